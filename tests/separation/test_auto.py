"""What `auto` adds, on scenes whose true images are known."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

import binsep
from binsep import scenes
from binsep.audio.resampling import resample
from binsep.evaluation import filtered_sdr
from tests.voices import RATE, room, scene, si_sdr, si_sdrs, voices


def dry_sdr(mixed, sources):
    return np.mean([filtered_sdr(d, s.mean(axis=1), RATE) for d, s in zip(mixed.dry, sources, strict=True)])


def test_two_dry_talkers_are_demixed():
    mixed = scene("X", [-20, 40])
    result = binsep.separate(mixed.mixture, RATE)
    assert si_sdrs(mixed.images, result.sources).min() > 25
    assert (result.settings["garbage"], result.settings["dereverb"]) == (False, False)


@pytest.mark.parametrize("azimuth", [-60, 10])
def test_one_talker_comes_out_undamaged(shared_data, azimuth):
    head = scenes.load_room(shared_data / "rooms" / "X")
    mixture = scenes.mix(voices(1, 4, shared_data / "speech", 4), head, [azimuth]).mixture
    (source,) = binsep.separate(mixture, RATE).sources
    assert si_sdr(mixture, source) > 25


@pytest.mark.parametrize("azimuths", [[-20, 15], [30, 60]])
def test_a_brief_talker_takes_nothing_from_a_long_one(shared_data, azimuths):
    dry = voices(2, 8, shared_data / "speech", 6)
    dry[1, : 3 * RATE] = dry[1, 4 * RATE :] = 0
    mixed = scenes.mix(dry, scenes.load_room(shared_data / "rooms" / "X"), azimuths)
    assert si_sdrs(mixed.images, binsep.separate(mixed.mixture, RATE).sources).min() > 15


@pytest.mark.parametrize(
    ("place", "snr"),
    [
        (room("C"), None),
        (room("A"), 10),
        (scenes.campaign_room(0.05), None),
        (scenes.campaign_room(1.0), None),
    ],
    ids=["head", "noise", "5 cm", "1 m"],
)
def test_it_beats_the_paper_in_rooms(place, snr):
    mixed = scene(place, [-45, 5, 50], 5, snr=snr)
    auto, joint = (binsep.separate(mixed.mixture, RATE, 3, method) for method in ("auto", "joint"))
    assert dry_sdr(mixed, auto.sources) > dry_sdr(mixed, joint.sources) + 2
    assert (auto.settings["garbage"], auto.settings["dereverb"]) == (True, True)


def test_panned_talkers():
    mixed = scene(scenes.Panning(), [-45, 0, 40])
    assert si_sdrs(mixed.images, binsep.separate(mixed.mixture, RATE).sources).min() > 9


def test_dereverb_decides_where_the_room_goes():
    mixed = scene("D", [-35, 30], 5)
    without, kept = (binsep.separate(mixed.mixture, RATE, dereverb=flag) for flag in (True, False))
    assert dry_sdr(mixed, without.sources) > dry_sdr(mixed, mixed.images)
    assert si_sdrs(mixed.images, kept.sources).min() > si_sdrs(mixed.images, without.sources).max() + 2
    assert np.linalg.norm(kept.residual) < 0.3 * np.linalg.norm(without.residual)


@pytest.mark.parametrize("rate", [48_000, 96_000])
def test_the_band_above_speech_goes_to_its_talker(rate):
    dry = resample(voices(2, 3).T, RATE, rate).T
    hiss = sosfilt(butter(8, 4000, "highpass", fs=rate, output="sos"), dry)
    dry += hiss * np.cos(2 * np.pi * 16_000 * np.arange(dry.shape[1]) / rate)  # sibilants reach above 8 kHz
    images = np.stack(
        [np.column_stack([d, np.roll(d, round(s * rate))]) for d, s in zip(dry, (3e-4, -2.3e-4), strict=True)]
    )
    sources = binsep.separate(images.sum(axis=0), rate).sources
    high = slice(3 * 9000, None)
    expected, found = (
        np.fft.rfft(signals, axis=1)[:, high].copy().view(float) for signals in (images, sources)
    )
    assert si_sdrs(expected, found).min() > 3
