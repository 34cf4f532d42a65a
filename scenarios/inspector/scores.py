"""How well a model of the thrusters predicts the next change of velocity."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...orchestrator import Result


class VelocityChanges(NamedTuple):
    """Changes of the velocity in m/s or of the rate in rad/s, with a row for each step and a column for each axis."""

    predicted: np.ndarray
    true: np.ndarray


def predicted_and_true(result: Result) -> tuple[VelocityChanges, VelocityChanges]:
    """The linear and the angular changes in a run of `inspector-training`, in the body frame.

    Each is predicted before the step's sample is learned.
    """
    dt = np.diff(result["time"])[:, None]
    valves = result["controller.valves"][:-1]
    linear = np.einsum("tk,tki->ti", valves, result["learner.linear"][:-1])
    angular = np.einsum("tk,tki->ti", valves, result["learner.angular"][:-1])
    return (
        VelocityChanges(dt * linear, dt * result["plant.specific_force"][1:]),
        VelocityChanges(dt * angular, np.diff(result["plant.omega"], axis=0)),
    )


def correlations(result: Result) -> list[float]:
    """The correlation of predicted with true changes, linear and then angular, over all steps and axes."""
    return [float(np.corrcoef(predicted.ravel(), true.ravel())[0, 1]) for predicted, true in predicted_and_true(result)]
