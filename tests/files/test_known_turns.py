"""Known turns reach the diariser on the timeline of what is separated, and name the tracks."""

from pathlib import Path

import pytest

import binsep
from binsep import BinsepError, BinsepWarning, Turn
from binsep.diarisation.diariser import Diariser
from tests.files.material import MIXTURE, RATE, contents, record, separate_command


@pytest.fixture(autouse=True)
def heard(monkeypatch, tmp_path):
    """The turns that each diarisation was given."""
    given, diarise = [], Diariser.diarise

    def spy(self, search, *rest):
        spans = enumerate(search.turns.spans)
        given.append(tuple(Turn(talker, *span) for talker, own in spans for span in own.tolist()))
        return diarise(self, search, *rest)

    monkeypatch.setattr(Diariser, "diarise", spy)
    monkeypatch.chdir(tmp_path)
    return given


def rttm(*rows):
    lines = (
        f"SPEAKER {name} 1 {start} {length} <NA> <NA> {who} <NA> <NA>\n" for name, who, start, length in rows
    )
    Path("known.rttm").write_text("".join(lines))
    return "known.rttm"


@pytest.mark.filterwarnings("ignore::binsep.BinsepWarning")
def test_an_array_s_talkers_take_their_labels_names_and_the_rest_are_numbered(heard):
    result = binsep.separate(MIXTURE, RATE, 2, turns=[("Ann", 0.25, 0.5)])
    assert (heard, result.names) == ([(Turn(0, 0.25, 0.5),)], ["Ann", "source_2"])
    assert "turns" not in result.settings


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "joint"}, "method joint runs as published, and takes no turns"),
        ({"n_sources": 1}, "of 2 talkers, but their number is given as 1"),
        ({"delays": [0.0]}, "either turns or delays"),
    ],
)
def test_options_that_contradict_turns_are_refused(options, message):
    turns = [(0, 0, 0.5), (1, 0.5, 1)]
    with pytest.raises(BinsepError, match=message):
        binsep.separate(MIXTURE, RATE, turns=turns, **options)
    with pytest.raises(BinsepError, match=message):
        binsep.separate_file(record("a.wav"), turns=turns, **options)


@pytest.mark.parametrize(("called", "shift"), [("a", 0), ("a_125-900ms", 0.125)])
def test_an_excerpt_takes_its_part_of_the_turns(heard, called, shift):
    rows = [("Cy", 0.125, 0.125), ("../Bob", 0.25, 0.5), ("Ann", 0.625, 5)]
    turns = rttm(*((called, who, start - shift, length) for who, start, length in rows), ("b", "Dee", 0, 1))
    with pytest.warns(BinsepWarning) as caught:
        saved = binsep.separate_file(record("a.wav"), "out", turns=turns, start=0.5, n_sources=2)
    assert any("no track is called Cy" in str(warning.message) for warning in caught)
    assert heard == [(Turn(0, 0, 0.25), Turn(1, 0.125, 0.5))]
    assert set(contents("out")) == {"_._Bob.wav", "Ann.wav", "residual.wav", "separation.json"}
    assert binsep.files.load_separation("out").names == saved.names == ["../Bob", "Ann"]


def test_one_rttm_serves_a_batch_and_only_a_changed_recording_is_redone(heard, capsys):
    def run(*rows):
        flags = ("--method", "auto", "-n", 2, "-o", "out", "--skip-existing", "--force")
        return separate_command(capsys, "in", "--turns", rttm(*rows), *flags)

    for name in ("a", "b 1", "c"):
        record(f"in/{name}.wav")
    first = run(("a", "Ann", 0, 0.5), ("b_1.wav", "Bob", 0.5, 0.5))
    assert first.status == 1
    assert any("known.rttm has no turns of a recording called c" in line for line in first.errors)
    assert "Ann.wav" in contents("out/a")
    assert "Bob.wav" in contents("out/b 1")
    assert "1 separated, 1 skipped" in run(("b_1", "Cy", 0.25, 0.5), ("a", "Ann", 0, 0.5)).out
    assert heard == [(Turn(0, 0, 0.5),), (Turn(0, 0.5, 1),), (Turn(0, 0.25, 0.75),)]
    assert set(contents("out/b 1")) == {"Cy.wav", "source_2.wav", "residual.wav", "separation.json"}


def test_nothing_of_the_user_s_is_overwritten():
    binsep.separate_file(record("a.wav"), "out", method="joint", iterations=1, labels=["audacity"])
    Path("out/turns.txt").write_text("0\t1\tAnn\n")
    with pytest.raises(BinsepError, match=r"turns\.txt is an input"):
        binsep.separate_file("a.wav", "out", turns="out/turns.txt", force=True)
    record("other/Ann.wav")
    with pytest.raises(BinsepError, match=r"already holds Ann\.wav"):
        binsep.separate_file("a.wav", "other", turns="out/turns.txt")


def test_labels_must_make_file_names_and_leave_no_room_for_other_names():
    with pytest.raises(BinsepError, match=r"known\.rttm: .*'residual'"):
        binsep.separate_file(record("a.wav"), turns=rttm(("a", "Residual", 0, 1)))
    with pytest.raises(BinsepError, match="either names or turns"):
        binsep.separate_file("a.wav", turns=rttm(("a", "Ann", 0, 1)), names=["Bob"])
