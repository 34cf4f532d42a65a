"""The run's seed and the standard library's noise."""

import numpy as np

from periapse.orchestrator import Simulation, batch, replay, run
from support.modelica import component
from support.ssp import exported
from support.systems import system


def noisy(parameters=None, **keys):
    return system({"m": component("Noisy", parameters) | keys})


def test_each_noise_block_of_each_copy_has_a_stream_of_its_own_under_each_seed():
    results = [run(noisy(count=2), seed=seed) for seed in (1, 2)]
    samples = np.array([result[f"m[{copy}].y"] for result in results for copy in (1, 2)])
    assert samples.shape == (4, 5, 5)
    assert len(np.unique(samples)) == samples.size


def test_a_run_is_replayed_to_the_bit_though_the_model_asks_for_a_seed_from_the_clock(tmp_path):
    first = run(noisy(), seed=3, out=tmp_path / "run", report=False)
    assert replay(tmp_path / "run").identical
    assert first.record["notes"] == []


def test_a_direct_call_for_a_seed_from_the_clock_derives_from_the_runs():
    first, again, other = (run(noisy(count=2), seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first["m[1].direct"], again["m[1].direct"])
    last_rows = [result[f"m[{copy}].direct"][-1] for result in (first, other) for copy in (1, 2)]
    assert len(np.unique(last_rows)) == 8
    assert len(np.unique(first["m[1].direct[2]"])) == len(first["time"])


def test_a_seed_that_is_fixed_in_the_model_or_the_system_stays():
    data = noisy({"usual.globalSeed.fixedSeed": 42})
    first, second = (run(data, seed=seed) for seed in (1, 2))
    assert np.array_equal(first["m.fixed"], second["m.fixed"])
    assert np.array_equal(first["m.y[1]"], second["m.y[1]"])
    assert not np.array_equal(first["m.y[4]"], second["m.y[4]"])


def test_the_noise_goes_on_from_a_checkpoint(tmp_path):
    whole = run(noisy(), seed=3, stop=3, out=tmp_path, report=False, checkpoint=1.75)
    with Simulation.resume(tmp_path) as simulation:
        assert simulation.time == 1.75
        assert np.array_equal(simulation.finish()["m.y"], whole["m.y"])


def test_an_exported_system_has_the_same_noise_and_still_takes_another_seed(tmp_path):
    exported(noisy(), tmp_path / "noisy.ssp")
    for seed in (None, 5):
        assert np.array_equal(run(tmp_path / "noisy.ssp", seed=seed)["m.y"], run(noisy(), seed=seed)["m.y"])


def test_the_runs_of_a_batch_sample_the_noises_distribution():
    data = noisy() | {"metrics": {"last": {"of": "m.y[1]"}}}
    samples = batch({"format": 1, "system": data, "runs": 60}, workers=1, report=False)["last"]
    assert samples.nunique() == 60
    assert abs(samples.mean()) < 3 / np.sqrt(60)
    assert 0.7 < samples.std() < 1.3
