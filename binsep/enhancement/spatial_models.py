"""The spatial covariances of the Wiener filter's classes, for two channels and for more."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from binsep.audio.envelopes import total_power
from binsep.audio.levels import power
from binsep.engine.hermitian import IDENTITY
from binsep.engine.multichannel import matrices, planes
from binsep.enhancement import kernels, multichannel_kernels
from binsep.support.compiled import over_rows

_LEAST_LOADING = 1e-6  # of a covariance's trace: more than rounding takes away
_IDENTITY = np.array(IDENTITY)[:, None]


class Start(NamedTuple):
    """How classes start: as the mean of x xᴴ under `(classes, freqs, frames)` weights, loaded and scaled."""

    weights: np.ndarray
    loading: float
    level: float


class Variances(NamedTuple):
    """See `kernels.refine_step`."""

    powers: np.ndarray
    activity: np.ndarray


def level_of(spectra: np.ndarray) -> np.ndarray:
    """Return the `(freqs, frames)` power of all channels, above 0."""
    return (power(spectra).sum(axis=0) if len(spectra) == 2 else total_power(spectra)) + np.float32(
        kernels.POWER_FLOOR
    )


@dataclass(frozen=True)
class TwoChannels:
    """`(freqs, 4, classes)` covariances of `(2, freqs, frames)` spectra."""

    spectra: np.ndarray
    spatial: np.ndarray
    smoothing: float

    @classmethod
    def start(cls, spectra: np.ndarray, starts: list[Start], smoothing: float) -> Self:
        """Return the model before any update."""
        cross, (left, right) = spectra[0] * spectra[1].conj(), np.float32(0.5) * power(spectra)
        products, covariances = np.stack([left + right, left - right, cross.real, cross.imag]), []
        for weights, loading, level in starts:
            sums = np.einsum("pft,cft->fpc", products, weights).astype(np.float64)
            sums += (2e-6 * sums[:, :1] + 1e-20) * _IDENTITY
            covariances.append(level * ((1 - loading) * (sums / (2 * sums[:, :1])) + loading / 2 * _IDENTITY))
        return cls(spectra, np.ascontiguousarray(np.concatenate(covariances, axis=2)), smoothing)

    def update(self, old: Variances, new: Variances, majorisation: float) -> None:
        """Update the covariances, and write the `new` variances."""
        model = (self.spectra, old.powers, self.spatial, old.activity, self.smoothing)
        over_rows(kernels.refine_step, old.activity.shape[1], *model, majorisation, *new)

    def filter(self, variances: Variances, masking: float, images: np.ndarray) -> None:
        """Write the first classes' images."""
        model = (self.spectra, variances.powers, self.spatial, variances.activity, self.smoothing)
        over_rows(kernels.wiener_filter, len(self.spatial), *model, masking, images)


@dataclass(frozen=True)
class ManyChannels:
    """The same with `(freqs, classes, M²)` covariances."""

    spectra: np.ndarray
    spatial: np.ndarray
    smoothing: float

    @classmethod
    def start(cls, spectra: np.ndarray, starts: list[Start], smoothing: float) -> Self:
        """Return the model before any update."""
        sums = matrices.as_covariances(
            matrices.scatter_of(spectra, np.concatenate([s.weights for s in starts])), 0
        )
        loading, level = np.array([one[1:] for one in starts for _ in one.weights], np.float32).T[..., None]
        white = matrices.identity(len(spectra)) / len(spectra)
        return cls(spectra, level * ((1 - loading) * sums + loading * white), smoothing)

    def update(self, old: Variances, new: Variances, majorisation: float) -> None:
        """Update the covariances, and write the `new` variances."""
        sources, sums = len(old.activity), np.empty((2, *self.spatial.shape), np.float32)
        model = (
            self.spectra,
            old.powers,
            self.spatial,
            self._doubled(self.spatial[:, :sources]),
            old.activity,
        )
        bands = old.activity.shape[1]
        over_rows(multichannel_kernels.refine_step, bands, *model, self.smoothing, majorisation, *new, sums)
        after = _stepped(self.spatial, *sums)
        levels = matrices.powers_of(after[:, :sources]).sum(axis=2)
        after[:, :sources] /= levels[..., None]
        new.powers[:sources] *= levels.T[..., None]
        self.spatial[:] = after

    def filter(self, variances: Variances, masking: float, images: np.ndarray) -> None:
        """Write the first classes' images."""
        own = matrices.unpacked(self.spatial[:, : len(images)])
        model = (self.spectra, variances.powers, self.spatial, self._doubled(matrices.packed(own @ own)))
        over_rows(
            multichannel_kernels.wiener_filter,
            len(self.spatial),
            *model,
            variances.activity,
            self.smoothing,
            masking,
            images,
        )

    def _doubled(self, values: np.ndarray) -> np.ndarray:
        return np.multiply(values, 2 - matrices.identity(len(self.spectra)), order="C", dtype=np.float32)


def _stepped(spatial: np.ndarray, found: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return G R Gᴴ for packed R, where G = I + (A + B)⁻¹ (A - B), A is `found` and B `expected`.

    A - B is the likelihood's gradient, so this has the fixed points of EM. To first order it goes twice as
    far as the majorisation step, with no matrix square root, and it can turn a covariance of low rank.
    """
    size = matrices.channels_of(spatial)
    inverse, gradient = matrices.as_planes(found + expected), matrices.as_planes(found - expected)
    planes.invert(inverse, np.empty_like(inverse[:size]), multichannel_kernels.LOADING)
    result = matrices.as_planes(spatial)
    multichannel_kernels.transform(inverse, gradient, result)
    after = result[:, : spatial[..., 0].size].T.reshape(spatial.shape)
    trace = matrices.powers_of(after).sum(axis=-1, keepdims=True)
    return after + (_LEAST_LOADING * trace + 1e-20) * matrices.identity(size)
