"""What an FMU offers, as plain data that is the same for every FMI version and for a Block."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

Kind = Literal["real", "integer", "boolean", "string", "binary"]

CO_SIMULATION = "co-simulation"
MODEL_EXCHANGE = "model-exchange"

_KINDS: dict[str, Kind] = {
    "Float64": "real",
    "Float32": "real",
    "Boolean": "boolean",
    "Clock": "boolean",
    "String": "string",
    "Binary": "binary",
}


@dataclass(frozen=True)
class Unit:
    """A value in SI is `factor * value + offset`. `powers` are those of kg, m, s, A, K, mol and cd, where declared."""

    name: str
    powers: tuple[float, ...] | None = None
    factor: float = 1.0
    offset: float = 0.0
    relative: bool = False


@dataclass(frozen=True)
class Variable:
    """One variable. `type` is FMI 3's name for it, so FMI 2's Real is Float64 and its Integer is Int32."""

    name: str
    reference: int
    type: str = "Float64"
    causality: str = "local"
    variability: str = "continuous"
    shape: tuple[int, ...] = ()
    start: tuple[Any, ...] | None = None
    """A value for each element, in row-major order."""
    initial: str | None = None
    unit: Unit | None = None
    description: str = ""
    nominal: float | None = None
    minimum: float | None = None
    maximum: float | None = None
    items: dict[str, int] | None = None
    """An enumeration's names."""
    dependencies: tuple[str, ...] | None = None
    """The variables that an output or a derivative depends on directly. None means that it may be any."""
    previous: bool = False
    """An input that reads the value held just before each tick."""
    negated: bool = False
    """An FMI 1 alias whose value is the negative of its reference's."""
    dimensions: tuple[int | str, ...] = ()
    """For each axis of an FMI 3 array, its length or the name of the variable that holds it."""
    clocks: tuple[int, ...] = ()
    """The references of the FMI 3 clocks at whose ticks alone the variable may be read or set."""
    interval: str | None = None
    """A clock's `intervalVariability`."""
    period: float | None = None
    shift: float = 0.0
    alias_of: str | None = None
    """The variable that this is only another name for."""

    @property
    def kind(self) -> Kind:
        return _KINDS.get(self.type, "integer")

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def plain_name(self) -> str:
        """The name that the modeller wrote. OpenModelica renames a state that is also an output."""
        return self.name.replace("_D_outputAlias_", "")

    @property
    def takes_start(self) -> bool:
        """Whether a value that is set before initialization has an effect."""
        if self.variability == "constant" or self.type == "Clock":
            return False
        given = self.causality in ("input", "parameter", "structuralParameter")
        return given or self.initial in ("exact", "approx")


@dataclass(frozen=True)
class Interface:
    """Co-simulation or model exchange, with the FMU's capabilities under it."""

    identifier: str
    variable_step: bool = True
    fixed_step: float | None = None
    once_per_process: bool = False
    needs_tool: bool = False
    saves_state: bool = False
    serializes_state: bool = False
    directional_derivatives: bool = False
    interpolates_inputs: bool = False
    output_derivative_order: int = 0
    event_mode: bool = False
    early_return: bool = False
    needs_completed_step: bool = True


@dataclass(frozen=True)
class ModelDescription:
    """A model description."""

    name: str
    version: int
    """FMI's major version."""
    variables: tuple[Variable, ...]
    interfaces: dict[str, Interface]
    token: str = ""
    tool: str = ""
    summary: str = ""
    states: tuple[str, ...] = ()
    """The continuous states' names, in the order of the state vector. FMI 1 does not name them."""
    derivatives: tuple[str, ...] = ()
    state_count: int = 0
    indicator_count: int = 0
    experiment: dict[str, float] = field(default_factory=dict)
    """The default experiment: any of start, stop, step and tolerance."""
    block: bool = False
    """Whether it is a Block, or a Block's export."""
    warnings: tuple[str, ...] = ()
    log_categories: tuple[str, ...] = ()
    time_unit: float | None = 1.0
    """The unit of its independent variable in seconds, or None if that is no time. The times above are in seconds."""
    has_external_code: bool = True
    """False only for an FMU of OpenModelica whose sources show that it calls no C but OpenModelica's runtime."""
    modelica_notes: dict[str, str] = field(default_factory=dict)
    """What Periapse noted of a Modelica model when it built this FMU. Empty for any other FMU."""
    shortest_pulse: float | None = None
    """In seconds, the shortest excursion of an event indicator that must be seen, if the user has asked."""

    @cached_property
    def by_name(self) -> dict[str, Variable]:
        return {variable.name: variable for variable in self.variables}

    def original(self, variable: Variable) -> Variable:
        """The variable itself, or the one that it is an alias of."""
        return variable if variable.alias_of is None else self.by_name[variable.alias_of]

    @property
    def discrete_states(self) -> list[str]:
        """The variables that may remember something beside the continuous states."""
        return [
            v.name
            for v in self.variables
            if v.type == "Clock" or (v.variability == "discrete" and v.causality in ("local", "output"))
        ]

    @property
    def from_openmodelica(self) -> bool:
        return "OpenModelica" in self.tool

    @property
    def stock_openmodelica(self) -> bool:
        """Whether it has OpenModelica's runtime as that comes. Periapse completes that of the FMUs that it builds."""
        return self.from_openmodelica and not self.modelica_notes

    def to_data(self) -> dict[str, Any]:
        """As JSON can hold it."""

        def plain(item: Any) -> dict[str, Any]:
            return {field.name: getattr(item, field.name) for field in dataclasses.fields(item)}

        variables = [plain(v) | {"unit": v.unit and plain(v.unit)} for v in self.variables]
        return plain(self) | {"variables": variables, "interfaces": {k: plain(i) for k, i in self.interfaces.items()}}

    @staticmethod
    def from_data(data: dict[str, Any]) -> ModelDescription:
        def frozen(fields: dict[str, Any]) -> dict[str, Any]:
            return {key: tuple(value) if isinstance(value, list) else value for key, value in fields.items()}

        variables = tuple(
            Variable(**frozen(fields | {"unit": fields["unit"] and Unit(**frozen(fields["unit"]))}))
            for fields in data["variables"]
        )
        interfaces = {name: Interface(**fields) for name, fields in data["interfaces"].items()}
        return ModelDescription(**frozen(data | {"variables": variables, "interfaces": interfaces}))


def element_names(name: str, shape: Iterable[int]) -> list[str]:
    """`A[1,1]`, `A[1,2]` and so on in row-major order, or the name alone for a scalar."""
    indices = itertools.product(*(range(1, length + 1) for length in shape))
    return [f"{name}[{','.join(map(str, index))}]" if index else name for index in indices]
