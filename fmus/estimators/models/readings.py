"""How a sensor's reading, or a further output, follows from the filter's state and the FMU's variables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...runtime.solver.jacobian import Jacobian
from ...runtime.solver.points import Array
from ..variables.layout import StateLayout
from ..variables.periods import Periods
from ..variables.quantities import Quantity


@dataclass
class ReadingModel:
    """A reading is `selection @ x`, plus variables of the FMU where it is not all in the filter's state."""

    selection: Array
    jacobian: Jacobian | None
    """That of the FMU's variables, or None if it needs none."""
    periods: Periods | None
    """None if no number of it can be an angle."""


def reading_model(
    layout: StateLayout, quantities: Sequence[Quantity], bias: Quantity | None, by_inputs: bool
) -> ReadingModel:
    """That of these quantities, one after the other. `by_inputs` gives its Jacobian the columns of the inputs too."""
    whole = Quantity("", (), tuple(variable for quantity in quantities for variable in quantity.variables))
    selection = np.zeros((whole.size, layout.size))
    rows = np.arange(whole.size)
    if bias is not None:
        selection[rows, layout.places(bias)] = 1
    places = layout.places(whole)
    jacobian = None
    if places is None:
        jacobian = Jacobian(layout.description, whole.variables, inputs=by_inputs)
    else:
        selection[rows, places] = 1
    periods = Periods.joined([layout.periods_of(quantity) for quantity in quantities])
    return ReadingModel(selection, jacobian, periods or None)
