"""What the standard TOML parser does not do: bound a text's size, word a syntax error, and find each key's line."""

from __future__ import annotations

import re
import tomllib
from pathlib import Path

from ..errors import InputError, Place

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
_SYNTAX_HINTS = {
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
"""For a line that is not valid TOML, the remedy of the first pattern that it has."""


def too_deep(place: Place) -> InputError:
    """The error for data that is nested beyond the limit."""
    return InputError(f"it is nested deeper than the limit of {MOST_DEPTH} levels.", place)


def has_too_many_dots(text: str) -> bool:
    """Whether a dotted key in it is nested beyond the limit."""
    return bool(_TOO_DOTTED.search(_TEXT_OR_COMMENT.sub("a", text)))


def check_size(text: str, place: Place) -> None:
    """Refuse a text beyond the limits, before the parser's memory grows with the square of a dotted key's length."""
    code, texts = _TEXT_OR_COMMENT.subn("a", text, count=MOST_VALUES + 1)
    if texts > MOST_VALUES or code.count(",") + code.count("[") + code.count("{") > MOST_VALUES:
        raise InputError(f"it has more than the limit of {MOST_VALUES:,} values. Put long data in a table.", place)
    if code.count("\n") > MOST_VALUES:
        raise InputError(f"it has more than the limit of {MOST_VALUES:,} lines. Split it into subsystems.", place)
    if _TOO_DOTTED.search(code):
        raise too_deep(place)
    if re.search(rf"\b\w{{{_LONGEST_WORD + 1}}}", code):
        raise InputError(f"it has a number or a name beyond the limit of {_LONGEST_WORD:,} characters.", place)
    keys = 0
    for key in _KEY.finditer(code):
        keys += key[0].count(".") + 1
        if keys > MOST_KEYS:
            raise InputError(f"it has more than the limit of {MOST_KEYS:,} keys. Split it into subsystems.", place)


def syntax_error(complaint: str, text: str, path: Path) -> InputError:
    """The parser's complaint about a text, with the line itself and a remedy."""
    position = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", complaint)
    last_number = len(text.rstrip().split("\n"))
    number = int(position[1]) if position and position[1] else last_number
    line = text.split("\n")[number - 1].strip()
    if "overwrite" in complaint or "twice" in complaint:
        hint = "This key is given twice: keep one. An input takes one connection."
    else:
        hint = next((hint for pattern, hint in _SYNTAX_HINTS.items() if re.search(pattern, line[:1000])), "")
    reason = complaint[: position.start()] if position else complaint
    return InputError(f"this is not valid TOML ({reason}): `{line[:100]}`. {hint}".rstrip(), Place(str(path), number))


def key_lines(text: str) -> dict[tuple[str, ...], int]:
    """The line on which each key of a valid text first appears, by the key's path."""
    lines: dict[tuple[str, ...], int] = {}
    table: tuple[str, ...] = ()
    key: list[str] = []
    line = 1
    open_brackets = 0
    in_value = False

    def note(path: tuple[str, ...]) -> None:
        for length in range(1, len(path) + 1):
            lines.setdefault(path[:length], line)

    for token in _TOKEN.findall(text):
        if token == "\n" and not open_brackets:
            key = []
            in_value = False
        elif in_value:
            open_brackets += (token in "[{") - (token in "]}")
        elif token == "]" and key:
            table = tuple(key)
            key = []
            note(table)
        elif token == "=":
            note((*table, *key))
            in_value = True
        elif token[0] not in "#[]":
            key.append(_unquoted(token))
        line += token.count("\n")
    return lines


def _unquoted(token: str) -> str:
    if "\\" in token:
        return tomllib.loads(f"key = {token}")["key"]
    return token.strip(token[0]) if token[0] in "\"'" else token
