"""Cross-validate a mapping over listeners, trials or both (Emiya et al. 2010, sections 3.5.2 and 3.5.3)."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import rankdata

from binsep.errors import InputError
from binsep.evaluation.auditory.mapping import Inputs, checked_ratings, fit_mapping

HoldOut = Literal["listener", "trial", "both"]
_HELD_OUT = {"listener": ("listeners",), "trial": ("trials",), "both": ("listeners", "trials")}


@dataclass(frozen=True, eq=False)
class Performance:
    """How well held-out ratings were predicted. A figure that the ratings leave undefined is NaN.

    Attributes:
        accuracy, monotonicity: Pearson's and Spearman's correlation of the predictions with the ratings.
        consistency: The share of errors within twice the listeners' standard deviation for that sound.
        predictions: `(n,)` from 0 to 100, each from the fold that held its rating out.
    """

    accuracy: float
    monotonicity: float
    consistency: float
    predictions: np.ndarray = field(repr=False)


def cross_validate(
    inputs: Inputs,
    scores: ArrayLike,
    *,
    listeners: ArrayLike,
    trials: ArrayLike,
    items: ArrayLike,
    hold_out: HoldOut = "both",
    sigmoids: int = 2,
) -> Performance:
    """Predict each rating from a mapping fitted without its listener, its trial, or either.

    Every array is `(n,)`, one entry a rating; a trial and an item together name a sound. `hold_out` is
    `"listener"` (the paper's Xsubj), `"trial"` (Xmix) or `"both"` (Xsubj&mix).
    """
    table, scores = checked_ratings(inputs, scores)
    if hold_out not in _HELD_OUT:
        raise InputError(f"hold_out must be one of {', '.join(_HELD_OUT)}, not {hold_out!r}")
    labels = {"listeners": listeners, "trials": trials, "items": items}
    codes = {name: _codes(values, name, len(scores)) for name, values in labels.items()}

    def rows(chosen: np.ndarray) -> Inputs:
        return dict(zip(inputs, table[chosen].T, strict=True))

    predictions = np.empty_like(scores)
    for train, test in _folds({name: codes[name] for name in _HELD_OUT[hold_out]}):
        predictions[test] = fit_mapping(rows(train), scores[train], sigmoids=sigmoids).predict(rows(test))
    return performance(predictions, scores, sounds=codes["trials"] * len(scores) + codes["items"])


def performance(predictions: np.ndarray, scores: np.ndarray, *, sounds: np.ndarray) -> Performance:
    """Compare `(n,)` predictions with ratings, where equal `sounds` mark ratings of the same sound."""
    _, sound, counts = np.unique(sounds, return_inverse=True, return_counts=True)
    deviations = scores - (np.bincount(sound, scores) / counts)[sound]
    spread = np.sqrt(np.bincount(sound, deviations**2) / np.maximum(counts - 1, 1))
    within = (np.abs(predictions - scores) <= 2 * spread[sound])[counts[sound] > 1]
    return Performance(
        accuracy=_pearson(predictions, scores),
        monotonicity=_pearson(rankdata(predictions), rankdata(scores)),
        consistency=float(within.mean()) if within.size else np.nan,
        predictions=predictions,
    )


def _pearson(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.corrcoef(first, second)[0, 1]) if np.ptp(first) and np.ptp(second) else np.nan


def _codes(labels: ArrayLike, name: str, count: int) -> np.ndarray:
    labels = np.asarray(labels, dtype=str)
    if labels.shape != (count,):
        raise InputError(f"{name} must hold one label for each of the {count} scores, not {labels.shape}")
    return np.unique(labels, return_inverse=True)[1]


def _folds(codes: dict[str, np.ndarray]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield training and test masks. A training rating shares none of the test ratings' labels."""
    labels = np.stack(list(codes.values()), axis=1)
    for held in np.unique(labels, axis=0):
        train = (labels != held).all(axis=1)
        if train.sum() < 2:
            raise InputError(f"too few {' or '.join(codes)}: holding one out leaves {train.sum()} ratings")
        yield train, (labels == held).all(axis=1)
