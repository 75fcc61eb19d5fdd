"""Synthetic material and simulated listeners."""

import numpy as np
import soundfile

from binsep.listening import Rating

RATE = 16_000
CONTROLS = {  # typical scores under the four questions
    "reference": (100, 100, 100, 100),
    "anchor-target": (15, 15, 85, 40),
    "anchor-interference": (30, 80, 10, 85),
    "anchor-artifacts": (15, 70, 80, 10),
}
QUESTIONS = ("global", "target", "interference", "artifacts")


def voices(seconds=0.6, count=2, seed=0):
    """Stereo noises that swell at different speeds, `(count, samples, 2)`."""
    times = np.arange(round(seconds * RATE)) / RATE
    noise = np.random.default_rng(seed).standard_normal((count, len(times), 1))
    swells = 1.1 + np.sin(2 * np.pi * np.outer(3 + 2 * np.arange(count), times))
    return 0.05 * noise * swells[..., None] * [1, 0.5]


def write(path, samples, rate=RATE):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, samples, rate, subtype="FLOAT")


def write_scene(folder, seconds=0.6, systems=("alpha", "beta"), seed=0):
    """The systems get ever quieter and leakier, and number their outputs the other way round."""
    sources = voices(seconds, seed=seed)
    for index, (own, other) in enumerate([sources, sources[::-1]]):
        write(folder / "references" / f"source_{index + 1}.wav", own)
        for rank, system in enumerate(systems, 1):
            write(folder / system / f"source_{2 - index}.wav", (own + 0.05 * rank * other) / 2**rank)
    return folder


def panel(listeners, trials=3, seed=0):
    """Ratings by listeners for whom a system's global score is 0.2 target + 0.7 interference."""
    generator = np.random.default_rng(seed)
    for trial in range(trials):
        specific = generator.uniform(5, 95, (6, 3))
        systems = {f"system{k}": (own @ [0.2, 0.7, 0], *own) for k, own in enumerate(specific)}
        for listener in range(listeners):
            for item, typical in (CONTROLS | systems).items():
                scores = np.clip(generator.normal(typical, 3), 0, 100).tolist()
                for question, score in zip(QUESTIONS, scores, strict=True):
                    yield Rating(f"L{listener}", question, f"trial{trial}", item, score)
