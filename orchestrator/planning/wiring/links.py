"""A link: one scalar of a connection, from an output to an input."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from ....fmus.runtime.fmi.library import FmuError
from ...system.spec import Connection
from .components import PlannedComponent, ScalarSignal

_DELAY_DECIMALS = 9


@dataclass(frozen=True, eq=False)
class Link:
    """target = factor * source + offset, in the FMUs' own units."""

    source: ScalarSignal
    target: ScalarSignal
    connection: Connection
    factor: float = 1.0
    offset: float = 0.0
    previous: bool = False
    map: tuple[tuple[float, float], ...] = ()
    of_time: bool = False
    """It carries the time of the source's last good sample. Of several into one target, the oldest counts."""
    written: tuple[float, float] = (1.0, 0.0)
    """This element's share of the connection's `factor` and `offset`, without any conversion."""
    unmatched: tuple[float, ...] = ()
    """The items of the source's enumeration that have no counterpart in the target's."""

    @cached_property
    def _table(self) -> dict[float, float]:
        return dict(self.map)

    def mapped(self, value: Any) -> Any:
        """What the input takes for a value of the output. One that the map does not name passes as it is."""
        if value in self.unmatched:
            item = next(name for name, number in (self.source.variable.items or {}).items() if number == value)
            raise FmuError(
                f'{self.source} is "{item}", and {self.target} has no such item. '
                "Say in the connection's `map` which it stands for"
            )
        return self._table.get(value, value)

    @property
    def delay(self) -> Fraction:
        """In seconds, as the file gives it."""
        return self.connection.delay

    @property
    def applied_delay(self) -> Fraction:
        """In seconds, as a run applies it."""
        return to_the_nanosecond(self.delay)

    @property
    def immediate(self) -> bool:
        """Whether its value passes within a tick, with no delay and no `previous`."""
        return not self.previous and not self.delay

    @property
    def ends(self) -> tuple[PlannedComponent, PlannedComponent]:
        """The components of its source and of its target."""
        return self.source.component, self.target.component

    @property
    def joins_equal_steps(self) -> bool:
        """Whether its two components have the same step."""
        return self.source.component.step == self.target.component.step

    @property
    def is_real(self) -> bool:
        """Whether it carries a real value to a real input."""
        return self.source.variable.kind == self.target.variable.kind == "real" and not self.of_time

    @property
    def carries_ticks(self) -> bool:
        """Whether it joins two of FMI 3's clocks."""
        return self.source.variable.type == self.target.variable.type == "Clock"

    @property
    def reads_last_sample(self) -> bool:
        """Whether it reads a sampled component with `previous`, which even at the start needs no new sample."""
        return self.previous and self.source.component.sampled


def links_among(components: Iterable[PlannedComponent], links: Iterable[Link]) -> list[Link]:
    """The links that have both ends among these components."""
    members = set(components)
    return [link for link in links if link.source.component in members and link.target.component in members]


def to_the_nanosecond(delay: Fraction) -> Fraction:
    """A delay that a campaign draws has seventeen digits, which no count of ticks could follow through a run."""
    if delay.denominator <= 10**_DELAY_DECIMALS:
        return delay
    return round(delay, _DELAY_DECIMALS) or delay
