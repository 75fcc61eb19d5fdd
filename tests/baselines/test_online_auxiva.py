import numpy as np
import pytest

import baselines
from baselines import Problem
from baselines.online_auxiva import CONTRASTS, START, _demix
from tests import voices
from tests.spectra import gaussian

RATE = voices.RATE


def separated(mixture, **options):
    return baselines.separate("online-auxiva", Problem(mixture, RATE, 2), **options)


def last_second(images, estimates):
    """The worse talker's SI-SDR, in the better order."""
    return max(voices.si_sdrs(images[:, -RATE:], estimates[::way, -RATE:]).min() for way in (1, -1))


def by_the_equations(frames, forgetting, power, iterations):
    level = np.sqrt(np.mean(np.abs(frames[0]) ** 2))
    demixing = np.tile(np.eye(2, dtype=complex) / level, (frames.shape[1], 1, 1))
    covariances = START * level**2 * np.tile(np.eye(2, dtype=complex), (2, frames.shape[1], 1, 1))
    for x in frames:
        past = covariances.copy()
        for k in [0, 1] * iterations:
            r = np.sqrt(np.mean(np.abs(np.sum(demixing[:, k] * x, axis=1)) ** 2))
            covariances[k] = (
                forgetting * past[k] + (1 - forgetting) * x[:, :, None] * x[:, None].conj() / r**power
            )
            w = np.linalg.inv(demixing @ covariances[k])[:, :, k]
            demixing[:, k] = (
                w.conj() / np.sqrt(np.einsum("fi,fij,fj->f", w.conj(), covariances[k], w))[:, None]
            )
        yield np.linalg.inv(demixing) * np.einsum("fkc,fc->fk", demixing, x)[:, None]


@pytest.mark.parametrize("power", CONTRASTS.values())
def test_the_kernel_follows_the_equations(power):
    frames = np.ascontiguousarray(gaussian(0, 40, 9, 2), complex)
    assert np.allclose(_demix(frames, 0.96, power, 2), [*by_the_equations(frames, 0.96, power, 2)], atol=1e-4)


@pytest.mark.parametrize("contrast", CONTRASTS)
def test_it_undoes_known_delays_and_gains(contrast):
    images = voices.placed([2, -3], [3, -4], voices.voices(2, 8))
    estimates = separated(images.sum(axis=0), contrast=contrast)
    assert last_second(images, estimates) > 15
    assert np.allclose(estimates.sum(axis=0), images.sum(axis=0))


def test_with_still_talkers_it_ends_near_pyroomacoustics_batch_method():
    mixture = voices.placed([2, -3], [3, -4], voices.voices(2, 8)).sum(axis=0)
    batch = baselines.separate("auxiva", Problem(mixture, RATE, 2), iterations=15)
    assert last_second(batch, separated(mixture)) > 15


def test_forgetting_lets_it_follow_a_change_of_places():
    rng = np.random.default_rng(0)  # the method's own model: noise whose level changes
    dry = rng.standard_normal((2, 12 * RATE)) * np.repeat(rng.exponential(size=(2, 120)), RATE // 10, axis=1)
    before, after = (voices.placed(*place, dry) for place in ([[2, -3], [3, -4]], [[6, 0], [9, 0]]))
    images = np.concatenate([before[:, : 4 * RATE], after[:, 4 * RATE :]], axis=1)
    estimates = separated(images.sum(axis=0), forgetting=0.97)
    settled, moved, again = (last_second(images[:, : k * RATE], estimates[:, : k * RATE]) for k in (4, 5, 12))
    assert moved < 3 and min(settled, again) > 20


def test_it_looks_no_further_ahead_than_its_window():
    mixture = voices.placed([2, -3], [3, -4]).sum(axis=0)
    changed = mixture * (np.arange(len(mixture)) < RATE)[:, None]
    first = np.flatnonzero((separated(mixture, ms=32) != separated(changed, ms=32)).any(axis=(0, 2)))[0]
    assert RATE - 512 <= first <= RATE


def test_neither_the_gain_nor_silence_nor_a_dead_channel_upsets_it():
    mixture = np.pad(voices.placed([2, -3], [3, -4]).sum(axis=0), ((RATE, RATE), (0, 0)))
    assert np.allclose(separated(2.0**-20 * mixture) * 2**20, separated(mixture))
    assert np.allclose(separated(mixture * [1, 0], forgetting=0.9).sum(axis=0), mixture * [1, 0])
