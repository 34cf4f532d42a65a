"""Estimation on NumPy arrays, against the small protocol `Model`."""

from . import diagnostics, rotations
from .discretization import discretize
from .ekf import Ekf, Mekf
from .kalman import Filter
from .model import Model, ModelError, Motion
from .records import Expectation, FilterParameter, Innovation, PredictedEstimate, Prediction
from .regression import Regression
from .smoother import smooth
from .space import Space
from .ukf import Ukf

__all__ = [
    "Ekf",
    "Expectation",
    "Filter",
    "FilterParameter",
    "Innovation",
    "Mekf",
    "Model",
    "ModelError",
    "Motion",
    "PredictedEstimate",
    "Prediction",
    "Regression",
    "Space",
    "Ukf",
    "diagnostics",
    "discretize",
    "rotations",
    "smooth",
]
