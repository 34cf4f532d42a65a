"""Every global seed of the standard library's noise becomes a parameter that an importer can set."""

import re
from dataclasses import dataclass

from .generated import DESCRIPTION, Generated

_DEFAULT_SEED = "67867967"
"""The value of `fixedSeed` in `Modelica.Blocks.Noise.GlobalSeed`."""
_FROM_THE_CLOCK = "omc_Modelica_Math_Random_Utilities_automaticGlobalSeed(threadData)"
_DECLARATION = re.compile(
    r'integerParameterData\[(?P<index>\d+)\]\.info\.name = "(?P<owner>(?:[^"\n]*\.)?)fixedSeed";'
    r".*?integerParameterData\[(?P=index)\]\.attribute\.start = (?P<start>[^;]*);",
    re.DOTALL,
)


@dataclass(frozen=True)
class _Seed:
    """A parameter `fixedSeed`."""

    owner: str
    """The name of its component, with the dot."""
    index: int
    """Its place among the integer parameters."""
    start: str


def open_noise_seeds(generated: Generated) -> list[str]:
    """Returns a note if a seed is left that comes from the clock."""
    declarations = _DECLARATION.finditer(generated.read(*generated.of_model("init_fmu")))
    seeds = [_Seed(found["owner"], int(found["index"]), found["start"]) for found in declarations]
    for seed in seeds:
        if seed.start == _DEFAULT_SEED:
            _declare(generated, seed)
    equations = [*generated.of_model("06inz"), *generated.of_model("08bnd")]
    calls = generated.read(*equations).count(_FROM_THE_CLOCK)
    replaced = sum(_prefer_to_the_clock(generated, name, seed) for name in equations for seed in seeds)
    if replaced >= calls:
        return []
    return [
        f"{generated.model} takes a seed from the clock by automaticGlobalSeed(), so no run of it can be repeated. "
        "Use the `seed` of a Modelica.Blocks.Noise.GlobalSeed instead, which derives from the run's."
    ]


def _declare(generated: Generated, seed: _Seed) -> None:
    """The description leaves out a `globalSeed` that is protected, or that the compiler added for want of one."""
    name = f'name="{seed.owner}fixedSeed"'
    first = re.search(r"integerParameter\[vr-(\d+)\]", generated.read(*generated.of_model("FMU")))
    if first is None or name in generated.read(DESCRIPTION):
        return
    # A hidden parameter is given its value again in initialization, which would undo the importer's.
    binding = rf"(?m)^.*/\* {re.escape(seed.owner)}fixedSeed PARAM \*/\) = \(\(modelica_integer\) {seed.start}\);"
    for file in generated.of_model("08bnd"):
        generated.edit(file, binding, "")
    reference = int(first[1]) + seed.index
    variable = (
        f'<ScalarVariable {name} valueReference="{reference}" variability="fixed" causality="parameter">\n'
        f'    <Integer start="{seed.start}"/>\n'
        "  </ScalarVariable>\n  "
    )
    generated.edit(DESCRIPTION, "</ModelVariables>", lambda end: variable + end[0])


def _prefer_to_the_clock(generated: Generated, name: str, seed: _Seed) -> bool:
    """Under `useAutomaticSeed`, a `fixedSeed` that the importer has changed counts, so that the run can be repeated."""
    value = f"data->simulationInfo->integerParameter[{seed.index}]"
    choice = f"({value} != {seed.start} ? {value} : {_FROM_THE_CLOCK})"
    equation = rf"(/\* {re.escape(seed.owner)}seed PARAM \*/\) = .*){re.escape(_FROM_THE_CLOCK)}"
    return generated.edit(name, equation, lambda found: found[1] + choice)
