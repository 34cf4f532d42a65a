"""The fields of an f-string, as printf writes them at the time of a failure."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from ..model.arrays import Array
from ..model.scalars import Kind, Precedence, Scalar, Untranslatable, widened
from ..operations.sequences import exported
from ..writing.writer import Writer

_LIKE_PRINTF = re.compile(r"[+ ]?0?[0-9]*(\.[0-9]+)?[efgEG]")
_CONVERSIONS = {-1: lambda value: value, ord("r"): repr, ord("s"): str, ord("a"): ascii}


class MessageText(NamedTuple):
    """printf's format and its arguments, or a piece of them."""

    template: str
    arguments: tuple[str, ...] = ()

    @staticmethod
    def literal(text: str) -> MessageText:
        """A text that is known."""
        return MessageText(text.replace("%", "%%"))

    @staticmethod
    def joined(pieces: list[MessageText], separator: str = "") -> MessageText:
        """The pieces, one after the other."""
        template = separator.join(piece.template for piece in pieces)
        return MessageText(template, tuple(argument for piece in pieces for argument in piece.arguments))


def formatted(writer: Writer, value: Any, conversion: int, specification: str) -> MessageText:
    """One field of an f-string. `conversion` is as `ast.FormattedValue` has it."""
    try:
        return MessageText.literal(format(_CONVERSIONS[conversion](exported(writer, value)), specification))
    except (TypeError, ValueError) as error:
        raise Untranslatable(str(error)) from None
    except LookupError:
        pass
    if isinstance(value, Array) and not specification:
        elements = MessageText.joined([formatted(writer, element, -1, ".8g") for element in value.flat], " ")
        return MessageText(f"[{elements.template}]", elements.arguments)
    if isinstance(value, Scalar) and value.kind != Kind.SYMBOL:
        if _LIKE_PRINTF.fullmatch(specification):
            return MessageText(f"%{specification}", (widened(value, Kind.FLOAT).text,))
        if value.kind == Kind.BOOL and not specification:
            return MessageText("%s", (f'{value.operand(Precedence.OR)} ? "True" : "False"',))
        if value.kind != Kind.FLOAT and specification in ("", "d"):
            return MessageText("%lld", (f"(long long){value.operand(Precedence.UNARY)}",))
        if not specification:
            return MessageText("%s", (f"shortest_text({value.text}, (char[32]){{0}})",))
    raise Untranslatable("a message can show arrays, and numbers with no format or with one such as .3f, e, g or d")
