"""A user's compiled Block in a run, as an FMU, and as plain C."""

import zipfile

import fmpy
import numpy as np
import pytest

from periapse.fmus import Block, Input, Output, Parameter
from periapse.orchestrator import Simulation, SimulationError, linearize, replay, run
from periapse.orchestrator.build.compiled_blocks import product as compiled_product
from support.systems import periapse, refusal, system

SOURCE = '''
import numpy as np

from periapse.fmus import Block, BlockError, Input, Output, Parameter
from tuning import LEAK


class Filter(Block, compiled=True):
    """A noisy lag, which takes only new measurements."""

    u = Input(shape=2, unit="m", measurement=True)
    echo = Input(shape=2, unit="m", previous=True)
    y = Output([1.0, 2.0], unit="m", measurement=True)
    count = Output(dtype=int)
    gain = Parameter(0.5)
    noise = Parameter(0.1, unit="m")
    most = Parameter(1000, dtype=int)
    limit = Parameter(1e9)

    def setup(self):
        self._bias = self.noise * self.rng.standard_normal(2)

    def step(self, t, dt):
        if not self.is_new("u"):
            return
        self.count += 1
        self.y = LEAK * self.echo + self.gain * (self.u - self.y) + self._bias + self.rng.normal(0, self.noise, 2)
        if t > self.limit:
            raise BlockError(f"at {t} s it is 100% past {self.limit:.2f} s, after {self.count} samples")
        if self.count >= self.most:
            self.terminate()


class Slow(Filter):
    def step(self, t, dt):
        self.log = {"times": [*getattr(self, "log", {"times": []})["times"], t]}
        super().step(t, dt)
        self.count = 2 * len(self.log["times"])


class Gain(Block, compiled=True):
    u = Input()
    y = Output()

    def step(self, t, dt):
        self.y = 3 / (1 + self.u)
'''


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "law.py").write_text(SOURCE)
    (tmp_path / "tuning.py").write_text("LEAK = 0.9\n")
    return tmp_path


def chain(folder, table=None, **parameters):
    """A slow filter feeds a fast one, which an event retunes and whose input a fault spoils."""
    table = table or {"python": f"{folder}/law.py:Filter"}
    return system(
        {"slow": table | {"step": 0.3}, "fast": table | {"parameters": parameters}},
        {"fast.u": "slow.y", "fast.echo": "fast.y", "slow.echo": "slow.y"},
        stop=3,
        step=0.1,
        experiment={"seed": 7},
        events={"retune": {"at": 1, "set": {"fast.gain": 0.25}}},
        faults={"offset": {"signal": "slow.y", "kind": "bias", "value": 0.5, "after": 2}},
    )


def is_c(fmu):
    names = zipfile.ZipFile(fmu).namelist()
    return "sources/filter.c" in names and not any(name.endswith(".py") for name in names)


def test_it_gives_the_rows_of_python_however_it_is_run_and_is_stored_as_c(folder):
    expected = run(chain(folder), python_blocks=True, out=folder / "python", report=False)
    compiled = run(chain(folder), out=folder / "c", report=False)
    assert expected["fast.count"][-1] == 11
    assert compiled.data.equals(expected.data)
    assert run(chain(folder), isolate=True).data.equals(expected.data)
    assert run(chain(folder), python_blocks=True, through_fmi=True).data.equals(expected.data)
    assert [is_c(next((folder / name).rglob("*.fmu"))) for name in ("c", "python")] == [True, False]
    (folder / "law.py").unlink()
    assert replay(folder / "c").identical


def test_it_resumes_from_a_checkpoint(folder):
    with Simulation(chain(folder)) as simulation:
        simulation.run_until(1.4)
        simulation.checkpoint(folder / "half.zip")
        whole = simulation.finish()
    assert Simulation.resume(folder / "half.zip").finish().data.equals(whole.data)


def test_it_ends_the_run_and_fails_it_as_python_does(folder):
    assert run(chain(folder, most=3))["time"][-1] == pytest.approx(0.6)
    messages = []
    for python_blocks in (False, True):
        with pytest.raises(SimulationError) as failure:
            run(chain(folder, limit=1), python_blocks=python_blocks)
        assert (failure.value.component, failure.value.time) == ("fast", pytest.approx(1.2, abs=0.11))
        messages.append(str(failure.value))
    assert all("at 1.2 s it is 100% past 1.00 s, after 5 samples" in message for message in messages)


def test_it_is_linearized(folder):
    about = system({"gain": {"python": f"{folder}/law.py:Gain"}})
    model = linearize(about, inputs=["gain.u"], outputs=["gain.y"])
    assert model.D.item() == pytest.approx(-3, rel=1e-6)


def test_a_subclass_may_be_any_python(folder):
    assert run(system({"a": {"python": f"{folder}/law.py:Slow"}}))["a.count"].tolist() == [2, 4, 6, 8, 10]


def test_a_class_can_be_passed_as_an_object():
    scale = np.array([2.0, 3.0])

    class Scaled(Block, compiled=True):
        u = Input(1.0)
        y = Output(shape=2)
        gain = Parameter(5.0)

        def step(self, t, dt):
            self.y = scale * self.gain * self.u

    assert run(system({"a": {"python": Scaled}}))["a.y"][-1].tolist() == [10, 15]
    scale[0] = 4
    assert run(system({"a": {"python": Scaled}}))["a.y"][-1].tolist() == [20, 15]


def test_a_warm_run_translates_nothing_until_something_that_it_reads_changes(folder, monkeypatch):
    first = run(chain(folder))
    with monkeypatch.context() as patch:
        patch.delattr(compiled_product, "source_of")
        assert run(chain(folder)).data.equals(first.data)
    (folder / "tuning.py").write_text("LEAK = 0.8\n")
    changed = run(chain(folder))
    assert not changed.data.equals(first.data)
    assert changed.data.equals(run(chain(folder), python_blocks=True).data)


def test_without_a_c_compiler_it_runs_in_python_and_says_so(folder, monkeypatch):
    expected = run(chain(folder))
    monkeypatch.setenv("CC", "no-such-compiler")
    result = run(chain(folder))
    assert result.data.equals(expected.data)
    assert "It runs in Python" in str(result.record)


def test_a_refusal_names_the_line_and_python_still_runs_it(folder):
    (folder / "law.py").write_text(SOURCE.replace("class Slow(Filter)", "class Slow(Filter, compiled=True)"))
    about = system({"a": {"python": f"{folder}/law.py:Slow"}})
    line = 1 + SOURCE[: SOURCE.index("self.log =")].count("\n")
    assert f"law.py:{line}: " in refusal(about)
    assert run(about, python_blocks=True)["a.count"][-1] == 10


def test_its_fmu_takes_a_seed_in_another_tool_and_carries_the_licences(folder):
    periapse("build", "law.py:Filter", "--set", "parameters.noise=2", "--out", "Filter.fmu", cwd=folder)
    fmu = folder / "Filter.fmu"
    assert is_c(fmu)
    assert b"Melissa O'Neill" in zipfile.ZipFile(fmu).read("documentation/licenses/pcg64.md")
    rows = fmpy.simulate_fmu(str(fmu), stop_time=1, output_interval=1, start_values={"rng_seed": 42, "gain": 0})
    bias, first, second = 2 * np.random.default_rng(42).standard_normal((3, 2))
    assert rows["y[1]"].tolist() == [bias[0] + first[0], bias[0] + second[0]]


def test_its_plain_c_comes_back_as_a_component_with_the_same_rows(folder):
    periapse("build", "law.py:Filter", "--out", "flight/lag.c", cwd=folder)
    assert "malloc" not in (folder / "flight/lag.c").read_text()
    swaps = dict.fromkeys(("slow", "fast"), str(folder / "flight/lag.toml"))
    expected = run(chain(folder, most=9))
    assert run(chain(folder, most=9), swap=swaps).data[expected.data.columns].equals(expected.data)
    (folder / "flight/lag.c").unlink()
    assert "lag.h: it exists already" in periapse(
        "build", "law.py:Filter", "--out", "flight/lag.c", cwd=folder, status=2
    )
