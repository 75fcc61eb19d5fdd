"""Masks computed from the true images, channel by channel: the oracles of Le Roux et al. (2019), Table 1.

Each takes `misi`, a number of iterations of multiple-input spectrogram inversion. MISI keeps the masked
magnitudes and seeks phases with which the sources add up to the mixture.
"""

from collections.abc import Callable

import numpy as np

from baselines.problem import Problem
from binsep.errors import InputError

Rule = Callable[[np.ndarray, np.ndarray], np.ndarray]


def binary(problem: Problem, misi: int = 0) -> np.ndarray:
    """Give each time-frequency point to its strongest source."""
    return _masked(problem, misi, lambda parts, _: np.abs(parts) == np.abs(parts).max(axis=0))


def ratio(problem: Problem, misi: int = 0) -> np.ndarray:
    """Share each point in proportion to the sources' magnitudes."""
    return _masked(problem, misi, lambda parts, _: _shares(np.abs(parts)))


def wiener(problem: Problem, misi: int = 0) -> np.ndarray:
    """Share each point in proportion to the sources' powers."""
    return _masked(problem, misi, lambda parts, _: _shares(np.abs(parts) ** 2))


def phase_sensitive(problem: Problem, misi: int = 0) -> np.ndarray:
    """Apply the real gain with the least error at each point, not truncated."""
    return _masked(problem, misi, lambda parts, whole: _divide(parts, whole).real)


def amplitude(problem: Problem, misi: int = 0) -> np.ndarray:
    """Give each source its true magnitude and the mixture's phase."""
    return _masked(problem, misi, lambda parts, whole: np.abs(_divide(parts, whole)))


def _masked(problem: Problem, misi: int, rule: Rule) -> np.ndarray:
    if problem.images is None:
        raise InputError("an oracle mask needs the true images")
    signals = problem.images
    noise = problem.mixture - signals.sum(axis=0)
    if np.abs(noise).max() > 1e-6 * np.abs(problem.mixture).max():  # more than rounding: one more source
        signals = np.array([*signals, noise])
    whole = problem.analyse(problem.mixture)
    spectra = rule(problem.analyse(signals), whole) * whole
    estimates = problem.synthesise(spectra)
    for _ in range(misi):
        consistent = problem.analyse(estimates + (problem.mixture - estimates.sum(axis=0)) / len(estimates))
        estimates = problem.synthesise(np.abs(spectra) * _divide(consistent, np.abs(consistent)))
    return estimates[: len(problem.images)]


def _shares(weights: np.ndarray) -> np.ndarray:
    return _divide(weights, weights.sum(axis=0))


def _divide(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom != 0)
