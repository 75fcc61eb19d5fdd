"""Fit one question of the scorer: gradient-boosted trees that may use each feature in one direction only."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from binsep.diarisation.scorer import Features
from binsep.support.extras import require


class Case(NamedTuple):
    """One question's features, the chance that its true answer is yes, and its weight."""

    features: Features
    answer: float
    weight: float = 1.0


class Design(NamedTuple):
    """One question's model. Each feature can only raise (1) or only lower (-1) the odds, or is free (0)."""

    features: Mapping[str, int]
    trees: int
    depth: int
    rate: float = 0.1


def signed(rising: str = "", falling: str = "", free: str = "") -> dict[str, int]:
    """Return the features of a `Design`, from their names with spaces between."""
    return {name: sign for sign, names in ((1, rising), (-1, falling), (0, free)) for name in names.split()}


def fit_trees(design: Design, cases: Sequence[Case]) -> dict[str, Any]:
    """Return the trees as `scorer.json` stores them."""
    columns = {name: np.array([case.features[name] for case in cases], float) for name in design.features}
    return fit_columns(design, columns, *np.array([(case.answer, case.weight) for case in cases], float).T)


def fit_columns(
    design: Design, features: Mapping[str, np.ndarray], answers: np.ndarray, weights: np.ndarray
) -> dict[str, Any]:
    """Do as `fit_trees` does, for `(cases,)` arrays."""
    lightgbm = require("lightgbm", extra="experiments", purpose="fitting the scorer")
    values = np.column_stack([features[name] for name in design.features])
    settings = {
        "objective": "cross_entropy",
        "learning_rate": design.rate,
        "max_depth": design.depth,
        "num_leaves": 2**design.depth,
        "monotone_constraints": list(design.features.values()),
        "min_data_in_leaf": 20,
        "lambda_l2": 5.0,
        "feature_fraction_bynode": 0.3,  # so that no one feature decides, which real sound might fool
        "max_bin": 63,
        "use_missing": False,
        "deterministic": True,
        "num_threads": 1,
        "verbose": -1,
    }
    data = lightgbm.Dataset(values, np.ascontiguousarray(answers), weight=np.ascontiguousarray(weights))
    trees = lightgbm.train(settings, data, design.trees).dump_model()["tree_info"]
    return {
        "features": list(design.features),
        "trees": [_complete(tree["tree_structure"], design.depth) for tree in trees],
    }


def as_json(stored: dict[str, dict[str, list]]) -> str:
    """Return stored questions with a line for each tree."""
    questions = (
        f'"{name}": {{"features": {json.dumps(each["features"])}, "trees": [\n'
        + ",\n".join(json.dumps(tree, separators=(",", ":")) for tree in each["trees"])
        + "\n]}"
        for name, each in stored.items()
    )
    return "{\n" + ",\n".join(questions) + "\n}\n"


def _complete(root: dict[str, Any], depth: int) -> list[list[float]]:
    """Return a tree's features, thresholds and leaves, level by level. An early leaf fills both its sides."""
    level, features, thresholds = [root], [], []
    for _ in range(depth):
        features += [node.get("split_feature", 0) for node in level]
        thresholds += [float(f"{node.get('threshold', 0):.4g}") for node in level]
        level = [node.get(side, node) for node in level for side in ("left_child", "right_child")]
    return [features, thresholds, [round(node["leaf_value"], 3) for node in level]]
