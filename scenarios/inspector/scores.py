"""How well a model of the thrusters predicts the next change of velocity."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...orchestrator import Result


class VelocityChanges(NamedTuple):
    """Of the velocity in m/s or of the rate in rad/s, with a row for each step and a column for each body axis."""

    predicted: np.ndarray
    true: np.ndarray


def predicted_and_true(result: Result) -> tuple[VelocityChanges, VelocityChanges]:
    """Linear and angular, for a run of `inspector-training`. Each is predicted before the step's sample is learned."""
    dt = np.diff(result["time"])[:, None]
    valves = result["controller.valves"][:-1]
    linear, angular = (
        np.einsum("tk,tki->ti", valves, result[f"learner.{kind}"][:-1]) for kind in ("linear", "angular")
    )
    return (
        VelocityChanges(dt * linear, dt * result["plant.specific_force"][1:]),
        VelocityChanges(dt * angular, np.diff(result["plant.omega"], axis=0)),
    )


def correlations(result: Result) -> list[float]:
    """Linear and angular, over the whole flight and all three axes."""
    return [float(np.corrcoef(predicted.ravel(), true.ravel())[0, 1]) for predicted, true in predicted_and_true(result)]
