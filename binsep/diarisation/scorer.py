"""The fitted scorer: named features in, log-odds out. `python -m experiments.fitting` refits it.

Each of its four questions is answered by a sum of small decision trees, which `scorer.json` holds.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple, Self

import numpy as np

Features = Mapping[str, float]
Question = Callable[[Sequence[Features]], np.ndarray]
"""Takes the features of some cases, and returns their `(cases,)` log-odds."""


@dataclass(frozen=True)
class Trees:
    """Complete binary trees of one depth. Node n has the children 2n + 1, and 2n + 2 above its threshold.

    Attributes:
        names: Of the features.
        features, thresholds: `(trees, nodes)` what each node asks.
        leaves: `(trees, nodes + 1)` log-odds, which add up.
    """

    names: tuple[str, ...]
    features: np.ndarray
    thresholds: np.ndarray
    leaves: np.ndarray

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """Return the trees that `scorer.json` holds under one question."""
        features, thresholds, leaves = (np.array(part) for part in zip(*stored["trees"], strict=True))
        return cls(tuple(stored["features"]), features, thresholds, leaves)

    def __call__(self, cases: Sequence[Features]) -> np.ndarray:
        """Return the `(cases,)` log-odds."""
        values = np.array([[case[name] for name in self.names] for case in cases])
        return self._of_rows(values.reshape(-1, len(self.names)))

    def of_columns(self, features: Mapping[str, np.ndarray]) -> np.ndarray:
        """Return the `(cases,)` log-odds for `(cases,)` values by name."""
        return self._of_rows(np.column_stack([features[name] for name in self.names]))

    def _of_rows(self, values: np.ndarray) -> np.ndarray:
        (count, nodes), rows = self.features.shape, np.arange(len(values))[:, None]
        trees, at = np.arange(count), np.zeros((len(values), count), int)
        for _ in range(nodes.bit_length()):
            at = 2 * at + 1 + (values[rows, self.features[trees, at]] > self.thresholds[trees, at])
        return self.leaves[trees, at - nodes].sum(axis=1)


class Scorer(NamedTuple):
    """The questions on which identity and the count rest.

    Attributes:
        speech: Is a local source mostly the speech of people who are present?
        same: Are two tracks one person?
        talker: Is a track a person whom no other track stands for?
        right_count: Is the count that follows from those answers right?
    """

    speech: Question
    same: Question
    talker: Question
    right_count: Question


@cache
def fitted_scorer() -> Scorer:
    """Return the scorer that comes with binsep."""
    return Scorer(**stored_trees(__package__, "scorer.json"))


def stored_trees(package: str, name: str) -> dict[str, Trees]:
    """Return the trees of each question in a package's file."""
    stored = json.loads(files(package).joinpath(name).read_text())
    return {question: Trees.from_json(trees) for question, trees in stored.items()}


def probability(log_odds: Any) -> Any:
    """Return the logistic function of a number or an array."""
    return (1 + np.tanh(log_odds / 2)) / 2
