"""Which tracks of a multitrack recording are microphones."""

from functools import cache

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import butter, oaconvolve, resample_poly, sosfilt

from binsep.errors import InputError
from binsep.recorders.screening.multitrack import screen_channels
from tests.voices import RATE, voices


def screen(audio, rate=RATE, **options):
    return screen_channels(lambda start, stop: audio[start:stop], len(audio), rate, audio.shape[1], **options)


def reasons(choice):
    return {one.channel: one.reason for one in choice.left_out}


def in_16_bits(audio, *, dither=False):
    noise = np.random.default_rng(0).triangular(-1, 0, 1, audio.shape) if dither else 0
    return np.round(audio * 2**15 + noise) / 2**15


def hiss(level, seed=1):
    return 10 ** (level / 20) * np.random.default_rng(seed).standard_normal(3 * RATE)


@cache
def podcast(count=3):
    """A microphone each, which hears the others later and 14 dB down."""
    dry = 0.03 * voices(count, 3)
    heard = [
        sum(np.roll(voice, 40 + 9 * who + 5 * own) / 5 for who, voice in enumerate(dry))
        for own in range(count)
    ]
    return (dry + heard).T


def line(spacing, count, azimuths):
    """Plane waves at a line of microphones, with neither room nor noise to tell them apart."""
    lags = np.outer(np.sin(np.radians(azimuths)), np.arange(count)) * spacing / 343 * RATE
    spectra = np.fft.rfft(0.03 * voices(len(azimuths), 3))
    turns = np.exp(-2j * np.pi * lags[..., None] * np.fft.rfftfreq(3 * RATE))
    return np.fft.irfft((spectra[:, None] * turns).sum(axis=0)).T


def test_a_field_recorders_file_comes_down_to_its_microphones_and_is_rebuilt_from_them():
    microphones = podcast()
    bass = sosfilt(butter(4, 120, fs=RATE, output="sos"), microphones.sum(axis=1))
    mixes = microphones @ [[0.9, 0.3], [0.6, 0.6], [0.2, 0.8]]
    audio = np.column_stack([mixes, microphones, -0.25 * microphones[:, 1], bass, hiss(-80), 0 * bass])
    choice = screen(in_16_bits(audio), numbers=range(11, 20))
    assert choice.kept == (2, 3, 4)
    assert reasons(choice) == {0: "mix", 1: "mix", 5: "duplicate", 6: "lfe", 7: "hiss", 8: "silent"}
    assert choice.warnings[0].startswith("channel 11 is a mix of channels 13, 14 and 15, so it was left out")
    assert choice.warnings[2].startswith("channel 16 is a copy of channel 14")
    restored = choice.restore(microphones[None])[0]
    np.testing.assert_allclose(restored[:, :6], audio[:, :6], atol=1e-4)
    assert not restored[:, 6:].any()


@given(
    st.lists(st.floats(-30, 3), min_size=3, max_size=3),
    st.sampled_from([(1, 1, 1), (-1, -1, -1)]),
    st.integers(0, 3),
    st.sampled_from([1e-100, 0.37, 2**15, 1e100]),
    st.booleans(),
)
def test_the_mix_is_left_out_and_never_one_of_its_parts(decibels, signs, place, scale, dither):
    mix = podcast() @ (10 ** (np.array(decibels) / 20) * signs)
    audio = scale * in_16_bits(np.insert(podcast(), place, mix, axis=1), dither=dither)
    assert reasons(screen(audio)) == {place: "mix"}


def test_a_mix_is_found_though_it_clips_or_holds_a_part_upside_down_or_an_idle_input():
    microphones = podcast()
    total = microphones.sum(axis=1)
    clipped = np.clip(total * 1.3 / np.abs(total).max(), -1, 1)
    for mix in (clipped, microphones @ [1, -1, 1], total + hiss(-70)):
        assert screen(np.column_stack([mix, microphones, hiss(-70)])).kept == (1, 2, 3)


def test_a_faint_mix_is_found_at_48_khz():
    microphones = resample_poly(podcast(), 3, 1)
    audio = in_16_bits(np.column_stack([microphones, microphones.sum(axis=1) / 20]), dither=True)
    assert reasons(screen(audio, 3 * RATE)) == {3: "mix"}


def test_of_a_clipped_track_and_its_safety_copy_the_copy_stays():
    loud = podcast()[:, 0] * 1.3 / np.abs(podcast()[:, 0]).max()
    assert screen(np.column_stack([loud.clip(-1, 1), podcast()[:, 1:], loud / 4])).kept == (1, 2, 3)


@pytest.mark.parametrize(("spacing", "count"), [(0.01, 8), (0.02, 8), (0.02, 3), (0.04, 4)])
def test_no_microphone_of_a_compact_array_is_taken_for_a_mix(spacing, count):
    audio = line(spacing, count, [-40, 25])
    assert not screen(audio).left_out
    assert not screen(in_16_bits(audio)).left_out


def test_a_faint_voice_or_a_single_remark_keeps_its_microphone():
    remark = voices(4, 3)[3] * (np.arange(3 * RATE) < 0.6 * RATE)
    audio = np.column_stack([podcast() * [1, 1, 0.003], hiss(-75) + 0.001 * remark])
    assert not screen(in_16_bits(audio)).left_out


def test_a_spike_in_all_tracks_does_not_make_copies_of_them():
    audio = podcast().copy()
    audio[5000] = 1e6
    assert not screen(audio).left_out


def test_no_real_microphone_is_left_out(shared_data):
    recordings = [soundfile.read(path)[0] for path in sorted((shared_data / "real").glob("*.flac"))]
    for path in sorted((shared_data / "arrays").glob("*.wav")):
        recordings.append(oaconvolve(voices(1, 2).T, soundfile.read(path)[0], axes=0))
    arrays = [audio / np.abs(audio).max() for audio in recordings if audio.shape[1] > 2]
    assert len(arrays) > 20
    for audio in arrays:
        assert not screen(in_16_bits(0.5 * audio)).left_out
        assert not screen(in_16_bits(0.01 * audio)).left_out


def test_refusals_name_their_cause():
    many = np.column_stack([np.roll(podcast()[:, 0], 50 * shift) for shift in range(9)])
    with pytest.raises(InputError, match=r"9 usable channels.*--channels"):
        screen(many)
    assert len(screen(many * (np.arange(9) != 4)).kept) == 8
    assert screen(podcast()[:, :1] * [1, -0.5, 0]).kept == (0, 0)  # in effect mono
    with pytest.raises(InputError, match="the recording is silent"):
        screen(np.ones((RATE, 3)))
    with pytest.raises(InputError, match="too short"):
        screen(podcast()[:100])
    broken = podcast().copy()
    broken[40_000, 2] = np.nan
    with pytest.raises(InputError, match=r"NaN or infinite samples, first at 2\.500 s"):
        screen(broken)
