"""A multiplicative Kalman filter for a free body's pose, which tells an outlier from a change of motion."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import rotations
from ..model import Array
from .combining import Pose, State

_EYE = np.eye(12)
_FLOOR = 1e-18 * np.eye(6)
"""Keeps the innovation's covariance invertible when poses claim to be exact."""


class TrackerTuning(NamedTuple):
    process: Array
    """What drives the velocity and the rate, per √s: six numbers."""
    jump: Array
    """The σ of those six at the start, and of a sudden change in them."""
    gate: float
    patience: int
    restart: int


class PoseTrack(NamedTuple):
    """The error's order is position, angles, velocity, rate."""

    state: State
    covariance: Array

    def predicted(self, time: float, process: Array) -> PoseTrack:
        dt = time - self.state.time
        transition = _EYE.copy()
        halfway = rotations.to_matrix(rotations.from_vector(self.state.omega * (-dt / 2)))
        transition[3:6, 3:6] = halfway @ halfway
        transition[:3, 6:9], transition[3:6, 9:] = dt * _EYE[:3, :3], dt * halfway
        density = np.diag(process * process)
        covariance = transition @ self.covariance @ transition.T
        covariance[:6, :6] += dt**3 / 3 * density
        covariance[:6, 6:] += dt**2 / 2 * density
        covariance[6:, :6] += dt**2 / 2 * density
        covariance[6:, 6:] += dt * density
        return PoseTrack(self.state.at(time), covariance)

    def corrected(self, poses: Sequence[Pose], gate: float) -> tuple[PoseTrack, int]:
        """With each pose whose NIS is within the gate, and how many those are."""
        (state, covariance) = self
        used = 0
        for pose in poses:
            residual = state.error(pose)
            weight = np.linalg.inv(covariance[:6, :6] + pose.covariance + _FLOOR)
            if not residual @ weight @ residual <= gate:
                continue
            gain = covariance[:, :6] @ weight
            change = gain @ residual
            kept = _EYE - gain @ _EYE[:6]
            covariance = kept @ covariance @ kept.T + gain @ pose.covariance @ gain.T
            q = rotations.multiply(state.q, rotations.from_vector(change[3:6]))
            state = State(state.time, state.p + change[:3], state.v + change[6:9], q, state.omega + change[9:])
            used += 1
        return PoseTrack(state, covariance), used

    def loosened(self, jump: Array) -> PoseTrack:
        """As if the velocity and the rate had just changed by an unknown amount."""
        return PoseTrack(self.state, self.covariance + np.diag(np.concatenate((np.zeros(6), jump * jump))))


class Tracker:
    """When the track refuses a pose, a rival is split off that supposes a sudden change of velocity and rate.

    The rival takes over if it explains more poses than the track in `patience` samples in a row. Outliers do not lie
    on a smooth path from the last good estimate, so they never get that far. If neither explains any pose in `restart`
    samples in a row, the track was wrong, and starts again.
    """

    def __init__(self) -> None:
        self.track: PoseTrack | None = None
        """At the last sample of which it took a pose."""
        self._rival: PoseTrack | None = None
        self._wins = self._refused = 0

    def update(self, time: float, poses: Sequence[Pose], tuning: TrackerTuning) -> int:
        """Returns how many of the poses were used."""
        poses = sorted(poses, key=lambda pose: pose.covariance.trace())
        if self.track is None or self._refused >= tuning.restart:
            first = poses[0]
            covariance = np.zeros((12, 12))
            covariance[:6, :6] = first.covariance
            start = PoseTrack(State(time, first.p, np.zeros(3), first.q, np.zeros(3)), covariance).loosened(tuning.jump)
            self.track, used = start.corrected(poses[1:], tuning.gate)
            self._rival = None
            self._wins = 0
            self._refused = 0
            return used + 1
        track, used = self.track.predicted(time, tuning.process).corrected(poses, tuning.gate)
        rival = track
        explained = used
        if used < len(poses):
            rival = self._rival or self.track.loosened(tuning.jump)
            rival, explained = rival.predicted(time, tuning.process).corrected(poses, tuning.gate)
        self._rival, self._wins = (rival, self._wins + 1) if explained > used else (None, 0)
        if self._wins >= tuning.patience:
            track = rival
            used = explained
            self._rival = None
            self._wins = 0
        self._refused = 0 if used else self._refused + 1
        if used:
            self.track = track
        return used
