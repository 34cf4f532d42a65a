"""A user's own reductions and kinds of fault, each a class in a file outside the package."""

import os
import re
import shutil
import textwrap
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomli_w

from periapse.orchestrator import InputError, Simulation, SimulationError, batch, check, load, replay, run
from periapse.orchestrator.results.compare import identical
from support import fmus
from support.fmus import V, make_fmu
from support.ssp import exported
from support.systems import block, column, fmu, periapse, refusal, system

PAGE = Path(__file__).parents[3] / "docs" / "extending.md"
HEADER = "import numpy as np\nfrom periapse.orchestrator import FaultKind, Key, Reduction\n"
COUNT = """
class Count(Reduction):
    unit = "1"
    def __init__(self):
        self.count = 0
    def add(self, ticks):
        self.count += len(ticks.counted_values)
    def result(self):
        return self.count
"""


@pytest.fixture
def project(tmp_path):
    (tmp_path / "project").mkdir()
    return tmp_path / "project"


def write(folder, data, source=None):
    """The system file, beside `mine.py` with this source."""
    if source is not None:
        (folder / "mine.py").write_text(HEADER + textwrap.dedent(source))
    (folder / "system.toml").write_text(tomli_w.dumps(data))
    return folder / "system.toml"


def clocked(**metric):
    """Its metric `m` is of the time, at 0, 0.25, 0.5, 0.75 and 1 s."""
    return system({"c": fmu(fmus.clock())}, metrics={"m": {"of": "c.y", **metric}})


def wired(**fault):
    """`e.u` shows what the fault makes of the time."""
    components = {"c": fmu(fmus.clock()), "e": fmu(fmus.gain()) | {"timing": "sampled"}}
    sections = {"faults": {"f": {"signal": "c.y", **fault}}, "record": {"signals": ["e.u"]}}
    return system(components, {"e.u": "c.y"}, **sections)


def figure(target):
    return run(target).metrics["m"]["value"]


def example(heading, folder):
    """Save the Python of a section of the manual under the name in its first line. Returns the section's TOML."""
    section = PAGE.read_text(encoding="utf-8").split(f"## {heading}\n")[1].split("\n## ")[0]
    source = re.search(r"```python\n(.*?)```", section, re.DOTALL)[1]
    assert len(source.splitlines()) < 40
    (folder / source.splitlines()[0].removeprefix("# ")).write_text(source)
    return tomllib.loads(re.search(r"```toml\n(.*?)```", section, re.DOTALL)[1])


@pytest.fixture
def manual(project):
    """Both examples, on a plant whose rate is 0.02 rad/s less `braking` times the time."""
    plant = make_fmu(
        "Plant",
        outputs={"omega": V(unit="rad/s")},
        parameters={"braking": 2e-4},
        output="omega = 0.02 - braking * t;",
        step="",
    )
    components = {"plant": fmu(plant), "gyro": block("Quantity", build={"unit": "rad/s"})}
    data = system(components, {"gyro.u": "plant.omega"}, stop=199.9, step=0.1)
    data |= example("A metric's reduction", project) | example("A kind of fault", project)
    data["metrics"]["spiked"] = {"of": "gyro.y > plant.omega", "reduce": "mean", "after": 1}
    return write(project, data)


def test_the_manuals_examples_give_what_they_say_and_replay_when_their_files_are_gone(manual, tmp_path):
    result = run(manual, out=tmp_path / "run", report=False, set={"plant.braking": 0.01 / 49.95}, stop=99.9)
    assert result.metrics["too_fast"] == {"value": pytest.approx(50), "passed": True}
    added = result["gyro.y"] - result["plant.omega"]
    spiked = added != 0
    assert added[spiked] == pytest.approx(np.radians(2))
    assert not spiked[result["time"] < 1].any()
    assert spiked.sum() == pytest.approx(0.2 * 990, abs=4 * np.sqrt(990 * 0.2 * 0.8))
    shutil.rmtree(manual.parent)
    assert replay(tmp_path / "run").identical
    run(tmp_path / "run/replay/system.toml", out=tmp_path / "run", overwrite=True, report=False, stop=1)


def test_the_manuals_examples_work_in_a_batch_which_notices_an_edit_and_replays(manual, tmp_path):
    grid = {"metrics.too_fast.limit": [0.01505, 0.01805], "faults.spikes.probability": [1]}
    campaign = {"system": str(manual), "runs": 1, "grid": grid, "set": {"plant.braking": 1e-3, "experiment.stop": 9.9}}
    summary = batch(campaign, out=tmp_path / "batch", workers=1, report=False)
    assert summary["too_fast"].tolist() == pytest.approx([50, 20])
    assert summary["spiked"].tolist() == [1, 1]
    share = manual.with_name("share.py")
    share.write_text(share.read_text().replace("> self.limit", "< self.limit"))
    with pytest.raises(InputError, match="changed"):
        batch(campaign, out=tmp_path / "batch", workers=1, report=False)
    shutil.rmtree(manual.parent)
    assert "identical" in periapse("replay", tmp_path / "batch", "--run", 1)


def test_the_manuals_examples_go_on_from_a_checkpoint_without_repeating(manual, tmp_path):
    whole = run(manual, stop=500, out=tmp_path / "whole", report=False)
    with Simulation(manual, stop=500) as simulation:
        simulation.run_until(450)  # By then the reduction has had a first block of ticks.
        simulation.checkpoint(tmp_path / "middle.zip")
    shutil.rmtree(manual.parent)
    with Simulation.resume(tmp_path / "middle.zip") as simulation:
        resumed = simulation.finish()
    assert resumed.data.equals(whole.data)
    assert (resumed.metrics, resumed.record["notes"]) == (whole.metrics, [])


def test_imported_modules_and_data_files_travel_and_an_ssp_carries_them_too(project, tmp_path):
    (project / "tools").mkdir()
    (project / "tools/late.py").write_text("OFFSET = 100")
    (project / "gain.txt").write_text("3")
    source = """
    from pathlib import Path
    GAIN = float((Path(__file__).parent / "gain.txt").read_text())
    class Scaled(Reduction):
        def add(self, ticks):
            self.last = ticks.counted_values[-1]
        def result(self):
            from tools.late import OFFSET
            return GAIN * self.last + OFFSET
    """
    inner = write(project, clocked(reduce="mine:Scaled"), source)
    outer = system({"sub": {"system": str(inner)}})
    assert run(outer, out=tmp_path / "run", report=False).metrics["sub.m"]["value"] == 103
    exported(outer, tmp_path / "a.ssp")
    shutil.rmtree(project)
    assert replay(tmp_path / "run").identical
    assert run(tmp_path / "a.ssp").metrics["sub.m"]["value"] == 103


@pytest.mark.parametrize(
    ("name", "reason"), [("far.txt", "cannot travel with its code"), ("project/.netrc", "hidden, as credentials are")]
)
def test_a_run_whose_class_reads_a_file_that_cannot_travel_says_so(project, tmp_path, name, reason):
    (tmp_path / name).write_text("1")
    target = write(project, clocked(reduce="mine.py:Count"), f"open({str(tmp_path / name)!r}).close()" + COUNT)
    [note] = run(target, out=tmp_path / "run", report=False).record["notes"]
    assert "cannot be replayed" in note
    assert reason in note
    assert not (tmp_path / "run" / "replay").exists()


def test_no_run_sees_the_module_state_of_another_and_no_supervisor_imports_the_file(project):
    source = f"""
    import os
    with open({str(project / "importers")!r}, "a") as log:
        print(os.getpid(), os.getppid(), file=log)
    CALLS = []
    class Calls(Reduction):
        def add(self, ticks):
            CALLS.append(1)
        def result(self):
            return len(CALLS)
    """
    target = write(project, clocked(reduce="mine.py:Calls"), source)
    loaded = load(target)
    assert not (project / "importers").exists()
    assert [figure(loaded), figure(loaded)] == [1, 1]
    assert batch({"system": str(target), "runs": 4}, workers=1)["m"].tolist() == [1, 1, 1, 1]
    importers = dict(line.split() for line in (project / "importers").read_text().splitlines())
    del importers[str(os.getpid())]
    assert len(importers) == 4
    assert not importers.keys() & set(importers.values())


@pytest.mark.parametrize(
    ("store", "repeats"),
    [("self.seen", False), ("SEEN", True), ("self.holder.seen", True)],
    ids=["attribute", "global", "object"],
)
def test_a_fault_resumes_to_the_bit_wherever_it_keeps_its_state(project, tmp_path, store, repeats):
    source = f"""
    import types
    SEEN = []
    class Walk(FaultKind):
        def __init__(self):
            self.seen = []
            self.holder = types.SimpleNamespace(seen=[]) if "holder" in {store!r} else None
        def apply(self, sample):
            if sample.is_new:
                {store}.append(np.random.normal() + sample.rng.normal())
            return sum({store})
    """
    target = write(project, wired(kind="mine.py:Walk"), source)
    run(target, out=tmp_path / "whole", report=False, checkpoint=0.6)
    with Simulation.resume(tmp_path / "whole", out=tmp_path / "resumed") as simulation:
        assert simulation.time == 0.75
        resumed = simulation.finish()
    assert len(set(resumed["e.u"])) == 5
    assert identical(tmp_path / "whole", tmp_path / "resumed").passed
    assert any("repeated up to the checkpoint" in note for note in resumed.record["notes"]) == repeats


def test_a_fault_that_drops_samples_holds_their_time_too(project):
    source = """
    class EverySecond(FaultKind):
        drops_samples = True
        def apply(self, sample):
            return None if round(4 * sample.time) % 2 else sample.values
    """
    faults = {"f": {"signal": "s.y", "kind": "mine.py:EverySecond"}}
    data = system({"s": block("Ramp", slope=4), "e": block("Echo")}, {"e.u": "s.y"}, faults=faults)
    result = run(write(project, data, source))
    assert column(result, "e.y") == [0, 0, 2, 2, 4]
    assert column(result, "e.stamp") == [0, 0, 0.5, 0.5, 1]


def test_a_statistic_of_uneven_ticks_gets_their_weights(project):
    source = """
    class Average(Reduction):
        def __init__(self):
            self.values, self.weights = [], []
        def add(self, ticks):
            self.values += list(ticks.counted_values)
            self.weights += list(ticks.counted_weights)
        def result(self):
            return np.average(self.values, weights=self.weights)
    """
    components = {"a": block("Ramp", step=0.2), "b": block("Ramp", step=0.3)}
    metrics = {name: {"of": "[a.y, b.y]", "reduce": name} for name in ("mean", "mine.py:Average")}
    result = run(write(project, system(components, stop=0.6, step=0.1, metrics=metrics), source))
    # The ticks at 0, 0.2, 0.3, 0.4 and 0.6 s hold for 1, 1/2, 1/2 and 1 of a's steps, and the last counts as one.
    expected = np.average([0, 0.1, 0.25, 0.35, 0.6], weights=[1, 0.5, 0.5, 1, 1])
    assert [metric["value"] for metric in result.metrics.values()] == pytest.approx([expected, expected])


def test_a_reduction_that_gives_a_difference_takes_its_bound_as_one(project):
    source = """
    class Span(Reduction):
        unit = "difference"
        def add(self, ticks):
            self.span = np.ptp(ticks.counted_values)
        def result(self):
            return self.span
    """
    data = clocked(reduce="mine.py:Span", unit="degF", at_least="0.99 K", at_most="1.01 K")
    data["components"]["c"]["units"] = {"y": "degC"}
    assert run(write(project, data, source)).metrics["m"] == {"value": pytest.approx(1.8), "passed": True}


LIMITED = COUNT.replace("__init__(self)", "__init__(self, limit)").replace(
    "unit =", "keys = {'limit': Key('time')}; unit ="
)


@pytest.mark.parametrize(
    ("source", "keys", "message"),
    [
        (COUNT, {"reduce": "mien.py:Count"}, r'system.toml:\d+: "mien.py:Count": there is no file .* "mine.py"\?'),
        (COUNT, {"reduce": "mine.py:Cuont"}, r'system.toml:\d+: .*has no class "Cuont". Did you mean "Count"'),
        (COUNT, {"reduce": "mine.py"}, 'as "file.py:Class"'),
        (COUNT, {"reduce": "mine.py:FaultKind"}, "FaultKind is not a subclass of Reduction"),
        (COUNT, {"untl": 1}, r'system.toml:\d+: Count has no key "untl". Did you mean "until"'),
        (COUNT.replace("def result", "def reslt"), {}, "Count needs a method `result`"),
        (COUNT.replace('unit = "1"', 'category = "mean"'), {}, "Count.category must be one of: statistic"),
        ("class Count(:", {}, "mine.py:3: SyntaxError"),
        ("import nowhere", {}, r"No module named 'nowhere' \(mine.py:3, in <module>\). Install it"),
        (COUNT.replace("= 0", "= 1 / 0"), {}, r"Count cannot be set up: ZeroDivisionError: .*\(mine.py:7, in __init__"),
        (LIMITED, {}, "Count needs `limit`"),
        (LIMITED, {"limit": "3 kg"}, r"system.toml:\d+: Count.limit: "),
        (LIMITED.replace("limit", "after"), {}, "takes `after`, which is a key that Periapse reads itself"),
        ("", {"reduce": "mean", "held_for": 1}, 'held_for: it goes only with reduce = "first_time"'),
    ],
)
def test_a_wrong_class_or_key_is_refused_with_its_place(project, source, keys, message):
    target = write(project, clocked(**{"reduce": "mine.py:Count"} | keys), source)
    [error] = [problem for problem in check(target) if problem.severity == "error"]
    assert re.search(message, str(error))


def test_a_fault_of_ours_takes_only_its_own_keys():
    assert 'value: it goes only with kind = "bias" or' in refusal(wired(kind="dropout", value=1))
    assert "faults.f needs `value`" in refusal(wired(kind="bias"))


BROKEN_FAULT = "class Broken(FaultKind):\n    def apply(self, sample):\n        return {}"


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (
            BROKEN_FAULT.format("sample.value"),
            r"The fault f failed at t = 0.5 s: AttributeError: .*\(mine.py:5, in apply",
        ),
        (BROKEN_FAULT.format("[1, 2]"), r"The fault f failed at t = 0.5 s: `apply` must give a number or None"),
        (COUNT.replace("+= len", "+= lem"), r"The metric m failed at t = 1 s: NameError: .*\(mine.py:9, in add"),
        (COUNT.replace("return self.count", "return 'many'"), "`result` must give a number or None, not 'many'"),
    ],
)
def test_an_error_in_a_call_fails_the_run_and_keeps_its_rows(project, tmp_path, source, message):
    data = wired(kind="mine.py:Broken", after=0.5) if "Broken" in source else clocked(reduce="mine.py:Count")
    with pytest.raises(SimulationError, match=message) as caught:
        run(write(project, data, source), out=tmp_path / "run", report=False)
    assert caught.value.result.status == "failed"
    assert column(caught.value.result, "time")[:2] == [0, 0.25]
