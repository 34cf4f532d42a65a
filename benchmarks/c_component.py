"""What a step of C code costs beside a trivial FMU's: `python -m benchmarks.c_component`.

A ring has one component, as `tumbler` has one controller, or ten copies of it. Copies of code with global variables
each load the library anew. The rings take turns in one process, and each one's least CPU time counts.
"""

from __future__ import annotations

import re
import tempfile
import time
from pathlib import Path
from typing import Any

from periapse.orchestrator import Simulation

from . import trivial

COUNTS = (1, 10)
STEPS = 100_000
ROUNDS = 21
ROOT = Path(__file__).parents[1]

_TRIVIAL_WITH_STRUCTS = """
typedef struct { double u; } In;
typedef struct { double y; } Out;
void step(const In *in, Out *out, double dt) { out->y += dt * ((in->u - out->y) / 2 + 1); }
"""
_TRIVIAL_WITH_GLOBALS = """
double u, y;
void step(double dt) { y += dt * ((u - y) / 2 + 1); }
"""


def _ring(component: dict[str, Any], target: str, source: str, count: int) -> dict[str, Any]:
    links = {f"c{i}.{target}": {"from": f"c{(i - 1) % count}.{source}", "previous": True} for i in range(count)}
    return {
        "experiment": {"stop": f"{STEPS * (ROUNDS + 1)} ms", "step": trivial.STEP},
        "components": {f"c{i}": component for i in range(count)},
        "connections": links,
        "record": {"every": f"{STEPS} ms"},
    }


def _written(path: Path, code: str) -> list[str]:
    path.write_text(code)
    return [str(path)]


def _controller_of_the_guide(folder: Path) -> list[str]:
    header, code = re.findall(r"```c\n(.*?)```", (ROOT / "docs" / "flight-code.md").read_text(), re.DOTALL)
    _written(folder / "fsw.h", header)
    return _written(folder / "fsw.c", code)


def rings(folder: Path, count: int) -> dict[str, dict[str, Any]]:
    """The first is the yardstick. The next two have its law, and the last two have `tumbler`'s control law."""
    with_structs = {
        "c": _written(folder / "structs.c", _TRIVIAL_WITH_STRUCTS),
        "build": {"inputs": "In", "outputs": "Out"},
    }
    with_globals = {
        "c": _written(folder / "globals.c", _TRIVIAL_WITH_GLOBALS),
        "build": {"inputs": "u", "outputs": "y"},
    }
    parameters = {"gain": 1, "damping": 0.5, "limit": 10, "q": [0.5, 0.5, 0.5, 0.5]}
    controller = {
        "c": _controller_of_the_guide(folder),
        "build": {"inputs": "FswIn", "outputs": "FswOut", "parameters": "FswParams"},
        "parameters": parameters,
    }
    generated_controller = {
        "c": [str(ROOT / "tests" / "orchestrator" / "build" / "c" / "simulink" / "ctrl.c")],
        "build": {"inputs": "ctrl_U", "outputs": "ctrl_Y", "parameters": "ctrl_P"},
        "parameters": parameters,
    }
    by_hand = {"fmu": str(folder / "Trivial.fmu"), "timing": "sampled"}
    return {
        "a trivial FMU, written by hand": _ring(by_hand, "u", "y", count),
        "its law in C, with structs": _ring(with_structs, "u", "y", count),
        "its law in C, with globals": _ring(with_globals, "u", "y", count),
        "the controller, with structs": _ring(controller, "rate", "torque", count),
        "the controller, with globals": _ring(generated_controller, "rate", "torque", count),
    }


def step_costs(folder: Path, count: int) -> dict[str, float]:
    """For each ring, the seconds that one step of one component takes."""
    simulations = {name: Simulation(ring) for name, ring in rings(folder, count).items()}
    seconds: dict[str, list[float]] = {name: [] for name in simulations}
    for round_number in range(1, ROUNDS + 1):
        for name, simulation in simulations.items():
            began = time.thread_time()
            simulation.run_until(f"{round_number * STEPS} ms")
            seconds[name].append(time.thread_time() - began)
    for simulation in simulations.values():
        simulation.close()
    return {name: min(times) / (STEPS * count) for name, times in seconds.items()}


def main() -> None:
    """Print each cost, and its ratio to the trivial FMU's."""
    with tempfile.TemporaryDirectory() as folder:
        trivial.build(Path(folder))
        for count in COUNTS:
            print(f"A ring of {count}")
            costs = step_costs(Path(folder), count)
            yardstick = next(iter(costs.values()))
            for name, cost in costs.items():
                print(f"  {name:32} {cost * 1e9:6.1f} ns   {cost / yardstick:4.2f} times")


if __name__ == "__main__":
    main()
