"""Means, confidence intervals, paired t-tests, and what they say of a claim."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

LEVEL = 0.05


@dataclass(frozen=True)
class Mean:
    """The mean of a sample, with its 95% interval and the two-sided t-test of its being zero.

    `missing` counts the values that were NaN or infinite, and are left out. Printing a mean shows them.
    """

    value: float
    margin: float
    p: float
    count: int
    missing: int

    def __format__(self, spec: str) -> str:
        text = format(self.value, spec) if self.count else "-"
        return f"{text} ({self.missing} of {self.count + self.missing} missing)" if self.missing else text


def mean(sample: np.ndarray) -> Mean:
    """Summarise a sample. For a paired test, pass the differences."""
    values = sample[np.isfinite(sample)]
    count, missing = len(values), len(sample) - len(values)
    if count < 2:
        return Mean(float(values[0]) if count else np.nan, np.nan, np.nan, count, missing)
    value, error = float(values.mean()), float(stats.sem(values))
    p = 2 * stats.t.sf(abs(value) / error, count - 1) if error else float(value == 0)
    return Mean(value, float(stats.t.isf(LEVEL / 2, count - 1)) * error, float(p), count, missing)


@dataclass(frozen=True)
class Claim:
    """A paper's statement that a difference is positive or, given a `tolerance`, that it is small.

    Attributes:
        text: The statement, worded as the difference that is tested.
        paper: The printed size of that difference, if there is one.
        difference: Ours.
    """

    text: str
    paper: str
    difference: Mean
    tolerance: float | None = None

    @property
    def verdict(self) -> str:
        """`holds` or `fails` if the whole interval says so, and otherwise `undecided`."""
        size, margin = self.difference.value, self.difference.margin
        support = size if self.tolerance is None else self.tolerance - abs(size)
        return "holds" if support > margin else "fails" if support < -margin else "undecided"


def claim(text: str, paper: str, differences: np.ndarray, tolerance: float | None = None) -> Claim:
    """Weigh a statement against paired differences."""
    return Claim(text, paper, mean(differences), tolerance)
