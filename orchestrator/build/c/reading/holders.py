"""The structs and the global variables that hold a component's inputs, outputs, parameters and state."""

from __future__ import annotations

from dataclasses import dataclass

from ....errors import InputError, suggest
from ..declarations import CDeclarations, CType
from ..program import MEMORY
from .project import CProject
from .settings import CInterface

_SIMULINK_MODEL = ("RT_MODEL", "tag_RTM")
_SIMULINK_PORTS = {"inputs": "inputs", "outputs": "outputs", "defaultParam": "parameters"}
_SIMULINK_STATES = ("dwork", "blockIO", "prevZCSigState")
"""The pointers in the model struct of Simulink's reusable code, which its caller must set."""


@dataclass(frozen=True)
class Holder:
    """A global variable, or a struct of which each instance has its own."""

    role: str
    name: str
    type: CType
    expression: str
    member: str | None = None
    """For a struct of the instance, its declaration in the instance's memory."""

    def has_type(self, c_type: CType) -> bool:
        """Whether a function that takes this type can take the holder."""
        return c_type.kind == self.type.kind == "struct" and c_type.identity == self.type.identity

    @property
    def is_simulink_model(self) -> bool:
        """Whether it is the struct through which Simulink's reusable code finds all its other data."""
        return self.role == "state" and (self.type.identity or "").startswith(_SIMULINK_MODEL)


@dataclass(frozen=True)
class ModelPointer:
    """A pointer that must lead to a holder before the code runs."""

    pointer: str
    target: Holder


def find_holders(interface: CInterface, declarations: CDeclarations, project: CProject) -> list[Holder]:
    """One for each name in `inputs`, `outputs`, `parameters` and `state`."""
    if not interface.names_by_role["outputs"]:
        hint = suggest("", _candidates(declarations, project), "The code has")
        raise InputError(f"give build.outputs, the struct or the global variable that the step writes to.{hint}")
    holders = []
    for role, names in interface.names_by_role.items():
        for name in names:
            holders.append(_holder(role, name, len(holders), declarations, project))
    return holders


def simulink_links(holders: list[Holder]) -> list[ModelPointer]:
    """The pointers of Simulink's model struct. Their targets include its work vectors, which are no holders yet."""
    links = []
    for model in (holder for holder in holders if holder.is_simulink_model):
        for member in model.type.members:
            if member.type.kind != "pointer":
                continue
            target_type = member.type.target
            target = next((holder for holder in holders if holder.has_type(target_type)), None)
            if target is None and member.name in _SIMULINK_PORTS:
                setting = f'build.{_SIMULINK_PORTS[member.name]} = "{target_type.name}"'
                raise InputError(f"{model.name} has the pointer {member.name}, which needs a target. Give {setting}.")
            if target is None and member.name in _SIMULINK_STATES:
                target = _of_instance("state", target_type.name, target_type, len(holders) + len(links))
            if target is not None:
                links.append(ModelPointer(pointer=f"{model.expression}.{member.name}", target=target))
    return links


def _holder(role: str, name: str, number: int, declarations: CDeclarations, project: CProject) -> Holder:
    variable = declarations.variables.get(name)
    if variable is not None:
        place = project.place(variable.line)
        if not variable.is_external and variable.source_file not in project.headers:
            raise InputError(f"{name} is static, so that no other file can reach it. Remove `static`.", place)
        return Holder(role=role, name=name, type=variable.type, expression=name)
    c_type = declarations.types.get(name)
    if c_type is None:
        hint = suggest(name, _candidates(declarations, project), "It has")
        raise InputError(f'build.{role}: the code uses no struct "{name}", and defines no such global variable.{hint}')
    if c_type.kind != "struct":
        raise InputError(f"build.{role}: the type {name} is no struct. Name a struct, or a global variable.")
    if not c_type.is_complete:
        raise InputError(f"build.{role}: the struct {name} is only declared. Define its members in the header.")
    return _of_instance(role, name, c_type, number)


def _of_instance(role: str, name: str, c_type: CType, number: int) -> Holder:
    member = f"periapse_{role}{number}"
    declaration = f"{c_type.spelling} {member}"
    return Holder(role=role, name=name, type=c_type, expression=f"{MEMORY}->{member}", member=declaration)


def _candidates(declarations: CDeclarations, project: CProject) -> list[str]:
    """The names of the user's own structs and global variables."""
    structs = [
        name
        for name, c_type in declarations.types.items()
        if c_type.kind == "struct" and project.place(c_type.line) is not None
    ]
    return structs + [name for name, variable in declarations.variables.items() if variable.is_external]
