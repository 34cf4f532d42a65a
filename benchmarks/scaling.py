"""Whether cost grows faster than the work: `python -m benchmarks.scaling [components] [signals] [rows] [runs]`.

Each study runs its commands at a tiny size, at a quarter of the full size, and at the full size. The tiny size gives
the cost of starting, which is taken off the others. A cost in proportion to the work then grows 4 times, and one that
goes with the square 16 times. Times are the processor's, which other work on the machine disturbs less.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from . import trivial

Commands = dict[str, str]
"""The arguments of `periapse`, by a label."""

_TINY = 4
_NOISE_SECONDS = 0.5
_NOISE_MEGABYTES = 10
"""A cost below these at the quarter is too small to divide by."""
_OF_A_RUN = {
    "run": "run system.toml --out out --no-report --csv",
    "report": "report out",
    "replay": "replay out",
    "compare": "compare out out/results.csv",
}
_BATCH = "batch campaign.toml --out batch --workers 2"
_UNIT = {"uniform": {"low": 0, "high": 1}}


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    """The peak of the largest process."""


def _write(folder: Path, system: dict[str, Any], **campaign: Any) -> None:
    (folder / "system.toml").write_text(tomli_w.dumps(system))
    (folder / "campaign.toml").write_text(tomli_w.dumps({"system": "system.toml", **campaign}))


def components(folder: Path, count: int) -> Commands:
    """A ring of FMUs, each with a metric and a varied start value."""
    trivial.build(folder)
    system = trivial.ring(folder, count, steps=100, every=1)
    system["metrics"] = {f"m{i}": {"of": f"c{i}.y", "at_most": 10} for i in range(count)}
    _write(folder, system, runs=4, vary={f"c{i}.y": _UNIT for i in range(count)})
    return _OF_A_RUN | {"batch": _BATCH}


def signals(folder: Path, count: int) -> Commands:
    """One FMU with so many outputs."""
    wide = {"fmu": str(trivial.build_wide(folder, count))}
    _write(folder, {"experiment": {"stop": 1, "step": 0.1}, "components": {"a": wide}}, runs=4, vary={"a.u": _UNIT})
    return _OF_A_RUN | {"batch": _BATCH}


def rows(folder: Path, count: int) -> Commands:
    """A CSV table that feeds an FMU, with a step and a recorded row for each of its own."""
    trivial.build(folder)
    with (folder / "log.csv").open("w") as table:
        table.write("time,u\n")
        table.writelines(f"{row / 1000:.3f},{row % 977 / 7:.6f}\n" for row in range(count))
    system = {
        "experiment": {"stop": f"{count - 1} ms", "step": "1 ms"},
        "components": {"log": {"table": "log.csv"}, "a": {"fmu": "Trivial.fmu"}},
        "connections": {"a.u": "log.u"},
        "metrics": {"peak": {"of": "a.y", "reduce": "max"}},
    }
    _write(folder, system)
    return _OF_A_RUN


def runs(folder: Path, count: int) -> Commands:
    """Short runs, as samples of one point and as a table of cases."""
    trivial.build(folder)
    system = {
        "experiment": {"stop": 1, "step": 0.01},
        "components": {"a": {"fmu": "Trivial.fmu"}},
        "metrics": {"last": {"of": "a.y", "at_most": 10}},
    }
    _write(folder, system, runs=count, vary={"a.u": _UNIT})
    (folder / "cases.csv").write_text("case,a.u\n" + "".join(f"c{row},{row / count}\n" for row in range(count)))
    (folder / "cases.toml").write_text('system = "system.toml"\ncases = "cases.csv"\n')
    return {"batch": _BATCH, "resume": _BATCH, "cases": "batch cases.toml --out cases --workers 2"}


STUDIES = {components: 1000, signals: 20_000, rows: 5_000_000, runs: 20_000}
"""With their full sizes, which are ten times the usual."""


def cost(folder: Path, arguments: str) -> Cost:
    command = [sys.executable, "-m", "periapse.orchestrator", *arguments.split()]
    with (folder / "output.txt").open("w") as output:
        process = subprocess.Popen(command, cwd=folder, stdout=output, stderr=output)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"periapse {arguments} failed:\n{(folder / 'output.txt').read_text()}")
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3)


def growth(tiny: float, quarter: float, full: float, noise: float) -> str:
    return f"{(full - tiny) / (quarter - tiny):4.1f} x" if quarter - tiny > noise else "     -"


def measure(study: Callable[[Path, int], Commands], full: int, scratch: Path) -> None:
    sizes = (_TINY, full // 4, full)
    costs: dict[str, list[Cost]] = {}
    for size in sizes:
        folder = scratch / f"{study.__name__}-{size}"
        folder.mkdir()
        for label, arguments in study(folder, size).items():
            costs.setdefault(label, []).append(cost(folder, arguments))
    print(f"{study.__name__}: {', '.join(f'{size:,}' for size in sizes)}. Target: a growth of 4 x.")
    for label, found in costs.items():
        seconds, megabytes = zip(*found, strict=True)
        times = "".join(f"{value:7.1f}" for value in seconds) + f" s {growth(*seconds, noise=_NOISE_SECONDS)}"
        memory = "".join(f"{value:6.0f}" for value in megabytes) + f" MB {growth(*megabytes, noise=_NOISE_MEGABYTES)}"
        print(f"  {label:8}{times}   {memory}", flush=True)


def main() -> None:
    studies = {study.__name__: study for study in STUDIES}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="|".join(studies))
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies each study's full size")
    given = parser.parse_args()
    unknown = set(given.studies) - studies.keys()
    if unknown:
        parser.error(f"there is no study {', '.join(unknown)}")
    with tempfile.TemporaryDirectory(prefix="periapse-benchmark-") as scratch:
        for name in given.studies or studies:
            measure(studies[name], int(STUDIES[studies[name]] * given.scale), Path(scratch))


if __name__ == "__main__":
    main()
