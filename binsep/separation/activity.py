"""Who speaks when guides the masks, as in guided source separation (Boeddeker et al., 2018).

It does so as far as place cannot. Someone who sits apart may still win a word that the diariser has missed.
"""

from collections.abc import Sequence

import numpy as np

from binsep.audio.spans import distances
from binsep.diarisation.local_sources import LocalSource, likeness_in_place
from binsep.diarisation.result import Track

FADING = (0.15, 0.6)  # seconds from a track's segments, over which it falls idle
ALIKE, IDLE = (
    (0.1, 0.7),
    (0.8, 0.3),
)  # likeness of two classes, and the prior of the idle one beside the other


def activity_priors(
    tracks: Sequence[Track],
    sources: Sequence[LocalSource],
    is_talker: np.ndarray,
    diffuse: np.ndarray,
    times: np.ndarray,
) -> np.ndarray:
    """Return `(classes, frames)` factors from 0 to 1, given each class's track and local source."""
    if not sources:
        return np.empty((0, len(times)))
    gaps = np.array([distances(track.heard, times) for track in tracks])
    is_timed = np.array([np.isfinite(track.heard).all() for track in tracks])
    idle = np.interp(gaps, FADING, [0, 1])
    rivals = np.interp(likeness_in_place(sources, diffuse), ALIKE, IDLE)[..., None]
    priors = 1 - idle * ((1 - rivals) * (1 - idle) * is_timed[:, None]).max(axis=1)
    # An event that drowns the pause is nobody's.
    drowned = (gaps[is_timed & ~is_talker] <= 0).any(axis=0) & (gaps[is_talker] > FADING[0]).all(axis=0)
    priors[is_talker] *= ~drowned
    # Place cannot choose between tracks that share a local source, so it goes to whoever is heard nearest.
    for source in set(sources):
        if len(sharers := np.flatnonzero([source is other for other in sources])) > 1:
            own = np.where(is_talker[sharers, None], gaps[sharers], np.inf)
            priors[sharers] *= (gaps[sharers] <= 0) | (is_talker[sharers, None] & (own == own.min(axis=0)))
    return priors
