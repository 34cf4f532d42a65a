"""Parts of an orbit. docs/cubesat.md has the whole runs. The first sunrise is at about 700 s."""

import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from periapse.orchestrator import Simulation, batch, check, load, replay, run
from periapse.orchestrator.loading.scenario_files import copy_scenario, summaries
from periapse.orchestrator.report import Run
from periapse.scenarios.cubesat.view import confusion

NAME, ORBIT = "cubesat-reflection", 5671
BY_DAY = {"orbit.anomaly": "120 deg"}


@pytest.fixture(scope="module")
def forest(tmp_path_factory):
    return run(NAME, stop=ORBIT, out=tmp_path_factory.mktemp("cubesat") / "run")


def figures(result):
    return [result.metrics[f"{kind}_error_deg"]["value"] for kind in ("estimation", "pointing")]


def test_with_the_forest_an_orbit_meets_the_requirements_and_is_as_good_as_the_oracles(forest):
    assert forest.passed
    assert forest.metrics["reflected_share"]["value"] > 0.98
    assert figures(forest)[0] == pytest.approx(figures(run(NAME, variant="oracle", stop=ORBIT))[0], rel=0.1)


def test_without_recovery_the_estimate_is_far_worse(forest):
    assert figures(run(NAME, variant="no-recovery", stop=ORBIT))[0] > 3 * figures(forest)[0]


def test_the_metrics_leave_out_the_start_and_the_slews(forest):
    true, estimate, command = (
        Rotation.from_quat(forest[f"{n}.q"], scalar_first=True) for n in ("plant", "ekf", "guidance")
    )
    time, settled = forest["time"], forest["time"] >= 300
    switches = time[1:][np.diff(forest["orbit.eclipse"])]
    steady = settled & ~np.any([(time >= at) & (time < at + 300) for at in switches], axis=0)
    errors = [np.degrees((true.inv() * other).magnitude()) for other in (estimate, command)]
    assert len(switches) == 2
    assert figures(forest) == pytest.approx([errors[0][settled].mean(), errors[1][steady].mean()])
    assert forest.metrics["whole_pointing_error_deg"]["value"] == pytest.approx(errors[1].mean())


def test_the_body_faces_the_sun_by_day_and_dumps_momentum_only_in_eclipse(forest):
    eclipse, steady = forest["orbit.eclipse"], forest["guidance.since_switch"] >= 300
    z = Rotation.from_quat(forest["plant.q"], scalar_first=True).apply([0, 0, 1])[~eclipse & steady]
    assert np.degrees(np.arccos(z @ [0.084, 0.914, 0.396])).mean() < 5  # the sun of 16 June
    assert (forest["dumper.dipole"].any(axis=1)[1:] == eclipse[1:]).all()
    momentum = np.linalg.norm(forest["plant.momentum"], axis=1)
    assert momentum[1000] < 0.7 * momentum[200]


def test_the_report_has_the_errors_and_the_confusion_matrix(forest):
    with Run.open(forest.folder) as opened:
        counts = confusion(opened)
    assert counts.sum() == (~forest["orbit.eclipse"]).sum()
    assert counts.sum(axis=1)[1:3].tolist() == [forest[f"{name}_sun.reflected"].sum() for name in ("coarse", "fine")]
    page = (forest.folder / "report.html").read_text()
    assert all(text in page for text in ("Estimation error", "Pointing error", "Flagged the fine sensor"))
    assert not re.search("The panel .* failed", page)


def test_with_a_hinge_gap_the_forest_meets_the_tighter_requirements():
    good, bad = (run(NAME, variant=["hinge-gap", *more], stop=2 * ORBIT) for more in ([], ["no-recovery"]))
    assert good.passed
    assert figures(bad)[0] > 10 * figures(good)[0]


@pytest.mark.parametrize("detector", [[], ["tree"], ["gate"]], ids=["forest", "tree", "gate"])
def test_in_a_sweep_on_an_unseen_plane_reflections_are_told_from_the_sun(detector):
    values = BY_DAY | {"orbit.node": "320 deg", "guidance.sweep_every": 200}
    metrics = run(NAME, variant=["sweep", *detector], seed=6, stop=1200, set=values).metrics
    assert 0.02 < metrics["reflected_share"]["value"] < 0.8
    assert metrics["recall"]["passed"] and metrics["precision"]["passed"]


def test_the_90_percent_oracle_errs_on_a_tenth_of_the_readings():
    result = run(NAME, variant="oracle-90", stop=1500, set=BY_DAY)
    assert result.metrics["accuracy"]["value"] == pytest.approx(0.9, abs=0.025)


def test_every_variant_and_campaign_checks_clean():
    [variants] = [variants for name, _, variants in summaries() if name == NAME]
    for variant in variants:
        assert [problem for problem in check(NAME, variant=variant) if problem.severity != "note"] == [], variant
    assert len(batch(f"{NAME}:unseen", dry_run=True)) == 12


def test_a_copy_replays_resumes_and_runs_through_fmi_to_the_bit(tmp_path):
    system = load(copy_scenario(NAME, tmp_path / "mine"), variant=["paper-forest", "backtrack"], set=BY_DAY)
    with Simulation(system, stop=120) as simulation:
        simulation.run_until(30)
        simulation.checkpoint(tmp_path / "halfway.zip")
        direct = simulation.finish()
    assert direct["detector.fine_sun_flagged"].any() or direct["detector.coarse_sun_flagged"].any()
    assert Simulation.resume(tmp_path / "halfway.zip").finish().data.equals(direct.data)
    assert run(system, stop=120, through_fmi=True, out=tmp_path / "run", report=False).data.equals(direct.data)
    assert replay(tmp_path / "run").differences == {}
