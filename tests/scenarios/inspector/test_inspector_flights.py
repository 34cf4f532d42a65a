import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from periapse.orchestrator import Simulation, batch, check, replay, run
from periapse.orchestrator.loading.scenario_files import copy_scenario
from periapse.orchestrator.report import Run
from periapse.scenarios.inspector.scores import correlations
from periapse.scenarios.inspector.view import panel
from support.report_folders import run_folder

SHORT = {"stop": 1.5, "set": {"training.samples": 20}}


@pytest.fixture(scope="module")
def docked(tmp_path_factory):
    return run("inspector-docking", out=tmp_path_factory.mktemp("inspector"))


def norms(vectors):
    return np.linalg.norm(vectors, axis=-1)


def turned(result):
    return np.degrees(Rotation.from_quat(result["plant.q"], scalar_first=True).magnitude())


def thrust_errors(result):
    return norms(3 * result["controller.linear"] - result["plant.true_thrust"])


def test_it_docks_from_75_cm_and_stops_at_the_first_step_that_is_docked(docked):
    inside = (norms(docked["plant.r"]) < 0.05) & (norms(docked["plant.v"]) < 0.05) & (turned(docked) < 10)
    assert (norms(docked["plant.r"][0]), turned(docked)[0]) == pytest.approx((0.75, 20))
    assert inside.nonzero()[0].tolist() == [len(inside) - 1]
    assert np.diff(docked["time"]) == pytest.approx(0.05)
    assert docked.metrics["docking_time"]["value"] == docked["time"][-1] <= 20
    assert np.unique(docked["controller.valves"]).tolist() == [0, 1]
    assert docked.metrics["firings"]["value"] == docked["controller.valves"].sum() <= 400


def test_its_estimate_starts_off_the_truth_and_stays_within_its_own_bounds(docked):
    assert 1e-3 < norms(docked["ukf.r"] - docked["plant.r"])[0] < 0.02
    for name, bound in (("r", 0.02), ("v", 0.03)):
        errors = docked[f"ukf.{name}"] - docked[f"plant.{name}"]
        assert norms(errors[docked["time"] >= 10]).max() < bound
        assert 0.1 < np.mean((errors / docked[f"ukf.{name}_sigma"]) ** 2) < 3


def test_its_sensors_have_the_papers_noise(docked):
    for measured, true, share, every in (
        ("accelerometer.measured", "plant.specific_force", 0.25, 1),
        ("gyro.measured", "plant.omega", 0.05, 1),
        ("camera.position", "plant.r", 0.05, 10),
    ):
        reading, signal = docked[measured][::every], docked[true][::every]
        assert (reading[signal != 0] / signal[signal != 0]).std() == pytest.approx(share, rel=0.2)


def test_the_training_flight_leaves_a_better_model_than_the_design_of_thrusters_that_the_seed_draws(docked):
    design = run("inspector-docking", variant="no-learning", stop=1)
    assert norms(design["controller.linear"]) == pytest.approx(0.05 / 3, rel=1e-5)
    assert thrust_errors(docked)[0].mean() < 0.4 * thrust_errors(design)[0].mean()
    other = run("inspector-training", seed=2, stop=0.2)
    assert abs(other["plant.true_thrust"][0] - design["plant.true_thrust"][0]).max() > 0.005


def test_the_regression_predicts_the_changes_of_velocity_and_the_walk_does_not_spin_up():
    result = run("inspector-training")
    linear, angular = correlations(result)
    assert linear >= 0.99
    assert angular >= 0.98
    assert result.passed
    assert len(np.unique(result["controller.valves"], axis=0)) > 180


@pytest.mark.parametrize("variant", ["regression", "states"])
def test_a_weak_thruster_is_a_surprise_that_is_learned_on_the_way_to_the_dock(variant):
    result = run("inspector-fault", variant=variant)
    errors = thrust_errors(result)[:, 0]
    assert errors[0] > 0.03
    assert errors[result["time"] >= 5].mean() < 0.01
    assert result.metrics["docking_time"]["passed"]


def test_the_survey_goes_once_round_with_the_host_in_view():
    result = run("inspector-survey")
    r = result["plant.r"]
    assert np.ptp(np.unwrap(np.arctan2(r[:, 1], r[:, 0]))) == pytest.approx(2 * np.pi, abs=0.05)
    assert (result["time"] - result["ukf.r_nis_time"])[result["time"] >= 5].max() < 0.5
    assert result.passed


def test_it_docks_through_a_dropout_of_the_accelerometer():
    fault = {"signal": "accelerometer.measured", "kind": "dropout", "after": 0.2}
    assert run({"extends": "inspector-docking", "faults": {"lost": fault}}).passed


@pytest.mark.parametrize("name", ["docking", "fault", "survey", "training"])
def test_check_finds_nothing_wrong_with_a_copy(name, tmp_path):
    system = copy_scenario(f"inspector-{name}", tmp_path)
    assert [problem for problem in check(system, variant="additive") if problem.severity != "note"] == []


def test_a_training_flight_names_what_its_model_lacks():
    training = {"model": {"modelica": "Periapse.Examples.InspectorKinematics"}}
    problems = check({"extends": "inspector-docking", "components": {"training": training}})
    assert any("its model needs the input thrust[8, 3]" in problem.message for problem in problems)


def test_it_is_the_same_in_a_replay_through_fmi_and_after_a_checkpoint(tmp_path):
    direct = run("inspector-docking", out=tmp_path / "run", report=False, **SHORT)
    assert replay(direct.folder).identical
    assert run("inspector-docking", through_fmi=True, **SHORT).data.equals(direct.data)
    with Simulation("inspector-docking", **SHORT) as simulation:
        simulation.run_until(0.7)
        simulation.checkpoint(tmp_path / "half.zip")
    assert Simulation.resume(tmp_path / "half.zip").finish().data.equals(direct.data)


def test_the_campaign_is_sound():
    assert len(batch("inspector-docking", dry_run=True)) == 100


def test_the_report_shows_the_path_the_firings_and_the_learned_thrust(docked):
    with Run.open(docked.folder) as opened:
        items = {item.title: item for section in panel(opened) for item in section.items}
    scene = items["The path"]
    assert scene.points[:, :8].mean(axis=1) == pytest.approx(docked["plant.r"])
    nozzles, tips = np.array(next(shape.faces for shape in scene.shapes if shape.name == "Firings")).T
    assert ((norms(scene.points[:, tips] - scene.points[:, nozzles]) > 0) == docked["controller.valves"]).all()
    assert items["Firings"].traces[2].series.y == pytest.approx(3 + 0.7 * docked["controller.valves"][:, 2])
    learned, true = (line.series.y for line in items["Thruster 8"].traces[-2:])
    assert learned == pytest.approx(3 * docked["controller.linear"][:, 7, 2])
    assert true == pytest.approx(docked["plant.true_thrust"][:, 7, 2])
    assert "Learned and true thrust" in (docked.folder / "report.html").read_text()


def test_another_run_gets_no_view(tmp_path):
    with Run.open(run_folder(tmp_path, {"time": [0.0], "controller.valves[1]": [1.0]})) as opened:
        assert list(panel(opened)) == []
