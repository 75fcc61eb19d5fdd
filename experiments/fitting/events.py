"""Sounds that are not speech, and that come and go: applause, coughs, laughter, doors and machines."""

from collections.abc import Sequence

import numpy as np
from scipy.signal.windows import tukey

from binsep.scenes.chance import log_uniform, one_of, weighted
from binsep.scenes.conversations import RATE
from binsep.scenes.conversations.scripts import Remark
from binsep.scenes.noises import gusts, looped
from experiments.fitting.corpus import PERSONAL
from experiments.fitting.crowds import applause
from experiments.fitting.instruments import calls, tune
from experiments.fitting.material import Material, ambience_of

EVENTS = {"none": 62, "applause": 10, "bystander": 12, "own": 7, "things": 9}


def lasting_sound(length: int, material: Material, rng: np.random.Generator) -> np.ndarray:
    """Return `(length,)` at unit power of anything but speech."""
    kind = weighted({"recorded": 5, "hiss": 2, "gusts": 1, "tune": 2, "calls": 1}, rng)
    if kind == "recorded":
        sound = looped(
            ambience_of(one_of(one_of(list(material.sounds.values()), rng), rng))[:, 0], length, rng
        )
    elif kind == "gusts":
        sound = gusts(length, RATE, rng)
    else:
        sound = (
            rng.standard_normal(length)
            if kind == "hiss"
            else {"tune": tune, "calls": calls}[kind](length, rng)
        )
    sound = sound + 1e-5 * rng.standard_normal(length)  # an excerpt may be silent
    return sound / sound.std()


def draw_events(
    kind: str, remarks: Sequence[Remark], length: int, material: Material, rng: np.random.Generator
) -> np.ndarray:
    """Return `(length,)` with a few of one of `EVENTS` at about unit power, mostly in the longest pauses."""
    ends = np.maximum.accumulate([remark.start + len(remark.speech) for remark in remarks])
    pauses = np.r_[[remark.start for remark in remarks[1:]], length] - ends
    kinds = PERSONAL if kind != "things" else [one_of(list(material.sounds), rng)]
    files, sound = material.sounds[one_of(kinds, rng)], np.zeros(length + 8 * RATE)
    for pause in np.argsort(-pauses)[: rng.integers(1, 5)]:
        start, size = ends[pause], int(np.clip(pauses[pause] * rng.uniform(0.7, 1.3), RATE, 8 * RATE))
        if rng.random() < 0.2:
            start = rng.integers(length)
        clip = applause(size, rng) if kind == "applause" else ambience_of(one_of(files, rng))[:, 0]
        clip = looped(clip, size if rng.random() < 0.5 else min(size, len(clip)), rng)
        gain = log_uniform(0.7, 1.4, rng) / (clip.std() + 1e-4)
        sound[start : start + len(clip)] += gain * clip * tukey(len(clip), 0.05)
    return sound[:length]
