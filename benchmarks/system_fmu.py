"""A loop as one FMU, in three other tools: `python -m benchmarks.system_fmu ENVIRONMENT`.

ENVIRONMENT has OMSimulator. For each tool this prints the largest difference from the rows of Periapse's own run.
"""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import fmpy
import numpy as np
import tomli_w
from libcosimpy.CosimExecution import CosimExecution
from libcosimpy.CosimObserver import CosimObserver
from libcosimpy.CosimSlave import CosimLocalSlave
from numpy.typing import NDArray

from periapse.orchestrator import run

STEP = 0.1
STEPS = 1200
SYSTEM = {
    "format": 1,
    "name": "loop",
    "experiment": {"stop": 120, "step": STEP, "seed": 1},
    "components": {
        "plant": {"modelica": "Periapse.Examples.Tumbler", "parameters": {"omega_start": "3 deg/s"}},
        "gyro": {"python": "periapse.fmus.sensors:Gyro", "parameters": {"noise": 1e-4, "drift": 1e-5}},
        "tracker": {"python": "periapse.fmus.sensors:StarTracker", "step": 0.5, "parameters": {"noise": 1e-4}},
        "controller": {"python": "periapse.fmus.controllers:QuaternionFeedback", "step": 0.2},
    },
    "connections": {
        "gyro.omega": "plant.omega",
        "tracker.q": "plant.q",
        "controller.q": "tracker.measured",
        "controller.rate": "gyro.measured",
        "plant.torque": "controller.torque",
    },
}

Rows = NDArray[np.float64]
"""A row after each step, and a column for each name."""


def in_fmpy(fmu: Path, names: list[str]) -> Rows:
    result = fmpy.simulate_fmu(str(fmu), output_interval=STEP, output=names)
    return np.column_stack([result[name] for name in names])[1:]


def in_libcosim(fmu: Path, names: list[str]) -> Rows:
    execution = CosimExecution.from_step_size(step_size=round(STEP * 1e9))
    slave = CosimLocalSlave(fmu_path=str(fmu), instance_name="loop")
    index = execution.add_local_slave(slave)
    observer = CosimObserver.create_last_value()
    execution.add_observer(observer)
    references = {variable.name.decode(): variable.reference for variable in execution.slave_variables(index)}
    rows = []
    for _ in range(STEPS):
        execution.step(1)
        rows.append(observer.last_real_values(index, [references[name] for name in names]))
    return np.array(rows)


def in_omsimulator(fmu: Path, names: list[str], program: Path) -> Rows:
    """A script prints the values with all their digits. It asks for a little less, so as not to get a step more."""
    signals = ", ".join(json.dumps(f"m.root.loop.{name}") for name in names)
    script = f"""
        oms_setTempDirectory({json.dumps(str(fmu.parent))})
        oms_newModel("m") oms_addSystem("m.root", oms_system_wc) oms_addSubModel("m.root.loop", {json.dumps(str(fmu))})
        oms_setResultFile("m", "") oms_setStopTime("m", {STEPS * STEP}) oms_setFixedStepSize("m", {STEP})
        oms_instantiate("m") oms_initialize("m")
        for step = 1, {STEPS} do
            oms_stepUntil("m", (step - 1e-6) * {STEP})
            for _, signal in ipairs({{{signals}}}) do print(string.format("value %.17g", (oms_getReal(signal)))) end
        end
        oms_terminate("m") oms_delete("m")
    """
    (fmu.parent / "run.lua").write_text(script)
    printed = subprocess.run([program, "run.lua"], cwd=fmu.parent, check=True, stdout=subprocess.PIPE, text=True).stdout
    values = [float(line.split()[1]) for line in printed.splitlines() if line.startswith("value ")]
    return np.reshape(values, (STEPS, len(names)))


def main(environment: str = "") -> None:
    omsimulator = Path(environment).absolute() / "bin" / "OMSimulator"
    if not omsimulator.exists():
        sys.exit(__doc__)
    expected = run(SYSTEM).data.drop(columns="time").iloc[1:]
    names = [name for name in expected.columns if not name.endswith("_time")]
    with tempfile.TemporaryDirectory() as folder:
        fmu = Path(folder, "loop.fmu")
        fmu.with_suffix(".toml").write_text(tomli_w.dumps(SYSTEM))
        command = [sys.executable, "-m", "periapse.orchestrator", "export", fmu.with_suffix(".toml"), "--out", fmu]
        subprocess.run(command, check=True)
        found = {
            "FMPy": in_fmpy(fmu, names),
            "libcosim": in_libcosim(fmu, names),
            "OMSimulator": in_omsimulator(fmu, names, omsimulator),
        }
    for tool, rows in found.items():
        print(f"{tool:12} {np.abs(rows - expected[names].to_numpy()).max():.3g} over {rows.size} values")


if __name__ == "__main__":
    main(*sys.argv[1:])
