"""How to differentiate some of a model's variables by its states and inputs, and the checks that decide it.
native/jacobian.c does the work."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..fmi.description import MODEL_EXCHANGE, ModelDescription, Variable, element_names
from ..fmi.fmu import references
from ..fmi.library import FmuError, native_struct
from ..structs import address
from .points import Array, Values, continuous_inputs, state_variables
from .sparsity import declared_pattern, grouped_entries

_DISPLACEMENTS = (1e-2, 1e-3, 0.0)
"""Where the checks are made, as shares of each known's size. At the start itself, zeros hide many entries."""
_AGREEMENT = 1e-3
"""A directional derivative is wrong if it is further than this share of its row from the finite difference."""
_DIFFERENCE_NOISE = 1e-9
"""The error of a finite difference, as a share of its row and of the value."""
_NEGLIGIBLE = 1e-14


class Differentiator(Protocol):
    """What the checks need of a `ModelEvaluator`."""

    @property
    def scales(self) -> Array:
        """The nominal size of each element of a point."""
        ...

    def differentiate(self, jacobian: Jacobian, time: float, point: Array, values: Values) -> tuple[Array, Array]:
        """The values of the Jacobian's unknowns, and its matrix."""
        ...


class Jacobian:
    """The way to take one Jacobian of a model, which a `ModelEvaluator` follows. Call `check` before trusting it.

    Parameters
    ----------
    description
        The model's.
    unknowns
        The variables that are the rows. None stands for the states' derivatives.
    inputs
        Whether the continuous inputs are columns, after the states.
    """

    _misdeclared = False
    """Whether a check has found a dependency that the model does not declare."""

    def __init__(self, description: ModelDescription, unknowns: Sequence[Variable] | None, inputs: bool) -> None:
        derivatives = [description.by_name[name] for name in description.derivatives]
        point_variables = state_variables(description) + continuous_inputs(description)
        self.unknowns = derivatives if unknowns is None else list(unknowns)
        self.knowns = point_variables if inputs else state_variables(description)
        self._of_derivatives = unknowns is None
        self._pattern = declared_pattern(description, self.unknowns, self.knowns)
        self.rows, self.columns = self._pattern.shape
        self._width = sum(variable.size for variable in point_variables)
        """The size of a whole point."""
        self._warnings: list[str] = []
        self._sparse = False
        """Whether `check` chose to use the pattern. The C code may give it up later."""
        self._group_columns(np.ones(self.columns, dtype=bool))
        # FMI gives directional derivatives only of outputs and of the states' derivatives.
        allowed = all(unknown.causality == "output" or unknown in derivatives for unknown in self.unknowns)
        offered = description.interfaces[MODEL_EXCHANGE].directional_derivatives
        self._make_struct(exact=offered and allowed, sparse=False)

    def __getstate__(self) -> tuple[dict[str, Any], bool, bool]:
        attributes = {name: value for name, value in vars(self).items() if name != "_struct"}
        return attributes, self._struct.exact, self._struct.sparse

    def __setstate__(self, state: tuple[dict[str, Any], bool, bool]) -> None:
        attributes, exact, sparse = state
        vars(self).update(attributes)
        self._make_struct(exact=exact, sparse=sparse)

    def _group_columns(self, wanted: NDArray[np.bool_]) -> None:
        self._wanted = wanted
        self._entries = grouped_entries(self._pattern & wanted)
        self._groups = int(self._entries[:, 0].max(initial=-1)) + 1

    def _make_struct(self, exact: bool, sparse: bool) -> None:
        entries = np.empty(len(self._entries), dtype=native_struct("JacobianEntry"))
        entries["group"], entries["row"], entries["column"] = self._entries.T
        self._struct = native_struct("Jacobian")(
            unknowns=references([unknown.reference for unknown in self.unknowns]),
            variables=len(self.unknowns),
            rows=self.rows,
            columns=self.columns,
            of_derivatives=self._of_derivatives,
            exact=exact,
            sparse=sparse,
            entry_count=len(entries),
            entries=entries,
            wanted=self._wanted,
            product=np.empty(self.rows),
            values_behind=np.empty(self.rows),
            row_sizes=np.empty(self.rows),
            seed=np.empty(self._width),
            displaced_point=np.empty(self._width),
        )
        self.address = address(self._struct)
        self.results = (np.empty(self.rows), np.empty((self.rows, self.columns)))
        """Where `ModelEvaluator.differentiate` puts the values and the matrix."""
        self.targets = [address(array) for array in self.results]

    @property
    def exact(self) -> bool:
        """Whether it comes from directional derivatives, rather than finite differences."""
        return self._struct.exact

    @property
    def evaluations(self) -> int:
        """How many directions a Jacobian takes. A sparse one takes one more than its groups, to verify its pattern."""
        return self._groups + 1 if self._struct.sparse else int(self._wanted.sum())

    @property
    def depends(self) -> NDArray[np.bool_]:
        """For each column, whether any of the unknowns may depend on it. One wrong declaration voids them all."""
        return np.asarray(self._pattern.any(axis=0) | self._misdeclared)

    @property
    def row_names(self) -> list[str]:
        """The name of each element of the unknowns."""
        return _element_names(self.unknowns)

    @property
    def warnings(self) -> list[str]:
        """What has been found wrong with the model's derivatives or its declared dependencies."""
        if self._sparse and not self._struct.sparse:
            return [*self._warnings, "its declared dependencies miss one, so its Jacobian is taken column by column"]
        return self._warnings

    def restrict(self, wanted: NDArray[np.bool_]) -> None:
        """Take only these columns from now on, and leave the others zero. `address` changes."""
        self._group_columns(wanted.copy())
        self._make_struct(exact=self._struct.exact, sparse=self._struct.sparse)

    def distrust(self) -> None:
        """Take finite differences from now on."""
        self._struct.exact = False

    def check(self, evaluator: Differentiator, time: float, point: Array, values: Values) -> None:
        """Hold the directional derivatives and the declared sparsity against finite differences near a point."""
        rng = np.random.default_rng(0)
        sizes = np.maximum(np.abs(point), evaluator.scales)
        for share in _DISPLACEMENTS:
            try:
                self.compare(evaluator, time, point + share * sizes * rng.uniform(0.5, 1, len(point)), values)
                break
            except FmuError:
                continue
        self._sparse = self._groups + 1 < self.columns and not self._warnings
        self._struct.sparse = self._sparse

    def compare(self, evaluator: Differentiator, time: float, point: Array, values: Values) -> None:
        """As `check`, but at the point itself, which causes no event. The Jacobian stays dense."""
        column_sizes = np.maximum(np.abs(point), evaluator.scales)[: self.columns]
        unknown_values, differences = self._finite_differences(evaluator, time, point, values)
        effects = np.abs(differences) * column_sizes
        row_sizes = effects.sum(axis=1, keepdims=True)
        noise = _DIFFERENCE_NOISE * (row_sizes + np.abs(unknown_values)[:, None])
        self._note_undeclared((effects > noise) & ~self._pattern)
        if not self.exact:
            return
        try:
            _, exact_matrix = evaluator.differentiate(self, time, point, values)
        except FmuError as error:
            self._give_up_exact(f"its directional derivatives fail ({error})")
            return
        wrong = np.abs(exact_matrix - differences) * column_sizes > _AGREEMENT * row_sizes + noise + _NEGLIGIBLE
        if wrong.any():
            unknown, known = self._first_entry(wrong)
            self._give_up_exact(f"its directional derivative of {unknown} by {known} is wrong")

    def _finite_differences(
        self, evaluator: Differentiator, time: float, point: Array, values: Values
    ) -> tuple[Array, Array]:
        was_exact = self.exact
        self._struct.exact = False
        try:
            unknown_values, matrix = evaluator.differentiate(self, time, point, values)
        finally:
            self._struct.exact = was_exact
        return unknown_values.copy(), matrix.copy()

    def _note_undeclared(self, undeclared: NDArray[np.bool_]) -> None:
        if undeclared.any():
            unknown, known = self._first_entry(undeclared)
            self._misdeclared = True
            self._warnings.append(f"it does not declare that {unknown} depends on {known}, so no sparsity is used")

    def _give_up_exact(self, reason: str) -> None:
        self.distrust()
        self._warnings.append(f"{reason}, so finite differences are used")

    def _first_entry(self, marked: NDArray[np.bool_]) -> tuple[str, str]:
        """The names of the row and the column of the first entry that is marked."""
        row, column = np.argwhere(marked)[0]
        return self.row_names[row], _element_names(self.knowns)[column]


def _element_names(variables: Sequence[Variable]) -> list[str]:
    return [name for variable in variables for name in element_names(variable.plain_name, variable.shape)]
