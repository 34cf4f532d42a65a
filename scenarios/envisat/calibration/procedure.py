"""The whole calibration of one panel: the plate's modes, every fit, and a sweep of each."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .chain import ChainModes, chain_modes
from .fit import SpringFit, fit, target_modes
from .panels import WEIGHTS, Panel
from .plate import twisting_modes
from .sweep import Response, sweep_chain, sweep_plate

PLATE = "Plate"
"""The name of the plate's own response, beside those of the fits."""


@dataclass(frozen=True)
class PanelCalibration:
    """What was found for a panel. The fits and the responses are by name, and the frequency is in Hz."""

    panel: Panel
    target: ChainModes
    twist_frequency: float
    fits: Mapping[str, SpringFit]
    responses: Mapping[str, Response]
    relative_fits: Sequence[str]
    """The names of the fits to relative errors of frequency. The pictures show these."""


def calibrate_panel(panel: Panel) -> PanelCalibration:
    """Fit the springs with each weight, add the thesis's own springs, and sweep the plate and every chain."""
    plate = panel.plate
    target = target_modes(plate)
    relative = {f"Relative, w = {weight:g}": fit(plate, target, weight) for weight in WEIGHTS}
    in_hertz = {f"In Hz, w = {weight:g}": fit(plate, target, weight, relative=False) for weight in WEIGHTS}
    published = {
        f"Thesis, w = {weight:g}": SpringFit(np.array(springs), chain_modes(plate, springs), target)
        for weight, springs in panel.thesis_stiffness.items()
    }
    fits = relative | in_hertz | published

    responses = {PLATE: sweep_plate(plate, panel.force)}
    for name, found in fits.items():
        responses[name] = sweep_chain(plate, found.stiffness, panel.force)
    return PanelCalibration(
        panel=panel,
        target=target,
        twist_frequency=twisting_modes(plate).frequencies[0],
        fits=fits,
        responses=responses,
        relative_fits=list(relative),
    )
