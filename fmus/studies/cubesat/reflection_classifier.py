"""A trained detector of sun reflections."""

from __future__ import annotations

import json
from pathlib import Path

from ....filters.forest import Forest
from ...runtime.block.base import BlockError
from .reflection_detector import ReflectionDetector
from .reflection_features import InvariantFeatures, RegressionFeatures

FORMAT = 1
_REMEDY = "Make one with `python -m periapse.scenarios.cubesat.training`"


def read_classifier(path: Path) -> tuple[InvariantFeatures | RegressionFeatures, Forest]:
    """Read the features and the trees from a classifier's JSON file. Any other file raises a `BlockError`."""
    try:
        stored = json.loads(path.read_bytes())
        if stored["format"] != FORMAT:
            raise BlockError(
                f"{path.name} has format {stored['format']!r}, and this Periapse reads {FORMAT}. {_REMEDY}"
            )
        features = RegressionFeatures(**stored["regression"]) if "regression" in stored else InvariantFeatures()
        if tuple(stored["features"]) != features.names:
            raise ValueError("it was trained on other features")
        return features, Forest(stored["trees"], len(features.names))
    except KeyError as error:
        raise BlockError(f"{path.name} is no classifier: it lacks the key {error}. {_REMEDY}") from None
    except (OSError, ValueError, TypeError, OverflowError, RecursionError) as error:
        raise BlockError(f"{path.name} is no classifier: {error}. {_REMEDY}") from None


class ReflectionClassifier(ReflectionDetector):
    """Flags sun reflections by the decision tree or random forest in `build.files`.

    Each new reading of a sun sensor becomes a row of features, on which the trees decide. The file says which features:

    - The invariant ones: how far the angles between the sun, the field and nadir are from the modelled angles, and each
      sensor's innovation and normalized innovation squared against the filter's last estimate.
    - Those of Louw, Jordaan and Schoeman: the readings, and the moving variances of a linear predictor's innovations.

    `python -m periapse.scenarios.cubesat.training` makes such files.
    """

    def setup(self) -> None:
        if len(self.files) != 1:
            raise BlockError(f'it needs one classifier, as in build.files = ["forest.json"]. {_REMEDY}')
        self._features, self._forest = read_classifier(*self.files.values())

    def observe(self, readings: dict[str, list[float]]) -> None:
        self._features.observe(readings, vars(self))

    def judge(self, sensor: str, readings: dict[str, list[float]], dt: float) -> bool:
        return self._forest.decide(self._features.of(sensor, readings, vars(self), dt))
