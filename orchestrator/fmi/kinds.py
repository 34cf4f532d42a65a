"""Which class runs an FMU's library in this process."""

from __future__ import annotations

from ...fmus.runtime.fmi.description import MODEL_EXCHANGE
from .binary import Binary
from .binary_instance import BinaryInstance
from .cosimulation import CoSimulation
from .events.interfaces import EventCoSimulation, EventExchange
from .instance import Bus, InstanceOptions, Wires
from .model_exchange import ModelExchange


def instance_of(options: InstanceOptions, bus: Bus, wires: Wires, binary: Binary) -> BinaryInstance:
    """Instantiate an FMU in this process.

    Parameters
    ----------
    options, bus, wires
        As `Instance` takes them.
    binary
        The FMU's library, and the interface to use. Its description says whether that runs in event mode.

    Returns
    -------
    BinaryInstance
        An instance whose parameters may be set. The caller closes it.

    Raises
    ------
    FmuError
        If the library cannot be loaded, lacks a function, or refuses the instance.
    """
    uses_event_mode = binary.description.interfaces[binary.interface].event_mode
    if binary.interface == MODEL_EXCHANGE:
        instance_class = EventExchange if uses_event_mode else ModelExchange
    else:
        instance_class = EventCoSimulation if uses_event_mode else CoSimulation
    return instance_class(options, bus, wires, binary)
