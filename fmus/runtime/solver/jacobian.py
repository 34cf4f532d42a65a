"""How to differentiate some of a model's variables by its states and inputs, and the checks that decide it."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from ctypes import c_int, c_size_t, c_void_p
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..fmi.description import MODEL_EXCHANGE, ModelDescription, Variable, element_names
from ..fmi.fmu import references
from ..fmi.library import FmuError
from .evaluator import Array, ModelEvaluator, Values, continuous_inputs, state_variables

_DISPLACEMENTS = (1e-2, 1e-3, 0.0)
"""Where the checks are made, as shares of each known's size. At the start itself, zeros hide many entries."""
_AGREEMENT = 1e-3
"""A directional derivative is wrong if it is further than this share of its row from the finite difference."""


class _Partials(ctypes.Structure):
    _fields_ = [
        ("unknowns", c_void_p),
        *((name, c_size_t) for name in ("variables", "rows", "columns")),
        *((name, c_int) for name in ("derivatives", "exact", "sparse")),
        ("entry_count", c_size_t),
        *((name, c_void_p) for name in ("entries", "work", "wanted")),
    ]


def _declared(
    description: ModelDescription, unknowns: Sequence[Variable], knowns: Sequence[Variable]
) -> NDArray[np.bool_]:
    pattern = np.ones((len(unknowns), len(knowns)), dtype=bool)
    for row, unknown in zip(pattern, unknowns, strict=True):
        if unknown.dependencies is not None:
            listed = {description.by_name[name].reference for name in unknown.dependencies}
            row[:] = [known.reference in listed for known in knowns]
    rows, columns = ([variable.size for variable in group] for group in (unknowns, knowns))
    return pattern.repeat(rows, axis=0).repeat(columns, axis=1)


def _entries(pattern: NDArray[np.bool_]) -> NDArray[np.intc]:
    """The group, row and column of each. A column joins the first group with which it shares no row."""
    taken = np.zeros((pattern.shape[1], pattern.shape[0]), dtype=bool)
    group = np.zeros(pattern.shape[1], dtype=np.intc)
    for index, column in enumerate(pattern.T):
        group[index] = np.argmin(taken[:, column].any(axis=1))
        taken[group[index]] |= column
    rows, columns = pattern.nonzero()
    return np.column_stack([group[columns], rows, columns])[np.argsort(group[columns], kind="stable")].astype(np.intc)


def _names(variables: Sequence[Variable]) -> list[str]:
    return [name for variable in variables for name in element_names(variable.plain_name, variable.shape)]


class Jacobian:
    """The Jacobian of `unknowns`, which default to the states' derivatives. Its columns are the states, and the
    continuous inputs too where `inputs` is true. Call `check` before trusting it.
    """

    _misdeclared = False

    def __init__(self, description: ModelDescription, unknowns: Sequence[Variable] | None, inputs: bool) -> None:
        derivatives = [description.by_name[name] for name in description.derivatives]
        self.unknowns = derivatives if unknowns is None else list(unknowns)
        self.knowns = state_variables(description) + (continuous_inputs(description) if inputs else [])
        self._of_derivatives = unknowns is None
        self._pattern = _declared(description, self.unknowns, self.knowns)
        self.rows, self.columns = self._pattern.shape
        self._group(np.ones(self.columns, dtype=bool))
        self._width = sum(v.size for v in state_variables(description) + continuous_inputs(description))
        self._warnings: list[str] = []
        self._sparse = False
        allowed = all(v.causality == "output" or v in derivatives for v in self.unknowns)
        self._bind(description.interfaces[MODEL_EXCHANGE].directional_derivatives and allowed, False)

    def _group(self, wanted: NDArray[np.bool_]) -> None:
        self._wanted, self._entries = wanted, _entries(self._pattern & wanted)
        self._groups = int(self._entries[:, 0].max(initial=-1)) + 1

    def restrict(self, wanted: NDArray[np.bool_]) -> None:
        """Take only these columns from now on, and leave the others zero. `address` changes."""
        self._group(wanted.copy())
        self._bind(self.exact, bool(self._struct.sparse))

    @property
    def depends(self) -> NDArray[np.bool_]:
        """For each column, whether any of the unknowns may depend on it. One wrong declaration voids them all."""
        return np.asarray(self._pattern.any(axis=0) | self._misdeclared)

    def distrust(self) -> None:
        """Take finite differences from now on."""
        self._struct.exact = False

    def _bind(self, exact: bool, sparse: bool) -> None:
        self._references = references([variable.reference for variable in self.unknowns])
        self._work = np.empty(3 * self.rows + 2 * self._width)
        self.results = (np.empty(self.rows), np.empty((self.rows, self.columns)))
        self.targets = [array.ctypes.data for array in self.results]
        sizes = (len(self.unknowns), self.rows, self.columns, self._of_derivatives, exact, sparse, len(self._entries))
        buffers = (array.ctypes.data for array in (self._entries, self._work, self._wanted))
        self._struct = _Partials(ctypes.addressof(self._references), *sizes, *buffers)
        self.address = ctypes.addressof(self._struct)

    def __getstate__(self) -> tuple[dict[str, Any], bool, bool]:
        plain = {name: value for name, value in vars(self).items() if name not in ("_references", "_struct")}
        return plain, self.exact, bool(self._struct.sparse)

    def __setstate__(self, state: tuple[dict[str, Any], bool, bool]) -> None:
        vars(self).update(state[0])
        self._bind(*state[1:])

    @property
    def exact(self) -> bool:
        """Whether it comes from directional derivatives, rather than finite differences."""
        return bool(self._struct.exact)

    @property
    def evaluations(self) -> int:
        """How many directions a Jacobian takes."""
        return self._groups + 1 if self._struct.sparse else int(self._wanted.sum())

    @property
    def warnings(self) -> list[str]:
        if self._sparse and not self._struct.sparse:
            return [*self._warnings, "its declared dependencies miss one, so its Jacobian is taken column by column"]
        return self._warnings

    def check(self, probe: ModelEvaluator, time: float, point: Array, values: Values) -> None:
        """Hold the directional derivatives and the declared sparsity against finite differences near a point."""
        rng = np.random.default_rng(0)
        size = np.maximum(np.abs(point), probe.scales)
        for share in _DISPLACEMENTS:
            try:
                self.compare(probe, time, point + share * size * rng.uniform(0.5, 1, len(point)), values)
                break
            except FmuError:
                continue
        self._struct.sparse = self._sparse = self._groups + 1 < self.columns and not self._warnings

    def compare(self, probe: ModelEvaluator, time: float, point: Array, values: Values) -> None:
        """The same at the point itself, which causes no event. The Jacobian stays dense."""
        size = np.maximum(np.abs(point), probe.scales)
        offered = self.exact
        self._struct.exact = False
        try:
            result, differences = map(np.copy, probe.differentiate(self, time, point, values))
        finally:
            self._struct.exact = offered
        scaled = np.abs(differences) * size[: self.columns]
        rows = scaled.sum(axis=1, keepdims=True)
        rounding = 1e-9 * (rows + np.abs(result)[:, None])
        missed = (scaled > rounding) & ~self._pattern
        if missed.any():
            self._misdeclared = True
            self._warnings.append(
                f"it does not declare that {self._entry(missed, 'depends on')}, so no sparsity is used"
            )
        if not offered:
            return
        try:
            gap = np.abs(probe.differentiate(self, time, point, values)[1] - differences) * size[: self.columns]
            wrong = gap > _AGREEMENT * rows + rounding + 1e-14
            fault = wrong.any() and f"its directional derivative of {self._entry(wrong, 'by')} is wrong"
        except FmuError as error:
            fault = f"its directional derivatives fail ({error})"
        if fault:
            self._struct.exact = False
            self._warnings.append(f"{fault}, so finite differences are used")

    @property
    def row_names(self) -> list[str]:
        return _names(self.unknowns)

    def _entry(self, where: NDArray[np.bool_], word: str) -> str:
        row, column = np.argwhere(where)[0]
        return f"{self.row_names[row]} {word} {_names(self.knowns)[column]}"
