"""The voice of a segment, for the tracker: its pitch."""

from typing import Any

import numpy as np

from binsep.audio.combs import PITCHES, combs_for
from binsep.diarisation.local_sources import weighted_medians

VOICED = 0.4  # the salience from which a frame has a pitch
PITCH_SPREAD = 0.16  # of one talker's pitch, in natural logarithms
VARIETY = np.array([3.0])  # of the pitch between talkers, at unit variance within one
TRUST = np.array([0.4])  # the weight of its evidence, which is below 1 since neighbouring segments are alike


def voice_of(spectra: np.ndarray, leads: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """Return the `(1,)` voice in `(frames, freqs)` masked power, with `(frames,)` weights."""
    combs, voice = combs_for(frequencies), np.full(1, np.nan)
    low = spectra[:, combs.low].T
    scores, lengths = combs.match((low / (low.max() + np.float32(1e-30))) ** np.float32(0.2))
    votes = leads * np.maximum(scores.max(axis=0) / (lengths + 1e-9) - VOICED, 0)
    if votes.sum() > 0.03:
        pitches = PITCHES[scores.argmax(axis=0)]
        voice[0] = np.log(pitches[weighted_medians(pitches, votes[None])[0]] / 150) / PITCH_SPREAD
    return voice


def same_voice(sums: Any, counts: Any, mean: Any, count: Any, variety: Any) -> Any:
    """Return a feature's log-odds that two sets of segments have one voice, and not two.

    One set is known by its `sums` and `counts`, and the other by its `mean` and `count`. All are numbers, or
    arrays over features. `variety` is from `VARIETY`.
    """
    uncertainty = 1 / (1 / variety + counts)
    same, strange = uncertainty + 1 / count, variety + 1 / count
    return -0.5 * ((mean - uncertainty * sums) ** 2 / same - mean**2 / strange + np.log(same / strange))
