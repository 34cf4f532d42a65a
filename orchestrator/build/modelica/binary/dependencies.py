"""What each file of OpenModelica's runtime depends on, so that its object code can serve other models."""

import re
from collections import defaultdict
from pathlib import Path

from ....cache import digest, files_under
from ..generated import GeneratedFmu

_SETTINGS = "omc_simulation_settings.h"
"""The header with the model's name and sizes."""
_INCLUDE = re.compile(r'#\s*include\s*["<](?:[^">\n]*/)?([^">/\n]+)')


class RuntimeDependencies:
    """The includes among an FMU's sources. It errs towards too many: an include is matched by its last name."""

    def __init__(self, fmu: GeneratedFmu) -> None:
        self._model_header = f"{fmu.identifier}_FMU.h"
        self._texts: dict[str, str] = defaultdict(str)
        for file in files_under(fmu.sources):
            self._texts[file.name] += file.read_text(encoding="latin-1")
        self._settings = re.findall(r"#define (\w+) (.+)", self._texts.pop(_SETTINGS, ""))
        self._includes = {name: _INCLUDE.findall(text) for name, text in self._texts.items()}

    def key(self, file: Path) -> str | None:
        """What identifies the file's object code. None if it includes the model's header."""
        names = self._reached_from(file.name)
        if self._model_header in names:
            return None
        text = "\n".join(self._texts[name] for name in names)
        return digest(text, *self._settings_used_in(text))

    def _reached_from(self, first: str) -> list[str]:
        reached = [first]
        # The list grows as it is walked.
        for name in reached:
            for included in self._includes[name]:
                if included in self._includes and included not in reached:
                    reached.append(included)
        return reached

    def _settings_used_in(self, text: str) -> list[str]:
        """Most files use no setting, and most of the rest ask only whether one is zero."""
        used = []
        for macro, value in self._settings:
            uses = text.count(macro)
            if uses == 0:
                continue
            tests_for_zero = len(re.findall(rf"{macro}\s*(?:>|==)\s*0", text)) + text.count(f"defined({macro})")
            what_matters = value != "0" if tests_for_zero == uses else value
            used.append(f"{macro} {what_matters}")
        return used
