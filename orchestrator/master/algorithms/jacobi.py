"""Every component steps on the values of the step's beginning."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...fmi.model_exchange import ModelExchange
from ..operations import Operation
from .base import Algorithm

if TYPE_CHECKING:
    from ..machine import Machine


class Jacobi(Algorithm):
    def arrival(self, machine: Machine) -> list[Operation]:
        # The order changes no value. Models that may terminate in mid-step go first, so the others can stop there too.
        parts = sorted(machine.plan.continuous, key=lambda part: not isinstance(machine.instances[part], ModelExchange))
        return [operation for part in parts for operation in machine.arrival(part)]
