"""The installed scenarios' files."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import NamedTuple

from ..config.document import read_toml
from ..errors import InputError, Place, suggest
from .targets import scenarios


class ScenarioSummary(NamedTuple):
    """What `periapse list` shows of a scenario."""

    name: str
    description: str
    variants: list[str]


def summaries() -> list[ScenarioSummary]:
    """Of all scenarios, by name."""
    found = []
    for name, path in scenarios().items():
        data = read_toml(path).plain()
        found.append(ScenarioSummary(name, data.get("description", ""), list(data.get("variants", ()))))
    return found


def copy_scenario(name: str, folder: Path) -> Path:
    """Copy a scenario's files into a folder, overwriting none. Returns the copy's system file."""
    if name not in scenarios():
        raise InputError(f'there is no scenario "{name}".{suggest(name, scenarios())}')
    home = scenarios()[name].parent
    files = [path.relative_to(home) for path in sorted(home.rglob("*")) if path.is_file()]
    files = [file for file in files if "__pycache__" not in file.parts and file != Path("__init__.py")]
    taken = next((folder / file for file in files if (folder / file).exists()), None)
    if taken:
        raise InputError("it exists already. Choose another folder.", Place(str(taken)))
    for file in files:
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(home / file, folder / file)
    return folder / scenarios()[name].name
