"""One run of a batch, in this process."""

from __future__ import annotations

import math
import random
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy.random

from ...fmus.runtime.fmi.library import native
from ..build.products import BlockProduct, FmuProduct
from ..build.python.inputs import inputs_of, warnings_of
from ..campaign.storage.block_inputs import used_by
from ..errors import InputError, Place, SimulationError
from ..fmi.binary import Binary
from ..master.execution import Execution
from ..master.instances import ExecutionOptions, binaries
from ..planning.plan import Plan, start_values
from ..planning.seeds import stream_seed
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.values import Assignment, assignments
from ..recording.columns import Memory, Sink
from ..system.spec import Setting
from .messages import COMPLETED, FAILED, BatchOptions, RunOutcome, RunSpec, SystemBundle
from .reloading import can_reload
from .unpacking import Unpacker
from .watching import Digest, Tracer

_MOST_PLANS = 256
_MOST_TICKS = 1000
"""Before a run first shows progress. Its draws may make it far slower than the last."""
_DRAW = Place("a draw")
_MANNER = ExecutionOptions()


class _PlannedSystem(NamedTuple):
    plan: Plan
    binaries: dict[PlannedComponent, Binary]
    reloadable: Collection[Path] | None
    """Its libraries, if unloading them leaves nothing of a run behind."""


class RunExecutor:
    """Every run has new instances. None is ever reset, since many FMUs do not survive it."""

    def __init__(self, store: Path) -> None:
        self.unpacker = Unpacker(store)
        self._systems: dict[str, _PlannedSystem] = {}
        self._budgets: dict[str, int] = {}
        self.stepping_seconds = 0.0
        """Of the last run."""
        native()  # so that no fork has to load it

    def _system(self, pack: SystemBundle) -> _PlannedSystem:
        if pack.key not in self._systems:
            if len(self._systems) >= _MOST_PLANS:
                self._systems.clear()
                self._budgets.clear()
            plan = self.unpacker.plan(pack)
            made = binaries(plan.initial, _MANNER)
            has_blocks = any(isinstance(part.product, BlockProduct) for part in plan.parts.values())
            reloadable = not has_blocks and all(map(can_reload, made.values()))
            libraries = {binary.library for binary in made.values()} if reloadable else None
            self._systems[pack.key] = _PlannedSystem(plan, made, libraries)
        return self._systems[pack.key]

    def prepare(self, job: RunSpec, pack: SystemBundle) -> None:
        """In the supervisor: all that can be done for a run without running any of the user's code."""
        if self.unpacker.knows(pack):
            with suppress(InputError):  # the run meets it again, and reports it
                _changes(self._system(pack).plan, job)

    def load(self, job: RunSpec, pack: SystemBundle) -> None:
        """In the run's own process: what `periapse run` would have done before it began."""
        if pack.blocks or pack.key not in self._systems or self._systems[pack.key].reloadable is None:
            _seed_global_generators(job.seed)
        with suppress(InputError):  # `perform` meets it again, and reports it
            self._system(pack)

    def reloadable(self, pack: SystemBundle) -> Collection[Path] | None:
        return self._systems[pack.key].reloadable if pack.key in self._systems else None

    def perform(self, job: RunSpec, pack: SystemBundle, terms: BatchOptions, pause: Callable[[], None]) -> RunOutcome:
        """`pause` is called whenever the run has made progress."""
        try:
            plan = self._system(pack).plan
            changes = _changes(plan, job)
            if terms.out is not None:
                return self._recorded(job, pack, terms.out, pause)
            return self._with_inputs(self._summarized(job, plan, changes, terms.keep, pause), plan, pack)
        except InputError as error:
            return RunOutcome(FAILED, " ".join(problem.message for problem in error.problems), {})

    def _with_inputs(self, outcome: RunOutcome, plan: Plan, pack: SystemBundle) -> RunOutcome:
        """Adds the files that the run's Blocks have used."""
        for fmu, product in self.unpacker.blocks_of(pack).items():
            inputs = inputs_of(product)
            component = next((part.name for part in plan.parts.values() if part.built is product), "A Block")
            notes = [*outcome.notes, *warnings_of(component, inputs)]
            outcome = outcome._replace(used=[*outcome.used, *used_by(fmu, product, inputs)], notes=notes)
            product.reads.remove_scratch()
        return outcome

    def _summarized(
        self, job: RunSpec, plan: Plan, changes: list[Assignment], keep: str, pause: Callable[[], None]
    ) -> RunOutcome:
        began = time.perf_counter()
        error = None
        ignored = None
        tracer = Tracer(plan) if job.traced else None
        memory = None if keep == "none" else Memory(plan.columns)
        sinks: list[Sink] = [sink for sink in (tracer, memory) if sink is not None]
        digest = Digest(*sinks)
        execution = Execution(tracer.plan if tracer else plan, job.seed, digest, _MANNER, changes)
        execution.budget = self._budgets.get(job.pack, 1)
        try:
            execution.initialize(self._systems[job.pack].binaries)
            with execution.blaming():
                ignored = _ignored(execution, changes)
            execution.advance(plan.schedule.last, pause)
        except SimulationError as failure:
            error = failure
        finally:
            execution.close()
        self.stepping_seconds = execution.stepping_seconds
        self._budgets[job.pack] = min(execution.budget, _MOST_TICKS)
        values = {} if error else execution.observers.metrics()
        verdicts = {m.gauge.metric.name: m.gauge.verdict(values.get(m.gauge.metric.name)) for m in plan.metrics}
        outcome = _outcome(error, verdicts, digest)
        outcome = outcome._replace(trace=tracer and tracer.trace(), ignored=ignored, notes=list(execution.notes))
        if memory is not None and (keep == "all" or not outcome.passed):
            from ..runs.record import closing_record, opening_record

            record = closing_record(opening_record(plan, job.seed), execution, outcome.status, error)
            record["wall_seconds"] = time.perf_counter() - began
            return outcome._replace(kept=(record, plan.columns, memory.arrays()))
        return outcome

    def _recorded(self, job: RunSpec, pack: SystemBundle, folder: Path, pause: Callable[[], None]) -> RunOutcome:
        """As `periapse run` would do it, into a run folder that replays by itself."""
        import pyarrow.parquet

        from ..results.parquet_file import RESULTS
        from ..runs.output import Destination
        from ..runs.running import Running

        plan = self.unpacker.plan(pack, {f"{part}.{name}": value for part, name, value in job.settings})
        plan = replace(plan, system=replace(plan.system, experiment=replace(plan.system.experiment, seed=job.seed)))
        error = None
        try:
            running = Running(plan, _MANNER, Destination(folder, overwrite=True, report=False))
            with running.guarded():
                running.execution.advance(plan.schedule.last, pause)
            result = running.finish()
        except SimulationError as failure:
            error = failure
            result = failure.result
        digest = Digest()
        for rows in pyarrow.parquet.ParquetFile(folder / RESULTS).iter_batches():
            digest.write([column.to_numpy(zero_copy_only=False) for column in rows.columns])
        return _outcome(error, result.metrics if result else {}, digest)


def _changes(plan: Plan, job: RunSpec) -> list[Assignment]:
    given = [(plan.parts[part], Setting(name, value, _DRAW)) for part, name, value in job.settings]
    return assignments(value for pair in given for value in start_values(*pair))


def _seed_global_generators(seed: int) -> None:
    """Every fork would otherwise draw the same numbers from NumPy's. With the run's seed, a replay draws them again."""
    random.seed(stream_seed(seed, "random"))
    numpy.random.seed(divmod(stream_seed(seed, "numpy.random"), 1 << 32))


def _outcome(error: SimulationError | None, verdicts: dict[str, dict], digest: Digest) -> RunOutcome:
    metrics = {name: (verdict["value"], verdict["passed"]) for name, verdict in verdicts.items()}
    return RunOutcome(FAILED if error else COMPLETED, error and str(error), metrics, digest.text())


def _ignored(execution: Execution, changes: list[Assignment]) -> str | None:
    """Some FMUs accept a parameter's value and drop it, or overwrite it in initialization."""
    moved = {(change.part, change.variable.name) for event in execution.plan.events for change in event.changes}
    for change in changes:
        part = change.part
        variable = change.variable
        foreign = isinstance(part.product, FmuProduct) and not part.description.block
        if not foreign or variable.causality != "parameter" or (part, variable.name) in moved:
            continue
        with execution.machine.calling(part) as instance:
            held = instance.get(variable)
        for element, given in zip(change.elements or range(len(held)), change.values, strict=True):
            if held[element] != given and not (
                variable.kind == "real" and math.isclose(held[element], given, rel_tol=1e-6)
            ):
                return (
                    f"{part.name}.{variable.name} was set to {given!r}, but after initialization its FMU holds "
                    f"{held[element]!r}, so varying it has no effect. Vary what the FMU computes it from."
                )
    return None
