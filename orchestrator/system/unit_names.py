"""What a unit's name means, by Pint. Pint takes half a second to load, so its answers are kept in the cache."""

from __future__ import annotations

import json
import os
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from ...fmus.runtime.description import Unit
from ..build.cache import cache_folder, digest

_DIMENSIONS = ("[mass]", "[length]", "[time]", "[current]", "[temperature]", "[substance]", "[luminosity]")
# Pint reads "Nm" as a yarn count, and does not know the others.
_SPELLINGS = {"Nm": "(N*m)", "Nms": "(N*m*s)", "Ns": "(N*s)", "kgm": "kg*m", "Ohm": "ohm", "rev": "turn", "RPM": "rpm"}


@cache
def unit_from_name(name: str) -> Unit | None:
    """None if it names no unit."""
    text = _for_pint("1" if name == "-" else name)
    # A power of a number, as in 9**9**9, is no unit and may never finish.
    if len(name) > 80 or re.search(r"\d[\s)]*\*\*(?!0\.5\))|\d{4}", text):
        return None
    file = cache_folder() / "units" / digest(_edition(), text)[:32]
    with suppress(OSError, ValueError, TypeError):
        powers, factor, offset = json.loads(file.read_bytes())
        return Unit(name, tuple(powers), factor, offset)
    if (unit := _ask_pint(name, text)) is not None:
        with suppress(OSError, TypeError):  # it works without a cache
            file.parent.mkdir(parents=True, exist_ok=True)
            draft = file.with_suffix(f".{os.getpid()}")
            draft.write_text(json.dumps([unit.powers, unit.factor, unit.offset]))
            draft.replace(file)
    return unit


@cache
def _edition() -> str:
    from importlib.metadata import version

    return digest(Path(__file__), version("pint"))


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _for_pint(name: str) -> str:
    text = name.replace("°C", "degC").replace("°F", "degF").replace("°", "deg").replace("·", "*").replace("^", "**")
    text = re.sub(r"(?<!\d)\.|\.(?!\d)", "*", text)
    text = re.sub(r"(?<=[A-Za-z)])(-?\d+)(?![\w.])", r"**\1", text)
    text = re.sub(r"(?:sqrt|√)\s*(?:\(([^()]*)\)|(\w+))", lambda found: f"(({found[1] or found[2]})**0.5)", text)
    return re.sub(r"[A-Za-z]+", lambda word: _SPELLINGS.get(word[0], word[0]), text)


def _ask_pint(name: str, text: str) -> Unit | None:
    registry = _registry()
    try:
        unit = registry.parse_units(text)
        powers = dict(unit.dimensionality)
        offset = float(registry.Quantity(0.0, unit).to_base_units().magnitude)
        factor = float(registry.get_base_units(unit)[0])
    except Exception:  # Pint's parser raises nearly every kind
        return None
    return Unit(name, tuple(powers.get(key, 0) for key in _DIMENSIONS), factor, offset)
