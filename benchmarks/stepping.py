"""What the master costs: `python -m benchmarks.stepping`.

Each driver runs in a process of its own on one core, for N steps and for 3 N, and the difference gives the cost of a
step without the start-up. The drivers take turns, and each one's best time counts.
"""

from __future__ import annotations

import ctypes
import json
import math
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from periapse.fmus import Block, Input, Output

from . import masters, peers, trivial

COUNT = 10
ROUNDS = 5
PAIRS = 41
Driver = Callable[[Path, int], float]
"""Takes the folder and the number of steps, and returns the first FMU's last output, which is the time."""


class Trivial(Block):
    u = Input(previous=True)
    y = Output()

    def step(self, t: float, dt: float) -> None:
        self.y += dt * ((self.u - self.y) / 2 + 1)


def bare(folder: Path, steps: int) -> float:
    ring = ctypes.CDLL(str(folder / "bare.so")).ring
    ring.restype = ctypes.c_double
    return ring(bytes(folder / "trivial.so"), ctypes.c_long(steps), ctypes.c_double(trivial.STEP))


def _periapse(folder: Path, system: dict[str, Any]) -> float:
    from periapse.orchestrator import run

    result = run(system, out=folder / "out", overwrite=True, report=False)
    return result.record["reached"] if result.record["rows"] > 10_000 else float(result["c0.y"][-1])


def sparse(folder: Path, steps: int) -> float:
    return _periapse(folder, trivial.ring(folder, COUNT, steps, 10_000))


def every_row(folder: Path, steps: int) -> float:
    return _periapse(folder, trivial.ring(folder, COUNT, steps, 1))


def thousand(folder: Path, steps: int) -> float:
    return _periapse(folder, trivial.ring(folder, 1000, steps, 10_000))


def blocks(folder: Path, steps: int) -> float:
    system = trivial.ring(folder, COUNT, steps, 10_000)
    return _periapse(folder, system | {"components": {name: {"python": Trivial} for name in system["components"]}})


def calls(_folder: Path, steps: int) -> float:
    block = Trivial()
    step = block.step
    for _ in range(steps * COUNT):
        step(0.0, trivial.STEP)
    return steps * trivial.STEP


def fmpy_loop(folder: Path, steps: int) -> float:
    return masters.fmpy(peers.ring(folder), steps, folder)


DRIVERS: dict[str, tuple[Driver, int, int]] = {
    "a bare C loop": (bare, 3_000_000, COUNT),
    "Periapse, recording sparsely": (sparse, 3_000_000, COUNT),
    "Periapse, every row to disk": (every_row, 200_000, COUNT),
    "Periapse, 1,000 components": (thousand, 30_000, 1000),
    "an FMPy loop": (fmpy_loop, 2_000, COUNT),
    "Periapse, Python blocks": (blocks, 20_000, COUNT),
    "calling a block's step": (calls, 20_000, COUNT),
}
RATIOS = [
    ("a block's overhead to an FMPy step", "Periapse, Python blocks", "calling a block's step", "an FMPy loop", 0.25),
    ("each of 1,000 to each of 10", "Periapse, 1,000 components", None, "Periapse, recording sparsely", 2),
]


def _measure(name: str, folder: Path) -> list[float]:
    driver, steps, _ = DRIVERS[name]
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    driver(folder, 100)
    seconds = []
    for count in (steps, 3 * steps):
        began = time.perf_counter()
        last = driver(folder, count)
        seconds.append(time.perf_counter() - began)
        if not math.isclose(last, count * trivial.STEP, rel_tol=1e-6):
            raise SystemExit(f"{name} ended on {last}, not on {count * trivial.STEP}")
    return seconds


def to_the_bare_loop(folder: Path) -> list[float]:
    """The quartiles of the ratio in close pairs of runs, since a machine's speed drifts by more than its margin."""

    def cost(driver: Driver) -> float:
        times = [time.perf_counter()]
        for steps in (1000, 1_001_000):
            driver(folder, steps)
            times.append(time.perf_counter())
        return times[2] - 2 * times[1] + times[0]

    cost(sparse)
    return statistics.quantiles([cost(sparse) / cost(bare) for _ in range(PAIRS)])


def _peak_memory(steps: str, folder: Path) -> float:
    from periapse.orchestrator import run

    run(trivial.ring(folder, COUNT, int(steps), 1), out=folder / "out", overwrite=True)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _in_a_process(what: str, folder: Path) -> Any:
    command = [sys.executable, "-m", "benchmarks.stepping", what, str(folder)]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return json.loads(printed.splitlines()[-1])


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        trivial.build(folder := Path(scratch))
        rounds = [{name: _in_a_process(name, folder) for name in DRIVERS} for _ in range(ROUNDS)]
        memory = [_in_a_process(str(steps), folder) for steps in (10**6, 10**7)]
        low, median, high = to_the_bare_loop(folder)
    cost = {}
    for name, (_, steps, count) in DRIVERS.items():
        short, long = (min(times[name][index] for times in rounds) for index in (0, 1))
        cost[name] = (long - short) / (2 * steps * count) * 1e6
        print(f"{name:36} {cost[name]:8.4f} µs for each FMU's step")
    print(f"{'sparse recording to the bare loop':36} {median:8.3f}    at most 1.5 (quartiles {low:.2f}, {high:.2f})")
    for title, ours, less, theirs, target in RATIOS:
        print(f"{title:36} {(cost[ours] - (cost[less] if less else 0)) / cost[theirs]:8.3f}    at most {target}")
    print(f"{'memory of 10⁷ steps to 10⁶':36} {memory[1] / memory[0]:8.3f}    at most 1.1 ({memory[0]:.0f} MB)")


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    else:
        print(json.dumps((_peak_memory if sys.argv[1].isdigit() else _measure)(sys.argv[1], Path(sys.argv[2]))))
