"""Split an estimate's error with time-varying subband filters (Emiya et al. 2010, eq. 2 and section 4.2)."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from binsep.evaluation.auditory.gammatone import filter_bank
from binsep.support.blas import one_blas_thread
from binsep.support.threads import in_parallel

_TAPS = 7  # subband samples, so the filters shorten as the bands widen: 26 ms at 1 kHz
_SAMPLES_PER_COEFFICIENT = 3  # sets the frame's length: with one, the filters would explain any artefact away
_SHORTEST_FRAME = 44
_WINDOW_SHARE = 2 / 3  # a frame under the sine window is worth this share of its samples
_OVERLAP = 4  # frames that cover each sample
_LOADING = 1e-9  # of the references' mean power in a frame
_TINY = 1e-200  # keeps a silent frame solvable
_BATCH_VALUES = 1 << 17  # delayed samples held at once, few enough to stay in the cache


@dataclass(frozen=True, eq=False)
class Components:
    """Three signals shaped like the estimate, which sum to the estimate minus the target."""

    target_distortion: np.ndarray
    interference: np.ndarray
    artifacts: np.ndarray


def decompose(references: np.ndarray, estimate: np.ndarray, rate: float) -> Components:
    """Split the error of a `(samples, channels)` estimate. `references` stacks the sources, target first."""
    target = references[0]
    samples, channels = estimate.shape
    # With the plain gain taken out first, a scaled target leaves the filters nothing to misattribute.
    gain = np.vdot(target, estimate) / (np.vdot(target, target) or 1.0)
    size, bands = filter_bank(samples, rate)
    sources = fft.rfft(references.transpose(0, 2, 1), size).reshape(len(references) * channels, -1)
    error = fft.rfft((estimate - gain * target).T, size)
    parts = np.zeros((2, *error.shape), complex)
    with one_blas_thread():  # the widest bands go first, so that the threads end together
        shares = in_parallel(
            lambda band: band.synthesise(_explain(band.analyse(sources), band.analyse(error))), bands[::-1]
        )
    for band, share in zip(bands, shares[::-1], strict=True):
        parts[..., band.bins] += share
    filtered, interference = fft.irfft(parts, size)[..., :samples].transpose(0, 2, 1)
    distortion = filtered + (gain - 1) * target
    return Components(distortion, interference, estimate - target - distortion - interference)


def _explain(sources: np.ndarray, error: np.ndarray) -> np.ndarray:
    """Return the parts of one subband's error that the target and the others explain, `(2, channels, n)`.

    `sources` is `(sources * channels, n)` with the target's channels first; `error` is `(channels, n)`.
    """
    channels, length = error.shape
    unknowns = len(sources) * _TAPS
    hop = -(-max(_SHORTEST_FRAME, _SAMPLES_PER_COEFFICIENT * unknowns) // _OVERLAP)
    frame = hop * _OVERLAP
    window = np.sin(np.pi * (np.arange(frame) + 0.5) / frame) * np.sqrt(2 / _OVERLAP)
    before, after = frame - hop, frame - hop + -length % hop
    sources = np.pad(sources, [(0, 0), (before + _TAPS // 2, after + _TAPS // 2)])
    error = np.pad(error, [(0, 0), (before, after)])

    delayed = sliding_window_view(sources, _TAPS, axis=1)
    source_frames = sliding_window_view(delayed, frame, axis=1)[:, ::hop].swapaxes(0, 1)
    error_frames = sliding_window_view(error, frame, axis=1)[:, ::hop].swapaxes(0, 1)

    parts = np.zeros((2, *error.shape), complex)
    batch = max(1, _BATCH_VALUES // (unknowns * frame))
    for first in range(0, len(error_frames), batch):
        chosen = slice(first, first + batch)
        basis = np.multiply(source_frames[chosen], window, order="C").reshape(-1, unknowns, frame)
        fitted = _project(basis, error_frames[chosen] * window, channels * _TAPS) * window
        for index, frame_parts in enumerate(fitted, first):
            parts[..., index * hop : index * hop + frame] += frame_parts
    return parts[..., before : before + length]


def _project(basis: np.ndarray, error: np.ndarray, own: int) -> np.ndarray:
    """Fit each frame's error with its whole basis. Return the parts of the first `own` rows and the rest."""
    conjugate = basis.conj()
    gram = conjugate @ basis.mT
    diagonal = np.einsum("fii->fi", gram)
    diagonal += _LOADING * diagonal.real.mean(axis=1, keepdims=True) + _TINY
    filters = np.linalg.solve(gram, conjugate @ error.mT).mT
    parts = np.stack([filters[..., :own] @ basis[:, :own], filters[..., own:] @ basis[:, own:]], axis=1)
    return _beyond_chance(parts, error - parts.sum(axis=1), np.array([own, basis.shape[1] - own]))


def _beyond_chance(parts: np.ndarray, residual: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """Shrink `(frames, 2, channels, n)` parts by the energy that their coefficients fit of mere noise.

    This is James and Stein's estimator. Without it, half of any unrelated noise passes for the sources.
    """
    freedom = _WINDOW_SHARE * residual.shape[-1] - coefficients.sum()
    chance = np.vecdot(residual, residual).real[:, None] * coefficients[:, None] / freedom
    energy = np.vecdot(parts, parts).real
    return parts * (np.maximum(energy - chance, 0) / (energy + _TINY))[..., None]
