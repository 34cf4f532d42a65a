"""Slow components that do not depend on each other step side by side, and no result shows it."""

import numpy as np
import pytest

from periapse.orchestrator import SimulationError, run
from support.fmus import make_fmu
from support.systems import fmu, system


def slow(step="y += h * sin(u + y);", declare=""):
    """It sleeps for 2 ms, and shows when each step began and ended by the system's clock."""
    return make_fmu(
        "Slow",
        inputs={"u": 0},
        outputs={"y": 1, "began": 0, "ended": 0},
        parameters={"fails": 1e9},
        declare="#include <time.h>\n"
        "static double now(void) {"
        " struct timespec s; clock_gettime(CLOCK_MONOTONIC, &s); return s.tv_sec + 1e-9 * s.tv_nsec; }" + declare,
        step=f'if (t >= fails) FAIL("worn out"); began = now(); {step} usleep(2000); ended = now();',
    )


def pair(threads, wires, **second):
    return system(
        {"a": fmu(slow()), "b": fmu(slow(), **second)}, wires, stop=1, step=0.01, experiment={"threads": threads}
    )


def met(result):
    return bool(np.any((result["a.began"] < result["b.ended"]) & (result["b.began"] < result["a.ended"])))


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


def test_instances_on_threads_do_not_share_a_static_work_array():
    scratch = slow("work = u; usleep(500); y += h * work;", "static volatile double work;")
    result = run(system({"a": fmu(scratch, u=1), "b": fmu(scratch, u=-1)}, step=0.01, experiment={"threads": 2}))
    assert (result["a.y"][-1], result["b.y"][-1]) == pytest.approx((2, 0))


def test_instances_that_share_the_c_librarys_state_take_turns():
    splitting = slow('char words[] = "a b"; y += strtok(words, " ") == words;')
    assert not met(run(system({"a": fmu(splitting), "b": fmu(splitting)}, step=0.01, experiment={"threads": 2})))
