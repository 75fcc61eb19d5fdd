"""Analyse a listening test: screen the listeners, take means and predict the global score."""

import math
import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from binsep.errors import BinsepWarning, InputError
from binsep.evaluation.auditory.mapping import MAX_SIGMOIDS
from binsep.listening.analysing.means import Mean, means, merge_repeats
from binsep.listening.analysing.outliers import MIN_LISTENERS, Screening, screen_listeners
from binsep.listening.analysing.prediction import Prediction, predict_global
from binsep.listening.analysing.ratings import Rating, spelled_alike
from binsep.listening.protocol import QUESTION_NAMES, is_control
from binsep.support.tables import folded


@dataclass(frozen=True)
class Analysis:
    """What a listening test found.

    Attributes:
        ratings: Every rating, outliers' too, with one spelling for each name.
        controls: The items taken as the hidden reference and the anchors.
        screening: One entry a listener.
        excluded: The listeners whom the means and the prediction leave out.
        means: One entry for each question and item, over all trials.
        trial_means: One entry for each question, trial and item.
        prediction: None unless the paper's four questions were answered.
    """

    ratings: list[Rating]
    controls: list[str]
    screening: list[Screening]
    excluded: list[str]
    means: list[Mean]
    trial_means: list[Mean]
    prediction: Prediction | None


def analyse(
    ratings: Iterable[Rating],
    *,
    anchors: Collection[str] = (),
    keep_outliers: bool = False,
    sigmoids: int = 2,
) -> Analysis:
    """Analyse ratings as in section 3 of Emiya, Vincent, Harlander and Hohmann (2010).

    Args:
        ratings: From `read_ratings`. A listener's repeated ratings of one sound are averaged.
        anchors: Items to screen by, besides those called `reference`, `ref` or `anchor...`.
        keep_outliers: Report the outliers, but leave their ratings in.
        sigmoids: How many sigmoids are summed to predict the global score (K in the paper's eq. 1).
    """
    given = spelled_alike(ratings)
    items = {rating.item for rating in given}
    named = {folded(anchor): anchor for anchor in anchors}
    _check(given, {named[key] for key in named.keys() - set(map(folded, items))}, sigmoids)
    controls = sorted(item for item in items if is_control(item) or folded(item) in named)
    merged = merge_repeats(given)
    screening = screen_listeners(merged, controls)
    if unscreened := sum(math.isnan(entry.squared_distance) for entry in screening):
        _warn(
            f"{unscreened} of {len(screening)} listeners are not screened: that needs {MIN_LISTENERS} "
            "who rated a hidden reference or an anchor"
        )
    excluded = [] if keep_outliers else [entry.listener for entry in screening if entry.outlier]
    kept = sorted((rating for rating in merged if rating.listener not in excluded), key=_paper_order)
    return Analysis(
        ratings=given,
        controls=controls,
        screening=screening,
        excluded=excluded,
        means=means(kept, by_trial=False),
        trial_means=means(kept, by_trial=True),
        prediction=_prediction(kept, sigmoids),
    )


def _check(ratings: list[Rating], unknown_anchors: set[str], sigmoids: int) -> None:
    if not ratings:
        raise InputError("there are no ratings to analyse")
    for rating in ratings:
        if not 0 <= rating.score <= 100:
            raise InputError(f"scores must lie from 0 to 100: {rating}")
    if unknown_anchors:
        raise InputError(f"nobody rated an item called {', '.join(sorted(unknown_anchors))}")
    if not 1 <= sigmoids <= MAX_SIGMOIDS:
        raise InputError(f"sigmoids must be from 1 to {MAX_SIGMOIDS}, not {sigmoids}")


def _paper_order(rating: Rating) -> tuple[int, str, str, str, str]:
    rank = (*QUESTION_NAMES, rating.question).index(rating.question)
    return rank, rating.question, rating.trial, rating.item, rating.listener


def _prediction(ratings: list[Rating], sigmoids: int) -> Prediction | None:
    try:
        return predict_global(ratings, sigmoids)
    except InputError as error:
        _warn(f"the global score is not predicted: {error}")
        return None


def _warn(message: str) -> None:
    warnings.warn(message, BinsepWarning, stacklevel=3)
