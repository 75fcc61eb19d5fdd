"""Means with their 95% intervals."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from scipy.special import stdtrit


class Interval(NamedTuple):
    """The mean of `n` values, and Student's 95% interval of it, which is NaN for fewer than two."""

    mean: float
    low: float
    high: float
    n: int


def interval(values: Iterable[float]) -> Interval:
    """Return the mean and interval of the values that are not NaN.

    >>> [round(number, 2) for number in interval([1, 2, 3, math.nan])]
    [2.0, -0.48, 4.48, 3]
    """
    defined = [value for value in values if not math.isnan(value)]
    n = len(defined)
    mean = sum(defined) / n if n else math.nan
    if n < 2 or not math.isfinite(mean):
        return Interval(mean, math.nan, math.nan, n)
    variance = sum((value - mean) ** 2 for value in defined) / (n - 1)
    half = float(stdtrit(n - 1, 0.975)) * math.sqrt(variance / n)
    return Interval(mean, mean - half, mean + half, n)
