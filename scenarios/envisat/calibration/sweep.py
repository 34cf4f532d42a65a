"""The sine sweep of the thesis's section 3.4, on the plate and on the nonlinear Modelica panel."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from ....orchestrator import run
from .fit import ELEMENTS
from .plate import Plate, symmetric_modes

DURATION = 100.0
STEP = 0.125
SWEEP_RATE = 0.01
"""In Hz/s: equation 3.22 reaches 1 Hz at the end."""
DAMPING_TIME = 0.01
"""Damping over stiffness, in s. Our own choice."""

_SAMPLES = round(DURATION / STEP)
_PLATE_MODES = 12
_SUBSTEPS = 10
"""The plate's force is linear between samples, so it needs more of them than are recorded."""
_PADDING = 100


@dataclass(frozen=True)
class Response:
    """The deflection in m at each element's far end, with a row for each `STEP` from 0 until before `DURATION`."""

    deflection: np.ndarray

    @property
    def times(self) -> np.ndarray:
        """The time of each row, in s."""
        return STEP * np.arange(len(self.deflection))

    def spectrum(self, point: int = -1, padding: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies above zero in Hz, and the single-sided amplitudes in m. Zero padding adds points between bins."""
        count = len(self.deflection)
        amplitudes = 2 / count * np.abs(np.fft.rfft(self.deflection[:, point], padding * count))
        return np.fft.rfftfreq(padding * count, STEP)[padding:], amplitudes[padding:]

    def peak(self, *, between_bins: bool = False) -> tuple[float, float]:
        """The frequency and the amplitude at which the tip's spectrum is highest."""
        frequencies, amplitudes = self.spectrum(padding=_PADDING if between_bins else 1)
        return float(frequencies[amplitudes.argmax()]), float(amplitudes.max())


def sweep_plate(plate: Plate, force: float) -> Response:
    """The plate's response, as the sum of its modes. The force, in N, is at the middle of the tip."""
    modes = symmetric_modes(plate)
    shapes = modes.deflections(np.linspace(0, plate.length, ELEMENTS + 1)[1:])[:_PLATE_MODES]
    step = STEP / _SUBSTEPS
    times = step * np.arange(_SAMPLES * _SUBSTEPS)
    load = force * np.sin(np.pi * SWEEP_RATE * times**2)
    deflection = np.zeros((_SAMPLES, ELEMENTS))
    for omega, shape in zip(2 * np.pi * modes.frequencies[:_PLATE_MODES], shapes, strict=True):
        mode = ([1.0], [1, DAMPING_TIME * omega**2, omega**2])
        numerator, denominator, _ = cast("tuple[np.ndarray, ...]", signal.cont2discrete(mode, step, "foh"))
        amplitude = signal.lfilter(np.ravel(numerator), denominator, shape[-1] * load)
        deflection += np.outer(amplitude[::_SUBSTEPS], shape)
    return Response(deflection)


def sweep_chain(plate: Plate, stiffness: ArrayLike, force: float) -> Response:
    """The response of a run of `Periapse.Parts.Panel`, with the plate's size and mass and these five springs."""
    parameters = {
        "mass": plate.mass,
        "length": plate.length,
        "width": plate.width,
        "thickness": plate.thickness,
        "stiffness": np.asarray(stiffness, float).tolist(),
        "damping_time": DAMPING_TIME,
        "amplitude": force,
        "sweep_rate": SWEEP_RATE,
    }
    source = str(Path(__file__).with_name("Cantilever.mo"))
    system = {
        "experiment": {"stop": DURATION, "step": STEP},
        "components": {"panel": {"modelica": "Cantilever", "files": [source], "parameters": parameters}},
    }
    return Response(run(system)["panel.deflection"][:_SAMPLES])
