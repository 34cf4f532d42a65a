"""The files that OpenModelica wrote for one FMU, and edits to them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

INTERFACE = "fmi-export/fmu2_model_interface.c"
INITIALIZATION = "simulation/solver/initialization/initialization.c"
DESCRIPTION = "../modelDescription.xml"

# The files are handled as bytes. In this encoding each byte is one character, and is written back as it was.
_BYTES = "latin-1"


@dataclass(frozen=True)
class Generated:
    """An unpacked FMU. Its files are named relative to its `sources` folder."""

    unpacked: Path
    identifier: str
    model: str
    """The name of its class, for messages."""

    @property
    def sources(self) -> Path:
        return self.unpacked / "sources"

    def of_model(self, part: str) -> list[str]:
        """The files of one part of the model's own code, such as `init_fmu`. A large part is split over several."""
        return sorted(file.name for file in self.sources.glob(f"{self.identifier}_{part}*.c"))

    def read(self, *names: str) -> str:
        """The text of these files. One that this version of OpenModelica does not write is empty."""
        files = [self.sources / name for name in names]
        return "".join(file.read_bytes().decode(_BYTES) for file in files if file.is_file())

    def edit(self, name: str, pattern: str, replacement: str | Callable[[re.Match[str]], str]) -> bool:
        """Replace each match, as `re.sub` does. False if there is none, as may be in another version's code."""
        text, count = re.subn(pattern, replacement, self.read(name))
        if count:
            (self.sources / name).write_bytes(text.encode(_BYTES))
        return count > 0

    def edit_function(self, name: str, function: str, pattern: str, replacement: str) -> bool:
        """Replace the first match within the definition of one C function."""
        before = self.read(name)

        def edited(definition: re.Match[str]) -> str:
            return re.sub(pattern, replacement, definition[0], count=1)

        self.edit(name, rf"(?ms)^\w[^\n;(]* {function}\([^;{{]*\{{.*?^\}}", edited)
        return self.read(name) != before
