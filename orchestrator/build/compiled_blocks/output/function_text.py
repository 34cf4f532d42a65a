"""The text of one C function's body."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Mapping

from ..model.arrays import TOKEN, Storage
from ..model.names import Identifiers
from ..writing.statements import (
    CAssignment,
    CBranch,
    CComment,
    CJump,
    CLabel,
    CLine,
    CLoop,
    Statement,
    blocks_of,
    own_text,
    walk,
)
from .rolling import COUNTERS, assignment_lines

INDENT = "    "
_WIDTH = 120
_ARGUMENTS = ("state", "parameters", "inputs", "outputs", "t", "dt", "start", "stop")
_WORD = re.compile(r'(?:"(?:\\.|[^"\\])*"|\[[^\[\]]*\]|[^ ])+')
"""What a line is not broken within: a string, a subscript, or any run without a space."""


def declarator(storage: Storage, name: str) -> str:
    """`double name[3]`. C has no empty array, so one of those has an element that is never used."""
    c_type = "int32_t" if storage.is_int32 else storage.kind.c_type
    return f"{c_type} {name}" + "".join(f"[{max(length, 1)}]" for length in storage.shape)


def comment(text: str) -> str:
    """A C comment of any text."""
    return "/* " + text.replace("*/", "* /").replace("/*", "/ *").replace("??", "? ?") + " */"


def wrapped(line: str) -> list[str]:
    """A line of C, broken at its spaces if it is too long."""
    if len(line) <= _WIDTH:
        return [line]
    indent = line[: len(line) - len(line.lstrip())]
    first, *words = _WORD.findall(line)
    lines = [indent + first]
    for word in words:
        if len(lines[-1]) + 1 + len(word) > _WIDTH:
            lines.append(indent + 2 * INDENT + word)
        else:
            lines[-1] += f" {word}"
    return lines


class FunctionText:
    """Names a function's variables, and declares each in the innermost block that holds all its uses."""

    def __init__(self, body: list[Statement], variables: Mapping[int, Storage], outer: Mapping[int, str]) -> None:
        """`outer` is the C text of the fields and the tables, by their numbers."""
        self._body = body
        self._variables = variables
        self._texts = dict(outer)
        called = {name for each in walk(body) for name in re.findall(r"(\w+)\(", own_text(each))}
        self._names = Identifiers({*_ARGUMENTS, *COUNTERS, *called, *outer.values()})
        self._label_names = Identifiers()
        self._labels: dict[CLabel, str] = {}
        self._writes = Counter(each.storage for each in walk(body) if isinstance(each, CAssignment))
        self._declared: dict[Statement, list[Storage]] = defaultdict(list)
        self._declare_counter: set[Statement] = set()
        """The loops whose counters are not read after them."""
        self._place_declarations()

    def _place_declarations(self) -> None:
        uses: dict[int, list[tuple[Statement, ...]]] = defaultdict(list)

        def note(block: list[Statement], outer: tuple[Statement, ...]) -> None:
            for statement in block:
                for number in dict.fromkeys(map(int, TOKEN.findall(own_text(statement)))):
                    uses[number].append((*outer, statement))
                for inner in blocks_of(statement):
                    note(inner, (*outer, statement))

        note(self._body, ())
        for number, paths in uses.items():
            if number not in self._texts:
                storage = self._variables[number]
                self._texts[number] = self._names.unique(storage.name)
                holder = _first_holder(paths)
                is_counter = isinstance(holder, CLoop) and holder.counter is storage
                if is_counter and all(holder in path for path in paths):
                    self._declare_counter.add(holder)
                else:
                    self._declared[holder].append(storage)

    def lines(self) -> list[str]:
        """The body, without its braces."""
        return self._block(self._body, INDENT)

    def _code(self, text: str, indent: str) -> list[str]:
        named = TOKEN.sub(lambda token: self._texts[int(token[1])], text)
        return wrapped(indent + named.replace(" + 0]", "]"))

    def _label(self, label: CLabel) -> str:
        if label not in self._labels:
            self._labels[label] = self._label_names.unique(label.name)
        return self._labels[label]

    def _block(self, block: list[Statement], indent: str) -> list[str]:
        lines = []
        for statement in block:
            declared = list(self._declared[statement])
            prefix = ""
            if isinstance(statement, CAssignment) and statement.storage in declared and not statement.storage.shape:
                declared.remove(statement.storage)
                prefix = f"{'const ' * (self._writes[statement.storage] == 1)}{statement.storage.kind.c_type} "
            for storage in declared:
                lines += self._code(f"{declarator(storage, storage.token)};", indent)
            lines += self._statement(statement, prefix, indent)
        return lines

    def _statement(self, statement: Statement, prefix: str, indent: str) -> list[str]:
        if isinstance(statement, CAssignment):
            return [line for text in assignment_lines(statement) for line in self._code(prefix + text, indent)]
        if isinstance(statement, CComment):
            return [indent + comment(statement.text)]
        if isinstance(statement, CLabel):
            return [f"{indent.removesuffix(INDENT)}{self._label(statement)}:;"]
        if isinstance(statement, CJump):
            return [f"{indent}goto {self._label(statement.label)};"]
        if isinstance(statement, CLine):
            return self._code(statement.text, indent)
        if isinstance(statement, CLoop):
            text = statement.header.replace("(", "(int64_t ", 1 if statement in self._declare_counter else 0)
            header = self._code(f"{text} {{", indent)
            return [*header, *self._block(statement.body, indent + INDENT), f"{indent}}}"]
        assert isinstance(statement, CBranch)
        lines = self._code(f"if ({statement.condition.text}) {{", indent) + self._block(statement.body, indent + INDENT)
        if statement.otherwise:
            lines += [f"{indent}}} else {{", *self._block(statement.otherwise, indent + INDENT)]
        return [*lines, f"{indent}}}"]


def _first_holder(paths: list[tuple[Statement, ...]]) -> Statement:
    """The first statement that uses a variable, in the innermost block that has all the uses.

    Each path leads from a statement of the function's body down to one use, and they are in the order of the text.
    """
    first = paths[0]
    depth = 0
    while all(len(path) > depth + 1 and path[depth] is first[depth] for path in paths):
        inner = next(block for block in blocks_of(first[depth]) if first[depth + 1] in block)
        if not all(path[depth + 1] in inner for path in paths):
            break
        depth += 1
    return first[depth]
