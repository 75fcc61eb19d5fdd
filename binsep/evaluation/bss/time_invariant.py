"""Time-invariant gains and filters: Vincent et al. 2006, eqs. 6 to 8 and 17 to 19."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import fft

from binsep.evaluation.bss.projection import Signals, Solver, check_factor_size, excerpt
from binsep.evaluation.bss.toeplitz import block_toeplitz_cholesky, cholesky_solve
from binsep.support.compiled import bare_kernel

_BLOCKS_AT_ONCE = 12  # short transforms, a few at a time, stay in the cache at any signal length


class DelayedCopies:
    """A `Basis` of signals delayed by 0 to `taps - 1` samples. Its Gram matrix is block Toeplitz."""

    def __init__(self, signals: Signals, taps: int) -> None:
        check_factor_size(taps**2)
        self._signals = signals
        self._taps = taps
        self.length = len(signals[0]) + taps - 1
        self._size = fft.next_fast_len(max(4096, 4 * taps), real=True)
        self._step = self._size - taps + 1
        self._correlations = self.correlate(signals)
        self.overlaps = self._correlations[0]
        self.copy_energies = self.overlaps.diagonal()

    def correlate(self, signals: Signals) -> np.ndarray:
        """Return the inner products of every delayed row with `signals`, `(taps, rows, signals)`."""
        if self._taps == 1:
            return np.array([[[row @ signal for signal in signals] for row in self._signals]])
        total = np.zeros((len(self._signals), len(signals), self._size // 2 + 1), complex)
        for start, stop in self._spans():
            own = self._spectra(self._signals, start, stop, self._step)
            _add_cross_spectra(own, self._spectra(signals, start, stop, self._size), total)
        return fft.irfft(total, self._size)[..., : self._taps].transpose(2, 0, 1)

    def factor(self, rows: np.ndarray, loading: np.ndarray) -> Solver:
        """Factor the Gram matrix of `rows`, ordered by delay and then by row."""
        check_factor_size((len(rows) * self._taps) ** 2)
        blocks = self._correlations[:, rows[:, None], rows]
        blocks[0] += np.diag(loading)
        upper = block_toeplitz_cholesky(blocks.reshape(-1, len(rows)).T)
        return partial(cholesky_solve, upper)

    def combine(self, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Filter `rows` by the `(taps, rows, signals)` weights and sum them, by overlap-save."""
        chosen = [self._signals[row] for row in rows]
        if self._taps == 1:
            return weights[0].T @ np.array(chosen)
        responses = fft.rfft(weights.T, self._size)
        result = np.empty((len(responses), self.length))
        history = self._taps - 1
        for start, stop in self._spans():
            spectra = self._spectra(chosen, start - history, stop - history, self._size)
            blocks = fft.irfft(np.einsum("srf,rbf->sbf", responses, spectra), self._size)[..., history:]
            result[:, start:stop] = blocks.reshape(len(result), -1)[:, : stop - start]
        return result

    def _spans(self) -> Iterator[tuple[int, int]]:
        stride = _BLOCKS_AT_ONCE * self._step
        return ((start, min(start + stride, self.length)) for start in range(0, self.length, stride))

    def _spectra(self, signals: Signals, start: int, stop: int, width: int) -> np.ndarray:
        """Transform the blocks of `width` samples that begin a step apart from `start` to `stop`."""
        firsts = range(start, stop, self._step)
        blocks = np.zeros((len(signals), len(firsts), self._size))
        for index, first in enumerate(firsts):
            excerpt(signals, first, first + width, blocks[:, index])
        return fft.rfft(blocks)


@bare_kernel
def _add_cross_spectra(left: np.ndarray, right: np.ndarray, total: np.ndarray) -> None:
    """Add to `(rows, signals, freqs)` the sum over blocks of conj(left) right."""
    for block in range(left.shape[1]):
        for row in range(len(left)):
            for signal in range(len(right)):
                for f in range(total.shape[2]):
                    a, b = left[row, block, f], right[signal, block, f]
                    total[row, signal, f] += complex(
                        a.real * b.real + a.imag * b.imag, a.real * b.imag - a.imag * b.real
                    )
