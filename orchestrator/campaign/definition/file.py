"""Reading a campaign file."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from ...config.document import Node, from_data, read_toml
from ...config.fields import Fields
from ...errors import InputError, Place, Problems, suggest
from ...loading.targets import extended, find, read_file, scenarios
from ...sampling.distributions import known_kinds
from ...system.spec import Recipe, System
from . import keys
from .spec import Axis, Campaign, Variation

CampaignSource = str | PathLike[str] | Mapping[str, Any]


def read_campaign(source: CampaignSource, problems: Problems) -> Campaign:
    """Faults go to `problems`, but for those that leave nothing to check."""
    if isinstance(source, Mapping):
        node = from_data(source, Place("the campaign"), Path.cwd())
    else:
        node = read_toml(_find(str(source)))
    _check_kind(node)
    fields = Fields(node.without(*keys.RETIRED), keys.TOP, "campaign", problems)
    if fields.get("runs") == 0:
        fields.refuse("runs", "it must be at least 1.")
    axes = list(_grid(node.child("grid"), problems))
    if "cases" in fields:
        from .cases import read_cases

        with problems.at(fields.place("cases")):
            axes.insert(0, read_cases(fields.path("cases"), fields.get("decimal"), fields.get("sheet")))
    variations = tuple(_variations(node.child("vary"), "", problems))
    memory = _memory(fields)
    recipe = None
    if fields.require("system"):
        with problems.at(fields.place("system"), "system: "):
            recipe = _recipe(node.table["system"], problems)
    if recipe is None:
        raise InputError(problems.errors)
    recipe = replace(
        recipe,
        variants=(*recipe.variants, *fields.get("variant", ())),
        changes=(*recipe.changes, *node.child("set").leaves("value")),
    )
    timeout = fields.get("timeout")
    return Campaign(
        fields.get("name"),
        fields.get("description", ""),
        node.place,
        recipe,
        fields.get("runs") or 1,
        fields.get("seed", 0),
        fields.get("sampling", "random"),
        tuple(axes),
        variations,
        node.child("requirements").table,
        timeout and float(timeout),
        memory,
        fields.get("keep", "none"),
    )


def _find(text: str) -> Path:
    """A file goes before a scenario of the same name. `tumbler:tables` is the scenario's tables.toml."""
    path = Path(text)
    scenario, _, own = text.partition(":")
    if not path.is_file() and scenario in scenarios():
        path = scenarios()[scenario].with_name(f"{own}.toml" if own else keys.CAMPAIGN_FILE)
        if not path.is_file():
            raise InputError(f"the scenario {scenario} has no {path.name}. Name a campaign file.")
    elif (path / keys.CAMPAIGN_FILE).is_file():
        path /= keys.CAMPAIGN_FILE
    elif not path.exists():
        nearby = [str(file) for file in path.parent.glob("*.toml")]
        raise InputError(f'there is no campaign file or scenario "{text}".{suggest(text, [*nearby, *scenarios()])}')
    return path


def _check_kind(node: Node) -> None:
    version = node.table.get("format")
    if version is not None and (type(version.value) is not int or version.value != keys.FORMAT):
        newer = " Upgrade Periapse to read it." if type(version.value) is int and version.value > keys.FORMAT else ""
        message = f"format is {version.plain()!r}, but this Periapse reads format {keys.FORMAT}.{newer}"
        raise InputError(message, version.place)
    if "system" not in node.table and node.table.keys() & {"components", "extends"}:
        name = Path(node.place.file).name
        raise InputError(f'this is a system file. Write a campaign file with system = "{name}" in it.', node.place)


def _recipe(node: Node, problems: Problems) -> Recipe:
    if isinstance(node.value, System):
        return node.value.recipe
    if isinstance(node.value, dict):
        return Recipe(extended(node, (), problems))
    if not isinstance(node.value, str):
        raise InputError(f"it must be a path or a scenario's name in quotes, not {node.value!r:.80}.")
    return Recipe(read_file(find(node.value, node.folder), (), problems))


def _memory(fields: Fields) -> int | None:
    if "memory" not in fields:
        return None
    from dask.utils import parse_bytes

    try:
        size = parse_bytes(fields.get("memory"))
        if size >= 1 << 20:
            return size
    except (ValueError, IndexError, OverflowError):
        pass
    fields.refuse("memory", f'write a size of at least 1 MB, such as "2 GB", not "{fields.get("memory"):.80}".')
    return None


def _grid(grid: Node, problems: Problems) -> Iterator[Axis]:
    for name, node in grid.leaves(""):
        if not isinstance(node.value, list) or not node.value:
            problems.add(f'grid: "{name}" needs a list of its values, such as [0.5, 1, 2].', node.place)
        elif twice := [value for index, value in enumerate(node.value[:500]) if value in node.value[:index]]:
            problems.add(f'grid: "{name}" lists {twice[0]!r:.80} twice. For more samples, raise `runs`.', node.place)
        else:
            yield Axis((name,), [(value,) for value in node.value], node.place, node.folder)


def _holds_distribution(node: Node) -> bool:
    return any(key in known_kinds() or _holds_distribution(inner) for key, inner in node.table.items())


def _variations(vary: Node, prefix: str, problems: Problems) -> Iterator[Variation]:
    for key, node in vary.table.items():
        name = prefix + key
        kinds = list(node.table)
        # Without its quotes, `plant.mass = {...}` is a table within a table.
        if kinds and all(map(_holds_distribution, node.table.values())):
            yield from _variations(node, f"{name}.", problems)
        elif len(kinds) != 1:
            example = "{ normal = { mean = 1600, sigma = 30 } }"
            problems.add(f'vary: "{name}" needs one distribution, such as {example}.', node.place)
        elif kinds[0] not in known_kinds():
            hint = suggest(kinds[0], known_kinds(), "Choose from")
            problems.add(f'{name}: there is no distribution "{kinds[0]}".{hint}', node.place)
        else:
            parameters = node.table[kinds[0]].plain()
            names = [name]
            if kinds[0] == "correlated" and isinstance(parameters, dict):
                names = parameters.pop("names", names)
            if isinstance(names, list) and names and all(isinstance(item, str) for item in names):
                yield Variation(name, tuple(names), kinds[0], parameters, node.place, node.folder)
            else:
                problems.add(f"{name}: `names` must be a list of names in quotes.", node.place)
