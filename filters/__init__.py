"""Estimation on NumPy arrays, against the small protocol `Model`."""

from . import rotations
from .discretization import discretize
from .ekf import Ekf, Mekf
from .kalman import Filter, Innovation, Prediction
from .model import Model, ModelError, Motion
from .space import Space
from .ukf import Ukf

__all__ = [
    "Ekf",
    "Filter",
    "Innovation",
    "Mekf",
    "Model",
    "ModelError",
    "Motion",
    "Prediction",
    "Space",
    "Ukf",
    "discretize",
    "rotations",
]
