from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from binsep import BinsepError
from binsep.scenes import (
    MeasuredRoom,
    Microphones,
    Movement,
    Panning,
    SimulatedRoom,
    load_room,
    mix,
    paper_room,
    stereo_pair,
)

RATE = 16_000
TIMES = np.arange(2 * RATE) / RATE
NOISE = np.random.default_rng(0).standard_normal(len(TIMES))
MIDDLE = slice(RATE // 4, -RATE // 4)


def tones(times):
    return np.sin(2 * np.pi * np.multiply.outer(times, [310, 1_370, 3_900, 6_700])).sum(axis=-1)


def error_db(truth, estimate):
    return 10 * np.log10(np.sum((truth - estimate) ** 2) / np.sum(truth**2))


def band_powers(signal):
    """In dB, 500 Hz at a time up to 7 kHz."""
    power = np.abs(np.fft.rfft(signal, RATE, axis=0)[:7_000]) ** 2
    return 10 * np.log10(power.reshape(-1, 500, 2).sum(axis=1))


def impulse_room(azimuths, delays):
    responses = np.zeros((len(azimuths), 64, 2))
    responses[np.arange(len(azimuths)), delays] = 1
    return MeasuredRoom(np.array(azimuths, dtype=float), responses, RATE)


@pytest.mark.parametrize("spacing", [0.2, 1])
def test_in_free_field_a_walker_is_heard_as_the_geometry_says(spacing):
    movement = Movement([0, 2], [-22, 16])  # 0.5 m/s
    room = SimulatedRoom(t60=0, receiver=Microphones(spacing))
    image = mix([tones(TIMES)], room, [movement]).images[0]
    angle = np.radians(movement.at(TIMES - 1.5 / 343 - 0.002))[:, None]
    metres = np.hypot(1.5 * np.cos(angle), 1.5 * np.sin(angle) + np.array([1, -1]) * spacing / 2)
    truth = 1.5 / metres * tones(TIMES[:, None] - metres / 343 - 0.002)
    assert error_db(truth[MIDDLE], image[MIDDLE]) < -25


@given(st.floats(-90, 90), st.floats(-90, 90))
def test_a_panned_source_follows_the_law_of_panning(start, end):
    movement = Movement([0, 0.25], [start, end])
    image = mix([NOISE[:4_000]], Panning(), [movement]).images[0]
    angle = np.radians(45 + movement.at(TIMES[:4_000]) / 2)
    np.testing.assert_allclose(image, (NOISE[:4_000] * [np.cos(angle), np.sin(angle)]).T, atol=0.002)


def test_responses_that_differ_in_delay_give_no_comb_and_no_click():
    room = impulse_room([0, 10, 20], [20, 24, 21])  # a plain fade would cancel 2 kHz
    tone = np.sin(2 * np.pi * 2_000 * TIMES)
    image = mix([tone], room, [Movement([0, 1, 2], [0, 20, 0])]).images[0]
    delay = np.interp(TIMES, [0, 0.5, 1, 1.5, 2], [20, 24, 21, 24, 20]) / RATE
    np.testing.assert_allclose(
        image[MIDDLE, 0], np.sin(2 * np.pi * 2_000 * (TIMES - delay))[MIDDLE], atol=0.02
    )


def test_before_and_after_its_walk_a_source_is_a_still_one():
    room = paper_room("A")
    moving = mix([NOISE], room, [Movement([0.5, 1], [-30, -15])])
    still = mix([NOISE, NOISE], room, [-30, -15])
    for end, when in enumerate([slice(0, RATE // 2 - 200), slice(-RATE // 2, None)]):
        assert error_db(still.images[end, when], moving.images[0, when]) < -50
        assert error_db(still.early_images[end, when], moving.early_images[0, when]) < -30
    assert moving.azimuths[0] == pytest.approx(-20.625, abs=0.01)
    np.testing.assert_array_equal(moving.responses[0], room.response(-20))


def assert_keeps_its_level_half_way(room, stops):
    """The direct sound and the reverberation alike, band by band."""
    click = np.eye(1, RATE)[0]
    scene = mix([click] * 3, room, [*stops, Movement([0, 1], [np.mean(stops)] * 2)])
    for part in (scene.images, scene.images - scene.early_images):
        one, other, between = map(band_powers, part)
        np.testing.assert_allclose(between, (one + other) / 2, atol=1)


@pytest.mark.parametrize("room", [paper_room("B"), paper_room("A", receiver=stereo_pair("ortf"))])
def test_between_two_stops_no_band_is_lost(room):
    assert_keeps_its_level_half_way(room, [20, 25])


@pytest.mark.parametrize("name", "AD")
def test_nor_is_one_in_a_measured_room(shared_data, name):
    room = load_room(shared_data / "rooms" / name)
    for azimuth in (-90, -45, 0, 60):
        assert_keeps_its_level_half_way(room, [azimuth, azimuth + 5])


def test_a_room_of_ones_own_can_give_the_responses_along_a_path():
    room = paper_room("X")
    path = np.array([room.response(azimuth) for azimuth in (0, 5, 10, 5)])
    own = SimpleNamespace(rate=RATE, response=lambda _azimuth, _distance: path)
    expected = mix([NOISE], room, [Movement([0, 4 / 3, 2], [0, 10, 5])]).images
    assert error_db(expected, mix([NOISE], own, [0]).images) < -50


def test_a_source_can_pass_behind_the_listener():
    room = impulse_room([-170, 170, 180], [30, 10, 20])
    scene = mix(
        [np.isin(np.arange(3_000), [0, 1_000, 2_000]) * 1.0], room, [Movement([0, 0.125], [170, 190])]
    )
    assert [piece.argmax() for piece in scene.images[0, :, 0].reshape(3, -1)] == [10, 20, 30]
    assert scene.azimuths[0] == pytest.approx(-176.7, abs=0.1)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: Movement([0], [0]), "two or more"),
        (lambda: Movement([0, 1], [0, 1, 2]), "one azimuth for each"),
        (lambda: Movement([1, 1], [0, 10]), "must increase"),
        (lambda: Movement([0, np.nan], [0, 10]), "must increase"),
        (lambda: Movement([0, 1], [0, np.inf]), "azimuth"),
        (lambda: mix([NOISE], Panning(), Movement([0, 1], [0, 10])), "outside a list"),
        (lambda: mix([NOISE], Panning(), [Movement([0, 1], [0, 100])]), "panned source"),
        (lambda: mix([NOISE], impulse_room([0, 10], [1, 1]), [Movement([0, 1], [0, 20])]), "not measured"),
    ],
)
def test_an_impossible_movement_is_refused(attempt, cause):
    with pytest.raises(BinsepError, match=cause):
        attempt()
