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
        self, plan: Plan, seed: int, sink: Sink, manner: ExecutionOptions, changes: Sequence[Assignment] = ()
    ) -> None:
        """`changes` are start values on top of the plan's."""
        self.plan = plan
        self.manner = manner
        self._changes = changes
        self.machine = machine = SimulationState(plan, seed)
        self.algorithm = algorithm(plan.system.experiment.algorithm)
        self.observers = Observers(machine, sink)
        rows = [[TIME, *map(plan.routing.slot, event.signals)] for event in plan.events]
        self.events = Events(plan.events, rows, machine.bus.values, machine.clock, self.change)
        self.executor: PythonExecutor | None = None
        self.joined: Collection[PlannedComponent] = ()
        """The components that the algorithm integrates itself."""
        self.waiting: list[Assignment] = []
        """Changes from outside, for components that are in the middle of a step."""
        self.threads = Threads(machine)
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
        return self.machine.clock.tick

    def culprit(self) -> PlannedComponent | None:
        """The component that is being called."""
        position = self.machine.clock.place[1]
        running = self.executor.operations[position] if self.executor and position >= 0 else None
        return self.machine.busy or (running.part if isinstance(running, DoStep) else None)

    @contextmanager
    def blaming(self) -> Iterator[None]:
        """Turns a component's failure into an error that names it and the time."""
        try:
            yield
        except PeriapseError:
            raise
        except (Exception, SystemExit) as error:
            part = self.culprit()
            now = self.machine.time
            if part is None and not isinstance(error, FmuError):
                raise
            self.finished = True
            when = f"at t = {now:.12g} s" + (", in initialization" if self.executor is None else "")
            reason = str(error) if isinstance(error, FmuError) else explain(error)
            message = f"{part.name if part else 'The system'} failed {when}: {reason.rstrip('.')}."
            raise SimulationError(message, part and part.name, now) from error

    def initialize(self, made: Mapping[PlannedComponent, Binary] | None = None) -> None:
        """`made` is what `binaries` gives for the plan, for a caller that keeps it over many short runs."""
        plan = self.plan
        machine = self.machine
        made = binaries(plan.initial, self.manner) if made is None else made
        start = machine.start
        stop = float(machine.experiment.stop)
        staying = self._kept_in_this_process()
        take_warnings()
        with self.blaming():
            for part in plan.parts.values():
                machine.busy = part
                setup = InstanceOptions(part.name, start, stop)
                wires = plan.routing.wires[part]
                isolate = self.manner.isolate and part not in staying
                machine.add(part, instantiate(part, made.get(part), setup, machine.bus, wires, isolate))
            # An event at the start comes before that tick's samples, which are taken in initialization.
            first = [event for event in plan.events if event.event.at == machine.experiment.start]
            early = [change for event in first for change in event.changes if change.part.sampled]
            set_start_values(machine, [*plan.starts, *self._changes, *early])
            self._groups = event_groups.groups_of(machine)
            endings = self._leave_initialization()
            self.program = assemble(machine, self.algorithm, self.events, self.observers)
            self.program = event_groups.arrange(self.program, self._groups)
            self.renew_executor()
            if plan.events and self.events(start):
                endings.append(Ending(start))
            assert self.executor is not None
            self._conclude(self.executor.finish(self.program.closing), endings)
            self.finished |= plan.schedule.last == 0

    def _kept_in_this_process(self) -> set[PlannedComponent]:
        """`isolate` changes no result, so it leaves alone the components that the default algorithm joins."""
        if not self.manner.isolate or self.machine.experiment.algorithm != "auto" or not self.plan.joined:
            return set()
        parts = [part for members in self.plan.joined for part in members]
        names = listing(part.name for part in parts)
        self.notes[f'{names} are integrated jointly, and so are not isolated. Under "jacobi" they would be.'] = None
        return set(parts)

    def _leave_initialization(self) -> list[Ending]:
        """Continuous components go first, since their first event may change what the sampled ones see."""
        plan = self.plan
        machine = self.machine
        propagation = Propagation(machine)
        propagation.settle(plan.initial)
        self.notes |= dict.fromkeys(propagation.warnings)
        endings = []
        for parts in ([*plan.tables, *plan.continuous], plan.sampled):
            if parts is plan.sampled:
                propagation.sweep(parts)
            for part in parts:
                with machine.calling(part) as instance:
                    instance.exit_initialization()
            if parts is not plan.sampled:
                self.joined = self.algorithm.start_simulation(machine)
            for part in parts:
                with machine.calling(part) as instance:
                    if part not in self.joined and instance.start_simulation() is not None:
                        endings.append(Ending(machine.start, part))
                propagation.read(part)
            for group in () if parts is plan.sampled else self._groups:
                endings += filter(None, [group.start_simulation()])
                for part in group.parts:
                    propagation.read(part)
        for part in plan.initial:
            with machine.calling(part):
                machine.steps[part].check()
        return endings

    def renew_executor(self) -> None:
        """After the operations, or the instances behind them, have changed."""
        kind = NativeExecutor if self.manner.compiled else PythonExecutor
        self.executor = kind(self.program.operations, self.machine.clock, self.machine.bus)

    def change(self, change: Assignment) -> bool:
        """Set a variable now, unless its component is in the middle of a step."""
        if not change.part.sampled and self.machine.steps[change.part].reached[0] != self.machine.time:
            return False
        self.machine.assign(change)
        return True

    @property
    def upcoming(self) -> int | Fraction:
        return min(self._special.tick, self.machine.clock.upcoming)

    def restore_state(self, tick: Tick) -> None:
        """Puts the clock where it is after that tick."""
        self.machine.clock.restore_state(tick)
        self._special = self.plan.timing.special.after(tick)

    def advance(self, until: int | Fraction, pause: Callable[[], None] = lambda: None) -> None:
        """Take every tick up to this one. `pause` is called now and then, between ticks."""
        clock = self.machine.clock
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
                    self.executor.begin(special, self._special.gates)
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
        machine = self.machine
        while halt is not None:
            ending = halt.ending
            if ending is not None:
                endings.append(ending)
                machine.clock.due[[RECORD, *self._closing_gates()]] = 1
                if ending.time < machine.time:
                    self._cut_short(ending)
                    break
            halt = self.executor.finish(halt.position + 1)
        if endings:
            self.finished = True
            part = min(endings, key=lambda ending: ending.time).part
            cause = f"{part.name} asked to terminate" if part else f"The event {self.events.stopped_by} stopped the run"
            self.ending = f"{cause} at t = {machine.time:.12g} s."

    def _closing_gates(self) -> list[int]:
        """Those of the metrics that are taken wherever the run ends."""
        return [ticks.gate for metric, ticks in self.plan.timing.metrics.items() if metric.is_taken_at_any_end]

    def _cut_short(self, ending: Ending) -> None:
        """A component has terminated within its step, so the last row is at that time.

        The others' steps have not ended by then, so they show their earlier values, and no sample is taken.
        """
        machine = self.machine
        routing = self.plan.routing
        values = self.machine.bus.values
        stopped = [part for part in (ending.part, *ending.together) if part is not None]
        for step in machine.steps.values():
            if not step.part.sampled and step.reached[0] > ending.time and step.part not in stopped:
                first = routing.before + routing.spans[step.part].start - routing.continuous.start
                step.outputs[:] = values[first : first + len(step.outputs)]
        self.observers.flush()
        values[TIME] = now = max(ending.time, self.observers.last_row or machine.start)
        metrics = self.plan.timing.metrics
        taken = [ticks.gate for metric, ticks in metrics.items() if metric.is_taken_at_the_end_of(stopped)]
        stepped = [machine.steps[part].gate for part in stopped]
        machine.clock.due[:] = 0
        machine.clock.due[[RECORD, EXPERIMENT, *stepped, *taken]] = now != self.observers.last_row
        assert self.executor is not None
        self.executor.finish(self.program.closing)

    def _note_warnings(self) -> None:
        elsewhere = self.machine.warnings
        self.machine.warnings = []
        for name, text in (*take_warnings(), *elsewhere):
            if len(self.notes) < _MOST_NOTES:
                self.notes[f"{name} warned: {text}" if name else f"An FMU warned: {text}"] = None

    def seconds_in(self) -> dict[PlannedComponent, float]:
        """The time spent in each component, estimated from the steps that were timed."""
        if self.executor is not None:
            self.executor.settle_timings()
        counts = self.machine.clock.counts
        seconds = {part: step.estimated_seconds(int(counts[step.gate])) for part, step in self.machine.steps.items()}
        carrying = {part: step.instance.carrying_seconds for part, step in self.machine.steps.items()}
        # Reading the clock inflates the time of the quickest steps.
        share = min(1.0, self.stepping_seconds / (sum(seconds.values()) or 1.0))
        return {part: share * max(value - carrying[part], 0.0) for part, value in seconds.items()}

    def close(self) -> None:
        """Frees the instances. The rows so far go to the sink."""
        try:
            for part, instance in self.machine.instances.items():
                with suppress(FmuError):
                    self.notes |= dict.fromkeys(f"{part.name}: {note}" for note in instance.notes())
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
        for instance in self.machine.instances.values():
            instance.close()
