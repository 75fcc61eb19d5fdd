"""Known turns, from a list or from a file as people and tools save it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from praatio import textgrid

from binsep import BinsepError, Turn
from binsep.files.labels import Conversation, labels_as_bytes
from binsep.files.names import LABELS
from binsep.separation.known_turns import checked_labels

NAMES = ("Ann", "Zoë")
TURNS = (Turn(1, 0.5, 2.25), Turn(0, 2.0, 61.5), Turn(1, 1200.0, 1234.5))
RTTM = "SPEAKER {} 1 {} {} <NA> <NA> {} <NA> <NA>\n"
FORMS = {
    "rttm with comments, other types and short lines": ";; by hand\r\n"
    "SPKR-INFO a 1 <NA> <NA> <NA> unknown Ann <NA>\r\nSPEAKER a 1 2 59.5 <NA> <NA> Ann\r\n\r\n"
    "SPEAKER\ta\t1\t0.5\t1.75\t<NA>\t<NA>\tZoe\u0308\t0.93\t<NA>\r\nSPEAKER a 1 1200 34.5 <NA> <NA> Zoë <NA>",
    "audacity with decimal commas and frequencies": "0,5\t2,25\tZoë \n\\\t100,0\t900,0\n"
    "2,0\t61,5\tAnn\n1200,0\t1234,5\tZoë\n",
    "audacity from a spreadsheet": '"5e-1"\t"2.25"\t"Zoë"\n2\t61.5\tAnn\n1\xa0200\t1 234,5\tZoë\n',
    "audacity typed with spaces": "# take 1\n0.5 2.25  Zoë\n 2 1:01.5 Ann\n20:00 1234.5 Zoë",
    "csv with a title and clocks": "Interview\n\nStart (s);End time;Speaker;Text\n0:00,5;0:02,25;Zoë;Hello\n"
    "0:02;1:01,5;Ann;\n;;;\n0:20:00;1.234,5;Zoë;Bye\n",
    "csv of durations, with a row twice": "onset,duration,label\n2,59.5,Ann\n.5,1.75,Zoë\n"
    '2,59.5,Ann\n"1,200.0",34.5,Zoë',
}


@pytest.fixture
def read(tmp_path):
    def known(content, seconds=2000):
        (tmp_path / "labels").write_bytes(content.encode() if isinstance(content, str) else content)
        return checked_labels(tmp_path / "labels").within(seconds)

    return known


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_turns(read, form, encoding):
    assert read(FORMS[form].encode(encoding)) == (TURNS, NAMES, ())


@pytest.mark.parametrize("kind", LABELS)
@settings(max_examples=15, derandomize=True, deadline=None)
@given(
    name=st.text("aé=\"',;!#[1]中", min_size=1).map("Z{}".format) | st.just("=1+1"),
    edges=st.lists(st.integers(0, 10**6), min_size=4, max_size=12, unique=True).map(sorted),
)
def test_what_binsep_writes_reads_back(tmp_path_factory, kind, name, edges):
    names, path = sorted(["Ann", name]), tmp_path_factory.getbasetemp() / f"written.{kind}"
    spans = zip(edges[::2], edges[1::2], strict=False)
    turns = tuple(Turn(index % 2, start / 1000, end / 1000) for index, (start, end) in enumerate(spans))
    path.write_bytes(labels_as_bytes(kind, Conversation("take 1", 1000, names, turns)))
    assert checked_labels(path).within(1000) == (turns, tuple(names), ())


@pytest.mark.parametrize("form", ["short_textgrid", "long_textgrid"])
@pytest.mark.parametrize("tiers", ["a talker each", "one", "speakers and words"])
def test_another_tool_s_textgrid(tmp_path, form, tiers):
    named = [(start, end, NAMES[who]) for who, start, end in TURNS]
    said = {name: [(a, b, 'says "1.5"\nand more') for a, b, who in named if who == name] for name in NAMES}
    layout = {"a talker each": said, "one": {"Mary": named[1:], "John": []}}
    grid = textgrid.Textgrid()
    grid.addTier(textgrid.PointTier("bell", [(1.0, "ding")], 0, 2000))
    for name, entries in layout.get(tiers, {"words": said["Ann"], "Speaker": named[1:]}).items():
        grid.addTier(textgrid.IntervalTier(name, entries, 0, 2000))
    grid.save(str(tmp_path / "grid"), form, includeBlankSpaces=True)
    expected = TURNS[tiers != "a talker each" :]
    assert checked_labels(tmp_path / "grid").within(2000) == (expected, NAMES, ())


def test_rttm_with_spaces_in_its_names(read):
    known = read(RTTM.format("take 1", 1, 2, "Speaker 10") + RTTM.format("take 1", 0, 2, "Speaker 2"))
    assert known == ((Turn(0, 0, 2), Turn(1, 1, 3)), ("Speaker 2", "Speaker 10"), ())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n", "holds no turns"),
        ("Dear Ann,\nhello", "no column for: talker, start, end .*RTTM"),
        (RTTM.format("a", 0, 1, "Ann") + "SPEAKER a 1 3.0", "line 2: expected RTTM"),
        (RTTM.format("a", 0, 1, "Ann") + RTTM.format("a", "x", 1, "Ann"), "line 2: the start 'x' is not"),
        (RTTM.format("a", 2, -1, "Ann"), "line 1: the turn ends at 1 s, before its start"),
        (RTTM.format("a", 2, 1, "<NA>"), "line 1: the turn names no talker"),
        (RTTM.format("a", 2, 1, "Ann") + RTTM.format("b", 2, 1, "Ann"), "turns of 2 recordings"),
        ("1\t2\tAnn\n\n3\t4\t\n", "line 3: the turn names no talker"),
        ("1\t2\tAnn\nBob\n", "line 2: expected a start"),
        ("#REF!\t2\tAnn\n3\t4\tBob\n", "line 1: the start '#REF!' is not a time"),
        ("talker,start,end\nAnn,1,2\nTotal,1,2", "line 3: 'Total' looks like a sum"),
        ("3000\t4000\tAnn\n", "no turn .* within the recording's 2000 s"),
        ("talker,start,end\nAnn,1,2\nBob,1e999,1e999", "line 3: times must be finite"),
        ("talker,start,end\nAnn,1,5,2,5", "line 2: 5 cells under 3 headings"),
        ("talker,start (ms),end (ms)\nAnn,100,200", "no column for: start, end"),
        ("".join(f"{n}\t{n + 1}\tword {n}\n" for n in range(17)), "17 talkers"),
        (labels_as_bytes("textgrid", Conversation("a", 2000, NAMES, TURNS))[:-30], r"line \d+: .* cut off"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(read, content, message):
    with pytest.raises(BinsepError, match=message):
        read(content)


def test_what_is_left_out_or_changed_is_told(read):
    known = read("0\t1\tAnn\n2\t2\tcough\n3\t4\tann\n8\t12\tAnn\n20\t21\tBob\n", seconds=10)
    assert known[:2] == ((Turn(0, 0, 1), Turn(0, 3, 4), Turn(0, 8, 10)), ("Ann",))
    for warning, told in zip(known.warnings, ["ann as Ann", "line 2", "line 4", "called Bob"], strict=True):
        assert told in warning


def test_numbers_keep_their_order_and_edges_may_be_rough():
    known = checked_labels(np.array([[1, -0.2, 2], [0, 1, 4.3], [1, 1.5, 3]])).within(4)
    assert known == ((Turn(1, 0, 3), Turn(0, 1, 4)), (), ())


@pytest.mark.parametrize(
    ("turns", "message"),
    [
        (3, "a path or a list"),
        ([], "holds no turns"),
        ([(0, 1)], r"turns\[0\] must be"),
        ([(0, "1", "2")], r"turns\[0\] must be"),
        ([(0, 0, 1), (-1, 1, 2)], r"turns\[1\]: the talker must be"),
        ([(0, 0, 1), ("Ann", 1, 2)], "every talker a number"),
        ([(1, 0, 1), (2, 1, 2)], "talker 0 has no turn"),
        ([(0, 0, 1), (1, 8, 9)], "talker 1 has no turn"),
        ([(0, np.nan, 1)], "finite"),
        ("no such file", "cannot read no such file"),
    ],
)
def test_a_bad_list_is_refused(turns, message):
    with pytest.raises(BinsepError, match=message):
        checked_labels(turns).within(4)
