"""A modelDescription.xml while it is being read."""

from __future__ import annotations

from collections.abc import Iterator

from .xml_file import Element


class DescriptionDocument:
    """The parsed file, with the warnings so far and the element that an error would be about."""

    def __init__(self, root: Element, version: int) -> None:
        self.root = root
        self.version = version
        """FMI's major version."""
        self.current = root
        """The element that is being read."""
        self._warnings: list[str] = []

    def each(self, path: str) -> Iterator[Element]:
        """The elements at a path below the root. Each is `current` while the caller's loop has it."""
        for element in self.root.iterfind(path):
            self.current = element
            yield element
        self.current = self.root

    def warn(self, text: str) -> None:
        """Note a fault that does not keep the file from being read."""
        self._warnings.append(text)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each warning once, in the order in which they came."""
        return tuple(dict.fromkeys(self._warnings))
