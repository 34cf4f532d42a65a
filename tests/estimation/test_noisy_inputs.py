"""Recorded inputs with noise, against Gaussian conditioning on all samples at once."""

import numpy as np
import pytest

from periapse.scenarios.estimation import estimate
from support.estimation import FEEDTHROUGH, conditioned, noisy, uneven, write_csv
from support.ode_fmu import ode_fmu

TIMES = uneven(6, 12)


@pytest.fixture(scope="module")
def integrator(tmp_path_factory):
    return ode_fmu(tmp_path_factory.mktemp("fmus") / "Integrator.fmu", **FEEDTHROUGH)


def by_samples(rows, interpolate):
    """The input and the state in each row, as multiples of the state's start and of the input's true samples."""
    samples = np.eye(len(rows) + 1)[1:]
    if interpolate == "linear":
        u = np.column_stack([np.interp(TIMES, TIMES[rows], column) for column in samples.T])
        during = (u[:-1] + u[1:]) / 2
    else:
        u = samples[np.maximum(np.searchsorted(rows, np.arange(len(TIMES)), side="right") - 1, 0)]
        during = u[:-1]
    moved = np.cumsum(np.diff(TIMES)[:, None] * during, axis=0)
    return u, np.eye(len(rows) + 1)[0] + np.vstack([0 * moved[0], moved])


@pytest.mark.parametrize("method", ["ekf", "ukf"])
@pytest.mark.parametrize("interpolate", ["hold", "linear"])
@pytest.mark.parametrize("rows", [list(range(12)), [2, 3, 6, 9], [0]], ids=["every row", "gaps", "one sample"])
def test_a_samples_error_lasts_as_long_as_the_sample_is_in_use(tmp_path, integrator, method, interpolate, rows):
    u, x = by_samples(rows, interpolate)
    y = x + 2 * u
    truth = noisy(np.zeros(len(rows) + 1), 1.0, seed=2)
    column = np.full(len(TIMES), np.nan)
    column[rows] = noisy(truth[1:], 0.3)
    readings = noisy(y @ truth, 0.1, seed=3)
    result = estimate(
        {
            "fmu": integrator,
            "data": write_csv(tmp_path / "a.csv", {"time": TIMES, "u": column, "y": readings}),
            "method": method,
            "interpolate": interpolate,
            "measure": {"y": 0.1},
            "inputs": {"u": {"noise": 0.3}},
            "states": {"x": {"guess": 0, "sigma": 0.7}},
        }
    )
    prior = (np.append(0, column[rows]), [0.7] + [0.3] * len(rows))
    values, sigmas = conditioned(x, y, *prior, readings, 0.1)
    assert result["smoothed.x"] == pytest.approx(values, abs=1e-6)
    assert result["smoothed.x_sigma"] == pytest.approx(sigmas, abs=1e-6)
    for row in range(len(TIMES)):
        value, sigma = conditioned((u - x)[[row]], y[: row + 1], *prior, readings[: row + 1], 0.1)
        assert result["estimate.z"][row] == pytest.approx(value[0], abs=1e-6)
        assert result["estimate.z_sigma"][row] == pytest.approx(sigma[0], abs=1e-6)
