"""No component and no run sees the Python state of another, and all of a Block's state is saved."""

import gc
import importlib
import random
import site
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from periapse.fmus import Block
from periapse.fmus.runtime.scope import user_modules
from periapse.fmus.runtime.scope.generators import ALL, Generators
from periapse.orchestrator import InputError, Simulation, SimulationError, replay, run
from periapse.orchestrator.loading.changes import Changes
from periapse.orchestrator.runs.starting import build_plan
from support.own_blocks import giving, in_cell, in_file, last
from support.systems import column, refusal, system

WRITTEN = pytest.mark.parametrize("written", [in_file, in_cell])

COUNTERS = """
    import collections, dataclasses, enum, functools, itertools, threading

    SEEN = []
    COUNT = 0
    TABLE = np.zeros(3)
    TICKETS = itertools.count(1)
    LOCK = threading.Lock()

    class Mode(enum.Enum):
        ON = 1

    @dataclasses.dataclass
    class Tally:
        n: int = 0

    TALLY = Tally()

    def remembered(seen=[]):
        seen.append(0)
        return len(seen)

    def counter():
        n = 0
        def count():
            nonlocal n
            n += 1
            return n
        return count

    enclosed = counter()

    class B(Block):
        u = Input()
        y = Output(shape=10)
        seen = []
        calls = 0

        def setup(self):
            self.mode = Mode.ON
            self.tally = TALLY

        def step(self, t, dt):
            global COUNT
            with LOCK:
                COUNT += 1
            SEEN.append(t)
            self.seen.append(t)
            type(self).calls += 1
            TABLE[0] += 1
            self.tally.n += self.mode is Mode.ON
            B.late = getattr(B, "late", 0) + 1
            self.y = [
                *(COUNT, len(SEEN), len(self.seen), self.calls, TABLE[0]),
                *(TALLY.n, remembered(), enclosed(), next(TICKETS), B.late),
            ]
"""
COUNTED = [[n] * 10 for n in range(1, 6)]


@WRITTEN
def test_each_component_of_each_run_counts_from_one(tmp_path, written):
    counter = written(tmp_path, COUNTERS)
    data = system({"a": counter, "b": counter, "c": counter | {"count": 2}})
    for options in ({}, {"through_fmi": True}, {"out": tmp_path / "out", "report": False}):
        result = run(data, **options)
        assert [column(result, f"{name}.y") for name in ("a", "b", "c[1]", "c[2]")] == [COUNTED] * 4
    assert replay(tmp_path / "out").identical


@WRITTEN
def test_a_resumed_run_has_the_globals_of_its_checkpoint(tmp_path, written):
    with Simulation(system({"a": written(tmp_path, COUNTERS)})) as simulation:
        simulation.run_until(0.5)
        simulation.checkpoint(tmp_path / "half.zip")
    assert column(Simulation.resume(tmp_path / "half.zip").finish(), "a.y") == COUNTED


@WRITTEN
@pytest.mark.parametrize(
    ("above", "setup", "count"),
    [
        ("SEEN = []", "pass", "SEEN.append(0) or len(SEEN)"),
        ("", "self.numbers = (n for n in range(1, 99))", "next(self.numbers)"),
        ("", "self.file = open(FILE)", "int(self.file.readline())"),
    ],
    ids=["global", "generator", "file"],
)
def test_a_repeated_first_sample_leaves_no_trace(tmp_path, written, above, setup, count):
    (tmp_path / "numbers.txt").write_text("\n".join(map(str, range(1, 99))))
    above += f"\nFILE = {str(tmp_path / 'numbers.txt')!r}"
    source = giving(f"{count}; self.z = self.u", above, setup, "u = Input(); z = Output()")
    driver = build_plan(system({"b": written(tmp_path, source)}), Changes(), True).components["b"].product.driver()
    for guess in (1.0, 2.0, 3.0):  # as a master does that solves a loop
        driver.set("u", [guess])
        assert driver.get("z") + driver.get("y") == [guess, 1]
    driver.exit_initialization()
    driver.sample(1.0, 1.0)
    assert driver.get("y") == [2]


HELPER = "N = 0\ndef count():\n global N\n N += 1\n return N"


@WRITTEN
@pytest.mark.parametrize(
    ("above", "count"),
    [
        ("import team.tools", "team.tools.count() and team.tools.N"),
        ("from team.tools import count", "count()"),
        ("def count():\n from team import tools\n return tools.count()", "count()"),
        ("import importlib", "importlib.import_module('team.' + 'tools').count()"),
    ],
)
def test_a_helper_module_is_each_components_own(tmp_path, library, written, above, count):
    (library / "team").mkdir()
    (library / "team/tools.py").write_text(HELPER)
    counter = written(tmp_path, giving(count, above))
    for _ in range(2):
        result = run(system({"a": counter, "b": counter}))
        assert column(result, "a.y") == column(result, "b.y") == [1, 2, 3, 4, 5]


def test_a_block_from_an_installed_package_has_its_own_class(tmp_path, library, monkeypatch):
    (library / "team_sensor.py").write_text(
        "from periapse.fmus import *\n" + giving("B.n.append(0) or len(B.n)", body="n = []")
    )
    monkeypatch.setattr(user_modules, "_installations", lambda: (f"{library}/", *site.getsitepackages()))
    sensor = {"python": importlib.import_module("team_sensor").B}
    result = run(system({"a": sensor, "b": {"python": "team_sensor:B"}, "c": sensor}))
    assert [result[f"{name}.y"][-1] for name in "abc"] == [5, 5, 5]


def test_a_folder_that_one_block_adds_to_the_search_path_serves_no_other(tmp_path):
    above = "import sys\nsys.path.append(str(Path(__file__).parent / 'lib'))\nimport gains"
    parts = {}
    for name, gain in (("a", 1), ("b", 2)):
        parts[name] = in_file(tmp_path / name, giving("gains.K", above))
        (tmp_path / name / "lib").mkdir()
        (tmp_path / name / "lib/gains.py").write_text(f"K = {gain}")
    result = run(system(parts), out=tmp_path / "out", report=False)
    assert (result["a.y"][0], result["b.y"][0]) == (1, 2)
    assert replay(tmp_path / "out").identical


def test_a_notebooks_class_sees_the_variables_as_they_are_now_and_fills_its_log(tmp_path):
    cell = {}
    component = in_cell(tmp_path, giving("log.append(t) or GAIN", "log = []\nGAIN = 1"), cell)
    assert last(component) == 1
    cell["GAIN"] = 2
    assert last(component, out=tmp_path / "out") == 2
    assert replay(tmp_path / "out").identical
    assert cell["log"] == [0, 0.25, 0.5, 0.75, 1] * 2


def test_a_generator_that_all_components_would_advance_is_refused(tmp_path):
    component = in_cell(tmp_path, giving("next(N)", "N = (n for n in range(99))"))
    assert "Make that in `setup`" in refusal(system({"b": component}))


DICE = """
    import random
    from scipy import stats
    {seeding}
    AT_IMPORT = np.random.random()

    class B(Block):
        y = Output(shape=4)

        def setup(self):
            {in_setup}

        def step(self, t, dt):
            self.y = [random.gauss(0, 1), np.random.normal(), stats.uniform.rvs(), AT_IMPORT]
"""


@WRITTEN
def test_the_global_generators_give_each_component_a_stream_of_the_runs_seed(tmp_path, written):
    dice = written(tmp_path, DICE.format(seeding="", in_setup="pass"))
    data = system({"a": dice, "b": dice})
    first = run(data, out=tmp_path / "out", report=False)
    assert replay(tmp_path / "out").identical
    assert run(data).data.equals(first.data)
    assert run(data, through_fmi=True).data.equals(first.data)
    assert column(run(system({"b": dice})), "b.y") == column(first, "b.y")
    drawn = [first["a.y"][:, :3], first["b.y"][:, :3], run(data, seed=1)["a.y"][:, :3]]
    assert np.unique(drawn).size == 3 * 5 * 3


@WRITTEN
def test_a_block_that_seeds_them_gets_the_numbers_of_a_plain_script_also_after_a_resume(tmp_path, written):
    python = random.Random(3)
    numpy = np.random.RandomState(4)
    expected = [[python.gauss(0, 1), numpy.normal(), numpy.uniform()] for _ in range(5)]
    dice = written(tmp_path, DICE.format(seeding="", in_setup="random.seed(3); np.random.seed(4)"))
    with Simulation(system({"a": dice, "b": dice})) as simulation:
        simulation.run_until(0.5)
        simulation.checkpoint(tmp_path / "half.zip")
        whole = simulation.finish()
    for result in (whole, Simulation.resume(tmp_path / "half.zip").finish()):
        assert result["a.y"][:, :3].tolist() == result["b.y"][:, :3].tolist() == expected


@given(st.lists(st.tuples(st.integers(0, 2), st.sampled_from(["normal", "random"])), max_size=12))
def test_streams_that_take_turns_are_those_that_each_would_have_alone(draws):
    """The stream 0 is the process's own."""
    turns = [Generators(seed) for seed in range(3)]
    alone = [np.random.RandomState([0, seed]) for seed in range(3)]
    np.random.seed([0, 0])
    for who, law in draws:
        with turns[who].turn(ALL if who else ()):
            assert getattr(np.random, law)() == getattr(alone[who], law)()


def test_a_run_leaves_no_module_behind(tmp_path):
    component = in_file(tmp_path, giving("1"))
    last(component)
    before = len(sys.modules)
    for _ in range(20):
        last(component)
    gc.collect()
    last(component)
    assert len(sys.modules) <= before + 4


HOLDER = giving("t", "import threading", "self.guard = threading.Lock(); self.gain = 2", "{body}")


def test_a_checkpoint_names_the_attribute_that_cannot_be_saved(tmp_path):
    with (
        Simulation(system({"b": in_file(tmp_path, HOLDER.format(body=""))})) as simulation,
        pytest.raises(SimulationError, match=r'attribute "guard" .*unsaved = \("guard",\)'),
    ):
        simulation.checkpoint(tmp_path / "start.zip")


def test_an_attribute_that_is_left_out_is_made_again_by_setup(tmp_path):
    source = HOLDER.format(body="unsaved = ('guard',)").replace("self.y = t", "self.y = t + self.guard.locked()")
    with Simulation(system({"b": in_file(tmp_path, source)})) as simulation:
        simulation.run_until(0.5)
        simulation.checkpoint(tmp_path / "half.zip")
    assert column(Simulation.resume(tmp_path / "half.zip").finish(), "b.y") == [0, 0.25, 0.5, 0.75, 1]


def test_a_class_as_an_object_is_refused_with_a_cloudpickle_whose_recipes_are_unknown(monkeypatch):
    class Idle(Block):
        def step(self, t, dt):
            pass

    monkeypatch.setattr("cloudpickle.__version__", "4.0.0")
    with pytest.raises(InputError, match="not tested with cloudpickle 4.0.0.*put the class in a file"):
        run(system({"a": {"python": Idle}}))
