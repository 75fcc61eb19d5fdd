"""Filter with all channels: a full-rank spatial covariance model, started from the masks.

Each class is a zero-mean Gaussian with covariance v(f, t) R(f), as in the model of Duong, Vincent and
Gribonval. A source's power v is fitted unit by unit. The powers of the two background classes have a known
shape: late reverberation follows the mixture's recent past, and noise is steady. Each talker's image is
then its multichannel Wiener estimate, which reduces to linear demixing for two anechoic talkers.
"""

from dataclasses import astuple, dataclass, replace
from typing import Self

import numpy as np

from binsep.audio.envelopes import exponential_average, total_power
from binsep.audio.levels import noise_floor, smooth
from binsep.enhancement.kernels import BAND, POWER_FLOOR
from binsep.enhancement.spatial_models import ManyChannels, Start, TwoChannels, Variances, level_of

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
# More channels say more about each unit, so it borrows less from its neighbours and needs less masking.
ARRAY_ROOM = replace(ROOM, iterations=6, smoothing=0.15, majorisation=0.8, loading=0.1, masking=0.6)
DRY = FilterConfig(
    iterations=40, smoothing=0.15, majorisation=0.3, loading=0.0, late=0.001, noise=0.1, masking=0.3
)
ARRAY_DRY = replace(DRY, iterations=12, smoothing=0.05, majorisation=1.0)


def filter_spatially(
    spectra: np.ndarray,
    masks: np.ndarray,
    config: FilterConfig,
    *,
    talkers: int,
    owners: np.ndarray,
    noise: bool,
    reverberant: np.ndarray | None,
) -> np.ndarray:
    """Return the `(talkers, channels, freqs, frames)` images.

    Args:
        spectra: `(channels, freqs, frames)` complex64, whose level is near 1.
        masks: `(sources, freqs, frames)` float32 to start from.
        config: The settings.
        talkers: How many there are in the recording.
        owners: `(sources,)` index of each source's image, in rising order. One beyond the talkers is a noise.
        noise: Model steady noise, and leave it out of the images.
        reverberant: `(freqs, frames)` power before WPE, to model the reverberation that WPE leaves.
    """
    sources, freqs, frames = masks.shape
    level, padded = level_of(spectra), -(-frames // _LANES) * _LANES
    powers = np.empty((sources + (reverberant is not None) + noise, freqs, padded), np.float32)
    powers[:sources, :, :frames] = (masks + np.float32(1e-3)) * level
    starts = [Start(masks**2 / np.sqrt(level), config.loading, 1.0)]
    if reverberant is not None:
        powers[sources, :, :frames] = (
            exponential_average(reverberant, decay=LATE_DECAY, delay=LATE_DELAY) + POWER_FLOOR
        )
        starts.append(Start(1 / level[None], 0.0, config.late))
    if noise:  # it may be directional, as a fan is, so its covariance is taken from the quiet units
        powers[-1] = noise_floor(level)
        around = smooth(level, across_bins=1 / 3, across_frames=1 / 3)
        starts.append(Start((around < 2 * noise_floor(around))[None].astype(np.float32), 0.0, config.noise))
    powers[..., frames:] = powers[..., frames - 1 : frames]
    model = (TwoChannels if len(spectra) == 2 else ManyChannels).start(spectra, starts, config.smoothing)
    del starts

    shares = np.add.reduceat(masks + np.float32(1e-3), np.arange(max(freqs // BAND, 1)) * BAND, axis=1)
    padding = ((0, 0), (0, 0), (0, padded - frames))
    old = Variances(powers, np.pad(shares / shares.sum(axis=0), padding, mode="edge"))
    new = Variances(powers.copy(), old.activity.copy())
    for _ in range(round(config.iterations)):
        model.update(old, new, config.majorisation)
        old, new = new, old

    own = np.empty((np.count_nonzero(owners < talkers), *spectra.shape), np.complex64)
    model.filter(old, config.masking, own)
    # Where two sources' covariances have all but merged, their images can be huge and cancel each other.
    reals = own.view(np.float32)
    unstable = ~(np.einsum("scft,scft->f", reals, reals) <= MAX_GAIN * level.sum(axis=1))
    own[:, :, unstable] = masks[: len(own), None, unstable] * spectra[:, unstable]
    return sum_by_owner(own, owners, talkers)


def sum_by_owner(values: np.ndarray, owners: np.ndarray, talkers: int) -> np.ndarray:
    """Return the `(talkers, ...)` sums of `(sources, ...)` values. The noises come last, and are left out."""
    owners = owners[owners < talkers]
    if np.array_equal(owners, range(talkers)):
        return values[:talkers]
    sums = np.zeros((talkers, *values.shape[1:]), values.dtype)
    for owner, own in zip(owners, values, strict=False):
        sums[owner] += own
    return sums


def shares_of(mixture: np.ndarray, images: np.ndarray) -> np.ndarray:
    """Return `(talkers, freqs, frames)` masks that stand for the filter: each image's share of the power."""
    taken = np.stack([total_power(image) for image in images])
    taken /= taken.sum(axis=0) + total_power(mixture - images.sum(axis=0)) + np.float32(1e-30)
    return taken
