"""Between a filter's state and its FMU's point, which is the model's states followed by its continuous inputs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...runtime.fmi.description import Variable
from ...runtime.fmi.model import CarriedModel
from ...runtime.solver.points import Array, Values, continuous_inputs
from ..variables.layout import StateLayout
from ..variables.quantities import Quantity


def start_values(model: CarriedModel, names: Iterable[str]) -> dict[str, Any]:
    """The values that the model has for these variables unless it is given others."""
    return {name: list(model.description.by_name[name].start or ()) for name in names}


class PointMap:
    """The model's present inputs, and where the numbers of the filter's state go in a point.

    A place is an index in the filter's state, and a slot is an index in a point.
    """

    def __init__(self, layout: StateLayout) -> None:
        self.states = layout.description.state_count
        self._layout_size = layout.size
        self._input_slots: dict[int, range] = {}
        """Those of each continuous input, by its value reference."""
        places = list(range(self.states))
        slots = list(range(self.states))
        width = self.states
        for variable in continuous_inputs(layout.description):
            self._input_slots[variable.reference] = range(width, width + variable.size)
            width += variable.size
            place = layout.place(variable)
            if place is not None:
                places += range(place, place + variable.size)
                slots += self._input_slots[variable.reference]

        self.places = np.array(places, dtype=np.intp)
        """The numbers of the filter's state that are in a point."""
        self.slots = np.array(slots, dtype=np.intp)
        """Where each of those is in a point."""
        self.carried_inputs = np.zeros(0, dtype=np.intp)
        """The slots of the noisy inputs whose true values follow the layout's numbers in the filter's state."""
        self.inputs = np.zeros(width)
        """A point that holds the continuous inputs. Its states are not used."""
        self.input_sigma = np.zeros(width)
        """The σ of each input's present sample, by its slot."""
        self.discrete_inputs: Values = {}
        """The inputs that are no part of a point. A change makes a new dictionary."""
        self.parameters: dict[str, slice] = {}
        """The places of each estimated variable that is no part of a point."""
        for variable in layout.parameters:
            first = layout.place(variable) or 0
            self.parameters[variable.name] = slice(first, first + variable.size)

    def slots_of(self, quantity: Quantity) -> np.ndarray | None:
        """Where an input is in a point, if all of it is continuous."""
        if not all(self._is_continuous(variable) for variable in quantity.variables):
            return None
        slots = [self._input_slots[variable.reference][index] for variable, index in quantity.elements]
        return np.array(slots, dtype=np.intp)

    def _is_continuous(self, variable: Variable) -> bool:
        return variable.type == "Float64" and variable.reference in self._input_slots

    def set_discrete(self, variables: Sequence[Variable], value: Any) -> None:
        """Set an input of which some or all variables are discrete."""
        numbers = iter(np.asarray(value).reshape(-1).tolist())
        discrete = dict(self.discrete_inputs)
        for variable in variables:
            own = [next(numbers) for _ in range(variable.size)]
            if self._is_continuous(variable):
                self.inputs[self._input_slots[variable.reference]] = own
            else:
                discrete[variable.name] = own
        self.discrete_inputs = discrete

    def carry(self, slots: np.ndarray) -> None:
        """From now on, take these inputs from the end of the filter's state."""
        of_layout = self.places < self._layout_size
        self.places = np.concatenate([self.places[of_layout], self._layout_size + np.arange(len(slots))])
        self.slots = np.concatenate([self.slots[of_layout], slots])
        self.carried_inputs = slots

    def held_noises(self) -> np.ndarray:
        """The slots of the noisy inputs that the filter does not carry, since their noise only drives the states."""
        sigma = self.input_sigma.copy()
        sigma[self.carried_inputs] = 0
        return sigma.nonzero()[0]

    def wanted_columns(self, noisy_slots: np.ndarray) -> np.ndarray:
        """For each slot, whether the filter is in doubt of that number. Only then does a Jacobian's column matter."""
        wanted = np.zeros(len(self.inputs), dtype=bool)
        wanted[self.slots] = True
        wanted[noisy_slots] = True
        return wanted

    def at(self, x: Array) -> Array:
        """The point for a state of the filter."""
        point = self.inputs.copy()
        point[self.slots] = x[self.places]
        return point

    def at_each(self, xs: Array) -> Array:
        """The point for each row."""
        points = self.inputs[None].repeat(len(xs), axis=0)
        points[:, self.slots] = xs[:, self.places]
        return points

    def with_inputs(self, x: Array, inputs: Array) -> Array:
        """The point for a state of the filter, with the inputs of another point. `x` may lack the carried inputs."""
        present = self.places < len(x)
        point = inputs.copy()
        point[self.slots[present]] = x[self.places[present]]
        return point

    def values(self, x: Array) -> Values:
        """The discrete inputs, and the estimated parameters as a state of the filter has them."""
        if not self.parameters:
            return self.discrete_inputs
        return {**self.discrete_inputs, **self.parameter_values(x)}

    def parameter_values(self, x: Array) -> Values:
        """The estimated parameters as a state of the filter has them."""
        return {name: x[places].tolist() for name, places in self.parameters.items()}

    def copy_columns(self, by_point: Array, by_state: Array) -> None:
        """Copy the columns of the FMU's Jacobian to their places in the filter's."""
        n = self.states
        by_state[..., :n] = by_point[..., :n]
        if len(self.places) > n:
            by_state[..., self.places[n:]] = by_point[..., self.slots[n:]]
