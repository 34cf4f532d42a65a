"""The Cramér-Rao bound of `envisat-inertia`, from differences of whole runs of the plant. No filter takes part."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from periapse.filters import rotations
from periapse.fmus.actuators import TorquePulses
from periapse.fmus.runtime.solver.evaluator import ModelEvaluator
from periapse.fmus.runtime.solver.jacobian import Jacobian
from periapse.orchestrator.build.modelica import build_modelica
from periapse.orchestrator.fmi.archive.unpacked import open_archive

STACK = "Periapse.Examples.Envisat"
STEP = 0.1
DEGREE_AN_HOUR = np.radians(1) / 3600
# The noise of a sample and the priors' σ are those of the scenarios.
NOISE = {"q": 0.017, "omega": np.radians(0.067) / 60 / STEP**0.5, "acceleration": 1e-3}
PROPERTIES = {"mass": [300.0], "centre": [0.05] * 3, "inertia": [350.0, 3000, 3000, 100, 250, 150]}
START = {"q": [0.04] * 3, "omega": [1e-3] * 3, "angle": [1e-3] * 19, "rate": [1e-3] * 19}
PRIORS = PROPERTIES | START | {"bias": [DEGREE_AN_HOUR] * 3}
_OWNERS = np.array([name for name, sigmas in PRIORS.items() for _ in sigmas])
_SIGMAS = np.concatenate(list(PRIORS.values()))
_SHARE = 1e-5
"""Each unknown is moved by this share of its prior σ."""
_PIECES = 5
"""Runge-Kutta steps to a sample. They are fixed, since a step size control would put noise in the differences."""


@dataclass(frozen=True)
class Information:
    """Fisher's matrix of each sensor over a whole run, with each unknown counted in its prior σ."""

    of: Mapping[str, np.ndarray]

    def bound(self, unknown: Sequence[str], sensors: Sequence[str] = tuple(NOISE), priors: bool = True) -> np.ndarray:
        """The least σ of each number of `unknown`, in the order of `PRIORS`, if everything else is known."""
        chosen = np.isin(_OWNERS, unknown)
        matrix = sum((self.of[sensor] for sensor in sensors), priors * np.eye(len(chosen)))[np.ix_(chosen, chosen)]
        return np.sqrt(np.linalg.inv(matrix).diagonal()) * _SIGMAS[chosen]


def _moved_points(centre: np.ndarray, names: list[str]) -> np.ndarray:
    """The centre, then a row for each unknown but the bias, which does not move the plant."""
    rows = [centre]
    for name, sigmas in (PROPERTIES | START).items():
        places = [names.index(name)] if name == "mass" else [i for i, n in enumerate(names) if n.startswith(name + "[")]
        for step in np.diag(sigmas) * _SHARE:
            point = centre.copy()
            was = centre[places]
            point[places] = rotations.multiply(was, rotations.from_vector(step)) if name == "q" else was + step
            rows.append(point)
    return np.array(rows)


def _advanced(points: np.ndarray, rate: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    h = STEP / _PIECES
    for _ in range(_PIECES):
        a = rate(points)
        b = rate(points + h / 2 * a)
        c = rate(points + h / 2 * b)
        points = points + h / 6 * (a + 2 * b + 2 * c + rate(points + h * c))
    return points


def information(stop: float = 100) -> Information:
    """The tracker's noise is taken about the body's axes, as in the filter, so the first attitude is immaterial."""
    model = open_archive(build_modelica(STACK).path).model()
    by_name = model.description.by_name
    probe = ModelEvaluator(model)
    sizes = {"q": 4, "omega": 3, "acceleration": 10}
    readings = Jacobian(model.description, [by_name[f"{n}[{i + 1}]"] for n in sizes for i in range(sizes[n])], True)
    names = [variable.name.removeprefix("_D_outputAlias_") for variable in readings.knowns]
    torque = [names.index(f"torque[{i}]") for i in (1, 2, 3)]
    points = _moved_points(probe.begin(0, np.ravel([v.start for v in probe.inputs]), {}), names)
    derivatives = Jacobian(model.description, None, True)
    pulses = TorquePulses()

    def each(partials: Jacobian, points: np.ndarray) -> np.ndarray:
        return np.array([probe.evaluate(partials, 0, point, {}) for point in points])

    found = {sensor: np.zeros((len(_SIGMAS), len(_SIGMAS))) for sensor in NOISE}
    for k in range(round(stop / STEP) + 1):
        if k:
            pulses.step((k - 1) * STEP, STEP)
            points[:, torque] = pulses.torque
            points = _advanced(points, lambda at: np.pad(each(derivatives, at), [(0, 0), (0, len(probe.inputs))]))
        q, omega, acceleration = np.split(each(readings, points), [4, 7], axis=1)
        differences = {
            "q": np.array([rotations.between(q[0], moved) for moved in q[1:]]),
            "omega": omega[1:] - omega[0],
            "acceleration": acceleration[1:] - acceleration[0],
        }
        for sensor, difference in differences.items():
            if k or sensor != "omega":  # The gyro's first sample is not a measurement.
                of_bias = np.eye(3, difference.shape[1]) * DEGREE_AN_HOUR * (sensor == "omega")
                slopes = np.vstack([difference / _SHARE, of_bias]) / NOISE[sensor]
                found[sensor] += slopes @ slopes.T
    return Information(found)
