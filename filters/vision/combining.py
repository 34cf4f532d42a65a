"""What both ways of combining poses share, and the moving average."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import rotations
from ..model import Array


class Pose(NamedTuple):
    p: Array
    q: Array
    covariance: Array
    """Of the position, and of three angles about the body's own axes."""


class State(NamedTuple):
    """A body in the world frame. Its rate is in its own."""

    time: float
    p: Array
    v: Array
    q: Array
    omega: Array

    def at(self, time: float) -> State:
        """Carried on at constant velocity and rate."""
        dt = time - self.time
        q = rotations.multiply(self.q, rotations.from_vector(self.omega * dt))
        return State(time, self.p + self.v * dt, self.v, q / np.sqrt(q @ q), self.omega)

    def error(self, pose: Pose) -> Array:
        """The pose less this one: a displacement and three angles."""
        return np.concatenate((pose.p - self.p, rotations.between(self.q, pose.q)))


def in_world(seen: Pose, p: Array, q: Array, position_noise: float, attitude_noise: float) -> Pose:
    """A pose that was seen from a body at `p` and `q`, which are themselves known to those σ on each axis."""
    q = q / np.sqrt(q @ q)
    rotation = rotations.to_matrix(q)
    seen_q = seen.q / np.sqrt(seen.q @ seen.q)
    frame = np.eye(6)
    frame[:3, :3] = rotation
    swing = np.concatenate((-rotation @ rotations.cross_matrix(seen.p), rotations.to_matrix(seen_q).T))
    covariance = frame @ seen.covariance @ frame.T + attitude_noise**2 * swing @ swing.T
    covariance[:3, :3] += position_noise**2 * np.eye(3)
    return Pose(p + rotation @ seen.p, rotations.multiply(q, seen_q), covariance)


class MovingAverage:
    """The mean of each sample's poses, averaged over the last samples. Velocities are the slopes across those."""

    def __init__(self) -> None:
        self.state: State | None = None
        """In the middle of the window."""
        self._samples: list[tuple[float, Array, Array]] = []
        self._refused = 0

    def update(self, time: float, poses: Sequence[Pose], window: int, distance: float, angle: float) -> int:
        """Takes the poses within a distance and an angle of what is expected, and returns how many those are.

        Once a window's worth of samples in a row has been refused, the average starts again.
        """
        if self.state is None or self._refused >= window:
            self._samples = []
            expected = _medoid(time, poses)
        else:
            expected = self.state.at(time)
        errors = np.array([expected.error(pose) for pose in poses])
        errors = errors[(np.linalg.norm(errors.reshape(-1, 2, 3), axis=2) <= (distance, angle)).all(axis=1)]
        self._refused = 0 if len(errors) else self._refused + 1
        if len(errors):
            mean = errors.mean(axis=0)
            sample = time, expected.p + mean[:3], rotations.multiply(expected.q, rotations.from_vector(mean[3:]))
            self._samples = [*self._samples, sample][-window:]
            self.state = self._averaged()
        return len(errors)

    def _averaged(self) -> State:
        origin = self._samples[len(self._samples) // 2][2]
        times = np.array([time for time, _, _ in self._samples])
        values = np.array([(*p, *rotations.between(origin, q)) for _, p, q in self._samples])
        mean = values.mean(axis=0)
        spread = times - times.mean()
        slope = spread @ values / (spread @ spread) if len(times) > 1 else np.zeros(6)
        q = rotations.multiply(origin, rotations.from_vector(mean[3:]))
        return State(float(times.mean()), mean[:3], slope[:3], q, slope[3:])


def _medoid(time: float, poses: Sequence[Pose]) -> State:
    """At rest, at the pose whose attitude is nearest to all the others'."""
    best = max(poses, key=lambda pose: sum(abs(pose.q @ other.q) for other in poses))
    return State(time, best.p, np.zeros(3), best.q, np.zeros(3))
