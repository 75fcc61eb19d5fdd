from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, fftconvolve, sosfilt

from binsep.scenes import Microphones, measure_t60
from binsep.scenes.conversations import RATE
from binsep.scenes.conversations.blocks import FREQUENCIES, HOP, LEAD, block_times
from binsep.scenes.conversations.motion import Track, draw_seats, separation
from binsep.scenes.conversations.rigs import MeasuredRig, Shoebox, SimulatedRig
from binsep.scenes.conversations.scripts import TALKS, converse, looped_remarks
from experiments.fitting.delivery import Talker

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


def test_seats_are_apart():
    rng = np.random.default_rng(0)
    assert min(separation(draw_seats(count, None, rng)) for count in [2, 3, 4, 5, 6] * 20) >= 10


def test_looped_remarks_overlap_and_give_everyone_a_turn():
    remarks = list(looped_remarks(np.ones((4, 1000)), 100, 60, np.random.default_rng(0)))
    starts, ends = np.array([(remark.start, remark.start + len(remark.speech)) for remark in remarks]).T
    assert {remark.talker for remark in remarks[:4]} == {0, 1, 2, 3}
    assert (np.diff(starts) > 0).all() and (starts[1:] < ends[:-1]).any() and ends.max() <= 6000
