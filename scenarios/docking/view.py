"""The report's moving view of any run that recorded `p` and `q` of `target` and of `chaser[i]`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import count, product, takewhile

import numpy as np

from ...filters import rotations
from ...orchestrator.report import Line, Plot, Run, Scene, Section, Shape
from ...orchestrator.report.plotting import PALETTE
from .geometry import station_angle, station_distance

_MOST_FRAMES = 600
_MOST_POINTS = 40_000
_TARGET_SIDE = 0.3
_CHASER_SIDE = 0.2
"""In m, where `side` was not recorded."""
_CORNERS = np.array(list(product((-0.5, 0.5), repeat=3)))
_LENS = np.array([(0.5, 0, 0), (1, -0.29, -0.22), (1, -0.29, 0.22), (1, 0.29, 0.22), (1, 0.29, -0.22)])
"""A pyramid of about the camera's field of view, in sides of the chaser."""
_LENS_FACES = ((8, 9, 10), (8, 10, 11), (8, 11, 12), (8, 12, 9))
_GREY = "#c3c9d2"
_VIEW = ((0.8, 0.6, 0.0), (-0.36, 0.48, 0.8), (0.48, -0.64, 0.6))


def panel(run: Run) -> Iterator[Section]:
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
    turns = np.array([[rotations.to_matrix(q / np.linalg.norm(q)) for q in frame] for frame in poses[:, :, 3:]])
    world = []
    turning = []
    for k, name in enumerate(vehicles):
        outline, faces = (np.vstack([_CORNERS, _LENS]), Shape.BOX + _LENS_FACES) if k else (_CORNERS, Shape.BOX)
        side, colour = (_CHASER_SIDE, PALETTE[(k - 1) % len(PALETTE)]) if k else (_TARGET_SIDE, _GREY)
        points = poses[:, k, None, :3] + _side(run, name, side) * outline @ turns[:, k].transpose(0, 2, 1)
        world.append((name, colour, points, faces))
        turning.append((name, colour, (points - poses[:, :1, :3]) @ turns[:, 0], faces))
    caption = "a pyramid is a camera; drag to turn the view"
    yield Scene.of_parts("In the world", times, world, _VIEW, caption)
    yield Scene.of_parts("In the target's frame", times, turning, _VIEW, caption)


def _side(run: Run, vehicle: str, default: float) -> float:
    recorded = run.frames([f"{vehicle}.side"], 1) if f"{vehicle}.side" in run.signals else np.empty(0)
    return recorded.item() if len(recorded) else default


def _plots(run: Run, chasers: list[str]) -> Iterator[Plot]:
    def plot(title: str, unit: str, names: list[str], function: Callable[..., np.ndarray]) -> Plot:
        found = run.derive(names, lambda *columns: function(*(column.T for column in columns)).T)
        return Plot(title, [Line(name, series) for name, series in zip(chasers, found, strict=True)], unit=unit)

    p, q = ([f"{name}.{part}" for name in chasers] for part in "pq")
    yield plot("Distance to the target", "m", ["target.p", *p], lambda at, *p: np.linalg.norm(p - at, axis=1))
    size = len(chasers)
    if run.has({"formation.offset_p": 3 * size, "formation.offset_q": 4 * size}):
        yield plot(
            "Distance from the station",
            "m",
            ["target.p", "target.q", "formation.offset_p", *p],
            lambda at, turn, offset, *p: station_distance(np.array(p), at, turn, offset.reshape(size, 3, at.shape[1])),
        )
        yield plot(
            "Angle from the station's attitude",
            "rad",
            ["target.q", "formation.offset_q", *q],
            lambda turn, offset, *q: station_angle(np.array(q), turn, offset.reshape(size, 4, turn.shape[1])),
        )
