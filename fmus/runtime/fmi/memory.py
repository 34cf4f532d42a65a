"""What a model-exchange FMU remembers beside its continuous states, and whether it can save that."""

from __future__ import annotations

from .description import MODEL_EXCHANGE, ModelDescription

_NAMES_SHOWN = 4


def saves_state(description: ModelDescription, interface: str, serialized: bool) -> bool:
    """Whether its own saved state is whole. That of OpenModelica's runtime is not, and corrupts the parameters."""
    capabilities = description.interfaces[interface]
    if description.stock_openmodelica or not capabilities.saves_state:
        return False
    return capabilities.serializes_state or not serialized


def hidden_state(description: ModelDescription) -> str | None:
    """Why the model may remember more than its continuous states as it runs, or None if it has no means to.

    A description need not list what a model remembers: protected variables and the history of a delay are left out.
    But discrete variables change only at events, and a description does tell what can cause one, except for time
    events, which an FMU announces as it runs.
    """
    if description.modelica_notes:
        return description.modelica_notes.get("remembers") or None
    discrete = description.discrete_states
    if discrete:
        more = ", ..." if len(discrete) > _NAMES_SHOWN else ""
        return f"it has discrete states: {', '.join(discrete[:_NAMES_SHOWN])}{more}"
    if description.indicator_count:
        return "it has event indicators, so it may have discrete states or delays that it does not show"
    for variable in description.variables:
        if variable.causality == "input" and variable.variability == "discrete":
            return f"its input {variable.name} causes events, so it may have discrete states that it does not show"
    return None


def remembers_start(description: ModelDescription) -> bool:
    """Whether it may keep something from its initialization, as a parameter with `fixed = false` does.

    An instance that is initialized at another time, or with other states or inputs, may then be another model.
    """
    if description.modelica_notes:
        return bool(description.modelica_notes.get("remembersStart"))
    return any(variable.causality == "calculatedParameter" for variable in description.variables)


def certain_memory(description: ModelDescription) -> str | None:
    """As `hidden_state`, but only where the model is known to have discrete states, and does not merely have events."""
    return hidden_state(description) if description.modelica_notes or description.discrete_states else None


def moves_memory(description: ModelDescription) -> bool:
    """Whether an instance can take another's discrete state and keep its own parameters, as one built here can."""
    return bool(description.modelica_notes) and saves_state(description, MODEL_EXCHANGE, serialized=True)


def discrete_real_count(description: ModelDescription) -> int:
    """How many discrete real variables an instance lets be read and written. Only a model built here has any."""
    return int(description.modelica_notes.get("discreteReals") or 0) if moves_memory(description) else 0


def lost_by_initializing(description: ModelDescription) -> str | None:
    """What a new value of a fixed parameter would make the model forget, since that takes a new initialization."""
    return None if moves_memory(description) else certain_memory(description)
