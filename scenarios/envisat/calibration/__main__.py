"""The entry point of `python -m periapse.scenarios.envisat.calibration`."""

import typer

from .command import calibrate

typer.run(calibrate)
