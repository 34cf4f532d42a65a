"""From an expression's text to its tree."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

from ..errors import InputError

MOST_CHARACTERS = 10_000
MOST_DEPTH = 100

_INDEX = r"\[[-\d\s,:i]+\]"
_WORD = r"(?:[^\W\d]\w*|'[^']*')"
_MEMBER = rf"(?:der\((?:[^()]|\([^()]*\))*\)|{_WORD})"
_TAIL = rf"(?:(?:{_INDEX})?\.{_MEMBER})*(?:{_INDEX})?"
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_QUANTITY = r'"[^"]+"'
_POWERS = {"or": 1, "and": 2, **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), 4), "+": 5, "-": 5}
_POWERS |= {"*": 6, "/": 6, "%": 6, "@": 6, "^": 8, "**": 8}
_NOT = 3
_COMPARISON = 4
_SIGN = 7
_POWER = 8
_HINTS = {"=": " Compare with ==.", "&": " Write `and`.", "|": " Write `or`.", "!": " Write `not`."}


@dataclass(frozen=True)
class Tree:
    """`kind` is number, quantity, name, array, index, call or operator. `text` is how that is written."""

    kind: str
    text: str
    operands: tuple[Tree, ...] = ()
    depth: int = 1


def _tree(kind: str, text: str, *operands: Tree) -> Tree:
    depth = 1 + max((operand.depth for operand in operands), default=0)
    if depth > MOST_DEPTH:
        raise InputError(f"it is nested deeper than the limit of {MOST_DEPTH} levels.")
    return Tree(kind, text, operands, depth)


def parse(text: str, components: Iterable[str] = ()) -> Tree:
    """`components` are needed where a name has a hyphen or a space. Any other odd name goes in backticks."""
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"it is longer than the limit of {MOST_CHARACTERS:,} characters.")
    odd = sorted((name for name in components if not re.fullmatch(r"[^\W\d][\w.\[\]]*", name)), key=len, reverse=True)
    head = "".join(rf"{re.escape(name)}(?=\.)|" for name in odd if name in text)
    name = rf"`[^`]+`|(?:{head}{_WORD}){_TAIL}"
    pattern = (
        rf"(?P<symbol>(?:and|or|not)\b(?!\.))|(?P<name>{name})|(?P<number>{_NUMBER})|(?P<quantity>{_QUANTITY})"
        r"|(?P<other>\*\*|[<>=!]=|\S)"
    )
    tokens = [(found.lastgroup or "", found[0], found.start()) for found in re.finditer(pattern, text)]
    parser = _Parser([*tokens, ("end", "", len(text))])
    tree = parser.expression(0, 0)
    parser.expect("")
    return tree


class _Parser:
    """By precedence climbing."""

    def __init__(self, tokens: list[tuple[str, str, int]]) -> None:
        self.tokens = tokens[::-1]

    @property
    def next(self) -> str:
        return self.tokens[-1][1]

    def unexpected(self, wanted: str) -> InputError:
        _, text, column = self.tokens[-1]
        found = f'"{text}" at character {column + 1}' if text else "its end"
        return InputError(f"expected {wanted}, but found {found}.{_HINTS.get(text, '')}")

    def expect(self, text: str) -> None:
        if self.next != text:
            raise self.unexpected(f'"{text}"' if text else "an operator")
        self.tokens.pop()

    def expression(self, least: int, depth: int) -> Tree:
        if depth > MOST_DEPTH:
            raise InputError(f"it is nested deeper than the limit of {MOST_DEPTH} levels.")
        left = self.operand(depth + 1)
        compared = None
        while (power := _POWERS.get(self.next, 0)) > least:
            symbol = self.tokens.pop()[1]
            right = self.expression(_SIGN - 1 if power == _POWER else power, depth + 1)
            if power == _COMPARISON and compared is not None:  # a < b < c
                left = _tree("operator", "and", left, _tree("operator", symbol, compared, right))
            else:
                left = _tree("operator", symbol, left, right)
            compared = right if power == _COMPARISON else None
        return left

    def operand(self, depth: int) -> Tree:
        kind, text, _ = self.tokens[-1]
        if kind not in ("number", "quantity", "name") and text not in ("-", "+", "not", "(", "["):
            raise self.unexpected("a number, a name or a bracket")
        self.tokens.pop()
        if kind == "number":
            return Tree("number", text)
        if kind == "quantity":
            return Tree("quantity", text.strip('"'))
        if text in ("-", "+", "not"):
            inner = self.expression(_NOT if text == "not" else _SIGN, depth)
            return inner if text == "+" else _tree("operator", text, inner)
        if text == "(":
            tree = self.expression(0, depth)
            self.expect(")")
        elif text == "[":
            tree = _tree("array", "", *self.items("]", depth))
        elif self.next == "(":
            self.tokens.pop()
            tree = _tree("call", text, *self.items(")", depth))
        else:
            tree = Tree("name", text.strip("`"))
        while self.next == "[":
            self.tokens.pop()
            indices = ""
            while self.next not in ("]", ""):
                indices += self.tokens.pop()[1]
            self.expect("]")
            tree = _tree("index", indices, tree)
        return tree

    def items(self, closing: str, depth: int) -> list[Tree]:
        items = [self.expression(0, depth)]
        while self.next == ",":
            self.tokens.pop()
            items.append(self.expression(0, depth))
        self.expect(closing)
        return items
