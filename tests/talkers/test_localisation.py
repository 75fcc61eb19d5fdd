import io

import numpy as np
import pytest
import soundfile


import binsep
from binsep import BinsepWarning, scenes
from binsep.separation.passes import separate_blocks
from binsep.separation.stretches import ArrayRecording

from tests.voices import RATE, scene, voices


def found(audio, *arguments, **options):
    return separate_blocks(ArrayRecording(audio, RATE), *arguments, **options).talkers


def placed(delays, levels):
    """Voices at exact delays (samples) and level differences (dB)."""
    spectra = np.fft.rfft(voices(len(delays), 4))
    turn = np.exp(-2j * np.pi * np.fft.rfftfreq(4 * RATE) * np.array(delays)[:, None])
    angles = np.arctan(10 ** (np.array(levels)[:, None] / 20))
    return np.fft.irfft([(spectra * np.sin(angles)).sum(0), (spectra * turn * np.cos(angles)).sum(0)]).T


@pytest.mark.parametrize(
    ("delays", "levels"),
    [
        ([7.3], [4]),
        ([6.2, -3.7], [3, -2]),
        ([44, 5, -31], [0, 0, 0]),
        ([1.6, -1.4], [0, 0]),
        ([0, 0, 0], [9, 0, -6]),
        ([0, 0, 0, 0], [14, 4, -4, -14]),
    ],
    ids=["one", "two", "a metre apart", "five centimetres apart", "three panned", "four panned"],
)
def test_known_places_are_found(delays, levels):
    talkers = found(placed(delays, levels))
    assert talkers.delays * RATE == pytest.approx(delays, abs=0.2)
    assert talkers.levels == pytest.approx(levels, abs=1)
    assert talkers.count_confidence > 0.8


def test_talkers_in_one_channel_each():
    assert np.sign(found(voices(2, 3).T).levels).tolist() == [1, -1]


@pytest.mark.parametrize("method", ["joint", "sawada"])
def test_the_phat_histogram_finds_known_delays(method):
    talkers = found(placed([6, -3.5], [4, -4]), method=method)
    assert talkers.delays * RATE == pytest.approx([6, -3.5])
    assert talkers.levels == pytest.approx([4, -4], abs=1.5)
    assert talkers.count_confidence is None


def test_max_delay_bounds_the_search():
    audio = placed([120, -5], [0, 0])
    assert found(audio, max_delay=0.01).delays * RATE == pytest.approx([120, -5], abs=0.2)
    assert found(audio, 2, max_delay=0.001).delays.max() < 0.0011


@pytest.mark.parametrize("azimuths", [[50], [-40, 20], [-60, 0, 45], [-70, -25, 15, 60]])
@pytest.mark.parametrize("place", ["X", "B"])
def test_counting_in_simulated_rooms(place, azimuths):
    assert len(found(scene(place, azimuths, 8).mixture).delays) == len(azimuths)


@pytest.mark.parametrize("azimuth", [-90, -70, -60, 0, 65])
def test_a_real_heads_shadow_is_no_second_talker(shared_data, azimuth):
    head = scenes.load_room(shared_data / "rooms" / "X")
    assert (
        len(found(scenes.mix(voices(1, 6, shared_data / "speech", 1), head, [azimuth]).mixture).delays) == 1
    )


def test_intensity_stereo_is_no_talker_ahead():
    mixture, coded = scene("A", [-40, 35], 6).mixture, io.BytesIO()
    soundfile.write(coded, 0.8 * mixture / np.abs(mixture).max(), RATE, "OPUS", format="OGG")
    decoded = soundfile.read(io.BytesIO(coded.getvalue()))[0]
    assert found(decoded).delays == pytest.approx(found(mixture).delays, abs=3e-5)


@pytest.mark.parametrize("seconds", [2, 16])
def test_noise_alone_is_one_source_with_no_confidence(seconds):
    talkers = found(np.random.default_rng(0).normal(size=(seconds * RATE, 2)))
    assert len(talkers.delays) == 1
    assert talkers.count_confidence < 0.5


def test_a_source_too_many_is_kept_away_from_the_talker():
    with pytest.warns(BinsepWarning, match="signs of 1 of the 2 talkers"):
        delays = binsep.separate(placed([5], [2]), RATE, 2).delays * RATE
    assert np.sort(np.abs(delays - 5)) == pytest.approx([0, 69], abs=0.5)


def at(samples, span=(0.0, 1.0), strength=0.9):
    return Sighting(samples / RATE, samples, strength, span=span)


def casts(stretches, n_sources=None):
    return [sorted(track.sightings) for track in take_census(stretches, n_sources, 0.004).tracks]


def test_neighbours_who_talk_at_once_are_two_and_one_who_moves_is_one():
    assert casts([[at(4), at(2.6)]] * 3) == [[0, 1, 2], [0, 1, 2]]
    moving = [[at(4)], [at(4, (0, 0.4)), at(2.6, (0.5, 1))], [at(2.6)]]
    assert casts(moving) == [[0, 1, 2]]
    assert casts(moving, 2) == [[0, 1], [1, 2]]


def test_over_an_hour_a_late_talker_counts_and_a_chance_sighting_does_not():
    stretches = [[at(4)] for _ in range(225)]
    stretches[100].append(at(9, strength=0.1))
    stretches[-2:] = [[at(4), at(-5, strength=0.5)]] * 2
    assert casts(stretches) == [list(range(225)), [223, 224]]
