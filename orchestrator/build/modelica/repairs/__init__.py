"""Corrections to the C and the description that OpenModelica writes, made before the FMU is compiled."""

from pathlib import Path

from .generated import Generated
from .loops import repair_loops
from .noise import open_noise_seeds
from .state_sets import repair_state_selection
from .strings import repair_strings


def repair(unpacked: Path, identifier: str, model: str) -> list[str]:
    """Edit an unpacked FMU. Returns what the user of `model` should be told."""
    generated = Generated(unpacked, identifier, model)
    repair_loops(generated)
    repair_state_selection(generated)
    repair_strings(generated)
    return open_noise_seeds(generated)
