"""The slot of every value on the bus, and the way from each output to each input."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from ...fmus.runtime.fmi.description import Variable, element_names
from ..fmi.instance import OBJECT_TYPES, Bus, Wires
from .faults import FaultRoute, PlannedFault
from .wiring.components import PlannedComponent, ScalarSignal
from .wiring.links import Link
from .wiring.names import Names

TIME = 0
"""The slot that holds the tick's time."""


@dataclass
class KeptSlots:
    """Slots of one component that are kept for later: for a delay, or until the next tick for `previous`."""

    component: PlannedComponent
    delay: Fraction
    previous: bool
    slots: dict[int, int] = field(default_factory=dict)
    """Each slot that is kept, and the slot in which consumers find it."""
    objects: bool = False
    """Whether any of them holds what a double cannot."""

    def copy(self, bus: Bus) -> None:
        """Give the consumers the present values."""
        for source, target in self.slots.items():
            bus.values[target] = bus.values[source]
            bus.objects[target] = bus.objects[source]


class Routing:
    """An output goes through its faults, then through `previous` or a delay, and then along its links."""

    def __init__(
        self,
        components: Sequence[PlannedComponent],
        links: Sequence[Link],
        faults: Sequence[PlannedFault],
        read: Iterable[ScalarSignal],
        names: Names,
    ) -> None:
        """`components` has the continuous ones first. `read` is what the record and the expressions need."""
        self.size = TIME + 1
        """The number of slots."""
        self.reached = {component: self._allocate() for component in components}
        """For each component, the slot of the time at which its last step ended."""

        timed = [link.source for link in links if link.of_time]
        timed += [signal for fault in faults if fault.drops_samples for signal in fault.signals]
        self._companions = {signal: names.time_of(signal) for signal in timed}
        wanted = [link.source for link in links]
        wanted += [signal for fault in faults for signal in fault.signals]
        wanted += [companion for companion in self._companions.values() if companion]
        self._lay_out(components, links, [*wanted, *read])

        self._slots_after_faults: dict[ScalarSignal, int] = {}
        self._times_after_faults: dict[ScalarSignal, int] = {}
        self.faults = [self._route_fault(fault) for fault in faults]

        self._kept: dict[tuple[PlannedComponent, Fraction, bool], KeptSlots] = {}
        self.feeds = {link: self._feed(link) for link in links}
        """The slot that each link reads."""
        self.kept = list(self._kept.values())

    def _allocate(self, count: int = 1) -> int:
        self.size += count
        return self.size - count

    def _lay_out(
        self, components: Sequence[PlannedComponent], links: Sequence[Link], wanted: Sequence[ScalarSignal]
    ) -> None:
        inputs: dict[PlannedComponent, dict[str, Variable]] = {component: {} for component in components}
        outputs: dict[PlannedComponent, dict[str, Variable]] = {component: {} for component in components}
        for link in links:
            inputs[link.target.component][link.target.variable.name] = link.target.variable
        self.watched: dict[PlannedComponent, list[ScalarSignal]] = {component: [] for component in components}
        """What is read from each component at each of its steps."""
        for signal in dict.fromkeys(wanted):
            if signal.variable.name not in inputs[signal.component]:
                outputs[signal.component][signal.variable.name] = signal.variable
                self.watched[signal.component].append(signal)
        self._first_slots: dict[tuple[PlannedComponent, str], int] = {}
        begin = self.size
        self.spans: dict[PlannedComponent, range] = {}
        """The slots of each component's outputs."""
        placed = {}
        for component in components:
            first = self.size
            placed[component] = self._place(component, outputs[component].values())
            self.spans[component] = range(first, self.size)
        ends = [self.spans[component].stop for component in components if not component.sampled]
        self.continuous = range(begin, max(ends, default=begin))
        """The slots of all continuous components' outputs."""
        self.before = self._allocate(len(self.continuous))
        """Where the continuous components' outputs of the last tick are kept."""
        self.wires = {
            component: Wires(self._place(component, inputs[component].values()), placed[component])
            for component in components
        }

    def _place(self, component: PlannedComponent, variables: Iterable[Variable]) -> tuple[tuple[Variable, int], ...]:
        """Gives the variables slots. They are sorted by type, so that one call serves all of a type."""
        ordered = sorted(variables, key=lambda variable: (variable.type, variable.reference))
        placed = tuple((variable, self._allocate(variable.size)) for variable in ordered)
        self._first_slots |= {(component, variable.name): slot for variable, slot in placed}
        return placed

    def labels(self) -> dict[str, int]:
        """A name for each slot that carries something from tick to tick. Checkpoints store these, so they must stay."""
        names = {TIME: "time"}
        names |= {slot: f"{component.name} reached" for component, slot in self.reached.items()}
        for component, wires in self.wires.items():
            for variable, first in (*wires.inputs, *wires.outputs):
                names |= enumerate(element_names(f"{component.name}.{variable.name}", variable.shape), first)
        for route in self.faults:
            fault = route.planned.fault.name
            for signal, slot in zip(route.planned.signals, route.faulty, strict=True):
                names[slot] = f"{signal} after {fault}"
            for signal, slot in zip(route.planned.signals, route.faulty_times, strict=False):
                names[slot] = f"{signal} time after {fault}"
        for kept in self.kept:
            age = f"previous {kept.delay} s ago" if kept.previous else f"{kept.delay} s ago"
            names |= {target: f"{names[source]} {age}" for source, target in kept.slots.items()}
        return {name: slot for slot, name in names.items()}

    def first_slot(self, component: PlannedComponent, variable: Variable) -> int | None:
        """The slot of a variable's first element, if it is on the bus."""
        return self._first_slots.get((component, variable.name))

    def slot(self, signal: ScalarSignal) -> int:
        """The slot of a signal, before any fault."""
        return self._first_slots[signal.component, signal.variable.name] + signal.element

    def output_slots(self, component: PlannedComponent) -> list[int]:
        """The slots of a component's outputs, and of what its faults make of them."""
        slots = list(self.spans[component])
        for route in self.faults:
            if route.planned.signals[0].component is component:
                slots += [*route.faulty, *route.faulty_times]
        return slots

    def received(self, signal: ScalarSignal) -> int:
        """The slot of a signal after its faults."""
        return self._slots_after_faults.get(signal) or self.slot(signal)

    def _time_slot(self, signal: ScalarSignal) -> int:
        """Without a companion, a value is as new as its component's last step."""
        companion = self._companions[signal]
        return self._times_after_faults.get(signal) or (
            self.slot(companion) if companion else self.reached[signal.component]
        )

    def _route_fault(self, planned: PlannedFault) -> FaultRoute:
        signals = planned.signals
        timed = signals if planned.drops_samples else ()
        clean = [self.received(signal) for signal in signals]
        clean_times = [self._time_slot(signal) for signal in timed]
        faulty = [self._allocate() for _ in signals]
        faulty_times = [self._allocate() for _ in timed]
        self._slots_after_faults |= zip(signals, faulty, strict=True)
        for signal, slot in zip(timed, faulty_times, strict=True):
            self._times_after_faults[signal] = slot
            companion = self._companions[signal]
            if companion:
                self._slots_after_faults[companion] = slot
        return FaultRoute(planned, clean, faulty, clean_times, faulty_times, self.reached[signals[0].component])

    def _feed(self, link: Link) -> int:
        slot = self._time_slot(link.source) if link.of_time else self.received(link.source)
        if link.immediate:
            return slot
        key = (link.source.component, link.delay, link.previous)
        kept = self._kept.setdefault(key, KeptSlots(*key))
        kept.objects |= link.source.variable.type in OBJECT_TYPES
        if slot not in kept.slots:
            kept.slots[slot] = self._allocate()
        return kept.slots[slot]
