"""Bring any recording to the form that the algorithms expect."""

import numpy as np

from binsep.audio.levels import audible_frames

SPEECH_BAND = 8_000.0  # Hz: what talkers are found and modelled in, whatever the sample rate
FEWEST_FRAMES = 4


def centred(samples: np.ndarray) -> np.ndarray:
    """Return `(samples, 2)` as `(2, samples)` with no DC offset. A constant becomes exactly zero."""
    channels = np.array(samples.T, np.float64, order="C")
    channels -= channels[:, :1].copy()
    channels -= channels.mean(axis=1, keepdims=True)
    return channels


def normalised(values: np.ndarray) -> tuple[np.ndarray, float]:
    """Return real or complex values in single precision at a mean magnitude of 1, and the divisor."""
    scale = float(np.abs(values).mean(dtype=np.float64)) or 1.0
    single = np.empty(values.shape, np.complex64 if np.iscomplexobj(values) else np.float32)
    return np.divide(values, scale, out=single, casting="same_kind"), scale


def bins_up_to(frequencies: np.ndarray, limit: float) -> int:
    """Return how many bins lie at or below `limit` Hz."""
    return int(np.searchsorted(frequencies, limit + 1e-6))


def sounding(spectra: np.ndarray) -> np.ndarray:
    """Return the indices of the frames that are not digital silence: none, if too few to model."""
    frames = np.flatnonzero(audible_frames(spectra))
    return frames if len(frames) >= FEWEST_FRAMES else frames[:0]


def top_octave(masks: np.ndarray) -> np.ndarray:
    """Return the `(..., 1, frames)` mean over the upper half of `(..., freqs, frames)` masks."""
    return masks[..., masks.shape[-2] // 2 :, :].mean(axis=-2, keepdims=True)


def extended(masks: np.ndarray, freqs: int) -> np.ndarray:
    """Return `(sources, freqs, frames)`: the masks, and above them the mean of their top octave."""
    sources, known, frames = masks.shape
    if known == freqs:
        return masks
    above = top_octave(masks)
    return np.concatenate([masks, np.broadcast_to(above, (sources, freqs - known, frames))], axis=1)
