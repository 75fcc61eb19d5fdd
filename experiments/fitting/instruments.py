"""Made-up sounds with a pitch, which must not pass for a voice."""

import numpy as np
from scipy.signal.windows import tukey

from binsep.scenes.chance import log_uniform
from binsep.scenes.conversations import RATE

SCALE = np.array([0, 2, 4, 5, 7, 9, 11])  # semitones


def tune(length: int, rng: np.random.Generator) -> np.ndarray:
    """Return `(length,)` of one to three instruments, plucked or bowed, in one key and tempo."""
    sound, beat, key = np.zeros(length + 4 * RATE), log_uniform(0.15, 0.6, rng), log_uniform(55, 110, rng)
    for _ in range(rng.integers(1, 4)):
        octave, beats, slope = rng.integers(0, 4), rng.choice([1, 2, 4]), rng.uniform(0.7, 2)
        times = np.arange(int(1.3 * beats * beat * RATE)) / RATE
        envelope = np.exp(-times / log_uniform(0.1, 3, rng)) * tukey(len(times), log_uniform(0.01, 0.4, rng))
        warped = times + rng.choice([0, 3e-4]) * np.sin(2 * np.pi * 5.5 * times)  # vibrato
        notes = []
        for pitch in key * 2.0 ** (octave + SCALE / 12):
            harmonics = np.arange(1, min(16, int(0.45 * RATE / pitch)))
            notes.append(
                harmonics**-slope @ np.sin(2 * np.pi * pitch * np.outer(harmonics, warped)) * envelope
            )
        for start in range(0, length, int(beats * beat * RATE)):
            sound[start : start + len(times)] += notes[rng.integers(len(notes))] * rng.uniform(0.4, 1)
    return sound[:length]


def calls(length: int, rng: np.random.Generator) -> np.ndarray:
    """Return `(length,)` of chirps, whistles or beeps, in bursts."""
    sound, pitch, glide = np.zeros(length + 4 * RATE), log_uniform(700, 5000, rng), rng.uniform(-0.1, 0.5)
    for start in rng.integers(length, size=1 + rng.poisson(length / RATE * rng.uniform(0.2, 1))):
        times = np.arange(int(log_uniform(0.04, 0.35, rng) * RATE)) / RATE
        contour = max(glide, 0) * np.sin(rng.uniform(1, 8) * times / times[-1] + rng.uniform(0, 7))
        call = np.sin(2 * np.pi * np.cumsum(pitch * 2**contour) / RATE) * tukey(len(times), 0.4)
        for place in start + np.arange(rng.integers(1, 7)) * int(len(times) * rng.uniform(1.1, 1.6)):
            sound[place : place + len(call)] += call * rng.uniform(0.4, 1)
    return sound[:length]
