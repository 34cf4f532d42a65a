"""Each scenario's speed, and the master's share of it: `python -m benchmarks.scenarios [NAME...]`.

Each runs whole into a run folder, with a warm cache. The master's and the recorder's time is all that no
component took, from the first step until the folder is complete. Planning and initialization come `before`.
"""

from __future__ import annotations

import sys
import tempfile
import time

from periapse.orchestrator import Simulation, run
from periapse.orchestrator.loading.targets import scenarios

SECONDS = 3.0
"""A shorter run is repeated until this has passed, and the one with the median share is shown."""


def measure(name: str, folder: str) -> tuple[float, str]:
    """The master's share, and the table's row."""
    began = time.perf_counter()
    with Simulation(name, out=folder, overwrite=True, report=False) as simulation:
        before = time.perf_counter() - began
        record = simulation.finish().record
    whole = time.perf_counter() - began
    seconds = {component: entry["seconds"] for component, entry in record["components"].items()}
    share = 1 - sum(seconds.values()) / (whole - before)
    largest = max(seconds, key=seconds.__getitem__)
    simulated = record["reached"] - record["start"]
    figures = f"{simulated:9.0f} {whole:7.2f} {before:7.2f} {simulated / whole:9.1f} {share:7.1%}"
    return share, f"{name:20} {figures}   {largest}, {seconds[largest] / (whole - before):.0%}"


def main(*names: str) -> None:
    print(f"{'':20} {'simulated':>9} {'whole':>7} {'before':>7} {'real time':>9} {'master':>7}   the largest")
    for name in names or scenarios():
        with tempfile.TemporaryDirectory() as folder:
            run(name, stop=0, out=folder, report=False)
            runs = []
            began = time.perf_counter()
            while time.perf_counter() < began + SECONDS:
                runs.append(measure(name, folder))
        print(sorted(runs)[len(runs) // 2][1], flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
