"""Azimuths from a geometry, and talkers selected by direction or delay."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.signal import stft

import binsep
from binsep import BinsepError, BinsepWarning, scenes
from binsep.diarisation.diariser import Diariser
from binsep.diarisation.geometry import checked_geometry
from tests.files.material import record, separate_command
from tests.scenes.sofa_files import spherical, write_sofa
from tests.voices import RATE, conversation, placed, room, scene, si_sdr, voices

AZIMUTHS = [-50, 10, 45]


@cache
def three():
    mixed = scene("A", AZIMUTHS)
    return mixed, binsep.separate(mixed.mixture, RATE, 3, dereverb=False, geometry="head")


def test_a_head_s_azimuths():
    assert three()[1].azimuths == pytest.approx(AZIMUTHS, abs=4)


@pytest.mark.parametrize("method", ["auto", "joint"])
def test_a_wide_pair_s_azimuths_are_those_of_plane_waves(method):
    delays = 0.8 / 343 * np.sin(np.radians([40, -15])) * RATE
    audio = placed(delays, [0, 0], voices(2, 2)).sum(axis=0)
    assert binsep.separate(audio, RATE, 2, method, geometry=0.8).azimuths == pytest.approx([-40, 15], abs=1)


def test_no_azimuth_is_invented(monkeypatch):
    audio = placed([4, -4], [0, 0], voices(2, 2)).sum(axis=0)
    assert binsep.separate(audio, RATE).azimuths is None
    diarise = Diariser.diarise
    monkeypatch.setattr(Diariser, "diarise", lambda *given: replace(diarise(*given), outputs=3))
    azimuths = binsep.separate(audio, RATE, geometry=0.17).azimuths
    assert azimuths == pytest.approx([-30, 30, np.nan], abs=1, nan_ok=True)


@pytest.mark.parametrize(("geometry", "delay", "level"), [(0.05, 8, 0), ("head", 0, 12)])
def test_the_wrong_geometry_warns(geometry, delay, level):
    audio = placed([delay, -2], [level, -3], voices(2, 2)).sum(axis=0)
    with pytest.warns(BinsepWarning, match="talker 1's delay and level .* fit no direction"):
        binsep.separate(audio, RATE, geometry=geometry)


@pytest.mark.parametrize("place", [room("X"), scenes.Panning()], ids=["head", "level alone"])
def test_a_sofa_file_places_talkers_between_its_directions(tmp_path, place):
    measured = np.arange(-90, 91, 15)
    responses = [place.response(azimuth)[:400].T for azimuth in measured]
    path = write_sofa(tmp_path / "pair.sofa", responses, spherical(-measured))  # mirrored, as many are
    result = binsep.separate(scene(place, [-38, 22], 2).mixture, RATE, 2, geometry=path)
    assert result.azimuths == pytest.approx([-38, 22], abs=3)
    assert json.loads(json.dumps(result.settings))["geometry"] == str(path)


@pytest.mark.parametrize("by", ["toward", "delays"])
def test_one_talker_is_as_good_as_among_all_and_the_others_are_in_the_residual(by):
    mixed, everyone = three()
    options = {"toward": {"geometry": "head", "toward": 5}, "delays": {"delays": [-0.0001]}}[by]
    one = binsep.separate(mixed.mixture, RATE, dereverb=False, **options)
    assert (len(one.sources), len(one.masks), len(one.levels), len(one.places.delays)) == (1, 1, 1, 1)
    assert si_sdr(mixed.images[1], one.sources[0]) > si_sdr(mixed.images[1], everyone.sources[1]) - 1
    assert si_sdr(mixed.images[0] + mixed.images[2], one.residual) > 6


def test_the_others_turns_are_not_the_selected_talker_s():
    mixed = scenes.mix(conversation([(0, 0, 2), (1, 2, 4)], 4), room("A"), [-40, 30])
    with pytest.warns(BinsepWarning, match=r"nobody is near \+52°: .* at \+(2[7-9]|3[0-3])°"):
        result = binsep.separate(mixed.mixture, RATE, geometry="head", toward=52)
    assert {turn.source for turn in result.turns} == {0}
    assert result.turns[0].start > 1.9


@pytest.mark.parametrize(("place", "dereverb"), [("A", True), ("A", False), ("X", None)])
def test_a_direction_with_nobody_within_30_degrees_gives_an_empty_track(place, dereverb):
    mixture = scenes.mix(conversation([(0, 0, 2), (1, 2, 4)], 4), room(place), [-40, 30]).mixture
    with pytest.warns(BinsepWarning, match=r"nobody is within 30° of \+80°, so the source is empty"):
        result = binsep.separate(mixture, RATE, geometry="head", toward=80, dereverb=dereverb)
    assert result.sources.shape == (1, *mixture.shape)
    assert np.abs(result.sources).max() < 1e-5 * np.abs(mixture).max()
    assert result.turns == [] and np.isnan(result.azimuths).all()


def test_a_delay_with_nobody_near_warns_and_keeps_its_place():
    images = placed([6, -5], [0, 0], voices(2, 2))
    with pytest.warns(BinsepWarning, match=r"no talker .* \+0.90 ms.* at \+0.3., -0.31 ms"):
        result = binsep.separate(images.sum(axis=0), RATE, delays=[-5 / RATE, 0.0009])
    assert np.sum(result.sources[0] ** 2) < 0.01 * np.sum(images**2)
    assert si_sdr(images[1], result.sources[1]) > 15


def test_masks_of_one_delay_leave_the_other_talker_out():
    images = placed([6, -5], [0, 0], voices(2, 2))
    spectra = stft(images.transpose(0, 2, 1), nperseg=1024, noverlap=768)[2]
    fit = binsep.estimate_masks(spectra.sum(axis=0), RATE, delays=[-5 / RATE])
    powers = (np.abs(spectra) ** 2).sum(axis=1)
    other, own = (powers * fit.masks).sum(axis=(1, 2)) / powers.sum(axis=(1, 2))
    assert other < 0.2 < 0.8 < own
    assert fit.masks[0] + fit.garbage_mask == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"toward": 0}, "toward needs a geometry"),
        ({"geometry": "head", "toward": 120}, "from -90 .* front from back"),
        ({"geometry": "head", "toward": 0, "method": "joint"}, "takes no toward"),
        ({"geometry": "head", "toward": 0, "delays": [0]}, "either toward or delays"),
        ({"geometry": "head", "toward": 0, "turns": [(0, 0, 1)]}, "either turns or toward"),
        ({"geometry": 17}, "in metres"),
        ({"geometry": np.nan}, "in metres"),
        ({"geometry": "ears.sofa"}, "'ears.sofa' is none"),
        ({"geometry": True}, "True is none"),
        ({"geometry": __file__}, "not a usable SOFA file"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(BinsepError, match=message):
        binsep.separate(np.ones((RATE, 2)), RATE, **options)


def test_a_sofa_file_needs_directions_ahead(tmp_path):
    path = write_sofa(tmp_path / "rear.sofa", np.ones((3, 2, 4)), spherical([0, 150, -150]))
    with pytest.raises(BinsepError, match="has 1 direction"):
        checked_geometry(path)


def test_the_table_the_record_and_the_report_give_the_azimuth(tmp_path, capsys):
    delays = 0.2 / 343 * np.sin(np.radians([30, -45])) * RATE
    audio = record(tmp_path / "a.wav", 0.05 * placed(delays, [0, 0], voices(2, 2)).sum(axis=0), RATE)
    flags = ("--method", "auto", "--geometry", 0.2, "--toward", -25, "--names", "Ann", "--report")
    finished = separate_command(capsys, audio, *flags, "-o", tmp_path / "out")
    saved = binsep.files.load_separation(tmp_path / "out")
    assert (saved.names, saved.azimuths) == (["Ann"], pytest.approx([-30], abs=0.4))
    assert "-30°" in finished.out
    assert "-30°" in saved.report.read_text(encoding="utf-8")
