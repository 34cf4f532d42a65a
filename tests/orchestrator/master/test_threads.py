"""Slow components that do not depend on each other step side by side, and no result shows it."""

import numpy as np
import pytest

from periapse.orchestrator import SimulationError, run
from support.fmus import make_fmu
from support.systems import fmu, system


def slow():
    """It sleeps for 2 ms, and shows whether another instance was stepping meanwhile."""
    return make_fmu(
        "Slow",
        inputs={"u": 0},
        outputs={"y": 1, "company": 0},
        parameters={"fails": 1e9},
        declare="static _Atomic int inside;",
        step='if (t >= fails) FAIL("worn out"); inside++; usleep(2000); company = inside-- - 1; y += h * sin(u + y);',
    )


def pair(threads, wires, **second):
    return system(
        {"a": fmu(slow()), "b": fmu(slow(), **second)}, wires, stop=1, step=0.01, experiment={"threads": threads}
    )


def met(result):
    return bool(result["a.company"].any() or result["b.company"].any())


def test_slow_independent_steps_overlap_and_give_the_same_bits():
    wires = {"a.u": "b.y", "b.u": "a.y"}
    alone, together = run(pair(1, wires)), run(pair(2, wires))
    assert met(together)
    assert not met(alone)
    assert np.array_equal(alone.data[["a.y", "b.y"]], together.data[["a.y", "b.y"]])


def test_a_step_that_needs_anothers_result_waits_for_it():
    assert not met(run(pair(2, {"b.u": "a.y"}), algorithm="gauss-seidel"))


def test_a_failure_on_a_thread_names_its_component_in_its_own_words():
    with pytest.raises(SimulationError, match="b failed at t = 0.91 s: worn out"):
        run(pair(2, {}, fails=0.895))
