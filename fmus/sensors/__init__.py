"""Sensors. Each takes the truth, and gives `measured` with its companion `measured_time`."""

from .accelerometer import Accelerometer
from .euler_star_tracker import EulerStarTracker
from .gyro import Gyro
from .star_tracker import StarTracker

__all__ = ["Accelerometer", "EulerStarTracker", "Gyro", "StarTracker"]
