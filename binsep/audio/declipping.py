"""Restore the peaks that a recorder clipped, since their distortion passes through any mask.

Each frame with a clipped sample alternates between shrinking its weak spectral components and returning to
what was recorded: every unclipped sample as it is, and every clipped one at least as far out.
"""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from binsep.audio.stft import Framing

_THRESHOLDS = np.geomspace(1e-2, 1e-6, 30, dtype=np.float32)  # of the power of a frame's strongest bin
_MOMENTUM = 0.9
_FRAMES_AT_ONCE = 32
_LEAST_CLIPPED = 8
_MOST_CLIPPED = 0.25  # of a channel, on one side; more is a square wave or a stuck converter
_PILE_UP = 4  # how much more often the limit is met than the next value


def declip(samples: np.ndarray, rate: int) -> np.ndarray:
    """Return `(samples, channels)` with clipped peaks restored, or `samples` itself if there are none.

    Clipping is recognised at any level, by samples that pile up at a channel's highest or lowest value.
    """
    above, below = (np.stack([_at_limit(sign * channel) for channel in samples.T]) for sign in (1, -1))
    if not (above.any() or below.any()):
        return samples
    hop = Framing.for_rate(rate).size // 2
    peak = np.abs(samples).max()
    window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32)  # its squares sum to 1

    def frames(signal: np.ndarray) -> np.ndarray:
        return sliding_window_view(np.pad(signal, ((0, 0), (hop, 2 * hop))), 2 * hop, axis=1)[:, ::hop]

    recorded, highs, lows = frames((samples.T / peak).astype(np.float32)), frames(above), frames(below)
    clipped = np.flatnonzero(highs.any(axis=(0, 2)) | lows.any(axis=(0, 2)))
    missing = np.zeros((samples.shape[1], recorded.shape[1] + 1, hop))
    for chosen in np.split(clipped, range(_FRAMES_AT_ONCE, len(clipped), _FRAMES_AT_ONCE)):
        windowed = recorded[:, chosen] * window
        excess = (_restore(windowed, highs[:, chosen], lows[:, chosen]) - windowed) * window
        missing[:, chosen] += excess[..., :hop]
        missing[:, chosen + 1] += excess[..., hop:]
    return samples + peak * missing.reshape(len(missing), -1)[:, hop : hop + len(samples)].T


def _at_limit(channel: np.ndarray) -> np.ndarray:
    """Return which samples were clipped at the top."""
    top = channel.max()
    at_top = channel == top
    count = np.count_nonzero(at_top)
    if top > 0 and _LEAST_CLIPPED <= count <= _MOST_CLIPPED * len(channel):
        others = channel[~at_top]
        if count > _PILE_UP * np.count_nonzero(others == others.max()):
            return at_top
    return np.zeros_like(at_top)


def _restore(frames: np.ndarray, above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """Return `(channels, frames, size)` with a sparse spectrum that would clip to `frames`."""
    lowest, highest = np.where(below, -np.inf, frames), np.where(above, np.inf, frames)
    guess = previous = frames
    for threshold in _THRESHOLDS:
        spectra = scipy.fft.rfft(guess)
        power = (spectra.real**2 + spectra.imag**2).sum(axis=0) + 1e-20  # the channels share their harmonics
        spectra *= np.maximum(0, 1 - threshold * power.max(axis=1, keepdims=True) / power)
        restored = np.clip(scipy.fft.irfft(spectra), lowest, highest)
        guess, previous = restored + _MOMENTUM * (restored - previous), restored
    return previous
