"""A system behind PythonFMU's C interface. This runs inside a system's Python FMU, and steps it with the one master."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from pythonfmu import Fmi2Slave

from ....fmus.runtime.exact import exact
from ....fmus.runtime.exported.failures import explained
from ....fmus.runtime.fmi.library import FmuError
from ...build.products import Builder
from ...errors import Problems
from ...loading.changes import Changes, resolve
from ...master.execution import Execution
from ...master.instances import ExecutionOptions
from ...planning.plan import Plan
from ...planning.wiring.components import ScalarSignal
from ...planning.wiring.values import Assignment, assignments, start_variable
from ...units import Conversion
from .planning import MANIFEST, Unrecorded, plan_for_importer, stop_after

_ENDLESS_STEPS = 10**12
"""Where the importer gives no stop time, the run is planned for this many of the experiment's steps."""
_STEP_SLACK = 1e-6
_ELAPSED_SLACK = 1e-10
_MOST_SLACK = 1e-2
"""A tick this close after the importer's time is due, as in c/fmi2.c."""


class SystemSlave(Fmi2Slave):
    """An importer may set values and read outputs in any order until it leaves initialization mode.

    So the run starts when an output is first read, and starts again if a value is changed after that.
    """

    @explained
    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        resources = Path(keywords["resources"])
        manifest = json.loads((resources / MANIFEST).read_text(encoding="utf-8"))
        self._variables: list[dict[str, Any]] = manifest["variables"]
        self._seed_reference: int = manifest["seed"]
        problems = Problems()
        self._system = resolve(resources / manifest["system"], Changes((), {}, {}), problems)
        problems.raise_errors()
        self._start = self._system.experiment.start
        self._stop: Fraction | None = None
        self._given: dict[int, Any] = {}
        self._plan: Plan | None = None
        self._execution: Execution | None = None
        self._is_initialized = False
        self._stands_on_tick = True

    def setup_experiment(self, start_time: float, stop_time: float | None, tolerance: float | None) -> None:
        """The importer's tolerance is not used, since each component has its own."""
        self._close()
        self._plan = None
        self._start = exact(start_time)
        self._stop = None if stop_time is None else exact(stop_time)

    @explained
    def exit_initialization_mode(self) -> None:
        """Starts the run, unless reading an output has."""
        self._started()
        self._is_initialized = True

    @explained
    def do_step(self, current_time: float, step_size: float) -> bool:
        """Takes every tick up to the step's end. Returns False if the run has been asked to end."""
        execution = self._started()
        end = current_time + step_size
        rounding = _STEP_SLACK * step_size + _ELAPSED_SLACK * (end - float(self._start))
        slack = min(rounding, _MOST_SLACK * step_size) + 2 * math.ulp(end)
        if execution.finished and execution.ending is None and end > execution.state.time + slack:
            raise FmuError(f"it cannot step past its stop time, {execution.state.time:.12g} s")
        execution.advance(execution.plan.schedule.tick_at(Fraction(end + slack)))
        self._stands_on_tick = execution.state.time >= end - slack
        return execution.ending is None

    @explained
    def terminate(self) -> None:
        """Ends the run."""
        self._close()

    @explained
    def get_real(self, vrs: Sequence[int]) -> list[float]:
        """The values of these variables."""
        return [float(self._get(reference)) for reference in vrs]

    @explained
    def get_integer(self, vrs: Sequence[int]) -> list[int]:
        """The values of these variables."""
        return [int(self._get(reference)) for reference in vrs]

    @explained
    def get_boolean(self, vrs: Sequence[int]) -> list[bool]:
        """The values of these variables."""
        return [bool(self._get(reference)) for reference in vrs]

    @explained
    def set_real(self, vrs: Sequence[int], values: Sequence[Any]) -> None:
        """Gives these variables these values."""
        for reference, value in zip(vrs, values, strict=True):
            self._set(reference, value)

    set_integer = set_boolean = set_real

    def _get(self, reference: int) -> Any:
        variable = self._variables[reference]
        if variable["is_settable"]:
            return self._given.get(reference, variable["start"])
        execution = self._execution or self._started()
        [end] = variable["ends"]
        signal = _signal_of(end, execution.plan)
        routing = execution.plan.routing
        slot = routing.received(signal) if variable["is_port"] else routing.slot(signal)
        return Conversion(end["factor"], end["offset"])(execution.state.bus.values[slot])

    def _set(self, reference: int, value: Any) -> None:
        variable = self._variables[reference]
        if not variable["is_settable"]:
            raise FmuError(f"{variable['name']} cannot be set")
        if value == self._get(reference):
            return
        if self._is_initialized and not variable["is_tunable"]:
            raise FmuError(f"{variable['name']} can be set only before the end of initialization")
        if value < variable["minimum"] or value > variable["maximum"]:
            raise FmuError(f"{variable['name']} must be from {variable['minimum']:g} to {variable['maximum']:g}")
        if reference == self._seed_reference and not value.is_integer():
            raise FmuError(f"{variable['name']} must be a whole number")
        self._given[reference] = value
        if not self._is_initialized:
            self._close()
            return
        execution = self._started()
        for change in self._changes(execution.plan, [reference]):
            may_be_set = change.component.sampled or self._stands_on_tick
            with execution.blaming():
                if not (may_be_set and execution.change(change)):
                    execution.waiting.append(change)

    def _changes(self, plan: Plan, references: Sequence[int]) -> list[Assignment]:
        values = []
        for reference in references:
            for end in self._variables[reference]["ends"]:
                signal = _signal_of(end, plan)
                value = Conversion(end["factor"], end["offset"])(self._given[reference])
                values.append((signal, start_variable(signal), value))
        return assignments(values)

    def _started(self) -> Execution:
        if self._execution is None:
            plan = self._planned()
            seed = int(self._get(self._seed_reference))
            changes = self._changes(plan, list(self._given))
            self._execution = Execution(plan, seed, Unrecorded(), ExecutionOptions(), changes)
            self._execution.initialize()
        return self._execution

    def _planned(self) -> Plan:
        if self._plan is None:
            system = self._system
            endless = stop_after(system, self._start + _ENDLESS_STEPS * system.experiment.step)
            stop = endless if self._stop is None else self._stop
            self._plan = plan_for_importer(system, Builder(offline=True), self._start, stop)
        return self._plan

    def _close(self) -> None:
        if self._execution is not None:
            self._execution.close()
        if not self._is_initialized:
            self._execution = None


def _signal_of(end: dict[str, Any], plan: Plan) -> ScalarSignal:
    return plan.components[end["component"]].scalars.by_name[end["signal"]]
