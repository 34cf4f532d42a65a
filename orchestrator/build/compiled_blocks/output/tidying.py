"""Makes a function's statements those that a person would write: nothing unused, and `else` in place of `goto`."""

from __future__ import annotations

from collections import defaultdict

from ..model.arrays import TOKEN
from ..writing.flow import negated
from ..writing.statements import (
    CAssignment,
    CBranch,
    CComment,
    CGroup,
    CJump,
    CLabel,
    CLine,
    CLoop,
    Statement,
    blocks_of,
    own_text,
    walk,
)

_CONTINUE = "continue;"
_BREAK = "break;"


def tidied(body: list[Statement], ending: CLine) -> list[Statement]:
    """The function's body, followed by the statement that ends it."""
    body = [*_without_groups(body), ending]
    count = None
    while count != sum(1 for _ in walk(body)):
        count = sum(1 for _ in walk(body))
        _drop_unread(body, _read_variables(body))
        _return_at_once(body, ending)
        _restructure(body)
        _drop_empty(body, {statement.label for statement in walk(body) if isinstance(statement, CJump)})
    return body


def _without_groups(block: list[Statement]) -> list[Statement]:
    flat: list[Statement] = []
    for statement in block:
        for inner in blocks_of(statement):
            inner[:] = _without_groups(inner)
        flat += statement.body if isinstance(statement, CGroup) else [statement]
    return flat


def _read_variables(body: list[Statement]) -> set[int]:
    """The numbers of the variables on which anything depends that outlives the call."""
    sources: dict[int, set[int]] = defaultdict(set)
    waiting: set[int] = set()
    for statement in walk(body):
        mentioned = set(map(int, TOKEN.findall(own_text(statement))))
        if isinstance(statement, CAssignment) and statement.storage.is_local:
            sources[statement.storage.number] |= mentioned
        else:
            waiting |= mentioned
    read: set[int] = set()
    while waiting:
        number = waiting.pop()
        read.add(number)
        waiting |= sources[number] - read
    return read


def _drop_unread(block: list[Statement], read: set[int]) -> None:
    kept: list[Statement] = []
    for statement in block:
        for inner in blocks_of(statement):
            _drop_unread(inner, read)
        if not isinstance(statement, CAssignment) or statement.storage.number in read:
            kept.append(statement)
        elif statement.is_draw:
            kept += [CLine(f"{draw};") for draw in statement.values]
    block[:] = kept


def _return_at_once(body: list[Statement], ending: CLine) -> None:
    """A jump to the function's end is a `return`."""
    last = _labels_from(body[-2::-1], 0)
    _replace_jumps(body, last, ending.text, into_loops=True)


def _labels_from(block: list[Statement], position: int) -> set[CLabel]:
    """The labels that stand together from this position on."""
    labels = set()
    for statement in block[position:]:
        if isinstance(statement, CLabel):
            labels.add(statement)
        elif not isinstance(statement, CComment):
            break
    return labels


def _replace_jumps(block: list[Statement], labels: set[CLabel], text: str, into_loops: bool) -> None:
    for position, statement in enumerate(block):
        if isinstance(statement, CJump) and statement.label in labels:
            block[position] = CLine(text)
        elif into_loops or not isinstance(statement, CLoop):
            for inner in blocks_of(statement):
                _replace_jumps(inner, labels, text, into_loops)


def _restructure(block: list[Statement]) -> None:
    """A jump to the label that follows is no jump, and one out of an `if` to that label is an `else`."""
    position = 0
    while position < len(block):
        statement = block[position]
        for inner in blocks_of(statement):
            _restructure(inner)
        if isinstance(statement, CLoop):
            _replace_jumps(statement.body, _labels_from(block, position + 1), _BREAK, into_loops=False)
            if statement.body and isinstance(statement.body[-1], CLine) and statement.body[-1].text == _CONTINUE:
                statement.body.pop()
        if isinstance(statement, CLabel):
            before = block[:position]
            _fall_through(before, _labels_from(block, position))
            block[:position] = before
            position = len(before)
        position += 1


def _fall_through(block: list[Statement], labels: set[CLabel]) -> None:
    """Remove jumps to these labels, which follow the block, wherever that can be done."""
    if block and isinstance(block[-1], CJump) and block[-1].label in labels:
        block.pop()
    for position, statement in enumerate(block):
        if not isinstance(statement, CBranch) or statement.otherwise or not statement.body:
            continue
        last = statement.body[-1]
        rest = block[position + 1 :]
        if isinstance(last, CJump) and last.label in labels and not any(isinstance(each, CLabel) for each in rest):
            statement.otherwise = rest
            del block[position + 1 :]
            break
    if block and isinstance(block[-1], CBranch):
        for inner in blocks_of(block[-1]):
            _fall_through(inner, labels)


def _drop_empty(block: list[Statement], used_labels: set[CLabel]) -> None:
    kept: list[Statement] = []
    for statement in block:
        for inner in blocks_of(statement):
            _drop_empty(inner, used_labels)
        if isinstance(statement, CBranch) and not statement.body:
            statement = CBranch(negated(statement.condition), statement.otherwise)
        if _is_empty(statement, used_labels):
            continue
        if isinstance(statement, CComment) and kept and isinstance(kept[-1], CComment):
            kept.pop()
        kept.append(statement)
    if kept and isinstance(kept[-1], CComment):
        kept.pop()
    block[:] = kept


def _is_empty(statement: Statement, used_labels: set[CLabel]) -> bool:
    if isinstance(statement, CLabel):
        return statement not in used_labels
    is_counted_loop = isinstance(statement, CLoop) and statement.counter is not None
    return (is_counted_loop or isinstance(statement, CBranch)) and not blocks_of(statement)[0]
