"""One run of a batch, in this process."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ..build.products import FmuProduct
from ..errors import InputError, Place, SimulationError
from ..fmi.binary import Binary
from ..master.execution import Execution
from ..master.instances import Manner, binaries
from ..master.parts import Part
from ..master.plan import Plan, start_values
from ..master.values import Assignment, assignments
from ..results.columns import Memory, Sink
from ..system.spec import Setting
from .jobs import COMPLETED, FAILED, Job, Outcome, Pack, Terms
from .packing import Unpacker
from .watching import Digest, Tracer

_MOST_PLANS = 256
_MOST_TICKS = 1000
"""Before a run first shows progress. Its draws may make it far slower than the last."""
_DRAW = Place("a draw")
_MANNER = Manner()


class Performer:
    """Every run has new instances. None is ever reset, since many FMUs do not survive it."""

    def __init__(self, store: Path) -> None:
        self._unpacker = Unpacker(store)
        self._plans: dict[str, Plan] = {}
        self._binaries: dict[str, dict[Part, Binary]] = {}
        self._budgets: dict[str, int] = {}
        self._read_back: set[str] = set()
        self.stepping_seconds = 0.0
        """Of the last run."""

    def plan(self, pack: Pack) -> Plan:
        if pack.key not in self._plans:
            if len(self._plans) >= _MOST_PLANS:
                self._plans.clear()
                self._binaries.clear()
                self._read_back.clear()
                self._budgets.clear()
            plan = self._unpacker.plan(pack)
            self._plans[pack.key], self._binaries[pack.key] = plan, binaries(plan.initial, _MANNER)
        return self._plans[pack.key]

    def perform(self, job: Job, pack: Pack, terms: Terms, pause: Callable[[], None]) -> Outcome:
        """`pause` is called whenever the run has made progress."""
        try:
            plan = self.plan(pack)
            given = [(plan.parts[part], Setting(name, value, _DRAW)) for part, name, value in job.settings]
            changes = assignments(value for pair in given for value in start_values(*pair))
            if terms.out is not None:
                return self._recorded(job, pack, terms.out, pause)
            return self._summarized(job, plan, changes, terms.keep, pause)
        except InputError as error:
            return Outcome(FAILED, " ".join(problem.message for problem in error.problems), {})

    def _summarized(
        self, job: Job, plan: Plan, changes: list[Assignment], keep: str, pause: Callable[[], None]
    ) -> Outcome:
        began, error, ignored = time.perf_counter(), None, None
        tracer, memory = Tracer(plan) if job.traced else None, None if keep == "none" else Memory(plan.columns)
        sinks: list[Sink] = [sink for sink in (tracer, memory) if sink is not None]
        digest = Digest(*sinks)
        execution = Execution(tracer.plan if tracer else plan, job.seed, digest, _MANNER, changes)
        execution.budget = self._budgets.get(job.pack, 1)
        try:
            execution.initialize(self._binaries[job.pack])
            if job.pack not in self._read_back:
                self._read_back.add(job.pack)
                with execution.blaming():
                    ignored = _ignored(execution, changes)
            execution.advance(plan.schedule.last, pause)
        except SimulationError as failure:
            error = failure
        finally:
            execution.close()
        self.stepping_seconds, self._budgets[job.pack] = execution.stepping_seconds, min(execution.budget, _MOST_TICKS)
        values = {} if error else execution.observers.metrics()
        verdicts = {m.gauge.metric.name: m.gauge.verdict(values.get(m.gauge.metric.name)) for m in plan.metrics}
        outcome = _outcome(error, verdicts, digest)._replace(trace=tracer and tracer.trace(), ignored=ignored)
        if memory is not None and (keep == "all" or not outcome.passed):
            from ..runs.record import closing_record, opening_record

            record = closing_record(opening_record(plan, job.seed), execution, outcome.status, error)
            record["wall_seconds"] = time.perf_counter() - began
            return outcome._replace(kept=(record, plan.columns, memory.arrays()))
        return outcome

    def _recorded(self, job: Job, pack: Pack, folder: Path, pause: Callable[[], None]) -> Outcome:
        """As `periapse run` would do it, into a run folder that replays by itself."""
        import pyarrow.parquet

        from ..results.parquet_file import RESULTS
        from ..runs.output import Destination
        from ..runs.running import Running

        plan = self._unpacker.plan(pack, {f"{part}.{name}": value for part, name, value in job.settings})
        plan = replace(plan, system=replace(plan.system, experiment=replace(plan.system.experiment, seed=job.seed)))
        error = None
        try:
            running = Running(plan, _MANNER, Destination(folder, overwrite=True, report=False))
            with running.guarded():
                running.execution.advance(plan.schedule.last, pause)
            result = running.finish()
        except SimulationError as failure:
            error, result = failure, failure.result
        digest = Digest()
        for rows in pyarrow.parquet.ParquetFile(folder / RESULTS).iter_batches():
            digest.write([column.to_numpy(zero_copy_only=False) for column in rows.columns])
        return _outcome(error, result.metrics if result else {}, digest)


def _outcome(error: SimulationError | None, verdicts: dict[str, dict], digest: Digest) -> Outcome:
    metrics = {name: (verdict["value"], verdict["passed"]) for name, verdict in verdicts.items()}
    return Outcome(FAILED if error else COMPLETED, error and str(error), metrics, digest.text())


def _ignored(execution: Execution, changes: list[Assignment]) -> str | None:
    """Some FMUs accept a parameter's value and drop it, or overwrite it in initialization."""
    moved = {(change.part, change.variable.name) for event in execution.plan.events for change in event.changes}
    for change in changes:
        part, variable = change.part, change.variable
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
