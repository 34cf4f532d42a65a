"""The figures and the picture of docs/cubesat.md. All but `speed` take minutes.

python -m benchmarks.cubesat [requirements] [unseen] [table] [tuning] [speed] [--out DIR] [--workers N]

Runs and batches are kept in DIR, and those that are there already are not repeated.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from periapse.orchestrator import Result, batch, load, read, run
from periapse.orchestrator.expressions.functions import angle

from .pictures import picture

SCENARIO = "cubesat-reflection"
ORBIT = 5671
ERRORS = [f"{basis}{kind}_error_deg" for basis in ("", "whole_") for kind in ("estimation", "pointing")]
PUBLISHED = {
    "oracle+no-reflection": (4.33, 12.01),
    "oracle+no-recovery": (24.15, 31.30),
    "oracle+best-two": (19.19, 27.22),
    "oracle": (3.46, 11.52),
    "oracle+combination": (26.62, 37.63),
    "oracle+backtrack": (56.77, 76.08),
    "oracle-95": (8.75, 16.36),
    "oracle-95+combination": (42.04, 56.61),
    "oracle-95+backtrack": (58.32, 76.55),
    "oracle-90": (18.87, 26.45),
    "oracle-90+combination": (42.01, 56.81),
    "oracle-90+backtrack": (57.23, 79.89),
    "paper-forest": (28.59, 36.92),
    "paper-forest+combination": (62.05, 80.18),
    "paper-forest+backtrack": (65.32, 84.31),
    "paper-tree": (36.89, 45.85),
    "paper-tree+combination": (64.61, 78.14),
    "paper-tree+backtrack": (67.39, 86.92),
}
"""Mean estimation and pointing errors over 30 orbits, in degrees, from the paper's tables IV and III."""


def show(*cells: object) -> None:
    texts = ("–" if cell is None else f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(texts)} |", flush=True)


def kept(out: Path, variants: Iterable[str]) -> Result:
    folder = out / ("+".join(variants) or "default")
    if (folder / "run.json").is_file() and read(folder).status == "completed":
        return read(folder)
    return run(SCENARIO, variant=list(variants), out=folder, overwrite=True, report=False)


def requirements(out: Path) -> None:
    cases = [(), ("oracle",), ("covered",), ("no-recovery",), ("hinge-gap",), ("hinge-gap", "no-recovery")]
    names = [*ERRORS, "recall", "precision", "reflected_share"]
    results = {}
    show("Variants", *names)
    for variants in cases:
        results[variants] = result = kept(out, variants)
        show("+".join(variants) or "default", *(result.metrics[name]["value"] for name in names))
    with picture("cubesat-errors", 2, height=4.4, sharex=True, sharey=True) as panels:
        for axes, title, layout in zip(panels, ("The paper's layout", "hinge-gap"), ((), ("hinge-gap",)), strict=True):
            rows = slice(0, 3 * ORBIT, 20)
            orbits = results[layout]["time"][rows] / ORBIT
            eclipse = results[layout]["orbit.eclipse"][rows]
            for begin, end in np.flatnonzero(np.diff(np.r_[False, eclipse, False])).reshape(-1, 2):
                axes.axvspan(orbits[begin], orbits[end - 1], color="0.92", linewidth=0)
            for label, more, colour in (("no recovery", ("no-recovery",), "C1"), ("forest", (), "C0")):
                true, estimate = (results[(*layout, *more)][name][rows].T for name in ("plant.q", "ekf.q"))
                axes.semilogy(orbits, np.degrees(angle(true, estimate)), colour, label=label)
            axes.set(title=title, ylabel="estimation error, deg", xlim=(0, 3), ylim=(0.01, 200))
        panels[1].set_xlabel("orbits; eclipses are grey")
        panels[1].figure.legend(*panels[1].get_legend_handles_labels(), loc="outside lower center", ncols=2)


def unseen(out: Path, workers: int | None) -> None:
    summary = batch(f"{SCENARIO}:unseen", out=out / "unseen", workers=workers)
    show("Variant", "Runs", "Least recall", "Least precision", *ERRORS[:2], "reflected_share")
    for variant, runs in summary.groupby("variant"):
        means = runs[[*ERRORS[:2], "reflected_share"]].mean()
        show(variant, len(runs), *runs[["recall", "precision"]].min(skipna=False), *means)


def table(out: Path, workers: int | None) -> None:
    summary = batch(SCENARIO, out=out / "table", workers=workers)
    show("Variants", "Estimation", "Published", "Pointing", "Published", "Accuracy")
    for _, row in summary.iterrows():
        estimation, pointing = PUBLISHED.get(row["variant"], (None, None))
        show(row["variant"], row[ERRORS[2]], estimation, row[ERRORS[3]], pointing, row["accuracy"])


def tuning() -> None:
    """The filter's process noise, under the oracle, on a seed that no other figure has."""
    show("ekf.disturbance_noise", ERRORS[0])
    for noise in (1e-5, 5e-6, [5e-6, 5e-6, 5e-7]):
        result = run(SCENARIO, variant="oracle", set={"ekf.disturbance_noise": noise}, seed=1001, stop=34000)
        show(noise, result.metrics[ERRORS[0]]["value"])


def speed() -> None:
    """In CPU time, with the run's set-up, its rows and its metrics, and a warm cache."""
    system = load(SCENARIO)
    stop = 5 * ORBIT
    run(system, stop=10)
    start = time.process_time()
    run(system, stop=stop)
    seconds = time.process_time() - start
    print(f"5 orbits take {seconds:.1f} s: {1e6 * seconds / stop:.0f} µs a tick, {stop / seconds:.0f} times real time.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help="by default all")
    parser.add_argument("--out", type=Path, default=Path("runs/cubesat"))
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    parts = {
        "requirements": lambda: requirements(given.out),
        "unseen": lambda: unseen(given.out, given.workers),
        "table": lambda: table(given.out, given.workers),
        "tuning": tuning,
        "speed": speed,
    }
    unknown = set(given.parts) - set(parts)
    if unknown:
        parser.error(f"there is no part {unknown.pop()}. There are: {', '.join(parts)}")
    for part in given.parts or parts:
        parts[part]()


if __name__ == "__main__":
    main()
