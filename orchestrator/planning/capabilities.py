"""Whether a component can go back in time, or be saved. One that cannot is named before the run."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

from ...fmus.runtime.fmi.description import MODEL_EXCHANGE
from ...fmus.runtime.fmi.memory import hidden_state, saves_state
from ..build.products import FmuProduct
from ..errors import Problems
from ..fmi.instance import Instance
from ..fmi.model_exchange import ModelExchange
from .wiring.components import PlannedComponent


class _HasComponents(Protocol):
    @property
    def components(self) -> Mapping[str, PlannedComponent]: ...


def why_not_saved(component: PlannedComponent, serialized: bool) -> str | None:
    """Why a component's state cannot be saved, or None. A model that remembers nothing else needs only its states."""
    if component.interface is None or saves_state(component.description, component.interface, serialized):
        return None
    lack = f"its FMU cannot {'serialize' if serialized else 'save'} its state"
    if component.description.block and isinstance(component.product, FmuProduct):
        from ..build.c.descriptions import why_not_saved as reason_found_in_code

        return reason_found_in_code(component.product.archive) or lack
    if component.interface != MODEL_EXCHANGE:
        if MODEL_EXCHANGE in component.description.interfaces:
            return f'{lack} in co-simulation. Try interface = "model-exchange"'
        return f"{lack}. Export it with that ability"
    # A run is resumed rightly even where a model only may have a state that it does not show: see `not_saved_whole`.
    if serialized and not component.description.discrete_states:
        return None
    reason = _memory(component)
    return reason and f"{lack}, and {reason}"


def _memory(component: PlannedComponent) -> str | None:
    """Why a model may remember more than its continuous states. Its sources tell that better than its description."""
    if component.description.stock_openmodelica and isinstance(component.product, FmuProduct):
        from ..build.stock_openmodelica import memory_in_sources

        memory = memory_in_sources(component.product.archive)
        if memory is not None:
            return memory.reason
    return hidden_state(component.description)


def require_saveable(plan: _HasComponents) -> None:
    """Raises InputError for each component of a plan that a checkpoint cannot keep."""
    problems = Problems()
    for component in plan.components.values():
        reason = why_not_saved(component, serialized=True)
        if reason:
            problems.add(f"{component.name} cannot be kept in a checkpoint: {reason}.", component.spec.place)
    problems.raise_errors()


def not_saved_whole(instances: Mapping[PlannedComponent, Instance], with_modelica_states: bool = True) -> list[str]:
    """The components of which a checkpoint may lack something. Such a run is resumed by running up to it again.

    The first checkpoints of this format were written without the states of Modelica FMUs.
    """
    return [
        component.name
        for component, instance in instances.items()
        if not _is_whole(component, instance, with_modelica_states)
    ]


def _is_whole(component: PlannedComponent, instance: Instance, with_modelica_states: bool) -> bool:
    if component.interface != MODEL_EXCHANGE:
        return True
    description = component.description
    state_is_kept = with_modelica_states or not description.from_openmodelica
    if state_is_kept and saves_state(description, MODEL_EXCHANGE, serialized=True):
        return True
    # An isolated instance's events cannot be seen from here.
    if hidden_state(description) or not isinstance(instance, ModelExchange) or instance.integrator is None:
        return False
    return not instance.integrator.is_eventful
