"""How continuous components exchange values: one algorithm a file.

A user's own derives from `Algorithm`, or from one of the two simple ones, and commands `CoupledComponent`s.
"""

from ..extensions.algorithm import Algorithm, CoupledComponent
from .gauss_seidel import GaussSeidel
from .jacobi import Jacobi

__all__ = ["Algorithm", "CoupledComponent", "GaussSeidel", "Jacobi"]
