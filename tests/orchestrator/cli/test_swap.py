"""Swapping another tool's FMU into `tumbler`."""

import shutil

import numpy as np

from periapse.fmus import Block, ModelOption, Output
from periapse.orchestrator import read, replay, run
from support import fmus
from support.fmus import V, make_fmu
from support.systems import block, column, fmu, periapse, system

LAW = """
double per_degree = 360 / M_PI * copysign(1, qs), size;
Mx = -Kp * per_degree * qx - Kd * wx, My = -Kp * per_degree * qy - Kd * wy, Mz = -Kp * per_degree * qz - Kd * wz;
if ((size = sqrt(Mx * Mx + My * My + Mz * Mz)) > Mmax) Mx *= Mmax / size, My *= Mmax / size, Mz *= Mmax / size;
"""
TABLE = """
fmu = "Vendor.fmu"
units = { wx = "deg/s", wy = "deg/s", wz = "deg/s" }
[names]
"q[1]" = "qs"
"q[2]" = "qx"
"q[3]" = "qy"
"q[4]" = "qz"
"rate[1]" = "wx"
"rate[2]" = "wy"
"rate[3]" = "wz"
"torque[1]" = "Mx"
"torque[2]" = "My"
"torque[3]" = "Mz"
gain = "Kp"
damping = "Kd"
limit = "Mmax"
"""


def vendor(folder):
    """tumbler's control law in degrees and millinewton metres, with the quaternion's scalar last."""
    made = make_fmu(
        "Vendor",
        inputs={"qx": 0, "qy": 0, "qz": 0, "qs": 1, "wx": 0, "wy": 0, "wz": 0},
        outputs={name: V(unit="mN.m", depends=None) for name in ("Mx", "My", "Mz")},
        parameters={"Kp": V(unit="mN.m/deg"), "Kd": V(unit="mN.m.s/deg"), "Mmax": V(unit="mN.m")},
        output=LAW,
        step="",
    )
    return shutil.copy(made, folder)


def test_a_c_controller_with_other_names_and_units_gives_the_same_result(tmp_path):
    vendor(tmp_path)
    (tmp_path / "vendor.toml").write_text(TABLE)
    periapse("run", "tumbler", "--swap", "controller=vendor.toml", "--out", "out", "--no-report", cwd=tmp_path)
    ours, theirs = run("tumbler"), read(tmp_path / "out")
    for name in ("plant.q", "plant.omega", "ekf.q", "controller.torque"):
        assert np.abs(theirs[name] - ours[name]).max() < 1e-9
    assert theirs.record["components"]["controller"]["timing"] == "sampled"
    assert replay(tmp_path / "out").identical


def test_a_mismatch_of_ports_gets_a_message_that_lists_them(tmp_path):
    printed = periapse("run", "tumbler", "--swap", f"controller={vendor(tmp_path)}", cwd=tmp_path, status=2)
    for missing in ('input "q"', 'input "rate"', 'output "torque"', 'parameter "gain"'):
        assert f"controller has no {missing}" in printed
    assert "inputs qx, qy, qz, qs, wx, wy, wz; outputs Mx, My, Mz; parameters Kp, Kd, Mmax" in printed


def test_a_swap_keeps_the_timing_of_the_place():
    sampled = system({"r": block("Ramp"), "x": block("Noise")}, {"x.u": "r.y"})
    assert column(run(sampled, swap={"x": fmus.gain()}), "x.y") == [0, 0.25, 0.5, 0.75, 1]
    continuous = system({"r": block("Ramp"), "x": fmu(fmus.gain())}, {"x.u": "r.y"})
    assert column(run(continuous, swap={"x": block("Echo")}), "x.y") == [0, 0, 0.25, 0.5, 0.75]


def test_like_takes_the_source_but_never_its_parameters_or_its_swap():
    class Inspector(Block):
        model = ModelOption()
        mass = Output()
        given = Output(dtype=int)

        def step(self, t, dt):
            self.mass = self.model.values.get("mass", self.model.description.by_name["mass"].start)[0]
            self.given = len(self.model.values)

    def plant(mass):
        return make_fmu("Plant", parameters={"mass": mass, "drag": 0}, outputs={"x": 0}, states=["x"])

    parts = {"plant": fmu(plant(1), mass=2, drag=3), "ekf": {"python": Inspector, "model": {"like": "plant"}}}
    for through_fmi in (False, True):
        result = run(system(parts, stop=0), swap={"plant": plant(7)}, set={"plant.mass": 4}, through_fmi=through_fmi)
        assert (result["ekf.mass"][0], result["ekf.given"][0]) == (1, 0)
        assert run(system(parts, stop=0), set={"ekf.model.mass": 5}, through_fmi=through_fmi)["ekf.mass"][0] == 5


def test_a_build_option_that_is_set_beside_a_swap_is_for_the_new_source():
    swap = {"a": block("Vector")["python"]}
    result = run(system({"a": block("Vector", build={"shape": 5})}), swap=swap, set={"components.a.build.shape": 2})
    assert result["a.y"].shape[1] == 2
