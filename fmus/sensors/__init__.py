"""Sensors. Each takes the truth, and gives `measured` with its companion `measured_time`."""

from typing import TYPE_CHECKING, Any

from ..runtime.roles import block_in

if TYPE_CHECKING:
    from .accelerometer import Accelerometer
    from .camera import Camera
    from .direction_sensor import DirectionSensor
    from .euler_star_tracker import EulerStarTracker
    from .gyro import Gyro
    from .odometry import Odometry
    from .pose_sensor import PoseSensor
    from .star_tracker import StarTracker
    from .sun_sensor import SunSensor

__all__ = [
    "Accelerometer",
    "Camera",
    "DirectionSensor",
    "EulerStarTracker",
    "Gyro",
    "Odometry",
    "PoseSensor",
    "StarTracker",
    "SunSensor",
]


def __getattr__(name: str) -> Any:
    return block_in(__name__, name)


def __dir__() -> list[str]:
    return __all__
