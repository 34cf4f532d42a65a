"""What an algorithm decides. It knows nothing of samples, events or the record."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, Any

from ...errors import Problems
from ..links import Link
from ..operations import Operation
from ..parts import Part

if TYPE_CHECKING:
    from ..machine import Machine


class Algorithm(ABC):
    """Inputs are latched at the end of each tick. At the next one the components step, as `arrival` arranges."""

    steps_together = False
    """Whether an event that splits one component's step splits those of all with the same step."""

    def check(self, parts: Sequence[Part], links: Sequence[Link], problems: Problems) -> None:  # noqa: B027
        """Name each of the continuous components that lacks a capability."""

    def resolved(self, parts: Sequence[Part], links: Sequence[Link]) -> Collection[Link]:
        """The links whose inputs take the value of the step's end, and so do not lag."""
        return ()

    def launch(self, machine: Machine) -> Collection[Part]:
        """Launch the instances that it integrates itself, and return them."""
        return ()

    @abstractmethod
    def arrival(self, machine: Machine) -> list[Operation]:
        """What brings the continuous components that are due to the tick's time."""

    def statistics(self) -> dict[str, Any]:
        """For run.json."""
        return {}

    def state(self) -> Any:
        """What a checkpoint must keep."""
        return None

    def return_to(self, state: Any) -> None:  # noqa: B027
        """From a checkpoint."""


def among(parts: Iterable[Part], links: Iterable[Link]) -> list[Link]:
    """The links that join two of these components within a tick."""
    members = set(parts)
    return [link for link in links if link.immediate and {link.source.part, link.target.part} <= members]
