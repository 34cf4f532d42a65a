"""Estimators, whose models are FMUs."""

from .kalman import Kalman

__all__ = ["Kalman"]
