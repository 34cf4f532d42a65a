"""One run of a plan, from instantiation to its last tick."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from fractions import Fraction

from ...fmus.runtime.block.driver import explain
from ...fmus.runtime.fmi.library import FmuError, take_warnings
from ..algorithms import algorithm
from ..errors import PeriapseError, SimulationError, listing
from ..executors.native import NativeExecutor
from ..executors.operations import DoStep, Ending
from ..executors.python import Halt, PythonExecutor
from ..fmi.binary import Binary
from ..fmi.instance import InstanceOptions
from ..planning.events import Events
from ..planning.plan import Plan
from ..planning.timing.clock import EXPERIMENT, RECORD, Tick
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.routing import TIME
from ..planning.wiring.values import Assignment
from ..recording.columns import Sink
from . import event_groups
from .coupling_error import LARGE, CouplingError
from .initialization import Propagation, set_start_values
from .instances import ExecutionOptions, binaries, instantiate
from .observers import Observers
from .program import assemble
from .state import SimulationState
from .threads import Threads

_SLICE_SECONDS = 0.05
"""The executor comes back about this often, for Ctrl-C and the progress bar. It changes no result."""
_FLUSH_SECONDS = 1.0
_MOST_NOTES = 50


class Execution:
    """`initialize`, then `advance` as often as wanted, then `close`."""

    def __init__(
        self, plan: Plan, seed: int, sink: Sink, options: ExecutionOptions, changes: Sequence[Assignment] = ()
    ) -> None:
        """`changes` are start values on top of the plan's."""
        self.plan = plan
        self.options = options
        self._changes = changes
        self.state = state = SimulationState(plan, seed)
        self.algorithm = algorithm(plan.system.experiment.algorithm)
        self.observers = Observers(state, sink)
        rows = [[TIME, *map(plan.routing.slot, event.signals)] for event in plan.events]
        self.events = Events(plan.events, rows, state.bus.values, state.clock, self.change)
        self.executor: PythonExecutor | None = None
        self.joined: Collection[PlannedComponent] = ()
        """The components that the algorithm integrates itself."""
        self.waiting: list[Assignment] = []
        """Changes from outside, for components that are in the middle of a step."""
        self.threads = Threads(state)
        self.finished = False
        self.ending: str | None = None
        """Why it ended before the stop time."""
        self.notes: dict[str, None] = {}
        self.warnings: list[str] = []
        """Those of the notes that put the results in doubt."""
        self.coupling_error: CouplingError | None = None
        """The largest that holding a value has caused, once the run is closed."""
        self.stepping_seconds = 0.0
        self.budget = 1
        """How many ticks the executor takes at a time. A run may begin with that of a like one before it."""
        self._flushed = time.perf_counter()
        self._special = plan.timing.special.after(0)

    @property
    def tick(self) -> int | Fraction:
        return self.state.clock.tick

    @property  # old name
    def machine(self) -> SimulationState:
        return self.state

    @property  # old name
    def manner(self) -> ExecutionOptions:
        return self.options

    def culprit(self) -> PlannedComponent | None:
        """The component that is being called."""
        position = self.state.clock.place[1]
        running = self.executor.operations[position] if self.executor and position >= 0 else None
        return self.state.busy or (running.part if isinstance(running, DoStep) else None)

    @contextmanager
    def blaming(self) -> Iterator[None]:
        """Turns a component's failure into an error that names it and the time."""
        try:
            yield
        except PeriapseError:
            raise
        except (Exception, SystemExit) as error:
            component = self.culprit()
            now = self.state.time
            if component is None and not isinstance(error, FmuError):
                raise
            self.finished = True
            when = f"at t = {now:.12g} s" + (", in initialization" if self.executor is None else "")
            reason = str(error) if isinstance(error, FmuError) else explain(error)
            message = f"{component.name if component else 'The system'} failed {when}: {reason.rstrip('.')}."
            raise SimulationError(message, component and component.name, now) from error

    def initialize(self, made: Mapping[PlannedComponent, Binary] | None = None) -> None:
        """`made` is what `binaries` gives for the plan, for a caller that keeps it over many short runs."""
        plan = self.plan
        state = self.state
        made = binaries(plan.initial, self.options) if made is None else made
        start = state.start
        stop = float(state.experiment.stop)
        staying = self._kept_in_this_process()
        take_warnings()
        with self.blaming():
            for component in plan.components.values():
                state.busy = component
                setup = InstanceOptions(component.name, start, stop)
                wires = plan.routing.wires[component]
                isolate = self.options.isolate and component not in staying
                state.add(component, instantiate(component, made.get(component), setup, state.bus, wires, isolate))
            # An event at the start comes before that tick's samples, which are taken in initialization.
            first = [event for event in plan.events if event.event.at == state.experiment.start]
            early = [change for event in first for change in event.changes if change.component.sampled]
            set_start_values(state, [*plan.starts, *self._changes, *early])
            self._groups = event_groups.groups_of(state)
            endings = self._leave_initialization()
            self.program = assemble(state, self.algorithm, self.events, self.observers)
            self.program = event_groups.arrange(self.program, self._groups)
            self.renew_executor()
            if plan.events and self.events(start):
                endings.append(Ending(start))
            assert self.executor is not None
            self._conclude(self.executor.finish(self.program.closing), endings)
            self.finished |= plan.schedule.last == 0

    def _kept_in_this_process(self) -> set[PlannedComponent]:
        """`isolate` changes no result, so it leaves alone the components that the default algorithm joins."""
        if not self.options.isolate or self.state.experiment.algorithm != "auto" or not self.plan.joined:
            return set()
        components = [component for members in self.plan.joined for component in members]
        names = listing(component.name for component in components)
        self.notes[f'{names} are integrated jointly, and so are not isolated. Under "jacobi" they would be.'] = None
        return set(components)

    def _leave_initialization(self) -> list[Ending]:
        """Continuous components go first, since their first event may change what the sampled ones see."""
        plan = self.plan
        state = self.state
        propagation = Propagation(state)
        propagation.settle(plan.initial)
        self.notes |= dict.fromkeys(propagation.warnings)
        endings = []
        for components in ([*plan.tables, *plan.continuous], plan.sampled):
            if components is plan.sampled:
                propagation.sweep(components)
            for component in components:
                with state.calling(component) as instance:
                    instance.exit_initialization()
            if components is not plan.sampled:
                self.joined = self.algorithm.start_simulation(state)
            for component in components:
                with state.calling(component) as instance:
                    if component not in self.joined and instance.start_simulation() is not None:
                        endings.append(Ending(state.start, component))
                propagation.read(component)
            for group in () if components is plan.sampled else self._groups:
                endings += filter(None, [group.start_simulation()])
                for component in group.components:
                    propagation.read(component)
        for component in plan.initial:
            with state.calling(component):
                state.steps[component].check()
        return endings

    def renew_executor(self) -> None:
        """After the operations, or the instances behind them, have changed."""
        kind = NativeExecutor if self.options.compiled else PythonExecutor
        self.executor = kind(self.program.operations, self.state.clock, self.state.bus)

    def change(self, change: Assignment) -> bool:
        """Set a variable now, unless its component is in the middle of a step."""
        if not change.component.sampled and self.state.steps[change.component].reached[0] != self.state.time:
            return False
        self.state.assign(change)
        return True

    @property
    def upcoming(self) -> int | Fraction:
        return min(self._special.tick, self.state.clock.upcoming)

    def restore_state(self, tick: Tick) -> None:
        """Puts the clock where it is after that tick."""
        self.state.clock.restore_state(tick)
        self._special = self.plan.timing.special.after(tick)

    def advance(self, until: int | Fraction, pause: Callable[[], None] = lambda: None) -> None:
        """Take every tick up to this one. `pause` is called now and then, between ticks."""
        clock = self.state.clock
        last = self.plan.schedule.last
        with self.blaming():
            while not self.finished and self.upcoming <= until:
                assert self.executor is not None
                special = self._special.tick
                began = time.perf_counter()
                if clock.upcoming < special:
                    limit = min(math.ceil(special) - 1, math.floor(until))
                    self._conclude(self.executor.run(limit, 1 if self.waiting else self.budget), [])
                    if clock.upcoming <= limit and not self.waiting:  # it was the budget that ended the slice
                        self._pace(time.perf_counter() - began)
                else:
                    self.executor.begin(special, self._special.rate_groups)
                    self._special = self.plan.timing.special.after(special)
                    self._conclude(self.executor.finish(0), [])
                    self.finished |= special == last
                self.waiting = [change for change in self.waiting if not self.change(change)]
                self._empty_buffers()
                self.stepping_seconds += time.perf_counter() - began
                if self.threads.undecided and self.stepping_seconds > _SLICE_SECONDS:
                    self.executor.settle_timings()
                    threaded = self.threads.arrange(self.program)
                    if threaded is not None:
                        self.program = threaded
                        self.renew_executor()
                pause()

    def _pace(self, seconds: float) -> None:
        wanted = self.budget * _SLICE_SECONDS / max(seconds, 1e-9)
        self.budget = max(1, int(min(wanted, 16 * self.budget, 1 << 20)))

    def _empty_buffers(self) -> None:
        self.observers.drain()
        now = time.perf_counter()
        if now > self._flushed + _FLUSH_SECONDS:
            self._flushed = now
            self.observers.flush()
            self._note_warnings()

    def _conclude(self, halt: Halt | None, endings: list[Ending]) -> None:
        """Finish a tick that has stopped, as the run's last where it was asked to."""
        assert self.executor is not None
        state = self.state
        while halt is not None:
            ending = halt.ending
            if ending is not None:
                endings.append(ending)
                state.clock.due[[RECORD, *self._closing_gates()]] = 1
                if ending.time < state.time:
                    self._cut_short(ending)
                    break
            halt = self.executor.finish(halt.position + 1)
        if endings:
            self.finished = True
            component = min(endings, key=lambda ending: ending.time).part
            cause = (
                f"{component.name} asked to terminate"
                if component
                else f"The event {self.events.stopped_by} stopped the run"
            )
            self.ending = f"{cause} at t = {state.time:.12g} s."

    def _closing_gates(self) -> list[int]:
        """Those of the metrics that are taken wherever the run ends."""
        return [ticks.rate_group for metric, ticks in self.plan.timing.metrics.items() if metric.is_taken_at_any_end]

    def _cut_short(self, ending: Ending) -> None:
        """A component has terminated within its step, so the last row is at that time.

        The others' steps have not ended by then, so they show their earlier values, and no sample is taken.
        """
        state = self.state
        routing = self.plan.routing
        values = self.state.bus.values
        stopped = [component for component in (ending.part, *ending.together) if component is not None]
        for step in state.steps.values():
            if not step.part.sampled and step.reached[0] > ending.time and step.part not in stopped:
                first = routing.before + routing.spans[step.part].start - routing.continuous.start
                step.outputs[:] = values[first : first + len(step.outputs)]
        self.observers.flush()
        values[TIME] = now = max(ending.time, self.observers.last_row or state.start)
        metrics = self.plan.timing.metrics
        taken = [ticks.rate_group for metric, ticks in metrics.items() if metric.is_taken_at_the_end_of(stopped)]
        stepped = [state.steps[component].gate for component in stopped]
        state.clock.due[:] = 0
        state.clock.due[[RECORD, EXPERIMENT, *stepped, *taken]] = now != self.observers.last_row
        assert self.executor is not None
        self.executor.finish(self.program.closing)

    def _note_warnings(self) -> None:
        elsewhere = self.state.warnings
        self.state.warnings = []
        for name, text in (*take_warnings(), *elsewhere):
            if len(self.notes) < _MOST_NOTES:
                self.notes[f"{name} warned: {text}" if name else f"An FMU warned: {text}"] = None

    def seconds_in(self) -> dict[PlannedComponent, float]:
        """The time spent in each component, estimated from the steps that were timed."""
        if self.executor is not None:
            self.executor.settle_timings()
        counts = self.state.clock.counts
        seconds = {
            component: step.estimated_seconds(int(counts[step.gate])) for component, step in self.state.steps.items()
        }
        carrying = {component: step.instance.carrying_seconds for component, step in self.state.steps.items()}
        # Reading the clock inflates the time of the quickest steps.
        share = min(1.0, self.stepping_seconds / (sum(seconds.values()) or 1.0))
        return {component: share * max(value - carrying[component], 0.0) for component, value in seconds.items()}

    def close(self) -> None:
        """Frees the instances. The rows so far go to the sink."""
        try:
            for component, instance in self.state.instances.items():
                with suppress(FmuError):
                    self.notes |= dict.fromkeys(f"{component.name}: {note}" for note in instance.notes())
            self._note_warnings()
            self.coupling_error = self.observers.coupling.largest()
            if self.coupling_error is not None and self.coupling_error.relative >= LARGE:
                self.warnings.append(self.coupling_error.warning())
            self.notes |= dict.fromkeys(self.warnings)
            self.observers.flush()
        finally:
            self.abandon()

    def abandon(self) -> None:
        """Frees the instances, and writes nothing more."""
        self.finished = True
        self.threads.close()
        for instance in self.state.instances.values():
            instance.close()
