"""Time-varying gains and filters: Vincent et al. 2006, eqs. 20 to 25."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import cho_solve_banded, cholesky_banded

from binsep.errors import InputError
from binsep.evaluation.bss.projection import Signals, Solver, check_factor_size, excerpt


class WindowedCopies:
    """A `Basis` of signals delayed and then windowed by shifts of `kernel`. Its Gram matrix is banded.

    The shifts start early enough that every sample lies under as many kernels as any other.
    """

    def __init__(self, signals: Signals, taps: int, kernel: np.ndarray, hop: int | None) -> None:
        self._signals = signals
        self._taps = taps
        self.length = len(signals[0]) + taps - 1
        self._pieces = _split_kernel(kernel, hop)
        self._depth, self._hop = self._pieces.shape
        self._windows = -(-self.length // self._hop) + self._depth - 1
        self.overlaps = np.array([[one @ other for other in signals] for one in signals])
        self.copy_energies = self.overlaps.diagonal() / self._windows
        self._check_size(len(signals))

    def correlate(self, signals: Signals) -> np.ndarray:
        """Return the inner products of every copy with `signals`, `(windows * taps, rows, signals)`."""
        rows = np.arange(len(self._signals))
        products = np.zeros((self._windows * self._taps * len(rows), len(signals)))
        for samples, columns, copies in self._hops(rows):
            products[columns] += copies.T @ excerpt(signals, samples.start, samples.stop).T
        return products.reshape(-1, len(rows), len(signals))

    def factor(self, rows: np.ndarray, loading: np.ndarray) -> Solver:
        """Factor the Gram matrix of `rows`, ordered by window, then delay, then row."""
        per_window = self._taps * len(rows)
        width = self._depth * per_window
        band = np.zeros((self._windows * per_window, width))
        padded = np.zeros((width, 2 * width))
        from_diagonal = sliding_window_view(padded.ravel(), width)[:: 2 * width + 1]
        for _, columns, copies in self._hops(rows):
            padded[:, :width] = copies.T @ copies
            band[columns] += from_diagonal
        band[:, 0] += np.tile(loading, self._windows * self._taps)
        lower = cholesky_banded(band.T, lower=True, overwrite_ab=True, check_finite=False)
        return partial(cho_solve_banded, (lower, True), check_finite=False)

    def combine(self, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return `(signals, length)` sums of copies, given `(windows * taps, rows, signals)` weights."""
        weights = weights.reshape(-1, weights.shape[2])
        return np.concatenate([copies @ weights[columns] for _, columns, copies in self._hops(rows)]).T

    def _hops(self, rows: np.ndarray) -> Iterator[tuple[slice, slice, np.ndarray]]:
        """Yield each hop's samples, the copies that reach into it, and their `(samples, copies)` values."""
        chosen = [self._signals[row] for row in rows]
        per_window = self._taps * len(rows)
        for index, start in enumerate(range(0, self.length, self._hop)):
            stop = min(start + self._hop, self.length)
            # Interleaved and backwards in time, each sample's delayed values lie side by side.
            backwards = excerpt(chosen, start - self._taps + 1, stop).T[::-1].ravel()
            delayed = sliding_window_view(backwards, per_window)[:: -len(rows), None]
            # The earliest window over this hop is in its last piece.
            gains = self._pieces[::-1, : stop - start].T[:, :, None]
            columns = slice(index * per_window, (index + self._depth) * per_window)
            yield (
                slice(start, stop),
                columns,
                np.multiply(gains, delayed, order="C").reshape(stop - start, -1),
            )

    def _check_size(self, rows: int) -> None:
        per_window = self._taps * rows
        check_factor_size(
            self._depth * per_window * max(self._windows * per_window, min(self._hop, self.length))
        )


def _split_kernel(kernel: np.ndarray, hop: int | None) -> np.ndarray:
    """Return `kernel` in `(pieces, hop)` that sum to one, as section III-C requires."""
    hops = [len(kernel), max(len(kernel) // 2, 1)] if hop is None else [hop]
    for step in (step for step in hops if step <= len(kernel)):
        pieces = np.pad(kernel, (0, -len(kernel) % step)).reshape(-1, step)
        total = pieces.sum(axis=0)
        if np.ptp(total) <= 1e-6 * total.mean():
            return pieces / total
    raise InputError(
        f"shifts of this {len(kernel)}-sample kernel by {' or '.join(map(str, hops))} do not sum to a "
        "constant, so a perfect estimate would count as distorted: use a rectangle, or a triangle or "
        "periodic Hann window with a hop of half its length"
    )
