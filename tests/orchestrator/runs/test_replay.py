"""Run folders, seeds, replay, and the Python API."""

import hashlib
import json
import math
import shutil

import numpy as np
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

from periapse.fmus import Block, Input, Output, Parameter
from periapse.orchestrator import InputError, load, read, replay, run
from support import fmus
from support.systems import block, column, fmu, periapse, system

SENSOR = """
from pathlib import Path

from periapse.fmus import Block, Input, Output

import calibration


class Sensor(Block):
    u = Input()
    y = Output()

    def setup(self):
        paths = Path(__file__).parent / "offset.txt", self.files["offset.txt"]
        self.offset = sum(float(path.read_text()) for path in paths)

    def step(self, t, dt):
        self.y = calibration.SCALE * self.u + self.offset + self.rng.normal()
"""
SYSTEM = """format = 1
extends = "base.toml"
[components.sensor]
python = "sensor.py:Sensor"
build.files = ["offset.txt"]
count = 2
[components.commands]
table = "commands.csv"
[components.plant]
system = "plant.toml"
parameters = { "inner.y0" = "$start" }
[connections]
"plant.u" = { from = "commands.u", delay = 0.1 }
"sensor[i].u" = "plant.y"
[faults.noise]
signal = "commands.u"
kind = "noise"
value = 1
[metrics.m]
of = "sensor[1].y - $start"
reduce = "rms"
"""


def test_a_run_replays_bit_for_bit_after_its_sources_are_deleted(tmp_path):
    files = {
        "sensor.py": SENSOR,
        "calibration.py": "SCALE = 3",
        "offset.txt": "0.5",
        "commands.csv": "time;u\n0;1,5\n0,5;-2\n",
        "base.toml": "[experiment]\nstop = 1\nstep = 0.1\n[constants]\nstart = 1",
        "plant.toml": 'inputs.u = "inner.u"\noutputs.y = "inner.y"\ncomponents.inner.fmu = "plant.fmu"',
        "system.toml": SYSTEM,
    }
    (sources := tmp_path / "sources").mkdir()
    for name, text in files.items():
        (sources / name).write_text(text)
    shutil.copy(fmus.integrator(), sources / "plant.fmu")
    periapse("run", "system.toml", "--out", "../run", "--seed", 7, "--set", "constants.start=4", cwd=sources)
    shutil.rmtree(sources)
    (tmp_path / "run").rename(tmp_path / "moved")
    fresh = {"PERIAPSE_CACHE": str(tmp_path / "empty")}
    assert "identical, bit for bit, in all 11 rows" in periapse("replay", "moved", cwd=tmp_path, env=fresh)
    assert read(tmp_path / "moved")["plant.y"][0] == 4


def test_replay_notices_a_single_changed_bit(tmp_path):
    run(system({"n": block("Noise")}), out=tmp_path, report=False)
    table = pq.read_table(tmp_path / "results.parquet")
    values = table["n.y"].to_numpy().copy()
    values[2] = np.nextafter(values[2], np.inf)
    pq.write_table(table.set_column(1, table.field(1), [values]), tmp_path / "results.parquet")
    assert "n.y" in periapse("replay", tmp_path, status=1)


def test_adding_a_component_changes_no_others_noise():
    alone = run(system({"n": block("Noise")}), seed=3)
    crowded = run(system({"first": block("Noise"), "n": block("Noise")}), seed=3)
    assert column(crowded, "n.y") == column(alone, "n.y")
    assert column(run(system({"n": block("Noise")}), seed=4), "n.y") != column(alone, "n.y")


def test_a_stream_comes_from_the_hash_of_the_seed_and_the_name_as_stored_runs_need():
    first_52_bits = int(hashlib.sha256(b"3:n").hexdigest()[:13], 16)
    assert run(system({"n": block("Noise")}), seed=3)["n.y"][0] == np.random.default_rng(first_52_bits).normal()


def test_two_copies_of_a_sensor_have_uncorrelated_white_noise():
    a, b = run(system({"n": block("Noise") | {"count": 2}}, stop=9999, step=1))["n[:].y"].T
    for one, other in ((a, b), (a[1:], a[:-1]), (b[1:], b[:-1]), (a[1:], b[:-1]), (b[1:], a[:-1])):
        assert abs(np.corrcoef(one, other)[0, 1]) < 4 / math.sqrt(len(one))


def test_the_run_folder_holds_what_the_contract_lists(tmp_path):
    parts = {
        "v": block("Vector", build={"shape": 2}, value=[1 / 3, 0.1]),
        "q": block("Quantity"),
        "c": fmu(fmus.clock()),
    }
    run(system(parts, metrics={"m": {"of": "c.y", "at_most": 2}}), out=tmp_path, csv=True, seed=5)
    table = pq.read_table(tmp_path / "results.parquet")
    assert table.column_names == ["time", "v.y[1]", "v.y[2]", "q.y", "c.y", "c.steps", "c.size"]
    assert table.field("q.y").metadata[b"unit"] == b"m"
    assert (
        pyarrow.csv.read_csv(tmp_path / "results.csv").to_pandas().astype(float).equals(table.to_pandas().astype(float))
    )
    record = json.loads((tmp_path / "run.json").read_text())
    assert (record["format"], record["status"], record["seed"]) == (1, "completed", 5)
    assert record["metrics"] == {"m": {"value": 1, "passed": True}}
    assert record["wall_seconds"] >= sum(entry["seconds"] for entry in record["components"].values()) > 0
    assert {"periapse", "numpy", "python"} <= set(record["provenance"])


def test_run_writes_nothing_without_out_and_read_reopens_what_it_wrote(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    loaded = load(system({"v": block("Vector"), "e": block("Echo")}, metrics={"m": {"of": "e.y"}}))
    kept = run(loaded, set={"v.value": np.arange(3.0)})
    assert not list(tmp_path.iterdir())
    run(loaded, set={"v.value": (0, 1, 2)}, out="out", report=False)
    again = read("out")
    assert again.data.equals(kept.data)
    assert again.metrics == kept.metrics
    assert again["v.y"].tolist() == [[0, 1, 2]] * 5
    assert len(again.plot("v.y").data) == len(kept.plot("v.*").data) == 3
    assert "completed" in kept._repr_html_()
    with pytest.raises(KeyError, match='Did you mean "v.y"'):
        kept["v.z"]
    with pytest.raises(InputError, match="no run folder"):
        read(tmp_path)


def test_a_block_from_a_notebook_cell_runs_and_replays_in_another_process(tmp_path):
    cell = {
        "__name__": "__main__",
        "Block": Block,
        "Input": Input,
        "Output": Output,
        "Parameter": Parameter,
        "np": np,
        "K": 3,
    }
    source = "class Cell(Block):\n z = Output()\n a = Parameter(2.0)\n"
    source += " def step(self, t, dt): self.z = K * np.sin(self.a * t) + self.rng.random()"
    exec(source, cell)
    result = run(system({"c": {"python": cell["Cell"]}}), out=tmp_path, report=False)
    assert np.all((result["c.z"] - 3 * np.sin(2 * result["time"])) ** 2 < 1)
    assert "identical" in periapse("replay", tmp_path)
    assert replay(tmp_path).identical


def test_an_edited_file_is_read_again_in_the_same_process(tmp_path):
    (tmp_path / "signal.py").write_text(
        "from periapse.fmus import *\nfrom helper import K\n"
        "class B(Block):\n y = Output()\n def step(self, t, dt): self.y = K"
    )
    for number in (1, 2):
        (tmp_path / "helper.py").write_text(f"K = {number}")
        for through_fmi in (False, True):
            assert (
                run(system({"b": {"python": f"{tmp_path}/signal.py:B"}}), through_fmi=through_fmi)["b.y"][0] == number
            )
