"""The plots of a calibration: the plate against the chains that were fitted to its relative errors."""

from __future__ import annotations

import numpy as np

from ....orchestrator.report import Line, Page, Plot, Section, Series
from .fit import ELEMENTS
from .plate import bending_modes
from .procedure import PLATE, PanelCalibration
from .sweep import Response

_HIGHEST_FREQUENCY = 1.5
"""The spectra end here, in Hz, as the thesis's do."""
_POINTS_ALONG_THE_PLATE = 61
_ELEMENTS_WITH_A_SPECTRUM = (4, 2, 0)
"""The last, the middle and the first element, counted from 0 at the root."""
_EVERY_THIRD_ROW = slice(None, None, 3)


def calibration_page(calibration: PanelCalibration) -> Page:
    """A page with all the plots of one panel."""
    sections = [
        Section("Bending modes", mode_plots(calibration)),
        Section("Sine sweep", sweep_plots(calibration)),
    ]
    return Page(f"{calibration.panel.name}'s solar panel", sections)


def mode_plots(calibration: PanelCalibration) -> list[Plot]:
    """A plot of each bending mode's shape, scaled to 1 at the tip."""
    plate = calibration.panel.plate
    modes = bending_modes(plate, ELEMENTS)
    along_plate = np.linspace(0, plate.length, _POINTS_ALONG_THE_PLATE)
    element_ends = np.linspace(0, plate.length, ELEMENTS + 1)
    plots = []
    for index, deflection in enumerate(modes.deflections(along_plate)):
        lines = [Line(PLATE, Series(along_plate, deflection / deflection[-1]))]
        for name in calibration.relative_fits:
            # A chain's shape leaves out its root, which is clamped.
            shape = np.append(0, calibration.fits[name].modes.shapes[index])
            lines.append(Line(name, Series(element_ends, shape)))
        title = f"Mode {index + 1}, {modes.frequencies[index]:.3g} Hz"
        plots.append(Plot(title, lines, x_label="from the root [m]"))
    return plots


def sweep_plots(calibration: PanelCalibration) -> list[Plot]:
    """The tip's deflection over time, and the spectrum at three places."""
    responses = {name: calibration.responses[name] for name in (PLATE, *calibration.relative_fits)}
    tip_lines = [Line(name, _tip_deflection(response)) for name, response in responses.items()]
    plots = [Plot("The tip's deflection", tip_lines, unit="m", x_label="time [s]")]
    for element in _ELEMENTS_WITH_A_SPECTRUM:
        distance = calibration.panel.plate.length * (element + 1) / ELEMENTS
        lines = [Line(name, _spectrum(response, element)) for name, response in responses.items()]
        title = f"Amplitude {distance:g} m from the root"
        plots.append(Plot(title, lines, unit="m", x_label="frequency [Hz]", logarithmic=True))
    return plots


def _tip_deflection(response: Response) -> Series:
    return Series(response.times[_EVERY_THIRD_ROW], response.deflection[_EVERY_THIRD_ROW, -1])


def _spectrum(response: Response, element: int) -> Series:
    frequencies, amplitudes = response.spectrum(element)
    shown = frequencies <= _HIGHEST_FREQUENCY
    return Series(frequencies[shown], amplitudes[shown])
