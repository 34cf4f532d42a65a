"""Labelled samples for a classifier, from runs that recorded what their detector received."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...filters import linear_predictor
from ...filters.model import Array
from ...fmus.studies.cubesat.reflection_detector import SENSORS, SUN_SENSORS
from ...fmus.studies.cubesat.reflection_features import InvariantFeatures, RegressionFeatures, controls, stacked
from ...orchestrator import InputError, Result

_PORTS = ("noise", "field", "earth", "sun", "torque", "dumping", "q", "q_sigma", "omega", "omega_sigma")


class DetectorSample(NamedTuple):
    """What a detector has at one sample: the new readings by sensor, its ports by name, and the step in s."""

    readings: dict[str, list[float]]
    ports: dict[str, Any]
    dt: float


class LabelledRows(NamedTuple):
    """A row of features for each reading of a sun sensor, and whether that reading was a reflection."""

    rows: Array
    labels: np.ndarray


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

    def __iter__(self) -> Iterator[DetectorSample]:
        for row, dt in enumerate(self._steps):
            ports = {name: values[row] for name, values in self._ports.items()}
            readings = {name: ports[name].tolist() for name in SENSORS if self._seen[name][row]}
            yield DetectorSample(readings, ports, dt)

    def samples(self, features: InvariantFeatures | RegressionFeatures) -> LabelledRows:
        """Compute the features as a detector would have. `features` must not have observed anything yet."""
        rows = []
        labels = []
        for row, (readings, ports, dt) in enumerate(self):
            features.observe(readings, ports)
            for sensor in SUN_SENSORS:
                if sensor in readings:
                    rows.append(features.of(sensor, readings, ports, dt))
                    labels.append(self.reflected[sensor][row])
        shape = (len(rows), len(features.names))
        return LabelledRows(np.reshape(rows, shape), np.array(labels, dtype=bool))


def regression(recordings: Sequence[RecordedFlight]) -> Array:
    """The matrix [A B] of next readings = A readings + B torques, fitted to the runs that have no reflection."""
    clean = [flight for flight in recordings if not any(truth.any() for truth in flight.reflected.values())]
    if not clean:
        raise InputError('Every run has reflections, and the regression needs one without. Add "no-reflection".')
    before = []
    torques = []
    after = []
    for flight in clean:
        samples = list(flight)
        readings = [stacked(sample.readings) for sample in samples]
        before += readings[:-1]
        # A sample's ports hold the torques of the step that has just ended.
        torques += [controls(sample.ports) for sample in samples[1:]]
        after += readings[1:]
    return linear_predictor.fit(np.array(before), np.array(torques), np.array(after))
