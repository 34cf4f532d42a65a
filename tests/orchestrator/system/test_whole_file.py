"""Most keys of the system file together, around a Modelica plant, a filter and a supplier's controller."""

import shutil

import numpy as np
import pytest

from periapse.orchestrator import load, replay, run
from support.fmus import V, make_fmu

SYSTEM = """
format = 1
name = "pointing"

[experiment]
stop = "2 min"
step = 0.1
seed = 1

[constants]
dry_mass = "1.6 t"

[components.plant]
modelica = "Periapse.Examples.Tumbler"
step = 0.01
parameters = { mass = "$dry_mass", thrust = [16, 0, 0], omega_start = [0, 0, "2 deg/s"] }

[components.gyro]
python = "periapse.fmus.sensors:Gyro"

[components.ekf]
python = "periapse.fmus.estimators:Kalman"
model = { like = "plant", parameters = { mass = 1500 } }
build = { method = "ekf", measure = ["omega"], biases = ["omega"], quaternions = ["q"] }
parameters = { omega_noise = 1e-4, omega_sigma0 = 0.1, omega_bias_sigma0 = 1e-6, omega_process = 1e-2 }

[components.controller]
fmu = "Controller.fmu"
timing = "sampled"
names = { "rate[1]" = "w_x", "rate[2]" = "w_y", "rate[3]" = "w_z", gain = "Kp" }
units = { w_x = "deg/s", w_y = "deg/s", w_z = "deg/s" }
parameters = { gain = 0.1 }

[connections]
"gyro.omega" = "plant.omega"
"ekf.omega_measured" = "gyro.measured"
"ekf.torque[3]" = { from = "controller.u", previous = true, factor = -1 }
"controller.rate" = "ekf.omega"
"plant.torque[3]" = { from = "controller.u", factor = -1, offset = 0, delay = 0.2 }

[events.enable]
at = 60
set = { "controller.enabled" = true }

[events.settled]
when = "norm(plant.omega) < 1e-4"
stop = true

[faults.gyro_bias]
signal = "gyro.measured"
kind = "bias"
value = "0.5 deg/s"
after = 20
until = 40

[record]
signals = ["plant.*", "gyro.measured", "ekf.omega_measured", "plant.specific_force"]
every = 0.5

[metrics.first_rate]
of = "norm(plant.omega)"
reduce = "max"
until = 60
unit = "deg/s"
at_most = 2.1

[variants.heavy]
constants = { dry_mass = "2 t" }
"""


def test_a_file_with_most_keys_runs_and_replays(tmp_path):
    inputs = {"w_x": 0, "w_y": 0, "w_z": 0, "enabled": V(False, "Boolean")}
    law = "u = enabled * Kp * w_z;"
    shutil.copy(make_fmu("Controller", inputs=inputs, outputs={"u": 0}, parameters={"Kp": 1}, step=law), tmp_path)
    (tmp_path / "pointing.toml").write_text(SYSTEM)
    result = run(load(tmp_path / "pointing.toml"), variant="heavy", out=tmp_path / "out", report=False)
    times = result["time"]
    assert result.metrics["first_rate"] == {"value": pytest.approx(2), "passed": True}
    assert result["plant.specific_force"][0].tolist() == [16 / 2000, 0, 0]
    biased = result["ekf.omega_measured"] - result["gyro.measured"]
    assert biased[:, 0] == pytest.approx(np.radians(0.5) * ((times >= 20) & (times < 40)))
    # The rate falls from 0.035 to 1e-4 rad/s at about 0.1 · 57.3 / 8 a second, and somewhat faster for the delay.
    assert 60 + 5 < times[-1] < 60 + np.log(349) / 0.716
    assert [event["name"] for event in result.record["events"]] == ["enable", "settled"]
    assert replay(tmp_path / "out").identical
