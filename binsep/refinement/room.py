"""Give each talker its reverberation back.

Separating dereverberated talkers, and then dividing the residual among them, estimates their reverberant
images better than separating the reverberant mixture does.
"""

import numpy as np

from binsep.audio.envelopes import exponential_average
from binsep.audio.levels import noise_floor, power, smooth

DECAY = 0.7  # per frame, of the exponential average of a talker's power
DIRECT_SHARE = 0.1  # weight of a talker's present power beside that average
SHARPNESS = 0.7  # exponent on the shares: below 1, since several talkers' reverberation overlaps
NOISE_OVER_FLOOR = 2.0


def return_room(mixture: np.ndarray, images: np.ndarray, *, noise: bool) -> None:
    """Add the residual to the images in place, divided in each unit by the talkers' recent power.

    Args:
        mixture: `(2, freqs, frames)`.
        images: `(sources, 2, freqs, frames)` with no reverberation.
        noise: Leave steady noise out.
    """
    rest, levels = mixture - images.sum(axis=0), power(images).sum(axis=1)
    shares = (exponential_average(levels, decay=DECAY, delay=1) + DIRECT_SHARE * levels + 1e-20) ** SHARPNESS
    shares /= shares.sum(axis=0)
    if noise:
        level = power(rest).sum(axis=0) + 1e-20
        steady = NOISE_OVER_FLOOR * noise_floor(level) / smooth(level, across_bins=1 / 3, across_frames=1 / 3)
        shares *= np.maximum(1 - steady, 0)
    images += shares[:, None] * rest
