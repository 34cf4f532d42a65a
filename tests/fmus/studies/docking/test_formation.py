import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from periapse.fmus.controllers import Formation
from periapse.fmus.runtime.block.base import BlockError

TARGET = Rotation.from_rotvec([0.4, -1, 0.3])


def made(**values):
    block = Formation(target_p=[1, 2, 3], target_q=TARGET.as_quat(scalar_first=True), **values)
    block.setup()
    block.step(0, 0)
    return block


def follow(block, seconds, turn=(0, 0, 0), aside=(0, 0, 0)):
    """The stations' distances, for chasers that are on them but for these errors."""
    distances = []
    for _ in range(round(seconds * 10)):
        block.p = block.target_p + TARGET.apply(block.offset_p + aside)
        attitudes = TARGET * Rotation.from_quat(block.offset_q, scalar_first=True) * Rotation.from_rotvec(turn)
        block.q = attitudes.as_quat(scalar_first=True)
        block.step(0, 0.1)
        distances.append(np.linalg.norm(block.offset_p, axis=1))
    return np.array(distances)


def test_the_stations_form_a_ring_and_each_camera_looks_at_the_centre():
    block = made(size=4, elevation=[0, 0, 0, np.pi / 6])
    assert block.offset_p == pytest.approx(np.array([[1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -(0.75**0.5), 0.5]]))
    assert Rotation.from_quat(block.offset_q, scalar_first=True).apply([1, 0, 0]) == pytest.approx(-block.offset_p)


def test_only_the_dockers_move_in_at_their_speed_and_they_go_back_when_told():
    block = made(size=3, dockers=[1, 3], dock=True)
    distances = follow(block, 40)
    assert distances[-1] == pytest.approx([0.4, 1, 0.4], abs=1e-4)
    assert np.diff(distances[:, 0]).min() == pytest.approx(-0.05 * 0.1)
    assert block.keep_out.tolist() == [0.37, 0.45, 0.37]
    block.dock = False
    assert follow(block, 40)[-1] == pytest.approx([1, 1, 1], abs=1e-4)
    assert block.keep_out.tolist() == [0.45] * 3


@pytest.mark.parametrize("error", [{"turn": (0.06, 0, 0)}, {"aside": (0, 0.06, 0)}])
def test_a_misaligned_chaser_waits_or_is_sent_back_out(error):
    block = made(dock=True)
    assert follow(block, 1, **error)[-1] == pytest.approx([1])
    follow(block, 30)
    assert follow(block, 1, **error)[-1] == pytest.approx([0.45])
    assert block.keep_out.tolist() == [0.45]


def test_nobody_moves_in_on_a_target_that_is_not_known():
    assert follow(made(dock=True, target_valid=False), 1)[-1] == pytest.approx([1])


@pytest.mark.parametrize("dockers", [[3], [0], 1, ["1"]])
def test_a_docker_that_does_not_exist_is_refused(dockers):
    with pytest.raises(BlockError, match="from 1 to 2"):
        Formation(size=2, dockers=dockers)
