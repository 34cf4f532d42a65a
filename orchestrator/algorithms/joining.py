"""Carries outputs to inputs among jointly integrated FMUs, each time that the integrator has moved them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...fmus.runtime.fmi.description import Variable
from ...fmus.runtime.solver.integrator import DETECT_EVENT, NO_EVENT_MODE, Integrator
from ..fmi.model_exchange import ModelExchange
from ..master.loops import Loop, Vector
from ..planning.wiring import order
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.links import Link
from .base import is_real
from .carrier import Carrier, can_carry

if TYPE_CHECKING:
    from ..master.state import SimulationState


def _continuous(link: Link) -> bool:
    return is_real(link) and link.target.variable.variability == "continuous"


class Joining:
    """Links go in the order of their direct dependencies, and a loop of them is solved by Newton's method.

    FMI lets a discrete input change only in event mode, so outside it a change is only detected.
    """

    def __init__(
        self, state: SimulationState, members: Mapping[PlannedComponent, ModelExchange], links: Sequence[Link]
    ) -> None:
        self.state = state
        self.members = members
        self.bus = state.bus
        routing = state.routing
        faulty = [link for link in links if routing.feeds[link] != routing.slot(link.source) and not link.of_time]
        self.faulty = {link.source.component for link in faulty}
        links = [link for link in links if not link.of_time]
        self.discrete = [link for link in links if not _continuous(link)]
        cyclic = {link for loop in order.algebraic_loops(links) for link in loop}
        self.stages: list[tuple[list[Link], Loop | None]] = []
        for group in order.groups(*order.direct_paths(links)):
            stage = [node for node in group if isinstance(node, Link)]
            unknowns = [link for link in stage if link in cyclic and _continuous(link)]
            loop = (
                Loop(unknowns, members, lambda inputs, among=unknowns: self._respond(among, inputs))
                if unknowns
                else None
            )
            self.stages.append(([link for link in stage if link not in unknowns], loop))
        smooth = [link for link in links if _continuous(link)]
        self.carrier = None
        """For the usual case: no loop and no fault."""
        if not order.algebraic_loops(smooth) and not faulty and all(map(can_carry, smooth)):
            self.carrier = Carrier(state, {component: member.fmu for component, member in members.items()}, smooth)
        inner = {link.target for link in links}
        outer = [
            link.target
            for component in members
            for link in state.plan.links_into.get(component, ())
            if link.target not in inner
        ]
        self.outer = list({(target.component, target.variable.name): target for target in outer}.values())
        self.sent: dict[tuple[PlannedComponent, str], list[Any]] = {}

    def save_state(self) -> list[list[Any] | None]:
        """What each input from outside was last set to."""
        sent = [self.sent.get((target.component, target.variable.name)) for target in self.outer]
        return [None if values is None else list(values) for values in sent]

    def restore_state(self, state: Sequence[list[Any] | None]) -> None:
        """With an empty state, every input is sent again."""
        pairs = zip(self.outer, state, strict=False)
        self.sent = {(target.component, target.variable.name): values for target, values in pairs if values is not None}

    def take_inputs(self, integrator: Integrator) -> None:
        """Those from outside, which change at ticks and so are events."""
        for target in self.outer:
            values = self._held(target.component, target.variable)
            if values != self.sent.get((target.component, target.variable.name)):
                integrator.enter_event_mode()
                self._send(target.component, target.variable, values)
                self.sent[target.component, target.variable.name] = values

    def _held(self, component: PlannedComponent, variable: Variable) -> list[Any]:
        return self.bus.read(variable, self.state.routing.first_slot(component, variable) or 0)

    def _send(self, component: PlannedComponent, variable: Variable, values: list[Any]) -> None:
        with self.state.calling(component):
            self.members[component].fmu.set(variable, values)

    def _offered(self, link: Link) -> Any:
        source = link.source
        routing = self.state.routing
        with self.state.calling(source.component):
            values = self.members[source.component].fmu.get(source.variable)
        value = values[source.element]
        if source.component in self.faulty and source.numeric:
            # A fault acts as it did at the last tick, on the value of this moment.
            self.bus.write(source.variable, routing.slot(source) - source.element, values)
            self.state.apply_faults([source.component], float(self.state.steps[source.component].reached[0]))
            value = float(self.bus.values[routing.feeds[link]])
        if link.map:
            return link.mapped(value)
        return value * link.factor + link.offset if link.target.variable.kind == "real" else value

    def _differs(self, link: Link, value: Any) -> bool:
        held = self._held(link.target.component, link.target.variable)[link.target.element]
        return not math.isclose(held, value, rel_tol=1e-10, abs_tol=1e-14) if _continuous(link) else held != value

    def _deliver(self, link: Link, value: Any) -> None:
        target = link.target
        self.bus.write(target.variable, self.state.routing.slot(target), [value])
        self._send(target.component, target.variable, self._held(target.component, target.variable))

    def _respond(self, links: Sequence[Link], inputs: Vector) -> Vector:
        for link, value in zip(links, inputs.tolist(), strict=True):
            self._deliver(link, value)
        return np.array([self._offered(link) for link in links])

    def __call__(self, mode: int) -> bool:
        self.state.busy = None  # a trial point that a member has refused is no longer its fault
        if mode == NO_EVENT_MODE and self.carrier is not None:
            self.carrier()
            return False
        if mode == DETECT_EVENT:
            return any(self._differs(link, self._offered(link)) for link in self.discrete)
        changed = False
        in_event = mode != NO_EVENT_MODE
        for links, loop in self.stages:
            for link in links:
                if in_event or _continuous(link):
                    value = self._offered(link)
                    changed = changed or (in_event and self._differs(link, value))
                    self._deliver(link, value)
            if loop is not None:
                guess = self.bus.values[[self.state.routing.slot(link.target) for link in loop.links]]
                solution = loop.solve(guess)
                changed = changed or (in_event and not np.allclose(solution, guess, rtol=1e-7, atol=1e-12))
        return changed
