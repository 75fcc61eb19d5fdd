"""Filter with both channels: a full-rank spatial covariance model, started from the masks.

Each class is a zero-mean Gaussian with covariance v(f, t) R(f), as in the model of Duong, Vincent and
Gribonval. A talker's power v is fitted unit by unit. The powers of the two background classes have a known
shape: late reverberation follows the mixture's recent past, and noise is steady. Each talker's image is
then its multichannel Wiener estimate, which becomes linear demixing when two talkers have no room.
"""

from dataclasses import dataclass

import numpy as np

from binsep.audio.levels import afterglow, noise_floor, power
from binsep.refinement.kernels import BAND, POWER_FLOOR, band_activity, refine_step, wiener_filter
from binsep.support.compiled import over_rows

_IDENTITY = np.array([1.0, 1.0, 0.0, 0.0])[:, None]
LATE_LEVEL = 0.4  # first guesses, against the recent past and against the noise floor
NOISE_LEVEL = 5.0
LATE_DECAY = 0.5  # a frame
MAX_GAIN = 3.0  # of the images' energy over the mixture's, in any bin


@dataclass(frozen=True)
class FilterConfig:
    """How the model is fitted and applied.

    Attributes:
        iterations: Updates of the powers and covariances.
        smoothing: Share of each neighbouring unit in a talker's power.
        doubt: Share of a talker's first covariance that has no direction.
        mask_exponent: Power of the mask that follows the filter, against what the filter lets through.
    """

    iterations: int
    smoothing: float
    doubt: float
    mask_exponent: float


ROOM = FilterConfig(iterations=10, smoothing=1 / 3, doubt=0.4, mask_exponent=1.0)
DRY = FilterConfig(iterations=60, smoothing=0.15, doubt=0.0, mask_exponent=0.3)


def _covariances(spectra: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return `(freqs, 4, classes)` covariances of unit trace, for `(classes, freqs, frames)` weights."""
    cross = spectra[0] * spectra[1].conj()
    products = np.stack([*power(spectra), cross.real, cross.imag])
    sums = np.einsum("pft,cft->fpc", products, weights).astype(np.float64)
    sums += (1e-6 * (sums[:, :1] + sums[:, 1:2]) + 1e-20) * _IDENTITY
    return sums / (sums[:, :1] + sums[:, 1:2])


def filter_spatially(
    spectra: np.ndarray,
    masks: np.ndarray,
    config: FilterConfig,
    *,
    noise: bool,
    reverberant: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the talkers' images `(sources, 2, freqs, frames)`, and masks that stand for the filter.

    Args:
        spectra: `(2, freqs, frames)` complex64, whose level is near 1.
        masks: `(sources, freqs, frames)` float32 to start from.
        config: The settings.
        noise: Model steady noise, and leave it out of the images.
        reverberant: The spectra before dereverberation, to model what is left of the room and leave it out.
    """
    sources, freqs, frames = masks.shape
    level = power(spectra).sum(axis=0) + np.float32(POWER_FLOOR)
    directed = _covariances(spectra, masks**2 / np.sqrt(level))
    covariances = [(1 - config.doubt) * directed + config.doubt / 2 * _IDENTITY]
    class_powers = [(masks + np.float32(1e-3)) * level]
    if reverberant is not None:
        class_powers.append(afterglow(power(reverberant).sum(axis=0), decay=LATE_DECAY)[None] + POWER_FLOOR)
        covariances.append(LATE_LEVEL * _covariances(spectra, 1 / level[None]))
    if noise:
        class_powers.append(np.broadcast_to(noise_floor(level), (1, freqs, frames)))
        covariances.append(np.broadcast_to(NOISE_LEVEL / 2 * _IDENTITY, (freqs, 4, 1)))
    spatial = np.ascontiguousarray(np.concatenate(covariances, axis=2))
    powers = np.ascontiguousarray(np.concatenate(class_powers))
    del class_powers

    new_powers = powers.copy()
    activity = np.empty((sources, -(-freqs // BAND), frames), np.float32)
    over_rows(band_activity, activity.shape[1], powers, activity)
    for _ in range(config.iterations):
        over_rows(refine_step, freqs, spectra, powers, spatial, activity, config.smoothing, new_powers)
        powers, new_powers = new_powers, powers
        over_rows(band_activity, activity.shape[1], powers, activity)

    images, passed = np.empty((sources, 2, freqs, frames), np.complex64), new_powers[:sources]
    over_rows(wiener_filter, freqs, spectra, powers, spatial, activity, config.smoothing, images, passed)
    images *= (passed**config.mask_exponent)[:, None]
    taken = np.stack([power(image).sum(axis=0) for image in images])
    # Where two talkers' covariances have all but merged, their images can be huge and cancel each other.
    unstable = taken.sum(axis=(0, 2)) > MAX_GAIN * level.sum(axis=1)
    images[:, :, unstable] = masks[:, None, unstable] * spectra[:, unstable]
    taken[:, unstable] = masks[:, unstable] ** 2 * level[unstable]
    rest = power((spectra if reverberant is None else reverberant) - images.sum(axis=0)).sum(axis=0)
    return images, taken / (taken.sum(axis=0) + rest + np.float32(1e-30))
