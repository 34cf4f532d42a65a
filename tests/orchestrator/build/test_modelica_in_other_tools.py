"""An FMU that Periapse builds, as FMPy runs it: its own solver, its saved state, and what it holds of this machine."""

import os
import subprocess
import tempfile
import zipfile
from contextlib import contextmanager
from pathlib import Path

import fmpy
import fmpy.validation
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.fmi2 import FMU2Slave, fmi2LastSuccessfulTime, fmi2Terminated
from scipy.linalg import expm

from periapse.orchestrator.build.modelica import build_modelica
from periapse.orchestrator.build.modelica.generated import GeneratedFmu
from periapse.orchestrator.build.modelica.runtime import complete_runtime
from periapse.orchestrator.build.pulses import with_shortest_pulse
from periapse.orchestrator.errors import InputError
from periapse.orchestrator.fmi.archive.unpacked import open_archive
from support.memory_model import delayed_decay, errors, expected
from support.modelica import MODELS, write


@pytest.fixture(scope="module")
def fast():
    return build_modelica("Fast", files=[MODELS / "Fast.mo"]).path


@pytest.fixture(scope="module")
def memory():
    return build_modelica("Memory", files=[MODELS / "Memory.mo"]).path


class Slave:
    """FMPy's instance, with its variables by name."""

    def __init__(self, path):
        archive = open_archive(path)
        self.references = {variable.name: variable.reference for variable in archive.description.variables}
        self.outputs = [variable.name for variable in archive.description.variables if variable.causality == "output"]
        self.fmu = FMU2Slave(
            guid=archive.description.token, unzipDirectory=str(archive.folder), modelIdentifier=path.stem
        )
        self.fmu.instantiate()

    def start(self, time=0, tolerance=None, **values):
        self.fmu.setupExperiment(tolerance=tolerance, startTime=time)
        self.set(**values)
        self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()

    def set(self, **values):
        self.fmu.setReal([self.references[name] for name in values], list(values.values()))

    def get(self, *names):
        return self.fmu.getReal([self.references[name] for name in names])

    def steps(self, first, last, size):
        """The outputs after each step."""
        rows = []
        for index in range(first, last):
            self.fmu.doStep(index * size, size)
            rows.append(self.get(*self.outputs))
        return rows


@contextmanager
def slave(path):
    instance = Slave(path)
    try:
        yield instance
    finally:
        instance.fmu.freeInstance()


def simulate(path, stop, step, **options):
    return fmpy.simulate_fmu(str(path), fmi_type="CoSimulation", stop_time=stop, output_interval=step, **options)


def oscillator(time, zeta=0.01):
    """Fast's position with no input."""
    return np.array([expm(np.array([[0, 1], [-1e4, -200 * zeta]]) * t)[0, 0] for t in time])


def test_an_oscillator_is_followed_through_steps_of_two_periods(fast):
    result = simulate(fast, 1, 0.125)
    assert result["x"] == pytest.approx(oscillator(result["time"]), abs=1e-7)


def test_the_error_follows_the_importer_s_tolerance(fast):
    tolerances = [1e-4, 1e-7, 1e-10]
    results = [simulate(fast, 0.5, 0.25, relative_tolerance=tolerance) for tolerance in tolerances]
    found = [np.abs(result["x"] - oscillator(result["time"])).max() for result in results]
    assert all(tolerance / 100 < error < 20 * tolerance for error, tolerance in zip(found, tolerances, strict=True))


def test_a_stiff_oscillator_creeps_at_its_slow_rate(fast):
    """Its rates are 2e9 and 5e-6 a second, so an explicit method would give up."""
    result = simulate(fast, 4e5, 1e5, start_values={"zeta": 1e7})
    assert result["x"] == pytest.approx(np.exp(-5e-6 * result["time"]), abs=1e-7)


def test_a_switch_at_a_communication_point_shows_there(fast):
    assert simulate(fast, 1, 0.25, relative_tolerance=1e-4)["switched"].tolist() == [0, 0, 1, 1, 1]


def test_each_step_takes_its_new_input_and_follows_its_slope(fast):
    step = 0.03
    # The input and its slope are two more states.
    transition = expm(np.array([[0, 1, 0, 0], [-1e4, -2, 1e4, 0], [0, 0, 0, 1], [0, 0, 0, 0]]) * step)
    state = np.array([1.0, 0, 0, 7])
    with slave(fast) as instance:
        instance.start()
        for index, level in enumerate([0, 3, -2, 5, 5, 1]):
            instance.set(u=level)
            instance.fmu.setRealInputDerivatives([instance.references["u"]], [1], [7])
            instance.fmu.doStep(index * step, step)
            state[2] = level
            state = transition @ state
            assert instance.get("x", "u") == pytest.approx(state[[0, 2]], abs=1e-6)


def test_terminate_ends_a_step_as_the_standard_says(fast):
    with slave(fast) as instance:
        instance.start(end_at=0.37)
        with pytest.raises(FMICallException, match="discard"):
            instance.fmu.doStep(0, 1)
        assert instance.fmu.getBooleanStatus(fmi2Terminated)
        assert instance.fmu.getRealStatus(fmi2LastSuccessfulTime) == pytest.approx(0.37, abs=1e-12)
        assert instance.get("x") == pytest.approx(oscillator([0.37]), abs=1e-7)


def test_terminate_ends_a_run_in_model_exchange_too(fast):
    result = fmpy.simulate_fmu(str(fast), fmi_type="ModelExchange", stop_time=1, start_values={"end_at": 0.37})
    assert result["time"][-1] == pytest.approx(0.37, abs=1e-6)


def test_a_failed_assert_is_an_error(fast):
    with slave(fast) as instance:
        instance.start(ceiling=0.3)
        with pytest.raises(FMICallException, match="error"):
            instance.fmu.doStep(0, 1)


@pytest.mark.parametrize("stiffness", [1, 1e9])
@pytest.mark.parametrize("step", [0.0173, 0.29])
def test_delays_events_and_pulses_are_right_at_any_step(memory, step, stiffness):
    with slave(memory) as instance:
        instance.start(stiffness=stiffness)
        count = round(2.5 / step)
        rows = np.array(instance.steps(0, count, step))
        assert errors(step * np.arange(1, count + 1), lambda name: rows[:, instance.outputs.index(name)]) == {}


def test_a_finer_pulse_that_was_asked_for_is_found_by_the_fmu_s_own_solver(memory):
    finer = with_shortest_pulse(open_archive(memory), 1e-4).path
    assert simulate(finer, 1, 0.5, start_values={"burn": 1e-4})["speed"][-1] == pytest.approx(0.01, abs=1e-9)


def test_a_run_may_start_late(memory):
    with slave(memory) as instance:
        instance.start(100)
        instance.fmu.doStep(100, 2.5)
        assert instance.get("x", "drift", "ticks") == pytest.approx([delayed_decay(2.5), 2.5 * 101, 12], abs=1e-6)


def test_each_edge_of_a_boolean_input_counts_even_if_outputs_are_read_before_the_step(memory):
    with slave(memory) as instance:
        instance.start()
        for index, pressed in enumerate([True, False, True, True, False, True]):
            instance.fmu.setBoolean([instance.references["button"]], [pressed])
            instance.get("x")
            instance.fmu.doStep(index * 0.1, 0.1)
        assert instance.get("presses") == [3]


@pytest.mark.parametrize("stiffness", [1, 1e9])
def test_a_saved_state_goes_on_to_the_bit_here_and_in_a_new_instance(memory, stiffness):
    with slave(memory) as first, slave(memory) as second:
        first.start(stiffness=stiffness)
        first.steps(0, 6, 0.1)
        state = first.fmu.getFMUState()
        rest = first.steps(6, 20, 0.1)
        first.fmu.setFMUState(state)
        assert first.steps(6, 20, 0.1) == rest
        second.fmu.setFMUState(second.fmu.deserializeFMUState(first.fmu.serializeFMUState(state)))
        assert second.steps(6, 20, 0.1) == rest


def test_the_state_of_another_model_or_a_part_of_one_is_refused(fast, memory):
    with slave(fast) as other, slave(memory) as instance:
        other.start()
        instance.start()
        foreign = other.fmu.serializeFMUState(other.fmu.getFMUState())
        own = instance.fmu.serializeFMUState(instance.fmu.getFMUState())
        for data in (foreign, own[:-9], own[: len(own) // 2], own[:3]):
            with pytest.raises(FMICallException, match="error"):
                instance.fmu.setFMUState(instance.fmu.deserializeFMUState(data))


def test_an_importer_s_own_solver_gets_the_delays_too(memory):
    result = fmpy.simulate_fmu(str(memory), fmi_type="ModelExchange", stop_time=2, output_interval=0.002)
    for name in ("x", "late_sum", "seen"):
        assert result[name][-1] == pytest.approx(expected([2.0])[name][0], abs=1e-3)


def test_it_is_valid_and_needs_only_the_c_library(fast, memory):
    assert fmpy.validation.validate_fmu(str(fast)) == []
    library = open_archive(memory).library("co-simulation")
    needed = subprocess.run(["ldd", library], capture_output=True, text=True, check=True).stdout
    names = {Path(line.split()[0]).name.partition(".")[0] for line in needed.splitlines()}
    assert {name for name in names if not name.startswith(("ld-", "linux-"))} <= {"libc", "libm", "libpthread"}


@pytest.mark.parametrize(("model", "source"), [("Memory", "Memory.mo"), ("Engine.Burn", "Engine")])
def test_it_names_no_folder_of_this_machine(model, source):
    built = build_modelica(model, files=[MODELS / source]).path
    folders = [Path.home() / "x", MODELS / "x", Path(tempfile.gettempdir()).resolve() / "periapse-x"]
    with zipfile.ZipFile(built) as archive:
        for name in archive.namelist():
            content = b"/" + name.encode() + archive.read(name)
            assert [folder for folder in folders if os.fsencode(folder)[:-1] in content] == [], name


def test_the_runtime_of_an_unknown_compiler_is_refused(tmp_path):
    write(tmp_path / "sources/fmi-export/fmu2_model_interface.c", "int main(void) { return 0; }")
    with pytest.raises(InputError, match="not as Periapse knows it .*periapse doctor --install"):
        complete_runtime(GeneratedFmu(tmp_path, "M", "M"))
