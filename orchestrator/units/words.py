"""The words that a unit's name is made of, and Pint's name for each.

Pint knows a thousand units and tries every prefix on each, so that nearly any short word means something to it: "Nm"
is a yarn count, "AU" an absorbance, and "rads" a dose. Only the words that are listed here reach it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

DEFINITIONS = (
    # Pint's own gauss, oersted and maxwell are those of the Gaussian system, which do not convert to SI.
    "si_gauss = 1e-4 * tesla",
    "si_maxwell = 1e-8 * weber",
    "si_oersted = 250 / pi * ampere / meter",
    "degree_per_second = degree / second",
    "degree_per_hour = degree / hour",
    "part_per_billion = 1e-9",
)
"""What Pint lacks, in its own notation."""

_PREFIXES = {
    "f": "femto", "p": "pico", "n": "nano", "u": "micro", "m": "milli", "c": "centi", "d": "deci", "h": "hecto",
    "k": "kilo", "M": "mega", "G": "giga", "T": "tera",
}  # fmt: skip
_ANY = "fpnumkMGT"
_SMALL = "num"


@dataclass(frozen=True)
class _Entry:
    pint: str
    symbols: str = ""
    """Their case matters."""
    words: str = ""
    """They may be written in any case, and in the plural."""
    prefixes: str = ""


_ENTRIES = (
    # Length, area and volume
    _Entry("meter", "m", "meter metre", "fpnumcdkMG"),
    _Entry("micron", "", "micron"),
    _Entry("angstrom", "Å", "angstrom"),
    _Entry("inch", "in", "inch inches"),
    _Entry("thou", "", "thou"),
    _Entry("foot", "ft", "foot feet"),
    _Entry("yard", "yd", "yard"),
    _Entry("mile", "mi", "mile"),
    _Entry("nautical_mile", "nmi"),
    _Entry("astronomical_unit", "AU au"),
    _Entry("light_year", "ly", "lightyear"),
    _Entry("parsec", "", "parsec"),
    _Entry("hectare", "ha", "hectare"),
    _Entry("liter", "l L", "liter litre", "umcd"),
    _Entry("cubic_centimeter", "cc"),
    _Entry("gallon", "", "gallon"),
    # Mass
    _Entry("gram", "g", "gram gramme", "numkM"),
    _Entry("kilogram", "Kg KG kgs"),
    _Entry("metric_ton", "t", "tonne"),
    _Entry("pound", "lb lbs lbm", "pound"),
    _Entry("ounce", "oz", "ounce"),
    _Entry("slug", "", "slug"),
    _Entry("dalton", "Da amu", "dalton"),
    # Time and frequency
    _Entry("second", "s", "sec second", "fpnumk"),
    _Entry("minute", "", "min minute"),
    _Entry("hour", "h", "hr hour"),
    _Entry("day", "d", "day"),
    _Entry("week", "", "week"),
    _Entry("month", "", "month"),
    _Entry("year", "", "yr year"),
    _Entry("century", "", "century"),
    _Entry("hertz", "Hz", "hz hertz", _ANY),
    # Angle
    _Entry("radian", "", "rad radian", "pnumk"),
    _Entry("degree", "", "deg degree", _SMALL),
    _Entry("arcminute", "", "arcmin arcminute amin"),
    _Entry("arcsecond", "", "arcsec arcsecond asec", _SMALL),
    _Entry("milliarcsecond", "mas"),
    _Entry("microarcsecond", "uas"),
    _Entry("turn", "", "rev revolution turn cycle"),
    _Entry("revolutions_per_minute", "", "rpm", "k"),
    _Entry("revolutions_per_second", "rps RPS"),
    _Entry("degree_per_second", "dps DPS", "", "um"),
    _Entry("degree_per_hour", "dph"),
    _Entry("steradian", "sr", "steradian", _SMALL),
    # Motion, force, pressure and energy
    _Entry("knot", "kts", "knot"),
    _Entry("mile_per_hour", "mph"),
    _Entry("kilometer_per_hour", "kph"),
    _Entry("standard_gravity", "", "gee", _SMALL),
    _Entry("galileo", "Gal", "", _SMALL),
    _Entry("newton", "N", "newton", "pnumckMG"),
    _Entry("decanewton", "daN"),
    _Entry("dyne", "dyn", "dyne"),
    _Entry("force_pound", "lbf"),
    _Entry("force_ounce", "ozf"),
    _Entry("force_gram", "gf", "", "mk"),
    _Entry("pascal", "Pa", "pascal", _ANY + "h"),
    _Entry("bar", "", "bar", "umk"),
    _Entry("standard_atmosphere", "atm"),
    _Entry("torr", "", "torr", "m"),
    _Entry("mmHg", "mmHg"),
    _Entry("psi", "psi PSI psia"),
    _Entry("ksi", "ksi"),
    _Entry("centipoise", "cP"),
    _Entry("centistokes", "cSt"),
    _Entry("joule", "J", "joule", _ANY),
    _Entry("erg", "", "erg"),
    _Entry("electron_volt", "eV", "", _ANY),
    _Entry("calorie", "cal", "calorie", "k"),
    _Entry("british_thermal_unit", "Btu BTU"),
    _Entry("watt", "W", "watt", _ANY),
    _Entry("watt_hour", "Wh Whr", "", _ANY),
    _Entry("horsepower", "hp", "horsepower"),
    # Temperature
    _Entry("kelvin", "K degK", "kelvin", _SMALL),
    _Entry("degree_Celsius", "degC", "celsius"),
    _Entry("degree_Fahrenheit", "degF", "fahrenheit"),
    _Entry("degree_Rankine", "degR degRk", "rankine"),
    _Entry("delta_degree_Celsius", "delta_degC delta_K"),
    _Entry("delta_degree_Fahrenheit", "delta_degF"),
    # Electricity and magnetism
    _Entry("ampere", "A", "amp ampere", "fpnumkM"),
    _Entry("ampere_hour", "Ah Ahr", "", "umk"),
    _Entry("volt", "V", "volt", _ANY),
    _Entry("volt_ampere", "VA var", "", "kM"),
    _Entry("ohm", "Ω", "ohm", _ANY),
    _Entry("siemens", "S", "siemens", _SMALL),
    _Entry("coulomb", "C", "coulomb", "fpnumk"),
    _Entry("farad", "F", "farad", "fpnum"),
    _Entry("henry", "H", "henry", "pnum"),
    _Entry("weber", "Wb", "weber", _SMALL),
    _Entry("tesla", "T", "tesla", "fpnum"),
    _Entry("nanotesla", "", "gamma"),
    _Entry("si_gauss", "G Gs", "gauss", _SMALL),
    _Entry("si_oersted", "Oe", "oersted", "mk"),
    _Entry("si_maxwell", "Mx", "maxwell"),
    # Substance, light and radiation
    _Entry("mole", "mol", "mole", "numk"),
    _Entry("katal", "kat"),
    _Entry("candela", "cd", "candela", "m"),
    _Entry("lumen", "lm", "lumen"),
    _Entry("lux", "lx", "lux", "mk"),
    _Entry("becquerel", "Bq", "becquerel", _ANY),
    _Entry("gray", "Gy", "", "umk"),
    _Entry("sievert", "Sv", "sievert", _SMALL),
    # Numbers
    _Entry("percent", "%", "percent"),
    _Entry("ppm", "ppm"),
    _Entry("part_per_billion", "ppb"),
    _Entry("count", "px", "count pixel"),
    _Entry("bit", "", "bit", "kMGT"),
    _Entry("byte", "B", "byte", "kMGT"),
    _Entry("baud", "bps Bd", "baud", "kMG"),
)

_RUN_TOGETHER = {
    "Nm": "N m", "Nms": "N m s", "Nmm": "N mm", "Ncm": "N cm", "Ns": "N s", "Nsec": "N s", "Am": "A m", "As": "A s",
    "Vs": "V s", "Ws": "W s", "Wm": "W m", "Pas": "Pa s",
    "gm": "g m", "gcm": "g cm", "gmm": "g mm",
}  # fmt: skip
"""Products that data sheets write without a dot. A prefix goes with the first factor, and a power with the last."""

_SECOND_MEANINGS = {
    "g": "standard_gravity",
    "mg": "millistandard_gravity",
    "ug": "microstandard_gravity",
    "ng": "nanostandard_gravity",
    "G": "standard_gravity",
    "mG": "millistandard_gravity",
    "uG": "microstandard_gravity",
    "C": "degree_Celsius",
    "F": "degree_Fahrenheit",
}
_WEIGHTS = {"lb": "force_pound", "lbs": "force_pound", "oz": "force_ounce"}
"""In a product such as "oz.in" or "lb.s", these may be forces."""
_MARKS = {"'": ("arcminute", "foot"), '"': ("arcsecond", "inch")}

_GRAVITY = 'Write "g0" for standard gravity, as in "mg0" and "ug0", "kg" or "gram" for a mass, and "gauss" for a field.'
_POUNDS = 'Write "lbf" or "ozf" for a force, and "lbm" or "ounce" for a mass.'
_TON = 'A ton may be 907, 1000 or 1016 kg. Write "t" for 1000 kg.'
_DOSE = 'It may be an angle or a dose. Write "rad" or "Gy".'
_MIL = 'A mil may be an angle or a length. Write "mrad" or "thou".'
REMEDIES = {
    **dict.fromkeys(("g", "mg", "ug", "ng", "G", "mG", "uG"), _GRAVITY),
    **dict.fromkeys(_WEIGHTS, _POUNDS),
    **dict.fromkeys(("ton", "tons", "mt", "MT"), _TON),
    **dict.fromkeys(("mil", "mils"), _MIL),
    "krad": _DOSE,
    "Mrad": _DOSE,
    "C": 'Write "degC" for a temperature, and "A.s" for a charge.',
    "F": 'Write "degF" for a temperature, and "farad" for a capacitance.',
    "'": 'Write "arcmin" or "ft".',
    '"': 'Write "arcsec" or "in".',
    "as": 'Write "arcsec" for an angle.',
    "NM": 'Write "N.m" for a torque, and "nmi" for a nautical mile.',
    "kn": 'Write "kN" for a force, and "knot" for a speed.',
    "kt": 'Write "knot" for a speed, and "t" for a mass.',
    "kG": 'Write "kg" for a mass, and "gauss" for a field.',
    "gm": 'Write "g" for a mass, and "g.m" for the product.',
}
"""What to write in place of a word that has several meanings."""

Product = tuple[str, ...]
"""Pint's name for each factor of a word."""


def meanings(word: str, *, alone: bool, power: int) -> list[Product]:
    """What a word may mean, the likeliest first. `alone` says that it is the whole of a unit's name."""
    if word in _MARKS:
        return [(name,) for name in _MARKS[word]]
    if word in ("krad", "gm") and alone and power == 1:
        return []
    found: list[Product] = []
    simple = _simple(word)
    product = _product(word) if simple is None else (simple,)
    if product is not None:
        found.append(product)
    if word in _SECOND_MEANINGS:
        found.append((_SECOND_MEANINGS[word],))
    if word in _WEIGHTS and not alone:
        found.append((_WEIGHTS[word],))
    numerator = _simple(word[:-1]) if power < 0 and word.endswith("s") else None
    if numerator is not None:
        per_second = (numerator, "second")
        if word == "ms":
            # To SI, "ms-2" is per square millisecond. To many an author it is an acceleration.
            found.append(per_second)
        elif found in ([], [(numerator,)]):
            # The s of "kms-1" and "rads-1" is no plural.
            found = [per_second]
    return found


def _simple(word: str) -> str | None:
    """Pint's name for a word that is one unit, perhaps with a prefix or in the plural."""
    if word in _symbols():
        return _symbols()[word]
    for prefix, spellings in _words().items():
        stem = word.removeprefix(prefix) if len(prefix) == 1 else word.lower().removeprefix(prefix)
        if len(stem) + len(prefix) == len(word):
            name = spellings.get(stem.lower()) or spellings.get(stem.lower().removesuffix("s"))
            if name is not None:
                return name
    return None


def _product(word: str) -> Product | None:
    """Pint's names for symbols that are written without a sign between them, such as "Nm"."""
    for prefix in ("", *"numkM"):
        written = _RUN_TOGETHER.get(word.removeprefix(prefix))
        if word.startswith(prefix) and written:
            factors = [_symbols().get(symbol) for symbol in (prefix + written).split()]
            if None not in factors:
                return tuple(map(str, factors))
    return None


@cache
def _symbols() -> dict[str, str]:
    """Pint's name for each symbol, with and without its prefixes."""
    plain = {symbol: entry.pint for entry in _ENTRIES for symbol in entry.symbols.split()}
    prefixed = {
        prefix + symbol: _PREFIXES[prefix] + entry.pint
        for entry in _ENTRIES
        for symbol in entry.symbols.split()
        for prefix in entry.prefixes
    }
    return prefixed | plain


@cache
def _words() -> dict[str, dict[str, str]]:
    """For no prefix, for each prefix's symbol and for its name, the words that it may stand before."""
    found: dict[str, dict[str, str]] = {"": {}}
    for entry in _ENTRIES:
        for word in entry.words.split():
            found[""][word] = entry.pint
            for symbol in entry.prefixes:
                for prefix in (symbol, _PREFIXES[symbol]):
                    found.setdefault(prefix, {})[word] = _PREFIXES[symbol] + entry.pint
    # Pint's long names, which nobody writes by accident.
    found[""] |= {entry.pint.lower(): entry.pint for entry in _ENTRIES if "_" in entry.pint}
    return found
