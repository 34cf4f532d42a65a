"""A Block's `setup` and `step` as trees of C statements."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from .....fmus.runtime.block.base import Block, declarations
from .....fmus.runtime.block.driver import Driver
from .....fmus.runtime.block.ports import ModelOption
from ....errors import InputError, Place
from ..model.arrays import Storage
from ..model.scalars import NOT_NEGATIVE, Kind, Scalar, Untranslatable
from ..writing.flow import follow
from ..writing.statements import Statement
from ..writing.writer import Writer
from .attributes import Attributes
from .interpreter import Interpreter, Refusal
from .source import Sources

_TIME = Scalar("t", Kind.FLOAT)
_INTERVAL = Scalar("dt", Kind.FLOAT, bounds=NOT_NEGATIVE)


@dataclass(frozen=True)
class TranslatedBlock:
    """The bodies of the two C functions, and the variables that they use."""

    attributes: Attributes
    setup: list[Statement]
    step: list[Statement]
    variables: list[Storage]
    """The local variables and the constant tables."""


def translate(driver: Driver, sources: Sources) -> TranslatedBlock:
    """Translate a Block with the options that it has.

    Parameters
    ----------
    driver
        An instance that has not been set up.
    sources
        Where the text of its functions is found.

    Raises
    ------
    InputError
        At the first line of Python that C cannot follow.
    """
    cls = driver.cls
    code = cls.step.__code__ if hasattr(cls.step, "__code__") else Block.step.__code__
    try:
        _check_class(cls)
        attributes = Attributes(driver.block, driver.ports)
        writer = Writer()
        while True:
            attributes.has_learnt = False
            enum_count = len(writer.enums)
            translated = _one_pass(writer, attributes, sources)
            if not attributes.has_learnt and len(writer.enums) == enum_count:
                break
        if writer.refusals:
            raise writer.refusals[0]
    except Untranslatable as refusal:
        place = refusal.place if isinstance(refusal, Refusal) else Place(code.co_filename, code.co_firstlineno)
        reason = str(refusal).rstrip(".")
        raise InputError(f"{cls.__name__} cannot be compiled: {reason}. Or leave out `compiled=True`.", place) from None
    return translated


def _check_class(cls: type[Block]) -> None:
    if any(isinstance(declared, ModelOption) for declared in declarations(cls).values()):
        raise Untranslatable("it takes a `model`")
    for method in ("crates", "check_at_end", "__setattr__", "__getattr__", "__getattribute__"):
        if getattr(cls, method, None) is not getattr(Block, method, None):
            raise Untranslatable(f"it has a method `{method}`")


def _one_pass(writer: Writer, attributes: Attributes, sources: Sources) -> TranslatedBlock:
    writer.refusals.clear()
    block = attributes.block

    def call(method: str, *arguments: Scalar) -> None:
        interpreter = Interpreter(writer, attributes, sources)
        interpreter.call(interpreter.attribute(block, method), arguments, {})

    def setup() -> None:
        attributes.before_setup(writer)
        call("setup")
        attributes.carry_links(writer)

    def step() -> None:
        before = attributes.before_step(writer, _TIME)
        call("step", _TIME, _INTERVAL)
        attributes.after_step(writer, before)
        attributes.carry_links(writer)

    def body_of(function: Callable[[], None], assigned: frozenset[str]) -> tuple[list[Statement], bool]:
        body = writer.begin_function(assigned)
        return body, follow(writer, function)

    setup_body, can_succeed = body_of(setup, frozenset())
    step_body = body_of(step, writer.bindings.assigned)[0] if can_succeed else []
    return TranslatedBlock(attributes, setup_body, step_body, writer.storages)
