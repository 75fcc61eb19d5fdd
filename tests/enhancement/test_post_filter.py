"""The post-filter as it ships: its frames, what it leaves alone, and what it gains in known scenes."""

from functools import partial

import numpy as np
import pytest
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import stft

from binsep import scenes
from binsep.audio.stft import Framing
from binsep.enhancement import post_filter as module
from binsep.enhancement.post_filter import (
    HOP,
    LEVEL_CUES,
    WINDOW,
    Setting,
    corrections_of,
    lasting_cues,
    look,
    post_filter,
    short_samples,
    short_spectra,
)
from binsep.separation.auto import Auto
from binsep.separation.chunks import ArrayRecording
from binsep.separation.enhancer import Enhancer
from binsep.separation.methods import configure
from binsep.separation.passes import run_passes
from tests.spectra import gaussian
from tests.voices import RATE, conversation, placed, room, si_sdrs, voices

IN_A_ROOM = Setting(1.0, keeps_room=False)
TURNS = [(0, 0, 3), (1, 2, 5), (0, 4.5, 6)]


def leaky(images):
    """The mixture, the same with no WPE, and images that each hold a little of the others."""
    mixture = images.sum(axis=0)
    return (np.array([mixture, mixture, *(0.8 * images + 0.1 * mixture)]) / mixture.std()).astype(np.float32)


def two_talkers(seconds):
    return leaky(placed([-4, 3], [3, -2], voices(2, seconds)).mT)


def test_the_frames_are_scipys_and_give_the_sound_back():
    sound = soxr.resample(np.random.default_rng(0).standard_normal(1500), 1, 2).astype(np.float32)
    sound *= np.hanning(len(sound))
    theirs = stft(sound, window=WINDOW, nperseg=2 * HOP)[2][:HOP].T * WINDOW.sum() / 16
    np.testing.assert_allclose(short_spectra(sound), theirs, atol=1e-4)
    np.testing.assert_allclose(short_samples(short_spectra(sound))[: len(sound)], sound, atol=1e-3)


def test_its_windows_leave_no_seam(monkeypatch):
    signals = two_talkers(2)
    whole = corrections_of(signals, IN_A_ROOM)
    monkeypatch.setattr(module, "LONGEST", 30)
    assert whole.std() > 0.01
    np.testing.assert_allclose(corrections_of(signals, IN_A_ROOM), whole, atol=1e-4)


def test_it_runs_only_where_its_talker_speaks(monkeypatch):
    images, frames, run = (
        placed([-4, 3], [3, -2], conversation([(0, 0, 8), (1, 6, 7)], 8)).mT,
        [],
        module.run_network,
    )
    mixture = images.sum(axis=0)
    monkeypatch.setattr(module, "run_network", lambda *given: frames.append(given[1].shape[4]) or run(*given))
    signals = np.array([mixture, mixture, *(images + 0.01 * mixture)], np.float32)
    corrections = corrections_of(signals, IN_A_ROOM)
    assert corrections[1, :, 6 * RATE : 7 * RATE].any()
    assert not corrections[1, :, : 5 * RATE].any()
    assert sum(frames) < 17 * RATE / HOP  # each talker once, and both again where they overlap
    assert max(frames) <= module.LONGEST + 2 * module.REACH


def test_the_second_look_changes_only_the_overlaps():
    images = placed([-4, 3], [3, -2], conversation([(0, 0, 6), (1, 4, 5)], 6)).mT
    signals = np.array([*2 * [images.sum(axis=0)], *images], np.float32)
    again = look(signals, IN_A_ROOM._replace(is_corrected=True), partial(module.run_network, "post_filter"))
    assert again[:, :, 4 * RATE : 5 * RATE].any(axis=(1, 2)).all()
    assert not again[:, :, : 3 * RATE].any()


def test_the_level_cues_are_those_that_follow_the_level():
    spectra, both = gaussian(0, 4, 2, 50, HOP), np.arange(2)
    soft, loud = (
        lasting_cues(gain * spectra, 0, both, IN_A_ROOM)[:, 5:100] for gain in (100, 100 * float(np.exp(3)))
    )
    expected = np.zeros_like(soft)
    expected[LEVEL_CUES] = 1
    np.testing.assert_allclose(loud - soft, expected, atol=0.01)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(2, 8), st.integers(0, 99))
def test_all_channels_share_the_filter(channels, seed):
    gains = np.random.default_rng(seed).uniform(-1, 1, (channels, 1)).astype(np.float32)
    corrections = corrections_of(two_talkers(0.5)[:, :1] * gains, IN_A_ROOM) / gains
    assert corrections.std() > 0.001
    np.testing.assert_allclose(corrections, corrections[:, :1].repeat(channels, 1), atol=1e-3)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.integers(0, 99), st.sampled_from([193, 321, 641]), st.integers(4, 30), st.sampled_from([0, 1e-3, 1e3])
)
def test_silence_stays_silent_and_the_level_does_not_matter(seed, freqs, frames, level):
    mixture, frequencies = gaussian(seed, 2, freqs, frames), 12.5 * np.arange(freqs)
    usual, scaled = (np.stack([0.7 * mixture, 0 * mixture]) * np.float32(gain) for gain in (1, level))
    post_filter(mixture, mixture, usual, frequencies, IN_A_ROOM)
    post_filter(mixture * np.float32(level), mixture * np.float32(level), scaled, frequencies, IN_A_ROOM)
    assert not usual[1].any()
    np.testing.assert_allclose(scaled, level * usual, atol=2e-3 * level)


def separated(mixture, rate=RATE, *, corrected, **options):
    enhancer = Enhancer() if corrected else Enhancer(post_filter=lambda *_: None)
    blocks = run_passes(
        ArrayRecording(mixture, rate), Auto(configure(n_sources=2, **options), enhancer=enhancer)
    )
    return np.concatenate([block.sources for block in blocks], axis=1)


def gains(truths, mixture, rate=RATE, **options):
    after, before = (separated(mixture, rate, corrected=is_on, **options) for is_on in (True, False))
    return si_sdrs(truths, after) - si_sdrs(truths, before)


@pytest.mark.parametrize("rate", [8_000, 16_000, 44_100])
def test_it_brings_talkers_nearer_their_early_sound_at_any_rate(rate):
    mixed = scenes.mix(conversation(TURNS, 6), room("D"), [-40, 20])
    mixture, *early = (soxr.resample(each, RATE, rate) for each in (mixed.mixture, *mixed.early_images))
    assert gains(early, mixture, rate).min() > 0.4


def test_it_helps_with_the_room_kept():
    mixed = scenes.mix(voices(2, 4), room("D"), [-40, 20])
    assert gains(mixed.images, mixed.mixture, dereverb=False).min() > 0.1


def test_it_helps_at_an_array():
    mixed = scenes.mix(voices(2, 4), scenes.SimulatedRoom(t60=0.5, receiver=scenes.line_array(4)), [-40, 20])
    assert gains(mixed.early_images, mixed.mixture).min() > 0.2


def test_it_does_no_harm_where_there_is_nothing_to_mend():
    images = placed([-4, 3], [3, -2])
    assert si_sdrs(images, separated(images.sum(axis=0), corrected=True)).min() > 30


def test_it_leaves_any_sound_and_the_band_above_8_khz_alone():
    mixture = scenes.mix(voices(2, 3), room("D"), [-40, 20]).mixture
    assert np.array_equal(*(separated(mixture, corrected=is_on, any_sound=True) for is_on in (True, False)))
    wide = soxr.resample(mixture, RATE, 32_000) + np.random.default_rng(0).normal(0, 0.02, (6 * RATE, 2))
    change = np.subtract(*(separated(wide, 32_000, corrected=is_on) for is_on in (True, False)))
    powers = abs(Framing(256).analyse(change.mT)) ** 2
    assert powers[:, :, 270:].sum() < 1e-6 * powers.sum()
