"""Which class runs an FMU's library in this process."""

from __future__ import annotations

from ...fmus.runtime.fmi.description import MODEL_EXCHANGE
from .binary import Binary, BinaryInstance
from .cosimulation import CoSimulation
from .events.event_mode import EventCoSimulation, EventExchange
from .instance import Bus, InstanceOptions, Wires
from .model_exchange import ModelExchange


def instance_of(setup: InstanceOptions, bus: Bus, wires: Wires, binary: Binary) -> BinaryInstance:
    events = binary.description.interfaces[binary.interface].event_mode
    if binary.interface == MODEL_EXCHANGE:
        return (EventExchange if events else ModelExchange)(setup, bus, wires, binary)
    return (EventCoSimulation if events else CoSimulation)(setup, bus, wires, binary)
