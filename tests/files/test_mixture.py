"""The file from which the report of a long recording plays the mixture."""

import numpy as np
import pytest
import soundfile

from binsep import BinsepError, separate_file
from binsep.evaluation.scoring.finding import find_sources
from binsep.files import load_separation
from binsep.report import excerpts
from tests.files.material import MIXTURE, QUICK, contents, record


def test_it_is_the_input_at_the_gain_of_the_tracks_and_goes_with_the_report(tmp_path, monkeypatch):
    monkeypatch.setattr(excerpts, "MOST_SECONDS", 0.5)
    hot, out = record(tmp_path / "hot.wav", 20 * MIXTURE, subtype="FLOAT"), tmp_path / "out"
    saved = separate_file(hot, out, names=["Ann", "Bob"], format="flac", report=True, **QUICK)
    played = soundfile.read(load_separation(out).mixture)[0]
    gain = min(saved.gain, 10 ** (-0.1 / 20) / np.abs(20 * MIXTURE).max())
    np.testing.assert_allclose(played, gain * 20 * MIXTURE, atol=1e-6)
    assert '"url": "report_mixture.flac"' in saved.report.read_text()
    assert find_sources([out], None) == saved.sources
    separate_file(hot, out, force=True, **QUICK)
    assert "report_mixture.flac" not in contents(out)


def test_no_talker_can_take_its_name():
    with pytest.raises(BinsepError, match="too alike"):
        separate_file("absent.wav", names=["Report_Mixture"], report=True)
