"""A component together with what its source became, and its variables as scalar signals."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from ....fmus.runtime.block.driver import SEED
from ....fmus.runtime.fmi.description import CO_SIMULATION, ModelDescription, Unit, Variable, element_names
from ... import units
from ...build.products import FmuProduct, Product, TableProduct
from ...errors import InputError, Problems, listing, suggest
from ...fmi.archive.unpacked import array_size
from ...system.spec import Component, Setting
from ...units import IDENTITY, Conversion
from .selection import Scalars, Selection, split_index

_CAUSALITIES_OF_ROLES = {
    "input": ("input",),
    "output": ("output",),
    "parameter": ("parameter", "structuralParameter", "input"),
    "variable": ("input", "output", "parameter", "local"),
}


@dataclass(eq=False, repr=False)
class ScalarSignal:
    """One scalar. `unit` is the FMU's own; users see it in `shown_unit`, which differs only after a swap."""

    component: PlannedComponent
    name: str
    variable: Variable
    element: int
    unit: Unit | None
    previous: bool = False
    shown_unit: Unit | None = None
    to_shown: Conversion = IDENTITY

    def __str__(self) -> str:
        return f"{self.component.name}.{self.name}"

    __repr__ = __str__

    @property
    def numeric(self) -> bool:
        """Whether it is a number or a boolean, and so has a value that a double can stand for."""
        return self.variable.kind not in ("string", "binary")


class Alias(ScalarSignal):
    """Another name for a signal. It equals that signal, so whatever connects, sets or disturbs one does so to both."""

    def __init__(self, original: ScalarSignal, name: str, description: str) -> None:
        variable = replace(original.variable, description=description)
        super().__init__(original.component, name, variable, original.element, original.unit, original.previous)
        self.original = original

    def __eq__(self, other: object) -> bool:
        return self.original is (other.original if isinstance(other, Alias) else other)

    def __hash__(self) -> int:
        return hash(self.original)


class PlannedComponent:
    """A component of the system, with its FMU's description, its interface and its signals."""

    def __init__(self, spec: Component, product: Product, original: Product | None, problems: Problems) -> None:
        self.spec = spec
        """Its entry in the system."""
        self.name = spec.name
        self.step = spec.step
        self.built = product
        """What its source became."""
        self.product = _sized(product, spec)
        """The same, with the array sizes of this component."""
        self.original = original
        """What stood in this place before a swap."""
        self.description: ModelDescription = self.product.description
        self.is_table = isinstance(product, TableProduct)
        self.sampled = (spec.timing or _default_timing(original or product)) == "sampled"
        self.interface = self._choose_interface()
        self.stays_in_process = False
        """Whether its instance is needed in the run's own process, so that it is not isolated unasked."""

        self.has_clocks = any(variable.type == "Clock" for variable in self.description.variables)
        self.in_event_loop = False
        """Whether it is in an algebraic loop that event mode solves."""
        self.in_event_group = False
        self._wants_event_mode = product.event_mode if isinstance(product, FmuProduct) else False
        self._check_wish_for_event_mode()

        self.signals = self._make_signals()
        self.own_scalars = Scalars(self.name, {signal.name: signal for signal in self.signals})
        """Its signals by the FMU's names."""
        self.scalars = self.own_scalars
        """Its signals by the system's names."""
        self._rename_signals(problems)
        for setting in spec.units:
            with problems.at(setting.place, f"{self.name}.units: "):
                self._give_unit(setting)
        for signal in self.signals:
            signal.shown_unit = signal.unit
        if original is not None:
            self._take_the_place_of(original.description)

    def __repr__(self) -> str:
        return self.name

    def _choose_interface(self) -> str | None:
        if isinstance(self.product, FmuProduct):
            return self.product.archive.interface(self.spec.interface)
        if self.spec.interface not in (None, CO_SIMULATION):
            raise InputError("a Block has only the co-simulation interface.")
        return None if self.is_table else CO_SIMULATION

    def _check_wish_for_event_mode(self) -> None:
        if not isinstance(self._wants_event_mode, bool | None):
            raise InputError("build.event_mode must be true or false.")
        if self._wants_event_mode and not self.offers_event_mode:
            raise InputError(f"{self.spec.source} has no event mode, which FMI 3 brought. Remove build.event_mode.")

    def _make_signals(self) -> list[ScalarSignal]:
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
        """Whether its FMU takes only steps of one size."""
        return self.interface is not None and not self.description.interfaces[self.interface].variable_step

    @property
    def tolerance(self) -> float | None:
        """The one in force: the file's, or else the FMU's own. None leaves its solver's default."""
        if self.spec.tolerance or self.interface is None or not isinstance(self.product, FmuProduct):
            return self.spec.tolerance
        return self.product.archive.tolerance(self.interface)

    @property
    def declines_event_mode(self) -> bool:
        """Whether `build.event_mode` forbids it, or it is no FMU."""
        return self._wants_event_mode is False

    @property
    def offers_event_mode(self) -> bool:
        """Whether it has FMI 3's event mode, and may use it."""
        if self.description.version < 3 or self.interface is None or self.declines_event_mode:
            return False
        return self.interface != CO_SIMULATION or self.description.interfaces[CO_SIMULATION].event_mode

    @property
    def event_mode(self) -> bool:
        """Whether it uses event mode. An FMU that needs none handles its own events, and keeps the compiled path."""
        return bool(self._wants_event_mode or self.has_clocks or self.in_event_loop) and self.offers_event_mode

    @cached_property
    def start_values(self) -> dict[str, Variable]:
        """For an output that is a state, the variable that OpenModelica has moved its start value to."""
        variables = self.description.variables
        return {variable.plain_name: variable for variable in variables if variable.plain_name != variable.name}

    def having(self, *causalities: str) -> Iterator[ScalarSignal]:
        """Its signals of these causalities, without a Block's seed."""
        for signal in self.signals:
            if signal.variable.causality in causalities and signal.variable.name != SEED:
                yield signal

    def summary(self, *causalities: str) -> list[str]:
        """The names of its variables of these causalities, each array once."""
        return list(dict.fromkeys(split_index(signal.name)[0] for signal in self.having(*causalities)))

    def find(self, name: str, role: str = "variable", copy: int | None = None) -> Selection:
        """The signals of a name. `role` says what was wanted, for the error if there are none."""
        found = self.scalars.find(name, copy)
        if found is None:
            raise InputError(f'{self.name} has no {role} "{name}".{self._hint(name, role)}')
        return found

    def _hint(self, name: str, role: str) -> str:
        if self.spec.replaces is None:
            known = self.summary(*_CAUSALITIES_OF_ROLES.get(role, _CAUSALITIES_OF_ROLES["variable"]))
            return suggest(split_index(name).base, known, f"Its {role}s are") or f" It has no {role}s."
        offered = [f"{kind}s {listing(self.summary(kind), 40) or 'none'}" for kind in ("input", "output", "parameter")]
        return (
            f" {self.spec.source}, which was swapped in, has {'; '.join(offered)}. "
            f'Swap in a .toml file that maps them: names = {{ "{name}" = "..." }}.'
        )

    def _find_own(self, name: object) -> Selection:
        if not isinstance(name, str):
            raise InputError(f"{name!r} must be a variable's name, in quotes.")
        found = self.own_scalars.find(name)
        if found is None:
            known = self.summary("input", "output", "parameter")
            raise InputError(f'{self.spec.source} has no variable "{name}".{suggest(name, known, "It has")}')
        return found

    def _rename_signals(self, problems: Problems) -> None:
        """The FMU's own names stay usable where none of ours hides them."""
        ours: dict[str, ScalarSignal] = {}
        for setting in self.spec.names:
            with problems.at(setting.place, f"{self.name}.names: "):
                found = self._find_own(setting.value)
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
        self.scalars = Scalars(self.name, theirs | ours)
        for name, signal in reversed(ours.items()):
            signal.name = name
        self.signals = [signal for signal in self.signals if self.scalars.by_name.get(signal.name) is signal]

    def _give_unit(self, setting: Setting) -> None:
        unit = units.named(str(setting.value))
        found = self.own_scalars.find(setting.name)
        named = list((self.find(setting.name) if found is None else found).flat)
        for signal in (*named, *self._other_names(named)):
            if signal.variable.unit is None:
                signal.unit = replace(unit, powers=None, factor=1.0, offset=0.0)
            elif not _is_same_unit(signal.variable.unit, unit):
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
                if signal is None:
                    continue
                signal.previous |= variable.previous
                if variable.unit and signal.unit:
                    with suppress(InputError):
                        signal.to_shown = units.conversion(signal.unit, variable.unit)
                        signal.shown_unit = variable.unit


def _is_same_unit(one: Unit, other: Unit) -> bool:
    try:
        return units.conversion(one, other) == IDENTITY
    except InputError:
        return False


def _default_timing(product: Product) -> str:
    return "sampled" if product.description.block or product.description.sampled else "continuous"


def _sized(product: Product, spec: Component) -> Product:
    """The product with the array sizes that the component's structural parameters give."""
    if not isinstance(product, FmuProduct):
        return product
    theirs = {setting.name: setting.value for setting in spec.names}
    sizes = {}
    for setting in spec.parameters:
        variable = product.description.by_name.get(str(theirs.get(setting.name, setting.name)))
        if variable is None:
            continue
        size = array_size(variable, setting.value)
        if size is not None:
            sizes[product.description.original(variable).name] = size
    return replace(product, archive=product.archive.sized(sizes)) if sizes else product
