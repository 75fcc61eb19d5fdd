"""The order of the talkers: by their own microphones, or else from one side to the other."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from binsep.audio.directions import leftness
from binsep.diarisation.result import Track
from binsep.engine.multichannel.matrices import powers_of

SIDE_STEP = 0.1  # of `leftness`: what tells two talkers apart
OWN_MICROPHONE = 4.0  # dB by which a talker's loudest channel exceeds their mean in the others


def _sides(tracks: Sequence[Track], view: int) -> np.ndarray:
    return leftness(
        *np.transpose([(seen.delay, seen.balance) for seen in (track.at(view) for track in tracks)])
    )


def best_view(tracks: Sequence[Track]) -> int:
    """Return the index of the pair of channels at which the tracks lie furthest apart."""

    def spread(view: int) -> float:
        return sum(np.log1p(abs(a - b) / SIDE_STEP) for a, b in combinations(_sides(tracks, view), 2))

    return max(range(len(tracks[0].main_source.views) if tracks else 0), key=spread, default=0)


def seating_order(tracks: Sequence[Track], diffuse: np.ndarray, view: int) -> np.ndarray:
    """Return the tracks' indices in order, given the room's covariance and the `best_view`.

    Those who share a place come in the order in which they first speak.
    """
    if not tracks:
        return np.arange(0)
    microphones = np.zeros(len(tracks), int)
    if tracks[0].main_source.array:
        levels = np.array([_levels(track, diffuse) for track in tracks])
        leads = (levels.max(axis=1) - levels.mean(axis=1)) * levels.shape[1] / (levels.shape[1] - 1)
        if np.median(leads) > OWN_MICROPHONE:
            microphones = levels.argmax(axis=1)
            if len(tracks) == levels.shape[1]:  # then no channel's gain or noise can change the order
                from scipy.optimize import linear_sum_assignment  # slow to import

                microphones = linear_sum_assignment(levels, maximize=True)[1]
    firsts = [track.heard.min(initial=np.inf) for track in tracks]
    return np.lexsort(np.array([firsts, -_sides(tracks, view).round(2), microphones]))


def _levels(track: Track, diffuse: np.ndarray) -> np.ndarray:
    """Return a track's `(channels,)` dB over the diffuse sound's, which show only the channels' gains."""
    arrays = [(source.array.covariance, source.occupancy) for source in track.sources if source.array]
    covariances, occupancy = (np.array(values) for values in zip(*arrays, strict=True))
    powers = np.einsum("sfc,sf->fc", powers_of(covariances), occupancy + 1e-9)
    return np.average(
        10 * np.log10(powers / powers_of(diffuse)), axis=0, weights=occupancy.sum(axis=0) + 1e-9
    )
