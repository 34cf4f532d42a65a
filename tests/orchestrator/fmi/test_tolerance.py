"""The tolerance of an FMU's DefaultExperiment."""

import math

import pytest

from periapse.orchestrator import run
from periapse.orchestrator.fmi.archive.unpacked import open_archive
from support.fmus import make_fmu, redescribed
from support.systems import fmu, system


def asking(path, tolerance, tool=""):
    experiment = f'<DefaultExperiment tolerance="{tolerance}" /><ModelVariables>'
    return redescribed(path, {"<ModelVariables>": experiment, "modelName=": f'generationTool="{tool}" modelName='})


def showing():
    """y is the tolerance that its own solver was given, or 0."""
    return make_fmu("Tolerant", outputs={"y": 0}, step="y = m->s.tolerance;")


def oscillator():
    return make_fmu("Oscillator", outputs={"x": 1, "v": 0}, states=["x", "v"], output="der_x = v, der_v = -x;")


def error(path, **keys):
    result = run(system({"a": fmu(path) | keys}, stop=10, step=5))
    return abs(result["a.x"][-1] - math.cos(10))


@pytest.mark.parametrize("tolerance", [1e-3, 1e-10])
def test_an_fmu_s_own_solver_gets_it_alone_and_in_a_system_unless_the_file_gives_one(tolerance):
    path = asking(showing(), tolerance)
    assert run(path)["Tolerant.y"][-1] == tolerance
    assert run(system({"a": fmu(path)}))["a.y"][-1] == tolerance
    assert run(system({"a": fmu(path) | {"tolerance": 1e-5}}))["a.y"][-1] == 1e-5


def test_the_one_that_openmodelica_always_writes_is_not_passed_on():
    path = asking(showing(), 1e-6, "OpenModelica Compiler")
    assert run(system({"a": fmu(path)}))["a.y"][-1] == 0


def test_the_integrator_takes_it_only_where_it_is_stricter_than_its_default():
    assert error(asking(oscillator(), 1e-12)) < 1e-11 < error(oscillator())
    assert error(asking(oscillator(), 1e-4)) < 1e-7
    assert error(asking(oscillator(), 1e-12), tolerance=1e-4) > 1e-7


def test_so_does_a_filter_s_model():
    strict = open_archive(asking(oscillator(), 1e-12))
    assert strict.model().tolerance == 1e-12
    assert strict.model(1e-5).tolerance == 1e-5
    assert open_archive(asking(oscillator(), 1e-4)).model().tolerance is None
