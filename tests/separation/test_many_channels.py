"""`auto` on more than two channels: arrays, a microphone each, and tracks that share no sound."""

import numpy as np
import pytest

import binsep
from binsep import scenes
from tests.podcast import TURNS, podcast
from tests.voices import RATE, conversation, si_sdr, si_sdrs, voices


def best_si_sdrs(references, estimates):
    return np.array([max(si_sdr(reference, one) for one in estimates) for reference in references])


def test_a_ring_is_separated_better_than_by_a_pair_across_it():
    room = scenes.paper_room("A", receiver=scenes.ring_array(5))
    scene = scenes.mix(voices(3, 5), room, [-70, 20, 140], snr=30)
    result, pair = binsep.separate(scene.mixture, RATE), binsep.separate(scene.mixture[:, [0, 2]], RATE, 3)
    assert result.sources.shape == (3, *scene.mixture.shape)
    assert result.sources.sum(axis=0) + result.residual == pytest.approx(scene.mixture)
    early = scene.early_images[..., [0, 2]]
    assert (
        best_si_sdrs(early, result.sources[..., [0, 2]]).mean() > best_si_sdrs(early, pair.sources).mean() + 2
    )


def test_people_whom_a_pair_hears_in_one_direction_are_told_apart():
    delays, dry = np.array([[0, 0, 0, 0], [0, 7, 0, -6], [-8, 0, 0, 9], [6, 0, -7, 0]]), voices(4, 5)
    images = np.array(
        [[np.roll(voice, lag) for lag in lags] for voice, lags in zip(dry, delays, strict=True)]
    ).mT
    noise = 0.01 * np.random.default_rng(0).standard_normal(images.shape[1:])
    sources = binsep.separate(images.sum(axis=0) + noise, RATE).sources
    assert len(sources) == 4
    assert best_si_sdrs(images, sources).min() > 10


@pytest.mark.parametrize("gains", [(1, 1, 1), (4, 0.05, -1)])
def test_a_microphone_each_gives_tracks_in_their_order(gains):
    scene = podcast()
    sources = binsep.separate(scene.mixture * gains, RATE).sources
    assert si_sdrs(scene.early_images * gains, sources).min() > 10


def test_a_muted_microphone_splits_nobody_stays_silent_and_is_reported():
    scene, muted = podcast(), slice(0, int(3.5 * RATE))  # until its talker first speaks
    mixture, early = scene.mixture.copy(), scene.early_images.copy()
    mixture[muted, 2] = early[:, muted, 2] = 0
    with pytest.warns(binsep.BinsepWarning, match="channel 3 is silent from 0.0 s to 3.5 s"):
        sources = binsep.separate(mixture, RATE).sources
    assert si_sdrs(early, sources).min() > 10
    assert not sources[:, : muted.stop - 1, 2].any()


def test_tracks_with_no_bleed_are_kept_as_they_are():
    tracks = voices(3, 3).T + 0.01
    with pytest.warns(binsep.BinsepWarning, match="no bleed to remove"):
        result = binsep.separate(tracks, RATE)
    assert np.array_equal(result.sources, tracks * np.eye(3)[:, None])
    assert {turn.source for turn in result.turns} == {0, 1, 2}


GUEST = (3, 3.0, 5.5)


@pytest.fixture(scope="module")
def with_a_guest():
    """The podcast with a remote guest on channel 1, and everybody's images in the order of the channels."""
    guest, scene = 0.03 * conversation([GUEST], 8)[3], podcast()
    guest = np.pad(guest, (0, len(scene.mixture) - len(guest)))
    hosts = np.insert(scene.early_images, 1, 0, axis=2)
    return np.insert(scene.mixture, 1, guest, axis=1), np.insert(
        hosts, 1, np.outer(guest, [0, 1, 0, 0]), axis=0
    )


def test_a_remote_guest_keeps_their_track_and_costs_the_room_nothing(with_a_guest):
    mixture, images = with_a_guest
    result, alone = binsep.separate(mixture, RATE), binsep.separate(podcast().mixture, RATE)
    assert np.array_equal(result.sources[1], images[1])
    assert si_sdrs(alone.sources, np.delete(np.delete(result.sources, 1, 0), 1, 2)).min() > 30
    assert 1 not in result.pair


def test_known_turns_name_the_guest_and_the_room(with_a_guest):
    mixture, images = with_a_guest
    turns = [(3 - who, start, end) for who, start, end in [*TURNS, GUEST]]
    assert si_sdrs(images[[1, 3, 2, 0]], binsep.separate(mixture, RATE, turns=turns).sources).min() > 10


@pytest.mark.parametrize(
    ("count", "warning"),
    [(2, "was left out, and is in the residual"), (4, "nobody was found for source 4")],
)
def test_a_count_that_the_tracks_do_not_have_gets_a_warning(count, warning):
    with pytest.warns(binsep.BinsepWarning) as caught:
        assert len(binsep.separate(voices(3, 3).T, RATE, count).sources) == count
    assert any(warning in str(one.message) for one in caught)


def test_a_track_of_noise_is_nobody():
    time = np.arange(len(podcast().mixture)) / RATE
    surf = 0.02 * np.random.default_rng(0).standard_normal(len(time)) * (1.2 + np.sin(time))
    with pytest.warns(binsep.BinsepWarning, match="sound with no speech in channel 4 was left out"):
        result = binsep.separate(np.c_[podcast().mixture, surf], RATE)
    assert len(result.sources) == 3
    assert np.array_equal(result.residual[:, 3], surf)
