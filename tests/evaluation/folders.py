"""Files to score: one mixture's, a scene, and a small test set."""

from pathlib import Path

import numpy as np
import soundfile

from tests.evaluation.signals import RATE, degraded, voices

NAMES = ("a", "b", "c")
UTTERANCES = voices(6, 1.0)[:, 6000:].reshape(3, 2, -1)


def outputs(leak):
    """Return each utterance's estimates, in the other order."""
    return [degraded(sources, leak)[::-1] for sources in UTTERANCES]


def save(path, samples, rate=RATE):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, samples, rate, "PCM_24" if path.endswith("flac") else "DOUBLE")


def save_all(folder, signals, suffix="wav", rate=RATE):
    for number, signal in enumerate(signals, start=1):
        save(f"{folder}/source_{number}.{suffix}", signal, rate)


def save_set(root, utterances, mixtures=None):
    for name, sources in zip(NAMES, utterances, strict=True):
        for number, source in enumerate(sources, start=1):
            save(f"{root}/s{number}/{name}.wav", source)
        if mixtures:
            save(f"{root}/{mixtures}/{name}.wav", sources.sum(axis=0))


def save_scene(folder, early):
    """Write a scene whose room is one late echo."""
    images = early + 0.5 * np.roll(early, 3000, axis=1)
    for name, signals in {"early": early, "references": images, "dry": 2 * early}.items():
        save_all(f"{folder}/{name}", signals)
    save(f"{folder}/mixture.wav", images.sum(axis=0))
    Path(folder, "scene.json").write_text("{}")
