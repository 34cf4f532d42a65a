"""The expressions of metrics and events. They are parsed here, and never reach Python's `eval`."""

from .evaluation import Expression, Lookup, compile_expression

__all__ = ["Expression", "Lookup", "compile_expression"]
