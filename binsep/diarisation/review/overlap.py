"""The cues, frame by frame, from which the fitted trees tell that two people speak at once.

They are of the voices alone. Spatial cues would take a distant talker who moves for two.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from binsep.audio.combs import PITCHES, combs_for
from binsep.audio.envelopes import total_power
from binsep.audio.levels import noise_floor, windowed_sum
from binsep.diarisation.observation import STRIDE, Observation, find_onsets
from binsep.diarisation.outputs import BANDS, near_octave, unrelated_pitches
from binsep.diarisation.scorer import Trees, probability
from binsep.diarisation.voices import mel_filters

Cues = dict[str, np.ndarray]

REGISTERS = {"bass": (0, 3), "low": (3, 8), "middle": (8, 14), "high": (14, 19), "treble": (19, BANDS)}
SYLLABLE = 6  # frames either side
LASTING = ("sound_salience", "sound_swing", "attack_salience", "attack_second", "attack_leap")


class Frames(NamedTuple):
    """The survey's frames: their `(frames,)` cues by name, and their loudness from 0 to 1."""

    cues: Cues
    loudness: np.ndarray

    def summary(self, trees: Trees) -> dict[str, float]:
        """Return the mean of the trees' chances of overlap, and the highest that is loud and lasting."""
        overlap = probability(trees.of_columns(self.cues))
        return {
            "overlap": float(overlap @ self.loudness / self.loudness.sum()),
            "overlap_peak": float(_around(overlap * self.loudness, SYLLABLE + 1).max()),
        }


def attacks_of(level: np.ndarray, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return `(freqs, frames)` power less its steady part, and the part of that which is not the room's."""
    varying = np.maximum(level - 2 * noise_floor(level), np.float32(0.05) * level) + np.float32(1e-12)
    return varying, varying * np.square(np.square(find_onsets(level, frequencies))) + np.float32(1e-12)


def band_magnitudes(level: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """Return `(..., BANDS, frames)` for `(..., freqs, frames)` power. Their sum stands for loudness."""
    return np.sqrt(mel_filters(frequencies, BANDS) @ level)


def frames_of(spectra: np.ndarray, seen: Observation) -> Frames:
    """Return the cues of `(2, freqs, frames)` spectra, of which the survey saw every `STRIDE`th frame."""
    level, frequencies = total_power(spectra), seen.units.frequencies
    (varying, attacks), cues = attacks_of(level, frequencies), Cues()
    for name, values in (("sound", varying), ("attack", attacks)):
        own = _pitch_cues(values, frequencies) | _envelope_cues(band_magnitudes(values, frequencies))
        cues |= {f"{name}_{cue}": value[::STRIDE] for cue, value in own.items()}
    loudness = band_magnitudes(varying, frequencies).sum(axis=0)
    top = np.quantile(loudness, 0.95)
    loudness = cues["loudness"] = np.minimum(loudness / top, 1)[::STRIDE]
    for name in LASTING:
        cues[f"nearby_{name}"] = _around(cues[name] * loudness) / (_around(loudness) + 1e-9)
    noise = np.log(band_magnitudes(noise_floor(level), frequencies).sum() / top + 1e-6)
    for name, value in (("incoherence", seen.incoherence), ("asymmetry", seen.asymmetry), ("noise", noise)):
        cues[name] = np.full(len(loudness), value)
    return Frames({name: values.astype(np.float32) for name, values in cues.items()}, loudness)


def _around(values: np.ndarray, reach: int = SYLLABLE - 1) -> np.ndarray:
    return windowed_sum(windowed_sum(values.T, reach), reach).T / (2 * reach + 1) ** 2


def _neighbours(values: np.ndarray, reach: int) -> np.ndarray:
    """Return the neighbours of each value along the first axis, in a new last axis."""
    padded = np.pad(values, [(reach, reach)] + [(0, 0)] * (values.ndim - 1), mode="edge")
    return sliding_window_view(padded, 2 * reach + 1, axis=0)


def _earlier(values: np.ndarray, frames: int) -> np.ndarray:
    return values[..., np.clip(np.arange(values.shape[-1]) - frames, 0, values.shape[-1] - 1)]


def _glides(scores: np.ndarray) -> np.ndarray:
    """Return `(pitches, frames)` scores of the best glide through each pitch, over five frames."""
    near, far = (_neighbours(scores, reach).max(axis=2) for reach in (2, 4))
    return (
        0.3 * scores
        + 0.22 * (_earlier(near, 1) + _earlier(near, -1))
        + 0.13 * (_earlier(far, 2) + _earlier(far, -2))
    )


def _pitch_cues(level: np.ndarray, frequencies: np.ndarray) -> Cues:
    """Return how well one pitch explains `(freqs, frames)` power, and how well a second explains the rest."""
    combs, pitches = combs_for(frequencies), np.log(PITCHES)
    compressed = level[combs.low] ** np.float32(0.2)
    scores, lengths = combs.match(compressed)
    scores /= lengths + np.float32(1e-9)
    glides = _glides(scores)
    best, salience = glides.argmax(axis=0), glides.max(axis=0)
    explained = scores[best, np.arange(len(best))]
    rest = (scores - combs.likeness[best].T * explained) / np.sqrt(np.maximum(1 - explained**2, 1e-3))
    seconds = _glides(rest) * unrelated_pitches()[best].T
    heard, comb = (each[: len(each) // 3] for each in (combs.fine @ compressed, combs.templates[best].T))
    sizes = np.linalg.norm(heard, axis=0) * np.linalg.norm(comb, axis=0) + 1e-6
    step = near_octave(_earlier(pitches[best], 2) - _earlier(pitches[best], -3))
    return {
        "salience": salience,
        "instant_salience": scores.max(axis=0),
        "low_harmonics": (heard * comb).sum(axis=0) / sizes,
        "ripple": lengths / compressed.mean(axis=0),
        "pitch": pitches[best],
        "second": seconds.max(axis=0),
        "interval": np.abs(pitches[seconds.argmax(axis=0)] - pitches[best]),
        "leap": step * np.minimum(_earlier(salience, 2), _earlier(salience, -3)),
    }


def _envelope_cues(bands: np.ndarray) -> Cues:
    """Return how `(BANDS, frames)` magnitudes swing: two voices fill each other's lulls, and swing apart."""
    floor, loudness = 0.01 * bands.mean(), np.log(bands.sum(axis=0))
    logs = np.log(bands + floor)
    swings = logs - _around(logs, SYLLABLE) / _around(np.ones(len(loudness)), SYLLABLE)
    levels = logs - np.log(np.quantile(bands, 0.9, axis=1, keepdims=True) + floor)
    middle, high = (swings[slice(*REGISTERS[name])].mean(axis=0) for name in ("middle", "high"))
    return {
        **{f"over_lull_{n}": loudness - _neighbours(loudness, n).min(axis=1) for n in (4, 10, 25)},
        **{name: levels[slice(*span)].mean(axis=0) for name, span in REGISTERS.items()},
        "swing": _around((swings**2).mean(axis=0)),
        "unevenness": levels.std(axis=0),
        "comodulation": _around(middle * high) / np.sqrt(_around(middle**2) * _around(high**2) + 1e-9),
    }
