import tomllib
from importlib.resources import files
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from periapse.fmus.actuators import ThrusterSelection
from periapse.fmus.runtime.block.base import BlockError

CONSTANTS = tomllib.loads((files("periapse.scenarios.docking") / "single.toml").read_text("utf-8"))["constants"]
CUBE = np.array(CONSTANTS["nozzle"]), np.array(CONSTANTS["thrust"])


def selected(nozzle, thrust, wanted):
    """The Block, and the wrench that its duties give."""
    block = ThrusterSelection(size=len(nozzle), nozzle=nozzle, thrust=thrust, force=wanted[:3], torque=wanted[3:])
    block.step(0, 0)
    return block, np.r_[block.duty @ thrust, block.duty @ np.cross(nozzle, thrust)]


@pytest.mark.parametrize("layout", ["cube", "scattered", "doubled, one lost"])
def test_it_gives_the_wrench_for_the_impulse_that_a_linear_program_finds(layout):
    rng = np.random.default_rng(1)
    nozzle, thrust = rng.normal(size=(2, 24, 3)) if layout == "scattered" else CUBE
    if layout == "doubled, one lost":
        nozzle, thrust = np.vstack([nozzle, nozzle * 1.5]), np.vstack([thrust * (np.arange(12) != 4)[:, None], thrust])
    strength, matrix = np.linalg.norm(thrust, axis=1), np.hstack([thrust, np.cross(nozzle, thrust)]).T
    for wanted in rng.normal(size=(20, 6)) * 0.01:
        block, given = selected(nozzle, thrust, wanted)
        assert given == pytest.approx(wanted, abs=1e-12)
        assert block.duty.min() >= 0
        assert block.duty @ strength == pytest.approx(linprog(strength, A_eq=matrix, b_eq=wanted).fun)


def test_the_chasers_thrusters_give_every_corner_of_the_controllers_limits():
    for signs in product((-1, 1), repeat=6):
        wanted = np.multiply(signs, [1, 1, 1, 0.05, 0.05, 0.05])
        assert selected(*CUBE, wanted)[1] == pytest.approx(wanted)


def test_too_much_is_scaled_back_along_its_direction():
    block, given = selected(*CUBE, [3, 1, 0, 0, 0.01, 0])
    assert (block.share, block.duty.max()) == pytest.approx((0.5, 1))
    assert given == pytest.approx([1.5, 0.5, 0, 0, 0.005, 0])


def test_a_command_that_is_no_number_fires_nothing():
    assert not selected(*CUBE, [np.nan, 1, 0, 0, 0, 0])[0].duty.any()


@pytest.mark.parametrize("working", [0, 4, 11])
def test_thrusters_that_cannot_give_every_wrench_are_refused(working):
    with pytest.raises(BlockError, match="both ways on every axis"):
        selected(CUBE[0], CUBE[1] * (np.arange(12) < working)[:, None], np.zeros(6))
