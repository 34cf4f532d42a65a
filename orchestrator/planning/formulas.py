"""Expressions, bound to the signals that they read."""

from __future__ import annotations

import re
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..errors import InputError
from ..expressions import Expression, compile_expression
from ..system.spec import Formula
from .wiring.components import ScalarSignal
from .wiring.names import Names

_ODD = re.compile(r"[^\w.\[\]]|(^|\.)(?![^\W\d])")
_odd_by_names: WeakKeyDictionary[Names, list[str]] = WeakKeyDictionary()


def _odd_owners(names: Names) -> list[str]:
    """The parser needs to know only the names with a hyphen or the like. They are found once for all expressions."""
    if names not in _odd_by_names:
        _odd_by_names[names] = [name for name in names.owners if _ODD.search(name)]
    return _odd_by_names[names]


class FormulaSignals:
    """The signals of one or more expressions, in the order of their rows after the time."""

    def __init__(self, names: Names) -> None:
        self.names = names
        self.rows: dict[ScalarSignal, int] = {}

    @property
    def signals(self) -> tuple[ScalarSignal, ...]:
        """Those that the formulas so far read."""
        return tuple(self.rows)

    def compile(self, formula: Formula) -> Expression:
        """Compile a formula, and give a row to each signal in it that has none yet."""

        def lookup(name: str) -> Any:
            found = self.names.find(formula.scope + name)
            signals: list[ScalarSignal] = list(found.flat)
            if not all(signal.numeric for signal in signals):
                raise InputError(f"{name} is not a number, so an expression cannot use it.")
            rows = [self.rows.setdefault(signal, len(self.rows) + 1) for signal in signals]
            units = [signal.shown_unit for signal in signals]
            conversions = [signal.to_shown for signal in signals]
            return np.reshape(rows, found.shape), units, conversions

        odd = _odd_owners(self.names)
        inside = [name.removeprefix(formula.scope) for name in odd if name.startswith(formula.scope)]
        return compile_expression(formula.text, lookup, inside)
