"""NumPy's linear algebra, and the part of SciPy's that filters use."""

from __future__ import annotations

import functools
import itertools
import math
from typing import Any

import numpy as np
import scipy.linalg

from ..model.arrays import Array, ArrayExpression, View, expression_of, object_array, whole
from ..model.scalars import Kind, Precedence, Scalar, Untranslatable, as_numpy, call, is_number
from ..writing.writer import Writer
from . import arithmetic, operators
from .numpy_elements import reduced, sum_of_squares
from .registry import FUNCTIONS, translates
from .sequences import array_or_number, as_array, as_kind, elementwise, items_of, known

FUNCTIONS[np.matmul] = operators.matrix_product


@translates(np.dot, method="dot")
def _dot(writer: Writer, left: Any, right: Any) -> Any:
    if is_number(left) or is_number(right):
        return FUNCTIONS[np.multiply](writer, left, right)
    if len(as_array(writer, right).shape) > 2:
        raise Untranslatable("np.dot takes only vectors and matrices in a compiled Block. Use @")
    return operators.matrix_product(writer, left, right)


@translates(np.outer)
def _outer(writer: Writer, left: Any, right: Any) -> Any:
    column = as_array(writer, left)
    row = as_array(writer, right)
    factors = (
        ArrayExpression(column.elements.reshape(-1, 1), column.kind),
        ArrayExpression(row.elements.reshape(-1), row.kind),
    )
    return operators.binary(writer, "*", *factors)


@translates(np.cross, np.linalg.cross)
def _cross(writer: Writer, left: Any, right: Any) -> Any:
    arrays = [writer.reusable(as_array(writer, each)) for each in (left, right)]
    if any(array.shape[-1:] != (3,) for array in arrays):
        raise Untranslatable("np.cross needs vectors of three elements")

    def product(first: list[int], second: list[int]) -> Any:
        one = ArrayExpression(arrays[0].elements[..., first], arrays[0].kind)
        other = ArrayExpression(arrays[1].elements[..., second], arrays[1].kind)
        return operators.binary(writer, "*", one, other)

    return operators.binary(writer, "-", product([1, 2, 0], [2, 0, 1]), product([2, 0, 1], [1, 2, 0]))


@translates(np.trace, method="trace")
def _trace(writer: Writer, matrix: Any) -> Any:
    return FUNCTIONS[np.sum](writer, FUNCTIONS[np.diagonal](writer, matrix), -1)


@translates(np.einsum)
def _einsum(writer: Writer, subscripts: Any, *operands: Any) -> Any:
    text = known(writer, subscripts, "the subscripts").replace(" ", "")
    if "->" not in text or "." in text or len(operands) < 2:
        raise Untranslatable('np.einsum needs several arrays, and subscripts with "->" and without "..."')
    given, _, kept = text.partition("->")
    arrays = [writer.reusable(as_array(writer, operand)) for operand in operands]
    try:
        shape = np.einsum(text, *(np.zeros(array.shape) for array in arrays)).shape
    except ValueError as error:
        raise Untranslatable(str(error)) from None
    lengths: dict[str, int] = {}
    for letters, array in zip(given.split(","), arrays, strict=True):
        for letter, length in zip(letters, array.shape, strict=True):
            if lengths.setdefault(letter, length) != length:
                raise Untranslatable(f"np.einsum has two lengths for {letter}")
    summed = [letter for letter in lengths if letter not in kept]
    kind = max(array.kind for array in arrays)

    def term(index: dict[str, int]) -> Scalar:
        pairs = zip(given.split(","), arrays, strict=True)
        factors = [array.elements[tuple(index[letter] for letter in letters)] for letters, array in pairs]
        product = factors[0]
        for factor in factors[1:]:
            product = arithmetic.binary(writer, "*", product, factor)
        return product

    sums = []
    for outer in np.ndindex(shape):
        inners = itertools.product(*(range(lengths[letter]) for letter in summed))
        terms = [term(dict(zip([*kept, *summed], outer + inner, strict=True))) for inner in inners]
        sums.append(operators.sum_of(writer, terms, kind))
    return array_or_number(object_array(sums, shape), kind)


@translates(np.linalg.norm)
def _norm(writer: Writer, values: Any, ord: Any = None, axis: Any = None, keepdims: Any = False) -> Any:
    array = as_kind(writer, as_array(writer, values), Kind.FLOAT)
    order = known(writer, ord, "the order of a norm")
    of_vectors = len(array.shape) == 1 or isinstance(axis, int)
    if order is None or order == (2 if of_vectors else "fro"):
        squares = reduced(sum_of_squares, writer, array, axis, keepdims=keepdims)
        return elementwise(writer, lambda total: call("sqrt", total), (squares,))
    if not of_vectors or order not in (1, math.inf):
        raise Untranslatable("of the norms, a compiled Block has Frobenius's, and a vector's of order 1, 2 and inf")
    reduction = FUNCTIONS[np.sum if order == 1 else np.max]
    return reduction(writer, FUNCTIONS[np.abs](writer, array), axis, keepdims=keepdims)


def _working_copy(writer: Writer, array: Array, name: str) -> View:
    """The elements as floats in one row, which a C helper may overwrite."""
    floats = as_kind(writer, array, Kind.FLOAT)
    storage = writer.copy(ArrayExpression(floats.elements.reshape(-1), Kind.FLOAT), name).storage
    return whole(storage).at(np.arange(math.prod(array.shape)).reshape(array.shape))


def _square_matrix(writer: Writer, matrix: Any) -> View:
    array = as_array(writer, matrix)
    if len(array.shape) != 2 or array.shape[0] != array.shape[1]:
        raise Untranslatable(f"one square matrix is needed here, and not an array of shape {array.shape}")
    return _working_copy(writer, array, "matrix")


def _check(writer: Writer, helper_call: str, exception: str) -> None:
    writer.raise_if(Scalar(f"!{helper_call}", Kind.BOOL, Precedence.UNARY), f"LinAlgError: {exception}")


@translates(np.linalg.solve)
def _solve(writer: Writer, matrix: Any, right: Any) -> ArrayExpression:
    factors = _square_matrix(writer, matrix)
    size = factors.shape[0]
    solution = _working_copy(writer, as_array(writer, right), "solution")
    if len(solution.shape) not in (1, 2) or solution.shape[0] != size:
        raise Untranslatable(f"a system of {size} equations cannot have a right side of shape {solution.shape}")
    arguments = f"{factors.storage.token}, {solution.storage.token}, {size}, {math.prod(solution.shape[1:])}"
    _check(writer, f"solve_linear({arguments})", "Singular matrix")
    return ArrayExpression(solution.elements, Kind.FLOAT)


@translates(np.linalg.inv)
def _inverse(writer: Writer, matrix: Any) -> ArrayExpression:
    size = max(as_array(writer, matrix).shape, default=1)
    return _solve(writer, matrix, tuple(map(tuple, np.eye(size))))


@translates(np.linalg.det)
def _determinant(writer: Writer, matrix: Any) -> Scalar:
    factors = _square_matrix(writer, matrix)
    result = Scalar(f"determinant_of({factors.storage.token}, {factors.shape[0]})", Kind.FLOAT, Precedence.CALL)
    return writer.variable(as_numpy(result), "determinant")


@translates(np.linalg.cholesky)
def _cholesky(writer: Writer, matrix: Any) -> ArrayExpression:
    factor = _square_matrix(writer, matrix)
    _check(writer, f"factor_cholesky({factor.storage.token}, {factor.shape[0]})", "Matrix is not positive definite")
    return ArrayExpression(factor.elements, Kind.FLOAT)


@translates(np.linalg.matrix_power)
def _matrix_power(writer: Writer, matrix: Any, n: Any) -> Any:
    exponent = known(writer, n, "the exponent of a matrix")
    base = writer.reusable(as_array(writer, matrix))
    if len(base.shape) != 2 or base.shape[0] != base.shape[1] or not isinstance(exponent, int | np.integer):
        raise Untranslatable("np.linalg.matrix_power needs one square matrix and an integer")
    if exponent == 0:
        return FUNCTIONS[np.array](writer, expression_of(np.eye(base.shape[0], dtype=base.kind.dtype)))
    if exponent == 1:
        return matrix
    if exponent < 0:
        return _matrix_power(writer, _inverse(writer, base), -exponent)
    half = writer.reusable(as_array(writer, _matrix_power(writer, base, exponent // 2)))
    square = operators.matrix_product(writer, half, half)
    return operators.matrix_product(writer, square, base) if exponent % 2 else square


@translates(np.linalg.multi_dot)
def _multi_dot(writer: Writer, arrays: Any) -> Any:
    factors = items_of(writer, arrays)
    if len(factors) < 2:
        raise Untranslatable("np.linalg.multi_dot needs at least two arrays")
    return functools.reduce(functools.partial(_dot, writer), factors)


@translates(scipy.linalg.block_diag)
def _block_diagonal(writer: Writer, *blocks: Any) -> ArrayExpression:
    arrays = [as_array(writer, block) for block in blocks]
    if not arrays or any(len(array.shape) > 2 for array in arrays):
        raise Untranslatable("block_diag takes numbers, vectors and matrices in a compiled Block")
    kind = max(array.kind for array in arrays)
    matrices = [np.atleast_2d(as_kind(writer, array, kind).elements) for array in arrays]
    shape = np.sum([matrix.shape for matrix in matrices], axis=0)
    elements = expression_of(np.zeros(shape, kind.dtype)).elements.copy()
    row = 0
    column = 0
    for matrix in matrices:
        height, width = matrix.shape
        elements[row : row + height, column : column + width] = matrix
        row += height
        column += width
    return ArrayExpression(elements, kind)


@translates(scipy.linalg.expm)
def _exponential(writer: Writer, matrix: Any) -> ArrayExpression:
    result = _square_matrix(writer, matrix)
    size = result.shape[0]
    work = writer.local("work", Kind.FLOAT, (3 * size * size,))
    _check(writer, f"exponentiate({result.storage.token}, {work.token}, {size})", "the matrix is not finite")
    return ArrayExpression(result.elements, Kind.FLOAT)
