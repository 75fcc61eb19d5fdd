"""What a conference device records beside its microphones. None of it shares code with binsep."""

from functools import cache

import numpy as np
from scipy.signal import istft, lfilter, stft

from binsep import scenes
from tests.voices import RATE, conversation

TURNS = [(0, 0.1, 2.3), (1, 2.1, 4.0), (2, 4.2, 6.4), (1, 6.2, 7.6), (0, 7.8, 10.0)]
FAR = 1  # the talker whom the loudspeaker plays


@cache
def meeting():
    room = scenes.paper_room("A", receiver=scenes.ring_array(4))
    return scenes.mix(0.03 * conversation(TURNS, 10), room, [-70, 20, 140], snr=40)


def late(sound, seconds):
    samples = round(seconds * RATE)
    return np.pad(sound, (max(samples, 0), max(-samples, 0)))[max(-samples, 0) :][: len(sound)]


def hiss(decibels, seed=0):
    return 10 ** (decibels / 20) * np.random.default_rng(seed).standard_normal(10 * RATE)


def levelled(sound, seconds=0.3):
    """Automatic gain, or with a short time a compressor."""
    decibels = 10 * np.log10(lfilter([1], [1, 1 / (seconds * RATE) - 1], sound**2) + 1e-12)
    return sound * 10 ** (np.clip(np.quantile(decibels, 0.9) - decibels, 0, 18) / 25)


def denoised(sound):
    spectra = stft(sound, nperseg=256)[2]
    powers = np.abs(spectra) ** 2
    gains = powers / (powers + 3 * np.quantile(powers, 0.35, axis=1, keepdims=True))
    return istft(spectra * np.maximum(gains, 0.1))[1][: len(sound)]
