"""The stored trees against LightGBM's own predictions, and the fitted scorer against its design."""

import lightgbm
import numpy as np
import pytest

from binsep.diarisation.review.reviewer import fitted_questions
from binsep.diarisation.scorer import Trees, fitted_scorer
from experiments.fitting import questions, review
from experiments.fitting.trees import Case, Design, fit_trees


def test_the_stored_trees_give_lightgbms_odds(monkeypatch):
    rng, boosters, train = np.random.default_rng(0), [], lightgbm.train
    monkeypatch.setattr(lightgbm, "train", lambda *given: boosters.append(train(*given)) or boosters[0])
    values = rng.integers(-9, 10, (600, 3)).astype(float)
    cases = [
        Case(dict(zip("abc", row, strict=True)), float(row[0] > row[1] + rng.normal())) for row in values
    ]
    trees = Trees.from_json(fit_trees(Design({"a": 1, "b": -1, "c": 0}, trees=30, depth=3), cases))
    odds = trees([case.features for case in cases])
    assert odds == pytest.approx(boosters[0].predict(values, raw_score=True), abs=0.01)
    assert np.array_equal(trees.of_columns(dict(zip("abc", values.T, strict=True))), odds)
    assert np.mean((odds > 0) == (values[:, 0] > values[:, 1])) > 0.85


SHIPPED = {
    name: (trees, getattr(questions, name.upper())) for name, trees in fitted_scorer()._asdict().items()
}
SHIPPED["more"] = fitted_questions().more, review.MORE


@pytest.mark.parametrize("name", SHIPPED)
def test_the_shipped_scorer_uses_each_feature_in_its_stated_direction(name):
    (trees, design), rng = SHIPPED[name], np.random.default_rng(0)
    assert trees.names == tuple(design.features)
    known = [np.append(trees.thresholds[trees.features == index], 0) for index in range(len(trees.names))]
    cases = [dict(zip(trees.names, map(rng.choice, known), strict=True)) for _ in range(20)]
    for feature, sign in design.features.items():
        change = trees([case | {feature: case[feature] + 1e3} for case in cases]) - trees(cases)
        assert (sign * change).min() > -1e-9
