"""Find listeners who rate the hidden reference and the anchors unlike the rest.

Emiya et al. (2010), section 3.2: the squared Mahalanobis distance against the 0.975 quantile of χ².

The plain sample covariance will not do. With n listeners it bounds every squared distance by (n - 1)²/n,
which for the paper's 23 listeners and 16 scores is 21.0, under the threshold of 28.8: nobody could fail.
So each listener is measured from the *other* accepted listeners, with a regularised covariance.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from statistics import fmean, median
from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from binsep.listening.analysing.ratings import Rating

QUANTILE = 0.975
MIN_LISTENERS = 5
LEAST_SPREAD = 5.0  # points: where everyone gives 100, a 98 is not an outlier
_CORE = 0.75  # the share of listeners who are trusted at first


class Screening(NamedTuple):
    """One listener's squared Mahalanobis distance and its threshold, both NaN if it cannot be measured."""

    listener: str
    squared_distance: float
    threshold: float

    @property
    def outlier(self) -> bool:
        """Whether the distance is beyond the threshold."""
        return self.squared_distance > self.threshold


def screen_listeners(ratings: Sequence[Rating], controls: Collection[str]) -> list[Screening]:
    """Judge every listener by their scores for the items in `controls`."""
    listeners = sorted({rating.listener for rating in ratings})
    profiles = _profiles([rating for rating in ratings if rating.item in controls], listeners)
    freedom = np.isfinite(profiles).sum(axis=1)
    distances = np.full(len(listeners), np.nan)
    if freedom.any():
        distances[freedom > 0] = squared_distances(profiles[freedom > 0])
    thresholds = chi2.ppf(QUANTILE, freedom)
    return [Screening(*row) for row in zip(listeners, distances.tolist(), thresholds.tolist(), strict=True)]


def _profiles(ratings: Sequence[Rating], listeners: list[str]) -> np.ndarray:
    """Return `(listeners, questions x items)` mean departures from each sound's median, NaN if unrated.

    Departures, not scores, so that a listener who rated only the hard trials does not stand out.
    """
    sounds = defaultdict(list)
    for rating in ratings:
        sounds[rating.question, rating.trial, rating.item].append(rating)
    columns: dict[tuple[str, str], dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for (question, _, item), given in sounds.items():
        consensus = median(rating.score for rating in given)
        for rating in given:
            columns[question, item][rating.listener].append(rating.score - consensus)
    usable = [column for column in columns.values() if len(column) >= MIN_LISTENERS]
    return np.array([[fmean(column.get(name, [math.nan])) for column in usable] for name in listeners])


def squared_distances(profiles: np.ndarray) -> np.ndarray:
    """Return the robust squared distance of each row of `(listeners, scores)`, over its scores that exist."""
    freedom = np.isfinite(profiles).sum(axis=1)
    departures = profiles - np.nanmedian(profiles, axis=0)
    spread = np.hypot(np.nanmedian(np.abs(departures), axis=0) / 0.6745, LEAST_SPREAD)
    oddness = np.nanmean((departures / spread) ** 2, axis=1)
    # Start from the most typical listeners, so that outliers cannot vouch for each other.
    accepted = oddness <= np.quantile(oddness, _CORE, method="higher")
    everyone = np.arange(len(profiles))
    while True:
        distances = np.array(
            [_distance(profiles[row], profiles[accepted & (everyone != row)]) for row in everyone]
        )
        admitted = ~accepted & (distances <= chi2.ppf(QUANTILE, freedom))
        if not admitted.any():
            return distances
        accepted |= admitted


def _distance(profile: np.ndarray, others: np.ndarray) -> float:
    shared = np.isfinite(profile) & (np.isfinite(others).sum(axis=0) > 1)
    profile, others = profile[shared], others[:, shared]
    counts = np.isfinite(others).sum(axis=0)
    centre = np.nansum(others, axis=0) / counts
    scaled = np.nan_to_num(others - centre) / np.sqrt(counts - 1)
    covariance = scaled.T @ scaled
    variances = np.maximum(covariance.diagonal(), LEAST_SPREAD**2)
    # Few listeners say little about correlations: these fade in as listeners outnumber scores.
    covariance *= len(others) / (len(others) + len(profile))
    np.fill_diagonal(covariance, variances)
    # A mean and a variance from few listeners make a newcomer's departure Student's t: undo its spread.
    departure = (profile - centre) / np.sqrt((1 + 1 / counts) * (counts - 1) / np.maximum(counts - 3, 1))
    return float(departure @ np.linalg.solve(covariance, departure))
