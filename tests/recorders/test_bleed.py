"""Which channels share sound, on mixtures whose answer is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from binsep.recorders.screening.bleed import Bleed
from tests.voices import RATE, voices


def bleed_of(audio):
    return Bleed.of(lambda start, stop: audio[start:stop], len(audio), RATE, range(audio.shape[1]))


@pytest.mark.parametrize("seed", range(8))
def test_groups_are_found_whatever_the_gains_and_delays(seed):
    rng, dry = np.random.default_rng(seed), voices(4, 5)
    owners = rng.integers(4, size=rng.integers(3, 9))
    heard = [np.roll(dry[owner], rng.integers(300)) * 10 ** rng.uniform(-2, 0) for owner in owners]
    audio = np.transpose(heard) + 1e-4 * rng.standard_normal((dry.shape[1], len(owners)))
    audio += 0.01 * np.sin(2 * np.pi * 450 * np.arange(len(audio)) / RATE)[:, None]  # hum is no bleed
    found = bleed_of(audio).groups(range(len(owners)))
    assert set(found) == {tuple(np.flatnonzero(owners == owner)) for owner in owners}


def test_a_channel_that_starts_late_still_joins():
    voice = voices(1, 13)[0]
    audio = np.c_[voice, np.roll(voice, 9), np.roll(voice, 20) * (np.arange(len(voice)) > 10 * RATE)]
    assert bleed_of(audio).groups(range(3)) == ((0, 1, 2),)


@given(st.integers(-4800, 4800))
def test_a_latency_is_measured_to_the_sample(samples):
    voice = voices(1, 3)[0]
    assert bleed_of(np.c_[voice, np.roll(voice, samples)]).lag(1, [0]) * RATE == pytest.approx(samples, abs=1)
