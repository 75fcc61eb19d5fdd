"""Who spoke when, as other projects' readers see it."""

import csv

import numpy as np
import pytest
from praatio import textgrid

from binsep.files.labels import Conversation, write_labels
from binsep.files.timing import MOST_TIMES, rounded_turns, thinned_places
from binsep.results import Places, Turn

TALKERS = ['Zoë "Z" Ng', "=1+1", "Nobody"]
TURNS = [Turn(0, 0.0, 1.5), Turn(1, 1.25, 3.0), Turn(0, 2.5, 3.125), Turn(1, 4000.001, 4001.5)]


@pytest.fixture
def written(tmp_path):
    def write(kind):
        write_labels(tmp_path / "labels", kind, Conversation("take 1", 4001.5, TALKERS, TURNS))
        return tmp_path / "labels"

    return write


def expected(names=TALKERS):
    return [(names[source], start, end) for source, start, end in TURNS]


def test_rttm(written):
    from pyannote.database.util import load_rttm

    tracks = load_rttm(written("rttm"))["take_1"].itertracks(yield_label=True)
    read = [(label, round(segment.start, 6), round(segment.end, 6)) for segment, _, label in tracks]
    assert read == expected(['Zoë_"Z"_Ng', "=1+1"])


def test_textgrid(written):
    grid = textgrid.openTextgrid(str(written("textgrid")), includeEmptyIntervals=True, reportingMode="error")
    assert list(grid.tierNames) == TALKERS
    for tier in grid.tiers:
        starts, ends, _ = zip(*tier.entries, strict=True)
        assert (0, *ends) == (*starts, 4001.5)
    spoken = [(label, start, end) for tier in grid.tiers for start, end, label in tier.entries if label]
    assert sorted(spoken) == sorted(expected())


def test_audacity(written):
    rows = (line.split("\t") for line in written("audacity").read_text(encoding="utf-8").splitlines())
    assert [(name, float(start), float(end)) for start, end, name in rows] == expected()


def test_csv_holds_no_formula(written):
    with written("csv").open(encoding="utf-8", newline="") as file:
        rows = [(row["talker"], float(row["start"]), float(row["end"])) for row in csv.DictReader(file)]
    assert rows == expected([TALKERS[0], "'=1+1"])


def test_stored_turns_end_with_the_recording():
    turns = [Turn(0, 0.12345, 2.1), Turn(1, 1.9996, 2.1)]
    assert rounded_turns(turns, 1.9997) == [Turn(0, 0.123, 1.999)]


def test_hours_of_places_are_thinned_and_keep_a_move_and_a_silence():
    times = np.arange(0.25, 10 * 3600, 0.5)
    delays = np.stack([times / 1e8, np.where(times < 7200, np.nan, -3e-4)])
    delays[0, 1::3] = np.nan
    thin = thinned_places(Places(times, delays, 1e4 * delays))
    assert len(thin.times) == MOST_TIMES
    np.testing.assert_allclose(
        thin.delays, [thin.times / 1e8, np.where(thin.times < 7200, np.nan, -3e-4)], atol=1e-6
    )
