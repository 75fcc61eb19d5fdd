"""Two who speak at once from one direction, on voices and rooms that the networks have not met."""

import warnings

import numpy as np
import pytest
import soundfile
from scipy.signal import stft

import binsep
from binsep import BinsepWarning
from binsep.diarisation.halving import sides_of
from tests.voices import RATE, found, placed, scene, si_sdr, voices

pytestmark = pytest.mark.filterwarnings("ignore::binsep.BinsepWarning")


def test_frames_from_two_places_fall_on_two_sides():
    rng = np.random.default_rng(0)
    truth, places = rng.random(120) < 0.4, rng.normal(size=(200, 3, 2))
    points = places[..., truth.astype(int)] + 2 * rng.normal(size=(200, 3, 120))
    sides = sides_of(points, rng.random((200, 120)))
    assert abs(np.corrcoef(sides, truth)[0, 1]) > 0.95


@pytest.mark.parametrize("name", "BCD")
def test_two_side_by_side_are_parted_when_asked(name):
    mixed = scene(name, [60, 65], 5.0)
    with pytest.warns(BinsepWarning, match="nearly the same direction"):
        sources = binsep.separate(mixed.mixture, RATE, 2, dereverb=False).sources
    assert min(max(si_sdr(image, source) for source in sources) for image in mixed.images) > 3


def test_two_who_are_found_unasked_come_out_as_when_asked_for():
    mixture = scene("B", [60, 65], 5.0).mixture
    blind, told = (binsep.separate(mixture, RATE, count) for count in (None, 2))
    assert np.array_equal(blind.sources, told.sources)


@pytest.mark.parametrize("name", "ABCD")
def test_one_person_stays_one_with_no_warning_and_two_in_that_seat_are_found_or_doubted(name):
    with warnings.catch_warnings(action="error"):
        alone = binsep.separate(scene(name, [20], 5.0).mixture, RATE)
    assert len(alone.sources) == 1 and alone.count_confidence > 0.9
    two = found(scene(name, [20, 20], 5.0).mixture)
    assert len(two.delays) == 2 or two.count_confidence < 0.8


@pytest.mark.parametrize("window", [256, 512, 1024, 4096])
def test_one_real_person_in_a_live_room_stays_one_in_spectra_of_any_window(shared_data, window):
    sound, rate = soundfile.read(shared_data / "real" / "actor3.flac")
    spectra = stft(sound.T, nperseg=window, noverlap=3 * window // 4)[2]
    assert len(binsep.estimate_masks(spectra, rate).masks) == 1


def test_a_count_of_one_is_kept():
    assert len(found(scene("B", [60, 65], 5.0).mixture, 1).delays) == 1


def test_with_no_room_two_in_one_place_share_the_sound_with_a_warning():
    mixture = placed([3, 3], [2, 2], voices(2, 6)).sum(axis=0)
    with pytest.warns(BinsepWarning, match="speak at once from nearly the same direction"):
        result = binsep.separate(mixture, RATE, 2)
    assert si_sdr(mixture, result.sources.sum(axis=0)) > 25
