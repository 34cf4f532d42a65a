"""The shortened `fmi2DoStep`, under FMPy, against explicit Euler written out."""

import zipfile

import fmpy
import pytest
from fmpy.fmi2 import FMU2Slave

from periapse.orchestrator.build.modelica import build_modelica
from periapse.orchestrator.build.modelica.do_step import shorten_do_step
from support.modelica import MODELS, write


@pytest.fixture(scope="module")
def fast():
    return build_modelica("Fast", files=[MODELS / "Fast.mo"]).path


def test_both_savings_apply_to_the_compiler_that_is_installed(fast):
    code = zipfile.ZipFile(fast).read("sources/fmi-export/fmu2_model_interface.c").decode("latin-1")
    assert code.count("*input < NUMBER_OF_REALS") == 3
    assert code.count("nDelayExpressions") == 1


@pytest.mark.parametrize("reads", [True, False])
def test_each_step_takes_its_new_input_and_follows_its_slope(fast, tmp_path, reads):
    description = fmpy.read_model_description(str(fast))
    u, x, v = (next(one.valueReference for one in description.modelVariables if one.name == name) for name in "uxv")
    fmu = FMU2Slave(guid=description.guid, unzipDirectory=fmpy.extract(str(fast), tmp_path), modelIdentifier="Fast")
    fmu.instantiate()
    fmu.setupExperiment(startTime=0)
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    step, position, speed = 2**-10, 1.0, 0.0
    for index, level in enumerate([0, 3, -2, 5, 5, 1]):
        fmu.setReal([u], [level])
        fmu.setRealInputDerivatives([u], [1], [7])
        fmu.doStep(index * step, step)
        position, speed = position + step * speed, speed + step * (1e4 * (level - position) - 2 * speed)
        if reads:
            assert fmu.getReal([x, v]) == pytest.approx([position, speed], rel=1e-13)
    assert fmu.getReal([x, v, u]) == pytest.approx([position, speed, 1 + 7 * step], rel=1e-13)
    fmu.freeInstance()


def test_the_code_of_another_compiler_is_left_as_it_is(tmp_path):
    code = "for (int i = 0; i < NUMBER_OF_REALS; ++i) { other(i); }\ninternalEventIteration(c, &eventInfo);\n"
    interface = write(tmp_path / "fmi-export/fmu2_model_interface.c", code)
    write(tmp_path / "M_FMU.c", "mapInputReference2InputNumber(const fmi2ValueReference vr) { case 3: default:")
    shorten_do_step(tmp_path, "M")
    assert interface.read_text() == code
