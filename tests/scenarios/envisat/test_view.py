import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from periapse.orchestrator.report import Run
from periapse.scenarios.envisat.view import panel
from support.report_folders import run_folder

CHASER, ENVISAT = Rotation.from_rotvec([0.3, -1, 0.5]), Rotation.from_rotvec([2, 0.4, -0.7])
ADAPTER = np.array([1.0, 2, 3])
CHASER_BOX = CHASER.apply((np.vstack([np.zeros(3), np.eye(3)]) - 0.5) * [1, 1.2, 1.2])
ENVISAT_BOX = ADAPTER + ENVISAT.apply((np.vstack([np.zeros(3), np.eye(3)]) - [0, 0.5, 0.5]) * [10.5, 4.57, 4.57])
POINTS, ROOTS = np.split(np.random.default_rng(0).normal(size=(33, 3)), [29])


def columns(rows):
    arrays = {"points": POINTS, "outline": np.vstack([CHASER_BOX, ENVISAT_BOX, ADAPTER, ROOTS])}
    found = {f"plant.{name}[{i + 1},{j + 1}]": x for name in arrays for (i, j), x in np.ndenumerate(arrays[name])}
    return {"time": np.arange(float(rows)), **{name: np.full(rows, x) for name, x in found.items()}}


def items(folder, columns):
    with Run.open(run_folder(folder, columns, row_group_size=700)) as run:
        return [item for section in panel(run) for item in section.items]


def points_of(scene, name):
    [shape] = (shape for shape in scene.shapes if shape.name == name)
    return scene.points[0, sorted({index for face in shape.faces for index in face})]


def test_the_bodies_are_whole_boxes_and_the_arm_and_the_panels_reach_their_mounts(tmp_path):
    [scene] = items(tmp_path, columns(2))
    assert abs(CHASER.inv().apply(points_of(scene, "Chaser"))) == pytest.approx(np.tile([0.5, 0.6, 0.6], (8, 1)))
    box = ENVISAT.inv().apply(points_of(scene, "Envisat")[:8] - ADAPTER) - [5.25, 0, 0]
    assert abs(box) == pytest.approx(np.tile([5.25, 2.285, 2.285], (8, 1)))
    assert points_of(scene, "Arm") == pytest.approx(np.vstack([POINTS[1:8], ADAPTER]))
    assert points_of(scene, "Chaser's panel") == pytest.approx(np.vstack([ROOTS[:2], POINTS[9:19]]))
    assert points_of(scene, "Envisat's panel") == pytest.approx(np.vstack([ROOTS[2:], POINTS[19:]]))


def test_a_long_run_is_thinned_evenly_from_its_first_row_to_its_last(tmp_path):
    [scene] = items(tmp_path, columns(5991))
    assert scene.times.tolist() == list(range(0, 5991, 10))


def test_a_failed_run_is_shown_as_far_as_it_has_numbers(tmp_path):
    failed = columns(5)
    failed["plant.points[20,1]"][3:] = np.nan
    assert items(tmp_path / "some", failed)[0].times.tolist() == [0, 1, 2]
    assert items(tmp_path / "none", columns(0)) == []


def test_a_record_without_the_outline_is_drawn_with_a_note(tmp_path):
    note, scene = items(tmp_path, {name: values for name, values in columns(2).items() if "outline" not in name})
    assert "plant.outline" in note.text
    assert np.isfinite(scene.points).all()


def test_a_run_without_a_stack_gets_no_view_and_no_heavy_import(tmp_path):
    assert items(tmp_path, {"time": [0.0], "plant.points[1,1]": [1.0]}) == []
    code = "import sys, periapse.scenarios.envisat.view; sys.exit(bool({'scipy', 'plotly'} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
