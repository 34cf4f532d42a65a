"""One system under each master, as its manual would have it, with the settings that make it fastest.

`python -m benchmarks.masters MASTER CASE.json STEPS...` prints the seconds and the last value of each run. It imports
a master only to run it, since PyFMI and OMSimulator live in an environment without Periapse.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

Port = list[str]
"""A component and one of its variables."""


@dataclass(frozen=True)
class Case:
    """Co-simulation FMUs under Jacobi's exchange."""

    fmus: dict[str, str]
    connections: list[list[Port]]
    """From an output to an input."""
    step: float
    checked: Port
    recording: bool
    """Whether every output is kept at every step."""

    def references(self, component: str, causality: str | None = None) -> dict[str, int]:
        with zipfile.ZipFile(self.fmus[component]) as archive:
            variables = ElementTree.fromstring(archive.read("modelDescription.xml")).iter("ScalarVariable")
        chosen = (v.attrib for v in variables if causality in (None, v.get("causality")))
        return {variable["name"]: int(variable["valueReference"]) for variable in chosen}

    def system(self, steps: int) -> dict[str, Any]:
        """As Periapse takes it."""
        stop = round(steps * self.step, 9)
        return {
            "format": 1,
            "experiment": {"stop": stop, "step": self.step},
            "components": {name: {"fmu": path, "interface": "co-simulation"} for name, path in self.fmus.items()},
            "connections": {".".join(target): ".".join(source) for source, target in self.connections},
            "record": {} if self.recording else {"signals": [".".join(self.checked)], "every": stop},
        }


def periapse(case: Case, steps: int, folder: Path) -> float:
    from periapse.orchestrator import run

    return float(run(case.system(steps), out=folder / "out", report=False)[".".join(case.checked)][-1])


def fmpy(case: Case, steps: int, folder: Path) -> float:
    from fmpy import extract, instantiate_fmu, read_model_description

    unpacked = {path: extract(path, tempfile.mkdtemp(dir=folder)) for path in set(case.fmus.values())}
    fmus = {
        name: instantiate_fmu(unpacked[path], read_model_description(path, validate=False), "CoSimulation")
        for name, path in case.fmus.items()
    }
    links: dict[tuple[str, str], tuple[list[int], list[int]]] = {}
    for (source, output), (target, name) in case.connections:
        outputs, inputs = links.setdefault((source, target), ([], []))
        outputs.append(case.references(source)[output])
        inputs.append(case.references(target)[name])
    kept = {name: list(case.references(name, "output").values()) for name in fmus if case.recording}
    for fmu in fmus.values():
        fmu.setupExperiment(startTime=0.0)
        fmu.enterInitializationMode()
        fmu.exitInitializationMode()
    rows = []
    for k in range(steps):
        values = [fmus[source].getReal(outputs) for (source, _), (outputs, _) in links.items()]
        for ((_, target), (_, inputs)), value in zip(links.items(), values, strict=True):
            fmus[target].setReal(inputs, value)
        for fmu in fmus.values():
            fmu.doStep(k * case.step, case.step)
        rows += [fmus[name].getReal(references) for name, references in kept.items()]
    return fmus[case.checked[0]].getReal([case.references(case.checked[0])[case.checked[1]]])[0]


def libcosim(case: Case, steps: int, _folder: Path) -> float:
    from libcosimpy.CosimEnums import CosimVariableType
    from libcosimpy.CosimExecution import CosimExecution
    from libcosimpy.CosimObserver import CosimObserver
    from libcosimpy.CosimSlave import CosimLocalSlave

    execution = CosimExecution.from_step_size(step_size=round(case.step * 1e9))
    slaves = {name: CosimLocalSlave(fmu_path=path, instance_name=name) for name, path in case.fmus.items()}
    index = {name: execution.add_local_slave(slave) for name, slave in slaves.items()}
    for (source, output), (target, name) in case.connections:
        ends = (index[source], case.references(source)[output], index[target], case.references(target)[name])
        execution.connect_real_variables(*ends)
    if case.recording:
        execution.add_observer(series := CosimObserver.create_time_series(buffer_size=steps + 1))
        for name in slaves:
            for reference in case.references(name, "output").values():
                series.start_time_series(index[name], reference, CosimVariableType.REAL)
    # This observer reads every variable at each step, so it sees only the last.
    execution.step(steps - 1)
    execution.add_observer(last := CosimObserver.create_last_value())
    execution.step(1)
    return last.last_real_values(index[case.checked[0]], [case.references(case.checked[0])[case.checked[1]]])[0]


def pyfmi(case: Case, steps: int, folder: Path) -> float:
    from pyfmi import load_fmu
    from pyfmi.master import Master

    models = {name: load_fmu(path, kind="CS", log_level=0) for name, path in case.fmus.items()}
    common = {"result_handling": "binary" if case.recording else None}
    files = {model: str(folder / f"{name}.mat") for name, model in models.items()}
    if case.connections:
        master = Master(list(models.values()), [(models[a], y, models[b], u) for (a, y), (b, u) in case.connections])
        options = common | {"step_size": case.step, "result_file_name": files}
        master.simulate(final_time=steps * case.step, options=options)
    else:
        ((model, file),) = files.items()
        model.simulate(final_time=steps * case.step, options=common | {"ncp": steps, "result_file_name": file})
    return float(models[case.checked[0]].get(case.checked[1])[0])


def omsimulator_command(case: Case, steps: int, folder: Path) -> list[str]:
    def path(*parts: str) -> str:
        return json.dumps(".".join(["m.root", *parts]))

    lines = [
        f"oms_setTempDirectory({json.dumps(str(folder))})",
        'oms_newModel("m")',
        f"oms_addSystem({path()}, oms_system_wc)",
        *(f"oms_addSubModel({path(name)}, {json.dumps(fmu)})" for name, fmu in case.fmus.items()),
        *(f"oms_addConnection({path(*source)}, {path(*target)})" for source, target in case.connections),
        f'oms_setResultFile("m", {json.dumps(str(folder / "m.mat") if case.recording else "")}, 1000)',
        f'oms_setStopTime("m", {steps * case.step!r})',
        f'oms_setFixedStepSize("m", {case.step!r})',
        'oms_instantiate("m") oms_initialize("m") oms_simulate("m")',
        f'print("last", (oms_getReal({path(*case.checked)})))',
        'oms_terminate("m") oms_delete("m")',
    ]
    (folder / "run.lua").write_text("\n".join(lines))
    return ["OMSimulator", "--mode=cs", str(folder / "run.lua")]


def omsimulator(case: Case, steps: int, folder: Path) -> float:
    printed = subprocess.run(omsimulator_command(case, steps, folder), check=True, capture_output=True, text=True)
    return float(printed.stdout.rpartition("last")[2].split()[0])


MASTERS = {"Periapse": periapse, "FMPy": fmpy, "libcosim": libcosim, "PyFMI": pyfmi, "OMSimulator": omsimulator}


def main(master: str, file: str, *counts: str) -> None:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    case = Case(**json.loads(Path(file).read_text()))
    runs = []
    for steps in map(int, counts):
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            last = MASTERS[master](case, steps, Path(folder))
            runs.append((time.perf_counter() - began, last))
    Path(file).with_suffix(".out").write_text(json.dumps(runs))


if __name__ == "__main__":
    main(*sys.argv[1:])
