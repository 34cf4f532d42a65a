"""The variables of a system's FMU: its ports, its seed, its components' parameters, and the signals that it records."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ....fmus.runtime.block.ports import COMPANION
from ....fmus.runtime.fmi.description import Variable, element_names
from ... import units
from ...errors import InputError, Problems
from ...fmi.instance import OBJECT_TYPES
from ...planning.plan import Plan
from ...planning.wiring.components import Alias, ScalarSignal
from ...planning.wiring.selection import Selection, split_index
from ...planning.wiring.values import start_variable
from ...system.spec import SystemPort
from .planning import own_ports

SEED = "seed"
_LARGEST_SEED = 2**53
"""The seed is a Real, since FMI 2's Integer has too few digits for those that a batch draws."""
_TYPES = {"real": "Float64", "integer": "Int32", "boolean": "Boolean"}


class InnerSignal(NamedTuple):
    """A signal inside the system that one of the FMU's variables stands for."""

    signal: ScalarSignal
    conversion: units.Conversion
    """In the direction in which the value goes."""


@dataclass(frozen=True)
class ExposedVariable:
    """One scalar of the FMU. One that is read has one end, the seed has none, and an input port may have several."""

    variable: Variable
    ends: tuple[InnerSignal, ...]

    @property
    def is_settable(self) -> bool:
        """Whether values go into the system through it."""
        return self.variable.causality in ("input", "parameter")

    @property
    def is_tunable(self) -> bool:
        """Whether it can be set during the run."""
        return self.is_settable and self.variable.variability != "fixed"


def exposed_variables(plan: Plan) -> list[ExposedVariable]:
    """In the order of their value references. Of several with one name, the first counts."""
    starts = _Starts(plan)
    inputs = [_input(name, signals, starts) for name, signals in _port_elements(plan, "input").items()]
    outputs = [_read(name, signals[0], "output") for name, signals in _port_elements(plan, "output").items()]
    recorded_as = "local" if outputs else "output"
    recorded = [_read(name, signal, recorded_as) for name, signal in plan.record.items() if _is_plain(signal)]
    taken = {end.signal for exposed in inputs for end in exposed.ends} | {link.target for link in plan.links}
    parameters = [_parameter(signal, starts) for signal in _parameter_signals(plan) if signal not in taken]
    by_name: dict[str, ExposedVariable] = {}
    for exposed in (_seed(plan), *inputs, *outputs, *parameters, *recorded):
        numbered = replace(exposed.variable, reference=len(by_name))
        by_name.setdefault(numbered.name, replace(exposed, variable=numbered))
    return list(by_name.values())


class _Starts:
    """The value that each signal has before the run: the file's, or else its FMU's."""

    def __init__(self, plan: Plan) -> None:
        self._given = {
            (change.component, change.variable.name, element): value
            for change in plan.starts
            for element, value in zip(change.elements or range(len(change.values)), change.values, strict=True)
        }

    def of(self, signal: ScalarSignal) -> Any:
        variable = start_variable(signal)
        default = variable.start[signal.element] if variable.start else 0
        return self._given.get((signal.component, variable.name, signal.element), default)


def _is_plain(signal: ScalarSignal) -> bool:
    return signal.variable.type not in OBJECT_TYPES


def _seed(plan: Plan) -> ExposedVariable:
    seed = plan.system.experiment.seed
    if seed > _LARGEST_SEED:
        place = plan.system.resolved.child("experiment").child("seed").place
        raise InputError(f"an FMU's seed can be at most {_LARGEST_SEED}. Give a smaller one with --seed.", place)
    variable = Variable(
        name=SEED,
        reference=0,
        causality="parameter",
        variability="fixed",
        start=(float(seed),),
        minimum=0,
        maximum=_LARGEST_SEED,
        description="The run's seed, a whole number. Every component's noise derives from it",
    )
    return ExposedVariable(variable, ())


def check_ports(plan: Plan) -> None:
    """Raises InputError, with every fault, unless each of the file's own ports can be one of an FMU."""
    problems = Problems()
    sources = {link.target: link.source for link in plan.links}
    outputs = own_ports(plan.system, "output")
    for port in (*own_ports(plan.system, "input"), *outputs):
        with problems.at(port.place, f"the port {port.name}: "):
            if port.name == SEED:
                raise InputError(f'an FMU has its own variable "{SEED}". Give the port another name.')
            if port.causality == "input" and any(port.name == output.name for output in outputs):
                raise InputError("it is both an input and an output. Rename one.")
            arrays = _arrays_of(port, plan)
            if len({array.size for array in arrays}) != 1:
                raise InputError("it must lead to one variable, or to several of one size.")
            for signal in (signal for array in arrays for signal in array.flat):
                _check_end(port, signal, sources.get(signal))
    problems.raise_errors()


def _check_end(port: SystemPort, signal: ScalarSignal, source: ScalarSignal | None) -> None:
    allowed = ("input",) if port.causality == "input" else ("output", "local")
    if signal.variable.causality not in allowed:
        raise InputError(f"{signal} is no {port.causality}. Name one.")
    if source is not None:
        raise InputError(f"it leads to {signal}, which is connected to {source}. Remove one of the two.")
    if not _is_plain(signal):
        kinds = "reals, 32-bit integers and booleans"
        raise InputError(
            f"{signal} is of the type {signal.variable.type}, and an FMU's ports can be {kinds}. Remove it."
        )


def _arrays_of(port: SystemPort, plan: Plan) -> list[Selection]:
    return [array for target in port.targets for array in plan.names.find_all(target, port.causality)]


def _port_signals(port: SystemPort, plan: Plan) -> dict[str, Sequence[ScalarSignal]]:
    """For each element of a port, the signals that it stands for."""
    arrays = _arrays_of(port, plan)
    elements = zip(*(array.flat for array in arrays), strict=True)
    return dict(zip(element_names(port.name, arrays[0].shape), elements, strict=True))


def _port_elements(plan: Plan, causality: str) -> dict[str, Sequence[ScalarSignal]]:
    """The elements of the file's inputs or outputs, and then the companions of those that are measurements."""
    ports = own_ports(plan.system, causality)
    elements = {name: signals for port in ports for name, signals in _port_signals(port, plan).items()}
    names = {port.name for port in (*own_ports(plan.system, "input"), *own_ports(plan.system, "output"))}
    fed = {link.target for link in plan.links}
    if causality == "input":
        fed.update(signal for signals in elements.values() for signal in signals)
    for port in ports:
        if port.name + COMPANION not in names:
            elements |= _companion_signals(port, plan, fed)
    return elements


def _companion_signals(port: SystemPort, plan: Plan, fed: set[ScalarSignal]) -> dict[str, Sequence[ScalarSignal]]:
    """`x_time` for the port `x`: one scalar, or an array like `x` if its elements have times of their own."""
    times = []
    for signals in _port_signals(port, plan).values():
        companions = [plan.names.time_of(signal) for signal in signals]
        times.append(tuple(time for time in companions if time is not None and time not in fed))
    if not all(times):
        return {}
    if len(set(times)) == 1:
        return {port.name + COMPANION: times[0]}
    shape = _arrays_of(port, plan)[0].shape
    return dict(zip(element_names(port.name + COMPANION, shape), times, strict=True))


def _input(name: str, signals: Sequence[ScalarSignal], starts: _Starts) -> ExposedVariable:
    variability = "continuous" if signals[0].variable.kind == "real" else "discrete"
    return _settable(name, signals, starts, "input", variability)


def _parameter_signals(plan: Plan) -> Iterator[ScalarSignal]:
    """Every parameter, and whatever else the file gives a value, such as a state or an unconnected input."""
    for component in plan.components.values():
        signals = [signal for signal in component.having("parameter") if not isinstance(signal, Alias)]
        for setting in component.spec.parameters:
            signals += component.find(setting.name, "parameter").flat
        for signal in dict.fromkeys(signals):
            variable = component.start_values.get(signal.variable.name, signal.variable)
            if _is_plain(signal) and variable.takes_start and variable.causality != "structuralParameter":
                yield signal


def _parameter(signal: ScalarSignal, starts: _Starts) -> ExposedVariable:
    """The start value of a state `plant.x[1]` is the parameter `plant.x_start[1]`."""
    variable = signal.variable
    name = str(signal)
    if variable.causality not in ("parameter", "input"):
        array, _ = split_index(name)
        name = f"{array}_start{name.removeprefix(array)}"
    is_tunable = variable.causality == "input" or variable.variability == "tunable"
    return _settable(name, [signal], starts, "parameter", "tunable" if is_tunable else "fixed")


def _settable(
    name: str, signals: Sequence[ScalarSignal], starts: _Starts, causality: str, variability: str
) -> ExposedVariable:
    """It has the unit, the limits and the start value of the first of its signals."""
    first = signals[0]
    variable = _scalar(name, first, causality, variability)
    start = first.to_shown(starts.of(first))
    limits = [
        limit if limit is None else first.to_shown(limit) for limit in (first.variable.minimum, first.variable.maximum)
    ]
    variable = replace(variable, start=(start,), minimum=limits[0], maximum=limits[1])
    ends = tuple(InnerSignal(signal, units.conversion(first.shown_unit, signal.unit)) for signal in signals)
    return ExposedVariable(variable, ends)


def _read(name: str, signal: ScalarSignal, causality: str) -> ExposedVariable:
    """It changes only at ticks, so it is discrete."""
    return ExposedVariable(_scalar(name, signal, causality, "discrete"), (InnerSignal(signal, signal.to_shown),))


def _scalar(name: str, signal: ScalarSignal, causality: str, variability: str) -> Variable:
    return Variable(
        name=name,
        reference=0,
        type=_TYPES[signal.variable.kind],
        causality=causality,
        variability=variability,
        unit=signal.shown_unit,
        description=signal.variable.description,
    )
