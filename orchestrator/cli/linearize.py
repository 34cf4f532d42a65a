"""`linearize`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Annotated

import typer

from . import options as o
from .printing import say, short, table

_MOST_MODES = 60


def linearize(
    target: o.Target,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save it as .npz or .mat.")] = None,
    at: Annotated[str | None, typer.Option("--at", "--time", metavar="TIME", help="By default the start.")] = None,
    inputs: Annotated[
        list[str] | None, typer.Option("--input", metavar="NAME", help="By default each that nothing feeds.")
    ] = None,
    outputs: Annotated[list[str] | None, typer.Option("--output", metavar="NAME", help="By default all.")] = None,
    hold: Annotated[
        list[str] | None, typer.Option(metavar="COMPONENT", help="Hold its outputs, which opens the loops through it.")
    ] = None,
    variants: o.Variants = None,
    sets: o.Sets = None,
    swaps: o.Swaps = None,
    overwrite: o.Overwrite = False,
    offline: o.Offline = False,
) -> None:
    """A, B, C and D of an FMU or a system at a time of its run, with its modes."""
    from ..analysis import linear
    from ..analysis.linear.state_space import check_suffix

    if out is not None:
        check_suffix(out)
        o.writable(out, overwrite)
    changes = o.changes(variants, swaps, sets)
    choices = {"inputs": inputs or (), "outputs": outputs or (), "hold": hold or (), "offline": offline}
    model = linear.linearize(target, at=at, variant=changes.variant, swap=changes.swap, set=changes.set, **choices)
    for note in model.notes:
        say(f"note: {note}")
    sizes = {"state": model.states, "input": model.inputs, "output": model.outputs}
    counts = (f"{len(names)} {word}{'s' * (len(names) != 1)}" for word, names in sizes.items())
    say(f"At t = {model.time:g} s: {', '.join(counts)}.")
    modes = [mode for mode in model.modes if mode.eigenvalue.imag >= 0]
    rows = [
        (
            f"{mode.eigenvalue.real:.6g}" + f" ± {mode.eigenvalue.imag:.6g}i" * (mode.eigenvalue.imag > 0),
            f"{mode.frequency:.6g}",
            "-" if math.isnan(mode.damping) else f"{mode.damping:.4g}",
            ", ".join(mode.states),
        )
        for mode in modes[:_MOST_MODES]
    ]
    table([("Eigenvalue, 1/s", "Frequency, Hz", "Damping", "Mostly"), *rows] if rows else [], indent="  ")
    if len(modes) > _MOST_MODES:
        say(f"  and {len(modes) - _MOST_MODES} faster modes.")
    if out is not None:
        model.save(out)
        say(f"Saved: {short(out)}")
