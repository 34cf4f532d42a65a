"""The ring of trivial FMUs that the benchmarks step."""

from __future__ import annotations

import subprocess
import zipfile
from pathlib import Path
from typing import Any

STEP = 0.001
_DESCRIPTION = """<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="Trivial" guid="{trivial}">
  <CoSimulation modelIdentifier="Trivial" canHandleVariableCommunicationStepSize="true"/>
  <ModelVariables>
    <ScalarVariable name="u" valueReference="0" causality="input"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="y" valueReference="1" causality="output" initial="exact"><Real start="0"/></ScalarVariable>
  </ModelVariables>
  <ModelStructure><Outputs><Unknown index="2" dependencies=""/></Outputs></ModelStructure>
</fmiModelDescription>
"""


def build(folder: Path) -> None:
    """Makes Trivial.fmu, and trivial.so and bare.so."""
    for name in ("trivial", "bare"):
        source = Path(__file__).with_name(f"{name}.c")
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", source, "-o", folder / f"{name}.so", "-ldl"], check=True)
    with zipfile.ZipFile(folder / "Trivial.fmu", "w") as archive:
        archive.writestr("modelDescription.xml", _DESCRIPTION)
        archive.write(folder / "trivial.so", "binaries/linux64/Trivial.so")


def ring(folder: Path, count: int, steps: int, every: int) -> dict[str, Any]:
    """A system that records each output once in `every` steps."""
    return {
        "experiment": {"stop": f"{steps} ms", "step": STEP},
        "components": {f"c{i}": {"fmu": str(folder / "Trivial.fmu")} for i in range(count)},
        "connections": {f"c{i}.u": f"c{(i - 1) % count}.y" for i in range(count)},
        "record": {"every": f"{every} ms"},
    }
