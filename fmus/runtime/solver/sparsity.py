"""Which entries of a Jacobian may be other than zero, and which of its columns can be taken together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..fmi.description import ModelDescription, Variable


def declared_pattern(
    description: ModelDescription, unknowns: Sequence[Variable], knowns: Sequence[Variable]
) -> NDArray[np.bool_]:
    """Whether each element of the unknowns, a row, may depend on each element of the knowns, a column."""
    pattern = np.ones((len(unknowns), len(knowns)), dtype=bool)
    for row, unknown in zip(pattern, unknowns, strict=True):
        if unknown.dependencies is not None:
            declared = {description.by_name[name].reference for name in unknown.dependencies}
            row[:] = [known.reference in declared for known in knowns]
    row_sizes = [unknown.size for unknown in unknowns]
    column_sizes = [known.size for known in knowns]
    return pattern.repeat(row_sizes, axis=0).repeat(column_sizes, axis=1)


def grouped_entries(pattern: NDArray[np.bool_]) -> NDArray[np.intc]:
    """The group, row and column of each entry of the pattern, of shape (entries, 3), in the order of the groups.

    A column joins the first group with which it shares no row, as in Curtis, Powell and Reid's method.
    """
    row_count, column_count = pattern.shape
    rows_of_group = np.zeros((column_count, row_count), dtype=bool)
    group_of_column = np.zeros(column_count, dtype=np.intc)
    for index, column in enumerate(pattern.T):
        shares_a_row = rows_of_group[:, column].any(axis=1)
        first_free_group = np.argmin(shares_a_row)
        group_of_column[index] = first_free_group
        rows_of_group[first_free_group] |= column
    rows, columns = pattern.nonzero()
    groups = group_of_column[columns]
    entries = np.column_stack([groups, rows, columns]).astype(np.intc)
    return entries[np.argsort(groups, kind="stable")]
