"""The voice of a segment, for the tracker: the offline method's pitch and MFCCs, whitened as they come."""

import numpy as np

from binsep.audio.combs import PITCHES, combs_for
from binsep.diarisation.local_sources import weighted_medians
from binsep.diarisation.outputs import VOICED
from binsep.diarisation.voices import CEPSTRA, PITCH_SPREAD


def voice_of(spectra: np.ndarray, leads: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """Return the `(1 + CEPSTRA,)` voice in `(frames, freqs)` masked power, with `(frames,)` weights."""
    combs, voice = combs_for(frequencies), np.full(1 + CEPSTRA, np.nan)
    low = spectra[:, combs.low].T
    scores, lengths = combs.match((low / (low.max() + np.float32(1e-30))) ** np.float32(0.2))
    votes = leads * np.maximum(scores.max(axis=0) / (lengths + 1e-9) - np.mean(VOICED), 0)
    if votes.sum() > 0.03:
        pitches = PITCHES[scores.argmax(axis=0)]
        voice[0] = np.log(pitches[weighted_medians(pitches, votes[None])[0]] / 150) / PITCH_SPREAD
    return voice
