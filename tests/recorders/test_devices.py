"""Feeds and processed channels are told from microphones, also from faulty ones."""

import io

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import uniform_filter1d
from scipy.signal import resample_poly

from tests.devices import FAR, denoised, hiss, late, levelled, meeting
from tests.podcast import podcast
from tests.recorders.test_multitrack import in_16_bits, reasons, screen
from tests.voices import RATE


def coded(sound):
    soundfile.write(
        file := io.BytesIO(), sound / np.abs(sound).max(), RATE, "OPUS", format="OGG", compression_level=0.77
    )  # 64 kbit/s
    return soundfile.read(io.BytesIO(file.getvalue()))[0][: len(sound)] / 2


PROCESSES = {
    "a device": lambda mics: late(levelled(denoised(mics.mean(axis=1))), 0.06),
    "with no latency": lambda mics: levelled(denoised(mics.mean(axis=1))),
    "of one microphone": lambda mics: late(levelled(denoised(mics[:, 0])), 0.02),
    "compressed": lambda mics: levelled(mics.sum(axis=1), 0.02),
    "faded": lambda mics: mics.sum(axis=1) * np.linspace(1, 0.1, len(mics)),
    "coded": lambda mics: coded(mics.sum(axis=1)),
}


@pytest.mark.parametrize("process", PROCESSES)
@pytest.mark.parametrize("scene", [meeting, podcast])
def test_a_processed_mix_is_left_out(scene, process):
    microphones = scene().mixture
    assert reasons(screen(np.c_[PROCESSES[process](microphones), microphones])) == {0: "processed"}


def test_both_sides_of_a_compressed_stereo_mix_are_left_out_at_48_khz():
    microphones = podcast().mixture
    sides = [levelled(microphones @ gains, 0.02) for gains in ([1, 0.6, 0.2], [0.2, 0.6, 1])]
    audio = in_16_bits(resample_poly(np.column_stack([*sides, microphones]), 3, 1) / 4)
    assert screen(audio, 3 * RATE).kept == (2, 3, 4)


@pytest.mark.parametrize("place", [0, 3])
def test_of_a_microphone_and_a_copy_that_stops_early_the_copy_is_left_out(place):
    microphones = np.tile(podcast().mixture, (3, 1))
    copy = 0.5 * microphones[:, 1] * (np.arange(len(microphones)) < 15 * RATE)
    assert list(reasons(screen(np.insert(microphones, place, copy, axis=1)))) == [place]


@settings(max_examples=10)
@given(st.integers(0, 250), st.sampled_from([-200, -70]), st.integers(2, 4), st.integers(0, 2), st.booleans())
def test_a_feed_is_left_out_whatever_its_latency(milliseconds, noise, microphones, place, is_stereo):
    feeds = [
        late(meeting().dry[FAR], -milliseconds / 1000) * (1 - side / 2) + hiss(noise, side) for side in (0, 1)
    ]
    choice = screen(
        np.insert(meeting().mixture[:, :microphones], [place], np.transpose(feeds[: 1 + is_stereo]), 1)
    )
    assert (len(choice.kept), reasons(choice)[place]) == (microphones, "feed")
    assert -choice.left_out[0].lag == pytest.approx(milliseconds / 1000, abs=0.01)


FAULTS = {
    "levelled": lambda sound: levelled(denoised(sound)),
    "late": lambda sound: late(sound, 0.03),
    "gated": lambda sound: sound * (uniform_filter1d(sound**2, 1600) > 0.1 * sound.var()),
    "stopped": lambda sound: sound * (np.arange(len(sound)) < 2 * RATE),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("scene", [meeting, podcast])
def test_a_faulty_microphone_is_kept(scene, fault):
    microphones = scene().mixture
    choice = screen(np.c_[FAULTS[fault](microphones[:, 0]), microphones[:, 1:]])
    assert (choice.left_out, len(choice.groups)) == ((), 1)
