"""Which kind of instance a component becomes."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ...fmus.runtime.exact import exact
from ...fmus.runtime.fmi.description import CO_SIMULATION
from ..build.products import BlockProduct, FmuProduct, TableProduct
from ..fmi.binary import Binary
from ..fmi.direct import DirectBlock
from ..fmi.instance import Bus, Instance, InstanceOptions, Wires
from ..fmi.isolation import sharing
from ..fmi.kinds import instance_of
from ..fmi.table import TablePlayer
from ..planning.wiring.components import PlannedComponent


@dataclass(frozen=True)
class ExecutionOptions:
    """How a run is carried out. None of it changes a result."""

    through_fmi: bool = False
    isolate: bool = False
    compiled: bool = True


def binary_of(part: PlannedComponent) -> Binary:
    """For a Block, this exports it. For an FMU without a binary, this compiles its sources."""
    product = part.product
    interface = part.interface
    assert not isinstance(product, TableProduct) and interface is not None
    archive = product.archive
    description = archive.description
    if description.interfaces[interface].event_mode != part.event_mode:
        used = replace(description.interfaces[interface], event_mode=part.event_mode)
        description = replace(description, interfaces=description.interfaces | {interface: used})
    solver = product.solver if isinstance(product, FmuProduct) else "auto"
    return Binary(archive.folder, archive.library(interface), description, interface, solver)


def binaries(parts: list[PlannedComponent], manner: ExecutionOptions) -> dict[PlannedComponent, Binary]:
    """Those of the components that run through their FMUs."""
    exported = manner.through_fmi or manner.isolate
    through = [
        part
        for part in parts
        if not part.is_table and (isinstance(part.product, FmuProduct) or exported or part.component.isolate)
    ]
    shared = {(part.product, part.interface, part.event_mode): part for part in through}
    made = {key: binary_of(part) for key, part in shared.items()}
    return {part: made[part.product, part.interface, part.event_mode] for part in through}


def _stop_time(part: PlannedComponent, stop: float) -> float:
    """A step that keeps its size may end a rounding error after the stop time, as 0.2 + 0.1 does after 0.3.

    The FMU is then told that later time, since it may refuse a step beyond the one that it was told.
    """
    if part.interface != CO_SIMULATION or part.description.block or not (part.fixed_step or part.sampled):
        return stop
    last_begin = float(exact(stop) - part.step)
    return max(stop, last_begin + float(part.step))


def instantiate(
    part: PlannedComponent, binary: Binary | None, setup: InstanceOptions, bus: Bus, wires: Wires, isolate: bool = False
) -> Instance:
    product = part.product
    if isinstance(product, TableProduct):
        return TablePlayer(setup, bus, wires, product.tracks)
    if binary is None:
        assert isinstance(product, BlockProduct)
        return DirectBlock(setup, bus, wires, product.driver())
    if isinstance(product, BlockProduct):
        binary = replace(binary, folder=product.local_folder())
    setup = replace(setup, stop=_stop_time(part, setup.stop), tolerance=part.tolerance, grouped=part.in_event_group)
    reason = None
    if not (isolate or part.component.isolate):
        if not sharing.has_conditions(binary):
            return instance_of(setup, bus, wires, binary)
        with sharing.admission:
            reason = sharing.conflict(binary, part.stays_in_process)
            if reason is None:
                sharing.reserve(binary, part.name)
                return instance_of(setup, bus, wires, binary)
    from ..fmi.isolation.isolated import Isolated

    return Isolated(setup, bus, wires, binary, part.component.timeout, reason)
