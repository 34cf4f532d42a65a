"""A component together with what its source became."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cached_property

from ....fmus.runtime.block.driver import SEED
from ....fmus.runtime.exact import exact
from ....fmus.runtime.fmi.description import CO_SIMULATION, ModelDescription, Variable, element_names
from ... import units
from ...build.products import Builder, FmuProduct, Product, TableProduct
from ...errors import InputError, Problems, listing, suggest
from ...fmi.archive.unpacked import array_size
from ...fmi.events.clocks import PERIODIC, is_time_based
from ...system.spec import Component, Setting, System
from .signals import Alias, Scalars, ScalarSignal, Selection, split_index


class PlannedComponent:
    def __init__(self, spec: Component, product: Product, original: Product | None, problems: Problems) -> None:
        """`original` is what stood in this place before a swap."""
        self.spec = spec
        self.name = spec.name
        self.step = spec.step
        self.built = product
        self.original = original
        self.product = _sized(product, spec)
        self.description: ModelDescription = self.product.description
        self.is_table = isinstance(product, TableProduct)
        self.sampled = (spec.timing or _timing(original or product)) == "sampled"
        self.interface = None if self.is_table else CO_SIMULATION
        if isinstance(self.product, FmuProduct):
            self.interface = self.product.archive.interface(spec.interface)
        elif spec.interface not in (None, CO_SIMULATION):
            raise InputError("a Block has only the co-simulation interface.")
        self.in_event_loop = self.in_event_group = False
        self.stays_in_process = False
        """Whether its instance is needed in the run's own process, so that it is not isolated unasked."""
        self.has_clocks = any(variable.type == "Clock" for variable in self.description.variables)
        self._wants_event_mode = product.event_mode if isinstance(product, FmuProduct) else False
        if not isinstance(self._wants_event_mode, bool | None):
            raise InputError("build.event_mode must be true or false.")
        if self._wants_event_mode and not self.offers_event_mode:
            raise InputError(f"{spec.source} has no event mode, which FMI 3 brought. Remove build.event_mode.")
        self.signals = self._signals()
        self.scalars = self.own_scalars = Scalars({signal.name: signal for signal in self.signals})
        self._name(problems)
        for setting in spec.units:
            with problems.at(setting.place, f"{self.name}.units: "):
                self._give_unit(setting)
        for signal in self.signals:
            signal.shown_unit = signal.unit
        if original is not None:
            self._take_the_place_of(original.description)

    @property  # old name
    def component(self) -> Component:
        return self.spec

    def __repr__(self) -> str:
        return self.name

    def _signals(self) -> list[ScalarSignal]:
        """An alias comes after its variable."""
        signals: list[ScalarSignal] = []
        first: dict[str, int] = {}
        for variable in self.description.variables:
            first[variable.name] = len(signals)
            for element, name in enumerate(element_names(variable.name, variable.shape)):
                if variable.alias_of is None:
                    signals.append(ScalarSignal(self, name, variable, element, variable.unit, variable.previous))
                else:
                    signals.append(Alias(signals[first[variable.alias_of] + element], name, variable.description))
        return signals

    @property
    def fixed_step(self) -> bool:
        return self.interface is not None and not self.description.interfaces[self.interface].variable_step

    @property
    def tolerance(self) -> float | None:
        """The one in force: the file's, or else the FMU's own. None leaves its solver's default."""
        if self.spec.tolerance or self.interface is None or not isinstance(self.product, FmuProduct):
            return self.spec.tolerance
        return self.product.archive.tolerance(self.interface)

    @property
    def declines_event_mode(self) -> bool:
        return self._wants_event_mode is False

    @property
    def offers_event_mode(self) -> bool:
        """FMI 3's, unless `build.event_mode` forbids it."""
        if self.description.version < 3 or self.interface is None or self.declines_event_mode:
            return False
        return self.interface != CO_SIMULATION or self.description.interfaces[CO_SIMULATION].event_mode

    @property
    def event_mode(self) -> bool:
        """Whether it is used. An FMU that needs none handles its events itself, and keeps the compiled path."""
        return bool(self._wants_event_mode or self.has_clocks or self.in_event_loop) and self.offers_event_mode

    @cached_property
    def start_values(self) -> dict[str, Variable]:
        """For an output that is a state, the variable that OpenModelica has moved its start value to."""
        return {v.plain_name: v for v in self.description.variables if v.plain_name != v.name}

    def having(self, *causalities: str) -> Iterator[ScalarSignal]:
        return (s for s in self.signals if s.variable.causality in causalities and s.variable.name != SEED)

    def summary(self, *causalities: str) -> list[str]:
        """The names of those variables, each array once."""
        return list(dict.fromkeys(split_index(signal.name)[0] for signal in self.having(*causalities)))

    def find(self, name: str, role: str = "variable", copy: int | None = None) -> Selection:
        """`role` says what was wanted, for the message."""
        found = self.scalars.find(name, copy)
        if found is not None:
            return found
        roles = {"input": ("input",), "output": ("output",), "parameter": ("parameter", "structuralParameter", "input")}
        known = self.summary(*roles.get(role, ("input", "output", "parameter", "local")))
        hint = suggest(split_index(name)[0], known, f"Its {role}s are") or f" It has no {role}s."
        if self.spec.replaces is not None:
            offered = [
                f"{kind}s {listing(self.summary(kind), 40) or 'none'}" for kind in ("input", "output", "parameter")
            ]
            hint = (
                f" {self.spec.source}, which was swapped in, has {'; '.join(offered)}. "
                f'Swap in a .toml file that maps them: names = {{ "{name}" = "..." }}.'
            )
        raise InputError(f'{self.name} has no {role} "{name}".{hint}')

    def _own(self, name: object) -> Selection:
        if not isinstance(name, str):
            raise InputError(f"{name!r} must be a variable's name, in quotes.")
        found = self.own_scalars.find(name)
        if found is None:
            known = self.summary("input", "output", "parameter")
            raise InputError(f'{self.spec.source} has no variable "{name}".{suggest(name, known, "It has")}')
        return found

    def _name(self, problems: Problems) -> None:
        """The FMU's own names stay usable where none of ours hides them."""
        ours: dict[str, ScalarSignal] = {}
        for setting in self.spec.names:
            with problems.at(setting.place, f"{self.name}.names: "):
                found = self._own(setting.value)
                ours |= zip(element_names(setting.name, found.shape), found.flat, strict=True)
        if not ours:
            return
        renamed = {signal.name for signal in ours.values()}
        arrays = {split_index(name)[0] for name in ours}
        theirs = {
            name: signal
            for name, signal in self.scalars.by_name.items()
            if name not in renamed or split_index(name)[0] not in arrays
        }
        self.scalars = Scalars(theirs | ours)
        for name, signal in reversed(ours.items()):
            signal.name = name
        self.signals = [signal for signal in self.signals if self.scalars.by_name.get(signal.name) is signal]

    def _give_unit(self, setting: Setting) -> None:
        unit = units.named(str(setting.value))
        found = self.own_scalars.find(setting.name)
        named = list((self.find(setting.name) if found is None else found).flat)
        for signal in (*named, *self._other_names(named)):
            if signal.variable.unit is None:
                signal.unit = dataclasses.replace(unit, powers=None, factor=1.0, offset=0.0)
            elif not _same(signal.variable.unit, unit):
                declared = signal.variable.unit.name
                raise InputError(
                    f'{setting.name} declares the unit "{declared}". `units` is for those that declare none.'
                )

    @cached_property
    def _aliases(self) -> dict[ScalarSignal, list[ScalarSignal]]:
        """For each signal that has several names, one signal for each of them."""
        found: dict[ScalarSignal, list[ScalarSignal]] = {}
        for signal in self.own_scalars.by_name.values():
            if isinstance(signal, Alias):
                found.setdefault(signal.original, [signal.original]).append(signal)
        return found

    def _other_names(self, signals: list[ScalarSignal]) -> list[ScalarSignal]:
        return [other for signal in signals for other in self._aliases.get(signal, ()) if other is not signal]

    def _take_the_place_of(self, original: ModelDescription) -> None:
        """A name keeps its unit, so that the file's bare numbers and the record mean what they did."""
        for variable in original.variables:
            for name in element_names(variable.name, variable.shape):
                signal = self.scalars.by_name.get(name)
                if signal is not None:
                    signal.previous |= variable.previous
                    if variable.unit and signal.unit:
                        with suppress(InputError):
                            signal.to_shown = units.conversion(signal.unit, variable.unit)
                            signal.shown_unit = variable.unit


def _same(one: units.Unit, other: units.Unit) -> bool:
    try:
        return units.conversion(one, other) == units.IDENTITY
    except InputError:
        return False


def _timing(product: Product) -> str:
    return "sampled" if product.description.block else "continuous"


def _sized(product: Product, spec: Component) -> Product:
    """With the array sizes that its structural parameters give."""
    if not isinstance(product, FmuProduct):
        return product
    theirs = {setting.name: setting.value for setting in spec.names}
    sizes = {}
    for setting in spec.parameters:
        variable = product.description.by_name.get(str(theirs.get(setting.name, setting.name)))
        if variable is not None and (size := array_size(variable, setting.value)) is not None:
            sizes[product.description.original(variable).name] = size
    return dataclasses.replace(product, archive=product.archive.sized(sizes)) if sizes else product


def build_parts(system: System, builder: Builder, problems: Problems) -> dict[str, PlannedComponent]:
    """A component that cannot be built is reported and left out."""
    components = {}
    for name, spec in system.components.items():
        with problems.at(spec.source.place, f"{name}: "):
            product = builder.product(spec.source)
            original = None
            if spec.replaces is not None:
                with suppress(InputError):  # it may have been swapped out because it is not at hand
                    original = builder.product(spec.replaces)
            if original is None and spec.replaces is not None and spec.replaces.kind == "python":
                spec = dataclasses.replace(spec, timing=spec.timing or "sampled")
            component = PlannedComponent(spec, product, original, problems)
            if isinstance(component.product, FmuProduct) and component.interface:
                component.product.archive.check_platform()
            _refuse_state_sets(component)
            _check_clocks(component)
            _warn(component, problems)
            components[name] = component
    return components


def _refuse_state_sets(component: PlannedComponent) -> None:
    """OpenModelica's own FMU of such a model may start at another attitude, without a message."""
    selects_states = any("STATESET" in state for state in component.description.states)
    if selects_states and component.spec.source.kind == "fmu" and component.description.stock_openmodelica:
        raise InputError(
            "it selects its states as it runs, which an FMU from OpenModelica gets wrong. Give its source instead, as "
            '`modelica = "Name"` and `files`, and Periapse builds it right. Or export it again with fixed states: '
            "useQuaternions = false on a free MultiBody body, or stateSelect = StateSelect.always."
        )


def _check_clocks(component: PlannedComponent) -> None:
    """A clock that keeps its own time must be able to tick at that time."""
    for clock in filter(is_time_based, component.description.variables if component.has_clocks else ()):
        if not component.event_mode and component.declines_event_mode:
            return
        if not component.event_mode:
            raise InputError(
                f"its clock {clock.name} can tick only in event mode, which its FMU does not offer in co-simulation. "
                'Export it with hasEventMode, or use interface = "model-exchange".'
            )
        if component.fixed_step and clock.period and clock.interval in PERIODIC:
            times = [exact(time) for time in (clock.period, clock.shift)]
            if any(time % component.step for time in times):
                unit = math.lcm(*(time.denominator for time in times))
                longest = Fraction(math.gcd(*(int(time * unit) for time in times)), unit)
                raise InputError(
                    f"its clock {clock.name} would tick within a step, and its FMU cannot split one. "
                    f"Give it a `step` that divides {float(longest):.12g} s."
                )


def _warn(component: PlannedComponent, problems: Problems) -> None:
    place = component.spec.source.place
    for note in component.product.notes:
        problems.add(f"{component.name}: {note}", place, "warning")
    warnings = list(component.description.warnings)
    if isinstance(component.product, FmuProduct) and component.interface:
        library = component.product.archive.misnamed_library(component.interface)
        if library:
            warnings.append(f"its library, {library}, is not named after its modelIdentifier")
        if component.has_clocks and not component.event_mode:
            warnings.append("it has clocks but runs without event mode, so they and their variables are never read")
    for warning in warnings:
        problems.add(f"{component.name}: {warning}. It runs all the same.", place, "warning")
