"""The figures and pictures of docs/inspector.md: `python -m benchmarks.inspector [PART ...]`."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from periapse.filters import rotations
from periapse.orchestrator import batch, load, read, run
from periapse.scenarios.inspector.scores import correlations, predicted_and_true

from .pictures import picture

LEARNERS = ("no-learning", "regression", "states")
SEEDS = 100
TRAINING_SEEDS = 20
SURVEY_SEEDS = 10
DEADLINE = 30.0  # s


def campaign(options: argparse.Namespace, name: str, system: str, variant: list[str], **keys: object) -> pd.DataFrame:
    """Every campaign has the same seeds, so their rows are pairs."""
    file = {"format": 1, "system": system, "variant": variant, "runs": SEEDS, "seed": 1, **keys}
    summary = batch(file, out=options.out and options.out / name, workers=options.workers, report=False)
    return summary.sort_values("sample").reset_index(drop=True).fillna({"docking_time": np.inf})


def describe(name: str, runs: pd.DataFrame) -> None:
    close = (runs.position_error <= 2) & (runs.velocity_error <= 3)
    print(
        f"{name:26} docked {np.isfinite(runs.docking_time).sum()}, in time {(runs.docking_time <= DEADLINE).sum()}; "
        f"medians {runs.docking_time.median():.2f} s, {runs.firings.median():.1f} firings, "
        f"{runs.position_error.median():.2f} cm, {runs.velocity_error.median():.2f} cm/s; estimate close {close.sum()}",
        flush=True,
    )


def effect(runs: pd.DataFrame, baseline: pd.DataFrame) -> None:
    """The mean of the paired differences, over the seeds in which both docked."""
    both = np.isfinite(runs.docking_time + baseline.docking_time)
    for metric in ("firings", "docking_time"):
        test = stats.ttest_rel(runs[metric][both], baseline[metric][both])
        low, high = test.confidence_interval()
        rank = stats.wilcoxon(runs[metric][both], baseline[metric][both]).pvalue
        print(f"    {metric}: {(low + high) / 2:+.2f}, 95% from {low:+.2f} to {high:+.2f}; Wilcoxon's p = {rank:.1g}")


def compare(options: argparse.Namespace, case: str, system: str, variant: list[str]) -> dict[str, pd.DataFrame]:
    found = {}
    for learner in LEARNERS:
        found[learner] = campaign(options, f"{case}-{learner}", system, [learner, *variant])
        describe(f"{case}, {learner}", found[learner])
        if learner != LEARNERS[0]:
            effect(found[learner], found[LEARNERS[0]])
    return found


def docking(options: argparse.Namespace) -> None:
    cases = {
        "The paper's noise": compare(options, "paper", "inspector-docking", []),
        "Additive noise": compare(options, "additive", "inspector-docking", ["additive"]),
        "Additive, and a weak thruster": compare(options, "fault", "inspector-fault", []),
    }
    with picture("inspector-firings", 1, 3, height=2.6, sharey=True) as axes:
        for plot, (title, found) in zip(axes, cases.items(), strict=True):
            for learner, runs in found.items():
                plot.ecdf(runs.firings, label=learner)
            plot.set(title=title, xlabel="Firings", xlim=(100, 700))
        axes[0].set_ylabel("Share of the seeds")
        axes[0].legend(loc="lower right")


def more(options: argparse.Namespace) -> None:
    """Without the training flight, and with any one thruster weak."""
    describe("additive, untrained", campaign(options, "untrained", "inspector-docking", ["untrained", "additive"]))
    vary = {"plant.health": {"choice": np.where(np.eye(8), 0.2, 1.0).tolist()}}
    describe("any fault, regression", campaign(options, "any-fault", "inspector-fault", ["regression"], vary=vary))


def training(_options: argparse.Namespace) -> None:
    for name, variant, values in (
        ("the paper's noise", [], {}),
        ("additive noise", ["additive"], {}),
        ("the design alone", [], {"learner.enabled": False}),
    ):
        system = load("inspector-training", variant=variant, set=values)
        found = np.array([correlations(run(system, seed=seed)) for seed in range(1, TRAINING_SEEDS + 1)])
        print(f"Correlations, {name}: median {np.median(found, axis=0).round(4)}, least {found.min(axis=0).round(4)}")
    with picture("inspector-training", 1, 2, height=3) as axes:
        changes = predicted_and_true(run("inspector-training"))
        for plot, (predicted, true), name in zip(axes, changes, ("Δv, mm/s", "Δω, mrad/s"), strict=True):
            plot.plot(1e3 * true[-50:].ravel(), 1e3 * predicted[-50:].ravel(), ".", markersize=3)
            plot.axline((0, 0), slope=1, color="grey", linewidth=0.5)
            plot.set(xlabel=f"True {name}", ylabel=f"Predicted {name}")


def survey(options: argparse.Namespace) -> None:
    runs = campaign(options, "survey", "inspector-survey", [], runs=SURVEY_SEEDS)
    print(f"Survey: {runs.passed.sum()} of {len(runs)} passed")
    print(runs[["lap_time", "firings", "pointing_error", "range_error", "position_error"]].agg(["median", "max"]))


def pictures(_options: argparse.Namespace) -> None:
    docked = run("inspector-docking")
    weak = run("inspector-fault")
    with picture("inspector-docking", 1, 3, height=2.6) as (approach, *errors):
        times = docked["time"][::2]
        approach.plot(times, docked["plant.r"][::2], label=list("xyz"))
        approach.set(xlabel="Time, s", title="Position, m")
        approach.legend()
        for plot, name, title in zip(errors, "rv", ("Position error, mm", "Velocity error, mm/s"), strict=True):
            bound = 3e3 * docked[f"ukf.{name}_sigma"][::2].max(axis=1)
            plot.fill_between(times, -bound, bound, color="grey", alpha=0.2, linewidth=0)
            plot.plot(times, 1e3 * (docked[f"ukf.{name}"] - docked[f"plant.{name}"])[::2])
            plot.set(xlabel="Time, s", title=title)
    with picture("inspector-fault", 1, 2, height=2.6) as (learning, around):
        for learner, result in (("regression", weak), ("states", run("inspector-fault", variant="states"))):
            thrust = result["design.mass"] * np.linalg.norm(result["controller.linear"][:, 0], axis=1)
            learning.plot(result["time"][::2], 1e3 * thrust[::2], label=learner)
        true = np.linalg.norm(weak["plant.true_thrust"][::50, 0], axis=1)
        learning.plot(weak["time"][::50], 1e3 * true, "k--", label="true")
        learning.set(xlabel="Time, s", title="The weak thruster, mN", ylim=0)
        learning.legend()
        lap = run("inspector-survey")
        r = lap["plant.r"]
        looking = np.array([rotations.to_matrix(q)[:, 1] for q in lap["plant.q"][::100]])
        around.plot(r[::10, 1], r[::10, 0])
        around.quiver(r[::100, 1], r[::100, 0], looking[:, 1], looking[:, 0], angles="xy", scale=9, width=0.005)
        around.plot(0, 0, "ks")
        around.set(xlabel="Along the track, m", ylabel="Up, m", title="The survey, with the camera's axis", aspect=1)


def speed(_options: argparse.Namespace) -> None:
    """Simulated time over CPU time, the best of three. The training flight costs time, and counts as none."""
    for learner in LEARNERS:
        system = load("inspector-docking", variant=learner)
        spent = []
        for _ in range(3):
            began = time.process_time()
            result = run(system)
            spent.append(time.process_time() - began)
        print(f"{learner}: {result['time'][-1] / min(spent):.1f} times real time")
    with tempfile.TemporaryDirectory() as folder:
        walls = []
        for _ in range(3):
            command = ["run", "inspector-docking", "--no-report", "--overwrite", "--out", folder]
            subprocess.run([sys.executable, "-m", "periapse.orchestrator", *command], check=True, capture_output=True)
            walls.append((result := read(folder)).record["wall_seconds"])
        print(f"The command, by its wall_seconds: {result['time'][-1] / min(walls):.1f} times real time")


PARTS = {part.__name__: part for part in (docking, more, training, survey, pictures, speed)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; by default all")
    parser.add_argument("--workers", type=int, help="runs at a time")
    parser.add_argument("--out", type=Path, help="keeps the batches, so that the same command resumes")
    options = parser.parse_args()
    unknown = [name for name in options.parts if name not in PARTS]
    if unknown:
        parser.error(f"there is no part {unknown[0]}. Choose from: {', '.join(PARTS)}")
    for name in options.parts or PARTS:
        PARTS[name](options)


if __name__ == "__main__":
    main()
