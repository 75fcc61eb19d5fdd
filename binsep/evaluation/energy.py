"""Energies and their ratios."""

import numpy as np
from numpy.typing import ArrayLike

RESOLUTION = 1e-13  # an energy 130 dB under another is the rounding error of the projections


def energy(signal: np.ndarray) -> float:
    """Return the sum of squares over every axis."""
    flat = signal.ravel(order="K")
    return float(flat @ flat)


def distance(one: np.ndarray, other: np.ndarray, step: int = 2**15) -> float:
    """Return the energy of the difference, without a temporary as long as the signals."""
    return sum(energy(one[at : at + step] - other[at : at + step]) for at in range(0, len(one), step))


def decibels(wanted: ArrayLike, unwanted: ArrayLike, *, total: ArrayLike = 0.0) -> np.ndarray:
    """Return the ratio of two energies in dB: infinite if one is lost in rounding, and NaN if both are.

    `total` is the energy of the signal that the two were split from.
    """
    floor = RESOLUTION * np.maximum(total, np.maximum(wanted, unwanted))
    wanted, unwanted = (np.where(np.less(term, floor), 0.0, term) for term in (wanted, unwanted))
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(wanted / unwanted)
