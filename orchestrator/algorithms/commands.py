"""The two ways in which an algorithm's commands reach a component: at once, or recorded for the executor to repeat."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..executors.operations import Ending, Operation
from ..executors.state import SimulationState
from ..extensions.algorithm import Algorithm, CoupledComponent
from ..planning.timing.clock import ANY
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.links import Link
from .exchange import CoupledInputs, SavedComponents

Result = TypeVar("Result")

EVERY_END = float("nan")
"""Stands for the end of every step while a schedule is recorded. It is known by its identity."""
_SAME_TIME = 1e-9
"""A time this close to the end of the step, as a share of the step, is that end with a rounding error."""


class StepCutShort(BaseException):
    """Unwinds `do_step` when a component has failed or has terminated, which is no fault of the algorithm.

    It is no `Exception`, so that an algorithm's own handlers let it pass.
    """

    def __init__(self, cause: Ending | BaseException) -> None:
        super().__init__(cause)
        self.cause = cause


class _ConnectedComponent(CoupledComponent):
    """It knows its place among the others, and the links that feed it."""

    def __init__(self, state: SimulationState, planned: PlannedComponent, position: int) -> None:
        self._state = state
        self._planned = planned
        self._step = state.steps[planned]
        self.name = planned.name
        self.position = position

    def __repr__(self) -> str:
        return self.name

    def _connect(self, links: list[Link], others: dict[PlannedComponent, Any]) -> None:
        self._source_of: dict[Link, CoupledComponent] = {link: others[link.source.component] for link in links}
        self._inputs = CoupledInputs(self._state, [link for link in links if link.immediate and link.is_real])
        self.sources = list(dict.fromkeys(self._source_of.values()))
        self.input_names = [link.target.name for link in self._inputs.links]

    def _intake(self, rate_group: int, sources: Iterable[CoupledComponent]) -> list[Operation]:
        wanted = set(sources)
        if not all(isinstance(source, CoupledComponent) for source in wanted):
            raise TypeError("take_inputs takes components, such as those in `sources`")
        return self._state.intake(rate_group, [link for link, source in self._source_of.items() if source in wanted])


Connected = TypeVar("Connected", bound=_ConnectedComponent)


def coupled_components(state: SimulationState, make: Callable[[PlannedComponent, int], Connected]) -> list[Connected]:
    """The continuous components as an algorithm sees them. `make` is given each one and its position."""
    plan = state.plan
    made = {planned: make(planned, position) for position, planned in enumerate(plan.continuous)}
    for planned, component in made.items():
        links = plan.links_into.get(planned, ())
        component._connect([link for link in links if link.source.component in made and not link.previous], made)
    return list(made.values())


class RecordingComponent(_ConnectedComponent):
    """Under `fixed_schedule`, each command becomes operations of the component's rate group."""

    def __init__(
        self, state: SimulationState, planned: PlannedComponent, position: int, schedule: list[Operation]
    ) -> None:
        super().__init__(state, planned, position)
        self._schedule = schedule
        self.has_stepped = False

    def step_to(self, time: float) -> None:
        if time is not EVERY_END or self.has_stepped:
            raise ValueError(f"with fixed_schedule, {self.name} must take one step, to `end` as it was given")
        self.has_stepped = True
        self._schedule += self._state.arrival(self._planned)

    def take_inputs(self, sources: Iterable[CoupledComponent] | None = None) -> None:
        self._schedule += self._intake(self._step.rate_group, self.sources if sources is None else sources)

    @property
    def time(self) -> float:
        _refuse_to_record("time")

    def get_inputs(self) -> NDArray[np.float64]:
        _refuse_to_record("get_inputs")

    def set_inputs(self, values: ArrayLike) -> None:
        _refuse_to_record("set_inputs")

    def save_state(self) -> None:
        _refuse_to_record("save_state")

    def rollback(self) -> None:
        _refuse_to_record("rollback")


def _refuse_to_record(name: str) -> NoReturn:
    raise RuntimeError(f"`{name}` cannot be part of a fixed schedule. Remove fixed_schedule from the class")


class _Saved(NamedTuple):
    component: SavedComponents
    ending: Ending | None
    values: NDArray[np.float64]
    objects: list[Any]


class LiveComponent(_ConnectedComponent):
    """Each command is checked against what the algorithm declares, and carried out at once."""

    def __init__(self, state: SimulationState, planned: PlannedComponent, position: int, declared: Algorithm) -> None:
        super().__init__(state, planned, position)
        self._declared = declared
        self._intakes: dict[tuple[CoupledComponent, ...], list[Operation]] = {}
        self._output_slots = state.routing.output_slots(planned)
        self._saved: _Saved | None = None
        self._is_due = False
        self._end = math.nan
        self._ending: Ending | None = None

    def begin_tick(self, end: float) -> bool:
        """Returns whether it is due. If it is not, only the faults on its outputs move on."""
        self._is_due = bool(self._state.clock.due[self._step.rate_group])
        self._end = end
        if not self._is_due:
            self._state.apply_faults([self._planned], end)
        return self._is_due

    def end_tick(self) -> Ending | None:
        """Returns its request to end the run after this tick, if it has made one."""
        ending = self._ending
        self._is_due = False
        self._saved = None
        self._ending = None
        return ending

    @property
    def time(self) -> float:
        return float(self._step.reached[0])

    def step_to(self, time: float) -> None:
        if not self._is_due:
            return
        time = self._checked_time(float(time))
        self._ending = _on_its_own_account(self._state.step, self._planned, time)
        _on_its_own_account(self._state.apply_faults, [self._planned], time)
        if self._ending is not None and self._ending.time < self._end:
            raise StepCutShort(self._ending)

    def _checked_time(self, time: float) -> float:
        if abs(time - self._end) <= max(_SAME_TIME * float(self._planned.step), 4 * math.ulp(self._end)):
            time = self._end
        if not self.time < time <= self._end:
            raise ValueError(
                f"{self.name} cannot step to {time:.12g} s: it is at {self.time:.12g} s, "
                f"and the step ends at {self._end:.12g} s"
            )
        if time < self._end and not self._declared.needs_variable_step:
            raise ValueError("a step to a time before `end` needs `needs_variable_step = True` in the class")
        return time

    def take_inputs(self, sources: Iterable[CoupledComponent] | None = None) -> None:
        if not self._is_due:
            return
        chosen = tuple(self.sources if sources is None else sources)
        if chosen not in self._intakes:
            self._intakes[chosen] = self._intake(ANY, chosen)
        for operation in self._intakes[chosen]:
            _on_its_own_account(operation.perform, self._end)

    def get_inputs(self) -> NDArray[np.float64]:
        return self._inputs.held()

    def set_inputs(self, values: ArrayLike) -> None:
        if not self._is_due:
            return
        vector = np.asarray(values, dtype=float)
        shape = (len(self.input_names),)
        if vector.shape != shape:
            raise ValueError(f"the inputs of {self.name} have the shape {shape}, not {vector.shape}")
        if np.isnan(vector).any():
            raise ValueError(f"an input of {self.name} cannot be NaN")
        self._inputs.hold(vector)

    def save_state(self) -> None:
        if not self._declared.needs_rollback:
            raise RuntimeError("save_state needs `needs_rollback = True` in the class")
        if self._is_due:
            bus = self._state.bus
            self._saved = _Saved(
                component=_on_its_own_account(SavedComponents, self._state, [self._planned]),
                ending=self._ending,
                values=bus.values[self._output_slots],
                objects=[bus.objects[slot] for slot in self._output_slots],
            )

    def rollback(self) -> None:
        if not self._is_due:
            return
        if self._saved is None:
            raise RuntimeError(f"{self.name} cannot roll back, since save_state has not been called in this step")
        _on_its_own_account(self._saved.component.rollback)
        self._ending = self._saved.ending
        # Others may read it before it steps again, so its text and what its faults made of its outputs go back too.
        bus = self._state.bus
        bus.values[self._output_slots] = self._saved.values
        for slot, value in zip(self._output_slots, self._saved.objects, strict=True):
            bus.objects[slot] = value


def _on_its_own_account(function: Callable[..., Result], *arguments: Any) -> Result:
    """Calls into a component, whose failure must not be taken for the algorithm's."""
    try:
        return function(*arguments)
    except (Exception, SystemExit) as error:
        raise StepCutShort(error) from None
