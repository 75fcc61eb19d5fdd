"""DUET: find sources as peaks of a histogram of level and delay, then mask in binary.

Plain DUET needs microphones so close that the phase never wraps. Here each time-frequency point votes for
every delay that explains its phase, so that it also works on a head and on spaced microphones.
"""

import numpy as np
from scipy.ndimage import gaussian_filter, maximum_filter

from baselines.problem import Problem

HEAD_DELAY = 1e-3  # seconds
DELAY_STEP = 1 / 128_000  # seconds
BALANCE_BINS = 90  # over the angle arctan(|X1| / |X0|), which is bounded where the ratio is not
VOTING_SHARE = 0.2  # of the points, the loudest


def duet(problem: Problem) -> np.ndarray:
    """Give each point to the source whose level and delay leave the least of it unexplained."""
    spectra = problem.analyse(problem.mixture)
    omega = np.linspace(0, np.pi * problem.rate, spectra.shape[1])[:, None]
    steps = round((problem.max_delay or HEAD_DELAY) / DELAY_STEP)
    rows, columns = _peaks(_histogram(spectra, omega, steps), problem.n_sources)
    angles = ((rows + 0.5) * np.pi / 2 / BALANCE_BINS)[:, None, None]
    delays = ((columns - steps) * DELAY_STEP)[:, None, None]
    unexplained = np.abs(
        np.sin(angles) * np.exp(-1j * omega * delays) * spectra[0] - np.cos(angles) * spectra[1]
    )
    masks = unexplained.argmin(axis=0) == np.arange(problem.n_sources)[:, None, None]
    return problem.synthesise(masks[:, None] * spectra)


def _histogram(spectra: np.ndarray, omega: np.ndarray, steps: int) -> np.ndarray:
    """Return `(balance, delay)` votes, for delays of `-steps` to `steps`."""
    cross = spectra[0] * spectra[1].conj()
    weights = np.sqrt(np.abs(cross)) * omega  # the higher the frequency, the more exact its delay
    voting = weights > np.quantile(weights, 1 - VOTING_SHARE)
    weights, phases, omega = (
        weights[voting],
        np.angle(cross[voting]),
        np.broadcast_to(omega, voting.shape)[voting],
    )
    balance = np.arctan2(np.abs(spectra[1][voting]), np.abs(spectra[0][voting])) / (np.pi / 2)
    rows = np.minimum(balance * BALANCE_BINS, BALANCE_BINS - 1).astype(int)
    votes = np.zeros((BALANCE_BINS, 2 * steps + 1))
    most_turns = int(np.ceil(omega.max(initial=0) * steps * DELAY_STEP / (2 * np.pi)))
    for turns in range(-most_turns, most_turns + 1):
        columns = np.round((phases + 2 * np.pi * turns) / omega / DELAY_STEP).astype(int)
        inside = np.abs(columns) <= steps
        np.add.at(votes, (rows[inside], columns[inside] + steps), weights[inside])
    return gaussian_filter(votes, sigma=(2, 2), mode="constant")


def _peaks(votes: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    """Return the rows and columns of the highest local maxima."""
    heights = np.where(votes == maximum_filter(votes, size=(13, 7)), votes, 0)
    return np.unravel_index(np.argsort(-heights, axis=None, kind="stable")[:count], votes.shape)
