"""What a unit's name may mean. Pint works that out; it takes half a second to load, so its answers are cached."""

from __future__ import annotations

import itertools
import json
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from ...fmus.runtime.fmi.description import Unit
from ..cache import cache_folder, digest
from ..files import write_atomically
from .words import DEFINITIONS, REMEDIES, Product, meanings

_DIMENSIONS = ("[mass]", "[length]", "[time]", "[current]", "[temperature]", "[substance]", "[luminosity]")
_LONGEST_NAME = 80
_MOST_READINGS = 16

_SIGNS = str.maketrans(
    {
        **dict.fromkeys("·⋅∙•×", "*"),
        **dict.fromkeys("\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}", "u"),
        **dict.fromkeys("º˚", "°"),
        **dict.fromkeys("−–", "-"),
        "\N{OHM SIGN}": "Ω",
        "\N{ANGSTROM SIGN}": "Å",
        "\N{KELVIN SIGN}": "K",
        "℃": "°C",
        "℉": "°F",
        "″": "arcsec",
        "′": "arcmin",
        "^": "**",
    }
)
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_LETTER = "A-Za-zΩÅ"
_REWRITINGS = (
    (r"\s+", " "),
    (r"(?:°|\b[Dd]eg(?:rees?)?)[ _]?(C|F|K|R)(?:elsius|ahrenheit|elvin|ankine)?(?![A-Za-z])", r"deg\1"),
    (r"Δ ?", "delta_"),
    (r"°", "deg"),
    (r"''", '"'),
    (r"\barc[- ](?=sec|min)", "arc"),
    (r" per ", "/"),
    (r"\b([mun]?)g(?:_?0|₀|_n|n)\b", r"\1gee"),
    # A dot multiplies, unless it is a decimal point. So does the hyphen of "N-m".
    (r"(?<!\d)\.|\.(?!\d)", "*"),
    (r"(?:\b(?:sqrt|root|rt)|√)[- ]?(?:\(([^()]*)\)|([A-Za-z]+))", r"((\1\2)**0.5)"),
    (rf"(?<=[{_LETTER}\d])-(?=[{_LETTER}])", "*"),
    (rf"(?<=[{_LETTER})])\+?(-?\d+)(?![\d.])", r"**\1 "),
    (r" ?(\*\*|[*/]) ?", r"\1"),
)
"""From the spellings of Modelica and of data sheets to Pint's, in this order."""
_WORD = re.compile(rf"([{_LETTER}_]+|[%'\"])(?:\*\*(-?\d+)(?![\d.])|\*\*\((-?\d+)\))?")
_BETWEEN_WORDS = re.compile(r"[-+*/(). \d]*")
# A power of a number, as in 9**9**9, is no unit and may never finish.
_RUNAWAY = re.compile(r"\d[\s)]*\*\*(?!0\.5\))|\d{4}")


@cache
def readings(name: str) -> tuple[Unit, ...]:
    """Each unit that a name may mean, the likeliest first. "g" is a gram or standard gravity, and "left" is none."""
    if len(name) > _LONGEST_NAME:
        return ()
    found = (_unit(name, text) for text in _for_pint(name))
    return tuple(dict.fromkeys(unit for unit in found if unit is not None))


@cache
def factors(name: str) -> frozenset[str]:
    """Pint's names for what a unit is made of, in its likeliest reading: "mdeg/h" has millidegree and hour."""
    texts = _for_pint(name) if len(name) <= _LONGEST_NAME else []
    return frozenset(re.findall(r"[A-Za-z_]+", texts[0]) if texts else ())


def remedy(name: str) -> str | None:
    """What to write in place of a name that has a word of several meanings."""
    words = _WORD.finditer(_rewritten(name[:_LONGEST_NAME]))
    return next((REMEDIES[word[1]] for word in words if word[1] in REMEDIES), None)


def _rewritten(name: str) -> str:
    text = "1" if name == "-" else name.translate(_SIGNS)
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+", lambda power: f"**{power[0].translate(_SUPERSCRIPTS)} ", text)
    for pattern, replacement in _REWRITINGS:
        text = re.sub(pattern, replacement, text)
    return text.strip()


def _for_pint(name: str) -> list[str]:
    """A text for each reading, in which each word is one that Pint cannot mistake."""
    text = _rewritten(name)
    if not text or _RUNAWAY.search(text) or not _BETWEEN_WORDS.fullmatch(_WORD.sub("", text)):
        return []
    words = list(_WORD.finditer(text))
    choices = {word[0]: meanings(word[1], alone=len(words) == 1, power=_power(word)) for word in words}
    texts = []
    for chosen in itertools.islice(itertools.product(*choices.values()), _MOST_READINGS):
        spelled = _spelled_out(text, dict(zip(choices, chosen, strict=True)))
        texts += [spelled, _with_grouped_denominators(spelled)]
    return list(dict.fromkeys(texts))


def _power(word: re.Match[str]) -> int:
    return int(word[2] or word[3] or 1)


def _spelled_out(text: str, chosen: dict[str, Product]) -> str:
    def spelled(word: re.Match[str]) -> str:
        power = "" if _power(word) == 1 else f"**{_power(word)}"
        return f"({'*'.join(chosen[word[0]])}{power})"

    return re.sub(r"\) ?\(", ")*(", _WORD.sub(spelled, text))


def _with_grouped_denominators(text: str) -> str:
    """To arithmetic, W/m.K is (W/m).K. To a data sheet it is W/(m.K)."""
    terms = [""]
    depth = 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character == "/" and depth == 0:
            terms.append("")
        else:
            terms[-1] += character
    if not any(")*(" in term for term in terms[1:]):
        return text
    return "/".join(f"({term})" for term in terms)


def _unit(name: str, text: str) -> Unit | None:
    relative = re.fullmatch(r"\(delta_\w+\)", text) is not None
    file = cache_folder() / "units" / digest(_edition(), text)[:32]
    with suppress(OSError, ValueError, TypeError):
        powers, factor, offset = json.loads(file.read_bytes())
        return Unit(name, tuple(powers), factor, offset, relative)
    unit = _ask_pint(text)
    if unit is None:
        return None
    with suppress(OSError, TypeError):  # it works without a cache
        file.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(file, json.dumps([unit.powers, unit.factor, unit.offset]))
    return Unit(name, unit.powers, unit.factor, unit.offset, relative)


@cache
def _edition() -> str:
    from importlib.metadata import version

    return digest(Path(__file__), version("pint"), *DEFINITIONS)


@cache
def _registry() -> Any:
    import pint

    registry = pint.UnitRegistry()
    for definition in DEFINITIONS:
        registry.define(definition)
    return registry


def _ask_pint(text: str) -> Unit | None:
    registry = _registry()
    try:
        unit = registry.parse_units(text)
        powers = dict(unit.dimensionality)
        offset = float(registry.Quantity(0.0, unit).to_base_units().magnitude)
        factor = float(registry.get_base_units(unit)[0])
    except Exception:  # Pint's parser raises nearly every kind
        return None
    return Unit(text, tuple(powers.get(key, 0) for key in _DIMENSIONS), factor, offset)
