"""The ERB scale, and a decimated gammatone filter bank that inverts exactly."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

BANDWIDTH = 1.019  # in ERB: gives a fourth-order gammatone filter the auditory filter's noise bandwidth
_ERB_AT_ZERO = 24.7  # Hz
_EAR_Q = 9.265
_PADDING_SECONDS = 0.25  # keeps the lowest filters' ringing from wrapping round


def erb(frequency: float | np.ndarray) -> np.ndarray:
    """Return the equivalent rectangular bandwidth of the auditory filter at `frequency`, both in Hz."""
    return _ERB_AT_ZERO + np.asarray(frequency) / _EAR_Q


def centre_frequencies(lowest: float, highest: float) -> np.ndarray:
    """Return frequencies one ERB apart, one of them 1 kHz, between `lowest` and `highest` Hz."""
    corner = _ERB_AT_ZERO * _EAR_Q
    first, last = _EAR_Q * np.log((np.array([lowest, highest]) + corner) / (1000 + corner))
    return (1000 + corner) * np.exp(np.arange(np.ceil(first), last) / _EAR_Q) - corner


@dataclass(frozen=True)
class Band:
    """One filter of the bank, applied to the spectrum of a whole signal."""

    bins: slice
    size: int  # samples in the subband signal
    analysis: np.ndarray
    synthesis: np.ndarray

    def analyse(self, spectra: np.ndarray) -> np.ndarray:
        """Return the complex subband signals `(..., size)` of `(..., bins)` spectra."""
        return fft.ifft(spectra[..., self.bins] * self.analysis, self.size)

    def synthesise(self, subbands: np.ndarray) -> np.ndarray:
        """Return this band's share of the spectra, to be added at `bins`."""
        return fft.fft(subbands)[..., : len(self.synthesis)] * self.synthesis


def filter_bank(samples: int, rate: float) -> tuple[int, list[Band]]:
    """Return the size of the real FFT to take, and bands that cover all of it, one to an ERB."""
    size = fft.next_fast_len(samples + round(_PADDING_SECONDS * rate), real=True)
    frequencies = fft.rfftfreq(size, 1 / rate)
    power = np.zeros(len(frequencies))
    filters = []
    centres = centre_frequencies(0, rate / 2 + erb(rate / 2) / 2)
    for centre, width in zip(centres, erb(centres), strict=True):
        # A band keeps one ERB on each side of its centre, so two ERB is its sample rate.
        bins = slice(*np.searchsorted(frequencies, [centre - width, centre + width]))
        response = (1 + ((frequencies[bins] - centre) / (BANDWIDTH * width)) ** 2) ** -2
        power[bins] += response**2
        filters.append((bins, fft.next_fast_len(int(2 * width * size / rate) + 2), response))
    return size, [Band(bins, length, response, response / power[bins]) for bins, length, response in filters]
