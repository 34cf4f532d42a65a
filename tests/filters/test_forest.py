import json

import numpy as np
import pytest
from sklearn.ensemble import RandomForestClassifier

from periapse.filters.forest import Forest, flattened


@pytest.mark.parametrize("trees", [1, 8])
def test_a_flattened_forest_decides_as_scikit_learn_does(trees):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(1500, 4)).astype(np.float32)
    labels = rows[:, 0] * rows[:, 1] + rng.normal(0, 0.5, len(rows)) > 0
    model = RandomForestClassifier(trees, max_leaf_nodes=40, random_state=0).fit(rows[:500], labels[:500])
    forest = Forest(json.loads(json.dumps([flattened(tree.tree_) for tree in model.estimators_])), 4)
    clear = rows[np.abs(model.predict_proba(rows)[:, 1] - 0.5) > 1e-9]  # rounding decides a tie
    assert len(clear) > 1400
    assert [forest.decide(row) for row in clear.tolist()] == model.predict(clear).tolist()


@pytest.mark.parametrize(
    "change",
    [{"above": [0, 0, 0]}, {"above": [3, 0, 0]}, {"feature": [2, -1, -1]}, {"value": [0, 2, 1]}, {"value": [0]}],
)
def test_a_tree_that_loops_or_points_outside_is_refused(change):
    tree = {"feature": [1, -1, -1], "value": [0.5, 0, 1], "above": [2, 0, 0]}
    assert [Forest([tree], 2).decide([0, x]) for x in (0.5, 0.6)] == [False, True]
    with pytest.raises(ValueError):
        Forest([tree | change], 2)
