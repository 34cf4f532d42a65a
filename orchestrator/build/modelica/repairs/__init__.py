"""Corrections to the C and the description that OpenModelica writes, made before the FMU is compiled."""

from collections.abc import Sequence
from pathlib import Path

from .generated import Generated
from .loops import repair_loops
from .noise import open_noise_seeds
from .resources import relocate_paths
from .state_sets import repair_state_selection
from .strings import repair_strings


def repair(unpacked: Path, identifier: str, model: str, folders: Sequence[Path]) -> list[str]:
    """Edit an unpacked FMU. Returns what the user of `model` should be told.

    `folders` are those that the compiler read its sources and libraries from.
    """
    generated = Generated(unpacked, identifier, model)
    repair_loops(generated)
    repair_state_selection(generated)
    repair_strings(generated)
    relocate_paths(generated, folders)
    return open_noise_seeds(generated)
