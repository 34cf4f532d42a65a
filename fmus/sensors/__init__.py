"""Sensors. Each takes the truth, and gives `measured` with its companion `measured_time`."""

from .gyro import Gyro
from .star_tracker import StarTracker

__all__ = ["Gyro", "StarTracker"]
