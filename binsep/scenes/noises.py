"""Noises, and how they are added to a scene."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import butter, sosfilt

from binsep.scenes.mixing import Scene, mix
from binsep.scenes.room import Room

CLEARANCE = 20  # degrees between a noise and any talker


def looped(sound: np.ndarray, length: int, rng: np.random.Generator) -> np.ndarray:
    """Return `length` samples from a random place in `sound`, going round only if it is too short."""
    start = rng.integers(len(sound) - length + 1 if len(sound) >= length else len(sound))
    return sound.take(start + np.arange(length), mode="wrap")


def fan(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Return a steady rush that falls by 6 dB an octave, with the hum of the blades."""
    rush = sosfilt(butter(1, rng.uniform(300, 900), fs=rate, output="sos"), rng.standard_normal(length))
    phase = 2 * np.pi * rng.uniform(90, 160) * np.arange(length) / rate
    return rush / rush.std() + sum(0.4 / harmonic * np.sin(harmonic * phase) for harmonic in range(1, 5))


def gusts(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Return a band of noise whose level changes about three times a second."""
    low = rng.uniform(100, 800)
    band = sosfilt(butter(1, [low, 4 * low], "bandpass", fs=rate, output="sos"), rng.standard_normal(length))
    decibels = rng.normal(0, 6, 3 * length // rate + 2)
    return band * 10 ** (np.interp(3 * np.arange(length) / rate, np.arange(len(decibels)), decibels) / 20)


def free_azimuths(talkers: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return `count` different azimuths in the front half, each clear of all the talkers'."""
    azimuths = np.arange(-90, 91, 5)
    return rng.choice(azimuths[np.abs(azimuths[:, None] - talkers).min(axis=1) >= CLEARANCE], count, False)


def with_noises(
    scene: Scene, room: Room, sounds: Sequence[np.ndarray], azimuths: np.ndarray, snr: float
) -> Scene:
    """Return the scene with equally loud point sources of noise, together `snr` dB below all the speech."""
    images = mix(sounds, room, azimuths).images
    noise = np.tensordot(1 / images.std(axis=(1, 2)), images, 1)
    noise *= scene.images.sum(axis=0).std() / noise.std() * 10 ** (-snr / 20)
    return replace(scene, mixture=scene.mixture + noise, noise=scene.noise + noise)
