"""The interpreter of expressions."""

from __future__ import annotations

import ast
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from .....fmus.runtime.block.base import Block
from ..model.containers import Generated, MaybeNone, is_known
from ..model.scalars import Kind, Scalar, Untranslatable, as_python, as_scalar, known_or_scalar
from ..operations import operators
from ..operations.arithmetic import classified
from ..operations.draws import DRAWS
from ..operations.indexing import get_item
from ..operations.numpy_shapes import joined
from ..operations.sequences import imported, items_of, known, present, refuse_effects, truth_of
from ..writing.flow import branch, negated
from ..writing.writer import Writer
from .attributes import Attributes
from .frames import Frame, Intrinsic, LocalName, Method, NestedFunction, Super
from .library_calls import call_library, call_translation, is_interpreted
from .members import Property, member_of
from .messages import MessageText, formatted
from .source import Definition, assigned_names

SYMBOLS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.MatMult: "@",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.BitAnd: "&",
    ast.BitOr: "|",
    ast.BitXor: "^",
    ast.LShift: "<<",
    ast.RShift: ">>",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.Is: "is",
    ast.IsNot: "is not",
    ast.In: "in",
    ast.NotIn: "not in",
    ast.USub: "-",
    ast.UAdd: "+",
    ast.Invert: "~",
}


class ExpressionInterpreter(ABC):
    """Gives the value of an expression, and writes the C that it needs on the way.

    A method `_on_Name` handles the node `ast.Name`. A node without one is refused.
    """

    def __init__(self, writer: Writer, attributes: Attributes) -> None:
        self.writer = writer
        self.attributes = attributes
        self.frames: list[Frame] = []

    @property
    def frame(self) -> Frame:
        """That of the code that is being translated."""
        return self.frames[-1]

    @abstractmethod
    def run(self, function: Any, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> Any:
        """Translate a call of a function whose source is interpreted, and give its result."""

    @abstractmethod
    def assign(self, target: ast.expr, value: Any) -> None:
        """Translate the assignment of a value."""

    @abstractmethod
    def located(self, refusal: Untranslatable) -> Untranslatable:
        """The refusal with the present line, unless it has one."""

    def visit(self, node: ast.expr | ast.stmt) -> Any:
        """Translate a statement, or an expression and give its value."""
        frame = self.frame
        outer_line = frame.line
        frame.line = node.lineno
        try:
            handler = getattr(self, f"_on_{type(node).__name__}", None)
            if handler is None:
                raise Untranslatable(f"`{ast.unparse(node).splitlines()[0][:40]}` has no translation to C")
            return handler(node)
        except Untranslatable as refusal:
            raise self.located(refusal) from None
        finally:
            frame.line = outer_line

    def values(self, nodes: Sequence[ast.expr]) -> list[Any]:
        """The values of expressions, from left to right. A starred one gives several."""
        keys = []
        for node in nodes:
            if isinstance(node, ast.Starred):
                keys += map(self.writer.hold, items_of(self.writer, self.visit(node.value)))
            else:
                keys.append(self.writer.hold(self.visit(node)))
        return [self.writer.release(key) for key in keys]

    def test(self, node: ast.expr) -> Scalar:
        """The truth of an expression."""
        if isinstance(node, ast.BoolOp):
            return as_scalar(self._short_circuit(node.op, node.values, lambda each: known_or_scalar(self.test(each))))
        return truth_of(self.writer, self.visit(node))

    # Names and attributes

    def _on_Constant(self, node: ast.Constant) -> Any:
        return node.value

    def _on_Name(self, node: ast.Name) -> Any:
        name = node.id
        frame = self.frame
        while frame is not None:
            if LocalName(frame, name) in self.writer.bindings.values:
                return self.writer.read(LocalName(frame, name), name)
            if name in frame.local_names:
                raise Untranslatable(f"{name} has no value here")
            frame = frame.enclosing
        function = self.frame.function
        cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
        if name in cells:
            return imported(self.writer, cells[name].cell_contents, name)
        for namespace in (function.__globals__, function.__builtins__):
            if name in namespace:
                return imported(self.writer, namespace[name], name)
        raise Untranslatable(f"the name {name} is not defined")

    def bind(self, name: str, value: Any) -> None:
        """Give a local name a value."""
        self.writer.bindings.values[LocalName(self.frame, name)] = self.writer.named(value, name)

    def _on_NamedExpr(self, node: ast.NamedExpr) -> Any:
        if self.frame.end is None:
            raise Untranslatable(":= has no translation to C within a comprehension")
        self.bind(node.target.id, self.visit(node.value))
        return self._on_Name(node.target)

    def attribute_name(self, node: ast.Attribute) -> str:
        """The name of an attribute, with Python's prefix for a private one."""
        scopes = [scope for scope in self.frame.function.__qualname__.split(".")[:-1] if scope != "<locals>"]
        is_private = node.attr.startswith("__") and not node.attr.endswith("__") and scopes
        return f"_{scopes[-1].lstrip('_')}{node.attr}" if is_private else node.attr

    def _on_Attribute(self, node: ast.Attribute) -> Any:
        return self.attribute(self.visit(node.value), self.attribute_name(node))

    def attribute(self, owner: Any, name: str) -> Any:
        """`owner.name`."""
        owner = present(self.writer, owner)
        attributes = self.attributes
        block = attributes.block
        if owner is block and attributes.has(name):
            return attributes.get(self.writer, name)
        if owner is block and name in ("files", "__dict__", "_now", "_seen", "_terminating"):
            raise Untranslatable(f"a compiled Block has no self.{name}")
        if owner is block.rng:
            if name not in DRAWS:
                raise Untranslatable(f"rng.{name} has no translation to C. There are {', '.join(DRAWS)}")
            return Intrinsic(DRAWS[name], f"rng.{name}")
        if owner is block and name == "experiment":
            stop = attributes.stop.read()
            return type(block.experiment)(attributes.start.read(), MaybeNone(classified("isfinite", stop), stop))  # pyright: ignore[reportArgumentType]
        member = member_of(self.writer, owner, name)
        return self.call(member.getter, (), {}) if isinstance(member, Property) else member

    def _on_Subscript(self, node: ast.Subscript) -> Any:
        container, index = self.values([node.value, node.slice])
        return joined(self.writer, index) if container is np.r_ else get_item(self.writer, container, index)

    def _on_Slice(self, node: ast.Slice) -> slice:
        ends = [None if end is None else self.visit(end) for end in (node.lower, node.upper, node.step)]
        return slice(*(known(self.writer, end, "the ends of a slice") for end in ends))

    # Operators

    def _on_BinOp(self, node: ast.BinOp) -> Any:
        return operators.binary(self.writer, SYMBOLS[type(node.op)], *self.values([node.left, node.right]))

    def _on_UnaryOp(self, node: ast.UnaryOp) -> Any:
        if isinstance(node.op, ast.Not):
            return known_or_scalar(as_python(negated(self.test(node.operand))))
        return operators.unary(self.writer, SYMBOLS[type(node.op)], self.visit(node.operand))

    def _on_BoolOp(self, node: ast.BoolOp) -> Any:
        return self._short_circuit(node.op, node.values, self.visit)

    def _short_circuit(self, operator: ast.boolop, nodes: list[ast.expr], evaluate: Callable[[ast.expr], Any]) -> Any:
        first = evaluate(nodes[0])
        if len(nodes) == 1:
            return first
        return self._either(operator, first, lambda: self._short_circuit(operator, nodes[1:], evaluate))

    def _either(self, operator: ast.boolop, first: Any, rest: Callable[[], Any]) -> Any:
        """`first and rest()`, or `first or rest()`."""
        if isinstance(first, Scalar) and first.kind != Kind.BOOL:
            first = self.writer.simple(first)
        condition = truth_of(self.writer, first)
        if isinstance(operator, ast.And):
            return branch(self.writer, condition, rest, lambda: first)
        return branch(self.writer, condition, lambda: first.value if isinstance(first, MaybeNone) else first, rest)

    def _on_Compare(self, node: ast.Compare) -> Any:
        return self._compare(self.visit(node.left), node.ops, node.comparators)

    def _compare(self, left: Any, symbols: list[ast.cmpop], nodes: list[ast.expr]) -> Any:
        key = self.writer.hold(left)
        right = self.visit(nodes[0])
        if len(nodes) > 1:
            right = self.writer.named(right, "middle")
        result = operators.binary(self.writer, SYMBOLS[type(symbols[0])], self.writer.release(key), right)
        if len(nodes) == 1:
            return result
        return self._either(ast.And(), result, lambda: self._compare(right, symbols[1:], nodes[1:]))

    def _on_IfExp(self, node: ast.IfExp) -> Any:
        return branch(self.writer, self.test(node.test), lambda: self.visit(node.body), lambda: self.visit(node.orelse))

    # Containers and text

    def _on_Tuple(self, node: ast.Tuple) -> tuple[Any, ...]:
        return self.writer.members(self.values(node.elts))

    def _on_List(self, node: ast.List) -> Any:
        return self.writer.new_list(self.values(node.elts))

    def _on_Set(self, node: ast.Set) -> frozenset[Any]:
        return frozenset(known(self.writer, value, "the members of a set") for value in self.values(node.elts))

    def _on_Dict(self, node: ast.Dict) -> dict[Any, Any]:
        keys = [key for key in node.keys if key is not None]
        if len(keys) != len(node.keys):
            raise Untranslatable("** has no translation to C within a dict")
        pairs = zip(self.values(keys), self.values(node.values), strict=True)
        return dict(known(self.writer, pair, "what a dict holds") for pair in pairs)

    def _on_ListComp(self, node: ast.ListComp) -> Any:
        return self.writer.new_list(self._comprehension(node))

    def _on_GeneratorExp(self, node: ast.GeneratorExp) -> Generated:
        return self._generated(lambda: self._comprehension(node))

    def _generated(self, compute: Callable[[], list[Any]]) -> Generated:
        effects = self.writer.effects
        items = Generated(self.writer.members(compute()))
        items.has_effects = self.writer.effects > effects
        return items

    def _comprehension(self, node: ast.ListComp | ast.GeneratorExp) -> list[Any]:
        keys = []

        def nest(clauses: list[ast.comprehension]) -> None:
            if not clauses:
                keys.append(self.writer.hold(self.visit(node.elt)))
                return
            for _ in self.turns(clauses[0].target, self.visit(clauses[0].iter)):
                conditions = (known_or_scalar(self.test(condition)) for condition in clauses[0].ifs)
                if all(known(self.writer, condition, "a comprehension's condition") for condition in conditions):
                    nest(clauses[1:])

        outer = self.frame
        names = {name for clause in node.generators for name in assigned_names(clause)}
        with self.entered(Frame(outer.function, outer.file, outer.name, outer.line, names, outer, outer.receiver)):
            nest(node.generators)
        return [self.writer.release(key) for key in keys]

    @abstractmethod
    def turns(self, target: ast.expr, sequence: Any) -> Iterator[None]:
        """Assign each item of a sequence in turn."""

    @contextmanager
    def entered(self, frame: Frame) -> Iterator[None]:
        """Within this, names are those of the frame. Afterwards they are forgotten."""
        self.frames.append(frame)
        try:
            yield
        finally:
            self.frames.pop()
        values = self.writer.bindings.values
        for key in [key for key in values if isinstance(key, LocalName) and key.frame is frame]:
            del values[key]

    def text(self, node: ast.expr) -> MessageText:
        """An expression as the text of a message."""
        if not isinstance(node, ast.JoinedStr):
            return formatted(self.writer, self.visit(node), -1, "")
        pieces = []
        for part in node.values:
            if isinstance(part, ast.FormattedValue):
                specification = self.visit(part.format_spec) if part.format_spec else ""
                pieces.append(formatted(self.writer, self.visit(part.value), part.conversion, specification))
            else:
                pieces.append(self.text(part))
        return MessageText.joined(pieces)

    def _on_JoinedStr(self, node: ast.JoinedStr) -> str:
        text = self.text(node)
        if text.arguments:
            raise Untranslatable("a text can show values of the run only where it stands in a `raise`")
        return text.template.replace("%%", "%")

    # Functions

    def _on_Lambda(self, node: Definition) -> NestedFunction:
        arguments = node.args
        positional = [argument.arg for argument in (*arguments.posonlyargs, *arguments.args)]
        defaults = dict(zip(reversed(positional), reversed(arguments.defaults), strict=False))
        defaults |= {
            key.arg: value for key, value in zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True) if value
        }
        values = {name: self.visit(default) for name, default in defaults.items()}
        if not is_known(tuple(values.values())):
            raise Untranslatable("the defaults of a nested function must be known before the run")
        return NestedFunction(node, self.frame, values)

    def _on_Call(self, node: ast.Call) -> Any:
        names = [keyword.arg for keyword in node.keywords if keyword.arg]
        if len(names) != len(node.keywords):
            raise Untranslatable("** has no translation to C within a call")
        function, *given = self.values([node.func, *node.args, *(keyword.value for keyword in node.keywords)])
        positional = len(given) - len(names)
        return self.call(function, given[:positional], dict(zip(names, given[positional:], strict=True)))

    def call(self, function: Any, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> Any:
        """Translate a call, and give its result."""
        if isinstance(function, Method):
            return self.call(function.function, (function.receiver, *arguments), keywords)
        for original, translation in self._own_translations():
            if function is original:
                function = Intrinsic(translation, original.__name__)
        if isinstance(function, Intrinsic):
            return call_translation(self.writer, function.translation, function.name, arguments, keywords)
        if isinstance(function, NestedFunction) or is_interpreted(function):
            return self.run(function, arguments, keywords)
        if isinstance(function, type) and issubclass(function, tuple) and hasattr(function, "_fields"):
            return self._named_tuple(function, arguments, keywords)
        return call_library(self.writer, function, arguments, keywords)

    def _own_translations(self) -> list[tuple[Any, Callable[..., Any]]]:
        """The functions whose translations need the Block or the interpreter."""
        return [
            (Block.is_new, lambda writer, _block, name: self.attributes.is_new(writer, name)),
            (Block.terminate, lambda writer, _block: self.attributes.terminate(writer)),
            (super, self._super),
            (map, self._map),
            (getattr, lambda writer, owner, name: self.attribute(owner, known(writer, name, "the attribute's name"))),
            (
                setattr,
                lambda writer, owner, name, value: self.set_attribute(owner, known(writer, name, "the name"), value),
            ),
        ]

    def set_attribute(self, owner: Any, name: str, value: Any) -> None:
        """`owner.name = value`."""
        if owner is not self.attributes.block:
            raise Untranslatable("only the Block's own attributes can be assigned. Keep the state on `self`")
        self.attributes.set(self.writer, name, value)

    def _super(self, _writer: Writer) -> Super:
        return Super(self._on_Name(ast.Name("__class__")), self.frame.receiver)

    def _map(self, writer: Writer, function: Any, *sequences: Any) -> Generated:
        for sequence in sequences:
            refuse_effects(sequence, "map")

        def compute() -> list[Any]:
            rows = [writer.hold(row) for row in zip(*(items_of(writer, each) for each in sequences), strict=False)]
            results = [writer.hold(self.call(function, writer.release(row), {})) for row in rows]
            return [writer.release(key) for key in results]

        return self._generated(compute)

    def _named_tuple(self, cls: type, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> Any:
        stored = dict(zip(keywords, self.writer.members(list(keywords.values())), strict=True))
        try:
            return imported(self.writer, cls(*self.writer.members(arguments), **stored))
        except TypeError as error:
            raise Untranslatable(str(error)) from None
