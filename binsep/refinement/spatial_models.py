"""The spatial covariances of the Wiener filter's classes, for two channels and for more."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from binsep.audio.envelopes import total_power
from binsep.audio.levels import power
from binsep.engine.hermitian import IDENTITY
from binsep.engine.multichannel import matrices
from binsep.refinement import kernels, multichannel_kernels
from binsep.support.compiled import over_rows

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

    def update(self, old: Variances, new: Variances, gates: np.ndarray, majorisation: float) -> None:
        """Update the covariances, and write the `new` variances."""
        model = (self.spectra, old.powers, self.spatial, old.activity, self.smoothing)
        over_rows(kernels.refine_step, old.activity.shape[1], *model, gates, majorisation, *new)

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

    def update(self, old: Variances, new: Variances, gates: np.ndarray, majorisation: float) -> None:
        """Update the covariances, and write the `new` variances."""
        sources, sums = len(gates), np.empty((2, *self.spatial.shape), np.float32)
        model = (
            self.spectra,
            old.powers,
            self.spatial,
            self._doubled(self.spatial[:, :sources]),
            old.activity,
        )
        over_rows(
            multichannel_kernels.refine_step,
            old.activity.shape[1],
            *model,
            self.smoothing,
            gates,
            majorisation,
            *new,
            sums,
        )
        scatter, precision, before = (matrices.unpacked(m).astype(complex) for m in (*sums, self.spatial))
        eye = np.eye(len(self.spectra))

        def loaded(m: np.ndarray) -> np.ndarray:
            return m + (1e-5 * np.trace(m, axis1=-1, axis2=-2).real[..., None, None] + 1e-20) * eye

        lower = np.linalg.cholesky(loaded(precision))
        values, vectors = np.linalg.eigh(lower.conj().mT @ before @ loaded(scatter) @ before @ lower)
        half = np.linalg.solve(lower.conj().mT, vectors)
        after = matrices.packed(
            half * np.sqrt(np.maximum(values, 1e-12 * values[..., -1:]))[..., None, :] @ half.conj().mT
        )
        levels = matrices.powers_of(after[:, :sources]).sum(axis=2).astype(np.float32)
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
