"""A file's content as a tree in which every value knows where it was written."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..errors import InputError, Place
from ..text import read_text

MOST_BYTES = 16 << 20
MOST_DEPTH = 32
MOST_KEYS = 300_000
"""Each part of a dotted key counts. A system of a thousand components has about twenty thousand."""
MOST_VALUES = 1_000_000
_LONGEST_WORD = 1000

# The repeats are possessive, and a string that is left open takes the rest, so that no text is scanned twice.
_STRING = "|".join(
    (
        r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}',
        r"'''(?:[^']++|'(?!''))*+'{0,5}",
        r'"(?:[^"\\\n]++|\\.)*+"?',
        r"'[^'\n]*+'?",
    )
)
_TOKEN = re.compile(rf"{_STRING}|#[^\n]*|[\w-]+|[\[\]{{}}=,\n]", re.DOTALL)
_KEY = re.compile(r"(?<![\w. \t-])[\w. \t-]++(?==)|^[ \t]*+\[\[?[\w. \t-]++\]\]?(?=[ \ta]*+$)", re.MULTILINE)
_TOO_DOTTED = re.compile(rf"\.(?:[\w \t-]++\.){{{MOST_DEPTH}}}")
"""Both are for a text in which the letter a stands for each string and comment."""
_TEXT_OR_COMMENT = re.compile(rf"{_STRING}|#[^\n]*", re.DOTALL)
_HINTS = {
    r"=\s*-?\d+,\d": "Write a decimal point, not a comma.",
    r'=\s*-?[\d.]+\s*[A-Za-z°/][^"]*$': 'A number with a unit, or a fraction, goes in quotes: "2 min".',
    r"[“”‘’]": "Use straight quotes.",
    "\N{NO-BREAK SPACE}": "It has a no-break space: type an ordinary one.",
    "^```": "Leave out the fence around the text.",
    r'"[^"]*\\': "Write a path with / or in single quotes.",
    r"=\s*(True|False|TRUE|FALSE)": "Write true and false in lower case.",
    r"^\s*[\w.]+\[": "A name with brackets goes in quotes.",
    r"=\s*[A-Za-z$]": "Text goes in quotes.",
}


@dataclass(frozen=True)
class Node:
    """A table is a dict of nodes. Anything else, a list too, is a plain value."""

    value: Any
    place: Place
    folder: Path
    """What a path in it is relative to."""

    @property
    def table(self) -> dict[str, Node]:
        """Its entries, or none if it is no table."""
        return self.value if isinstance(self.value, dict) else {}

    def having(self, value: Any) -> Node:
        return replace(self, value=value)

    def child(self, key: str) -> Node:
        """An entry, or an empty table in its place."""
        return self.table.get(key) or self.having({})

    def without(self, *keys: str) -> Node:
        return self.having({key: node for key, node in self.table.items() if key not in keys})

    def plus(self, entries: Mapping[str, Node]) -> Node:
        return self.having({**self.table, **entries})

    def plain(self) -> Any:
        return {key: node.plain() for key, node in self.value.items()} if isinstance(self.value, dict) else self.value

    def leaves(
        self, _marker: str = "", *, is_whole: Callable[[str, Node], bool] | None = None
    ) -> list[tuple[str, Node]]:
        """Its entries by their dotted names, so that `a.b = 1` is read as `"a.b" = 1`.

        A quantity's table stays whole, and so does any other for which `is_whole` holds, given its name and node.
        """

        def walk(table: Node, prefix: str) -> Iterator[tuple[str, Node]]:
            for key, node in table.table.items():
                name = prefix + key
                is_value = not node.table or node.table.keys() == {"value", "unit"}
                if is_value or (is_whole is not None and is_whole(name, node)):
                    yield name, node
                else:
                    yield from walk(node, f"{name}.")

        return list(walk(self, ""))


def from_data(data: Any, place: Place, folder: Path, lines: Mapping[tuple[str, ...], int] | None = None) -> Node:
    """`lines` gives the line of each key. One that is not listed has that of its table."""

    def plain(value: Any, depth: int) -> Any:
        if depth > MOST_DEPTH:
            raise InputError(f"it is nested deeper than the limit of {MOST_DEPTH} levels.", place)
        if hasattr(value, "tolist") and not isinstance(value, type):
            value = value.tolist()
        if isinstance(value, list | tuple):
            return [plain(item, depth + 1) for item in value]
        if isinstance(value, Mapping):
            return {str(key): plain(item, depth + 1) for key, item in value.items()}
        return str(value) if isinstance(value, Path) else value

    def node(value: Any, path: tuple[str, ...], line: int | None) -> Node:
        if isinstance(value, Node):
            return value
        line = (lines or {}).get(path, line)
        if isinstance(value, dict):
            value = {key: node(item, (*path, key), line) for key, item in value.items()}
        return Node(value, Place(place.file, line), folder)

    return node(plain(data, 0), (), place.line)


def read_toml(path: Path) -> Node:
    text = read_text(path, MOST_BYTES)
    _check_size(text, Place(str(path)))
    try:
        data = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"it is nested deeper than the limit of {MOST_DEPTH} levels.", Place(str(path))) from None
    except ValueError as error:
        raise _syntax_error(str(error), text, path) from None
    return from_data(data, Place(str(path)), path.absolute().parent, _key_lines(text))


def _check_size(text: str, place: Place) -> None:
    """Before it is parsed, since the parser's memory grows with the square of a dotted key's length."""
    code, texts = _TEXT_OR_COMMENT.subn("a", text, count=MOST_VALUES + 1)
    if texts > MOST_VALUES or code.count(",") + code.count("[") + code.count("{") > MOST_VALUES:
        raise InputError(f"it has more than the limit of {MOST_VALUES:,} values. Put long data in a table.", place)
    if code.count("\n") > MOST_VALUES:
        raise InputError(f"it has more than the limit of {MOST_VALUES:,} lines. Split it into subsystems.", place)
    if _TOO_DOTTED.search(code):
        raise InputError(f"it is nested deeper than the limit of {MOST_DEPTH} levels.", place)
    if re.search(rf"\b\w{{{_LONGEST_WORD + 1}}}", code):
        raise InputError(f"it has a number or a name beyond the limit of {_LONGEST_WORD:,} characters.", place)
    keys = 0
    for key in _KEY.finditer(code):
        keys += key[0].count(".") + 1
        if keys > MOST_KEYS:
            raise InputError(f"it has more than the limit of {MOST_KEYS:,} keys. Split it into subsystems.", place)


def _syntax_error(said: str, text: str, path: Path) -> InputError:
    lines = text.split("\n")
    found = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", said)
    number = int(found[1]) if found and found[1] else len(text.rstrip().split("\n"))
    line = lines[number - 1].strip()
    if "overwrite" in said or "twice" in said:
        hint = "This key is given twice: keep one. An input takes one connection."
    else:
        hint = next((hint for pattern, hint in _HINTS.items() if re.search(pattern, line[:1000])), "")
    reason = said[: found.start()] if found else said
    return InputError(f"this is not valid TOML ({reason}): `{line[:100]}`. {hint}".rstrip(), Place(str(path), number))


def _key_lines(text: str) -> dict[tuple[str, ...], int]:
    """The line on which each key of a valid TOML text first appears. The standard parser does not tell."""
    found: dict[tuple[str, ...], int] = {}
    table: tuple[str, ...] = ()
    key: list[str] = []
    line = 1
    depth = 0
    in_value = False

    def note(path: tuple[str, ...]) -> None:
        for length in range(1, len(path) + 1):
            found.setdefault(path[:length], line)

    for token in _TOKEN.findall(text):
        if token == "\n" and not depth:
            key = []
            in_value = False
        elif in_value:
            depth += (token in "[{") - (token in "]}")
        elif token == "]" and key:
            table = tuple(key)
            key = []
            note(table)
        elif token == "=":
            note((*table, *key))
            in_value = True
        elif token[0] not in "#[]":
            key.append(
                tomllib.loads(f"k={token}")["k"]
                if "\\" in token
                else token.strip(token[0])
                if token[0] in "\"'"
                else token
            )
        line += token.count("\n")
    return found


def parse_value(text: str) -> Any:
    """A value from a command line: as TOML reads it, or else the text itself."""
    if _TOO_DOTTED.search(_TEXT_OR_COMMENT.sub("a", text)):
        return text
    try:
        return tomllib.loads(f"value = {text}")["value"] if "\n" not in text else text
    except (ValueError, RecursionError):
        if re.fullmatch(r"[-+]?(\d+\.|\.\d+)([eE][-+]?\d+)?", text):
            return float(text)
        return {"true": True, "false": False}.get(text.lower(), text)
