"""A Block's FMU, whose state another tool saves before initialization has ended."""

import fmpy
import pytest
from fmpy.fmi2 import FMU2Slave

from support.systems import periapse

COUNTER = """
from periapse.fmus import Block, Input, Output, Parameter

class Counter(Block):
    gain = Parameter(1.0)
    rate = Input(1.0)
    y = Output()

    def setup(self):
        self.y = 2 * self.gain

    def step(self, t, dt):
        self.y += self.rate * dt
"""


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("counter")
    (folder / "counter.py").write_text(COUNTER)
    periapse("build", "counter.py:Counter", "--out", "Counter.fmu", cwd=folder)
    return str(fmpy.extract(folder / "Counter.fmu", folder / "unpacked"))


@pytest.mark.parametrize("saved_in", ["instantiated", "initialization"])
@pytest.mark.parametrize("detour", [False, True], ids=["restored at once", "restored after a run"])
def test_it_goes_on_from_that_state_as_if_nothing_had_happened(unpacked, saved_in, detour):
    description = fmpy.read_model_description(unpacked)
    number = {variable.name: [variable.valueReference] for variable in description.modelVariables}
    identifier = description.coSimulation.modelIdentifier
    fmu = FMU2Slave(guid=description.guid, unzipDirectory=unpacked, modelIdentifier=identifier, instanceName="c")

    def finish(rate):
        if saved_in == "instantiated":
            fmu.enterInitializationMode()
        fmu.setReal(number["rate"], [rate])
        fmu.exitInitializationMode()
        first = fmu.getReal(number["y"])
        fmu.doStep(0, 1)
        return first + fmu.getReal(number["y"])

    fmu.instantiate()
    fmu.setupExperiment(startTime=0)
    fmu.setReal(number["gain"], [3])
    if saved_in == "initialization":
        fmu.enterInitializationMode()
    state = fmu.getFMUstate()
    if detour:
        fmu.setReal(number["gain"], [50])
        assert finish(rate=10) == [100, 110]
    fmu.setFMUstate(state)
    assert finish(rate=1) == [6, 7]
