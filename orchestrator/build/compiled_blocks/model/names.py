"""C identifiers that are as near to the Python names as C allows."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

_KEYWORDS = """
    alignas alignof asm auto bool break case catch char class const constexpr continue default delete do double else
    enum explicit export extern false float for friend goto if inline int long mutable namespace new nullptr operator
    private protected public register restrict return short signed sizeof static struct switch template this throw true
    try typedef typename typeof union unsigned using virtual void volatile while xor
"""
_MACROS = "BUFSIZ EOF FILE HUGE HUGE_VAL INFINITY NAN NULL errno i386 linux stderr stdin stdout unix"
_RESERVED = frozenset((_KEYWORDS + _MACROS).split())
_RESERVED_PATTERN = re.compile(r"(M|FP|SEEK|TEXT|MEMBER)_[A-Z0-9_]+|U?INT\w+_(MIN|MAX)|u?int[0-9]+_t|size_t")


def identifier(name: str) -> str:
    """The name in ASCII, with a Greek letter spelt out, and without the underscores that C reserves."""

    def spelt(letter: re.Match[str]) -> str:
        return unicodedata.name(letter[0], "_").split()[-1].lower() if letter[0].isalpha() else "_"

    text = re.sub(r"[^A-Za-z0-9_]", spelt, name.removeprefix("self.")).lstrip("_") or "turn"
    if text[0].isdigit():
        return f"x{text}"
    return f"{text}_" if text in _RESERVED or _RESERVED_PATTERN.fullmatch(text) else text


def snake_case(name: str) -> str:
    """`star_tracker` for `StarTracker`."""
    return identifier(re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", name).lower())


class Identifiers:
    """The identifiers of one scope."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = set(taken)

    def unique(self, name: str) -> str:
        """An identifier that has not been given yet: the name, or the name with a number."""
        wanted = identifier(name)
        chosen = wanted
        number = 1
        while chosen in self._taken:
            number += 1
            chosen = f"{wanted}_{number}"
        self._taken.add(chosen)
        return chosen
