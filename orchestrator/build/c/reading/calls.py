"""The C statements that call the user's functions. A struct argument is known by its type, and a number by its name."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ....errors import InputError, suggest
from ..declarations import CDeclaration, CDeclarations, CType
from ..glue import c_double, c_string
from ..program import END_RUN, FAIL, INTERVAL, RANDOM_SEED, START_TIME, STOP_TIME, TIME
from .holders import Holder
from .project import CProject
from .settings import CInterface

_EXPRESSIONS = {"t": TIME, "dt": INTERVAL, "start": START_TIME, "stop": STOP_TIME, "seed": RANDOM_SEED}
_MEANINGS = {
    **dict.fromkeys(("t", "time", "now", "t_s", "time_s", "t_sec", "time_sec", "current_time"), "t"),
    **dict.fromkeys(("dt", "dt_s", "dt_sec", "delta_t", "deltat", "time_step", "timestep", "step_size"), "dt"),
    **dict.fromkeys(("start", "start_time", "t0"), "start"),
    **dict.fromkeys(("stop", "stop_time"), "stop"),
    **dict.fromkeys(("seed", "rng_seed"), "seed"),
}
"""Only names that leave no doubt are here. `Ts` may be a fixed period, and `t_ms` is not in seconds."""
_AVAILABLE = {
    "step": tuple(_EXPRESSIONS),
    "init": ("t", "start", "stop", "seed"),
    "defaults": (),
    "terminate": (),
    "message": (),
}
_ENDINGS = {"init": ("init", "initialize", "initialise"), "terminate": ("terminate",)}
_STATUS = "periapse_status"


class CallWriter:
    """Finds the functions, and writes their calls. It notes which holders each call passes on."""

    def __init__(
        self, interface: CInterface, declarations: CDeclarations, holders: Sequence[Holder], project: CProject
    ) -> None:
        self.interface = interface
        self.declarations = declarations
        self.holders = holders
        self.project = project
        self.passed: dict[str, set[Holder]] = {option: set() for option in _AVAILABLE}
        self.called: dict[str, CDeclaration] = {}
        self.step = self._find_step()

    def _functions(self) -> dict[str, CDeclaration]:
        return {
            name: function
            for name, function in self.declarations.functions.items()
            if function.is_external or function.source_file in self.project.headers
        }

    def function(self, option: str, name: str) -> CDeclaration:
        """The function that an option names."""
        functions = self._functions()
        if name in functions:
            return functions[name]
        if name in self.declarations.functions:
            place = self.project.place(self.declarations.functions[name].line)
            raise InputError(f"{name} is static, so that no other file can call it. Remove `static`.", place)
        raise InputError(f'build.{option}: no file in `c` defines a function "{name}".{suggest(name, functions)}')

    def _find_step(self) -> CDeclaration:
        if self.interface.step is not None:
            return self.function("step", self.interface.step)
        functions = self._functions()
        steps = [function for name, function in functions.items() if name.lower().endswith("step")]
        if len(steps) != 1:
            raise InputError(f"give build.step, the function that takes one sample.{suggest('', functions)}")
        return steps[0]

    def optional_call(self, option: str, name: str | bool | None) -> list[str]:
        """The call of `init` or `terminate`. Beside `fsw_step`, a function `fsw_init` needs no naming."""
        if isinstance(name, str):
            return self.call(option, self.function(option, name))
        step_name = self.step.name.lower()
        if name is False or not step_name.endswith("step"):
            return []
        wanted = [step_name.removesuffix("step") + ending for ending in _ENDINGS[option]]
        for own_name, function in self._functions().items():
            if own_name.lower() in wanted and own_name not in (self.interface.defaults or ()):
                return self.call(option, function)
        return []

    def call(self, option: str, function: CDeclaration) -> list[str]:
        """The statements that call a function, and act on what it returns."""
        expression = self._expression(option, function)
        returned = function.type
        if returned.kind == "void":
            return [f"{expression};"]
        if returned.kind in ("integer", "enum", "bool"):
            return self._checked(option, function, expression)
        holder = self._holder_for(returned, is_written=True)
        if holder is None:
            raise InputError(
                f"{function.name} returns {returned.name}. It may return nothing, a status, or one of the structs "
                "that `build` names.",
                self.project.place(function.line),
            )
        self.passed[option].add(holder)
        return [f"{holder.expression} = {expression};"]

    def _expression(self, option: str, function: CDeclaration) -> str:
        self.called[function.name] = function
        arguments = [self._argument(option, function, argument) for argument in function.arguments]
        return f"{function.name}({', '.join(arguments)})"

    def _checked(self, option: str, function: CDeclaration, expression: str) -> list[str]:
        success = self.interface.success
        if success is None and function.type.kind == "bool":
            raise InputError(
                f"{function.name} returns a bool. Say which value means that all is well, as in build.success = true.",
                self.project.place(function.line),
            )
        text = f"{function.name} returned %lld"
        failure = f"{FAIL}({c_string(text)}, {_STATUS});"
        if self.interface.message is not None and option in ("init", "step"):
            failure = f'{FAIL}("%s", {self._message()});'
        check = f"if ({_STATUS} != {success or 0}) {failure}"
        if self.interface.end_status is not None and option in ("init", "step"):
            check = f"if ({_STATUS} == {self.interface.end_status}) {END_RUN}; else {check}"
        return ["{", f"    const long long {_STATUS} = (long long){expression};", f"    {check}", "}"]

    def _message(self) -> str:
        function = self.function("message", self.interface.message or "")
        if function.type.kind != "pointer" or function.type.target.size != 1:
            raise InputError(f"{function.name} must return const char *.", self.project.place(function.line))
        return self._expression("message", function)

    def _holder_for(self, c_type: CType, is_written: bool) -> Holder | None:
        """Inputs and outputs may have one type. The argument that is const is then the inputs."""
        matching = [holder for holder in self.holders if holder.has_type(c_type)]
        if len(matching) > 1:
            matching = [holder for holder in matching if (holder.role in ("outputs", "state")) == is_written]
        return matching[0] if len(matching) == 1 else None

    def _argument(self, option: str, function: CDeclaration, argument: CDeclaration) -> str:
        c_type = argument.type
        if c_type.kind in ("float", "integer", "bool"):
            return self._number(option, function, argument)
        is_pointer = c_type.kind == "pointer"
        struct = c_type.target if is_pointer else c_type
        holder = self._holder_for(struct, is_written=is_pointer and not struct.is_const)
        if holder is None:
            raise InputError(self._why_unbound(function, argument, struct), self.project.place(function.line))
        if is_pointer or holder.role != "outputs":
            self.passed[option].add(holder)
        return f"&{holder.expression}" if is_pointer and not c_type.is_reference else holder.expression

    def _why_unbound(self, function: CDeclaration, argument: CDeclaration, struct: CType) -> str:
        about = f"the argument {argument.name} of {function.name} has the type {argument.type.name}"
        if struct.kind != "struct":
            return f"{about}. A function can take structs, by pointer or by value, and times. Put it in a struct."
        if any(holder.has_type(struct) for holder in self.holders):
            return f"{about}, which `build` names twice. Make the inputs const, or give each struct its own type."
        return f'{about}. Name "{struct.name}" as build.inputs, build.outputs, build.parameters or build.state.'

    def _number(self, option: str, function: CDeclaration, argument: CDeclaration) -> str:
        meaning = self.interface.arguments.get(argument.name, _MEANINGS.get(argument.name.lower()))
        if isinstance(meaning, int):
            return str(int(meaning))
        if isinstance(meaning, float) and (argument.type.kind == "float" or math.isfinite(meaning)):
            return c_double(meaning)
        available = _AVAILABLE[option]
        if argument.type.kind != "float":
            available = tuple(word for word in available if word == "seed")
        if isinstance(meaning, str) and meaning in available:
            return _EXPRESSIONS[meaning]
        choices = "".join(f'"{word}" or ' for word in available)
        raise InputError(
            f"Periapse has no value for the argument {argument.name} of {function.name}. "
            f"Give build.arguments = {{ {argument.name} = ... }}, with {choices}a number.",
            self.project.place(function.line),
        )

    def refuse_unused_arguments(self) -> None:
        """A misspelt name in `arguments` would have no effect."""
        known = [argument.name for function in self.called.values() for argument in function.arguments]
        for name in self.interface.arguments:
            if name not in known:
                raise InputError(f'build.arguments: no function has an argument "{name}".{suggest(name, known)}')
