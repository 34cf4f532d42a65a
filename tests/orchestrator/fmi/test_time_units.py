"""An independent variable that is not in seconds, and the last step of an FMU that cannot vary its step."""

import math

import numpy as np
import pytest

from periapse.orchestrator import linearize, run
from support.fmus import V, clock, make_fmu, redescribed
from support.systems import column, fmu, refusal, system

VERSIONS = pytest.mark.parametrize("version", [2, 3])
FIXED = {"canHandleVariableCommunicationStepSize": False}


def timed_in(unit, path, version, more=""):
    if version == 3:
        changes = {'causality="independent"': f'causality="independent" unit="{unit}"'}
    else:
        head = '<ScalarVariable name="time" valueReference="0" causality="independent">'
        changes = {"</ModelVariables>": f'{head}<Real unit="{unit}" /></ScalarVariable></ModelVariables>'}
    return redescribed(path, changes | {"<ModelVariables>": more + "<ModelVariables>"})


def decay(version, **options):
    """Its time constant is 500 of its units of time."""
    return make_fmu("Decay", outputs={"x": 1}, states=["x"], output="der_x = -x / 500;", version=version, **options)


@VERSIONS
@pytest.mark.parametrize("options", [{}, {"compiled": False}, {"isolate": True}])
def test_a_co_simulation_is_stepped_in_its_own_unit(version, options):
    target = system({"a": fmu(timed_in("ms", clock(version=version), version))}, step=0.007, stop=0.121)
    target["experiment"]["start"] = 0.1
    result = run(target, **options)
    assert column(result, "a.y") == [100, 107, 114, 121]
    assert column(result, "a.size") == [0, 7, 7, 7]


@VERSIONS
def test_its_default_experiment_is_in_that_unit_as_its_file_defines_it(version):
    more = '<UnitDefinitions><Unit name="beat"><BaseUnit s="1" factor="30" /></Unit></UnitDefinitions>'
    more += '<DefaultExperiment stopTime="4" stepSize="2" />'
    result = run(timed_in("beat", clock(version=version), version, more))
    assert column(result, "time") == [0, 60, 120]
    assert column(result, "Clock.y") == [0, 2, 4]


@VERSIONS
def test_so_is_the_time_at_which_it_terminates(version):
    path = make_fmu("Brief", outputs={"y": 0}, step="if (t + h > 600) STOP(600);", version=version)
    assert run(system({"a": fmu(timed_in("ms", path, version))}))["time"][-1] == 0.6


@VERSIONS
def test_so_are_the_derivatives_of_model_exchange(version):
    path = timed_in("ms", decay(version, able={"providesDirectionalDerivative" + "s" * (version == 3): True}), version)
    assert run(system({"a": fmu(path)}))["a.x"][-1] == pytest.approx(math.exp(-2), rel=1e-7)
    assert linearize(path).A[0, 0] == pytest.approx(-2)


def test_so_are_those_that_a_co_simulation_is_linearized_by():
    path = timed_in("ms", decay(2, step="", able={"providesDirectionalDerivative": True}), 2)
    assert linearize(system({"a": fmu(path) | {"interface": "co-simulation"}})).A[0, 0] == pytest.approx(-2)


def test_models_in_different_units_are_integrated_jointly():
    ports = {"inputs": {"u": 0}, "states": ["x"], "version": 3}
    position = timed_in("ms", make_fmu("Position", outputs={"x": 1}, output="der_x = u / 1000;", **ports), 3)
    velocity = make_fmu("Velocity", outputs={"x": 0}, output="der_x = -u;", **ports)
    result = run(system({"p": fmu(position), "v": fmu(velocity)}, {"p.u": "v.x", "v.u": "p.x"}), algorithm="joint")
    assert result["p.x"] == pytest.approx(np.cos(result["time"]), abs=1e-7)


@pytest.mark.parametrize(("version", "step"), [(2, None), (3, None), (3, "")])
def test_a_time_event_comes_at_the_very_time_that_was_announced(version, step):
    timer = make_fmu(
        "Timer",
        outputs={"rang": 0},
        event="if (!rang && t >= 1000. / 3) rang = t; m->s.next_event = rang ? INFINITY : 1000. / 3;",
        step=step,
        version=version,
        able={"hasEventMode": True},
    )
    build = {} if step is None else {"event_mode": True}
    assert run(system({"a": fmu(timed_in("ms", timer, version)) | {"build": build}}))["a.rang"][-1] == 1000 / 3


@pytest.mark.parametrize("attributes", [{"intervalVariability": "fixed", "intervalDecimal": 300}, {}])
def test_a_clock_s_interval_is_in_that_unit(attributes):
    path = make_fmu(
        "Ticker",
        inputs={"tick": V(0, "Clock", attributes=attributes or {"intervalVariability": "fixed"})},
        outputs={"last": 0},
        initialize="if (!INTERVAL(tick)) INTERVAL(tick) = 300;",
        event="if (tick) last = t;",
        step="",
        version=3,
        able={"hasEventMode": True},
    )
    assert column(run(system({"a": fmu(timed_in("ms", path, 3))})), "a.last") == [0, 0, 300, 600, 900]


def test_an_independent_variable_that_is_no_time_is_refused():
    assert "independent variable of Clock.fmu is no time" in refusal(timed_in("m", clock(version=3), 3))


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize("timing", ["continuous", "sampled"])
@pytest.mark.parametrize("stop", [0.3, 0.7, 1.2])
def test_the_last_of_fixed_steps_is_as_long_as_the_others(version, timing, stop):
    """0.2 + 0.1 is past 0.3, and the FMU refuses a step past the stop time that it was told."""
    result = run(system({"a": fmu(clock(version=version, able=FIXED)) | {"timing": timing}}, stop=stop, step=0.1))
    assert set(column(result, "a.size")[1:]) == {0.1}
    assert result["time"][-1] == stop
