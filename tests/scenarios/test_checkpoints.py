"""The checkpoints of the shipped scenarios are plain data, and a run goes on from them to the bit."""

import json
import pickle
import re
import zipfile

import pytest

from periapse.orchestrator import Simulation
from periapse.orchestrator.master.snapshot import take_snapshot

# A Block is pickled if it keeps an object whose class fmus/runtime/block/stored_classes.py lacks.
# Each run has the time of its checkpoint and its stop, in seconds.
SHORT_RUNS = [
    ("tumbler", 1, 2),
    ("envisat-mass", 1, 2),
    ("inspector-docking", 1, 2),
    ("cubesat-reflection", 20, 30),
    ("docking-single", 1, 2),
]
PICKLE_START = pickle.PROTO + bytes([pickle.DEFAULT_PROTOCOL]) + pickle.FRAME
MODULE_OF_OURS = re.compile(rb"periapse(?:_[0-9a-f]{16})?\.[\w.]+")


def states_in(path):
    """The master's state and each component's, by name."""
    with zipfile.ZipFile(path) as archive:
        states = {name: archive.read(name) for name in ("checkpoint.json", "arrays.bin")}
        for number, name in enumerate(json.loads(states["checkpoint.json"])["components"]):
            states[name] = archive.read(f"components/{number}")
    return states


@pytest.mark.parametrize(("scenario", "time", "stop"), SHORT_RUNS)
def test_a_checkpoint_has_no_pickle_and_no_module_of_ours_and_resumes_to_the_bit(tmp_path, scenario, time, stop):
    with Simulation(scenario, stop=stop) as simulation:
        simulation.run_until(time)
        simulation.checkpoint(tmp_path / "checkpoint.zip")
        unbroken = simulation.finish()
    states = states_in(tmp_path / "checkpoint.zip")
    assert [name for name, state in states.items() if PICKLE_START in state] == []
    assert [name for name, state in states.items() if MODULE_OF_OURS.search(state)] == []

    with Simulation.resume(tmp_path / "checkpoint.zip") as simulation:
        resumed = simulation.finish()
    assert not any("repeated up to" in note for note in resumed.record["notes"])
    assert bits(resumed) == bits(unbroken)


def bits(result):
    return {
        name: column.to_numpy().tobytes() if column.dtype != object else list(column)
        for name, column in result.data.items()
    }


@pytest.mark.parametrize(
    ("scenario", "variant"),
    [("docking-single", "average"), ("cubesat-reflection", "paper-forest"), ("cubesat-reflection", "combination")],
)
def test_the_blocks_of_the_variants_keep_plain_data_too(scenario, variant):
    with Simulation(scenario, variant=variant) as simulation:
        for _ in range(15):
            simulation.step()
        states = take_snapshot(simulation._running.execution).instances
    assert [name for name, state in states.items() if PICKLE_START in state] == []
