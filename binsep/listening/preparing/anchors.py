"""The three anchor sounds of Emiya, Vincent, Harlander and Hohmann (2010), section 2.3."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.signal import ShortTimeFFT, get_window

from binsep.errors import InputError
from binsep.listening.preparing.levelling import gain_to, loudness

WINDOW_SECONDS = 0.046
CUTOFF = 3_500  # Hz
KEPT_IN_DISTORTED_TARGET = 0.80
KEPT_IN_MUSICAL_NOISE = 0.01


class Anchors(NamedTuple):
    """Three sounds shaped like the target, each with one kind of impairment.

    Attributes:
        target: A2. The target below 3.5 kHz, less a random 20% of its time-frequency coefficients.
        interference: A3. The target plus the sum of the other sources at the target's loudness.
        artifacts: A4. The target plus a random 1% of its own coefficients at the target's loudness.
    """

    target: np.ndarray
    interference: np.ndarray
    artifacts: np.ndarray


def make_anchors(references: Sequence[np.ndarray] | np.ndarray, rate: int, *, seed: int = 0) -> Anchors:
    """Return the three anchors of one trial.

    Args:
        references: Two or more true sources, target first, each `(samples,)` or `(samples, channels)`.
        rate: Sample rate in Hz.
        seed: Chooses the coefficients to drop. Both channels lose the same ones.

    >>> sources = np.random.default_rng(0).standard_normal((2, 16000))
    >>> make_anchors(sources, 16000).artifacts.shape
    (16000,)
    """
    target, *others = _checked(references, rate)
    level = loudness(target, rate, "the target")
    interference = np.sum(others, axis=0)
    generator = np.random.default_rng(seed)
    distorted = _thinned(target, rate, KEPT_IN_DISTORTED_TARGET, CUTOFF, generator)
    noise = _thinned(target, rate, KEPT_IN_MUSICAL_NOISE, np.inf, generator)
    return Anchors(
        target=distorted,
        interference=target + interference * gain_to(level, interference, rate, "the interference"),
        artifacts=target + noise * gain_to(level, noise, rate, "the musical noise"),
    )


def _checked(references: Sequence[np.ndarray] | np.ndarray, rate: int) -> list[np.ndarray]:
    sources = [np.asarray(source, dtype=float) for source in references]
    if len(sources) < 2:
        raise InputError("the anchors need the target and at least one other source")
    shapes = sorted({source.shape for source in sources})
    if len(shapes) > 1 or len(shapes[0]) not in (1, 2):
        raise InputError(f"the sources must share one shape, (samples,) or (samples, channels), not {shapes}")
    if not rate > 2 * CUTOFF:
        raise InputError(f"the anchors need a sample rate above {2 * CUTOFF} Hz, not {rate}")
    return sources


def _thinned(
    signal: np.ndarray, rate: int, kept: float, cutoff: float, generator: np.random.Generator
) -> np.ndarray:
    """Keep a random share of the STFT coefficients up to `cutoff` Hz, and zero all others."""
    hop = round(WINDOW_SECONDS * rate / 2)
    transform = ShortTimeFFT(get_window("hann", 2 * hop), hop, rate)
    spectra = transform.stft(signal.T)
    mask = (generator.random(spectra.shape[-2:]) < kept) & (transform.f <= cutoff)[:, None]
    return transform.istft(spectra * mask, k1=len(signal)).T
