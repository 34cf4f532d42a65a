"""The names of modules, which are private for each component and for the copy of Periapse in each exported FMU."""

from __future__ import annotations

import importlib.util
import re

_PERIAPSE = __name__.removesuffix(".fmus.runtime.block.module_names")
"""The name of this very copy of Periapse. An exported FMU carries one under a private name."""
_PRIVATE = re.compile(r"^periapse_(user_)?[0-9a-f]{16}\.")
"""The private package around the name of a user's module, or around an FMU's copy of Periapse."""


def plain_name(name: str) -> str:
    """A module's name as its author writes it."""
    return _PRIVATE.sub("", name)


def carried_name(name: str) -> str:
    """The name that a module of Periapse has here. A Block's FMU has no orchestrator, so takes the installed one."""
    if name.partition(".")[0] != "periapse":
        return name
    if name.startswith("periapse.orchestrator") and importlib.util.find_spec(f"{_PERIAPSE}.orchestrator") is None:
        return name
    return _PERIAPSE + name.removeprefix("periapse")
