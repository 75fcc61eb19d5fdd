"""The second look at a lone talker, on voices and rooms that its trees have not met."""

import warnings

import numpy as np
import pytest
import soundfile
from scipy.signal import stft

import binsep
from binsep import BinsepWarning, scenes
from binsep.diarisation.diariser import Diariser
from binsep.diarisation.review.refitting import sides_of
from binsep.diarisation.review.reviewer import fitted_questions
from binsep.separation.auto import Auto
from binsep.separation.chunks import ArrayRecording
from binsep.separation.methods import configure
from binsep.separation.passes import run_passes
from experiments.fitting.review import reviewed
from experiments.fitting.scenes import FittingScene
from tests.voices import RATE, conversation, found, placed, room, scene, si_sdr, voices

pytestmark = pytest.mark.filterwarnings("ignore::binsep.BinsepWarning")


def test_frames_from_two_places_fall_on_two_sides():
    rng = np.random.default_rng(0)
    truth, places = rng.random(120) < 0.4, rng.normal(size=(200, 3, 2))
    points = places[..., truth.astype(int)] + 2 * rng.normal(size=(200, 3, 120))
    sides = sides_of(points, rng.random((200, 120)))
    assert abs(np.corrcoef(sides, truth)[0, 1]) > 0.95


@pytest.mark.parametrize("name", "BCD")
def test_two_side_by_side_whom_the_survey_takes_for_one_are_parted_when_asked(name):
    mixed = scene(name, [60, 65], 5.0)
    surveyed = run_passes(ArrayRecording(mixed.mixture, RATE), Auto(configure(), Diariser(reviewer=None)))
    assert len(surveyed.talkers.delays) == 1
    with pytest.warns(BinsepWarning, match="nearly the same direction"):
        sources = binsep.separate(mixed.mixture, RATE, 2, dereverb=False).sources
    assert min(max(si_sdr(image, source) for source in sources) for image in mixed.images) > 3


def test_two_who_are_found_unasked_come_out_as_when_asked_for():
    mixture = scene("B", [60, 65], 5.0).mixture
    blind, told = (binsep.separate(mixture, RATE, count) for count in (None, 2))
    assert np.array_equal(blind.sources, told.sources)
    assert blind.count_confidence < 0.8


@pytest.mark.parametrize("name", "ABCD")
def test_one_person_stays_one_with_no_warning_and_two_in_that_seat_are_doubted(name):
    with warnings.catch_warnings(action="error"):
        alone = binsep.separate(scene(name, [20], 5.0).mixture, RATE)
    assert len(alone.sources) == 1 and alone.count_confidence > 0.9
    assert found(scene(name, [20, 20], 5.0).mixture).count_confidence < 0.8


@pytest.mark.parametrize("window", [512, 1024, 4096])
def test_one_real_person_in_a_live_room_stays_one_in_spectra_of_any_window(shared_data, window):
    sound, rate = soundfile.read(shared_data / "real" / "actor3.flac")
    spectra = stft(sound.T, nperseg=window, noverlap=3 * window // 4)[2]
    assert len(binsep.estimate_masks(spectra, rate).masks) == 1


def test_a_count_of_one_is_kept():
    assert len(found(scene("B", [60, 65], 5.0).mixture, 1).delays) == 1


def test_with_no_room_two_in_one_place_are_not_halved():
    with pytest.warns(BinsepWarning, match="may be two people who speak at once"):
        result = binsep.separate(placed([3, 3], [2, 2], voices(2, 6)).sum(axis=0), RATE)
    assert len(result.sources) == 1 and result.count_confidence < 0.5


def test_the_frames_of_an_overlap_are_labelled_and_found():
    mixed = scenes.mix(conversation([(0, 0, 7), (1, 4, 10)], 10), room("A"), [20, 20])
    seen = reviewed(FittingScene(RATE, mixed.mixture, mixed.images, mixed.images, {}))
    times, loud = np.linspace(0, 10, len(seen.overlap)), seen.frames.loudness > 0.3
    both, alone = loud & (seen.overlap > 0.5), loud & (abs(times - 5.5) > 2)
    assert both.sum() > 10 and abs(times[both] - 5.5).max() < 1.7 and seen.overlap[alone].max() == 0
    odds = fitted_questions().overlap.of_columns(seen.frames.cues)
    assert np.mean(odds[both, None] > odds[alone]) > 0.8
