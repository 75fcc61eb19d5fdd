"""The errors of interaural time and level difference, on signals whose differences are known."""

import json

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from pyroomacoustics.experimental.localization import tdoa

from binsep import BinsepError, BinsepWarning
from binsep.cli import app
from binsep.evaluation import interaural_errors
from tests.voices import RATE, placed, scene, voices

VOICE = voices(1, 1)


def at(delay, level):
    return placed([delay], [level], VOICE)[0]


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    delays=st.tuples(st.floats(-14, 14), st.floats(-14, 14))
    | st.tuples(st.floats(60, 200), st.floats(-200, 200)),
    levels=st.tuples(st.floats(-30, 30), st.floats(-30, 30)),
    gain=st.sampled_from([1e-12, -1.0, 1e12]),
)
def test_known_differences_at_a_head_and_at_a_wide_pair(delays, levels, gain):
    itd, ild = interaural_errors(at(delays[0], levels[0]), gain * at(delays[1], levels[1]), RATE)
    assert itd == pytest.approx(np.ptp(delays) / RATE, abs=5e-6)
    assert ild == pytest.approx(np.ptp(levels), abs=0.01)


def test_it_agrees_with_another_gcc_phat_in_a_room():
    images = scene("A", [-40, 15], 2).images
    theirs = np.ptp([tdoa(*image.T, interp=16, fs=RATE) for image in images])
    assert interaural_errors(*images, RATE).itd == pytest.approx(theirs, abs=10e-6)


def test_a_strong_reflection_at_the_far_ear_is_not_the_itd():
    reflected = at(8, 0) + 1.2 * at(150, 0) * [0, 1]
    assert interaural_errors(reflected, at(8, 0), RATE).itd < 10e-6


def test_silence_and_mono():
    with pytest.warns(BinsepWarning, match="channel of the estimate is silent"):
        assert np.isnan(interaural_errors(at(0, 0), at(0, 0) * [1, 0], RATE)).all()
    with pytest.raises(BinsepError, match="need 2 channels"):
        interaural_errors(VOICE[0], VOICE[0], RATE)


@pytest.mark.filterwarnings("ignore:SIR is undefined")
def test_the_command(tmp_path, capsys):
    for name, image in (("true.wav", at(4, 6)), ("found.wav", at(2, 4.5))):
        soundfile.write(tmp_path / name, image, RATE, "FLOAT")
    files = ["--reference", str(tmp_path / "true.wav"), "--estimate", str(tmp_path / "found.wav")]
    app(["evaluate", *files, "--interaural", "--json"], standalone_mode=False)
    mean = json.loads(capsys.readouterr().out)["mean"]
    assert [mean["itd_error"], mean["ild_error"]] == pytest.approx([125, 1.5], rel=0.02)
    with pytest.raises(BinsepError, match="need 2 channels"):
        app(["evaluate", *files, "--interaural", "--mono"], standalone_mode=False)
