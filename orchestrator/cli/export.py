"""`export`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from . import options as o
from .printing import say, short, show_problems


def export(
    target: o.Target,
    out: Annotated[Path, typer.Option(metavar="FILE", help="An .ssp, or a .toml with its FMUs beside it.")],
    stop: o.Stop = None,
    step: o.Step = None,
    seed: o.Seed = None,
    algorithm: o.Algorithm = None,
    variants: o.Variants = None,
    sets: o.Sets = None,
    swaps: o.Swaps = None,
    overwrite: o.Overwrite = False,
    offline: o.Offline = False,
) -> None:
    """The system with its FMUs as an SSP, for other tools; or an SSP as a system file."""
    from .. import export
    from ..errors import Problem
    from ..runs.api import build_plan

    export.check_suffix(out)
    o.writable(out, overwrite)
    changes = o.changes(variants, swaps, sets, stop=stop, step=step, seed=seed, algorithm=algorithm)
    plan = build_plan(target, changes, offline)
    show_problems(problem for problem in plan.remarks if problem.severity == "warning")
    done = export.export(plan, out, overwrite)
    show_problems((Problem(note, None, "note") for note in done.notes), error=False)
    beside = len(done.files) - 1
    say(f"Saved: {short(out)}" + f", and {beside} file{'s' * (beside > 1)} beside it" * bool(beside))
