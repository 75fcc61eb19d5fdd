"""What is heard besides the talkers."""

from collections.abc import Sequence

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.signal import butter, lfilter, sosfilt
from scipy.signal.windows import tukey

from binsep.scenes.chance import log_uniform, one_of
from binsep.scenes.conversations import RATE
from binsep.scenes.conversations.motion import Track
from binsep.scenes.conversations.rigs import Rig
from binsep.scenes.noises import fan, looped
from experiments.fitting.events import lasting_sound
from experiments.fitting.instruments import tune
from experiments.fitting.material import Material, Voice, accompaniment_of, ambience_of, speech_of

NOISES = {"none": 55, "ambience": 23, "babble": 11, "fan": 11}
MUSIC_TIMES = {"none": 84, "before": 7, "after": 4, "under": 5}
MUSIC_PLACES = ("centred", "panned", "loudspeaker")


def at_level(sound: np.ndarray, decibels: float) -> np.ndarray:
    """Return the sound with a power of `decibels`."""
    return sound * (10 ** (decibels / 20) / (sound.std() + 1e-20))


def sensor_noise(length: int, rng: np.random.Generator) -> np.ndarray:
    """Return `(length, 2)` of independent noise, from white to reddish."""
    return lfilter([1], [1, -rng.uniform(0, 0.9)], rng.standard_normal((2, length))).T


def noise(
    kind: str,
    length: int,
    material: Material,
    present: Sequence[Voice],
    rig: Rig,
    spot: Track,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return `(length, 2)` of one of `NOISES`. A machine is at `spot`. Those not `present` babble."""
    if kind == "fan":
        return rig.render(fan(length, RATE, rng), spot, rng)[1]
    if kind == "machine":
        return rig.render(lasting_sound(length, material, rng), spot, rng)[1]
    if kind == "hiss":
        return rng.standard_normal((length, 2))
    if kind == "babble":
        crowd = [voice for voice in material.voices if voice not in present] or material.voices
        reversed_speech = [speech_of(one_of(crowd, rng).file)[0][::-1] for _ in range(2 * rng.integers(4, 9))]
        voices = np.array([_from_anywhere(speech, length, rng) for speech in reversed_speech])
        distant = lfilter([0.5], [1, -0.5], voices.reshape(2, -1, length).sum(axis=1))
        return diffused(distant, rig.covariance)
    recorded = ambience_of(one_of(material.ambiences, rng))
    first = _from_anywhere(recorded, length, rng)
    if rng.random() < 0.5 and not np.array_equal(*recorded.T):
        return first
    return diffused(np.array([first[:, 0], _from_anywhere(recorded, length, rng)[:, 1]]), rig.covariance)


def _from_anywhere(sound: np.ndarray, length: int, rng: np.random.Generator) -> np.ndarray:
    return sound.take(rng.integers(len(sound)) + np.arange(length), axis=0, mode="wrap")


def diffused(sounds: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return `(samples, 2)` with a symmetrical rig's diffuse coherence, from two unrelated sounds."""
    length = sounds.shape[1]
    size = next_fast_len(length, real=True)
    mid, side = rfft(sounds.astype(np.float32), size)
    known = np.clip(covariance[0, 1].real / np.sqrt(covariance[0, 0].real * covariance[1, 1].real), -1, 1)
    coherence = np.interp(np.linspace(0, 1, len(mid)), np.linspace(0, 1, len(known)), known)
    mid, side = mid * np.sqrt(1 + coherence), side * np.sqrt(1 - coherence)
    return irfft([mid + side, mid - side], size).T[:length]


def music(
    place: str, span: slice, length: int, material: Material, rig: Rig, spot: Track, rng: np.random.Generator
) -> np.ndarray:
    """Return `(length, 2)` with instruments, of unit power, during `span` and at one of `MUSIC_PLACES`."""
    dry, samples = np.zeros(length), span.stop - span.start
    played = looped(accompaniment_of(one_of(material.songs, rng)), samples, rng)
    dry[span] = (played if rng.random() < 0.6 else tune(samples, rng)) * tukey(samples, 0.1)
    if place == "loudspeaker":
        sound = rig.render(dry, spot, rng)[1]
    elif place == "panned":
        angle = rng.uniform(0, np.pi / 2)
        sound = np.outer(dry, [np.cos(angle), np.sin(angle)])
    else:
        width = rng.uniform(0, 0.5) * (rng.random() < 0.5)
        sound = dry[:, None] + np.outer(np.roll(dry, rng.integers(200, 600)), [width, -width])
    return sound / sound[span].std()


def clatter(length: int, rng: np.random.Generator) -> np.ndarray:
    """Return `(length,)` of knocks and clinks, in bursts."""
    sound, times = np.zeros(length + 2 * RATE), np.arange(RATE // 4) / RATE
    for start in rng.integers(
        length - RATE // 2, size=1 + rng.poisson(length / RATE * rng.uniform(0.1, 0.8))
    ):
        pitch = log_uniform(120, 3000, rng)
        band = butter(1, [pitch / 2, 2 * pitch], "bandpass", fs=RATE, output="sos")
        ring = np.sin(2 * np.pi * pitch * np.outer(rng.uniform(1, 2.5, 3), times)).sum(axis=0)
        decay = np.exp(-times / log_uniform(0.005, 0.05, rng))
        for place in start + np.arange(rng.integers(1, 5)) * int(rng.uniform(0.08, 0.3) * RATE):
            knock = sosfilt(band, rng.standard_normal(len(times))) + rng.uniform(0, 0.5) * ring
            sound[place : place + len(times)] += knock * decay * rng.uniform(0.3, 1)
    return sound[:length]
