"""How cells are spelled. The patterns mean the same to Python's `re` and to Arrow's RE2."""

import re

_GAP = "[ '’\u00a0\u202f\u2009]"
_SIGN = "[-+−]?"


def _number(decimal: str, thousands: str) -> str:
    grouped = f"[1-9][0-9]{{0,2}}(?:(?:[{thousands}][0-9]{{3}})+|(?:{_GAP}[0-9]{{3}})+)"
    # Fortran writes its exponent with a D.
    return f"(?:(?:{grouped}|[0-9]+)(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eEdD]{_SIGN}[0-9]+)?"


_SPECIAL = "(?i:nan|inf|infinity)|∞"
_EITHER = f"(?:{_number('.', ',')}|{_number(',', '.')})"

NUMBER = {
    ".": f"^{_SIGN}(?:{_number('.', ',')}|{_SPECIAL})$",
    ",": f"^{_SIGN}(?:{_number(',', '.')}|{_SPECIAL})$",
}
"""A number, by its decimal mark."""

GROUPING = {".": f",|{_GAP}", ",": f"[.]|{_GAP}"}

_MEANT_AS_NUMBER = f"[-+−(]?(?:[$€£]?{_EITHER}[-)]?(?:[%°][CF]?| [^ 0-9][^ ]{{0,7}})?|{_SPECIAL})"
MEANT_AS_NUMBER = f"^{_MEANT_AS_NUMBER}$"
"""Also `(1.5)` and `12 kg`, which deserve a message and should not pass as text."""

TRUE = ("true", "wahr", "vrai", "verdadero")
FALSE = ("false", "falsch", "faux", "falso")
MISSING = ("n/a", "na", "#n/a", "null", "-", "--", "–", "—")

_WORDS = "|".join((*TRUE, *FALSE, *MISSING))
NEEDS_GUARD = rf"^'*(?:[-=+@#\s]|(?:{_MEANT_AS_NUMBER}|(?i:{_WORDS}))$|(?s:.*)\s$)"
"""Text that would be taken for a formula, a number or a boolean, or lose its spaces.

It is written after an apostrophe, as in a spreadsheet, and is read without it.
"""
_NEEDS_GUARD = re.compile(NEEDS_GUARD, re.ASCII)


def guarded(text: str) -> str:
    """Text as it is written to a cell: after an apostrophe if it could be taken for anything else."""
    return "'" + text if _NEEDS_GUARD.match(text) else text


def is_guarded(cell: str) -> bool:
    """Whether a cell's leading apostrophe is one that `guarded` would add."""
    return cell.startswith("'") and _NEEDS_GUARD.match(cell[1:]) is not None


def unguarded(cell: str) -> str:
    """The text that `guarded` made this cell from."""
    return cell[1:] if is_guarded(cell) else cell
