"""Corrections to the C and the description that a tested OpenModelica writes, made before the FMU is compiled."""

from collections.abc import Sequence
from pathlib import Path

from ..generated import GeneratedFmu
from .loops import repair_loops
from .noise import open_noise_seeds
from .resources import relocate_paths
from .state_sets import repair_state_selection
from .strings import repair_strings


def repair(fmu: GeneratedFmu, folders: Sequence[Path]) -> None:
    """Make every correction that the model needs. Raises `InputError` if one does not fit.

    `folders` are those that the compiler read its sources and libraries from.
    """
    repair_loops(fmu)
    repair_state_selection(fmu)
    repair_strings(fmu)
    relocate_paths(fmu, folders)
    open_noise_seeds(fmu)
