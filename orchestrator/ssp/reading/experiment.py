"""The experiment of an SSD. The standard gives only its start and stop, and not always those."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from ....fmus.runtime.fmi.description import ModelDescription
from ...errors import InputError, Problems
from ...units import seconds
from ..schema.annotations import HINT, foreign_step, settings
from ..schema.markup import Tag
from .structure import SsdElement

_FEWEST_STEPS = 500
_MOST_STEPS = 1_000_000
_USUAL_STEP = 0.01
"""Seconds. A long run does not make its dynamics slow, and too long a step gives wrong numbers without a sign."""


def read_experiment(root: Tag, system: SsdElement, problems: Problems) -> dict[str, Any]:
    """The table `experiment` of the system document, with a note for each value that had to be chosen."""
    given = root.first("DefaultExperiment")
    tag = given or system.tag
    table = dict(settings(given).data) if given else {}
    # The system was made for a master that exchanges values at its steps, so it keeps such a one.
    table.setdefault("algorithm", "jacobi")
    fmus = [member.archive.description for member in system.walk() if member.archive]
    start = tag.number("startTime", 0.0)
    stops = [fmu.experiment["stop"] for fmu in fmus if fmu.experiment.get("stop", start) > start]
    stop = tag.number("stopTime", max(stops, default=start + 1))
    if not tag.has("stopTime"):
        problems.add(f"it gives no stop time, so {stop:g} s is the default. --stop sets another.", tag.place, "note")
    for key, value in (("start", start), ("stop", stop)):
        if not _is_exactly(table.get(key), value):
            table[key] = value
    if "step" in table:
        return table
    found = foreign_step(given) or foreign_step(system.tag)
    if found:
        table["step"] = found.size
        algorithm = {"VariableStepSolver": "joint", "VariableStepMaster": "adaptive"}.get(found.kind)
        if algorithm:
            table["algorithm"] = algorithm
        return table
    table["step"] = _default_step(fmus, stop - start)
    problems.add(f"it gives no step, so {table['step']:g} s is the default. --step sets another.", tag.place, "note")
    return table


def _default_step(fmus: list[ModelDescription], duration: float) -> float:
    """The shortest step that an FMU needs or suggests, or else one that suits the run's duration. In seconds."""
    fixed = [kind.fixed_step for fmu in fmus for kind in fmu.interfaces.values() if not kind.variable_step]
    steps = [step for step in fixed if step] or [fmu.experiment.get("step", 0) for fmu in fmus]
    usual = min(duration / _FEWEST_STEPS, max(_USUAL_STEP, duration / _MOST_STEPS))
    step = min((step for step in steps if step > 0), default=float(f"{usual:.3g}"))
    return step if step > 0 else 1


def _is_exactly(ours: Any, value: float) -> bool:
    """Our annotation's "1/3" is more exact than the SSD's number, and counts while nobody has changed that."""
    try:
        return ours is not None and float(seconds(ours)) == value
    except InputError:
        return False


def own_step(member: SsdElement, base: Any) -> str | float | None:
    """The step that another master gives an element. libcosim rounds its hint down to a multiple of its own step."""
    found = foreign_step(member.tag) or foreign_step(member.body)
    if found is None:
        return None
    if found.kind != HINT:
        return found.size
    base_step = seconds(base)
    if base_step <= 0:
        return None
    step: Fraction = max(1, seconds(found.size) // base_step) * base_step
    return float(step) if seconds(float(step)) == step else str(step)
