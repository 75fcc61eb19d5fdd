import pickle

import numpy as np
import pyroomacoustics
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyroomacoustics.experimental import measure_rt60
from scipy.signal import butter, sosfilt

from binsep import BinsepError
from binsep.scenes import (
    Microphones,
    Panning,
    SimulatedRoom,
    SphereHead,
    campaign_room,
    load_hrtf,
    measure_drr,
    measure_t60,
    paper_room,
)

RATE = 16_000
TABLE_II = [("A", 0.32, 6.09), ("B", 0.47, 5.31), ("C", 0.68, 8.82), ("D", 0.89, 6.12)]


@pytest.mark.parametrize(("name", "t60", "drr"), TABLE_II)
def test_the_papers_rooms_measure_as_its_table(name, t60, drr):
    room = paper_room(name)
    assert measure_drr(room.response(0), RATE) == pytest.approx(drr, abs=0.05)
    for azimuth in (0, -45, 90):
        response = room.response(azimuth)
        assert measure_t60(response, RATE) == pytest.approx(t60, rel=0.08)
        independent = np.mean([measure_rt60(ear, RATE, decay_db=30) for ear in response.T])
        assert independent == pytest.approx(t60, rel=0.08)


@pytest.mark.parametrize(("name", "t60", "drr"), TABLE_II)
def test_so_they_do_with_a_measured_head(shared_data, name, t60, drr):
    room = paper_room(name, receiver=load_hrtf(shared_data / "sofa" / "UniS_Anechoic_BRIR_16k.sofa"))
    assert measure_drr(room.response(0), RATE) == pytest.approx(drr, abs=0.05)
    assert measure_t60(room.response(0), RATE) == pytest.approx(t60, rel=0.08)
    left, right = (room.response(-45) ** 2).sum(axis=0)
    assert left > 2 * right


@given(
    t60=st.floats(0.25, 1.5),
    drr=st.floats(-3, 10),
    rate=st.sampled_from([8_000, 16_000, 44_100]),
    receiver=st.sampled_from([SphereHead(), Microphones(0.2)]),
)
def test_any_room_measures_as_asked(t60, drr, rate, receiver):
    response = SimulatedRoom(t60=t60, drr=drr, rate=rate, receiver=receiver).response(0)
    assert measure_t60(response, rate) == pytest.approx(t60, rel=0.1)
    assert measure_drr(response, rate) == pytest.approx(drr, abs=0.05)


def test_the_anechoic_room_has_only_direct_sound():
    assert measure_drr(paper_room("X").response(30), RATE) > 50


def test_the_campaigns_room_is_close_to_a_full_image_source_simulation():
    room = campaign_room(1)
    absorption, order = pyroomacoustics.inverse_sabine(0.25, room.size)
    box = pyroomacoustics.ShoeBox(
        room.size, RATE, materials=pyroomacoustics.Material(absorption), max_order=order
    )
    box.add_source(np.add(room._centre, [1, 0, 0])).add_microphone(np.add(room._centre, [0, 0.5, 0]))
    box.compute_rir()
    band = butter(4, [200, 6_000], "bandpass", fs=RATE, output="sos")
    ours, theirs = sosfilt(band, room.response(0)[:, 0]), sosfilt(band, box.rir[0][0])
    ours, theirs = (
        each[np.argmax(np.abs(each) > 0.5 * np.abs(each).max()) - 20 :] for each in (ours, theirs)
    )
    assert np.corrcoef(ours[:400], theirs[:400])[0, 1] > 0.9
    assert measure_drr(ours, RATE) == pytest.approx(measure_drr(theirs, RATE), abs=1.5)
    assert measure_t60(ours, RATE) == pytest.approx(0.25, rel=0.1)


@pytest.mark.parametrize("spacing", [0.05, 1])
def test_spaced_microphones_hear_the_geometrys_delay_and_level(spacing):
    response = SimulatedRoom(t60=0, receiver=Microphones(spacing)).response(-30, 1.2)
    near, far = np.hypot(1.2 * np.cos(np.pi / 6), [0.6 - spacing / 2, 0.6 + spacing / 2])
    left, right = np.fft.rfft(response, RATE, axis=0)[100]
    assert left / right == pytest.approx(far / near * np.exp(2j * np.pi * 100 * (far - near) / 343), rel=1e-3)


@pytest.mark.parametrize("room", [paper_room("A"), campaign_room(1), Panning()])
def test_negative_azimuths_are_on_the_side_of_channel_0(room):
    for azimuth, near in [(-50, 0), (50, 1)]:
        assert np.abs(room.response(azimuth)).max(axis=0).argmax() == near


@given(st.floats(-90, 90))
def test_panning_keeps_the_power(azimuth):
    assert (Panning().response(azimuth) ** 2).sum() == pytest.approx(1)


def test_tails_are_seeded_and_differ_between_positions():
    room = paper_room("B")
    response = room.response(10)
    room.response(10)[:] = 0
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(room)).response(10), response)
    for other in (room.response(15), paper_room("B", seed=1).response(10)):
        assert abs(np.corrcoef(response[1500:, 0], other[1500:, 0])[0, 1]) < 0.15


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: paper_room("E"), "X, A, B, C, D"),
        (lambda: SimulatedRoom(t60=-1), "T60"),
        (lambda: SimulatedRoom(t60=np.nan), "T60"),
        (lambda: SimulatedRoom(t60=0, drr=3), "anechoic"),
        (lambda: SimulatedRoom(t60=0.3, size=(4, 4)), "depth, width and height"),
        (lambda: SimulatedRoom(t60=0.3, rate=100), "sample rate"),
        (lambda: SimulatedRoom(t60=0.3, seed=-1), "seed"),
        (lambda: SimulatedRoom(t60=0.1, drr=-20).response(0), "is possible"),
        (lambda: campaign_room(4.9), "receiver does not fit"),
        (lambda: campaign_room(0), "spacing"),
        (lambda: Microphones(0, pattern="cardioid"), "spacing"),
        (lambda: Microphones(0.1, pattern="shotgun"), "cardioid"),
        (lambda: paper_room("A").response(0, 9), "does not fit"),
        (lambda: paper_room("A").response(0, 0), "distance"),
        (lambda: paper_room("A").response(np.nan), "azimuth"),
        (lambda: Panning().response(120), "azimuth"),
        (lambda: measure_t60(np.zeros(9), RATE), "silent"),
    ],
)
def test_the_impossible_is_refused(attempt, cause):
    with pytest.raises(BinsepError, match=cause):
        attempt()
