"""Pitch as a cue: raise each talker's mask at the harmonics of its pitch, and lower it between them.

Most of speech's power is in the low harmonics, where the spatial cues are weakest.
"""

import numpy as np

from binsep.audio.levels import smooth, windowed_sum
from binsep.enhancement.combs import combs_for
from binsep.support.threads import in_parallel

ROUNDS = 2  # the second estimates pitch from the first's masks; more would reinforce wrong pitches
COMPRESSION = 0.2  # exponent on the power, so that no one harmonic dominates
UNVOICED = 0.15  # a comb's score, from 0 to 1, below which the masks are left as they are
SHARPNESS = 25.0  # nats for each unit of score, in the choice among pitches
STRENGTH = 7.0  # nats by which a perfect comb moves a mask
LIFT = 0.4  # a voiced frame gains more at its harmonics than it loses between them
RANGE_REACH = 10  # steps of pitch either side, twice over, by which a voice's range is smoothed
UNUSUAL = 0.03  # the least prior of a pitch, relative to the voice's commonest


def favour_harmonics(
    masks: np.ndarray, heard: np.ndarray, level: np.ndarray, frequencies: np.ndarray, voices: int
) -> None:
    """Weigh `(sources, freqs, frames)` masks, in place, by the pitch of each of the first `voices`.

    The pitches are sought in what the masks `heard` take of the `(freqs, frames)` power.
    """
    combs = combs_for(frequencies)
    start, heard, level = masks[:, combs.low].copy(), heard[:voices, combs.low], level[combs.low]
    teeth, total = STRENGTH * (combs.teeth + LIFT), start.sum(axis=0)

    def gains(mask: np.ndarray) -> np.ndarray:
        own = mask * mask * level
        scores, lengths = combs.match(own ** np.float32(COMPRESSION))
        scores = smooth(scores / (lengths + np.float32(1e-9)), across_bins=0, across_frames=0.1)
        return np.exp(teeth @ _pitch_chances(scores, np.sqrt(own.sum(axis=0))))

    for _ in range(ROUNDS):
        weighed = start.copy()
        for voice, gain in enumerate(in_parallel(gains, heard)):
            weighed[voice] *= gain
        masks[:, combs.low] = weighed * (total / weighed.sum(axis=0))
        heard = masks[:voices, combs.low]


def _pitch_chances(scores: np.ndarray, loudness: np.ndarray) -> np.ndarray:
    """Return `(pitches, frames)` chances that sum to a frame's voicing, given the combs' scores.

    The voice's own range is their prior, so that it does not take up another's pitch where that leaks in.
    """
    best = scores.max(axis=0)
    chances = np.exp(SHARPNESS * (scores - best))
    usual = chances @ (np.maximum(best - UNVOICED, 0) ** 2 * loudness / chances.sum(axis=0))
    usual = windowed_sum(windowed_sum(usual, RANGE_REACH), RANGE_REACH) + np.float32(1e-20)
    chances *= (usual / usual.max() + np.float32(UNUSUAL))[:, None]
    voicing = best + np.log(chances.max(axis=0)) / np.float32(SHARPNESS) - UNVOICED
    return chances * (np.maximum(voicing, 0) / chances.sum(axis=0))
