"""The ports that all detectors of sun reflections share."""

from __future__ import annotations

from ....filters.rotations import IDENTITY
from ...runtime.block.base import Block
from ...runtime.block.ports import Input, Output, Parameter

SUN_SENSORS = ("coarse_sun", "fine_sun")
SENSORS = ("magnetometer", "nadir", *SUN_SENSORS)


def _reading(sensor: str) -> Input:
    return Input(shape=3, unit="1", measurement=True, description=f"Reading of the {sensor}, in the body frame")


class ReflectionDetector(Block):
    """Flags each new reading of a sun sensor that `judge` finds false. This one flags none: subclass it.

    At each sample, `observe` is called once with the new readings, and then `judge` for each sun sensor that has one. A
    sensor without a new reading is never flagged. The estimate and the torques are those of the previous sample, so a
    filter can use this sample's flags.
    """

    magnetometer = _reading("magnetometer")
    nadir = _reading("nadir sensor")
    coarse_sun = _reading("coarse sun sensor")
    fine_sun = _reading("fine sun sensor")
    field = Input((0.0, 0.0, 3e-5), unit="T", description="Modelled magnetic field, in the inertial frame")
    earth = Input((1.0, 0.0, 0.0), unit="1", description="Modelled unit vector to nadir, in the inertial frame")
    sun = Input((1.0, 0.0, 0.0), unit="1", description="Modelled unit vector to the sun, in the inertial frame")
    q = Input(IDENTITY, unit="1", previous=True, description="The last estimate, body to inertial")
    q_sigma = Input(shape=3, unit="rad", previous=True, description="Its sigma, about the body axes")
    omega = Input(shape=3, unit="rad/s", previous=True, description="The last estimate of the body's rate")
    omega_sigma = Input(shape=3, unit="rad/s", previous=True, description="Its sigma")
    torque = Input(shape=3, unit="N.m", previous=True, description="The wheels' last command, in the body frame")
    dumping = Input(shape=3, unit="N.m", previous=True, description="The magnetorquers' last torque, in the body frame")
    coarse_sun_flagged = Output(False, description="Whether this sample's coarse reading is taken for a reflection")
    fine_sun_flagged = Output(False, description="Whether this sample's fine reading is taken for a reflection")
    noise = Parameter(
        (0.01, 0.005, 0.005, 0.0005), unit="1", minimum=1e-12, description="Each sensor's sigma, in order"
    )

    def step(self, t: float, dt: float) -> None:
        readings = {name: vars(self)[name].tolist() for name in SENSORS if self.is_new(name)}
        self.observe(readings)
        self.coarse_sun_flagged = "coarse_sun" in readings and self.judge("coarse_sun", readings, dt)
        self.fine_sun_flagged = "fine_sun" in readings and self.judge("fine_sun", readings, dt)

    def observe(self, readings: dict[str, list[float]]) -> None:
        """Take note of a sample. A detector that has a memory overrides this.

        Parameters
        ----------
        readings
            The new readings by the sensor's name: unit vectors with noise, in the body frame. There may be none.
        """

    def judge(self, sensor: str, readings: dict[str, list[float]], dt: float) -> bool:
        """Decide on one sun sensor's new reading.

        Parameters
        ----------
        sensor
            "coarse_sun" or "fine_sun".
        readings
            As for `observe`. They include this sensor's.
        dt
            The time since the last sample, in s.

        Returns
        -------
        bool
            Whether the reading is taken for a reflection.
        """
        return False
