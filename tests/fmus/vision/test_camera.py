"""The camera against a plain ray tracer, and against OpenCV's own projection and detector."""

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from periapse.filters.vision import pgm
from periapse.fmus.runtime.block.base import BlockError
from periapse.fmus.sensors import Camera
from support.vision import DISTORTION, MATRIX, frame, projected, quaternion, rotation

SMALL = {"width": 160, "height": 120, "focal_length": 138.5}


def traced(cubes):
    """For each pixel of a small camera at the origin, 1 + the index of the first cube that its ray meets, or 0."""
    grid = np.stack(np.meshgrid(np.arange(160.0), np.arange(120.0)), axis=-1).reshape(-1, 1, 2)
    matrix = np.array([[138.5, 0, 79.5], [0, 138.5, 59.5], [0, 0, 1]])
    right, down = cv2.undistortPoints(grid, matrix, DISTORTION).reshape(-1, 2).T
    rays, depths = np.stack((np.ones_like(right), -right, -down), axis=1), [np.full(len(right), 1e9)]
    for p, q, size in cubes:
        eye, along = rotation(q).inv().apply(np.array([0.1, 0, 0]) - p), rotation(q).inv().apply(rays)
        ends = np.sort([(-size / 2 - eye) / along, (size / 2 - eye) / along], axis=0)
        enters, leaves = ends[0].max(axis=1), ends[1].min(axis=1)
        depths.append(np.where((enters > 0) & (enters < leaves), enters, np.inf))
    return np.argmin(depths, axis=0).reshape(120, 160).astype(np.uint8)


def test_each_pixel_shows_the_body_that_its_ray_meets_first():
    rng, counts = np.random.default_rng(1), np.zeros(3, int)
    for _ in range(60):
        # From beside the lens, where a face reaches behind it, to wholly hidden behind the other.
        places = [rng.uniform((0.15, -0.3, -0.3), (reach, 0.3, 0.3)) for reach in (1.2, 2.0)]
        if np.linalg.norm(places[0] - places[1]) < 0.44 or min(np.linalg.norm(p - (0.1, 0, 0)) for p in places) < 0.27:
            continue
        turns = [quaternion(rng.normal(size=3)) for _ in places]
        scene = SMALL | {"noise": 0, "dark": 0, "target_p": places[0], "target_q": turns[0]}
        scene |= {"vehicles": 1, "vehicles_p": places[1:], "vehicles_q": turns[1:]}
        dull, bright = (frame(**scene, vehicle_albedo=albedo) for albedo in (0, 1))
        shown = np.where(bright > dull + 2.0, 2, dull > 0) * (bright > 7)  # any fainter is the tail of a blur
        expected = traced(zip(places, turns, (0.3, 0.2), strict=True))
        inside = cv2.dilate(expected, np.ones((9, 9))) == cv2.erode(expected, np.ones((9, 9)))
        inside[:4] = inside[-4:] = inside[:, :4] = inside[:, -4:] = False
        assert (shown == expected)[inside].all()
        counts += np.bincount(expected[inside], minlength=3)
    assert counts.min() > 10_000


@pytest.mark.parametrize(("aside", "hidden"), [(0.0, True), (0.25, False)])
def test_a_chaser_behind_the_target_shows_only_where_it_sticks_out(aside, hidden):
    scene = SMALL | {"noise": 0, "target_p": (1, 0, 0)}
    assert (frame(**scene) == frame(**scene, vehicles=1, vehicles_p=[(2, aside + aside, 0)])).all() == hidden


def test_the_camera_does_not_see_its_own_vehicle():
    scene = SMALL | {"target_p": (1, 0, 0), "mount": (-0.3, 0, 0)}
    assert (frame(**scene) == frame(**scene, vehicles=1, vehicles_p=[(0, 0, 0)])).all()


def test_markers_lie_where_opencv_projects_them_through_the_distortion():
    p, q = (0.9, 0.16, -0.08), quaternion((0.3, 0.1, -0.2))
    settings = cv2.aruco.DetectorParameters()
    settings.cornerRefinementMethod, settings.minMarkerDistanceRate = cv2.aruco.CORNER_REFINE_SUBPIX, 0.05
    detector = cv2.aruco.ArucoDetector(cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_50), settings)
    corners, ids, _ = detector.detectMarkers(frame(target_p=p, target_q=q))
    found = dict(zip(np.ravel(ids).tolist(), np.reshape(corners, (-1, 4, 2)), strict=True))
    found = np.array([found[marker] for marker in range(5, 10)])
    assert np.abs(found - projected(p, q)).max() < 0.6
    assert np.abs(found - projected(p, q, np.zeros(5))).max() > 5


def test_only_the_relative_pose_matters():
    p, q, turn = np.array([0.8, 0.1, 0]), quaternion((0.2, 0.5, 0.1)), quaternion((1, -2, 0.5))
    moved = {"p": (5, 6, 7), "q": turn, "target_p": rotation(turn).apply(p) + np.array((5, 6, 7))}
    there = frame(**SMALL, **moved, target_q=quaternion((rotation(turn) * rotation(q)).as_rotvec()))
    assert np.abs(there.astype(int) - frame(**SMALL, target_p=p, target_q=q)).max() <= 1


@pytest.mark.parametrize("distance", [0.38, 0.7, 1.0, 2.0])
def test_an_edge_rises_within_about_two_pixels(distance):
    row = frame(target_p=(distance, 0, 0), noise=0)[240].astype(float)
    edge = round(MATRIX[0, 2] + 554 * 0.03 / (distance - 0.25))  # the middle marker's right
    black, white = 12 + 0.08 * 210, 12 + 210
    assert np.diff(row[edge - 3 : edge + 3]).max() > 0.4 * (white - black)
    assert row[edge + 4] == pytest.approx(white, abs=1)


@pytest.mark.parametrize("sigma", [2.0, 4.0])
def test_noise_is_normal_white_and_fresh_in_each_frame(sigma):
    camera, frames = Camera(target_p=(1, 0, 0), blind=True, noise=sigma), []
    for t in (0.0, 0.1):
        camera.step(t, 0.1)
        frames.append(pgm.decode(camera.image).ravel() - 12.0)
    first, second = frames
    assert first.mean() == pytest.approx(0, abs=0.03)
    assert first.std() == pytest.approx(np.sqrt(sigma**2 + 1 / 12), rel=0.01)
    for level in range(-8, 9):
        assert (first <= level).mean() == pytest.approx(stats.norm.cdf(level + 0.5, scale=sigma), abs=0.005)
    for other in (second, np.roll(first, 1), np.roll(first, 640)):
        assert abs(np.corrcoef(first, other)[0, 1]) < 0.01


def test_noise_is_the_same_on_white_and_clips_at_black():
    scene = {"target_p": (0.45, 0, 0), "dark": 0}
    clean, noisy = frame(**scene, noise=0), frame(**scene, noise=5)
    assert (noisy - clean.astype(float))[clean > 100].std() == pytest.approx(5, rel=0.02)
    assert frame(**scene, noise=5, blind=True).mean() == pytest.approx(5 / np.sqrt(2 * np.pi), rel=0.02)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"distortion": (-2, 0, 0, 0, 0)}, "folds the image"),
        ({"target_size": 0.2}, "markers do not fit"),
        ({"target_q": (0, 0, 0, 0)}, "target_q is .* no attitude"),
        ({"target_p": (np.nan, 0, 0)}, "not finite"),
    ],
)
def test_what_cannot_be_rendered_is_refused_with_the_reason(values, message):
    with pytest.raises(BlockError, match=message):
        frame(**SMALL, **values)


@settings(max_examples=25)
@given(st.integers(1, 40), st.integers(1, 40), st.integers(0, 99))
def test_opencv_reads_our_pgm_and_we_read_its(width, height, seed):
    image = np.random.default_rng(seed).choice(np.array([0, 10, 32, 35, 255], np.uint8), (height, width))
    assert np.array_equal(cv2.imdecode(np.frombuffer(pgm.encode(image), np.uint8), cv2.IMREAD_UNCHANGED), image)
    assert np.array_equal(pgm.decode(cv2.imencode(".pgm", image)[1].tobytes()), image)
