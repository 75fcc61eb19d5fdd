"""Means with 95% confidence intervals (Emiya et al. 2010, section 3.4)."""

from collections import defaultdict
from collections.abc import Iterable
from statistics import fmean
from typing import NamedTuple

from binsep.evaluation.scoring.intervals import interval
from binsep.listening.analysing.ratings import Rating


class Mean(NamedTuple):
    """An item's mean score and its 95% interval, which is NaN with one listener.

    `trial` is empty for a mean over all trials.
    """

    question: str
    trial: str
    item: str
    listeners: int
    mean: float
    low: float
    high: float


def merge_repeats(ratings: Iterable[Rating]) -> list[Rating]:
    """Average the scores that one listener gave one sound under one question."""
    repeats = defaultdict(list)
    for rating in ratings:
        repeats[rating[:4]].append(rating.score)
    return [Rating(*key, fmean(scores)) for key, scores in repeats.items()]


def means(ratings: Iterable[Rating], *, by_trial: bool) -> list[Mean]:
    """Return Student's intervals over listeners.

    One listener's scores are not independent, so each listener counts once, with their own mean.
    """
    groups: dict[tuple[str, str, str], dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for rating in ratings:
        key = rating.question, rating.trial if by_trial else "", rating.item
        groups[key][rating.listener].append(rating.score)
    return [_mean(*key, [fmean(own) for own in scores.values()]) for key, scores in groups.items()]


def _mean(question: str, trial: str, item: str, values: list[float]) -> Mean:
    mean, low, high, count = interval(values)
    return Mean(question, trial, item, count, mean, low, high)
