"""Random draws."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np

Option = TypeVar("Option")


def weighted(weights: Mapping[Option, float], rng: np.random.Generator) -> Option:
    """Return a key, with a chance in proportion to its value."""
    shares = np.array(list(weights.values()), float)
    return list(weights)[rng.choice(len(shares), p=shares / shares.sum())]


def one_of(options: Sequence[Option], rng: np.random.Generator) -> Option:
    """Return any of the options."""
    return options[int(rng.integers(len(options)))]


def log_uniform(low: float, high: float, rng: np.random.Generator) -> float:
    """Return a number whose logarithm is uniform."""
    return float(low * (high / low) ** rng.random())
