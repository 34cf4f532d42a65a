"""Trains the four classifiers from a batch: `python -m periapse.scenarios.cubesat.training`."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from ...filters.forest import flattened
from ...fmus.extras import LEARNING, MissingExtraError, naming_missing_extras
from ...fmus.studies.cubesat.reflection_classifier import FORMAT
from ...fmus.studies.cubesat.reflection_features import InvariantFeatures, RegressionFeatures
from ...orchestrator import InputError, SimulationError, batch, read
from ...orchestrator.cli.printing import BAD_INPUT, FAILED, complain, show_problems
from .samples import RecordedFlight, regression

TREES = 30
DEPTH = 10
WINDOW = 20
GAIN = 0.001
"""Those of Louw, Jordaan and Schoeman."""
LEAVES = 256
"""The most in one tree, which keeps a forest's file under 300 kB."""
LOST = 5.0
LOST_WEIGHT = 0.01
"""In a run with a mean error above so many degrees, the filter may follow the reflection and doubt the sun. At full
weight, its samples would teach a classifier to distrust the innovations of a filter that is on track."""
_DIGITS = 7
"""scikit-learn splits in single precision, so more would say nothing."""


def _rounded(values: Sequence[float]) -> list[float]:
    return [float(f"{value:.{_DIGITS}g}") for value in values]


def classifiers(recordings: Sequence[RecordedFlight]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each one's name, and what its file holds."""
    with naming_missing_extras():
        import sklearn
        from sklearn.ensemble import RandomForestClassifier
        from sklearn.tree import DecisionTreeClassifier

    fitted = {"matrix": [_rounded(row) for row in regression(recordings)], "gain": GAIN, "window": WINDOW}
    for prefix, kind, extra in (("", InvariantFeatures, {}), ("paper-", RegressionFeatures, {"regression": fitted})):
        parts = [recording.samples(kind(**extra.get("regression", {}))) for recording in recordings]
        rows, labels = map(np.concatenate, zip(*parts, strict=True))
        if labels.all() or not labels.any():
            raise InputError("The runs need both true and reflected readings of the sun. Vary them, or run longer.")
        lost = [kind is InvariantFeatures and recording.error > LOST for recording in recordings]
        weights = np.repeat(np.where(lost, LOST_WEIGHT, 1.0), [len(part[1]) for part in parts])
        limits: dict[str, Any] = {"max_depth": DEPTH, "max_leaf_nodes": LEAVES, "random_state": 0}
        forest = RandomForestClassifier(TREES, **limits).fit(rows, labels, weights)
        tree = DecisionTreeClassifier(**limits).fit(rows, labels, weights)
        for name, model, members in (("forest", forest, forest.estimators_), ("tree", tree, [tree])):
            flat = [flattened(member.tree_) for member in members]
            trees = [each | {"value": _rounded(each["value"])} for each in flat]
            facts = {"runs": len(recordings), "samples": len(labels), "reflected": int(labels.sum())}
            facts |= {"accuracy": round(float(model.score(rows, labels)), 5), "scikit-learn": sklearn.__version__}
            yield prefix + name, {"format": FORMAT, "training": facts, "features": kind.names, **extra, "trees": trees}


def train(
    campaign: Annotated[str, typer.Argument(help="The runs to learn from.")] = "cubesat-reflection:training",
    out: Annotated[Path, typer.Option(help="The folder for the classifiers' files.", file_okay=False)] = Path(),
    folder: Annotated[Path, typer.Option("--batch", help="The batch's, which is resumed.")] = Path("runs/training"),
    workers: Annotated[int | None, typer.Option(help="Runs at a time.", min=1)] = None,
) -> None:
    """Run a campaign, and train a forest and a tree on each set of features."""
    try:
        LEARNING.require()
        out.mkdir(parents=True, exist_ok=True)
        summary = batch(campaign, out=folder, workers=workers, report=False)
        runs = [folder / "runs" / str(run) for run in summary["run"][summary["status"] == "completed"]]
        if not runs or not all(path.is_dir() for path in runs):
            raise InputError(
                f'{campaign} has left no rows to learn from. It needs keep = "all", and runs that complete.'
            )
        for name, stored in classifiers([RecordedFlight(read(path)) for path in runs]):
            path = out / f"{name}.json"
            facts = stored["training"]
            size = path.write_text(json.dumps(stored, separators=(",", ":")) + "\n", "utf-8")
            print(f"{path}: {size / 1e3:.0f} kB, right on {facts['accuracy']:.3%} of its {facts['samples']} samples")
    except InputError as error:
        show_problems(error.problems)
        raise typer.Exit(BAD_INPUT) from None
    except (OSError, MissingExtraError, SimulationError) as error:
        complain(str(error))
        raise typer.Exit(FAILED if isinstance(error, SimulationError) else BAD_INPUT) from None


if __name__ == "__main__":
    typer.run(train)
