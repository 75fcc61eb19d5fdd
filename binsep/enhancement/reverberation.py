"""Give each talker its reverberation back.

Separating dereverberated talkers, and then dividing the residual among them, estimates their reverberant
images better than separating the reverberant mixture does. What a talker's own past predicts is theirs, as in
the forward convolutive prediction of Wang, Wichern and Le Roux (2021). The rest goes to whoever spoke last.
"""

import numpy as np

from binsep.audio.envelopes import exponential_average, total_power
from binsep.audio.levels import noise_floor, power, smooth
from binsep.enhancement.dereverberation import DELAY

DECAY = 0.7  # per frame, of the exponential average of a talker's power
DIRECT_SHARE = 0.1  # weight of a talker's present power beside that average
SHARPNESS = 0.7  # exponent on the shares: below 1, since several talkers' reverberation overlaps
BY_MASKS = 0.4  # weight of the masks' shares beside the images': the two err in different units
NOISE_OVER_FLOOR = 2.0
LAG_STEP = 2  # frames: neighbours overlap by 75%, and predict much the same
RIDGE = 0.2  # strong, since each image holds some of the others
POWER_FLOOR = 0.1  # of the bin's mean power: quieter frames get no more weight


def with_decays(masks: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Weigh `(sources, freqs, frames)` masks by who has just had each bin of the `(freqs, frames)` power.

    A unit that is much louder than its past is an onset, which may be anyone's.
    """
    sizes = np.sqrt(level)
    recent = exponential_average(masks * sizes, decay=DECAY, delay=1)
    recent += np.float32(DIRECT_SHARE / len(masks)) * sizes + np.float32(1e-12)
    weighed = masks * (recent / recent.sum(axis=0)) + np.float32(1e-12)
    return weighed / weighed.sum(axis=0)


def predict_room(mixture: np.ndarray, images: np.ndarray, *, taps: int, roomy: np.ndarray) -> np.ndarray:
    """Return the part of the residual that each image's past predicts, in the shape of the images.

    Args:
        mixture: `(channels, freqs, frames)`.
        images: `(sources, channels, freqs, frames)` with no reverberation.
        taps: Earlier frames of each channel of each image.
        roomy: `(frames,)` which hold the room.
    """
    sources, channels, freqs, frames = images.shape
    past = np.zeros((freqs, sources, taps, channels, frames), np.complex64)
    for tap in range(taps):
        lag = min(DELAY + LAG_STEP * tap, frames)
        past[:, :, tap, :, lag:] = np.moveaxis(images[..., : frames - lag], 2, 0)
    past *= roomy
    level = smooth(total_power(mixture), across_bins=0.2, across_frames=0.25)
    series = past.reshape(freqs, -1, frames)
    weighted = series.conj() / (level + POWER_FLOOR * level.mean(axis=1, keepdims=True) + 1e-9)[:, None]
    covariance = weighted @ series.mT
    covariance += np.eye(series.shape[1], dtype=np.float32) * (RIDGE * covariance.real + np.float32(1e-3))
    filters = np.linalg.solve(covariance, weighted @ (mixture - images.sum(axis=0)).transpose(1, 2, 0))
    predicted = filters.reshape(freqs, sources, -1, channels).mT @ past.reshape(freqs, sources, -1, frames)
    return np.moveaxis(predicted, 0, 2)


def return_room(mixture: np.ndarray, images: np.ndarray, masks: np.ndarray, *, noise: bool) -> None:
    """Add the residual to the images in place, divided in each unit by the talkers' recent power.

    Args:
        mixture: `(channels, freqs, frames)`.
        images: `(sources, channels, freqs, frames)` that lack some reverberation.
        masks: `(sources, freqs, frames)` from which the images were estimated.
        noise: Leave steady noise out.
    """
    rest = mixture - images.sum(axis=0)
    shares = (1 - BY_MASKS) * _recent_shares(power(images).sum(axis=1))
    shares += BY_MASKS * _recent_shares(masks * masks * total_power(mixture))
    if noise:
        level = power(rest).sum(axis=0) + 1e-20
        steady = NOISE_OVER_FLOOR * noise_floor(level) / smooth(level, across_bins=1 / 3, across_frames=1 / 3)
        shares *= np.maximum(1 - steady, 0)
    images += shares[:, None] * rest


def _recent_shares(levels: np.ndarray) -> np.ndarray:
    shares = (exponential_average(levels, decay=DECAY, delay=1) + DIRECT_SHARE * levels + 1e-20) ** SHARPNESS
    return shares / shares.sum(axis=0)
