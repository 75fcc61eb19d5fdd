"""The mixing-vector cue with a full covariance, for microphones of unknown geometry.

In each bin, a class's mixing vectors follow a complex angular central Gaussian (Ito, Araki and Nakatani,
2016), whose covariance is the class's signature. Two things tie the bins together: a prior over the classes
in each frame, and a pull of each bin towards its neighbours once the class's delay is taken out. The pull
is worth a fixed amount of data, so it rules a short clip and fades in a long one.

A covariance [[u₀ + u₁, u₂ + iu₃], [u₂ - iu₃, u₀ - u₁]] is held as the vector u, scaled to a determinant of 1.
The last class is the rest: sound from no one place.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from binsep.audio.fourier import padded_inverse, quick_size
from binsep.engine.cues import stokes
from binsep.engine.signature_kernels import LOADING, refit_signatures, signature_step
from binsep.support.compiled import over_rows

BANDS = 6
REST_INERTIA = 1.0  # its bins are free: reverberation is nothing like the same in neighbouring bins
WORTH_SHARING = 1_000_000  # terms: fewer are done before another thread wakes
_LANES = 16  # frames are padded to a multiple of this, which leaves the loops no scalar tail
_UNWANTED = np.empty((0, 0, 0), np.float32)


@dataclass(frozen=True)
class Units:
    """What the model observes. Frames are padded with ones of no weight.

    Attributes:
        frequencies: `(freqs,)` Hz, evenly spaced from 0.
        points: `(freqs, 3, padded frames)` mixing vectors as points on the unit sphere (see `stokes`).
        weights: `(freqs, padded frames)` how much each unit counts, from 0 to 1.
        frames: How many frames there are before the padding.
    """

    frequencies: np.ndarray
    points: np.ndarray
    weights: np.ndarray
    frames: int

    @classmethod
    def observe(cls, spectra: np.ndarray, frequencies: np.ndarray, weights: np.ndarray) -> Self:
        """Return the units of `(2, freqs, frames)` complex64 spectra, with `(freqs, frames)` weights."""
        frames = spectra.shape[2]
        padding = (0, -frames % _LANES)
        points = np.pad(stokes(*spectra), ((0, 0), (0, 0), padding))
        return cls(frequencies, points, np.pad(weights, ((0, 0), padding)), frames)


@dataclass(frozen=True)
class SignatureFit:
    """The model, with what its last E step found.

    Attributes:
        vectors: `(freqs, classes, 4)` signatures.
        sums: `(freqs, classes, 5)` each class's scatter in the same form, and then its occupancy.
        shares: `(bands, classes, padded frames)` occupancy.
        log_likelihood: In nats, against mixing vectors that point anywhere.
        losses: `(classes, padded frames)` bits of likelihood lost without each class, if asked for.
        posteriors: `(classes, freqs, frames)`, if asked for.
    """

    vectors: np.ndarray
    sums: np.ndarray
    shares: np.ndarray
    log_likelihood: float
    losses: np.ndarray
    posteriors: np.ndarray


def as_signatures(scatter: np.ndarray, loading: float = LOADING) -> np.ndarray:
    """Return `(..., 4)` covariances, with `loading` of their trace added, at a determinant of 1."""
    vectors = scatter[..., :4].astype(float)
    vectors[..., 0] = vectors[..., 0] * (1 + loading) + 1e-20
    determinant = vectors[..., 0] ** 2 - np.einsum("...p,...p->...", vectors[..., 1:], vectors[..., 1:])
    return vectors / np.sqrt(np.maximum(determinant, loading * vectors[..., 0] ** 2))[..., None]


def delayed(vectors: np.ndarray, frequencies: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """Return `(freqs, classes, 4)` covariances with channel 1 later by `(classes,)` seconds."""
    angles = (2 * np.pi * (frequencies[:, None] * delays % 1)).astype(np.float32)
    cosines, sines, turned = np.cos(angles), np.sin(angles), np.array(vectors[..., :4], order="C")
    turned[..., 2] = vectors[..., 2] * cosines - vectors[..., 3] * sines
    turned[..., 3] = vectors[..., 2] * sines + vectors[..., 3] * cosines
    return turned


def whitened(vectors: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Return `(freqs, classes, 4)` covariances as `(freqs, classes, 3)` points in the unit ball.

    The channels are first mixed so that the `(freqs, 4)` reference signature is white, and at the centre.
    """
    own, white = np.ascontiguousarray(vectors[..., :4].T), np.ascontiguousarray(reference.T)[:, None]
    trace = white[0] * own[0] - (white[1:] * own[1:]).sum(axis=0)
    return ((own[1:] - white[1:] * ((own[0] + trace) / (white[0] + 1))) / trace).T


def best_delays(
    cross: np.ndarray, spacing: float, max_delay: float, polarity: float | None = None
) -> np.ndarray:
    """Return the `(...)` seconds that best fit `(..., freqs)` cross-spectra. No polarity means either."""
    size = 2 * quick_size(2 * (cross.shape[-1] - 1), primes=(2, 3, 5))
    reach = min(int(np.ceil(max_delay * spacing * size)), size // 4)
    whole = padded_inverse(cross.conj(), size)
    curves = np.concatenate([whole[..., -reach - 1 :], whole[..., : reach + 2]], axis=-1)
    curves = np.abs(curves) if polarity is None else polarity * curves
    peaks, rows = curves[..., 1:-1].argmax(axis=-1), np.indices(curves.shape[:-1], sparse=True)
    before, at, after = (curves[*rows, peaks + step] for step in range(3))
    offsets = np.clip((after - before) / np.maximum(2 * (2 * at - before - after), 1e-30), -0.5, 0.5)
    delays = np.clip((peaks - reach + offsets) / (spacing * size), -max_delay, max_delay)
    return np.where(at > 0, delays, 0.0)


def class_delays(sums: np.ndarray, spacing: float, max_delay: float) -> np.ndarray:
    """Return the `(classes,)` seconds that best fit `SignatureFit.sums`, in bins `spacing` Hz apart."""
    a, b, c, d, occupancy = np.ascontiguousarray(sums.T)
    weights = occupancy / (occupancy + 3) / (np.sqrt(np.maximum(a * a - b * b, 0)) + 1e-9)
    cross = np.empty(a.shape, np.complex64)
    cross.real, cross.imag = c * weights, d * weights
    return best_delays(cross, spacing, max_delay)


def expect(
    units: Units, vectors: np.ndarray, priors: np.ndarray, *, losses: bool = False, posteriors: bool = False
) -> SignatureFit:
    """Run the E step. `priors` broadcasts to `(bands, classes, padded frames)`, at any scale."""
    (freqs, classes, _), padded = vectors.shape, units.weights.shape[1]
    shape = (BANDS, classes, padded)
    priors = np.broadcast_to(priors, shape)
    priors = np.ascontiguousarray(priors / priors.sum(axis=1, keepdims=True), np.float32)
    sums, shares, bits = np.empty((freqs, classes, 5)), np.zeros(shape, np.float32), np.empty(BANDS)
    lost = np.zeros(shape, np.float32) if losses else _UNWANTED
    masks = np.empty((classes, freqs, units.frames), np.float32) if posteriors else _UNWANTED
    observed = (np.arange(BANDS + 1) * freqs // BANDS, units.points, units.weights)
    vectors = np.ascontiguousarray(vectors)
    arguments = (*observed, vectors, priors, sums, shares, bits, lost, masks)
    if freqs * classes * padded > WORTH_SHARING:
        over_rows(signature_step, BANDS, *arguments)
    else:
        signature_step(0, BANDS, *arguments)
    if losses:  # only what the mixing vectors show counts, and not a class's mere share of the frame
        totals = shares.sum(axis=(0, 1))
        lost = lost.sum(axis=0) + totals * np.log2(1 - 0.999 * shares.sum(axis=0) / (totals + 1e-9))
    return SignatureFit(vectors, sums, shares, float(bits.sum() * np.log(2)), lost, masks)


def maximise(
    fit: SignatureFit, spacing: float, delays: np.ndarray, *, inertia: float, bandwidth: float
) -> np.ndarray:
    """Return the signatures after an M step.

    Args:
        fit: The E step, on bins `spacing` Hz apart.
        spacing: See `fit`.
        delays: `(classes - 1,)` seconds of all classes but the rest.
        inertia: The occupancy that a bin's neighbours are worth.
        bandwidth: Hz that they span.
    """
    vectors, steps = fit.vectors.copy(), 2 * np.pi * spacing * np.append(delays, 0.0)
    inertias = np.append(np.full(len(delays), float(inertia)), REST_INERTIA)
    refit_signatures(fit.sums, steps, round(bandwidth / spacing / 2), inertias, vectors)
    return vectors
