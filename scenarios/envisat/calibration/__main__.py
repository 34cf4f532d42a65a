import typer

from .command import calibrate

typer.run(calibrate)
