"""Actuators."""

from .torque_pulses import TorquePulses

__all__ = ["TorquePulses"]
