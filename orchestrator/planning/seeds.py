"""Random streams. Each derives from the run's seed and a name, so adding one changes no other."""

import hashlib

from ...fmus.runtime.block.driver import SEED
from ...fmus.runtime.fmi.description import ModelDescription, Variable

_LIBRARY_SEEDS = {"fixedSeed": 67867967, "globalSeed": 30020}
"""The Modelica Standard Library's seeds, with their defaults: that of `Blocks.Noise`, and that of its clocked noise."""
_LARGEST_INTEGER = 2**31 - 1


def stream_seed(seed: int, name: str) -> int:
    """52 bits, which a Real parameter carries exactly. Stored runs depend on this: it must never change."""
    return int.from_bytes(hashlib.sha256(f"{seed}:{name}".encode()).digest()[:8], "big") >> 12


def seeded_parameters(description: ModelDescription, stream: int) -> dict[str, float | int | bool]:
    """The values by which a component draws from its own stream, whose seed is `stream`.

    A Modelica seed that its author has changed from the library's default is fixed on purpose, and is left alone.
    One that would come from the clock derives from the stream too, so that the run can be repeated.
    """
    if description.block:
        return {SEED: float(stream)}
    values: dict[str, float | int | bool] = {}
    for variable in description.variables:
        if not variable.name.endswith("Seed") or not _is_parameter(variable, "integer"):
            continue
        owner, dot, name = variable.name.rpartition(".")
        if name not in _LIBRARY_SEEDS:
            continue
        automatic = description.by_name.get(f"{owner}{dot}useAutomaticSeed")
        if automatic is not None and _is_parameter(automatic, "boolean") and automatic.start == (True,):
            values[automatic.name] = False
        elif variable.start != (_LIBRARY_SEEDS[name],):
            continue
        values[variable.name] = 1 + stream_seed(stream, variable.name) % _LARGEST_INTEGER
    return values


def _is_parameter(variable: Variable, kind: str) -> bool:
    return variable.causality == "parameter" and variable.kind == kind
