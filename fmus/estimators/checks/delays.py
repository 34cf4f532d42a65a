"""Finding that a model reads the past of something uncertain, whose error a filter does not carry.

FMI does not show a delay. So the model is led through the filter's visits three times: as it was, and a little to
either side in all that is uncertain. At each visit it is put at one and the same point. If its values there lie to
either side of the first, it reads that past. The delay of an exact input, such as a dead time, makes no difference.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...runtime.fmi.description import MODEL_EXCHANGE, ModelDescription
from ...runtime.fmi.library import FmuError
from ...runtime.fmi.memory import moves_memory
from ...runtime.solver.points import Array
from ..models.saltation import OR_LEAVE_OUT
from .spare_model import SpareModel
from .visits import Visit

_ASIDE = 1e-2
"""How far to the side the other pasts lie, as a share of each number's size."""
_FELT = 1e-5
"""A difference above this share of a value's size is more than the error of interpolating a history."""
_STRAIGHT = 0.1
"""A delay moves a value equally far to either side, to within this share. Another mode does not."""
_FIRST_LEG = 1e-6
"""The share of an interval that is taken first, so that the model's history has both sides of a jump of its inputs."""
_GOLDEN = (math.sqrt(5) - 1) / 2
"""The multiples of this lie evenly between the whole numbers."""


class _Displacement(NamedTuple):
    """How far one past lies from the filter's."""

    x: Array
    inputs: Array


def may_have_delays(description: ModelDescription) -> bool:
    """A model that Periapse built says so. Any other can keep a history only if it asks to hear of completed steps."""
    if description.modelica_notes:
        return bool(description.modelica_notes.get("history"))
    return description.interfaces[MODEL_EXCHANGE].needs_completed_step


class DelayCheck:
    """`tick` is the usual time between the filter's samples, and `noisy_slots` are those of the noisy inputs."""

    def __init__(self, spare: SpareModel, visits: Sequence[Visit], tick: float, noisy_slots: np.ndarray) -> None:
        self._spare = spare
        self._tick = tick
        self._noisy_slots = noisy_slots
        dynamics = spare.dynamics
        self._jacobians = dynamics.jacobians()
        self._names = [name for jacobian in self._jacobians for name in jacobian.row_names]
        # Each new value of a parameter might cost an initialization, so all visits have the last.
        self._visits = [visit._replace(x=visit.x.copy()) for visit in visits]
        for visit, places in itertools.product(self._visits, dynamics.points.parameters.values()):
            visit.x[places] = visits[-1].x[places]
        self._discrete_reals: dict[float, Array] = {}
        """Those of the first past, by the visit's time. The filter carries their errors, so all pasts take them."""

    def fault(self, restarts: bool) -> str | None:
        """What to tell the user, if anything. `restarts` is whether the filter has had to initialize its model anew."""
        aside = self._displacement()
        centre = self._values_after(_Displacement(0 * aside.x, 0 * aside.inputs))
        ahead = self._values_after(aside) - centre
        behind = self._values_after(_Displacement(-aside.x, -aside.inputs)) - centre
        nominals = [abs(v.nominal or 1.0) for j in self._jacobians for v in j.unknowns for _ in range(v.size)]
        threshold = _FELT * (np.abs(centre) + nominals)
        is_felt = np.abs(ahead) + np.abs(behind) > threshold
        is_delayed = is_felt & (np.abs(ahead + behind) < _STRAIGHT * np.abs(ahead - behind))
        if is_delayed.any():
            return (
                f"in its model, {self._first_name(is_delayed)} depends on a delayed state, or on the past of something "
                "else that is uncertain, and a filter does not carry the error of the past. Put a Padé approximation "
                f"in place of the delay, or fit by least squares. {OR_LEAVE_OUT}"
            )
        if not restarts or self._spare.dynamics.eventful:
            return None
        is_forgotten = np.abs(self._values_without_past() - centre) > threshold
        if not is_forgotten.any():
            return None
        return (
            f"in its model, {self._first_name(is_forgotten)} depends on a delay, whose history is lost whenever a "
            "late reading or a new value of a fixed parameter needs a new initialization. Put the delay on the "
            "connection instead, make the parameter an input, or fit by least squares"
        )

    def _first_name(self, where: np.ndarray) -> str:
        return self._names[int(np.argmax(where.any(axis=0)))]

    def _displacement(self) -> _Displacement:
        dynamics = self._spare.dynamics
        layout = dynamics.layout
        # The shares differ, so that no difference of two states is left as it was.
        shares = np.random.default_rng(0).uniform(0.5, 1, layout.size)
        sizes = np.maximum(np.abs([visit.x for visit in self._visits]).max(axis=0), dynamics.scales[: layout.size])
        x = _ASIDE * shares * sizes
        x[layout.discrete] = 0
        if layout.fixed_parameters and not moves_memory(layout.description):
            for places in dynamics.points.parameters.values():
                x[places] = 0
        input_sizes = np.maximum(np.abs([visit.inputs for visit in self._visits]).max(axis=0), 1.0)
        inputs = np.zeros(len(input_sizes))
        inputs[self._noisy_slots] = _ASIDE * input_sizes[self._noisy_slots]
        return _Displacement(x, inputs)

    def _values_after(self, aside: _Displacement) -> Array:
        """The derivatives, readings and outputs at each visit but the first. They are NaN where the model fails."""
        self._spare.close()
        rows = np.full((len(self._visits) - 1, len(self._names)), np.nan)
        for index, (earlier, visit) in enumerate(itertools.pairwise(self._visits)):
            displaced = visit._replace(inputs=visit.inputs + aside.inputs)
            with contextlib.suppress(FmuError):
                for start, stop in itertools.pairwise(self._leg_times(earlier.time, visit.time, index)):
                    self._spare.advance(displaced, visit.x + aside.x, start, stop)
                evaluator = self._spare.evaluator
                held = self._discrete_reals.setdefault(visit.time, evaluator.discrete_reals())
                evaluator.set_discrete_reals(np.ones(len(held), dtype=bool), held)
                rows[index] = self._values_at(visit)
        return rows

    def _leg_times(self, start: float, stop: float, index: int) -> list[float]:
        """A stable motion forgets a displacement. So it is made anew ever nearer to the visit, by halves that differ
        from one visit to the next, and one of them lies just before the time that a delay reads."""
        times = [start, start + _FIRST_LEG * (stop - start)]
        left = (stop - start) * 0.5 ** (0.1 + index * _GOLDEN % 1)
        while left > self._tick / 4:
            times.append(stop - left)
            left /= 2
        return [*times, stop]

    def _values_without_past(self) -> Array:
        rows = np.full((len(self._visits) - 1, len(self._names)), np.nan)
        for index, visit in enumerate(self._visits[1:]):
            self._spare.close()
            with contextlib.suppress(FmuError):
                rows[index] = self._values_at(visit)
        return rows

    def _values_at(self, visit: Visit) -> Array:
        return np.concatenate([self._spare.evaluate(each, visit, visit.x, visit.time) for each in self._jacobians])
