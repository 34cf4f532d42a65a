"""The lumped solar panel's springs, fitted to a plate's modes and checked by a sine sweep.

After sections 3.3 and 3.4 of Degavi's "States and parameters estimation in the post-capture scenario of a spacecraft
with flexible manipulator", called the thesis here.
"""

from .chain import ChainModes, chain_modes, torsion_stiffness
from .fit import SpringFit, fit, target_modes
from .panels import CHASER, ENVISAT, WEIGHTS, Panel
from .plate import Plate, Ply, bending_modes, symmetric_modes, twisting_modes
from .sweep import Response, sweep_chain, sweep_plate

__all__ = [
    "CHASER",
    "ENVISAT",
    "WEIGHTS",
    "ChainModes",
    "Panel",
    "Plate",
    "Ply",
    "Response",
    "SpringFit",
    "bending_modes",
    "chain_modes",
    "fit",
    "sweep_chain",
    "sweep_plate",
    "symmetric_modes",
    "target_modes",
    "torsion_stiffness",
    "twisting_modes",
]
