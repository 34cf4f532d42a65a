"""The interpreter of statements and of whole functions."""

from __future__ import annotations

import ast
import functools
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn

from .....fmus.runtime.block.base import BlockError
from ....errors import Place
from ..model.containers import Generated, Zipped, described
from ..model.scalars import Bounds, Kind, Scalar, Untranslatable, as_python, as_scalar, known_or_scalar, widened
from ..operations import operators
from ..operations.indexing import get_item, set_item
from ..operations.sequences import imported, item_of, items_of, known, length_of, present, single
from ..writing import flow
from ..writing.flow import Junction, LoopExits, branch, logical
from ..writing.statements import CComment
from ..writing.writer import Held, Writer
from .attributes import Attributes
from .expressions import SYMBOLS, ExpressionInterpreter
from .frames import Frame, NestedFunction
from .messages import MessageText
from .source import Definition, Sources, assigned_names

_ALWAYS_UNROLLED = 4
"""A loop over a range of at most so many numbers is written out, which lets its counter be known."""
_MOST_UNROLLED = 2000
_PACKAGE = Path(__file__).parents[4]


class Refusal(Untranslatable):
    """What cannot be translated, with its line."""

    def __init__(self, reason: str, place: Place) -> None:
        super().__init__(reason)
        self.place = place


class Interpreter(ExpressionInterpreter):
    """Writes the C for one call of `setup` or `step`. The functions that it calls are written in line."""

    def __init__(self, writer: Writer, attributes: Attributes, sources: Sources) -> None:
        super().__init__(writer, attributes)
        self.sources = sources
        self._running: list[Definition] = []
        writer.location = self._location

    def _own_frames(self) -> list[Frame]:
        """Those of the Block's own code, as against a library's that it calls."""
        folder = Path(self.frames[0].file.path).parent
        return [frame for frame in self.frames if Path(frame.file.path).parent == folder]

    def _location(self) -> str:
        frame = self._own_frames()[-1]
        return f"{Path(frame.file.path).name}:{frame.line}, in {frame.name}"

    def located(self, refusal: Untranslatable) -> Untranslatable:
        if isinstance(refusal, Refusal):
            return refusal
        of_user = [frame for frame in self.frames if not Path(frame.file.path).is_relative_to(_PACKAGE)]
        frame = (of_user or self._own_frames())[-1]
        within = "" if frame is self.frame else f" (in {self.frame.name})"
        return Refusal(f"{refusal}{within}", Place(frame.file.path, frame.line))

    # Functions

    def run(self, function: Any, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> Any:
        if isinstance(function, NestedFunction):
            node = function.node
            outer = function.frame
            frame = Frame(outer.function, outer.file, getattr(node, "name", "<lambda>"), node.lineno, set(), outer)
            defaults = function.defaults
        else:
            file, node = self.sources.definition(function.__code__)
            frame = Frame(function, file, function.__name__, node.lineno, set())
            declared = inspect.signature(function, follow_wrapped=False).parameters.values()
            defaults = {
                each.name: imported(self.writer, each.default) for each in declared if each.default is not each.empty
            }
        if node in self._running:
            raise Untranslatable(f"{frame.name} calls itself. Write it as a loop")
        if any(isinstance(each, ast.Yield | ast.YieldFrom) for each in ast.walk(node)):
            raise Untranslatable(f"{frame.name} is a generator. Let it return a list")
        given = _bound_arguments(node, frame.name, defaults, arguments, keywords)
        frame.local_names = assigned_names(node) | set(given)
        frame.receiver = arguments[0] if arguments else None
        frame.result = Held(frame.name.strip("_<>"))
        frame.end = Junction(self.writer, f"end_of_{frame.result.name}")
        self._running.append(node)
        try:
            with self.entered(frame):
                for name, value in given.items():
                    self.bind(name, value)
                frame.end.reach(functools.partial(self._body, node))
        finally:
            self._running.pop()
        return self.writer.release(frame.result)

    def _body(self, node: Definition) -> None:
        if isinstance(node, ast.Lambda):
            result = self.visit(node.body)
        else:
            self._statements(node.body)
            result = None
        self.writer.bindings.values[self.frame.result] = result

    def _statements(self, nodes: list[ast.stmt]) -> None:
        frame = self.frame
        is_own = frame.receiver is self.attributes.block or frame.file is self.frames[0].file
        for node in nodes:
            if is_own and not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
                self.writer.block.append(CComment(frame.file.lines[node.lineno - 1].strip()))
            self.visit(node)

    def _on_FunctionDef(self, node: ast.FunctionDef) -> None:
        if node.decorator_list:
            raise Untranslatable("a nested function cannot have a decorator")
        self.bind(node.name, self._on_Lambda(node))

    def _on_Return(self, node: ast.Return) -> NoReturn:
        result = self.visit(node.value) if node.value else None
        if isinstance(result, Generated | Zipped):
            raise Untranslatable("an iterator cannot be returned. Make it a list")
        assert self.frame.end is not None
        self.writer.bindings.values[self.frame.result] = result
        self.frame.end.jump()

    # Simple statements

    def _on_Pass(self, node: ast.Pass) -> None:
        """Nothing is written."""

    def _on_Expr(self, node: ast.Expr) -> None:
        self.visit(node.value)

    def _on_Global(self, node: ast.Global | ast.Nonlocal) -> NoReturn:
        raise Untranslatable(f"{node.names[0]} is a variable from outside the function. Keep the state on `self`")

    _on_Nonlocal = _on_Global

    def _on_Assign(self, node: ast.Assign) -> None:
        value = self.visit(node.value)
        if len(node.targets) > 1:
            value = self.writer.named(value, "value")
        self._assign_each(node.targets, [value] * len(node.targets))

    def _on_AnnAssign(self, node: ast.AnnAssign) -> None:
        if node.value:
            self.assign(node.target, self.visit(node.value))

    def _assign_each(self, targets: Sequence[ast.expr], values: Sequence[Any]) -> None:
        keys = [self.writer.hold(value) for value in values]
        for target, key in zip(targets, keys, strict=True):
            self.assign(target, self.writer.release(key))

    def assign(self, target: ast.expr, value: Any) -> None:
        writer = self.writer
        if isinstance(target, ast.Name):
            self.bind(target.id, value)
        elif isinstance(target, ast.Tuple | ast.List):
            self._unpack(target.elts, value)
        elif isinstance(target, ast.Attribute):
            key = writer.hold(value)
            owner = self.visit(target.value)
            self.set_attribute(owner, self.attribute_name(target), writer.release(key))
        else:
            assert isinstance(target, ast.Subscript)
            key = writer.hold(value)
            container, index = self.values([target.value, target.slice])
            set_item(writer, container, index, writer.release(key))

    def _unpack(self, targets: list[ast.expr], value: Any) -> None:
        items = items_of(self.writer, value)
        for first, target in enumerate(targets):
            if isinstance(target, ast.Starred) and len(items) >= len(targets) - 1:
                end = first + len(items) - len(targets) + 1
                items[first:end] = [self.writer.new_list(items[first:end])]
        if len(items) != len(targets):
            raise Untranslatable(f"{described(value)} with {len(items)} items cannot be unpacked into {len(targets)}")
        self._assign_each([each.value if isinstance(each, ast.Starred) else each for each in targets], items)

    def _on_AugAssign(self, node: ast.AugAssign) -> None:
        writer = self.writer
        target = node.target
        if isinstance(target, ast.Subscript):
            where = writer.members(self.values([target.value, target.slice]))
            old = get_item(writer, *where)
        else:
            where = ()
            old = self.visit(target)
        key = writer.hold((where, old))
        value = self.visit(node.value)
        where, old = writer.release(key)
        key = writer.hold(where)
        new = operators.augmented(writer, SYMBOLS[type(node.op)], old, value)
        where = writer.release(key)
        if where:
            set_item(writer, where[0], where[1], new)
        else:
            self.assign(target, new)

    # Failures

    def _on_Raise(self, node: ast.Raise) -> NoReturn:
        if node.exc is None:
            raise Untranslatable("a bare `raise` has no translation to C")
        is_call = isinstance(node.exc, ast.Call)
        cls = self.visit(node.exc.func if isinstance(node.exc, ast.Call) else node.exc)
        arguments = node.exc.args if isinstance(node.exc, ast.Call) else []
        if not (isinstance(cls, type) and issubclass(cls, Exception)) or (is_call and len(arguments) > 1):
            raise Untranslatable('an exception is raised as `raise BlockError("message")` in a compiled Block')
        self._fail(cls, arguments[0] if arguments else None)

    def _on_Assert(self, node: ast.Assert) -> None:
        branch(self.writer, self.test(node.test), lambda: None, lambda: self._fail(AssertionError, node.msg))

    def _fail(self, cls: type, message: ast.expr | None) -> NoReturn:
        """Fail with the text that the exception would be reported by."""
        text = self.text(message) if message else MessageText("")
        if not issubclass(cls, BlockError):
            text = MessageText.joined(
                [MessageText.literal(f"{cls.__name__}: "), text, MessageText.literal(f" ({self._location()})")]
            )
        self.writer.fail(*text)

    # Branches

    def _on_If(self, node: ast.If) -> None:
        self._decide(node.test, lambda: self._statements(node.body), lambda: self._statements(node.orelse))

    def _decide(self, test: ast.expr, body: Callable[[], None], otherwise: Callable[[], None]) -> None:
        """In `a and (b := c)`, only the side that is taken when both hold has `b`. So each part gets its own `if`."""
        if not isinstance(test, ast.BoolOp) or not any(isinstance(each, ast.NamedExpr) for each in ast.walk(test)):
            branch(self.writer, self.test(test), body, otherwise)
            return
        first, *others = test.values
        rest = functools.partial(
            self._decide, ast.BoolOp(test.op, others) if others[1:] else others[0], body, otherwise
        )
        if isinstance(test.op, ast.And):
            self._decide(first, rest, otherwise)
        else:
            self._decide(first, body, rest)

    def _on_Match(self, node: ast.Match) -> None:
        self._cases(self.writer.named(self.visit(node.subject), "subject"), node.cases)

    def _cases(self, subject: Any, cases: list[ast.match_case]) -> None:
        if not cases:
            return
        case = cases[0]
        key = self.writer.hold(subject)
        matches = self._matches(subject, case.pattern)
        if case.guard:
            guard = case.guard
            matches = as_scalar(branch(self.writer, matches, lambda: known_or_scalar(self.test(guard)), lambda: False))
        subject = self.writer.release(key)
        branch(self.writer, matches, lambda: self._statements(case.body), lambda: self._cases(subject, cases[1:]))

    def _matches(self, subject: Any, pattern: ast.pattern) -> Scalar:
        if isinstance(pattern, ast.MatchValue):
            return operators.equal(self.writer, subject, self.visit(pattern.value))
        if isinstance(pattern, ast.MatchOr):
            alternatives = [self._matches(subject, each) for each in pattern.patterns]
            return functools.reduce(functools.partial(logical, "||"), alternatives)
        if isinstance(pattern, ast.MatchAs) and pattern.name is None:
            return as_scalar(True)
        raise Untranslatable("a case can only be a value, several joined by |, or _")

    # Loops

    def _on_Break(self, node: ast.Break) -> NoReturn:
        self.frame.loops[-1].after.jump()

    def _on_Continue(self, node: ast.Continue) -> NoReturn:
        self.frame.loops[-1].again.jump()

    def _loop_body(self, node: ast.For | ast.While, exits: LoopExits) -> None:
        if node.orelse:
            raise Untranslatable("a loop cannot have an `else` in a compiled Block")
        loops = self.frame.loops
        loops.append(exits)
        try:
            self._statements(node.body)
        finally:
            loops.pop()

    def _on_While(self, node: ast.While) -> None:
        def turn(exits: LoopExits) -> None:
            branch(self.writer, self.test(node.test), lambda: None, exits.after.jump)
            self._loop_body(node, exits)

        flow.loop(self.writer, "for (;;)", None, turn)

    def _on_For(self, node: ast.For) -> None:
        call = node.iter
        if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name) and self.visit(call.func) is range):
            self._unroll(node, self.visit(node.iter))
            return
        limits = [as_python(single(self.writer, limit)) for limit in self.values(call.args)]
        if not 1 <= len(limits) <= 3 or call.keywords or any(limit.kind > Kind.INT for limit in limits):
            raise Untranslatable("range takes one, two or three integers")
        start, stop = (as_scalar(0), limits[0]) if len(limits) == 1 else limits[:2]
        step = known(self.writer, known_or_scalar(limits[2]), "the step of a range") if len(limits) == 3 else 1
        if not step:
            raise Untranslatable("the step of a range must not be zero")
        if start.constant is None or stop.constant is None:
            self._count(node, start, stop, step)
            return
        numbers = range(start.constant, stop.constant, step)
        if len(numbers) <= _ALWAYS_UNROLLED or not self._try_to_count(node, start, stop, step):
            self._unroll(node, numbers)

    def _try_to_count(self, node: ast.For, start: Scalar, stop: Scalar, step: int) -> bool:
        """Write a C loop, unless its body needs to know the counter, as a slice or a list's `append` does."""
        writer = self.writer
        block = writer.block
        bindings = writer.bindings.copy()
        statements = len(block)
        refusals = len(writer.refusals)
        goes_on = flow.follow(writer, lambda: self._count(node, start, stop, step))
        if goes_on and len(writer.refusals) == refusals:
            return True
        del block[statements:]
        del writer.refusals[refusals:]
        writer.block = block
        writer.bindings = bindings
        return False

    def _count(self, node: ast.For, start: Scalar, stop: Scalar, step: int) -> None:
        writer = self.writer
        start = widened(start, Kind.INT)
        stop = widened(stop, Kind.INT)
        if start.constant is None:
            start = writer.variable(start, "first")
        if stop.constant is None:
            stop = writer.variable(stop, "end")
        counter = writer.local(getattr(node.target, "id", "counter"), Kind.INT, (), False)
        name = counter.token
        if step > 0:
            bounds = Bounds(start.bounds.lowest, stop.bounds.highest - 1)
            rest = f"{name} < {stop.text}; {name}{'++' if step == 1 else f' += {step}'}"
        else:
            bounds = Bounds(stop.bounds.lowest + 1, start.bounds.highest)
            rest = f"{name} > {stop.text}; {name} -= {-step}"

        def turn(exits: LoopExits) -> None:
            self.assign(node.target, Scalar(name, Kind.INT, bounds=bounds, is_fixed=True))
            self._loop_body(node, exits)

        flow.loop(writer, f"for ({name} = {start.text}; {rest})", counter, turn)

    def _unroll(self, node: ast.For, sequence: Any) -> None:
        after = Junction(self.writer, "after_loop")

        def all_turns() -> None:
            for _ in self.turns(node.target, sequence):
                exits = LoopExits(after=after, again=Junction(self.writer, "next_turn"))
                exits.again.reach(functools.partial(self._loop_body, node, exits))

        if node.orelse:
            raise Untranslatable("a loop cannot have an `else` in a compiled Block")
        after.reach(lambda: self._locating(all_turns))

    def _locating(self, path: Callable[[], None]) -> None:
        try:
            path()
        except Untranslatable as refusal:
            raise self.located(refusal) from None

    def turns(self, target: ast.expr, sequence: Any) -> Iterator[None]:
        writer = self.writer
        sequence = present(writer, sequence)
        if _has_generated(sequence):
            raise Untranslatable("a loop cannot run over a generator expression or over `map`. Make it a list")
        key = writer.hold(sequence)
        position = 0
        while position < length_of(writer, writer.read(key, "the sequence")):
            if position == _MOST_UNROLLED:
                raise Untranslatable(f"this loop has to be written out, and has more than {_MOST_UNROLLED} turns")
            self.assign(target, item_of(writer, writer.read(key, "the sequence"), position))
            yield
            position += 1
        writer.release(key)


def _has_generated(sequence: Any) -> bool:
    return isinstance(sequence, Generated) or (isinstance(sequence, Zipped) and any(map(_has_generated, sequence)))


def _bound_arguments(
    node: Definition, name: str, defaults: Mapping[str, Any], arguments: Sequence[Any], keywords: Mapping[str, Any]
) -> dict[str, Any]:
    """The value of each of a function's parameters in one call."""
    declared = node.args
    if declared.kwarg:
        raise Untranslatable(f"{name} takes **{declared.kwarg.arg}, which has no translation to C")
    kinds = inspect.Parameter
    groups = (
        (declared.posonlyargs, kinds.POSITIONAL_ONLY),
        (declared.args, kinds.POSITIONAL_OR_KEYWORD),
        ([declared.vararg] if declared.vararg else [], kinds.VAR_POSITIONAL),
        (declared.kwonlyargs, kinds.KEYWORD_ONLY),
    )
    parameters = [
        inspect.Parameter(each.arg, kind, default=defaults.get(each.arg, kinds.empty))
        for group, kind in groups
        for each in group
    ]
    try:
        bound = inspect.Signature(parameters).bind(*arguments, **keywords)
    except TypeError as error:
        raise Untranslatable(f"{name}: {error}") from None
    bound.apply_defaults()
    return bound.arguments
