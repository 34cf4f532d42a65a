"""Makes an instance of an FMU, with the class for its version of FMI."""

from __future__ import annotations

from pathlib import Path

from .description import ModelDescription
from .fmi1 import Fmi1
from .fmi2 import Fmi2
from .fmi3 import Fmi3
from .fmu import Fmu

_CLASSES: dict[int, type[Fmu]] = {1: Fmi1, 2: Fmi2, 3: Fmi3}


def instantiate(folder: Path, library: Path, description: ModelDescription, interface: str, name: str) -> Fmu:
    """Load an FMU's library, and make an instance.

    Parameters
    ----------
    folder
        Where the FMU is unpacked.
    library
        Its shared library for this platform.
    description
        Its model description.
    interface
        `CO_SIMULATION` or `MODEL_EXCHANGE`.
    name
        The instance's name, which the FMU puts in its messages.

    Returns
    -------
    Fmu
        The instance, on which `prepare` is called next. The caller closes it.

    Raises
    ------
    FmuError
        If the library cannot be loaded, or refuses the instance.
    """
    return _CLASSES[description.version](folder, library, description, interface, name)
