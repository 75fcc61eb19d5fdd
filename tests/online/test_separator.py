"""The interface of `OnlineSeparator`: causality, delay, and what it refuses."""

import subprocess
import sys
import time
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import correlate

import binsep
from binsep.audio.resampling import resample
from binsep.online import stream
from tests.online.hearing import heard
from tests.voices import RATE, scene, si_sdr, si_sdrs, voices


@cache
def two():
    return scene("A", [-40, 40], 4, snr=40).mixture


def fed(audio, size, **options):
    with binsep.OnlineSeparator(RATE, **options) as separator:
        blocks = [separator.process(audio[first : first + size]) for first in range(0, len(audio), size)]
    return np.concatenate(blocks, axis=1)


@pytest.mark.parametrize("options", [{}, {"geometry": "head", "toward": 40}])
def test_flush_gives_what_silence_would_push_out(options):
    audio = two()[: 2 * RATE]
    with binsep.OnlineSeparator(RATE, **options) as separator:
        separator.process(audio)
        last = separator.flush()
    longer = fed(np.pad(audio, ((0, RATE), (0, 0))), RATE, **options)
    assert last.shape[1] == separator.delay and last.any()
    np.testing.assert_array_equal(last, longer[:, len(audio) : len(audio) + separator.delay])


@pytest.mark.parametrize("options", [{}, {"geometry": "head", "toward": 40, "latency": 0.03}])
def test_blocks_of_any_size_give_the_same_samples(options):
    audio = two()[: 5 * RATE // 2]
    whole = fed(audio, len(audio), **options)
    assert whole[-1 if options else 1].any()
    for size in (1, 160, 977):
        np.testing.assert_array_equal(fed(audio, size, **options), whole)


@settings(max_examples=4)
@given(st.integers(RATE, 3 * RATE))
def test_a_change_from_some_sample_on_changes_no_earlier_output(first):
    changed = two().copy()
    changed[first:] = changed[first:, ::-1]
    before, after = fed(two(), 977), fed(changed, 977)
    np.testing.assert_array_equal(before[:, :first], after[:, :first])
    assert not np.array_equal(before[:, first : first + 160], after[:, first : first + 160])


def test_a_slow_thread_changes_nothing(monkeypatch):
    prompt, survey, calls = fed(two(), 160), stream.survey, []

    def slow(*arguments):
        calls.append(time.sleep(0.1))
        return survey(*arguments)

    monkeypatch.setattr(stream, "survey", slow)
    np.testing.assert_array_equal(fed(two(), 160), prompt)
    assert calls


@given(st.sampled_from([8_000, 11_025, 16_000, 44_100, 48_000]), st.floats(0.004, 0.1))
@settings(max_examples=8)
def test_the_delay_is_true_and_within_the_latency(rate, latency):
    audio = resample(voices(1, 2).T * [1, 0.5], RATE, rate)
    with binsep.OnlineSeparator(rate, 1, latency, dereverb=False) as separator:
        (output,) = separator.process(audio)
    lag = correlate(output[:, 0], audio[:, 0]).argmax() - (len(audio) - 1)
    assert lag == separator.delay <= latency * rate
    assert si_sdr(audio[rate:-lag], output[rate + lag :]) > 15


@pytest.mark.parametrize(
    ("rate", "latency"), [(8_000, 0.01), (16_000, 0.004), (44_100, 0.01), (48_000, 0.05)]
)
def test_two_talkers_get_an_output_each_with_their_azimuths(rate, latency):
    truth = scene("X", [-40, 40], 5)
    images = np.array([resample(image, RATE, rate) for image in truth.images])
    sources, talkers = heard(images.sum(axis=0), rate, latency=latency, geometry="head")
    talkers = sorted(talkers, key=lambda talker: talker.azimuth)
    assert [talker.azimuth for talker in talkers] == pytest.approx([-40, 40], abs=8)
    assert talkers[0].delay > 0 > talkers[1].delay
    assert talkers[0].level > 0 > talkers[1].level
    own = sources[[talker.source for talker in talkers]]
    assert si_sdrs(images[:, 3 * rate :], own[:, 3 * rate :]).min() > 8


@pytest.mark.parametrize("gain", [2.0**-14, 2.0**15])
def test_the_level_does_not_matter(gain):
    usual = fed(two(), 977)
    assert si_sdr(usual, fed(gain * two(), 977) / gain) > 25


def test_an_empty_block_is_taken_and_the_input_is_left_alone():
    audio = two()[:1000].astype(np.float32)
    audio.flags.writeable = False
    with binsep.OnlineSeparator(RATE, 3) as separator:
        assert separator.process(audio[:0]).shape == (3, 0, 2)
        assert separator.process(audio).dtype == np.float32


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": 96_000}, "sample rate"),
        ({"latency": 0.003}, "latency"),
        ({"latency": "10 ms"}, "latency"),
        ({"n_sources": 0}, "sources"),
        ({"n_sources": None}, "n_sources"),
        ({"toward": 30}, "geometry"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(binsep.BinsepError, match=message):
        binsep.OnlineSeparator(**{"rate": RATE} | options)


def test_a_misuse_is_named():
    with binsep.OnlineSeparator(RATE) as separator:
        with pytest.raises(binsep.BinsepError, match="2 to 8 channels, not 9"):
            separator.process(np.zeros((160, 9)))
        assert separator.process(np.zeros((1, 3))).shape == (4, 1, 3)
        with pytest.raises(binsep.BinsepError, match="the first had 3"):
            separator.process(np.zeros((160, 2)))
        with pytest.raises(binsep.BinsepError, match="given at the start"):
            separator.toward = 10
    with pytest.raises(binsep.BinsepError, match="closed"):
        separator.process(np.zeros((160, 2)))


COUNT_KERNELS = """
import gc, numba, numpy as np, soundfile, binsep
def kernels():
    return sum(len(k.overloads) for k in gc.get_objects() if type(k) is numba.core.registry.CPUDispatcher)
audio, rate = soundfile.read("examples/left_right.wav")
separator = binsep.OnlineSeparator(rate, geometry="head", toward=30)
separator.process(audio[:1])
first = kernels()
for block in (audio, audio[::-1].astype(np.float32), 0 * audio, audio * [1, 0], audio[:, ::-1]):
    separator.process(block)
print(first, kernels(), len(separator.talkers))
"""


def test_no_kernel_is_compiled_or_loaded_after_the_first_block(pytestconfig):
    command = [sys.executable, "-c", COUNT_KERNELS]
    output = subprocess.run(command, cwd=pytestconfig.rootpath, capture_output=True, check=True).stdout
    first, last, talkers = map(int, output.split())
    assert first == last > 0
    assert talkers >= 2
