"""Least-squares projection onto distorted copies of known signals: the one mechanism under BSS Eval.

Vincent, Gribonval and Févotte, "Performance measurement in blind audio source separation", IEEE TASLP
14(4), 2006, sections II-A and III. A family of allowed distortions is a `Basis`; the rest is common.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dpstrf

from binsep.errors import InputError
from binsep.evaluation.energy import RESOLUTION
from binsep.evaluation.inputs import QUIETEST

Signals = Sequence[np.ndarray] | np.ndarray  # 1-D, all of one length
Solver = Callable[[np.ndarray], np.ndarray]

# Shares of a Gram matrix's diagonal to add to it. The first is as small as the matrix's own rounding error,
# and the others serve only if that error has left it indefinite.
_LOADINGS = 10.0 ** np.arange(-14, -5)
_LARGEST_FACTOR = 2**29  # elements: 4 GiB


class Basis(Protocol):
    """The copies of some signals, its rows, that a family of distortions allows."""

    overlaps: np.ndarray  # (rows, rows): inner products of the signals themselves
    copy_energies: np.ndarray  # (rows,): the typical energy of one copy
    length: int  # samples in a copy

    def correlate(self, signals: Signals) -> np.ndarray:
        """Return the inner products of every copy with `signals`, `(copies, rows, signals)`."""

    def factor(self, rows: np.ndarray, loading: np.ndarray) -> Solver:
        """Factor the Gram matrix of `rows`, each with its `loading` on the diagonal, or raise LinAlgError."""

    def combine(self, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return `(signals, length)` sums of copies, given `(copies, rows, signals)` weights."""


@dataclass(frozen=True)
class Projection:
    """Several signals projected onto one subspace."""

    basis: Basis
    rows: np.ndarray
    weights: np.ndarray  # (copies, rows, signals)
    energies: np.ndarray  # (signals,), known without building the signals

    def signals(self, which: slice = slice(None)) -> np.ndarray:
        """Return the projected signals, `(signals, length)`."""
        weights = self.weights[:, :, which]
        if not self.rows.size:
            return np.zeros((weights.shape[2], self.basis.length))
        return self.basis.combine(self.rows, weights)


class Projector:
    """Projects `signals` onto the copies of any rows of `basis`, factoring each Gram matrix once."""

    def __init__(self, basis: Basis, signals: Signals) -> None:
        self._basis = basis
        self._products = basis.correlate(signals)
        self._done: dict[bytes, Projection] = {}

    def onto(self, rows: Iterable[int]) -> Projection:
        """Return the projection onto the span of the copies of `rows`."""
        kept = _independent(self._basis.overlaps, np.fromiter(rows, int))
        if kept.tobytes() not in self._done:
            self._done[kept.tobytes()] = self._solve(kept)
        return self._done[kept.tobytes()]

    def _solve(self, rows: np.ndarray) -> Projection:
        products = self._products[:, rows]
        count = products.shape[2]
        if not rows.size:
            return Projection(self._basis, rows, products, np.zeros(count))
        solve, loading = self._factor(rows)
        weights = solve(products.reshape(-1, count)).reshape(products.shape)
        # The second term takes the loading's bias back out.
        energies = np.sum(weights * (products + loading[:, None] * weights), axis=(0, 1))
        return Projection(self._basis, rows, weights, energies)

    def _factor(self, rows: np.ndarray) -> tuple[Solver, np.ndarray]:
        for share in _LOADINGS:
            loading = share * self._basis.copy_energies[rows]
            try:
                return self._basis.factor(rows, loading), loading
            except np.linalg.LinAlgError:
                continue
        raise InputError("the references' correlations are too inexact to project onto")


def _independent(overlaps: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return `rows` less those that are silent or weighted sums of the others, which add nothing."""
    rows = rows[overlaps[rows, rows] >= QUIETEST**2]
    if len(rows) < 2:
        return rows
    norms = np.sqrt(overlaps[rows, rows])
    _, order, rank, _ = dpstrf(overlaps[np.ix_(rows, rows)] / np.outer(norms, norms), tol=RESOLUTION / 10)
    return np.sort(rows[order[:rank] - 1])


def check_factor_size(elements: int) -> None:
    """Refuse a problem whose factor would exhaust the memory."""
    if elements > _LARGEST_FACTOR:
        raise InputError(
            f"this projection needs {elements * 8 / 2**30:.0f} GiB: use fewer taps, references or windows"
        )


def excerpt(signals: Signals, start: int, stop: int, zeros: np.ndarray | None = None) -> np.ndarray:
    """Return samples `start` to `stop` as `(signals, stop - start)`, with zeros outside the signals.

    Given `zeros` of that length or more, they are written there.
    """
    result = np.zeros((len(signals), stop - start)) if zeros is None else zeros
    first = max(start, 0)
    for row, signal in zip(result, signals, strict=True):
        part = signal[first : max(stop, 0)]
        row[first - start :][: len(part)] = part
    return result
