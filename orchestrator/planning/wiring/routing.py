"""The slot of every value on the bus, and the way from each output to each input."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction

from ....fmus.runtime.fmi.description import Variable, element_names
from ...fmi.instance import OBJECT_TYPES, Wires
from ..faults import FaultRoute, PlannedFault
from .components import PlannedComponent
from .delays import Memo
from .links import Link
from .names import Names
from .signals import ScalarSignal

TIME = 0
"""The slot that holds the tick's time."""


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
        self.reached = {component: self._allocate() for component in components}
        """For each component, the slot of the time at which its last step ended."""
        timed = [link.source for link in links if link.of_time]
        timed += [signal for fault in faults if fault.drops_samples for signal in fault.signals]
        self._companions = {signal: names.time_of(signal) for signal in timed}
        sources = [*(link.source for link in links), *(s for fault in faults for s in fault.signals)]
        self._lay_out(components, links, [*sources, *filter(None, self._companions.values()), *read])
        self._received: dict[ScalarSignal, int] = {}
        self._times: dict[ScalarSignal, int] = {}
        self.faults = [self._route(fault) for fault in faults]
        self._memos: dict[tuple[PlannedComponent, Fraction, bool], Memo] = {}
        self.feeds = {link: self._feed(link) for link in links}
        """The slot that each link reads."""
        self.memos = list(self._memos.values())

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
        self._first: dict[tuple[PlannedComponent, str], int] = {}
        begin = self.size
        self.spans: dict[PlannedComponent, range] = {}
        """The slots of each component's outputs."""
        placed = {}
        for component in components:
            first = self.size
            placed[component] = self._place(component, outputs[component].values())
            self.spans[component] = range(first, self.size)
        self.continuous = range(begin, max((self.spans[p].stop for p in components if not p.sampled), default=begin))
        self.before = self._allocate(len(self.continuous))
        """Where the continuous components' outputs of the last tick are kept."""
        self.wires = {
            component: Wires(self._place(component, inputs[component].values()), placed[component])
            for component in components
        }

    def _place(self, component: PlannedComponent, variables: Iterable[Variable]) -> tuple[tuple[Variable, int], ...]:
        """By type, so that one call serves all of a type."""
        ordered = sorted(variables, key=lambda variable: (variable.type, variable.reference))
        placed = tuple((variable, self._allocate(variable.size)) for variable in ordered)
        self._first |= {(component, variable.name): slot for variable, slot in placed}
        return placed

    def labels(self) -> dict[str, int]:
        """A name for each slot that carries something from tick to tick, whatever the layout."""
        names = {TIME: "time", **{slot: f"{component.name} reached" for component, slot in self.reached.items()}}
        for component, wires in self.wires.items():
            for variable, first in (*wires.inputs, *wires.outputs):
                names |= enumerate(element_names(f"{component.name}.{variable.name}", variable.shape), first)
        for route in self.faults:
            for suffix, slots in (("", route.faulty), (" time", route.faulty_times)):
                titles = (f"{signal}{suffix} after {route.planned.fault.name}" for signal in route.planned.signals)
                names |= zip(slots, titles, strict=False)
        for memo in self.memos:
            kind = f"{'previous ' * memo.previous}{memo.delay} s ago"
            names |= {kept: f"{names[slot]} {kind}" for slot, kept in memo.slots.items()}
        return {name: slot for slot, name in names.items()}

    def first_slot(self, component: PlannedComponent, variable: Variable) -> int | None:
        return self._first.get((component, variable.name))

    def slot(self, signal: ScalarSignal) -> int:
        return self._first[signal.component, signal.variable.name] + signal.element

    def received(self, signal: ScalarSignal) -> int:
        """The slot of a signal after its faults."""
        return self._received.get(signal) or self.slot(signal)

    def _time(self, signal: ScalarSignal) -> int:
        """Without a companion, a value is as new as its component's last step."""
        companion = self._companions[signal]
        return self._times.get(signal) or (self.slot(companion) if companion else self.reached[signal.component])

    def _route(self, planned: PlannedFault) -> FaultRoute:
        signals = planned.signals
        timed = signals if planned.drops_samples else ()
        clean = [self.received(s) for s in signals]
        clean_times = [self._time(s) for s in timed]
        faulty = [self._allocate() for _ in signals]
        faulty_times = [self._allocate() for _ in timed]
        self._received |= zip(signals, faulty, strict=True)
        for signal, slot in zip(timed, faulty_times, strict=True):
            self._times[signal] = slot
            companion = self._companions[signal]
            if companion:
                self._received[companion] = slot
        return FaultRoute(planned, clean, faulty, clean_times, faulty_times, self.reached[signals[0].component])

    def _feed(self, link: Link) -> int:
        slot = self._time(link.source) if link.of_time else self.received(link.source)
        if link.immediate:
            return slot
        key = (link.source.component, link.delay, link.previous)
        memo = self._memos.setdefault(key, Memo(*key))
        memo.objects |= link.source.variable.type in OBJECT_TYPES
        if slot not in memo.slots:
            memo.slots[slot] = self._allocate()
        return memo.slots[slot]
