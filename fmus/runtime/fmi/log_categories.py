"""Which of an FMU's messages Periapse asks for. With logging off, an FMU may keep the reason of a failure to itself."""

from __future__ import annotations

import re

from .description import ModelDescription

_OF_OPENMODELICA = ("logStatusWarning", "logStatusDiscard", "logStatusError", "logStatusFatal")
_TROUBLE = re.compile("warn|discard|error|fatal", re.IGNORECASE)
_ROUTINE = re.compile("^logAll$|event|call|debug|trace|info|verbose|system|selection|pending", re.IGNORECASE)
"""Categories that report on ordinary steps, and would only slow them down."""


def wanted_categories(description: ModelDescription) -> tuple[str, ...]:
    """The log categories that may explain a failure. The result is empty where all are to stay on."""
    if description.from_openmodelica:
        return _OF_OPENMODELICA
    declared = description.log_categories
    wanted = tuple(name for name in declared if _TROUBLE.search(name) or not _ROUTINE.search(name))
    has_errors = any("error" in name.lower() for name in wanted)
    return wanted if has_errors and wanted != declared else ()
