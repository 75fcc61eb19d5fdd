import numpy as np
import pytest
from scipy.stats import pearsonr, spearmanr

from binsep.errors import InputError
from binsep.evaluation import cross_validate

LISTENER, TRIAL, ITEM = np.indices((3, 3, 6)).reshape(3, -1)
LABELS = {"listeners": LISTENER, "trials": [f"song {number}" for number in TRIAL], "items": ITEM}
FEATURE = {"x": ITEM + TRIAL / 3}
SCORES = 20 + 10 * FEATURE["x"] + np.random.default_rng(0).normal(0, 5, len(ITEM))


@pytest.mark.parametrize(
    ("hold_out", "blind"),
    [("listener", LISTENER == 0), ("trial", TRIAL == 0), ("both", (LISTENER == 0) | (TRIAL == 0))],
)
def test_a_rating_reaches_only_the_folds_that_do_not_hold_it_out(hold_out, blind):
    changed = np.where((LISTENER == 0) & (TRIAL == 0), 100 - SCORES, SCORES)
    before, after = (
        cross_validate(FEATURE, scores, **LABELS, hold_out=hold_out, sigmoids=1).predictions
        for scores in (SCORES, changed)
    )
    np.testing.assert_array_equal(before == after, blind)


def test_the_three_figures_follow_their_definitions():
    result = cross_validate(FEATURE, SCORES, **LABELS)
    by_listener = SCORES.reshape(3, -1)
    outliers = np.abs(result.predictions.reshape(3, -1) - by_listener) > 2 * by_listener.std(axis=0, ddof=1)
    assert outliers.any()
    assert result.consistency == pytest.approx(1 - outliers.mean())
    assert result.accuracy == pytest.approx(pearsonr(result.predictions, SCORES).statistic)
    assert result.monotonicity == pytest.approx(spearmanr(result.predictions, SCORES).statistic)
    assert result.accuracy > 0.9


def test_one_listener_has_no_consistency_and_cannot_be_held_out():
    one = {"listeners": ["ann"] * 54, "trials": TRIAL, "items": ITEM + 10 * LISTENER}
    assert np.isnan(cross_validate(FEATURE, SCORES, **one, hold_out="trial").consistency)
    with pytest.raises(InputError, match="too few listeners"):
        cross_validate(FEATURE, SCORES, **one, hold_out="listener")


def test_equal_ratings_have_no_correlation():
    assert np.isnan(cross_validate(FEATURE, [50] * 54, **LABELS, hold_out="trial").accuracy)


@pytest.mark.parametrize("changes", [{"hold_out": "song"}, {"items": [1, 2]}])
def test_a_bad_argument_is_named(changes):
    with pytest.raises(InputError, match=next(iter(changes))):
        cross_validate(FEATURE, SCORES, **(LABELS | changes))
