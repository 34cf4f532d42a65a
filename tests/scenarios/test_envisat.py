"""One whole run of the mass scenario, and the start of the others. docs/envisat.md has the studies."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from periapse.filters.diagnostics import whiteness
from periapse.orchestrator import run

MASS = 7928


@pytest.fixture(scope="module")
def result():
    return run("envisat-mass")


def test_the_mass_is_found_from_100_kg_low_within_the_filters_own_3_sigma(result):
    error, sigma = abs(result["ekf.mass"][-1] - MASS), result["ekf.mass_sigma"][-1]
    assert result["ekf.mass"][0] == pytest.approx(MASS - 100)
    assert error <= 3 * sigma <= 40
    assert result.metrics["mass_error_kg"]["value"] == pytest.approx(error)
    assert result.metrics["mass_3sigma_kg"]["value"] == pytest.approx(3 * sigma)


def test_the_quaternion_error_is_below_the_thesiss(result):
    error = np.abs(result["ekf.q"] - result["plant.q"]).mean()
    assert result.metrics["quaternion_error"] == {"value": pytest.approx(error), "passed": True}
    assert error < 1e-3


def test_the_start_and_the_sensors_noise_are_the_stated_ones(result):
    assert result["plant.q"][0] == pytest.approx([0.910, 0.233, 0.332, 0.084], abs=1e-3)
    true, seen = (Rotation.from_quat(result[name], scalar_first=True) for name in ("plant.q", "tracker.measured"))
    assert (seen.as_euler("ZYX") - true.as_euler("ZYX")).std() == pytest.approx(0.017, rel=0.05)
    gyro = (result["gyro.measured"] - result["plant.omega"])[1:]
    assert np.degrees(gyro.std()) * 0.1**0.5 * 60 == pytest.approx(0.067, rel=0.05)
    assert (result["accelerometers.measured"] - result["plant.acceleration"]).std() == pytest.approx(1e-3, rel=0.05)


@pytest.mark.parametrize("sensor", ["omega", "acceleration"])
def test_the_innovations_are_white_and_as_large_as_the_filter_expects(result, sensor):
    normalized = result[f"ekf.{sensor}_normalized"][1:]
    assert np.mean(normalized**2) == pytest.approx(1, abs=0.1)
    assert sum(not whiteness(series).white for series in normalized.T) <= 1


@pytest.mark.parametrize("variant", ["far", "mekf"])
def test_each_variant_closes_in_on_the_mass_within_20_s(variant):
    result = run("envisat-mass", variant=variant, stop=20)
    assert abs(result["ekf.mass"][-1] - MASS) < 3 * result["ekf.mass_sigma"][-1] < 300


def test_the_dual_filter_learns_against_its_noise_and_stays_within_its_bounds_and_its_3_sigma():
    result = run("envisat-mass", variant="dual", stop=20)
    mass, sigma = result["ekf.mass"], result["ekf.mass_sigma"]
    assert np.all((mass > 7000) & (mass < 9000) & (np.abs(mass - MASS) < 3 * sigma))
    assert sigma[-1] < 0.6 * sigma[0]


def test_the_ukf_agrees_with_the_ekf_through_the_first_pulse():
    ekf, ukf = (run("envisat-attitude", variant=variant, stop=1.5) for variant in ((), "ukf"))
    assert np.abs(ukf["ekf.q"] - ekf["ekf.q"]).max() < 1e-3
    assert ukf["ekf.omega_sigma"][-1] == pytest.approx(ekf["ekf.omega_sigma"][-1], rel=0.05)


def test_a_pulse_about_each_axis_keeps_all_ten_properties_within_their_3_sigma():
    result = run("envisat-inertia", stop=30)
    truth = {"mass": MASS, "centre": [3.905, -0.009, 0.003], "inertia": [17023, 124826, 129112, 397.1, 2171, 344.2]}
    for name, value in truth.items():
        assert np.all(np.abs(result[f"ekf.{name}"][-1] - value) < 3 * result[f"ekf.{name}_sigma"][-1]), name
    assert result["ekf.mass_sigma"][-1] < 100
