"""Makes one run's instance of its algorithm, calls its methods in their order, and turns it into operations."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import Any

from ..errors import SimulationError
from ..executors.operations import Call, Ending, Operation
from ..executors.state import SimulationState
from ..extensions import Extension, ExtensionInstance
from ..extensions.algorithm import Algorithm, CoupledComponent
from ..planning.seeds import stream_seed
from ..planning.timing.clock import ANY
from .adaptive import Adaptive
from .commands import EVERY_END, LiveComponent, RecordingComponent, StepCutShort, coupled_components
from .gauss_seidel import GaussSeidel
from .iterative import Iterative
from .jacobi import Jacobi
from .joint import Joint
from .set_algorithm import SetAlgorithm

_OURS: dict[str, type[Algorithm]] = {
    "auto": Joint,
    "jacobi": Jacobi,
    "gauss-seidel": GaussSeidel,
    "iterative": Iterative,
    "adaptive": Adaptive,
    "joint": Joint,
}
"""The algorithms "auto" and "joint" differ only in which components the planner joins."""


class AlgorithmRunner:
    """The master's side of an algorithm, whether ours or a user's."""

    def __init__(self, state: SimulationState) -> None:
        self._state = state
        self._subject = f"The algorithm {state.experiment.algorithm}"
        self._schedule: list[Operation] = []
        self._components: list[LiveComponent] = []
        self._is_ours = state.plan.coupling.own_algorithm is None
        extension = state.plan.coupling.own_algorithm or self._one_of_ours()
        self._extension = ExtensionInstance(extension, self._subject, stream_seed(state.seed, "experiment.algorithm"))
        self.algorithm: Algorithm = self._extension.instance
        self._is_set_up = False
        self._figures: dict[str, float] = {}

    def _one_of_ours(self) -> Extension[Algorithm]:
        chosen = _OURS[self._state.experiment.algorithm]
        if issubclass(chosen, SetAlgorithm):
            return Extension(chosen, {"state": self._state, "schedule": self._schedule})
        return Extension(chosen, {})

    def start_integration(self) -> None:
        """For when the continuous components have left initialization mode."""
        if isinstance(self.algorithm, SetAlgorithm):
            self.algorithm.start_integration()

    def operations(self) -> list[Operation]:
        """Set the algorithm up. Returns what brings the continuous components that are due to a tick's time."""
        state = self._state
        if type(self.algorithm).fixed_schedule:
            return self._record_schedule()
        self._components = coupled_components(
            state, lambda planned, position: LiveComponent(state, planned, position, self.algorithm)
        )
        self._set_up(self._components)
        return [Call(ANY, self.do_step)]

    def _set_up(self, components: Sequence[CoupledComponent]) -> None:
        self._extension.call(self.algorithm.setup, tuple(components), time=self._state.start)
        self._is_set_up = True

    def _record_schedule(self) -> list[Operation]:
        state = self._state
        components = coupled_components(
            state, lambda planned, position: RecordingComponent(state, planned, position, self._schedule)
        )
        self._set_up(components)
        self._extension.call(self.algorithm.do_step, list(components), EVERY_END, time=state.start)
        if not self._is_ours:
            for component in components:
                if not component.has_stepped:
                    raise self._left_behind(component.name, state.start)
        return self._schedule

    def do_step(self, time: float) -> Ending | None:
        """One tick of an algorithm without a fixed schedule."""
        due = [component for component in self._components if component.begin_tick(time)]
        if not due:
            return None
        try:
            self._extension.call(self.algorithm.do_step, list(due), time, time=time)
        except StepCutShort as cut:
            cause = cut.cause
        else:
            return self._end_tick(due, time)
        if isinstance(cause, Ending):
            return cause
        raise cause

    def _end_tick(self, due: list[LiveComponent], time: float) -> Ending | None:
        first_ending = None
        for component in due:
            if component.time != time:
                raise self._left_behind(component.name, time)
            ending = component.end_tick()
            first_ending = first_ending or ending
        return first_ending

    def _left_behind(self, name: str, time: float) -> SimulationError:
        return SimulationError(
            f"{self._subject} failed at t = {time:.12g} s: its do_step did not bring {name} to the end of the step. "
            "It must call step_to(end) on each component that it is given.",
            time=time,
        )

    def close(self) -> None:
        """Ask the algorithm for its figures of the run. Raises SimulationError if a user's fails to give them."""
        if not self._is_set_up:
            return
        figures = self._extension.call(self.algorithm.statistics)
        try:
            self._figures = {
                str(name): int(value) if isinstance(value, Integral) else float(value)
                for name, value in figures.items()
            }
        except (AttributeError, TypeError, ValueError):
            raise SimulationError(f"{self._subject} must return a dict of numbers from `statistics`.") from None

    def statistics(self) -> dict[str, Any]:
        """Its entry in run.json, once it is closed."""
        return {"coupling": self._figures} if self._figures else {}

    def save_state(self) -> Any:
        """What a checkpoint keeps of the algorithm. For ours, that has the layout that earlier releases wrote."""
        if isinstance(self.algorithm, SetAlgorithm):
            return self.algorithm.save_state()
        return None if self.algorithm.fixed_schedule else self._extension.save_state()

    def restore_state(self, saved: Any) -> None:
        """Take up what `save_state` gave."""
        if isinstance(self.algorithm, SetAlgorithm):
            self.algorithm.restore_state(saved)
        elif not self.algorithm.fixed_schedule:
            self._extension.restore_state(saved)
