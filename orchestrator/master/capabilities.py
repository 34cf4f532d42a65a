"""Whether a component can go back in time, or be saved. One that cannot is named before the run."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...fmus.runtime.description import MODEL_EXCHANGE
from ..errors import Problems, listing
from ..fmi.model_exchange import discrete_states, saves_state
from .parts import Part

if TYPE_CHECKING:
    from .plan import Plan


def why_not_saved(part: Part, serialized: bool) -> str | None:
    """None if it can be. A model without discrete states needs no more than its continuous ones."""
    if part.interface is None or saves_state(part.description, part.interface, serialized):
        return None
    lack = f"its FMU cannot {'serialize' if serialized else 'save'} its state"
    if part.interface != MODEL_EXCHANGE:
        both = MODEL_EXCHANGE in part.description.interfaces
        return lack + (
            ' in co-simulation. Try interface = "model-exchange"' if both else ". Export it with that ability"
        )
    discrete = discrete_states(part.description)
    return f"{lack}, and it has discrete states: {listing(discrete, 4)}" if discrete else None


def require_saveable(plan: Plan) -> None:
    problems = Problems()
    for part in plan.parts.values():
        if reason := why_not_saved(part, serialized=True):
            problems.add(f"{part.name} cannot be kept in a checkpoint: {reason}.", part.component.place)
    problems.raise_errors()
