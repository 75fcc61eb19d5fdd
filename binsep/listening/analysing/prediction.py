"""Predict the global score from the three specific ones (Emiya et al. 2010, section 3.5)."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from binsep.errors import InputError
from binsep.evaluation.auditory.mapping import Mapping, fit_mapping
from binsep.evaluation.auditory.validation import HoldOut, cross_validate
from binsep.listening.analysing.ratings import Rating
from binsep.listening.protocol import QUESTION_NAMES

GLOBAL, *SPECIFIC = QUESTION_NAMES


class Validation(NamedTuple):
    """How well `inputs` predict the global scores of a held-out `"listener"`, `"trial"` or `"both"`."""

    inputs: tuple[str, ...]
    held_out: str
    accuracy: float
    monotonicity: float
    consistency: float


@dataclass(frozen=True)
class Prediction:
    """The global score as a function of the specific ones.

    Attributes:
        mapping: Fitted to every rating.
        validations: All three inputs under each cross-validation, then each subset of them.
        scores: `(ratings,)` global scores.
        predicted: `(ratings,)` from all three inputs, under the first validation.
    """

    mapping: Mapping
    validations: list[Validation]
    scores: np.ndarray
    predicted: np.ndarray


def predict_global(ratings: Iterable[Rating], sigmoids: int) -> Prediction:
    """Fit and cross-validate eq. 1 on the sounds that a listener rated under all four questions."""
    answers: dict[tuple[str, str, str], dict[str, float]] = defaultdict(dict)
    for rating in ratings:
        answers[rating.listener, rating.trial, rating.item][rating.question] = rating.score
    complete = {key: scores for key, scores in answers.items() if scores.keys() >= set(QUESTION_NAMES)}
    if not complete:
        raise InputError(f"no listener rated a sound under all four questions ({', '.join(QUESTION_NAMES)})")
    listeners, trials, items = zip(*complete, strict=True)
    columns = {name: np.array([scores[name] for scores in complete.values()]) for name in QUESTION_NAMES}
    hold_outs = _hold_outs(len(set(listeners)), len(set(trials)))
    # Holding out both costs listeners x trials fits, so the subsets take the next strictest validation.
    cheaper: HoldOut = "trial" if "trial" in hold_outs else "listener"
    runs = [(tuple(SPECIFIC), hold_out) for hold_out in hold_outs]
    runs += [(subset, cheaper) for size in (2, 1) for subset in combinations(SPECIFIC, size)]
    results = [
        cross_validate(
            {name: columns[name] for name in inputs},
            columns[GLOBAL],
            listeners=listeners,
            trials=trials,
            items=items,
            hold_out=hold_out,
            sigmoids=sigmoids,
        )
        for inputs, hold_out in runs
    ]
    description = f"The global score from the specific ones, fitted on {len(complete)} ratings."
    specific = {name: columns[name] for name in SPECIFIC}
    return Prediction(
        mapping=fit_mapping(specific, columns[GLOBAL], sigmoids=sigmoids, description=description),
        validations=[
            Validation(*run, result.accuracy, result.monotonicity, result.consistency)
            for run, result in zip(runs, results, strict=True)
        ],
        scores=columns[GLOBAL],
        predicted=results[0].predictions,
    )


def _hold_outs(listeners: int, trials: int) -> list[HoldOut]:
    """Return the cross-validations that the panel allows, strictest first."""
    if listeners > 1 and trials > 1:
        return ["both", "trial", "listener"]
    if listeners == trials == 1:
        raise InputError("cross-validation needs a second listener or a second trial")
    return ["trial" if trials > 1 else "listener"]
