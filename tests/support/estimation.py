"""Measurements of known systems, made by SciPy."""

import numpy as np
from scipy.integrate import solve_ivp

TRUE = {"m": 2.0, "k": 50.0, "c": 0.8}


def oscillation(times, force=lambda t: 0.0, start=(1, 0)):
    def rate(t, x):
        return [x[1], (force(t) - TRUE["k"] * x[0] - TRUE["c"] * x[1]) / TRUE["m"]]

    return solve_ivp(rate, (0, times[-1]), start, t_eval=times, rtol=1e-9, atol=1e-11, max_step=0.02).y


def uneven(stop, count, seed=0):
    return np.r_[0, np.sort(np.random.default_rng(seed).uniform(0, stop, count - 1))]


def noisy(values, sigma, seed=1):
    return values + np.random.default_rng(seed).normal(0, sigma, np.shape(values))


def write_csv(path, columns):
    """NaN is an empty cell."""
    rows = zip(*columns.values(), strict=True)
    lines = [",".join("" if value != value else str(value) for value in row) for row in rows]
    path.write_text("\n".join([",".join(columns), *lines]) + "\n")
    return str(path)


def ringdown(path, count=300):
    times = uneven(8, count)
    return write_csv(path, {"time": times, "x": noisy(oscillation(times)[0], 0.01)})


def assert_recovered(record, true, share=0.05):
    for name, value in true.items():
        found = record["estimates"][name]
        assert abs(found["value"] - value) < 3 * found["sigma"] < share * abs(value), (name, found)


FEEDTHROUGH = {
    "equations": "der_x = u; y = x + 2 * u; z = u - x;",
    "states": {"x": 0.0},
    "inputs": {"u": 0.0},
    "outputs": {"y": 0.0, "z": 0.0},
}
"""An integrator whose input also feeds both outputs."""


def conditioned(wanted, measured, mean, sigma, readings, noise):
    """The mean and σ of `wanted @ w` given `readings` of `measured @ w`, for independent normal w, all at once."""
    prior = np.diag(np.square(sigma))
    gain = prior @ measured.T @ np.linalg.inv(measured @ prior @ measured.T + noise**2 * np.eye(len(measured)))
    posterior = prior - gain @ measured @ prior
    value = wanted @ (mean + gain @ (readings - measured @ mean))
    return value, np.sqrt(np.diag(wanted @ posterior @ wanted.T))
