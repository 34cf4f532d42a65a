"""The generated C between the FMI functions and a program's code.

Each value goes to its place by an assignment in C, so the compiler alone knows the offsets, the padding and the bits.
"""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from string import Template

from ....fmus.runtime.block.driver import SEED, SEED_PARAMETER
from ....fmus.runtime.block.ports import ALWAYS, COMPANION
from ....fmus.runtime.fmi.description import Variable
from .program import FAIL, TIME, CPort, CProgram

RUNTIME_FOLDER = Path(__file__).with_name("runtime")
MEMORY_TYPE = "PeriapseMemory"

_LARGEST_EXACT_INTEGER = 2**53
_INDENT = "    "
_TYPE_ROLES = {"real": "PERIAPSE_REAL", "integer": "PERIAPSE_INTEGER", "boolean": "PERIAPSE_BOOLEAN"}


@dataclass(frozen=True)
class _Element:
    """One element of a port, as C names it inside the loops over the port's shape."""

    port: CPort
    lvalue: str
    reference: str

    @property
    def title(self) -> str:
        return f"its {self.port.variable.causality} {self.port.variable.name}"


def variables_of(program: CProgram) -> list[Variable]:
    """The FMU's variables. Their elements have references that count from 0 in this order."""
    variables = [port.variable for port in program.ports]
    has_seed = any(variable.name == SEED for variable in variables)
    return variables if has_seed else [*variables, SEED_PARAMETER]


def c_string(text: str) -> str:
    """A string literal of C."""
    escaped = (chr(byte) if 32 <= byte < 127 and chr(byte) not in '"\\?' else f"\\{byte:03o}" for byte in text.encode())
    return f'"{"".join(escaped)}"'


def c_double(value: float) -> str:
    """An expression of C that gives the very same double."""
    if math.isnan(value):
        return "NAN"
    if math.isinf(value):
        return "INFINITY" if value > 0 else "-INFINITY"
    return repr(float(value))


def for_each_element(port: CPort, statements: Callable[[str, str], Iterable[str]]) -> list[str]:
    """Loops over a port's shape. `statements` takes the element's lvalue and its index in row-major order."""
    variable = port.variable
    shape = (variable.size,) if port.is_flat and variable.shape else variable.shape
    counters = [f"periapse_i{axis}" for axis in range(len(shape))]
    terms = [f"{counter} * {math.prod(shape[axis + 1 :])}" for axis, counter in enumerate(counters)]
    index = " + ".join(term.removesuffix(" * 1") for term in terms) or "0"
    lvalue = port.expression + "".join(f"[{counter}]" for counter in counters)
    lines = list(statements(lvalue, index)) if variable.size else []
    for counter, length in reversed(list(zip(counters, shape, strict=True))):
        if lines:
            head = f"for (int {counter} = 0; {counter} < {length}; {counter}++) {{"
            lines = [head, *(_INDENT + line for line in lines), "}"]
    return lines


def includes_of(program: CProgram) -> str:
    """The lines that include the program's headers."""
    return "\n".join(f'#include "{header}"' for header in program.headers)


def members_of(program: CProgram) -> str:
    """The body of the struct of an instance's memory, which C does not allow to be empty."""
    return indented(f"{member};" for member in program.members or ("char periapse_unused",))


def glue_source(program: CProgram, guid: str, library_name: str) -> str:
    """The file that defines `periapse_component`. `library_name` is the library's path under `binaries`."""
    variables = variables_of(program)
    references: dict[str, int] = {}
    count = 0
    for variable in variables:
        references[variable.name] = count
        count += variable.size

    def statements(causality: str, write: Callable[[_Element], list[str]]) -> str:
        lines = []
        for port in program.ports:
            if port.variable.causality == causality:
                lines += _statements_for(port, references[port.variable.name], write)
        return indented(lines)

    own_defaults = {port.variable.name for port in program.ports if port.has_own_default}
    remedy = program.overwrite_remedy
    template = Template((RUNTIME_FOLDER / "periapse_ports.template").read_text(encoding="utf-8"))
    return template.substitute(
        name=program.name,
        guid=c_string(guid),
        library_name=c_string(library_name),
        includes=includes_of(program),
        members=members_of(program),
        variable_count=count,
        seed_reference=references[SEED],
        roles=_table(_role(variable) for variable in variables for _ in range(variable.size)),
        starts=_table(c_double(value) for variable in variables for value in variable.start or (0,) * variable.size),
        is_given=_table(
            str(int(_is_given_at_start(variable) and variable.name not in own_defaults))
            for variable in variables
            for _ in range(variable.size)
        ),
        write_inputs=statements("input", _write_input),
        read_outputs=statements("output", _read_output),
        require_parameters=statements("parameter", _require_parameter),
        write_parameters=statements("parameter", _write_parameter),
        read_parameters=statements("parameter", _read),
        check_parameters=statements("parameter", lambda element: _check_kept(element, remedy) if remedy else []),
        prepare=indented(program.prepare.splitlines()),
        init=indented(program.init.splitlines()),
        step=indented(program.step.splitlines()),
        terminate=indented(program.terminate.splitlines()),
    )


def _statements_for(port: CPort, first_reference: int, write: Callable[[_Element], list[str]]) -> list[str]:
    def of_element(lvalue: str, index: str) -> list[str]:
        reference = f"{first_reference} + {index}".removesuffix(" + 0")
        return write(_Element(port=port, lvalue=lvalue, reference=reference))

    return for_each_element(port, of_element)


def indented(lines: Iterable[str]) -> str:
    """The lines as the body of a block of C."""
    return "\n".join(_INDENT + line for line in lines)


def _table(entries: Iterable[str]) -> str:
    return indented(textwrap.wrap(", ".join(entries), width=116, break_on_hyphens=False))


def _role(variable: Variable) -> str:
    return f"{_TYPE_ROLES[variable.kind]}|PERIAPSE_{variable.causality.upper()}"


def _is_given_at_start(variable: Variable) -> bool:
    return variable.causality == "parameter" and variable.start is not None


def _is_untimed_companion(variable: Variable) -> bool:
    return variable.name.endswith(COMPANION) and ALWAYS in (variable.start or ())


def _fail_if(condition: str, message: str, *arguments: str) -> str:
    return f"if ({condition}) {FAIL}({', '.join([c_string(message), *arguments])});"


def _write(element: _Element, value: str) -> list[str]:
    """C would silently turn a number that the type cannot hold into another, so that is checked first."""
    port = element.port
    lines = []
    if port.whole_range is not None:
        lowest = port.whole_range.lowest
        highest = port.whole_range.highest
        # The largest 64-bit integers are no doubles, but the power of two above them is one.
        fits = f"{value} >= {c_double(lowest)} && {value} < {c_double(highest + 1)} && {value} == floor({value})"
        message = f"{element.title} was given %.17g, but its type in C holds whole numbers from {lowest} to {highest}"
        lines.append(_fail_if(f"!({fits})", message, value))
    if port.is_float32:
        message = f"{element.title} was given %.17g, which a float cannot hold"
        lines.append(_fail_if(f"isinf((float){value}) && !isinf({value})", message, value))
    if port.variable.type == "Enumeration":
        value = f"(int){value}"
    return [*lines, f"PERIAPSE_ASSIGN({element.lvalue}, {value});"]


def _write_input(element: _Element) -> list[str]:
    value = f"periapse_values[{element.reference}]"
    if _is_untimed_companion(element.port.variable):
        value = f"({value} == INFINITY ? {TIME} : {value})"
    return _write(element, value)


def _write_parameter(element: _Element) -> list[str]:
    lines = _write(element, f"periapse_values[{element.reference}]")
    return [f"if (periapse_call->is_given[{element.reference}]) {{", *(_INDENT + line for line in lines), "}"]


def _require_parameter(element: _Element) -> list[str]:
    if element.port.variable.start is not None:
        return []
    message = f"{element.title} has no default, and was given no value"
    return [_fail_if(f"!periapse_call->is_given[{element.reference}]", message)]


def _read(element: _Element) -> list[str]:
    return [f"periapse_values[{element.reference}] = (double){element.lvalue};"]


def _read_output(element: _Element) -> list[str]:
    whole_range = element.port.whole_range
    if whole_range is None or whole_range.highest <= _LARGEST_EXACT_INTEGER:
        return _read(element)
    value = f"periapse_values[{element.reference}]"
    c_type = "int64_t" if whole_range.lowest < 0 else "uint64_t"
    is_rounded = f"{value} >= {c_double(whole_range.highest + 1)} || ({c_type}){value} != {element.lvalue}"
    message = f"{element.title} is about %.17g, which has more digits than a Real holds. Name it in build.leave_out"
    return [*_read(element), _fail_if(is_rounded, message, value)]


def _check_kept(element: _Element, remedy: str) -> list[str]:
    given = f"periapse_call->initial_values[{element.reference}]"
    if element.port.is_float32:
        given = f"(double)(float){given}"
    held = f"periapse_values[{element.reference}]"
    is_changed = f"periapse_call->is_given[{element.reference}] && {held} != {given} && !isnan({given})"
    message = f"its initialization changed {element.title} from %.15g to %.15g. {remedy.replace('%', '%%')}"
    return [_fail_if(is_changed, message, given, held)]
