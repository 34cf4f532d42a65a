"""Correcting the filter by each sensor's reading."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Collection, MutableMapping, Sequence
from typing import Any

import numpy as np

from ....filters import Ekf, Filter, Innovation
from ....filters.covariance import deviations
from ...runtime.solver.points import Array
from ..checks.divergence import DivergenceWatch
from ..checks.turns import Turns, TurnTest
from ..models import angles
from ..models.anchor import Anchor
from ..models.dynamics import Dynamics
from ..variables.layout import StateLayout
from ..variables.places import PortValues, StatePlaces
from .outputs import shaped


class FilterSensor:
    """One measured quantity: the names of its ports, its tuning, and what has been learned of it."""

    def __init__(self, layout: StateLayout, name: str, divergence_samples: int) -> None:
        quantity = layout.measured[name]
        self.name = name
        self.reading_port = name + "_measured"
        """The model knows the sensor by this name too."""
        self.ignore_port = name + "_ignore"
        self.nis_port = name + "_nis"
        self.used_port = name + "_used"
        self.is_attitude = name in layout.quaternions
        self.shape = quantity.shape
        self.error_shape = layout.error_shape(quantity)
        self.error_size = math.prod(self.error_shape)
        self._has_bias = name in layout.biases

        self.noise: Array = np.zeros(self.error_size)
        self.relative_noise: Array | None = None
        self.gate = math.inf

        self.has_delivered = False
        """Whether there has been a reading that was not to be ignored."""
        self.watch = DivergenceWatch(name, divergence_samples)
        periods = layout.periods_of(quantity)
        self.turns = Turns(periods) if periods else None
        """None if it can be no angle."""

    def tune(self, ports: PortValues) -> None:
        """Take its noise and its gate."""
        self.noise = np.ravel(ports[self.name + "_noise"])
        relative = np.ravel(ports.get(self.name + "_relative_noise", 0.0))
        self.relative_noise = relative if relative.any() else None
        self.gate = ports[self.name + "_gate"]
        if self.turns is not None:
            self.turns.allow(self.noise, has_bias=self._has_bias)

    def innovation_outputs(self, innovation: Innovation) -> dict[str, Any]:
        """The outputs that an update gives. A missing number has no innovation, so it shows 0."""
        value = np.where(np.isfinite(innovation.value), innovation.value, 0.0)
        sigma = np.sqrt(innovation.covariance.diagonal())
        return {
            self.name + "_innovation": shaped(value, self.error_shape),
            self.name + "_normalized": shaped(value / np.where(sigma, sigma, np.inf), self.error_shape),
            self.nis_port: innovation.nis,
            self.used_port: innovation.used,
        }


class SensorUpdates:
    """The sensors of a filter, in the order of their updates."""

    def __init__(self, filter: Filter, dynamics: Dynamics, places: StatePlaces, divergence_samples: int) -> None:
        layout = dynamics.layout
        self._filter = filter
        self._dynamics = dynamics
        self.sensors = {name: FilterSensor(layout, name, divergence_samples) for name in layout.measured}
        self.turns = {name: sensor.turns for name, sensor in self.sensors.items() if sensor.turns is not None}
        """Those of the sensors that may read an angle."""
        self.replacing = False
        """Whether the prediction stands in for an ignored reading. The estimate stays, and its covariance shrinks."""
        self.repeated: Collection[str] = ()
        """The sensors whose readings are being taken again, and which the watches have therefore seen."""
        self._divergence_nis = math.inf
        self._anchor = _anchor(filter, layout, places)

    def tune(self, ports: PortValues) -> None:
        """Take the parameters of the sensors."""
        for sensor in self.sensors.values():
            sensor.tune(ports)
        self._divergence_nis = ports["divergence_sigma"] ** 2

    def take(self, sensor: FilterSensor, ports: MutableMapping[str, Any]) -> None:
        """Update by the reading in the ports, and put the innovation there."""
        innovation = self.update(sensor, ports[sensor.reading_port], ports[sensor.ignore_port])
        ports.update(sensor.innovation_outputs(innovation))

    def update(self, sensor: FilterSensor, reading: Any, ignore: bool = False) -> Innovation:
        """Update by a reading. One that is to be ignored still has its innovation."""
        filter = self._filter
        key = sensor.reading_port
        reading = np.ravel(reading)
        if sensor.is_attitude and not reading.any():
            reading = reading * np.nan
        noise = self._noise(sensor)
        turns = sensor.turns
        innovation = filter.update(
            key,
            reading,
            noise,
            attitude=sensor.is_attitude,
            gate=0.0 if ignore else sensor.gate,
            turns=None if turns is None else functools.partial(turns.choose, self._turn_test(sensor)),
        )
        if turns is not None and innovation.used:
            turns.remember(reading, innovation.value, innovation.value / deviations(innovation.covariance))
        if ignore and self.replacing:
            predicted, _ = filter.expect(key, attitude=sensor.is_attitude)
            filter.update(key, predicted, noise, attitude=sensor.is_attitude)
        if self._anchor is not None:
            self._anchor.follow(filter.x, filter.sigma)
        if not ignore:
            self.watch(sensor, innovation.nis)
        return innovation

    def _noise(self, sensor: FilterSensor) -> Array:
        if sensor.relative_noise is None:
            return sensor.noise
        # A share of the reading itself would give most weight to those that happen to be small.
        expected, covariance = self._filter.expect(sensor.reading_port)
        return np.sqrt(sensor.noise**2 + sensor.relative_noise**2 * (expected**2 + covariance.diagonal()))

    def watch(self, sensor: FilterSensor, nis: float) -> None:
        """Show a reading's NIS to its sensor's watch for divergence."""
        sensor.has_delivered = True
        if nis and sensor.name not in self.repeated:
            sensor.watch.see(self._filter.time, nis / sensor.error_size, self._divergence_nis)

    def _turn_test(self, sensor: FilterSensor) -> TurnTest:
        return functools.partial(angles.sweep, self._dynamics, sensor.reading_port, self._filter.x, self._filter.time)

    def mend_turns(self, new: Sequence[bool], ports: PortValues) -> None:
        """Give back the turns that came off the readings of a sensor which now proves to count them."""
        filter = self._filter
        for sensor in itertools.compress(self.sensors.values(), new):
            if sensor.turns is None or not sensor.turns.offset.any() or ports[sensor.ignore_port]:
                continue
            reading = np.ravel(ports[sensor.reading_port])
            for index, change in sensor.turns.mistaken(self._turn_test(sensor), reading).items():
                filter.x = angles.turned(self._dynamics, sensor.reading_port, filter.x, filter.time, index, change)


def _anchor(filter: Filter, layout: StateLayout, places: StatePlaces) -> Anchor | None:
    """Let an EKF with fixed parameters linearize about an anchor."""
    names = [
        name
        for name, quantity in layout.estimated.items()
        if quantity.variables[0].name in layout.fixed_parameters and name not in layout.quaternions
    ]
    if not names or not isinstance(filter, Ekf):
        return None
    anchor = Anchor(
        places=np.concatenate([places.in_state[name] for name in names]),
        errors=np.concatenate([places.in_error[name] for name in names]),
        x=filter.x,
    )
    filter.about = anchor
    return anchor
