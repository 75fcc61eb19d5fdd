"""Two mono files, from two recorders or from one."""

import re
from fractions import Fraction

import numpy as np
import pytest
import soundfile
from scipy.signal import fftconvolve

from binsep.audio.resampling import resample
from binsep.audio.take_info import TakeInfo, write_take_info
from binsep.recorders.recording import Selection, open_recording
from tests.voices import RATE, voices

SECONDS = 12
TIME = np.arange(SECONDS * RATE) / RATE


def microphones(seed, delays=(0.009, -0.006), turn=SECONDS / 2, bleed=0.1, sway=0.0):
    """`(2, samples)` of two people who take turns in a room, each heard `delay` later at the second."""
    rng = np.random.default_rng(seed)
    heard = rng.normal(0, 0.003, (2, len(TIME)))
    for talker, (voice, delay) in enumerate(zip(voices(2, SECONDS), delays, strict=True)):
        # A pitch that glides keeps the looped voice from repeating itself.
        voice = np.interp(TIME * (0.85 + TIME / 100), TIME, voice) * (TIME // turn % 2 == talker)
        for side, late in enumerate((max(0, -delay), max(0, delay))):
            response = np.pad(
                np.r_[1, rng.normal(0, 0.03, 2000) * np.exp(-np.arange(2000) / 500)], (round(late * RATE), 0)
            )
            sound = fftconvolve(voice, response)[: len(TIME)] * (1 if side == talker else bleed)
            heard[side] += np.interp(TIME + side * sway * np.sin(TIME / (2 + talker)), TIME, sound)
    return (heard / 30).astype(np.float32).astype(float)


def opened(folder, first, second, second_rate=RATE, **selection):
    soundfile.write(folder / "host.wav", first, RATE, "FLOAT")
    soundfile.write(folder / "guest.wav", second, second_rate, "FLOAT")
    with open_recording(
        [folder / "host.wav", folder / "guest.wav"], Selection(**selection), lambda *_: None
    ) as pair:
        return pair.read(0, pair.length).T, pair.alignments[0], " ".join(pair.warnings)


@pytest.mark.parametrize(
    ("offset", "ppm", "turn", "rate"),
    [(0.2, 100, 2, RATE), (-3, -200, 6, 44_100), (0, 60, 2, RATE), (1.5, 0, 6, RATE), (-130, 200, 3, RATE)],
)
def test_the_second_file_lands_on_the_first_with_a_steady_phase(tmp_path, offset, ppm, turn, rate):
    first, second = microphones(abs(ppm), turn=turn)
    before = np.random.default_rng(0).normal(0, 0.01, round(max(0, -offset) * RATE))
    recorded = resample(np.r_[before, second[round(max(0, offset) * RATE) :]], RATE, rate * (1 + ppm / 1e6))
    (left, right), alignment, warned = opened(tmp_path, first, recorded, rate)

    lead = round(-alignment.offset * RATE) * (offset < 0)
    assert not left[:lead].any()
    left, right = left[lead:], right[lead:]
    assert np.array_equal(left, first)
    assert alignment.drift * 1e6 == pytest.approx(ppm, abs=0.3)
    assert alignment.offset == pytest.approx(offset - 0.0015, abs=0.0002)  # the delays become ±7.5 ms
    assert ("the results begin" in warned, "moved into step" in warned) == (offset < 0, True)
    slips = []
    for start in (2 * RATE, 10 * RATE):
        size, shift = 2**14, round((alignment.offset - offset) * RATE)
        true, made = (
            np.fft.rfft(x[at : at + size] * np.hanning(size))
            for x, at in ((second, start), (right, start + shift))
        )
        cross, omega = true * made.conj(), 2 * np.pi * np.fft.rfftfreq(size)
        slips.append(np.sum(np.abs(cross) * omega * np.angle(cross)) / np.sum(np.abs(cross) * omega**2))
    assert abs(slips[1] - slips[0]) < 0.04 and abs(slips[0]) < 0.7  # samples


@pytest.mark.parametrize(
    "rig",
    [
        pytest.param({"delays": (0.015, -0.015)}, id="across a room"),
        pytest.param({"delays": (0.0005, -0.0003), "bleed": 0.7}, id="a head, one long turn each"),
        pytest.param({"delays": (0.012, 0.010), "turn": 2}, id="both on one side"),
        pytest.param({"sway": 0.0005, "turn": 2}, id="people who move"),
        pytest.param({"delays": (0.04, 0.04), "turn": SECONDS}, id="through a loudspeaker"),
    ],
)
def test_the_channels_of_one_recorder_stay_bit_exact(tmp_path, rig):
    channels = microphones(1, **rig) * [[1], [-1]]
    read, alignment, warned = opened(tmp_path, *channels)
    assert np.array_equal(read, channels)
    assert (alignment.offset, alignment.drift, warned) == (0, 0, "")


def test_files_that_share_no_sound_are_left_and_said_to(tmp_path):
    channels = microphones(2, turn=2, bleed=0) + 0.01 * np.sin(2 * np.pi * 150 * TIME)  # the same hum in both
    channels = channels.astype(np.float32)
    read, alignment, warned = opened(tmp_path, *channels)
    assert np.array_equal(read, channels) and alignment is None
    assert "share no sound" in warned


def test_aligning_can_be_turned_off_and_an_excerpt_is_aligned_like_the_whole(tmp_path):
    first, second = microphones(3, turn=2)
    read, alignment, _ = opened(tmp_path, first, second[RATE:], align=False)
    assert np.array_equal(read[1], np.pad(second[RATE:], (0, RATE))) and alignment is None
    whole = opened(tmp_path, first, second[RATE:])[0]
    assert np.array_equal(
        opened(tmp_path, first, second[RATE:], start=5, seconds=1)[0], whole[:, 5 * RATE : 6 * RATE]
    )


def test_a_recorder_that_paused_is_reported(tmp_path):
    first, second = np.hstack([microphones(4, turn=2), microphones(5, turn=2)[:, ::-1]])
    warned = opened(tmp_path, first, np.delete(second, np.s_[12 * RATE : 13 * RATE]))[2]
    assert re.search(r"(0\.9.|1\.0.) s out of step", warned)


def test_the_channels_of_a_later_recorder_move_together(tmp_path):
    first, second = microphones(0)
    later = np.c_[second, np.roll(second, 3) / 2][RATE:]
    sounds = {"a.wav": first, "b.wav": later, "c.wav": later[:, 1] / 2}
    for name, sound in sounds.items():
        soundfile.write(tmp_path / name, sound, RATE, "DOUBLE")
    paths = [tmp_path / name for name in sounds]
    with open_recording(paths, Selection(channels=(4, 3, 1)), lambda *_: None) as recording:
        fourth, third, own = recording.read(0, recording.length).T
    assert recording.alignments[0].offset == pytest.approx(1, abs=0.003)
    assert np.array_equal(own, first) and third.any() and np.allclose(2 * fourth, third)


@pytest.mark.parametrize("seed", range(4))
def test_all_of_every_file_is_there_once_with_exact_silence_around_it(tmp_path, seed):
    rng = np.random.default_rng(seed)
    first, second = microphones(seed, turn=1)
    spans = np.c_[rng.permutation([0, 1, 3]), rng.permutation([8, 10, 12])] * RATE
    paths = [tmp_path / f"{name}.wav" for name in "abc"]
    sounds = [
        sound[start:stop] for sound, (start, stop) in zip((first, second, first / 2), spans, strict=True)
    ]
    for path, sound in zip(paths, sounds, strict=True):
        soundfile.write(path, sound, RATE, "FLOAT")
    write_take_info(paths[0], TakeInfo(Fraction(3600)), RATE, ["Ann"])
    with open_recording(paths, Selection(), lambda *_: None) as recording:
        channels = recording.read(0, recording.length).T
    assert (recording.start, recording.is_excerpt) == (0, False)
    assert recording.length == pytest.approx(SECONDS * RATE, abs=0.01 * RATE)
    for channel, sound, (start, _) in zip(channels, sounds, spans, strict=True):
        assert np.array_equal(np.trim_zeros(channel), sound)
        assert np.flatnonzero(channel)[0] == pytest.approx(start, abs=0.01 * RATE)
    assert recording.take_info.time == 3600 - Fraction(int(np.flatnonzero(channels[0])[0]), RATE)

    with open_recording(paths, Selection(start=0.5, seconds=11), lambda *_: None) as excerpt:
        assert np.array_equal(excerpt.read(0, excerpt.length).T, channels[:, RATE // 2 :][:, : 11 * RATE])
    assert excerpt.take_info.time == recording.take_info.time + Fraction(1, 2)


def test_a_first_file_with_no_timecode_gets_none_from_an_earlier_one(tmp_path):
    first, second = microphones(0, turn=2)
    opened(tmp_path, first[RATE:], second)
    with open_recording(
        [tmp_path / "host.wav", tmp_path / "guest.wav"], Selection(), lambda *_: None
    ) as both:
        assert not both.take_info
