"""The report's moving view of any run that recorded `p` and `q` of `target` and of `chaser[i]`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import count, product, takewhile

import numpy as np

from ...filters import rotations
from ...orchestrator.report import Line, Plot, Run, Scene, Section, Shape
from ...orchestrator.report.pieces import ScenePart
from ...orchestrator.report.plotting import PALETTE
from .geometry import station_angle, station_distance

_MOST_FRAMES = 600
_MOST_POINTS = 40_000
_TARGET_SIDE = 0.3
_CHASER_SIDE = 0.2
"""The cubes' sides in m, for a run in which `side` was not recorded."""
_CORNERS = np.array(list(product((-0.5, 0.5), repeat=3)))
_LENS = np.array([(0.5, 0, 0), (1, -0.29, -0.22), (1, -0.29, 0.22), (1, 0.29, 0.22), (1, 0.29, -0.22)])
"""A pyramid of about the camera's field of view, in sides of the chaser."""
_LENS_FACES = ((8, 9, 10), (8, 10, 11), (8, 11, 12), (8, 12, 9))
_GREY = "#c3c9d2"
_VIEW = ((0.8, 0.6, 0.0), (-0.36, 0.48, 0.8), (0.48, -0.64, 0.6))


def panel(run: Run) -> Iterator[Section]:
    """Yield the section with the vehicles in 3D, and plots of how far each chaser has to go."""

    def posed(name: str) -> bool:
        return run.has({f"{name}.p": 3, f"{name}.q": 4})

    chasers = list(takewhile(posed, (f"chaser[{i}]" for i in count(1))))
    if chasers and posed("target"):
        yield Section("The vehicles", [*_scenes(run, ["target", *chasers]), *_plots(run, chasers)])


def _scenes(run: Run, vehicles: list[str]) -> Iterator[Scene]:
    frames = min(_MOST_FRAMES, max(_MOST_POINTS // (len(vehicles) * (len(_CORNERS) + len(_LENS))), 2))
    rows = run.frames(["time", *(f"{name}.{part}" for name in vehicles for part in "pq")], frames)
    poses = rows[:, 1:].reshape(len(rows), len(vehicles), 7)
    known = np.linalg.norm(poses[:, :, 3:], axis=2).min(axis=1) > 0
    if not known.any():
        return
    times = rows[known, 0]
    poses = poses[known]
    positions = poses[:, :, :3]
    attitudes = np.array([[rotations.to_matrix(q / np.linalg.norm(q)) for q in frame] for frame in poses[:, :, 3:]])
    in_world = []
    in_target_frame = []
    for index, name in enumerate(vehicles):
        body = _chaser(run, name, index) if index else _target(run, name)
        points = positions[:, index, None] + body.points @ attitudes[:, index].transpose(0, 2, 1)
        in_world.append(body._replace(points=points))
        in_target_frame.append(body._replace(points=(points - positions[:, :1]) @ attitudes[:, 0]))
    caption = "a pyramid is a camera; drag to turn the view"
    yield Scene.of_parts("In the world", times, in_world, _VIEW, caption)
    yield Scene.of_parts("In the target's frame", times, in_target_frame, _VIEW, caption)


def _target(run: Run, name: str) -> ScenePart:
    """A grey cube, in its own frame."""
    return ScenePart(name, _GREY, _side(run, name, _TARGET_SIDE) * _CORNERS, Shape.BOX)


def _chaser(run: Run, name: str, number: int) -> ScenePart:
    """A cube and its camera's pyramid, in its own frame."""
    colour = PALETTE[(number - 1) % len(PALETTE)]
    points = _side(run, name, _CHASER_SIDE) * np.vstack([_CORNERS, _LENS])
    return ScenePart(name, colour, points, Shape.BOX + _LENS_FACES)


def _side(run: Run, vehicle: str, default: float) -> float:
    recorded = run.frames([f"{vehicle}.side"], 1) if f"{vehicle}.side" in run.signals else np.empty(0)
    return recorded.item() if len(recorded) else default


def _plots(run: Run, chasers: list[str]) -> Iterator[Plot]:
    def plot(title: str, unit: str, names: list[str], function: Callable[..., np.ndarray]) -> Plot:
        found = run.derive(names, lambda *columns: function(*(column.T for column in columns)).T)
        return Plot(title, [Line(name, series) for name, series in zip(chasers, found, strict=True)], unit=unit)

    # These functions take arrays whose last axis is time, as those of `geometry` do.
    def from_target(target_p: np.ndarray, *p: np.ndarray) -> np.ndarray:
        return np.linalg.norm(np.array(p) - target_p, axis=1)

    def from_station(target_p: np.ndarray, target_q: np.ndarray, offsets: np.ndarray, *p: np.ndarray) -> np.ndarray:
        return station_distance(np.array(p), target_p, target_q, offsets.reshape(len(p), 3, offsets.shape[1]))

    def from_attitude(target_q: np.ndarray, offsets: np.ndarray, *q: np.ndarray) -> np.ndarray:
        return station_angle(np.array(q), target_q, offsets.reshape(len(q), 4, offsets.shape[1]))

    positions = [f"{name}.p" for name in chasers]
    attitudes = [f"{name}.q" for name in chasers]
    yield plot("Distance to the target", "m", ["target.p", *positions], from_target)
    if run.has({"formation.offset_p": 3 * len(chasers), "formation.offset_q": 4 * len(chasers)}):
        names = ["target.p", "target.q", "formation.offset_p", *positions]
        yield plot("Distance from the station", "m", names, from_station)
        names = ["target.q", "formation.offset_q", *attitudes]
        yield plot("Angle from the station's attitude", "rad", names, from_attitude)
