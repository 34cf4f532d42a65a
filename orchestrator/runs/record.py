"""What run.json says."""

from __future__ import annotations

import platform
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from ..build.products import FmuProduct
from ..errors import SimulationError
from ..master.execution import Execution
from ..planning.plan import Plan
from ..planning.wiring.components import PlannedComponent
from ..results.folder import FORMAT


@cache
def provenance() -> dict[str, str]:
    """What a bit-identical replay depends on, beside the machine."""
    found = {"python": platform.python_version(), "platform": f"{platform.system()} {platform.machine()}"}
    for package in ("periapse", "numpy", "scipy", "fmpy"):
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = "unknown"
    return found


def _component(part: PlannedComponent) -> dict[str, Any]:
    component = part.component
    product = part.product
    return {
        "kind": component.source.kind,
        "source": str(component.source),
        "timing": "sampled" if part.sampled else "continuous",
        "step": float(part.step),
        "interface": part.interface,
        "tool": part.description.tool,
        "like": component.like,
        "build": component.source.options,
        "versions": dict(product.versions),
        **({"digest": product.archive.key} if isinstance(product, FmuProduct) else {}),
    }


def opening_record(plan: Plan, seed: int) -> dict[str, Any]:
    """As it stands until the run ends, and so as a killed run leaves it."""
    system = plan.system
    experiment = plan.system.experiment
    pairs = {
        (link.connection, link.source.part.name, link.target.part.name): link for link in plan.links if not link.of_time
    }
    versions = {name: number for part in plan.parts.values() for name, number in part.product.versions.items()}
    warnings = [problem.message for problem in plan.remarks if problem.severity == "warning"]
    return {
        "format": FORMAT,
        "name": system.name,
        "description": system.description,
        "status": "interrupted",
        "seed": seed,
        "metrics": {metric.gauge.metric.name: metric.gauge.verdict(None) for metric in plan.metrics},
        "wall_seconds": 0.0,
        "algorithm": plan.algorithm,
        "start": float(experiment.start),
        "stop": float(experiment.stop),
        "step": float(experiment.step),
        "reached": None,
        "rows": 0,
        "ending": "The process was killed before the run ended.",
        "error": None,
        "notes": warnings,
        "warnings": warnings.copy(),
        "metric_definitions": {metric.gauge.metric.name: metric.gauge.definition() for metric in plan.metrics},
        "components": {name: _component(part) for name, part in plan.parts.items()},
        "connections": [
            {
                "from": connection.source,
                "to": connection.target,
                "source": source,
                "target": target,
                "previous": link.previous,
                "delay": float(link.delay),
            }
            for (connection, source, target), link in pairs.items()
        ],
        "events": [],
        "interventions": [],
        "faults": [
            {
                "name": fault.name,
                "signal": fault.signal,
                "kind": fault.kind,
                "after": float(experiment.start if fault.after is None else fault.after),
                "until": None if fault.until is None else float(fault.until),
            }
            for fault in system.faults
        ],
        "variants": list(system.recipe.variants),
        "provenance": provenance() | versions,
    }


def closing_record(
    opening: dict[str, Any], execution: Execution, status: str, error: SimulationError | None
) -> dict[str, Any]:
    """A run that did not complete has no metrics: a figure of its first part could pass where the whole would not."""
    values = execution.observers.metrics() if status == "completed" else {}
    seconds = {part.name: value for part, value in execution.seconds_in().items()}
    return opening | {
        "status": status,
        "metrics": {
            m.gauge.metric.name: m.gauge.verdict(values.get(m.gauge.metric.name)) for m in execution.plan.metrics
        },
        "stepping_seconds": execution.stepping_seconds,
        "reached": execution.machine.time,
        "rows": execution.observers.rows,
        "ending": execution.ending,
        "error": error and {"message": str(error), "component": error.component, "time": error.time},
        "notes": [*opening["notes"], *execution.notes],
        "warnings": [*opening["warnings"], *execution.warnings],
        "components": {
            name: entry | {"seconds": seconds.get(name, 0.0)} for name, entry in opening["components"].items()
        },
        "events": [{"name": name, "time": time} for name, time in execution.events.fired],
        "coupling_error": execution.coupling_error and execution.coupling_error.entry(),
        **execution.algorithm.statistics(),
    }
