"""From `component.variable` to signals, through copies and the ports of subsystems."""

from __future__ import annotations

import re
from collections import defaultdict

import numpy as np

from ...config.overlay import COPY
from ...errors import InputError, suggest
from ...system.spec import System
from .components import PlannedComponent
from .signals import ScalarSignal, Selection, indexed, split_index

_FAMILY = re.compile(r"\[\s*([i:])\s*\]\.")


class Reported(InputError):
    """The name leads into a component whose own fault has been reported."""

    def __init__(self) -> None:
        super().__init__([])


class Names:
    def __init__(self, system: System, components: dict[str, PlannedComponent]) -> None:
        self.components = components
        self.ports = system.ports
        self.broken = system.broken | (system.components.keys() - components.keys())
        self.owners: set[str] = set()
        """Components and subsystems."""
        for name in (*components, *self.broken):
            self.owners.update(name[: dot.start()] for dot in re.finditer(r"\.|$", name))
        self.families: dict[str, list[int]] = defaultdict(list)
        for name in self.owners:
            copy = COPY.fullmatch(name)
            if copy:
                self.families[copy[1]].append(int(copy[2]))

    @property  # old name
    def parts(self) -> dict[str, PlannedComponent]:
        return self.components

    def copies(self, name: str) -> list[int] | None:
        """The numbers that a component's `[i]` in this name runs through, if it has one."""
        for found in _FAMILY.finditer(name):
            if found[1] == "i":
                return self._members(re.sub(r"\[\s*:\s*\]", "[1]", name[: found.start()]))
        return None

    def _members(self, family: str) -> list[int]:
        if family in self.broken:
            raise Reported
        if family not in self.families:
            hint = " Give it a `count`." if family in self.owners else suggest(family, self.families)
            raise InputError(f'there are no copies of "{family}".{hint}')
        return sorted(self.families[family])

    def find(self, name: str, role: str = "variable", copy: int | None = None) -> Selection:
        """The signals of a name. An input port that leads to several inputs gives the first."""
        return self.find_all(name, role, copy)[0]

    def find_all(self, name: str, role: str = "variable", copy: int | None = None) -> list[Selection]:
        found = _FAMILY.search(name)
        if found:
            family = name[: found.start()]
            rest = name[found.end() :]
            if found[1] == "i" and copy is not None:
                return self.find_all(f"{family}[{copy}].{rest}", role, copy)
            each = [self.find_all(f"{family}[{number}].{rest}", role, copy) for number in self._members(family)]
            if len({tuple(array.shape for array in arrays) for arrays in each}) > 1:
                raise InputError(f"{name} cannot be stacked, since its copies differ in shape.")
            return [np.stack(arrays) for arrays in zip(*each, strict=True)]
        base, indices = split_index(name)
        port = self.ports.get(name) or self.ports.get(base)
        if port:
            arrays = [array for target in port.targets for array in self.find_all(target, port.causality)]
            return arrays if name in self.ports else [indexed(array, indices, base, copy) for array in arrays]
        component, variable = self._split(name, role)
        return [component.find(variable, role, copy)]

    def _split(self, name: str, role: str) -> tuple[PlannedComponent, str]:
        dots = [found.start() for found in re.finditer(r"\.", name)][::-1]
        # Since names may hold dots, several components can begin a name. It means the one that has the rest.
        owners = [(self.components[name[:dot]], name[dot + 1 :]) for dot in dots if name[:dot] in self.components]
        for component, rest in owners if len(owners) > 1 else ():
            if rest in component.scalars.by_name or split_index(rest)[0] in component.scalars.arrays():
                return component, rest
        for dot in dots:
            owner = name[:dot]
            rest = name[dot + 1 :]
            if owner in self.components:
                return self.components[owner], rest
            if owner in self.broken:
                raise Reported
            if owner in self.families:
                raise InputError(f"{owner} has copies. Write {owner}[1], {owner}[i] for each, or {owner}[:] for all.")
            if owner in self.owners:
                inside = [
                    known[dot + 1 :] for known in (*self.ports, *self.components) if known.startswith(owner + ".")
                ]
                raise InputError(f'the subsystem {owner} has no {role} "{rest}".{suggest(rest, inside, "It has")}')
        head = name.partition(".")[0]
        if head in self.owners:
            raise InputError(f'"{name}" names no variable. Write component.variable.')
        raise InputError(f'there is no component "{head}".{suggest(head, sorted(self.owners))}')

    def companion(self, signal: ScalarSignal) -> Selection | None:
        """The `x_time` beside `x`, or for a table's `x[1]` its own."""
        wanted = ("input",) if signal.variable.causality == "input" else ("output", "local")
        for name in (signal.name, split_index(signal.name)[0], signal.variable.name):
            found = signal.component.scalars.find(name + "_time")
            if found is not None and all(
                s.variable.causality in wanted and s.variable.kind == "real" for s in found.flat
            ):
                return found
        return None

    def time_of(self, signal: ScalarSignal) -> ScalarSignal | None:
        """The element of its companion that belongs to this signal. A stacked one has an element for each row."""
        times = self.companion(signal)
        if times is None or times.size == 1:
            return None if times is None else times.flat[0]
        whole = signal.component.scalars.find(split_index(signal.name)[0])
        if whole is None or whole.shape[: times.ndim] != times.shape:
            return None
        indices = split_index(signal.name)[1][: times.ndim]
        return signal.component.scalars.by_name.get(f"{split_index(times.flat[0].name)[0]}[{','.join(indices)}]")
