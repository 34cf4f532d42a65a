"""Which kind of instance a component becomes."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ...fmus.runtime.description import CO_SIMULATION, MODEL_EXCHANGE
from ..build.products import BlockProduct, FmuProduct, TableProduct
from ..fmi.binary import Binary
from ..fmi.cosimulation import CoSimulation
from ..fmi.direct import DirectBlock
from ..fmi.instance import Bus, Instance, Setup, Wires
from ..fmi.model_exchange import ModelExchange
from ..fmi.table import TablePlayer
from .parts import Part


@dataclass(frozen=True)
class Manner:
    """How a run is carried out. None of it changes a result."""

    through_fmi: bool = False
    isolate: bool = False
    compiled: bool = True


def binary_of(part: Part) -> Binary:
    """For a Block, this exports it. For an FMU without a binary, this compiles its sources."""
    product, interface = part.product, part.interface
    assert not isinstance(product, TableProduct) and interface is not None
    archive = product.archive
    description = archive.description
    if interface == CO_SIMULATION and description.interfaces[interface].event_mode:
        plain = replace(description.interfaces[interface], event_mode=False)
        description = replace(description, interfaces={interface: plain})
    solver = product.solver if isinstance(product, FmuProduct) else "auto"
    return Binary(archive.folder, archive.library(interface), description, interface, solver)


def binaries(parts: list[Part], manner: Manner) -> dict[Part, Binary]:
    """Those of the components that run through their FMUs."""
    through = [p for p in parts if isinstance(p.product, FmuProduct) or (manner.through_fmi and not p.is_table)]
    shared = {(part.product, part.interface): part for part in through}
    made = {key: binary_of(part) for key, part in shared.items()}
    return {part: made[part.product, part.interface] for part in through}


def instantiate(part: Part, binary: Binary | None, setup: Setup, bus: Bus, wires: Wires) -> Instance:
    product = part.product
    if isinstance(product, TableProduct):
        return TablePlayer(setup, bus, wires, product.tracks)
    if binary is None:
        assert isinstance(product, BlockProduct)
        return DirectBlock(setup, bus, wires, product.driver())
    return (ModelExchange if binary.interface == MODEL_EXCHANGE else CoSimulation)(setup, bus, wires, binary)
