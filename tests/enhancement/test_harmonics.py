"""Pitch as a cue, on sums of harmonics whose pitches are known."""

import numpy as np
import pytest

from binsep.audio.stft import Framing
from binsep.enhancement.combs import PITCHES, combs_for
from binsep.enhancement.harmonics import favour_harmonics
from tests.voices import RATE

FRAMING = Framing.for_rate(RATE, 0.08)
FREQUENCIES = FRAMING.frequencies(RATE)


def power_of(sound):
    return (np.abs(FRAMING.analyse(sound)[:, 4:-4]) ** 2 + 1e-2).astype(np.float32)


def buzz(pitch):
    numbers = np.arange(1, 3000 // pitch)[:, None]
    return power_of((np.cos(2 * np.pi * pitch * numbers * np.arange(RATE) / RATE) / numbers).sum(axis=0))


def leaning(share):
    """Masks that only lean to the right source."""
    return np.array([0.3 + 0.4 * share, 0.7 - 0.4 * share])


@pytest.mark.parametrize("pitch", np.random.default_rng(0).uniform(80, 350, 5))
def test_the_best_comb_is_at_the_pitch(pitch):
    combs = combs_for(FREQUENCIES)
    scores, lengths = combs.match(buzz(pitch)[combs.low] ** 0.2)
    np.testing.assert_allclose(PITCHES[scores.argmax(axis=0)], pitch, rtol=0.02)
    assert (scores <= lengths * 1.001).all()


@pytest.mark.parametrize("pitches", [(110, 187), (125, 230), (163, 207)])
def test_each_voice_takes_more_of_its_own_harmonics(pitches):
    low, high = map(buzz, pitches)
    level, share = low + high, low / (low + high)
    masks = leaning(share)
    favour_harmonics(masks, leaning(share), level, FREQUENCIES, 2)
    before, after = (np.average((mask - share) ** 2, weights=level) for mask in (leaning(share)[0], masks[0]))
    assert after < before / 2
    np.testing.assert_allclose(masks.sum(axis=0), 1, atol=1e-5)


@pytest.mark.parametrize(("own", "other"), [(163, 207), (207, 163)])
def test_a_voice_keeps_to_its_own_range_where_another_leaks_in(own, other):
    level = buzz(own)
    level[:, :6] += buzz(other)[:, :6]
    masks = np.full((2, *level.shape), 0.5, np.float32)
    favour_harmonics(masks, masks.copy(), level, FREQUENCIES, 1)
    shares = {pitch: masks[0, np.abs(FREQUENCIES - 2 * pitch).argmin(), :5].mean() for pitch in (own, other)}
    assert shares[own] > 0.7 > shares[other]


def test_noise_has_no_harmonics_to_take():
    level = power_of(np.random.default_rng(0).normal(size=RATE))
    start = leaning(np.random.default_rng(1).random(level.shape, np.float32))
    masks = start.copy()
    favour_harmonics(masks, start, level, FREQUENCIES, 2)
    assert np.abs(masks - start)[:, combs_for(FREQUENCIES).rows].mean() < 0.15
