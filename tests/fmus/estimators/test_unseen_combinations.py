"""An oscillator's free motion shows only k/m and c/m. A known force shows the mass too."""

import numpy as np
import pytest

from support.estimation import noisy, oscillation
from support.kalman import follow, kalman
from support.ode_fmu import OSCILLATOR, ode_fmu

TIMES = 0.02 * np.arange(300)
GUESSES = {"m_guess": 3, "m_sigma0": 1, "k_guess": 40, "k_sigma0": 20, "c_guess": 0.5, "c_sigma0": 0.5, "x_noise": 0.01}


@pytest.fixture(scope="module")
def oscillator(tmp_path_factory):
    return ode_fmu(tmp_path_factory.mktemp("fmus") / "Oscillator.fmu", **OSCILLATOR)


def warnings(path, estimate, method="ekf", push=0.0, **values):
    """The force is one pulse, in the step that ends in row 101."""
    x = oscillation(TIMES, lambda t: push * (TIMES[100] < t <= TIMES[101]))[0]
    values = {name: value for name, value in (GUESSES | values).items() if name[0] in [*estimate, "x"]}
    driver = kalman(path, values, method=method, measure=["x"], estimate=estimate)
    block = list(follow(driver, TIMES, x_measured=noisy(x, 0.01), u=push * (TIMES[101] == TIMES)))[-1]
    return " ".join(note for note in block.notes if "Warning" in note)


def test_a_scale_that_the_ekf_takes_for_known_is_named(oscillator):
    found = warnings(oscillator, ["m", "k", "c"])
    assert "m, k and c cannot be told apart" in found
    assert "its σ are too small" in found


def test_the_ukf_names_it_too(oscillator):
    assert "cannot be told apart" in warnings(oscillator, ["m", "k", "c"], "ukf")


def test_one_short_push_tells_them_apart(oscillator):
    assert not warnings(oscillator, ["m", "k", "c"], push=200.0)


def test_so_does_a_mass_that_is_known(oscillator):
    assert not warnings(oscillator, ["k", "c"])
    assert "too small" not in warnings(oscillator, ["m", "k", "c"], m_guess=2, m_sigma0=1e-4)
