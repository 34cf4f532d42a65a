"""`periapse frames`. A run is repeatable, so its frames need not be recorded: they are made again when wanted."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...fmus.extras import VISION
from ...orchestrator.cli import options as o
from ...orchestrator.cli.printing import say, short
from ...orchestrator.errors import InputError, Place

if TYPE_CHECKING:
    from ...orchestrator.planning.plan import Plan

_WRITTEN = ".periapse-frames"
"""After a line with its format, the frames that this command has saved in a folder. Only these are ever deleted."""


def frames(
    target: Annotated[str, typer.Argument(help="A run folder, a system file, or a scenario's name.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="It gets a folder for each output that holds pictures.")],
    every: Annotated[str | None, typer.Option(metavar="TIME", help="By default, every frame is saved.")] = None,
    stop: o.Stop = None,
    seed: o.Seed = None,
    variant: o.Variants = None,
    sets: o.Sets = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Run a system, or a stored run again, and save its cameras' frames as picture files."""
    from ...orchestrator.results.folder import REPLAY, open_run
    from ...orchestrator.runs.starting import build_plan
    from ...orchestrator.system.keys import SYSTEM_FILE

    if not VISION.is_installed():
        raise InputError(f"{VISION.error()}.")
    interval = _interval(every)
    interventions = []
    stored = Path(target) / REPLAY / SYSTEM_FILE
    if stored.is_file():
        target, interventions = str(stored), open_run(Path(target)).get("interventions", [])
    earlier = _saved_frames(out)
    if earlier and not overwrite:
        raise InputError("it holds earlier frames. Choose another folder, or add --overwrite.", Place(str(out)))
    plan = build_plan(target, o.changes(variant, None, sets, seed=seed, stop=stop), offline=False)
    digits = max(3, math.ceil(-math.log10(min(plan.system.record.every, *(p.step for p in plan.components.values())))))
    counts: dict[Path, int] = {}
    for name, time, value in _binary_outputs(plan, interval, interventions):
        picture = _as_file(value)
        if picture:
            while earlier:  # only now, so that a mistake in the command costs none of them
                earlier.pop().unlink()
            folder = out / re.sub(r"[^\w.]+", "-", name.replace("]", ""))
            folder.mkdir(parents=True, exist_ok=True)
            if not counts:
                (out / _WRITTEN).write_text("format 1\n", encoding="utf-8")
            _save(folder / f"{time:0{digits + 6}.{digits}f}.{picture[0]}", picture[1], out)
            counts[folder] = counts.get(folder, 0) + 1
    if not counts:
        raise InputError("none of its outputs holds a picture. Name a system that has a Camera.", Place(target))
    for folder, count in counts.items():
        say(f"{count} frame{'s' * (count != 1)} in {short(folder)}")


def _saved_frames(out: Path) -> list[Path]:
    if not (out / _WRITTEN).is_file():
        return []
    names = set((out / _WRITTEN).read_text(encoding="utf-8").splitlines())
    return [path for path in out.glob("*/*") if path.relative_to(out).as_posix() in names]


def _save(path: Path, picture: bytes, out: Path) -> None:
    if path.exists():
        raise InputError("it is no frame that this command has saved. Choose another folder.", Place(str(path)))
    with (out / _WRITTEN).open("a", encoding="utf-8") as written:
        print(path.relative_to(out).as_posix(), file=written)
    path.write_bytes(picture)


def _interval(text: str | None) -> Fraction:
    from ...orchestrator.errors import Problems
    from ...orchestrator.units import seconds

    interval = Fraction(0)
    problems = Problems()
    with problems.at(Place("--every")):
        if text is not None and (interval := seconds(text)) <= 0:
            raise InputError("it must be more than 0 s. Leave it out to save every frame.")
    problems.raise_errors()
    return interval


def _binary_outputs(plan: Plan, every: Fraction, changes: list[dict[str, Any]]) -> Iterator[tuple[str, float, bytes]]:
    """Each one's name, time and value, at its component's first sample in each interval."""
    from ...orchestrator import Simulation

    start = plan.schedule.start
    stop = plan.schedule.stop
    signals = [
        s for part in plan.names.components.values() for s in part.having("output") if s.variable.kind == "binary"
    ]
    due = dict.fromkeys(signals, start)
    changes = list(changes)
    if not signals:
        return
    with Simulation(plan.system) as simulation:
        while (now := min(due.values())) <= stop:
            while changes and Fraction(changes[0]["time"]) < now and not simulation.finished:
                change = changes.pop(0)
                simulation.run_until(Fraction(change["time"]))
                simulation[change["name"]] = change["value"]
            if now > start and (simulation.finished or simulation.run_until(now) < float(now)):
                return  # an event has ended the run
            for signal in (signal for signal in signals if due[signal] == now):
                yield str(signal), float(now), simulation[str(signal)]
                step = signal.component.step
                wanted = max(((now - start) // every + 1) * every if every else 0, now - start + step)
                due[signal] = start + math.ceil(wanted / step) * step


def _as_file(value: bytes) -> tuple[str, bytes] | None:
    """A suffix and the contents. PGM becomes PNG, which loses nothing."""
    import cv2

    from ...filters.vision import pgm
    from ...orchestrator.report import Picture

    if value.startswith(Picture.JPEG):
        return "jpg", value
    try:
        return "png", cv2.imencode(".png", pgm.decode(value))[1].tobytes()
    except ValueError:
        return None
