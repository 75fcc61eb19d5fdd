"""What NumPy's FFT lacks beside SciPy's, which takes a quarter of a second to import."""

from itertools import count

import numpy as np


def quick_size(size: int, *, step: int = 1, primes: tuple[int, ...] = (2, 3, 5, 7, 11)) -> int:
    """Return the first size with no other prime factors, going up from `size`, or down if `step` is -1.

    >>> quick_size(883), quick_size(883, step=-1), quick_size(883, primes=(2, 3, 5))
    (891, 882, 900)
    """

    def is_quick(rest: int) -> bool:
        for prime in primes:
            while rest % prime == 0:
                rest //= prime
        return rest == 1

    return next(filter(is_quick, count(max(size, 1), step)))


def padded_inverse(spectra: np.ndarray, size: int) -> np.ndarray:
    """Return `irfft(spectra, size)`. NumPy transforms several rows at once only if it need not pad them."""
    whole = np.zeros((*spectra.shape[:-1], size // 2 + 1), spectra.dtype)
    whole[..., : spectra.shape[-1]] = spectra[..., : size // 2 + 1]
    return np.fft.irfft(whole, size)
