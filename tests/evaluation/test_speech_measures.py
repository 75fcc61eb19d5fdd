import sys

import numpy as np
import pesq as pesq_package
import pystoi
import pytest
from scipy.signal import resample_poly

from binsep import BinsepError, BinsepWarning
from binsep.evaluation import pesq, pesq_scores, stoi
from tests.evaluation.signals import RATE, degraded, voices, white

CLEAN, NOISY = voices(2, 2.5)[0], degraded(voices(2, 2.5), leak=0.1, hiss=0.01)[0]


@pytest.mark.parametrize(("rate", "mode"), [(16000, "nb"), (16000, "wb"), (8000, "nb")])
def test_pesq_is_the_packages(rate, mode):
    pair = resample_poly([CLEAN, NOISY], rate, RATE, axis=1)
    assert pesq(*pair, rate, mode) == pytest.approx(pesq_package.pesq(rate, *pair, mode), abs=1e-4)


def test_a_perfect_estimate_tops_both_scales_at_any_level():
    assert pesq_scores(CLEAN, CLEAN * 1e-40, RATE) == pytest.approx((4.5, 4.549), abs=1e-3)
    assert pesq_scores(CLEAN, CLEAN, RATE, "wb") == pytest.approx((np.nan, 4.644), abs=1e-3, nan_ok=True)


@pytest.mark.parametrize("measure", [pesq, stoi])
def test_other_rates_and_stereo(measure):
    clean, noisy = resample_poly([CLEAN, NOISY], 441, 160, axis=1)
    with pytest.warns(BinsepWarning, match="averaged"):
        score = measure(clean, np.c_[noisy, noisy], 44100)
    assert score == pytest.approx(measure(CLEAN, NOISY, RATE), abs=0.01)


def test_wide_band_at_8_khz_gets_a_notice():
    with pytest.warns(BinsepWarning, match="adds no bandwidth"):
        assert pesq(CLEAN[::2], CLEAN[::2], 8000, "wb") > 4.6


def test_more_than_fifty_utterances_score_as_a_few_do():
    burst = np.pad(white(1800) * 0.1, (900, 900))  # about as many utterances a second as PESQ can find
    clean = np.tile(burst, 130)
    noisy = clean + 0.002 * white(len(clean), seed=1)
    few = slice(20 * len(burst))
    assert pesq(clean, noisy, 8000) == pytest.approx(
        pesq_package.pesq(8000, clean[few], noisy[few], "nb"), abs=0.1
    )


def test_a_long_pause_has_no_weight_but_a_dropout_has():
    speech, pause = CLEAN[::2], np.zeros(40 * 8000)
    clean = np.r_[speech, pause, speech]
    assert pesq_scores(clean, clean, 8000).raw == pytest.approx(4.5, abs=1e-3)
    with pytest.warns(BinsepWarning, match="silent in the segment"):
        assert pesq_scores(clean, np.r_[speech, pause, 0 * speech], 8000).raw == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize(
    ("measure", "reference", "estimate", "reason"),
    [
        (pesq, CLEAN[:3999], NOISY[:3999], "it needs 0.25 s"),
        (pesq, 0 * CLEAN, NOISY, "reference is silent"),
        (pesq, CLEAN, 0 * NOISY, "estimate is silent"),
        (pesq, np.pad(white(800), 19600), NOISY, "no utterance"),
        (stoi, white(100), white(100), "under 0.4 s of speech"),
        (stoi, np.pad(white(800), 19600), NOISY, "under 0.4 s of speech"),
        (stoi, CLEAN, 0 * NOISY, "estimate is silent"),
    ],
)
def test_too_short_or_too_silent_is_nan_with_the_reason(measure, reference, estimate, reason):
    with pytest.warns(BinsepWarning, match=reason) as caught:
        assert np.isnan(measure(reference, estimate, RATE))
    assert len(caught) == 1


@pytest.mark.parametrize("extended", [False, True])
def test_stoi_is_the_packages(extended):
    expected = pystoi.stoi(CLEAN, NOISY, RATE, extended)
    assert stoi(CLEAN, NOISY * 1e-20, RATE, extended=extended) == pytest.approx(expected)


def test_estoi_is_repeatable_and_leaves_the_global_generator_alone():
    gapped = NOISY * (np.arange(len(NOISY)) < RATE)  # where it is silent, pystoi scores its own dither
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    assert stoi(CLEAN, gapped, RATE, extended=True) == stoi(CLEAN, gapped, RATE, extended=True)
    assert np.array_equal(np.random.get_state()[1], before)  # noqa: NPY002


@pytest.mark.parametrize(("measure", "package", "extra"), [(pesq, "pesq", "pesq"), (stoi, "pystoi", "stoi")])
def test_a_missing_extra_says_how_to_get_it(monkeypatch, measure, package, extra):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(BinsepError, match=rf"pip install .*\[{extra}\]"):
        measure(CLEAN, NOISY, RATE)


def test_bad_options_are_named():
    with pytest.raises(BinsepError, match="not 'swb'"):
        pesq(CLEAN, NOISY, RATE, "swb")
    with pytest.raises(BinsepError, match="rate must be"):
        stoi(CLEAN, NOISY, 0)
