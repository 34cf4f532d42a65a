"""A user's own reduction, kind of fault and algorithm in a batch, on its workers and in its replays."""

import pytest
from distributed import LocalCluster

from periapse.orchestrator import batch
from periapse.orchestrator.campaign.replay import replay_run
from support.campaigns import line, refused, write
from support.systems import fmu, system

CLASSES = """
import numpy as np
from periapse.orchestrator import FaultKind, Reduction
from team_constants import FLOOR

RUNS_SEEN = []

class Clipped(FaultKind):
    quantities = {"limit": "level"}

    def __init__(self, limit):
        self.limit = limit

    def apply(self, sample):
        return np.clip(sample.values, FLOOR, self.limit)

class Range(Reduction):
    def __init__(self):
        self.values = []

    def add(self, ticks):
        self.values += ticks.counted_values.tolist()

    def result(self):
        RUNS_SEEN.append(self)
        return (max(self.values) - min(self.values)) * len(RUNS_SEEN)
"""
GRID = {"faults.clip.limit": [1, 3], "a.k": [2, 4, 5]}
RANGES = [min(limit, slope) for limit in GRID["faults.clip.limit"] for slope in GRID["a.k"]]


@pytest.fixture
def campaign(tmp_path):
    """`b` passes on what it gets of the line y = k t, which the fault clips."""
    (tmp_path / "own.py").write_text(CLASSES)
    (tmp_path / "team_constants.py").write_text("FLOOR = 0")
    data = system(
        {"a": fmu(line()), "b": fmu(line("Through", output="y = u;"))},
        {"b.u": "a.y"},
        faults={"clip": {"signal": "a.y", "kind": "own.py:Clipped", "limit": 10}},
        metrics={"range": {"of": "b.u", "reduce": "own.py:Range"}},
    )
    return write(tmp_path, data, grid=GRID)


def test_each_run_has_the_classes_to_itself_and_replays_without_their_files(campaign, tmp_path):
    out = {"out": tmp_path / "out", "workers": 1, "report": False}
    assert batch(campaign, **out)["range"].tolist() == RANGES
    (tmp_path / "team_constants.py").write_text("FLOOR = 0.5")
    assert "the system has changed" in refused(campaign, dry_run=False, **out)
    for name in ("own.py", "team_constants.py"):
        (tmp_path / name).unlink()
    assert replay_run(tmp_path / "out", 4, None, overwrite=False).replay.identical


def test_the_classes_reach_a_worker_that_has_only_what_it_was_sent(campaign):
    settings = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", protocol="tcp://", **settings) as cluster:
        assert batch(campaign, scheduler=cluster)["range"].tolist() == RANGES
