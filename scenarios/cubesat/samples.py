"""Labelled samples for a classifier, from runs that recorded what their detector received."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...filters import linear_predictor
from ...filters.model import Array
from ...fmus.studies.cubesat.reflection_detector import SENSORS, SUN_SENSORS
from ...fmus.studies.cubesat.reflection_features import InvariantFeatures, RegressionFeatures, controls, stacked
from ...orchestrator import InputError, Result

_PORTS = ("noise", "field", "earth", "sun", "torque", "dumping", "q", "q_sigma", "omega", "omega_sigma")


class RecordedFlight:
    """What the detector of one run received at each of its samples, and the truth."""

    def __init__(self, result: Result) -> None:
        try:
            self._ports = {name: result[f"detector.{name}"] for name in (*_PORTS, *SENSORS)}
            self._seen = {name: result[f"{name}.seen"] for name in SENSORS}
            self.reflected = {name: result[f"{name}.reflected"] for name in SUN_SENSORS}
        except KeyError as error:
            raise InputError(f"{error.args[0]} Record the signals that the scenario's training.toml does.") from None
        self.error = result.metrics.get("estimation_error_deg", {}).get("value") or 0.0
        """The run's mean estimation error, in degrees."""
        self._steps = np.diff(result["time"], prepend=result["time"][0]).tolist()

    def __iter__(self) -> Iterator[tuple[dict[str, list[float]], dict[str, Any], float]]:
        """The new readings, the ports and the step."""
        for row, dt in enumerate(self._steps):
            ports = {name: values[row] for name, values in self._ports.items()}
            yield {name: ports[name].tolist() for name in SENSORS if self._seen[name][row]}, ports, dt

    def samples(self, features: InvariantFeatures | RegressionFeatures) -> tuple[Array, np.ndarray]:
        """A row for each reading of a sun sensor, and whether it was a reflection. `features` must be fresh."""
        rows = []
        labels = []
        for row, (readings, ports, dt) in enumerate(self):
            features.observe(readings, ports)
            for sensor in SUN_SENSORS:
                if sensor in readings:
                    rows.append(features.of(sensor, readings, ports, dt))
                    labels.append(self.reflected[sensor][row])
        return np.reshape(rows, (len(rows), len(features.names))), np.array(labels, dtype=bool)


def regression(recordings: Sequence[RecordedFlight]) -> Array:
    """[A B], fitted to the runs that have no reflection."""
    clean = [each for each in recordings if not any(truth.any() for truth in each.reflected.values())]
    if not clean:
        raise InputError('Every run has reflections, and the regression needs one without. Add "no-reflection".')
    parts = []
    for recording in clean:
        readings, torques = map(np.array, zip(*((stacked(r), controls(p)) for r, p, _ in recording), strict=True))
        parts.append((readings[:-1], torques[1:], readings[1:]))
    return linear_predictor.fit(*map(np.vstack, zip(*parts, strict=True)))
