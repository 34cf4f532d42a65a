"""Learning what each thruster does from the inertial sensors, after Alarfaj and Rogers-Marcovitz."""

from __future__ import annotations

import numpy as np

from ....filters import Regression
from ....filters.model import Array
from ...runtime.block.base import Block
from ...runtime.block.ports import Input, Option, Output, Parameter

_PER_THRUSTER = ("count", 3)


class ThrusterLearner(Block):
    """The ports of any Block that improves a model of the thrusters by this regression."""

    count = Option(8, description="How many thrusters")
    linear_prior = Input(
        shape=_PER_THRUSTER, unit="m/s2", description="What is expected of `linear`; read at the start"
    )
    angular_prior = Input(
        shape=_PER_THRUSTER, unit="rad/s2", description="What is expected of `angular`; read at the start"
    )
    linear = Output(shape=_PER_THRUSTER, unit="m/s2", description="Each thruster's acceleration, in the body frame")
    angular = Output(
        shape=_PER_THRUSTER, unit="rad/s2", description="Each one's angular acceleration, in the body frame"
    )
    linear_sigma0 = Parameter(shape=3, unit="m/s2", minimum=1e-12, description="Sigma of linear_prior, by axis")
    angular_sigma0 = Parameter(shape=3, unit="rad/s2", minimum=1e-12, description="Sigma of angular_prior, by axis")
    linear_misfit = Parameter(2e-4, unit="m/s2", minimum=1e-12, description="Sigma of what the model leaves out")
    angular_misfit = Parameter(0.01, unit="rad/s2", minimum=1e-12, description="The same, such as the gyroscopic term")
    accelerometer_noise = Parameter(0.0, unit="m/s2", minimum=0, description="Sigma of a sample")
    accelerometer_relative_noise = Parameter(0.0, unit="1", minimum=0, description="A further sigma, as a share")
    gyro_noise = Parameter(0.0, unit="rad/s", minimum=0, description="Sigma of a sample")
    gyro_relative_noise = Parameter(0.0, unit="1", minimum=0, description="A further sigma, as a share")
    window = Parameter(50, dtype=int, minimum=1, description="How many samples it remembers; read at the start")


class ThrusterRegression(ThrusterLearner):
    """Regresses the accelerometer's reading and the change of the gyro's on the valves, in each step with one open.

    With u the valves, the model is linear, and each of its six axes is a Bayesian regression over the last `window`
    samples, from the prior:

        acceleration            = uᵀ linear + noise
        (rate − last rate) / dt = uᵀ angular + noise

    It also fuses its prediction with the accelerometer's reading, each weighted by the other's variance. With all the
    valves closed, the specific force is taken to be zero. Without a new reading, it is the prediction.

    On each axis, with R the accelerometer's variance, and P the covariance of that axis's column of `linear`:

        M              = uᵀ P u + R + linear_misfit²
        K              = R / (R + M)
        specific_force = acceleration + K (uᵀ linear − acceleration)
        force_sigma²   = (1 − K) R
    """

    valves = Input(shape="count", unit="1", previous=True, description="Those that were open in the step just ended")
    acceleration = Input(shape=3, unit="m/s2", measurement=True, description="The accelerometer's reading")
    rate = Input(shape=3, unit="rad/s", measurement=True, description="The gyro's reading")
    specific_force = Output(shape=3, unit="m/s2", description="Over the step just ended, in the body frame")
    force_sigma = Output(shape=3, unit="m/s2", description="Sigma of specific_force")
    enabled = Parameter(True, description="While this is false, it neither learns nor fuses")
    warm_up = Parameter(0, dtype=int, minimum=0, description="How many samples it needs before it fuses")

    def step(self, t: float, dt: float) -> None:
        if not dt:
            self._begin()
        rate = self.rate.copy() if self.is_new("rate") else None
        if not dt or not self.valves.any():
            self.specific_force = np.zeros(3)
            self.force_sigma = np.zeros(3)
        else:
            self._fuse_and_learn(rate, dt)
        self._last_rate = rate

    def _begin(self) -> None:
        variances = np.concatenate([self.linear_sigma0, self.angular_sigma0]) ** 2
        prior = np.hstack([self.linear_prior, self.angular_prior])
        self._regression = Regression(prior, variances[:, None, None] * np.eye(self.count), self.window)
        self._samples = 0
        self._set_model_outputs()

    def _set_model_outputs(self) -> None:
        mean = self._regression.mean
        self._covariance = self._regression.covariance[:3]
        self.linear = mean[:, :3].copy()
        self.angular = mean[:, 3:].copy()

    def _fuse_and_learn(self, rate: Array | None, dt: float) -> None:
        predicted = self.valves @ self.linear
        prediction_variance = self._covariance @ self.valves @ self.valves
        # A share of the reading itself would give most weight to those that happen to be small.
        mean_square = predicted**2 + prediction_variance
        sensor_variance = self.accelerometer_noise**2 + self.accelerometer_relative_noise**2 * mean_square
        sample_variance = sensor_variance + self.linear_misfit**2
        model_variance = prediction_variance + sample_variance
        if not self.is_new("acceleration"):
            self.specific_force = predicted
            self.force_sigma = np.sqrt(model_variance)
            return
        fuses = self.enabled and self._samples >= self.warm_up
        gain = sensor_variance / (sensor_variance + model_variance) if fuses else 0.0
        self.specific_force = self.acceleration + gain * (predicted - self.acceleration)
        self.force_sigma = np.sqrt((1 - gain) * sensor_variance)
        if self.enabled and rate is not None and self._last_rate is not None:
            self._learn(rate, self._last_rate, sample_variance, dt)

    def _learn(self, rate: Array, last_rate: Array, linear_variance: Array, dt: float) -> None:
        change_variance = 2 * self.gyro_noise**2 + self.gyro_relative_noise**2 * (rate**2 + last_rate**2)
        angular_variance = change_variance / dt**2 + self.angular_misfit**2
        variances = np.concatenate([linear_variance, angular_variance])
        targets = np.concatenate([self.acceleration, (rate - last_rate) / dt])
        self._regression.add(self.valves, targets, np.sqrt(variances))
        self._samples += 1
        self._set_model_outputs()
