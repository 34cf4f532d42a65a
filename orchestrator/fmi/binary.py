"""What co-simulation and model exchange share: an FMU's library, with its variables grouped into few calls."""

from __future__ import annotations

import ctypes
import importlib.util
import itertools
import sys
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...fmus.runtime.fmi.description import ModelDescription, Variable
from ...fmus.runtime.fmi.fmi3 import Fmi3
from ...fmus.runtime.fmi.fmu import Fmu, refuse_misfits
from ...fmus.runtime.fmi.library import WARNING, FmuError
from ...fmus.runtime.fmi.model import instantiate
from ...fmus.runtime.fmi.static_data import has_static_data, uses_process_state
from .instance import OBJECT_TYPES, Bus, Instance, InstanceOptions, Transfer, Wires


@dataclass(frozen=True)
class Binary:
    """An unpacked FMU's library, and how to use it."""

    folder: Path
    library: Path
    description: ModelDescription
    interface: str
    solver: str = "auto"

    @cached_property
    def foreign_module(self) -> str | None:
        """The entry module of a pythonfmu FMU that is no Block."""
        entry = self.folder / "resources" / "slavemodule.txt"
        return None if self.description.block or not entry.is_file() else entry.read_text(errors="replace").strip()

    @cached_property
    def our_pythonfmu(self) -> bool:
        """Whether the pythonfmu that it carries is the version that is installed."""
        theirs = self.folder / "resources" / "pythonfmu" / "_version.py"
        spec = importlib.util.find_spec("pythonfmu")
        if spec is None or spec.origin is None or not theirs.is_file():
            return False
        return theirs.read_bytes().split() == Path(spec.origin).with_name(theirs.name).read_bytes().split()

    @cached_property
    def companions(self) -> list[Path]:
        """The libraries with static data that came with its own. The loader gives every copy of that the same ones."""
        if self.description.block or self.foreign_module or not self.description.has_external_code:
            return []
        own = {interface.identifier for interface in self.description.interfaces.values()} | {self.library.stem}
        found = (*self.library.parent.rglob("*.so"), *self.library.parent.rglob("*.so.*[0-9]"))
        return [file for file in found if file.stem not in own and has_static_data(file)]

    def _hold_module(self, name: str) -> None:
        """pythonfmu drops a reference to its entry module's globals at each instantiation, until they are freed."""
        sys.path.insert(0, str(self.folder / "resources"))
        with suppress(Exception):  # the instantiation meets it again, and reports it
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(vars(importlib.import_module(name))))

    def instantiate(self, name: str) -> Fmu:
        if self.description.block or (self.foreign_module and self.our_pythonfmu):
            importlib.import_module("pythonfmu")  # or the FMU's partial copy would stand in for it from now on
        paths = list(sys.path)
        try:
            if self.foreign_module:
                self._hold_module(self.foreign_module)
            return instantiate(self.folder, self.library, self.description, self.interface, name)
        finally:
            # pythonfmu adds the FMU's resources at each instantiation. Another tool's may import from them later.
            sys.path[:] = paths if self.description.block else dict.fromkeys(sys.path)


def _one_by_one(variable: Variable) -> bool:
    return variable.type in OBJECT_TYPES or variable.negated


def _clocked(variable: Variable) -> bool:
    return variable.type == "Clock" or bool(variable.clocks)


class BinaryInstance(Instance):
    def __init__(self, setup: InstanceOptions, bus: Bus, wires: Wires, binary: Binary) -> None:
        super().__init__(setup, bus, wires)
        self.binary = binary
        self.fmu = binary.instantiate(setup.name)
        try:
            self.fmu.prepare(setup.start, setup.stop, setup.tolerance)
            self._wire()
        except BaseException:
            self.fmu.close()
            raise

    def _wire(self) -> None:
        self.inputs, self.outputs = (
            self._transfers(self.wires.inputs, "Set"),
            self._transfers(self.wires.outputs, "Get"),
        )
        self.other_inputs, self.other_outputs = (
            [(variable, slot) for variable, slot in wired if _one_by_one(variable) and not _clocked(variable)]
            for wired in (self.wires.inputs, self.wires.outputs)
        )

    def _transfers(self, wired: Sequence[tuple[Variable, int]], verb: str) -> list[Transfer]:
        transfers = []
        for kind, group in itertools.groupby(
            wired, lambda w: None if _one_by_one(w[0]) or _clocked(w[0]) else w[0].type
        ):
            variables, slots = zip(*group, strict=True)
            if kind is not None:
                ending, c_type = self.fmu.accessors[kind]
                view = self.bus.values[slots[0] : slots[-1] + variables[-1].size]
                buffer = view if kind == "Float64" else np.zeros(len(view), dtype=c_type)
                numbers = self.fmu.references_of(variables)
                function = self.fmu.function(verb + ending)
                transfers.append(Transfer(function, self.fmu.handle, numbers, slots[0], buffer, verb + ending))
        return transfers

    def get(self, variable: Variable) -> list[Any]:
        return self.fmu.get(variable)

    def set(self, variable: Variable, values: Sequence[Any], elements: Sequence[int] | None = None) -> None:
        if elements is not None and self.fmu.description.version < 3:
            for element, value in zip(elements, values, strict=True):
                self.fmu.set(Variable(variable.name, variable.reference + element, variable.type), [value])
            return
        if elements is not None:
            whole = self._whole(variable)
            for element, value in zip(elements, values, strict=True):
                whole[element] = value
            values = whole
        self.fmu.set(variable, values)

    def _whole(self, variable: Variable) -> list[Any]:
        """An array of which some elements are to be set, since FMI 3 sets all at once."""
        return self.fmu.get(variable)

    def configure(self, values: Sequence[tuple[Variable, Sequence[Any]]]) -> None:
        self._check_sizes(values)
        if isinstance(self.fmu, Fmi3):
            self.fmu.configure(values)

    def _check_sizes(self, values: Sequence[tuple[Variable, Sequence[Any]]]) -> None:
        """An FMU would write past the end of a buffer that was made for another size."""
        description = self.binary.description
        sizes = {description.original(variable).name: given[0] for variable, given in values if len(given) == 1}
        for variable in description.variables:
            for holder, length in zip(variable.dimensions, variable.shape, strict=False):
                if isinstance(holder, str) and sizes.get(holder, length) != length:
                    raise FmuError(
                        f"{holder} = {sizes[holder]} would resize {variable.name}, which is planned with {length} "
                        "values. Give it in the component's `parameters`"
                    )

    def enter_initialization(self) -> None:
        self.fmu.enter_initialization(self.setup.start, self.setup.stop, self.setup.tolerance)

    def exit_initialization(self) -> None:
        self.fmu.exit_initialization()

    def send(self, transfers: Sequence[Transfer]) -> None:
        for transfer in transfers:
            buffer = transfer.buffer
            if buffer.dtype != np.float64:
                view = self.bus.values[transfer.slot : transfer.slot + len(buffer)]
                with np.errstate(over="ignore", invalid="ignore"):
                    buffer[:] = view if buffer.dtype == np.float32 else view.astype(np.int64)
                if (np.isinf(buffer) if buffer.dtype == np.float32 else buffer != view).any():
                    self.refuse_misfits()
            status = transfer.function(transfer.context, *transfer.arguments)
            if status > WARNING:
                self.fmu.check(status, transfer.name)

    def refuse_misfits(self) -> None:
        for variable, slot in self.wires.inputs:
            if not _one_by_one(variable) and not _clocked(variable):
                given = self.bus.values[slot : slot + variable.size]
                c_type = self.fmu.accessors[variable.type][1]
                with np.errstate(over="ignore", invalid="ignore"):
                    held = (given if variable.kind == "real" else given.astype(np.int64)).astype(c_type)
                refuse_misfits(variable, given.tolist(), held.tolist())

    def set_inputs(self) -> None:
        self.send(self.inputs)
        for variable, slot in self.other_inputs:
            self.fmu.set(variable, self.bus.read(variable, slot))

    def get_outputs(self) -> None:
        if self.binary.description.version == 1:
            self.fmu.exit_initialization()
        for transfer in self.outputs:
            status = transfer.function(transfer.context, *transfer.arguments)
            if status > WARNING:
                self.fmu.check(status, transfer.name)
            if transfer.buffer.dtype != np.float64:
                self.bus.values[transfer.slot : transfer.slot + len(transfer.buffer)] = transfer.buffer
        for variable, slot in self.other_outputs:
            self.bus.write(variable, slot, self.fmu.get(variable))

    @property
    def all_numbers(self) -> bool:
        return not self.other_inputs and not self.other_outputs

    def sensitivity(self, outputs: Sequence[Variable], variable: Variable, element: int) -> NDArray[np.float64] | None:
        offered = self.fmu.capabilities.directional_derivatives and self.fmu.optional("GetDirectionalDerivative")
        # OpenModelica cannot always make the Jacobian that initialization mode needs.
        trusted = self.fmu.initialized or not self.fmu.description.from_openmodelica
        if not offered or not trusted or any(output.causality != "output" for output in outputs):
            return None
        held = self.fmu.get(variable)
        gains = self.fmu.directional_derivative(outputs, [variable], np.eye(variable.size)[element])
        if self.fmu.get(variable) != held:  # Dymola takes differences, and leaves the input where it moved it
            self.fmu.set(variable, held)
        return gains

    @property
    def shared_code(self) -> Hashable | None:
        library = self.binary.library
        if self.fmu.shares_variables or self.binary.companions:
            return library
        return "the C library" if uses_process_state(library) else None

    def close(self) -> None:
        self.fmu.close()
