"""Carries outputs to inputs among jointly integrated FMUs, each time that the integrator has moved them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...fmus.runtime.fmi.description import Variable
from ...fmus.runtime.solver.integrator import DETECT_EVENT, NO_EVENT_MODE, Integrator
from ..executors.state import SimulationState
from ..fmi.model_exchange import ModelExchange
from ..planning.wiring import graphs, order
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.links import Link
from .carrier import Carrier, can_carry
from .loops import Loop, Vector


def _is_continuous(link: Link) -> bool:
    return link.is_real and link.target.variable.variability == "continuous"


class Stage(NamedTuple):
    """Links that are carried in turn, and then a loop that is solved."""

    links: list[Link]
    loop: Loop | None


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
        links = [link for link in links if not link.of_time]
        self.faulty = {link.source.component for link in links if routing.feeds[link] != routing.slot(link.source)}
        """The members that feed another through a fault."""
        self.discrete = [link for link in links if not _is_continuous(link)]
        self.stages = self._arrange_stages(links)

        smooth = [link for link in links if _is_continuous(link)]
        self.carrier = None
        """The quick way for the usual case, which has no loop and no fault."""
        if not self.faulty and all(map(can_carry, smooth)) and not order.algebraic_loops(smooth):
            self.carrier = Carrier(state, {component: member.fmu for component, member in members.items()}, smooth)

        inner = {link.target for link in links}
        targets = [link.target for component in members for link in state.plan.links_into.get(component, ())]
        self.outer = {
            (target.component, target.variable.name): target.variable for target in targets if target not in inner
        }
        """The inputs that are fed from outside, by component and name."""
        self.sent: dict[tuple[PlannedComponent, str], list[Any]] = {}

    def _arrange_stages(self, links: Sequence[Link]) -> list[Stage]:
        looped = {link for loop in order.algebraic_loops(links) for link in loop}
        paths = order.direct_paths(links)
        stages = []
        for group in graphs.strongly_connected(paths.nodes, paths.edges):
            own = [node for node in group if isinstance(node, Link)]
            unknowns = [link for link in own if link in looped and _is_continuous(link)]
            loop = Loop(unknowns, self.members, partial(self._respond, unknowns)) if unknowns else None
            stages.append(Stage([link for link in own if link not in unknowns], loop))
        return stages

    def save_state(self) -> list[list[Any] | None]:
        """What each input from outside was last set to."""
        return [list(self.sent[key]) if key in self.sent else None for key in self.outer]

    def restore_state(self, saved: Sequence[list[Any] | None]) -> None:
        """Take up what `save_state` gave. With an empty list, every input is sent again."""
        self.sent = {key: values for key, values in zip(self.outer, saved, strict=False) if values is not None}

    def take_inputs(self, integrator: Integrator) -> None:
        """Set the inputs from outside. They change at ticks, and each change is an event."""
        for (component, name), variable in self.outer.items():
            values = self._held(component, variable)
            if values != self.sent.get((component, name)):
                integrator.enter_event_mode()
                self._send(component, variable, values)
                self.sent[component, name] = values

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
            self.state.apply_faults([source.component], self.state.reached(source.component))
            value = float(self.bus.values[routing.feeds[link]])
        if link.map:
            return link.mapped(value)
        return value * link.factor + link.offset if link.target.variable.kind == "real" else value

    def _differs(self, link: Link, value: Any) -> bool:
        held = self._held(link.target.component, link.target.variable)[link.target.element]
        return not math.isclose(held, value, rel_tol=1e-10, abs_tol=1e-14) if _is_continuous(link) else held != value

    def _deliver(self, link: Link, value: Any) -> None:
        target = link.target
        self.bus.write(target.variable, self.state.routing.slot(target), [value])
        self._send(target.component, target.variable, self._held(target.component, target.variable))

    def _respond(self, links: Sequence[Link], inputs: Vector) -> Vector:
        for link, value in zip(links, inputs.tolist(), strict=True):
            self._deliver(link, value)
        return np.array([self._offered(link) for link in links])

    def __call__(self, mode: int) -> bool:
        """The integrator's callback. Returns whether an input has changed in an event, or needs one to change."""
        # A trial point that a member has refused is no longer its fault.
        self.state.busy = None
        if mode == NO_EVENT_MODE and self.carrier is not None:
            self.carrier()
            return False
        if mode == DETECT_EVENT:
            return any(self._differs(link, self._offered(link)) for link in self.discrete)
        return self._carry_by_stages(in_event=mode != NO_EVENT_MODE)

    def _carry_by_stages(self, in_event: bool) -> bool:
        changed = False
        for links, loop in self.stages:
            for link in links:
                if in_event or _is_continuous(link):
                    value = self._offered(link)
                    changed = changed or (in_event and self._differs(link, value))
                    self._deliver(link, value)
            if loop is not None:
                guess = self.bus.values[[self.state.routing.slot(link.target) for link in loop.links]]
                solution = loop.solve(guess)
                changed = changed or (in_event and not np.allclose(solution, guess, rtol=1e-7, atol=1e-12))
        return changed
