"""Filter with both channels: a full-rank spatial covariance model, started from the masks.

Each class is a zero-mean Gaussian with covariance v(f, t) R(f), as in the model of Duong, Vincent and
Gribonval. A source's power v is fitted unit by unit. The powers of the two background classes have a known
shape: late reverberation follows the mixture's recent past, and noise is steady. Each talker's image is
then its multichannel Wiener estimate, which reduces to linear demixing for two anechoic talkers.
"""

from dataclasses import astuple, dataclass
from typing import Self

import numpy as np

from binsep.audio.envelopes import exponential_average, total_power
from binsep.audio.levels import noise_floor, power, smooth
from binsep.engine.hermitian import IDENTITY
from binsep.refinement.kernels import BAND, POWER_FLOOR, refine_step, wiener_filter
from binsep.support.compiled import over_rows

_IDENTITY = np.array(IDENTITY)[:, None]
LATE_DECAY, LATE_DELAY = 0.5, 2  # of the late reverberation's power: decay per frame, and frames of delay
MAX_GAIN = 3.0  # of the images' energy over the mixture's, in any bin
_LANES = 32  # frames are padded to a multiple of this, which leaves the loops no scalar tail


@dataclass(frozen=True)
class FilterConfig:
    """How the model is fitted and applied.

    Attributes:
        iterations: Updates of the powers and covariances.
        smoothing: Share of each neighbouring unit in a source's power.
        majorisation: Share of the majorisation step in a power's update.
        loading: Diagonal loading: the identity's share of a source's initial covariance.
        late, noise: Those classes' initial levels, as factors on the recent power and on the noise floor.
        masking: Strength of the post-filter, from 0 to 1. See `wiener_filter`.
    """

    iterations: float
    smoothing: float
    majorisation: float
    loading: float
    late: float
    noise: float
    masking: float

    def towards(self, other: Self, share: float) -> Self:
        """Interpolate linearly between these settings, at a `share` of 0, and the others, at 1."""
        return type(self)(*(a + share * (b - a) for a, b in zip(astuple(self), astuple(other), strict=True)))


ROOM = FilterConfig(
    iterations=10, smoothing=0.28, majorisation=0.5, loading=0.3, late=0.22, noise=7.0, masking=1.0
)
DRY = FilterConfig(
    iterations=40, smoothing=0.15, majorisation=0.3, loading=0.0, late=0.001, noise=0.1, masking=0.3
)


def _covariances(products: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return `(freqs, 4, classes)` covariances of unit trace, for `(classes, freqs, frames)` weights."""
    sums = np.einsum("pft,cft->fpc", products, weights).astype(np.float64)
    sums += (2e-6 * sums[:, :1] + 1e-20) * _IDENTITY
    return sums / (2 * sums[:, :1])


def filter_spatially(
    spectra: np.ndarray,
    masks: np.ndarray,
    config: FilterConfig,
    *,
    talkers: int,
    gates: np.ndarray,
    owners: np.ndarray,
    noise: bool,
    reverberant: np.ndarray | None,
) -> np.ndarray:
    """Return the `(talkers, 2, freqs, frames)` images.

    Args:
        spectra: `(2, freqs, frames)` complex64, whose level is near 1.
        masks: `(sources, freqs, frames)` float32 to start from.
        config: The settings.
        talkers: How many there are in the recording.
        gates: `(sources, frames)` from 0 to 1: at every update, a source's power is scaled by this.
        owners: `(sources,)` index of each source's image. One beyond the talkers is a noise.
        noise: Model steady noise, and leave it out of the images.
        reverberant: `(freqs, frames)` power before WPE, to model the reverberation that WPE leaves.
    """
    sources, freqs, frames = masks.shape
    cross, (left, right) = spectra[0] * spectra[1].conj(), np.float32(0.5) * power(spectra)
    products = np.stack([left + right, left - right, cross.real, cross.imag])
    level = 2 * products[0] + np.float32(POWER_FLOOR)
    padded, classes = -(-frames // _LANES) * _LANES, sources + (reverberant is not None) + noise
    powers = np.empty((classes, freqs, padded), np.float32)
    powers[:sources, :, :frames] = (masks + np.float32(1e-3)) * level
    covariances = [
        (1 - config.loading) * _covariances(products, masks**2 / np.sqrt(level))
        + config.loading / 2 * _IDENTITY
    ]
    if reverberant is not None:
        powers[sources, :, :frames] = (
            exponential_average(reverberant, decay=LATE_DECAY, delay=LATE_DELAY) + POWER_FLOOR
        )
        covariances.append(config.late * _covariances(products, 1 / level[None]))
    if noise:  # it may be directional, as a fan is, so its covariance is taken from the quiet units
        powers[-1] = noise_floor(level)
        around = smooth(level, across_bins=1 / 3, across_frames=1 / 3)
        covariances.append(
            config.noise * _covariances(products, (around < 2 * noise_floor(around))[None].astype(np.float32))
        )
    del cross, left, right, products
    powers[..., frames:] = powers[..., frames - 1 : frames]
    spatial = np.ascontiguousarray(np.concatenate(covariances, axis=2))

    bands = max(freqs // BAND, 1)
    shares = np.add.reduceat(masks + np.float32(1e-3), np.arange(bands) * BAND, axis=1)
    padding = ((0, 0), (0, 0), (0, padded - frames))
    activity = np.pad(shares / shares.sum(axis=0), padding, mode="edge")
    gates = np.pad(gates.astype(np.float32), padding[1:], mode="edge")
    new_powers, new_activity = powers.copy(), activity.copy()
    for _ in range(round(config.iterations)):
        model = (spectra, powers, spatial, activity, config.smoothing)
        over_rows(refine_step, bands, *model, gates, config.majorisation, new_powers, new_activity)
        powers, new_powers, activity, new_activity = new_powers, powers, new_activity, activity

    own = np.empty((np.count_nonzero(owners < talkers), 2, freqs, frames), np.complex64)
    over_rows(wiener_filter, freqs, spectra, powers, spatial, activity, config.smoothing, config.masking, own)
    # Where two sources' covariances have all but merged, their images can be huge and cancel each other.
    reals = own.view(np.float32)
    unstable = ~(np.einsum("scft,scft->f", reals, reals) <= MAX_GAIN * level.sum(axis=1))
    own[:, :, unstable] = masks[: len(own), None, unstable] * spectra[:, unstable]
    if len(own) == talkers:
        return own
    images = np.zeros((talkers, *spectra.shape), np.complex64)
    images[owners[: len(own)]] = own
    return images


def shares_of(mixture: np.ndarray, images: np.ndarray) -> np.ndarray:
    """Return `(talkers, freqs, frames)` masks that stand for the filter: each image's share of the power."""
    taken = np.stack([total_power(image) for image in images])
    taken /= taken.sum(axis=0) + total_power(mixture - images.sum(axis=0)) + np.float32(1e-30)
    return taken
