import numpy as np
import pyloudnorm
import pytest
from scipy.signal import welch

from binsep import BinsepError
from binsep.listening import make_anchors
from binsep.listening.preparing.levelling import loudness
from tests.listening.made_up import RATE, voices


def test_a_full_scale_tone_has_the_standards_loudness():
    tone = np.sin(2 * np.pi * 997 * np.arange(48_000) / 48_000)
    assert loudness(tone, 48_000) == pytest.approx(-3.01, abs=0.1)
    assert loudness(1e-5 * tone, 48_000) == pytest.approx(-103.01, abs=0.1)


def test_the_distorted_target_is_low_passed_and_loses_a_fifth():
    target, other = voices(4)[..., 0]
    anchor = make_anchors([target, other], RATE).target
    frequencies, (before, after) = welch(np.stack([target, anchor]), RATE)
    assert after[frequencies > 3800].sum() < 1e-4 * before[frequencies > 3800].sum()
    low_spectrum = np.fft.rfft(target) * (np.fft.rfftfreq(len(target), 1 / RATE) < 3400)
    low = np.fft.irfft(low_spectrum)
    assert anchor @ low / (low @ low) == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize("kind", ["interference", "artifacts"])
def test_what_is_added_is_as_loud_as_the_target(kind):
    target, *others = voices(2, count=3) * [[[1]], [[0.01]], [[0.03]]]
    added = getattr(make_anchors([target, *others], RATE), kind) - target
    measure = pyloudnorm.Meter(RATE).integrated_loudness
    assert measure(added) == pytest.approx(measure(target), abs=0.01)


def test_the_interference_is_the_other_sources_and_the_noise_is_sparse():
    target, *others = voices(2, count=3)[..., 0]
    anchors = make_anchors([target, *others], RATE)
    assert np.corrcoef(anchors.interference - target, sum(others))[0, 1] == pytest.approx(1)
    # Keeping a share p of the coefficients leaves a correlation of about the root of p.
    assert 0.07 < np.corrcoef(anchors.artifacts - target, target)[0, 1] < 0.2


def test_the_seed_decides_and_the_image_stays_in_place():
    first, again, other = (make_anchors(voices(), RATE, seed=seed).artifacts for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)
    assert np.allclose(first[:, 1], first[:, 0] / 2)


@pytest.mark.parametrize(
    ("references", "cause"),
    [
        (voices(count=1), "one other source"),
        ([voices()[0], voices(1)[0]], "one shape"),
        (voices(0.2), "needs 0.4 s"),
        (voices() * [[[0]], [[1]]], "the target is silent"),
        (voices() * [[[1]], [[0]]], "the interference is silent"),
        (voices() * np.nan, "NaN"),
    ],
)
def test_unusable_references_are_refused(references, cause):
    with pytest.raises(BinsepError, match=cause):
        make_anchors(references, RATE)
