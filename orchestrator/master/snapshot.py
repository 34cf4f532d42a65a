"""All that a run carries from one tick to the next, for a checkpoint."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..planning.capabilities import not_saved_whole
from ..planning.wiring.delays import DelayLine
from .coupling_error import CouplingProbes
from .execution import Execution


@dataclass(frozen=True)
class ExecutionSnapshot:
    master: dict[str, Any]
    """Plain data, fractions, bytes and arrays. Everything in it goes by name, not by its place on the bus."""
    instances: dict[str, bytes]


def _holders(execution: Execution) -> dict[str, Any]:
    """What has a state of its own, by name."""
    program = execution.program
    faults = execution.state.faults
    return {
        "events": execution.events,
        "observers": execution.observers,
        "algorithm": execution.algorithm,
        "coupling error": execution.observers.coupling,
        **{f"slopes of {component.name}": slopes for component, slopes in program.slopes.items()},
        **{
            f"fault {f.route.planned.fault.name} on {component.name}": f
            for component, wires in faults.items()
            for f in wires
        },
        **{
            f"delay {d.memo.delay}{' previous' * d.memo.previous} on {d.memo.component.name}": d for d in program.delays
        },
    }


def _begin_afresh(name: str, holder: object, time: float) -> None:
    """For what the checkpoints of the first release lack."""
    if isinstance(holder, DelayLine) and not holder.memo.delay:
        holder.restore_state([])
        holder.note(time)
    elif not isinstance(holder, CouplingProbes):
        raise KeyError(name)


def take_snapshot(execution: Execution) -> ExecutionSnapshot:
    state = execution.state
    instances = {}
    if execution.waiting:
        raise InputError(
            f"{execution.waiting[0].component.name} has a change waiting for its step's end. Step on first."
        )
    for component in state.instances:
        if component not in execution.joined:
            with state.calling(component) as instance:
                instances[component.name] = instance.serialize()
    labels = state.routing.labels()
    bus = state.bus
    master = {
        "elapsed": execution.tick * execution.plan.schedule.unit,
        "values": {name: float(bus.values[slot]) for name, slot in labels.items()},
        "objects": {name: bus.objects[slot] for name, slot in labels.items() if bus.objects[slot] is not None},
        "holders": {
            name: (getattr(holder, "save_state", None) or holder.state)()
            for name, holder in _holders(execution).items()
        },
        "not whole": not_saved_whole(state.instances),
        "notes": list(execution.notes),
    }
    return ExecutionSnapshot(master, instances)


def restore_state(execution: Execution, snapshot: ExecutionSnapshot) -> None:
    """For an execution that has just been initialized."""
    state = execution.state
    master = snapshot.master
    for name, slot in state.routing.labels().items():
        # An older checkpoint lacks the companions that a shipped Block has gained since.
        if name in master["values"]:
            state.bus.values[slot] = master["values"][name]
            state.bus.objects[slot] = master["objects"].get(name)
    execution.restore_state(execution.plan.schedule.in_ticks(master["elapsed"]))
    for component in state.instances:
        if component not in execution.joined:
            with state.calling(component) as instance:
                instance.deserialize(snapshot.instances[component.name])
    for name, holder in _holders(execution).items():
        if name in master["holders"]:
            holder.restore_state(master["holders"][name])
        else:
            _begin_afresh(name, holder, state.time)
    execution.notes = dict.fromkeys(master["notes"])
    execution.renew_executor()
