"""The figures and pictures of docs/inspector.md: `python -m benchmarks.inspector [PART ...]`."""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from periapse.orchestrator import batch, load, run
from periapse.scenarios.inspector.scores import correlations, predicted_and_true

from .pictures import picture

LEARNERS = ("no-learning", "regression", "states")
SEEDS = 100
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
