import pickle

import numpy as np
import pytest

from periapse.fmus.estimators import SigmoidDual
from periapse.fmus.runtime.block.base import BlockError
from periapse.fmus.runtime.block.driver import Driver
from periapse.orchestrator.fmi.archive.unpacked import open_archive
from support.kalman import follow, give
from support.ode_fmu import OSCILLATOR, ode_fmu

TIMES = 0.02 * np.arange(200)
RINGING = np.exp(-0.2 * TIMES) * (np.cos(24.96**0.5 * TIMES) + 0.2 / 24.96**0.5 * np.sin(24.96**0.5 * TIMES))
"""Of 2 x'' + 0.8 x' + 50 x = 0."""
VALUES = {"x_noise": 0.01, "x_sigma0": 0.01, "v_sigma0": 0.01, "k_guess": 45, "k_sigma0": 5, "k_min": 20, "k_max": 70}


@pytest.fixture(scope="module")
def oscillator(tmp_path_factory):
    return ode_fmu(tmp_path_factory.mktemp("fmus") / "Oscillator.fmu", **OSCILLATOR)


def dual(path, values=VALUES, **build):
    driver = Driver(SigmoidDual, {"model": open_archive(path).model(), "measure": ["x"], "estimate": ["k"], **build})
    give(driver, values)
    return driver


@pytest.mark.parametrize("method", ["ekf", "mekf", "ukf"])
def test_it_finds_a_spring_and_its_sigma_falls_with_the_noise(oscillator, method):
    readings, ends = RINGING + np.random.default_rng(0).normal(0, 0.01, len(TIMES)), []
    for share in (1, 0.01):
        driver = dual(oscillator, VALUES | {"k_process": 2, "anneal_time": 1, "anneal_to": share}, method=method)
        *_, block = follow(driver, TIMES, x_measured=readings)
        assert abs(block.k - 50) < 3 * block.k_sigma
        ends.append(block.k_sigma)
    assert ends[1] < ends[0] / 5


def test_a_pickled_copy_goes_on_alike(oscillator):
    values = VALUES | {"k_process": 2, "anneal_time": 1, "anneal_to": 0.1}
    *_, block = follow(dual(oscillator, values), TIMES[:20], x_measured=RINGING)
    copy = pickle.loads(pickle.dumps(block))
    for each in (block, copy):
        each.x_measured, each.x_measured_time = RINGING[20], TIMES[20]
        each.step(TIMES[20], 0.02)
    assert (copy.k, copy.k_sigma) == (block.k, block.k_sigma)


@pytest.mark.parametrize(
    ("values", "build", "message"),
    [
        ({"k_guess": 70}, {}, "k is at or beyond a bound"),
        ({}, {"scheme": "joint"}, "Use Kalman for a joint one"),
        ({}, {"learn_from": ["v"]}, r"must list some of \['x'\]"),
        ({}, {"learn_from": "x"}, r"must list some of \['x'\]"),
    ],
)
def test_what_it_cannot_do_is_refused(oscillator, values, build, message):
    with pytest.raises(BlockError, match=message):
        list(follow(dual(oscillator, VALUES | values, **build), TIMES[:2], x_measured=RINGING))
