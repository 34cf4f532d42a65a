"""From `component.variable` to signals, through copies and the ports of subsystems."""

from __future__ import annotations

import re
from collections import defaultdict

import numpy as np

from ...errors import InputError, suggest
from ...system.overlay import COPY
from ...system.spec import System
from .components import PlannedComponent, ScalarSignal
from .selection import Selection, indexed, split_index

_FAMILY = re.compile(r"\[\s*([i:])\s*\]\.")


class Reported(InputError):
    """The name leads into a component whose own fault has been reported."""

    def __init__(self) -> None:
        super().__init__([])


class Names:
    """Finds the signals behind each name that a system file can use."""

    def __init__(self, system: System, components: dict[str, PlannedComponent]) -> None:
        self.components = components
        self.ports = system.ports
        self.broken = system.broken | (system.components.keys() - components.keys())
        """The components and subsystems whose own faults have been reported."""
        self.owners: set[str] = set()
        """Components and subsystems."""
        for name in (*components, *self.broken):
            self.owners.update(name[: dot.start()] for dot in re.finditer(r"\.|$", name))
        self.families: dict[str, list[int]] = defaultdict(list)
        """For each name that has a `count`, the numbers of its copies."""
        for name in self.owners:
            copy = COPY.fullmatch(name)
            if copy:
                self.families[copy[1]].append(int(copy[2]))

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
        """The signals of a name: one array for each input that a port leads to, and otherwise just one."""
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
        """The component that a name begins with, and the rest of the name."""
        dots = reversed([found.start() for found in re.finditer(r"\.", name)])
        splits = [(name[:dot], name[dot + 1 :]) for dot in dots]
        # Since names may hold dots, several components can begin a name. It means the one that has the rest.
        candidates = [(self.components[owner], rest) for owner, rest in splits if owner in self.components]
        if len(candidates) > 1:
            for component, rest in candidates:
                if component.scalars.knows(rest):
                    return component, rest
        for owner, rest in splits:
            if owner in self.components:
                return self.components[owner], rest
            self._refuse_other_owner(owner, rest, role)
        head, _, _ = name.partition(".")
        if head in self.owners:
            raise InputError(f'"{name}" names no variable. Write component.variable.')
        raise InputError(f'there is no component "{head}".{suggest(head, sorted(self.owners))}')

    def _refuse_other_owner(self, owner: str, rest: str, role: str) -> None:
        """Raises if `owner` is known, though not as a component that has been built."""
        if owner in self.broken:
            raise Reported
        if owner in self.families:
            raise InputError(f"{owner} has copies. Write {owner}[1], {owner}[i] for each, or {owner}[:] for all.")
        if owner in self.owners:
            prefix = owner + "."
            known = (*self.ports, *self.components)
            inside = [name.removeprefix(prefix) for name in known if name.startswith(prefix)]
            raise InputError(f'the subsystem {owner} has no {role} "{rest}".{suggest(rest, inside, "It has")}')

    def companion(self, signal: ScalarSignal) -> Selection | None:
        """The `x_time` beside `x`, or for a table's `x[1]` its own."""
        causalities = ("input",) if signal.variable.causality == "input" else ("output", "local")
        for name in (signal.name, split_index(signal.name).base, signal.variable.name):
            found = signal.component.scalars.find(name + "_time")
            if found is None:
                continue
            if all(time.variable.causality in causalities and time.variable.kind == "real" for time in found.flat):
                return found
        return None

    def time_of(self, signal: ScalarSignal) -> ScalarSignal | None:
        """The element of its companion that belongs to this signal. A stacked one has an element for each row."""
        times = self.companion(signal)
        if times is None:
            return None
        if times.size == 1:
            return times.flat[0]
        scalars = signal.component.scalars
        base, indices = split_index(signal.name)
        whole = scalars.find(base)
        if whole is None or whole.shape[: times.ndim] != times.shape:
            return None
        companion = split_index(times.flat[0].name).base
        row = ",".join(indices[: times.ndim])
        return scalars.by_name.get(f"{companion}[{row}]")
