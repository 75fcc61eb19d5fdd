"""DUET: find sources as peaks of a histogram of level and delay, then mask in binary.

Plain DUET needs microphones so close that the phase never wraps. Here each time-frequency point votes for
every delay that explains its phase, so that it also works on a head and on spaced microphones. A peak
takes the votes of the points that it explains with it, or its aliases would pass for other sources.
"""

import numpy as np
from scipy.ndimage import gaussian_filter

from baselines.problem import Problem

HEAD_DELAY = 1e-3  # seconds
DELAY_STEP = 1 / 128_000  # seconds
BALANCE_BINS = 90  # over the angle arctan(|X1| / |X0|), which is bounded where the ratio is not
VOTING_SHARE = 0.2  # of the points, the loudest
EXPLAINED = 0.3  # a point with less than this share of its power left over loses some of its vote


def duet(problem: Problem) -> np.ndarray:
    """Give each point to the source whose level and delay leave the least of it unexplained."""
    spectra = problem.analyse(problem.mixture)
    omega = np.linspace(0, np.pi * problem.rate, spectra.shape[1])[:, None] + np.zeros(spectra.shape[2])
    magnitudes = np.linalg.norm(spectra, axis=0)
    weights = magnitudes * omega  # the higher the frequency, the more exact its delay
    voting = weights > np.quantile(weights, 1 - VOTING_SHARE)
    weights, leftovers = weights[voting], []
    for _ in range(problem.n_sources):
        balance, delay = _peak(spectra[:, voting], omega[voting], weights, problem.max_delay or HEAD_DELAY)
        leftovers.append(
            np.abs(np.sin(balance) * np.exp(-1j * omega * delay) * spectra[0] - np.cos(balance) * spectra[1])
        )
        weights = weights * np.minimum(1, (leftovers[-1][voting] / magnitudes[voting]) ** 2 / EXPLAINED)
    masks = np.argmin(leftovers, axis=0) == np.arange(problem.n_sources)[:, None, None]
    return problem.synthesise(masks[:, None] * spectra)


def _peak(
    points: np.ndarray, omega: np.ndarray, weights: np.ndarray, max_delay: float
) -> tuple[float, float]:
    """Return the balance in radians and the delay in seconds with the most votes from `(2, points)`."""
    phases = np.angle(points[0] * points[1].conj())
    balances = np.arctan2(np.abs(points[1]), np.abs(points[0])) / (np.pi / 2)
    rows = np.minimum(balances * BALANCE_BINS, BALANCE_BINS - 1).astype(int)
    steps = round(max_delay / DELAY_STEP)
    votes = np.zeros((BALANCE_BINS, 2 * steps + 1))
    most_turns = int(np.ceil(omega.max(initial=0) * max_delay / (2 * np.pi)))
    for turns in range(-most_turns, most_turns + 1):
        columns = np.round((phases + 2 * np.pi * turns) / omega / DELAY_STEP).astype(int)
        inside = np.abs(columns) <= steps
        np.add.at(votes, (rows[inside], columns[inside] + steps), weights[inside])
    row, column = divmod(int(gaussian_filter(votes, sigma=2, mode="constant").argmax()), votes.shape[1])
    return (row + 0.5) * np.pi / 2 / BALANCE_BINS, (column - steps) * DELAY_STEP
