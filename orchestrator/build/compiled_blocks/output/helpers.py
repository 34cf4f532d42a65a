"""The C functions that generated code may call. A Block's file gets only those that it needs."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path

from .function_text import INDENT, wrapped
from .ziggurat import ziggurat

_FOLDER = Path(__file__).with_name("c")
_FILES = ("arithmetic.c", "linear_algebra.c", "random.c", "messages.c")
_DEFINITION = re.compile(r"^static [^(]*?(\w+)\(", re.MULTILINE)


@cache
def _helpers() -> dict[str, str]:
    """Each function with its comment, by name. It comes after those that it calls."""
    found = {}
    for name in _FILES:
        for piece in re.split(r"\n\n(?=/\*|static )", (_FOLDER / name).read_text(encoding="utf-8")):
            definition = _DEFINITION.search(piece)
            if definition:
                found[definition[1]] = piece.strip()
    return found


def helpers_for(code: str) -> list[str]:
    """The definitions that this C text needs, in an order that compiles."""
    needed: list[str] = []
    for name, text in reversed(_helpers().items()):
        if re.search(rf"\b{name}\(", code):
            needed.insert(0, text)
            code += text
    if "ziggurat_widths" in code:
        needed.insert(0, _ziggurat_tables())
    return needed


def _ziggurat_tables() -> str:
    tables = ziggurat()
    lines = ["/* The layers of NumPy's ziggurat for the normal distribution. */"]
    for name, values in tables._asdict().items():
        c_type = "uint64_t" if name == "limits" else "double"
        lines.append(f"static const {c_type} ziggurat_{name}[{len(values)}] = {{")
        lines += [INDENT + line.strip() for line in wrapped(2 * INDENT + ", ".join(map(repr, values)))]
        lines.append("};")
    return "\n".join(lines)
