"""Every seed of the standard library's noise becomes a parameter that an importer can set.

A seed that would come from the clock does so only while that parameter keeps its default. So a run can be repeated.
"""

import re
from dataclasses import dataclass

from ..generated import DESCRIPTION, GeneratedFmu

CLOCK_FUNCTION = "omc_Modelica_Math_Random_Utilities_automaticGlobalSeed"
"""The C name of the standard library's `automaticGlobalSeed`."""
_CLOCK_CALL = f"{CLOCK_FUNCTION}(threadData)"
_DEFAULT_SEED = "67867967"
"""The value of `fixedSeed` in `Modelica.Blocks.Noise.GlobalSeed`."""

_ADDED_COMPONENT = "periapseClock"
SEED_OF_DIRECT_CALLS = (
    f'model PeriapseClock parameter Integer fixedSeed = {_DEFAULT_SEED} "Stands in for the clock in '
    f'automaticGlobalSeed(), once it is changed"; end PeriapseClock; PeriapseClock {_ADDED_COMPONENT};'
)
"""Modelica declarations for a model that calls `automaticGlobalSeed()` itself, and so has no parameter for it."""

# The function keeps no state, so a rollback or a resume repeats it. Like the clock's, its value changes with the time.
# The mixing is the last step of SplitMix64.
_DRAW_FROM_THE_PARAMETER = """{{
  DATA *data = threadData->localRoots[LOCAL_ROOT_SIMULATION_DATA];
  uint64_t seed = data->simulationInfo->integerParameter[{index}];
  if (seed != {default}) {{
    uint64_t bits;
    memcpy(&bits, &data->localData[0]->timeValue, sizeof bits);
    bits += seed * 0x9e3779b97f4a7c15ULL;
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9ULL;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111ebULL;
    return 1 + (bits ^ (bits >> 31)) % INT32_MAX;
  }}
"""
_DECLARATION = re.compile(
    r'integerParameterData\[(?P<index>\d+)\]\.info\.name = "(?P<owner>(?:[^"\n]*\.)?)fixedSeed";'
    r".*?integerParameterData\[(?P=index)\]\.attribute\.start = (?P<start>[^;]*);",
    re.DOTALL,
)
_BOXED_FUNCTION = re.compile(r"(?ms)^modelica_metatype boxptr_\w+_automaticGlobalSeed\(.*?^\}")
"""The compiler writes this wrapper for every function, whether it is used or not."""


@dataclass(frozen=True)
class _Seed:
    """A parameter `fixedSeed`."""

    owner: str
    """The name of its component, with the dot."""
    index: int
    """Its place among the integer parameters."""
    start: str

    @property
    def clock_equation(self) -> str:
        """The pattern of the equation in which its `GlobalSeed` may take the clock. Group 1 is all before the call."""
        return rf"(/\* {re.escape(self.owner)}seed PARAM \*/\) = .*){re.escape(_CLOCK_CALL)}"

    def is_described(self, fmu: GeneratedFmu) -> bool:
        """The description leaves out a `globalSeed` that is protected, or that the compiler added for want of one."""
        return f'name="{self.owner}fixedSeed"' in fmu.read(DESCRIPTION)


def calls_the_clock_directly(fmu: GeneratedFmu) -> bool:
    """Whether the model calls `automaticGlobalSeed()` anywhere but in a `GlobalSeed`."""
    if CLOCK_FUNCTION not in fmu.read_part("functions"):
        return False
    code = _BOXED_FUNCTION.sub("", fmu.read(fmu.main_file, *fmu.model_files()))
    for seed in _seeds(fmu):
        code = re.sub(seed.clock_equation, "", code)
    return _CLOCK_CALL in code


def hides_a_seed(fmu: GeneratedFmu) -> bool:
    """Whether a `GlobalSeed` that its author has not fixed is out of an importer's reach."""
    return any(seed.start == _DEFAULT_SEED and not seed.is_described(fmu) for seed in _seeds(fmu))


def open_noise_seeds(fmu: GeneratedFmu) -> None:
    """Let an importer set every seed. Direct calls of the clock need `SEED_OF_DIRECT_CALLS` in the model."""
    for seed in _seeds(fmu):
        if seed.owner == f"{_ADDED_COMPONENT}.":
            _replace_the_clock(fmu, seed)
        if seed.start == _DEFAULT_SEED and not seed.is_described(fmu):
            _describe(fmu, seed)
        _prefer_to_the_clock(fmu, seed)


def _seeds(fmu: GeneratedFmu) -> list[_Seed]:
    declarations = _DECLARATION.finditer(fmu.read_part("init_fmu"))
    return [_Seed(owner=found["owner"], index=int(found["index"]), start=found["start"]) for found in declarations]


def _describe(fmu: GeneratedFmu, seed: _Seed) -> None:
    first_reference = re.search(r"integerParameter\[vr-(\d+)\]", fmu.read_part("FMU"))
    if first_reference is None:
        return
    # A hidden parameter is given its value again in initialization, which would undo the importer's.
    binding = rf"(?m)^.*/\* {re.escape(seed.owner)}fixedSeed PARAM \*/\) = \(\(modelica_integer\) {seed.start}\);"
    for file in fmu.model_files("08bnd"):
        fmu.edit(file, binding, "")
    reference = int(first_reference[1]) + seed.index
    variable = (
        f'<ScalarVariable name="{seed.owner}fixedSeed" valueReference="{reference}" variability="fixed" '
        f'causality="parameter">\n    <Integer start="{seed.start}"/>\n  </ScalarVariable>\n  '
    )
    fmu.must_edit(DESCRIPTION, "</ModelVariables>", lambda end: variable + end[0])


def _prefer_to_the_clock(fmu: GeneratedFmu, seed: _Seed) -> None:
    """Under `useAutomaticSeed`, a `fixedSeed` that the importer has changed counts."""
    value = f"data->simulationInfo->integerParameter[{seed.index}]"
    choice = f"({value} != {seed.start} ? {value} : {_CLOCK_CALL})"
    for file in (*fmu.model_files("06inz"), *fmu.model_files("08bnd")):
        fmu.edit(file, seed.clock_equation, lambda equation: equation[1] + choice)


def _replace_the_clock(fmu: GeneratedFmu, seed: _Seed) -> None:
    file = f"{fmu.identifier}_functions.c"
    opening = _DRAW_FROM_THE_PARAMETER.format(index=seed.index, default=_DEFAULT_SEED)
    fmu.must_edit(file, r"\{", opening, function=CLOCK_FUNCTION)
    fmu.must_edit(file, r"#include .*_functions\.h.*", r'\g<0>\n#include <stdint.h>\n#include "simulation_data.h"')
