"""The order of the talkers: by their own microphones, or else from one side to the other."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from binsep.audio.directions import leftness
from binsep.diarisation.result import Track
from binsep.engine.multichannel.matrices import powers_of

SIDE_DELAY, SIDE_LEVEL = 40e-6, 1.5  # seconds and dB that say as much about the side
OWN_MICROPHONE = 4.0  # dB by which a talker's loudest channel exceeds their mean in the others


def side(track: Track) -> float:
    """Return how far to the left a track is. A delay counts only as far as the channels share the sound."""
    return track.level / SIDE_LEVEL + track.delay / SIDE_DELAY * track.main_source.coherence**2


def best_view(tracks: Sequence[Track]) -> int:
    """Return the index of the pair of channels at which the tracks lie furthest apart."""

    def spread(view: int) -> float:
        sides = [side(track.at(view)) for track in tracks]
        return sum(np.log1p(abs(a - b)) for a, b in combinations(sides, 2))

    return max(range(len(tracks[0].main_source.views)), key=spread, default=0)


def seats(tracks: Sequence[Track], diffuse: np.ndarray, view: int) -> list[tuple[int, float]]:
    """Return what to sort the tracks by, given the room's covariance and the `best_view`."""
    microphones = np.zeros(len(tracks), int)
    if tracks[0].main_source.array:
        levels = np.array([_levels(track, diffuse) for track in tracks])
        leads = (levels.max(axis=1) - levels.mean(axis=1)) * levels.shape[1] / (levels.shape[1] - 1)
        if np.median(leads) > OWN_MICROPHONE:
            microphones = levels.argmax(axis=1)
            if len(tracks) == levels.shape[1]:  # then no channel's gain or noise can change the order
                from scipy.optimize import linear_sum_assignment  # slow to import

                microphones = linear_sum_assignment(levels, maximize=True)[1]
    seen = [track.at(view) for track in tracks]
    sides = leftness([own.delay for own in seen], [own.balance for own in seen])
    return list(zip(microphones.tolist(), (-sides).tolist(), strict=True))


def _levels(track: Track, diffuse: np.ndarray) -> np.ndarray:
    """Return a track's `(channels,)` dB over the diffuse sound's, which show only the channels' gains."""
    arrays = [(source.array.covariance, source.occupancy) for source in track.sources if source.array]
    covariances, occupancy = (np.array(values) for values in zip(*arrays, strict=True))
    powers = np.einsum("sfc,sf->fc", powers_of(covariances), occupancy + 1e-9)
    return np.average(
        10 * np.log10(powers / powers_of(diffuse)), axis=0, weights=occupancy.sum(axis=0) + 1e-9
    )
