"""A known room: each talker's reverberation is their sound through decaying noise."""

import numpy as np
import pytest
from scipy.signal import oaconvolve

from binsep.files.revising.removal import without

RATE, SECONDS = 8_000, 21


def removed(*parts):
    readers = [lambda start, stop, part=part: part[start:stop] for part in parts]
    return np.concatenate(list(without(*readers, len(parts[0]), RATE)))


def decibels(signal, reference):
    return 10 * np.log10(np.sum(signal**2) / np.sum(reference**2))


@pytest.mark.parametrize(("t60", "scale"), [(0.3, 1e-9), (1.0, 3e4)])
def test_the_person_goes_and_the_others_reverberation_and_the_noise_stay(t60, scale):
    rng, time = np.random.default_rng(0), np.arange(SECONDS * RATE) / RATE
    phase, syllables = time % 7, np.sin(2 * np.pi * 2 * time) ** 4
    dry = [
        scale * rng.standard_normal((len(time), 2)) * (syllables * on)[:, None]
        for on in (phase < 2, abs(phase - 4) < 1)
    ]
    tail = (
        rng.standard_normal((2, RATE, 2)) * ((time[:RATE] > 0.032) * 10 ** (-3 * time[:RATE] / t60))[:, None]
    )
    tail *= 0.5 / np.linalg.norm(tail, axis=1, keepdims=True)
    own, theirs = (oaconvolve(*both, axes=0)[: len(time)] for both in zip(dry, tail, strict=True))
    noise = 1e-3 * scale * rng.standard_normal(own.shape)
    result = removed(*dry, own + theirs + noise)
    assert decibels(result[phase < 2.9], own[phase < 2.9]) < -30
    assert decibels((result - dry[1] - theirs)[phase > 3], theirs[phase > 3]) < -20
    assert decibels(result[phase > 6.5], noise[phase > 6.5]) == pytest.approx(0, abs=1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("samples", [100, SECONDS * RATE])
def test_removing_a_silent_person_changes_nothing(samples):
    others, residual = np.random.default_rng(0).standard_normal((2, samples, 1))
    residual[: samples // 2] = others[: samples // 2] = 0
    np.testing.assert_allclose(removed(0 * others, others, residual), others + residual, atol=1e-4)
