"""Separate a chunk with its masks, and measure the outputs: does each sound like speech, and like the others?

Nothing is decided here. The measurements are features for the fitted scorer.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from binsep.audio.combs import PITCHES, combs_for
from binsep.audio.levels import noise_floor, windowed_sum
from binsep.diarisation.features import near_best
from binsep.diarisation.observation import Observation
from binsep.diarisation.voices import mask_pitches, mel_filters
from binsep.engine.cacgmm import Expectation

BANDS = 24
FLOOR = 1e-3  # of an output's mean power: onsets further down are leakage
ACTIVE = (
    0.15,
    0.5,
)  # an output's share of a frame's loudness at which it starts to count, and counts in full
VOICED = (0.3, 0.5)  # the same for the salience of its pitch
SAME_PITCH, NEXT_PITCH = 0.04, 0.1  # natural logarithms of ratios: within a frame, and two frames on
LEAP = 0.15  # the same from one frame to the next, which one voice seldom makes
PITCH_BINS = 20
LOW_AND_HIGH = (slice(2, 8), slice(10, 20))  # of the `BANDS`: the first formant's, and the higher ones'
SYLLABLE, PHRASE = 3, 12  # frames

CROWDING = ("second_pitch", "pitch_leaps", "lulls", "comodulation")
RELATIONS = (
    "onsets",
    "envelopes",
    "overlap",
    "alike_in_overlap",
    "spatial_overlap",
    "unison",
    "two_pitches",
    "mask_unison",
    "borrowed_pitch",
    "borrowed_pitch_weight",
    "confusion",
    "lagged_confusion",
    "handovers",
    "smooth_handovers",
    "broken_handovers",
)


class Outputs(NamedTuple):
    """What the outputs of a chunk's classes show.

    Attributes:
        features: `(sources,)` values by name.
        relations: `(sources, sources, len(RELATIONS))` sums over the frames, so that those of chunks add up.
        pitches: `(sources, PITCH_BINS)` histograms.
        spectra: `(sources, BANDS)` mean log mel spectra of the active frames, without their level.
    """

    features: dict[str, np.ndarray]
    relations: np.ndarray
    pitches: np.ndarray
    spectra: np.ndarray


class _Frames(NamedTuple):
    """The outputs through time, as `(sources, frames)` unless said."""

    logs: np.ndarray  # (sources, BANDS, frames) log mel power
    loudness: np.ndarray
    shares: np.ndarray  # of the frame's loudness
    active: np.ndarray  # from 0 to 1
    pitch: np.ndarray  # natural logarithm of Hz
    combs: np.ndarray  # (sources, pitches, frames) how well each pitch fits
    salience: np.ndarray
    voiced: np.ndarray  # from 0 to 1, and no more than `active`


def measure_outputs(seen: Observation, fit: Expectation, scale: float) -> Outputs:
    """Return what a fit with posteriors and losses makes of a chunk that was divided by `scale`."""
    level, masks, frequencies = seen.voicing.level, fit.posteriors, seen.units.frequencies
    varying = np.maximum(level - 2 * noise_floor(level), np.float32(0.05) * level)
    powers = masks * masks * varying
    frames = _frames(powers, frequencies)
    by_mask = mask_pitches(masks[:-1], seen.onsets, frequencies)
    spectra = _mean(frames.logs, frames.active[:, None])
    attacks = varying * np.square(np.square(seen.onsets))
    whole = _crowding(_frames(np.stack([attacks, 0 * attacks]), frequencies), frequencies)
    features = _speech_features(frames) | _crowding(frames, frequencies)
    features |= {f"mixture_{name}": value.repeat(len(spectra)) for name, value in whole.items()} | {
        "harmonicity": by_mask.harmonicity,
        "steadiness": 1 - _mean((varying / (level + 1e-20)).ravel() ** 0.5, _rows(masks[:-1] ** 2)),
        "sharpness": _mean(_mean(seen.onsets.T, seen.units.weights[:, : seen.units.frames].T), frames.active),
        "level": 20 * (np.log10(scale) + np.log10(near_best(frames.loudness))),
    }
    relations = _relations(frames) | _mask_relations(seen, fit) | {"mask_unison": by_mask.products}
    bins = np.log(np.geomspace(PITCHES[0], PITCHES[-1], PITCH_BINS))
    nearness = np.maximum(1 - np.abs(frames.pitch[..., None] - bins) / (1.5 * (bins[1] - bins[0])), 0)
    return Outputs(
        features,
        np.stack([relations[name] for name in RELATIONS], axis=2).astype(np.float32),
        np.einsum("kt,ktp->kp", frames.voiced, nearness),
        spectra - spectra.mean(axis=1, keepdims=True),
    )


def _mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.vecdot(values, weights) / (weights.sum(axis=-1) + 1e-6)


def _rows(values: np.ndarray) -> np.ndarray:
    return values.reshape(len(values), -1)


def _gram(values: np.ndarray) -> np.ndarray:
    return _rows(values) @ _rows(values).T


def _ramp(values: np.ndarray, ends: tuple[float, float]) -> np.ndarray:
    return np.clip((values - ends[0]) / (ends[1] - ends[0]), 0, 1)


def _around(values: np.ndarray, reach: int) -> np.ndarray:
    return windowed_sum(values.T, reach).T / (2 * reach + 1)


def _frames(powers: np.ndarray, frequencies: np.ndarray) -> _Frames:
    """Describe the `(sources + 1, freqs, frames)` power of the outputs and of the garbage class."""
    bands = mel_filters(frequencies, BANDS) @ powers + np.float32(1e-20)
    loudness = np.sqrt(bands).sum(axis=1)
    shares, bands, loudness = (loudness / loudness.sum(axis=0))[:-1], bands[:-1], loudness[:-1]
    active = _ramp(shares, ACTIVE) * loudness / (loudness + 0.15 * near_best(loudness)[:, None])
    combs = combs_for(frequencies)
    scores, lengths = combs.match(powers[:-1, combs.low] ** np.float32(0.2))
    scores /= lengths[:, None] + np.float32(1e-9)
    salience = scores.max(axis=1)
    return _Frames(
        np.log(bands + FLOOR * bands.mean(axis=(1, 2), keepdims=True)),
        loudness,
        shares,
        active,
        np.log(PITCHES)[scores.argmax(axis=1)],
        scores,
        salience,
        active * _ramp(salience, VOICED),
    )


def _speech_features(frames: _Frames) -> dict[str, np.ndarray]:
    """Return what tells speech from music and noise: it glides in pitch, and changes with every syllable."""
    logs, loudness, shares, active, pitch, _, salience, voiced = frames
    glides, both = np.abs(np.diff(pitch)), np.minimum(voiced[:, 1:], voiced[:, :-1])
    shapes = logs - logs.mean(axis=1, keepdims=True)
    lasting = np.minimum(active[:, SYLLABLE:], active[:, :-SYLLABLE])
    changes = np.abs(shapes[..., SYLLABLE:] - shapes[..., :-SYLLABLE]).mean(axis=1)
    phrases, nearby = _around(loudness, PHRASE // 2), _around(active, PHRASE // 2) ** 2
    depths = np.log(loudness / phrases + 0.05)
    spread = np.exp(0.5 * shapes)
    spread /= spread.sum(axis=1, keepdims=True)
    centroids = np.linspace(0, 1, BANDS) @ spread
    return {
        "activity": active.sum(axis=1),
        "dominance": near_best(_around(shares, SYLLABLE)),
        "mean_share": _mean(shares, loudness),
        "salience": _mean(salience, active),
        "voicing": voiced.sum(axis=1) / (active.sum(axis=1) + 1),
        "pitch": _mean(pitch, voiced),
        "pitch_held": _mean(glides < 0.006, both),
        "pitch_glides": _mean((glides >= 0.006) & (glides < NEXT_PITCH), both),
        "spectral_change": _mean(changes, lasting),
        "modulation": np.sqrt(_mean(depths**2, nearby)),
        "flutter": _mean(np.abs(np.diff(depths)), nearby[:, 1:]) / (_mean(np.abs(depths), nearby) + 1e-6),
        "centroid": _mean(centroids, active),
        "centroid_spread": _mean(np.abs(centroids - _mean(centroids, active)[:, None]), active),
        "bass": _mean(spread[:, :2].sum(axis=1), active),
        "treble": _mean(spread[:, -BANDS // 3 :].sum(axis=1), active),
    }


def _crowding(frames: _Frames, frequencies: np.ndarray) -> dict[str, np.ndarray]:
    """Return signs that an output holds two voices: they vie for the pitch, and fill each other's lulls."""
    logs, loudness, _, _, pitch, combs, salience, voiced = frames
    best = combs.argmax(axis=1)
    unexplained = combs - combs_for(frequencies).likeness[best].mT * salience[:, None]
    second = (unexplained * unrelated_pitches()[best].mT).max(axis=1) / np.sqrt(
        np.maximum(1 - salience**2, 1e-3)
    )
    leaps, phrases = near_octave(np.diff(pitch)) > LEAP, _around(loudness, PHRASE)
    bands = np.exp(0.5 * logs).reshape(-1, logs.shape[2])
    swings = np.log(bands / (_around(bands, PHRASE // 2) + 1e-20) + 0.05).reshape(logs.shape)
    swings = (swings - _mean(swings, phrases[:, None])[..., None]) * np.sqrt(phrases[:, None])
    swings /= np.sqrt(np.vecdot(swings, swings))[..., None] + 1e-20
    return {
        "second_pitch": _mean(second, voiced),
        "pitch_leaps": _mean(leaps, np.minimum(voiced[:, 1:], voiced[:, :-1])),
        "lulls": _mean(loudness < 0.5 * phrases, phrases),
        "comodulation": np.vecdot(*(swings[:, own].mean(axis=1) for own in LOW_AND_HIGH)),
    }


def _relations(frames: _Frames) -> dict[str, np.ndarray]:
    """Return how the outputs go together. Parts of one person rise together, and share their pitch."""
    logs, loudness, shares, active, pitch, combs, salience, voiced = frames
    rises, envelopes = np.maximum(np.diff(logs), 0), np.sqrt(loudness / loudness.mean(axis=1, keepdims=True))
    shapes = logs - _mean(logs, active[:, None])[..., None]
    shapes -= shapes.mean(axis=1, keepdims=True)
    shapes /= np.sqrt(np.einsum("kbt,kbt->kt", shapes, shapes))[:, None] + 1e-6
    overlap, sung = np.minimum(active[:, None], active), np.minimum(voiced[:, None], voiced)
    in_unison = near_octave(pitch[:, None] - pitch) < SAME_PITCH
    # How well the harmonics of each output fit the pitch of each other one, if both are loud.
    fits = combs[:, combs.argmax(axis=1), np.arange(combs.shape[2])] / (salience + 1e-6)
    weights = np.sqrt(active[:, None] * voiced) * overlap
    # One output gives way to another within two frames.
    leads = shares**4 / (shares**4).sum(axis=0).clip(1e-20)
    falls, climbs = (np.maximum(sign * (leads[:, 2:] - leads[:, :-2]), 0) for sign in (-1, 1))
    handovers = (falls * active[:, :-2])[:, None] * (climbs * active[:, 2:])
    pitched = (falls * voiced[:, :-2])[:, None] * (climbs * voiced[:, 2:])
    smooth = near_octave(pitch[:, None, :-2] - pitch[:, 2:]) < NEXT_PITCH
    return {
        "onsets": _gram(rises - rises.mean(axis=2, keepdims=True)),
        "envelopes": _gram(envelopes - _around(envelopes, PHRASE // 2)),
        "overlap": overlap.sum(axis=2),
        "alike_in_overlap": np.vecdot(overlap, np.einsum("kbt,lbt->klt", shapes, shapes)),
        "unison": np.vecdot(sung, in_unison),
        "two_pitches": np.vecdot(sung, ~in_unison),
        "borrowed_pitch": _both_ways(np.vecdot(weights, fits)),
        "borrowed_pitch_weight": _both_ways(weights.sum(axis=2)),
        "handovers": _both_ways(handovers.sum(axis=2)),
        "smooth_handovers": _both_ways(np.vecdot(pitched, smooth)),
        "broken_handovers": _both_ways(np.vecdot(pitched, ~smooth)),
    }


def near_octave(intervals: np.ndarray) -> np.ndarray:
    """Return how far log ratios are from a unison or an octave, which pitch trackers confuse."""
    return np.minimum(np.abs(intervals), np.abs(np.abs(intervals) - np.log(2)))


@cache
def unrelated_pitches() -> np.ndarray:
    """Return `(pitches, pitches)` flags: which two of the `PITCHES` are not one voice's."""
    return near_octave(np.log(PITCHES[:, None] / PITCHES)) > NEXT_PITCH


def _both_ways(sums: np.ndarray) -> np.ndarray:
    return sums + sums.T


def _mask_relations(seen: Observation, fit: Expectation) -> dict[str, np.ndarray]:
    """Return how far the classes take the same units, and how far each is needed in the same frames."""
    count = seen.units.frames
    taken = _rows(fit.posteriors[:-1] * np.sqrt(seen.units.weights[:, :count]))
    needed = np.clip(fit.losses[:-1, :count] / np.sqrt(fit.shares.sum(axis=(0, 1))[:count] + 5) - 0.5, 0, 2)
    return {
        "confusion": _gram(taken),
        "lagged_confusion": _both_ways(taken[:, 1:] @ taken[:, :-1].T),
        "spatial_overlap": np.minimum(needed[:, None], needed).sum(axis=2),
    }
