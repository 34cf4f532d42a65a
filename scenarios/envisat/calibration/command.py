"""Calibrates both panels, prints the figures as Markdown tables, and draws them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from ....orchestrator import InputError
from ....orchestrator.report import write_page
from .chain import torsion_stiffness
from .fit import SpringFit
from .panels import CHASER, ENVISAT
from .pictures import calibration_page
from .procedure import PLATE, PanelCalibration, calibrate_panel
from .sweep import Response


def calibrate(
    pictures: Annotated[
        Path | None, typer.Option(help="A folder for a page of each panel's plots.", file_okay=False)
    ] = None,
) -> None:
    """Fit the lumped panels' springs to a plate's modes, and check them with a sine sweep."""
    if pictures:
        try:
            pictures.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise typer.BadParameter(f"{pictures}: {error.strerror}.", param_hint="--pictures") from None
    for panel in (ENVISAT, CHASER):
        calibration = calibrate_panel(panel)
        _print_fits(calibration)
        _print_sweeps(calibration)
        if pictures:
            _write_plots(calibration, pictures)


def _print_fits(calibration: PanelCalibration) -> None:
    panel = calibration.panel
    twist = calibration.twist_frequency
    print(f"## {panel.name}\n\nThe plate bends at {_listed(calibration.target.frequencies, '.4f')} Hz.")
    print(f"It twists at {twist:.4f} Hz, which takes a spring of {torsion_stiffness(panel.plate, twist):.4g} N m/rad.")
    print(f"The thesis's is {panel.thesis_torsion:g} N m/rad.")
    _print_table(
        ["Springs", "Stiffness from the root, N m/rad", "Frequency errors, %", "Shapes' mean square errors"],
        ([name, *_fit_cells(found)] for name, found in calibration.fits.items()),
    )


def _print_sweeps(calibration: PanelCalibration) -> None:
    rows = []
    for name, response in calibration.responses.items():
        modes = calibration.target if name == PLATE else calibration.fits[name].modes
        rows.append([name, f"{modes.frequencies[0]:.4f}", *_sweep_cells(response)])
    _print_table(["Model", "First mode, Hz", "Highest bin, Hz", "Its amplitude, m", "Peak between bins, Hz"], rows)
    print()


def _write_plots(calibration: PanelCalibration, folder: Path) -> None:
    path = folder / f"{calibration.panel.name.lower()}-panel.html"
    try:
        write_page(path, calibration_page(calibration))
    except InputError as error:
        raise typer.BadParameter(str(error), param_hint="--pictures") from None


def _fit_cells(found: SpringFit) -> list[str]:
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
