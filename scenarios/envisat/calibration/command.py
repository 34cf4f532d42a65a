"""Calibrates both panels, prints the figures as Markdown tables, and draws them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from .chain import chain_modes, torsion_stiffness
from .fit import Fit, fit, target_modes
from .panels import CHASER, ENVISAT, WEIGHTS, Panel
from .pictures import Chart, picture
from .plate import Plate, bending_modes, twisting_modes
from .sweep import Response, sweep_chain, sweep_plate

_HIGHEST_SHOWN = 1.5
"""In Hz, as in the thesis's spectra."""


def calibrate(
    pictures: Annotated[Path | None, typer.Option(help="A folder to write SVG pictures in.", file_okay=False)] = None,
) -> None:
    """Fit the lumped panels' springs to a plate's modes, and check them with a sine sweep."""
    if pictures:
        try:
            pictures.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise typer.BadParameter(f"{pictures}: {error.strerror}.", param_hint="--pictures") from None
    for panel in (ENVISAT, CHASER):
        _calibrate(panel, pictures)


def _calibrate(panel: Panel, pictures: Path | None) -> None:
    plate = panel.plate
    target = target_modes(plate)
    twist = twisting_modes(plate).frequencies[0]
    relative = {f"Relative, w = {weight:g}": fit(plate, target, weight) for weight in WEIGHTS}
    in_hertz = {f"In Hz, w = {weight:g}": fit(plate, target, weight, relative=False) for weight in WEIGHTS}
    published = {
        f"Thesis, w = {weight:g}": Fit(np.array(springs), chain_modes(plate, springs), target)
        for weight, springs in panel.thesis_stiffness.items()
    }
    fits = relative | in_hertz | published

    print(f"## {panel.name}\n\nThe plate bends at {_listed(target.frequencies, '.4f')} Hz.")
    print(f"It twists at {twist:.4f} Hz, which takes a spring of {torsion_stiffness(plate, twist):.4g} N m/rad.")
    print(f"The thesis's is {panel.thesis_torsion:g} N m/rad.")
    _print_table(
        ["Springs", "Stiffness from the root, N m/rad", "Frequency errors, %", "Shapes' mean square errors"],
        ([name, *_fit_cells(found)] for name, found in fits.items()),
    )

    responses = {"Plate": sweep_plate(plate, panel.force)}
    responses |= {name: sweep_chain(plate, found.stiffness, panel.force) for name, found in fits.items()}
    first = {"Plate": target.frequencies[0]} | {name: found.modes.frequencies[0] for name, found in fits.items()}
    _print_table(
        ["Model", "First mode, Hz", "Highest bin, Hz", "Its amplitude, m", "Peak between bins, Hz"],
        ([name, f"{first[name]:.4f}", *_sweep_cells(response)] for name, response in responses.items()),
    )
    print()

    if pictures:
        stem = f"{panel.name.lower()}-panel"
        shown = {name: responses[name] for name in ("Plate", *relative)}
        (pictures / f"{stem}-modes.svg").write_text(picture(_shape_charts(plate, relative), 3), "utf-8")
        (pictures / f"{stem}-sweep.svg").write_text(picture(_sweep_charts(plate, shown), 2), "utf-8")


def _fit_cells(found: Fit) -> list[str]:
    springs = _listed(found.stiffness, ".0f" if found.stiffness.max() > 1000 else ".1f")
    return [springs, _listed(100 * found.frequency_errors, "+.1f"), _listed(found.shape_errors, ".3f")]


def _sweep_cells(response: Response) -> list[str]:
    frequency, amplitude = response.peak()
    return [f"{frequency:.2f}", f"{amplitude:.3g}", f"{response.peak(between_bins=True)[0]:.4f}"]


def _listed(values: np.ndarray, style: str) -> str:
    return ", ".join(format(value, style) for value in values)


def _print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print()
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")


def _shape_charts(plate: Plate, fits: Mapping[str, Fit]) -> list[Chart]:
    count = len(next(iter(fits.values())).stiffness)
    modes = bending_modes(plate, count)
    x = np.linspace(0, plate.length, 61)
    ends = np.linspace(0, plate.length, count + 1)
    charts = []
    for index, (frequency, line) in enumerate(zip(modes.frequencies, modes.deflections(x), strict=True)):
        chains = {name: (ends, np.append(0, found.modes.shapes[index])) for name, found in fits.items()}
        title = f"Mode {index + 1}, {frequency:.3g} Hz"
        charts.append(Chart(title, "from the root, m", {"Plate": (x, line / line[-1]), **chains}))
    return charts


def _sweep_charts(plate: Plate, responses: Mapping[str, Response]) -> list[Chart]:
    def spectra(point: int) -> Chart:
        lines = {}
        for name, response in responses.items():
            frequencies, amplitudes = response.spectrum(point)
            lines[name] = frequencies[frequencies <= _HIGHEST_SHOWN], amplitudes[frequencies <= _HIGHEST_SHOWN]
        place = plate.length * (point + 1) / responses["Plate"].deflection.shape[1]
        return Chart(f"Amplitude {place:g} m from the root, m", "frequency, Hz", lines, logarithmic=True)

    tip = {name: (response.times[::3], response.deflection[::3, -1]) for name, response in responses.items()}
    return [Chart("The tip's deflection, m", "time, s", tip), *map(spectra, (4, 2, 0))]
