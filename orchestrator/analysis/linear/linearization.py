"""Running a system up to a time, and choosing what its linear model has."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from ....fmus.runtime.block.ports import COMPANION
from ....fmus.runtime.fmi.description import MODEL_EXCHANGE, Variable
from ... import progress, units
from ...build.products import Builder
from ...errors import InputError, Place, Problems, suggest
from ...executors.state import SimulationState
from ...loading.changes import Changes, resolve
from ...loading.targets import Target
from ...master.execution import Execution
from ...master.instances import ExecutionOptions
from ...planning.plan import Plan, make_plan
from ...planning.wiring.components import PlannedComponent, ScalarSignal
from ...recording.columns import Chunk
from ...system.spec import System
from .joining import Joined, key
from .lags import judge_lags
from .local import Local, NotLinearizable, linearized
from .state_space import StateSpace


class _Nowhere:
    def write(self, chunk: Chunk) -> None:
        pass


def linearize(
    system: Target | System,
    *,
    at: float | str | Fraction | None = None,
    inputs: Sequence[str] = (),
    outputs: Sequence[str] = (),
    hold: Sequence[str] = (),
    variant: str | Sequence[str] = (),
    swap: Mapping[str, Any] | None = None,
    set: Mapping[str, Any] | None = None,
    offline: bool = False,
) -> StateSpace:
    """The linear model of a system, or of one FMU, once it has run up to the time `at`. The default is its start.

    The inputs default to those that nothing feeds, and the outputs to all. The outputs of a component that is named in
    `hold`, or that cannot be linearized, stand still, and those that feed another are inputs too.
    """
    plan, end = _planned(system, Changes(variant, swap or {}, set or {}), at, offline)
    chosen_inputs, chosen_outputs = _chosen(plan, inputs, outputs, hold)
    execution = Execution(plan, plan.system.experiment.seed, _Nowhere(), ExecutionOptions())
    try:
        execution.initialize()
        if end > (start := plan.system.experiment.start):
            with progress.task("Running to the operating point") as update:
                span = float(end - start)
                execution.advance(plan.schedule.last, lambda: update((execution.state.time - start) / span, ""))
        if execution.ending:
            raise InputError(f"{execution.ending} Choose an earlier time.", Place("--at"))
        return _at_this_point(execution, chosen_inputs, chosen_outputs, hold)
    finally:
        execution.close()


def _planned(target: Target | System, changes: Changes, at: Any, offline: bool) -> tuple[Plan, Fraction]:
    problems = Problems()
    system = resolve(target, changes, problems)
    experiment = system.experiment
    end = system.experiment.start
    with problems.at(Place("--at")):
        end = end if at is None else units.seconds(at)
        if end < experiment.start:
            raise InputError(f"it is before the start, which is at {float(experiment.start):g} s.")
    system = dataclasses.replace(
        system,
        experiment=dataclasses.replace(experiment, stop=end if end > experiment.start else experiment.stop),
        # Their instances are needed in this process.
        components={name: dataclasses.replace(c, isolate=False, timeout=None) for name, c in system.components.items()},
        metrics=(),
    )
    plan = make_plan(system, problems, Builder(offline))
    for part in plan.components.values():
        part.stays_in_process = True
    for part in plan.continuous:
        if part.spec.interface is None and MODEL_EXCHANGE in part.description.interfaces:
            part.interface = MODEL_EXCHANGE
    return plan, end


def _chosen(plan: Plan, inputs: Sequence[str], outputs: Sequence[str], hold: Sequence[str]) -> list[list[ScalarSignal]]:
    problems = Problems()
    found = []
    for name in hold:
        if name not in plan.components:
            problems.add(f'there is no component "{name}".{suggest(name, plan.components)}', Place("--hold"))
    for role, names in (("input", inputs), ("output", outputs)):
        signals: list[ScalarSignal] = []
        for name in names:
            with problems.at(Place(f"--{role}")):
                alone = next(iter(plan.components.values())) if len(plan.components) == 1 else None
                own = alone is not None and not name.startswith(alone.name + ".")
                signals += (alone.find(name, role) if alone and own else plan.names.find(name, role)).flat
        found.append(list(dict.fromkeys(signals)))
    problems.raise_errors()
    return found


def _smooth(signal: ScalarSignal) -> bool:
    """A real, but not the time of a measurement."""
    stem, companion, _ = signal.variable.name.rpartition(COMPANION)
    return signal.variable.type == "Float64" and not (companion and signal.component.own_scalars.find(stem) is not None)


def _variables(part: PlannedComponent, signals: Iterable[ScalarSignal]) -> list[Variable]:
    return list({s.variable.name: s.variable for s in signals if s.component is part and _smooth(s)}.values())


def _at_this_point(
    execution: Execution, inputs: list[ScalarSignal], outputs: list[ScalarSignal], hold: Sequence[str]
) -> StateSpace:
    plan = execution.plan
    machine = execution.state
    notes = []
    links = [link for link in plan.links if not link.of_time and _smooth(link.source) and _smooth(link.target)]
    offered = [signal for part in plan.components.values() for signal in part.having("output") if _smooth(signal)]
    values = {link.source: float(machine.bus.values[plan.routing.slot(link.source)]) for link in links}
    read = [s for s in (*(outputs or offered), *values) if s.variable.causality in ("output", "local")]
    locals: dict[PlannedComponent, Local] = {}
    for part in plan.components.values():
        with execution.blaming(), machine.calling(part):
            local = _local(machine, part, read, hold)
        if isinstance(local, str):
            notes.append(f"{part.name}: Its outputs are held, since {local}.")
        else:
            locals[part] = local
            notes += [f"{part.name}: {note}" for note in local.notes]
    if not locals:
        raise InputError(f"nothing can be linearized. {' '.join(notes)} An FMU with model exchange always can.")
    joined = Joined(locals)
    for link in links:
        if link.target.component in locals and key(link.target) not in joined.inputs:
            notes.append(f"{link.target} is discrete, so it is held.")
        elif link.delay and link.target.component in locals:
            notes.append(f"The delay of {link.connection.target} is left out.")
    links = [link for link in links if key(link.target) in joined.inputs]
    notes += ["Faults act on the operating point, and are left out of the linear model."] * bool(plan.system.faults)
    connected = {link.target for link in links}
    values = {signal: value for signal, value in values.items() if signal.component not in locals}
    free = [s for part in locals for s in part.having("input") if key(s) in joined.inputs]
    values |= {signal: joined.u0[joined.inputs[key(signal)]] for signal in free}
    cut = dict.fromkeys(link.source for link in links if link.source.component not in locals)
    inputs = inputs or [*(signal for signal in free if signal not in connected), *cut]
    outputs = outputs or [signal for signal in offered if signal.component in locals]
    problems = Problems()
    for signal in (signal for signal in inputs if signal not in values):
        problems.add(
            f"{signal} is no continuous input of a linearized component, and no held output.", Place("--input")
        )
    for signal in (signal for signal in outputs if key(signal) not in joined.outputs):
        problems.add(f"{signal} is no real output or variable of a linearized component.", Place("--output"))
    problems.raise_errors()
    model = joined.closed(links, {signal: values[signal] for signal in inputs}, outputs, machine.time, notes)
    return dataclasses.replace(model, notes=(*model.notes, *judge_lags(joined, links, model.A)))


def _local(
    machine: SimulationState, part: PlannedComponent, read: list[ScalarSignal], hold: Sequence[str]
) -> Local | str:
    """Or why there is none."""
    if part.name in hold:
        return "that was asked for"
    try:
        return linearized(machine, part, _variables(part, part.having("input")), _variables(part, read))
    except NotLinearizable as reason:
        return str(reason)
