"""The ring of trivial FMUs that the benchmarks step."""

from __future__ import annotations

import subprocess
import zipfile
from pathlib import Path
from typing import Any

STEP = 0.001
_DESCRIPTION = """<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="Trivial" guid="{{trivial}}">
  <CoSimulation modelIdentifier="Trivial" canHandleVariableCommunicationStepSize="true"/>
  <ModelVariables>
    <ScalarVariable name="u" valueReference="0" causality="input"><Real start="0"/></ScalarVariable>
    {variables}
  </ModelVariables>
  <ModelStructure><Outputs>{outputs}</Outputs></ModelStructure>
</fmiModelDescription>
"""
_OUTPUT = """<ScalarVariable name="{}" valueReference="{}" causality="output" initial="exact">
  <Real start="0"/></ScalarVariable>"""


def _compile(name: str, library: Path, *flags: str) -> None:
    source = Path(__file__).with_name(f"{name}.c")
    subprocess.run(["cc", "-O2", "-shared", "-fPIC", *flags, source, "-o", library, "-ldl"], check=True)


def _pack(fmu: Path, library: Path, names: list[str]) -> Path:
    variables = "".join(_OUTPUT.format(name, number) for number, name in enumerate(names, 1))
    outputs = "".join(f'<Unknown index="{index + 2}" dependencies=""/>' for index in range(len(names)))
    with zipfile.ZipFile(fmu, "w") as archive:
        archive.writestr("modelDescription.xml", _DESCRIPTION.format(variables=variables, outputs=outputs))
        archive.write(library, "binaries/linux64/Trivial.so")
    return fmu


def build(folder: Path) -> None:
    """Makes Trivial.fmu, and trivial.so and bare.so."""
    for name in ("trivial", "bare"):
        _compile(name, folder / f"{name}.so")
    _pack(folder / "Trivial.fmu", folder / "trivial.so", ["y"])


def build_wide(folder: Path, outputs: int) -> Path:
    """The same FMU with outputs y1, y2 and so on, which all change at each step."""
    _compile("trivial", folder / "wide.so", f"-DOUTPUTS={outputs}")
    return _pack(folder / "Wide.fmu", folder / "wide.so", [f"y{i + 1}" for i in range(outputs)])


def ring(folder: Path, count: int, steps: int, every: int) -> dict[str, Any]:
    """A system that records each output once in `every` steps."""
    return {
        "experiment": {"stop": f"{steps} ms", "step": STEP},
        "components": {f"c{i}": {"fmu": str(folder / "Trivial.fmu")} for i in range(count)},
        "connections": {f"c{i}.u": f"c{(i - 1) % count}.y" for i in range(count)},
        "record": {"every": f"{every} ms"},
    }
