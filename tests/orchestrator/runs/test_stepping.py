"""Stepping from Python, checkpoints, and pacing."""

import time

import pytest
import tomli_w

from periapse.fmus import Block, Output
from periapse.orchestrator import InputError, Simulation, read, replay, run
from periapse.orchestrator.results.compare import identical
from support import fmus
from support.oscillator import split_oscillator
from support.systems import block, column, fmu, periapse, refusal, system


def test_a_user_steps_reads_and_sets_and_the_run_still_replays(tmp_path):
    parts = {"i": fmu(fmus.integrator(), y0=1), "v": block("Vector", build={"shape": 2})}
    with Simulation(system(parts), out=tmp_path, report=False) as simulation:
        assert (simulation.time, simulation["i.y"], simulation["i.y0"]) == (0, 1, 1)
        simulation["i.u"] = 4
        assert (simulation.step(), simulation["i.y"]) == (0.25, 2)
        simulation["v.value"] = [1, 2]
        assert simulation.run_until("0.6 s") == 0.5
        assert simulation["v.y"].tolist() == [1, 2]
        with pytest.raises(InputError, match="fixed parameter"):
            simulation["i.y0"] = 3
        simulation["i.u"] = -4
        result = simulation.finish()
    assert column(result, "i.y") == [1, 2, 3, 2, 1]
    assert replay(tmp_path).identical


def test_a_value_for_a_slow_component_waits_for_its_steps_end():
    with Simulation(system({"i": fmu(fmus.integrator(), step=0.5)})) as simulation:
        simulation.step()
        simulation["i.u"] = 4
        assert column(simulation.finish(), "i.y") == [0, 0, 0, 0, 2]


def test_a_run_that_is_left_early_counts_as_interrupted():
    with Simulation(system({"c": fmu(fmus.clock())})) as simulation:
        simulation.step()
    assert (simulation.close().status, column(simulation.close(), "c.y")) == ("interrupted", [0, 0.25])
    with pytest.raises(InputError, match="has ended"):
        simulation.step()


def busy_system(algorithm, **options):
    """Everything that has a state of its own is in the middle of something at t = 1."""
    data = split_oscillator(0.1, stop=2, algorithm=algorithm, tolerance=1e-4, **options)
    data["components"] |= {
        "noise": block("Noise"),
        "echo": block("Echo", step=0.3),
        "vector": block("Vector"),
        "slow": fmu(fmus.integrator(), step=0.7) | {"interface": "co-simulation"},
    }
    data["connections"] |= {
        "noise.u": "a.x",
        "echo.u": {"from": "noise.y", "delay": 0.45},
        "slow.u": {"from": "echo.y", "previous": True},
        "vector.u[2]": "slow.y",
    }
    return data | {
        "faults": {
            "n": {"signal": "noise.y", "kind": "noise", "value": 1},
            "d": {"signal": "echo.y", "kind": "dropout", "after": 0.8, "until": 1.5},
        },
        "events": {
            "early": {"at": 0.55, "set": {"echo.gain": 2}},
            "late": {"at": 1.55, "set": {"echo.gain": 3}},
            "once": {"when": "time > 0.2", "set": {"vector.value": 1}},
        },
        "metrics": {"m": {"of": "echo.y + a.x", "reduce": "rms"}},
    }


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        ("jacobi", {"extrapolation": 1}),
        ("gauss-seidel", {"version": 3}),
        ("iterative", {}),
        ("adaptive", {}),
        ("joint", {}),
    ],
)
def test_a_checkpoint_goes_on_in_a_new_process_as_if_never_stopped(tmp_path, algorithm, options):
    data = busy_system(algorithm, **options)
    whole = run(data, out=tmp_path / "whole", report=False)
    with Simulation(data) as simulation:
        simulation.run_until(1)
        simulation.checkpoint(tmp_path / "middle.zip")
    periapse("resume", tmp_path / "middle.zip", "--out", tmp_path / "resumed", "--no-report")
    assert identical(tmp_path / "whole", tmp_path / "resumed").differences == {}
    resumed = read(tmp_path / "resumed")
    assert (resumed.metrics, resumed.record["events"]) == (whole.metrics, whole.record["events"])


def test_tumbler_resumes_from_its_run_folder_to_the_bit(tmp_path):
    run("tumbler", stop=20, out=tmp_path / "whole", report=False)
    run("tumbler", stop=20, out=tmp_path / "saved", report=False, checkpoint=12.3)
    periapse(
        "resume", tmp_path / "saved", "--out", tmp_path / "resumed", "--no-report", status=1
    )  # its metrics begin later
    for other in ("saved", "resumed"):
        assert identical(tmp_path / "whole", tmp_path / other).differences == {}


def test_resuming_in_python_begins_at_the_last_checkpoint(tmp_path):
    run(system({"c": fmu(fmus.clock())}, stop=2), out=tmp_path, report=False, checkpoint=0.7)
    with Simulation.resume(tmp_path) as simulation:
        assert (simulation.time, simulation["c.steps"]) == (1.5, 6)
        assert column(simulation.finish(), "c.steps") == list(range(9))


def test_an_fmu_that_cannot_be_saved_is_named_before_the_run(tmp_path):
    data = system({"stubborn": fmu(fmus.clock(able={"canSerializeFMUstate": False})), "fine": block("Ramp")})
    message = refusal(data, out=tmp_path / "out", checkpoint=0.5)
    assert "stubborn cannot be kept in a checkpoint" in message
    assert "fine" not in message
    assert not (tmp_path / "out").exists()


def test_a_damaged_checkpoint_is_refused(tmp_path):
    (tmp_path / "c.zip").write_text("junk")
    assert "damaged" in periapse("resume", tmp_path / "c.zip", status=2)
    assert "--checkpoint" in periapse("resume", tmp_path, status=2)


def test_realtime_takes_no_tick_before_its_moment(monkeypatch, tmp_path):
    now = [0.0]

    def sleep(seconds):
        now[0] += seconds

    class Watch(Block):
        wall = Output()

        def step(self, t, dt):
            self.wall = time.perf_counter()

    monkeypatch.setattr(time, "sleep", sleep)
    monkeypatch.setattr(time, "perf_counter", lambda: now[0] + 1)
    data = system({"c": fmu(fmus.clock())}, stop=100, step=10)
    watched = run(system({"w": {"python": Watch}}, stop=100, step=10), realtime=4)
    assert watched["w.wall"] - watched["w.wall"][0] == pytest.approx(watched["time"] / 4)
    monkeypatch.undo()
    (tmp_path / "s.toml").write_text(tomli_w.dumps(data))
    assert "above 0" in periapse("run", tmp_path / "s.toml", "--realtime", 0, status=2)
