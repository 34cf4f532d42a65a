"""What in a system needs Python, and so keeps its FMU from being all C."""

from __future__ import annotations

from collections.abc import Iterator

from ...build.products import FmuProduct
from ...fmi.instance import OBJECT_TYPES
from ...fmi.isolation.sharing import has_state_outside_library
from ...master.instances import binary_of
from ...planning.plan import Plan
from ...planning.wiring import order
from ...planning.wiring.components import PlannedComponent

_ALGORITHMS_IN_C = ("jacobi", "gauss-seidel", "joint")


def python_needs(plan: Plan) -> list[str]:
    """Each is a clause, such as "ekf is a Python Block". There is none if the plan can run in C alone."""
    components = [
        f"{name} {need}" for name, component in plan.components.items() if (need := _need_of(component, plan))
    ]
    return list(dict.fromkeys([*components, *_of_the_links(plan), *_of_the_values(plan), *_of_the_master(plan)]))


def _need_of(component: PlannedComponent, plan: Plan) -> str | None:
    description = component.description
    if component.is_table:
        return "is a table"
    if not isinstance(component.product, FmuProduct):
        return "is a Python Block"
    if (component.product.archive.folder / "resources" / "slavemodule.txt").exists():
        return "is a Python FMU"
    if description.version == 1:
        return "is an FMU of FMI 1"
    if component.event_mode or component.in_event_group:
        return "runs in FMI 3's event mode"
    if description.time_unit != 1:
        return "does not count time in seconds"
    if component.spec.isolate or has_state_outside_library(binary_of(component)):
        return "needs a process of its own"
    wires = plan.routing.wires[component]
    if any(variable.type in OBJECT_TYPES for variable, _ in (*wires.inputs, *wires.outputs)):
        return "exchanges text, bytes or 64-bit integers"
    return None


def _of_the_links(plan: Plan) -> Iterator[str]:
    for link in plan.links:
        if link.map:
            yield f"the connection into {link.target.component.name}.{link.target.variable.name} has a map"
    for members in plan.joined:
        inside = [link for link in plan.links if link.source.component in members and link.target.component in members]
        if order.algebraic_loops([link for link in inside if link.immediate]):
            yield f"{members[0].name} is in an algebraic loop"


def _of_the_values(plan: Plan) -> Iterator[str]:
    for change in plan.starts:
        variable = change.variable
        is_one_text = variable.kind == "string" and variable.size == 1
        if variable.causality == "structuralParameter" or (variable.type in OBJECT_TYPES and not is_one_text):
            yield f"{change.component.name}.{variable.name} is a structural parameter, or of the type {variable.type}"
    for planned in plan.events:
        if planned.event.when is not None:
            yield f"the event {planned.event.name} has a condition"
        elif any(change.variable.type in OBJECT_TYPES for change in planned.changes):
            yield f"the event {planned.event.name} sets text, bytes or a 64-bit integer"


def _of_the_master(plan: Plan) -> Iterator[str]:
    for fault in plan.system.faults:
        yield f"it has the fault {fault.name}"
    if plan.algorithm not in _ALGORITHMS_IN_C:
        yield f'its algorithm is "{plan.algorithm}"'
    if plan.system.experiment.extrapolation:
        yield "it extrapolates inputs"
