import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from experiments.claims import claim, mean
from experiments.runner.results import Results
from experiments.summary import Summary


@given(st.integers(0, 99), st.integers(2, 40))
def test_a_mean_of_differences_is_scipys_paired_test(seed, count):
    first, second = np.random.default_rng(seed).standard_normal((2, count))
    ours, theirs = mean(first - second), stats.ttest_rel(first, second)
    assert ours.p == pytest.approx(theirs.pvalue)
    assert (ours.value - ours.margin, ours.value + ours.margin) == pytest.approx(theirs.confidence_interval())


def test_a_mean_shows_what_it_left_out():
    assert f"{mean(np.array([1, np.nan, 2, np.inf])):.1f}" == "1.5 (2 of 4 missing)"
    assert f"{mean(np.array([np.nan])):.1f}" == "- (1 of 1 missing)"


@pytest.mark.parametrize(
    ("differences", "tolerance", "verdict"),
    [
        ([1.0, 1.1, 0.9], None, "holds"),
        ([-1.0, -1.1, -0.9], None, "fails"),
        ([3.0, -1.0, 1.0], None, "undecided"),
        ([0.0, 0.0], None, "undecided"),
        ([5.0], None, "undecided"),
        ([-0.1, -0.11, -0.09], 0.5, "holds"),
        ([-1.0, -1.1, -0.9], 0.5, "fails"),
        ([2.0, -2.0, 0.0], 0.5, "undecided"),
    ],
)
def test_verdicts(differences, tolerance, verdict):
    assert claim("", "", np.array(differences), tolerance).verdict == verdict


def test_names_and_errors_stay_text():
    results = Results([{"method": "=my_module:_f", "error": "a | <b>\n# c"}])
    summary = Summary()
    summary.count("mixtures.csv", 1, results)
    assert r"1 of =my_module:\_f: a \| \<b>\\n# c" in summary.markdown("title", "label")
    assert results.csv().splitlines()[1].startswith(b"'=my_module")
