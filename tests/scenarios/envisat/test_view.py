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
ANGLES = np.linspace(-0.3, 0.4, 19)


def corners(root, body, angles, length, width):
    turned = body * Rotation.from_rotvec([angles[0], 0, 0])
    for bend in angles[1:]:
        turned = turned * Rotation.from_rotvec([0, 0, bend])
        root = root + turned.apply([length / 5, 0, 0])
        yield from root + turned.apply([[0, 0, -width / 2], [0, 0, width / 2]])


def columns(rows):
    chaser = corners(CHASER.apply([0.5, 0, 0]), CHASER, ANGLES[7:13], 3, 1)
    envisat = corners(ADAPTER + ENVISAT.apply([11.5, 0, 0]), ENVISAT, ANGLES[13:], 15, 4.97)
    points = np.array([*np.zeros((9, 3)), *chaser, *envisat])
    found = {f"plant.points[{i + 1},{j + 1}]": np.full(rows, x) for (i, j), x in np.ndenumerate(points)}
    found |= {f"plant.angle[{i + 1}]": np.full(rows, angle) for i, angle in enumerate(ANGLES)}
    return {"time": np.arange(float(rows)), **found}


def items(folder, columns):
    with Run.open(run_folder(folder, columns, row_group_size=700)) as run:
        return [item for section in panel(run) for item in section.items]


def points_of(scene, name):
    [shape] = (shape for shape in scene.shapes if shape.name == name)
    return scene.points[0, sorted({index for face in shape.faces for index in face})]


def test_the_bodies_are_drawn_in_their_own_axes_however_the_panels_bend(tmp_path):
    [scene] = items(tmp_path, columns(2))
    assert abs(CHASER.inv().apply(points_of(scene, "Chaser"))) == pytest.approx(np.tile([0.5, 0.6, 0.6], (8, 1)))
    box = ENVISAT.inv().apply(points_of(scene, "Envisat")[:8] - ADAPTER) - [5.25, 0, 0]
    assert abs(box) == pytest.approx(np.tile([5.25, 2.285, 2.285], (8, 1)))
    assert points_of(scene, "Arm")[-1] == pytest.approx(ADAPTER + ENVISAT.apply([0, 0, -1]))


def test_a_long_run_is_thinned_evenly_from_its_first_row_to_its_last(tmp_path):
    [scene] = items(tmp_path, columns(5991))
    assert scene.times.tolist() == list(range(0, 5991, 10))


def test_a_failed_run_is_shown_as_far_as_it_has_numbers(tmp_path):
    failed = columns(5)
    failed["plant.points[20,1]"][3:] = np.nan
    assert items(tmp_path / "some", failed)[0].times.tolist() == [0, 1, 2]
    assert items(tmp_path / "none", columns(0)) == []


def test_a_record_without_the_angles_is_drawn_with_a_note(tmp_path):
    note, scene = items(tmp_path, {name: values for name, values in columns(2).items() if "angle" not in name})
    assert "plant.angle" in note.text
    assert np.isfinite(scene.points).all()


def test_a_run_without_a_stack_gets_no_view_and_no_heavy_import(tmp_path):
    assert items(tmp_path, {"time": [0.0], "plant.points[1,1]": [1.0]}) == []
    code = "import sys, periapse.scenarios.envisat.view; sys.exit(bool({'scipy', 'plotly'} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
