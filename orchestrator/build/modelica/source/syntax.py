"""Just enough of Modelica's syntax to learn what a file needs without starting a compiler, and to write values."""

import math
import numbers
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ....errors import InputError
from ....text import read_text

IDENTIFIER = r"(?:[A-Za-z_][A-Za-z0-9_]*|'[^'\"\\\x00-\x1f]+')"
NAME = rf"{IDENTIFIER}(?:\.{IDENTIFIER})*"

_MOST_BYTES = 64 * 2**20
"""The largest file of the standard library has under 2 MB."""
_NEARBY = 200
"""How many characters around a token are enough to see its neighbours."""

_STRING_OR_COMMENT = re.compile(r""""[^"\\]*(?:\\.[^"\\]*)*"|//[^\n]*|/\*.*?\*/|'[^'\n]*'""", re.DOTALL)
_CLASS = re.compile(rf"\b(?:package|model|block|class|record|connector|function|type)\s+({IDENTIFIER})")


@dataclass(frozen=True)
class StringLiteral:
    """A string in the source. It spans `start` to `end`, quotes included."""

    start: int
    end: int
    value: str


@dataclass(frozen=True)
class ModelicaText:
    """The text of a Modelica file."""

    content: str

    @classmethod
    def read(cls, file: Path) -> "ModelicaText":
        """Read a file in whichever encoding and line ending an editor saved it."""
        return cls(read_text(file, _MOST_BYTES))

    @cached_property
    def code(self) -> str:
        """The content with comments and the inside of strings blanked, so that all else keeps its position."""

        def blank(match: re.Match[str]) -> str:
            found = match[0]
            if found[0] == '"':
                return '"' + " " * (len(found) - 2) + '"'
            return found if found[0] == "'" else " " * len(found)

        return _STRING_OR_COMMENT.sub(blank, self.content)

    @cached_property
    def within(self) -> str:
        """The package that the file says it is part of."""
        found = re.match(rf"\s*within\s+({NAME})\s*;", self.code)
        return found[1] if found else ""

    @cached_property
    def name(self) -> str | None:
        """The first class that the file declares."""
        found = _CLASS.search(self.code)
        return found[1] if found else None

    @cached_property
    def version(self) -> str | None:
        """The `version` annotation, which is the one that is no argument of another."""
        for found in reversed(list(re.finditer(r'version\s*=\s*" *"', self.code))):
            opening = self.code[self.code.rfind("annotation", 0, found.start()) : found.start()]
            if opening.count("(") - opening.count(")") == 1 and opening.rstrip()[-1] in "(,":
                return self.content[found.start() : found.end()].split('"')[1]
        return None

    @cached_property
    def uses(self) -> dict[str, str | None]:
        """The libraries of the `uses` annotations, with their versions."""
        libraries: dict[str, str | None] = {}
        for uses in re.finditer(r"uses\s*\(((?:[^()]|\([^()]*\))*)\)", self.code):
            if not self.code_before(uses.start()).endswith(("(", ",")):
                continue
            for use in re.finditer(r"(\w+)\s*\([^()]*\)", uses[1]):
                written = self.content[uses.start(1) + use.start() : uses.start(1) + use.end()]
                version = re.search(r'\bversion\s*=\s*"([^"]*)"', written)
                libraries.setdefault(use[1], version[1] if version else None)
        return libraries

    def code_before(self, position: int) -> str:
        """A short stretch of the code that ends with the last token before this position."""
        return self.code[max(position - _NEARBY, 0) : position].rstrip()

    def code_after(self, position: int) -> str:
        """A short stretch of the code that begins with the first token after this position."""
        return self.code[position : position + _NEARBY].lstrip()

    def mentions(self, name: str) -> bool:
        """Whether the code names this top-level class."""
        return name in self.code and bool(re.search(rf"(?<!\w)(?<!\w\.){re.escape(name)}\b", self.code))

    def declares(self, name: str) -> bool:
        """Whether the file declares a class of this name, at any depth."""
        return name in _CLASS.findall(self.code)

    def literals(self) -> list[StringLiteral]:
        """The strings outside annotations."""
        literals = []
        depth_in_annotation = 0
        for token in re.finditer(r'\bannotation\s*\(|[()]|" *"', self.code):
            if token[0].startswith('"'):
                if not depth_in_annotation:
                    value = re.sub(r"""\\([\\"'?])""", r"\1", self.content[token.start() + 1 : token.end() - 1])
                    literals.append(StringLiteral(token.start(), token.end(), value))
            elif depth_in_annotation or token[0].startswith("annotation"):
                depth_in_annotation += -1 if token[0] == ")" else 1
        return literals

    def line(self, position: int) -> int:
        """The number of the line at this position of the content, counting from 1."""
        return self.content.count("\n", 0, position) + 1

    def replaced(self, replacements: Iterable[tuple[StringLiteral, str]]) -> str:
        """The content with other text in the place of some strings."""
        content = self.content
        for literal, text in sorted(replacements, key=lambda pair: -pair[0].start):
            content = content[: literal.start] + text + content[literal.end :]
        return content


def quoted(text: str | Path) -> str:
    """A string literal that means this text, whatever it holds."""
    escapes = {"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"}
    if "\0" in str(text):
        raise InputError(f"{str(text)!r} holds a null character, which a Modelica string cannot.")
    return '"' + str(text).translate(str.maketrans(escapes)) + '"'


def modification(modifiers: Mapping[str, object]) -> str:
    """The modifiers in Modelica, in a fixed order. A mapping modifies a component's own elements."""
    for name in modifiers:
        if not re.fullmatch(NAME, name):
            raise InputError(f"build has the key {name!r}, which is not the name of a Modelica parameter.")
    elements = (
        name + (modification(value) if isinstance(value, Mapping) else f" = {_value(name, value)}")
        for name, value in sorted(modifiers.items())
    )
    return f"({', '.join(elements)})"


def _value(name: str, value: object) -> str:
    to_list = getattr(value, "tolist", None)
    if to_list:
        value = to_list()
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, numbers.Integral):
        return str(value)
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return repr(float(value))
    if isinstance(value, str):
        return quoted(value)
    if isinstance(value, list | tuple):
        return "{" + ", ".join(_value(name, item) for item in value) + "}" if value else "fill(0, 0)"
    raise InputError(f"build.{name} is {value!r}. Give a finite number, a boolean, a string or a list of them.")
