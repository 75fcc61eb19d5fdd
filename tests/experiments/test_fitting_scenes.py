from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, fftconvolve, sosfilt

from binsep.scenes import Microphones, measure_t60
from experiments.fitting.blocks import FREQUENCIES, HOP, LEAD, block_times
from experiments.fitting.conversation import TALKS, converse
from experiments.fitting.corpus import talkers_of
from experiments.fitting.delivery import Talker, whispered
from experiments.fitting.material import RATE, find_material
from experiments.fitting.motion import Track, draw_seats, separation
from experiments.fitting.rendering import MeasuredRig, Shoebox, SimulatedRig
from experiments.fitting.scenes import draw_scene

BLOCKS = len(block_times(RATE))
COVARIANCE = Microphones(0.3).diffuse_covariance(FREQUENCIES)
ROOM = Shoebox(np.array([-2, -2.5, -1.2]), np.array([4, 2, 1.6]), 0.4)


def standing(place, facing=np.pi):
    places = np.tile(np.array(place, float), (BLOCKS, 1))
    return Track(places, places, np.full(BLOCKS, facing))


def response(room, track):
    pair = np.tile([[0, 0.15, 0], [0, -0.15, 0]], (BLOCKS, 1, 1))
    rig = SimulatedRig(room, pair, np.zeros((BLOCKS, 2)), 1.0, COVARIANCE)
    return rig.render(np.arange(RATE) == 700, track, np.random.default_rng(0))


def band(sound, low, high):
    return sosfilt(butter(4, [low, high], "bandpass", fs=RATE, output="sos"), sound, axis=0)


def test_a_measured_response_is_a_plain_convolution():
    rng = np.random.default_rng(0)
    dry, taps = rng.standard_normal(RATE), rng.standard_normal((1500, 2)) / 40
    rig = MeasuredRig(np.zeros(1), taps[None], COVARIANCE, np.zeros(BLOCKS), False)
    for sound, kept in zip(rig.render(dry, standing([1, 0, 0]), rng), (taps[:HOP], taps), strict=True):
        np.testing.assert_allclose(sound, fftconvolve(dry[:, None], kept)[LEAD : LEAD + RATE], atol=1e-4)


def test_free_field_follows_the_geometry():
    sound = response(replace(ROOM, t60=0), standing([0, 1, 0], -np.pi / 2))[1]
    assert np.abs(sound).argmax(axis=0).tolist() == [700, 700 + round(0.3 / 343 * RATE)]
    assert np.linalg.norm(sound, axis=0) == pytest.approx([1 / 0.85, 1 / 1.15], rel=0.01)


def test_turning_away_dulls_the_direct_sound():
    front, back = (response(replace(ROOM, t60=0), standing([1, 0, 0], facing))[1] for facing in (np.pi, 0))
    low, high = (
        20 * np.log10(band(front, *edges).std() / band(back, *edges).std())
        for edges in ((100, 300), (3800, 4200))
    )
    assert low < 3
    assert 11 < high < 21


def test_the_tail_decays_as_asked_and_a_small_step_changes_its_high_frequencies_first():
    here, there = (np.diff(response(ROOM, standing([x, 0.5, 0])), axis=0)[0] for x in (1.5, 1.55))
    assert measure_t60(here, RATE) == pytest.approx(0.4, rel=0.15)
    low, high = (
        np.corrcoef(band(here, *edges).ravel(), band(there, *edges).ravel())[0, 1]
        for edges in ((100, 400), (3000, 6000))
    )
    assert low > 0.9
    assert high < 0.5


@pytest.mark.parametrize("talk", TALKS)
def test_everybody_speaks_and_nothing_is_said_twice(talk):
    speech = np.arange(1.0, 8 * RATE + 1)  # each sample names its place
    for seed in range(5):
        rng = np.random.default_rng(seed)
        talkers = [Talker(speech, np.arange(0, len(speech) + 1, 8000), "plain", rng) for _ in range(3)]
        remarks = converse(talkers, talk, 40, 0, rng)
        said = [np.concatenate([r.speech[300:-300] for r in remarks if r.talker == t]) for t in range(3)]
        assert all(len(np.unique(each)) == len(each) > 0 for each in said)
        assert len(said[0]) < 4 * RATE


def test_a_whisper_has_no_pitch():
    voiced = band(np.arange(RATE) % 100 == 0, 200, 3000)
    whisper = whispered(voiced, np.random.default_rng(0))
    assert abs(np.corrcoef(whisper[100:], whisper[:-100])[0, 1]) < 0.1


def test_seats_are_apart():
    rng = np.random.default_rng(0)
    assert min(separation(draw_seats(count, None, rng)) for count in [2, 3, 4, 5, 6] * 20) >= 10


def test_held_out_material_is_not_shared(fitting_data):
    fitted, held = find_material(fitting_data, False), find_material(fitting_data, True)
    for name in ("voices", "head_rooms", "ambiences", "songs"):
        assert getattr(held, name)
        assert not any(item in getattr(fitted, name) for item in getattr(held, name))
    assert not fitted.array_rooms  # their terms allow only measuring
    assert not {*fitted.sounds["cough"]} & {*held.sounds["cough"]}


def test_the_two_networks_share_no_talker_and_leave_none_out(fitting_data):
    voice, pair = ({*talkers_of(fitting_data, for_scenes=flag)} for flag in (False, True))
    assert voice and pair and not voice & pair
    assert voice | pair == {*fitting_data.glob("talkers/*.flac")}


def test_scenes_repeat_and_their_parts_add_up(fitting_data):
    for seed in range(12):
        scene = draw_scene(fitting_data, seed)
        assert scene.early.shape == scene.images.shape == (int(scene.tags["count"]), len(scene.mixture), 2)
        assert scene.mixture.dtype == scene.images.dtype == np.float32
        assert (scene.early.std(axis=(1, 2)) > 1e-4).all()
        if (scene.tags["noise"], scene.tags["music"], scene.tags["clatter"]) == ("none", "none", "no"):
            assert 0 < (scene.mixture - scene.images.sum(axis=0)).std() < 0.3 * scene.mixture.std()
    np.testing.assert_array_equal(scene.mixture, draw_scene(fitting_data, seed).mixture)
