"""Known turns, from a list or from a file as people and tools save it."""

import itertools
import json
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from praatio import textgrid

from binsep import BinsepError, Turn
from binsep.files.labels import Conversation, labels_as_bytes
from binsep.files.names import LABELS
from binsep.separation.known_turns import checked_labels
from binsep.support.limits import MAX_TEXT_BYTES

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
    "rttm with confidences": "SPEAKER a 1 2 59.5 <NA> <NA> Ann 1 <NA>\n"
    "SPEAKER a 1 0.5 1.75 <NA> <NA> Zoë 1e-05 0\nSPEAKER a 1 1200 34.5 <NA> <NA> Zoë 93",
    "the name first, with no header": "Zoë\t0.5\t2.25\tHello\nAnn\t2\t61.5\nZoë\t1200\t1234.5\n",
    "csv with no header": 'Zoë,0.5,"2,25"\nAnn, 2, 61.5\nZoë;1200;1234,5\n',
    "milliseconds that say so": "start_ms\tEnd (ms)\tspeaker\n500\t2250\tZoë\n2000\t61500\tAnn\n"
    "1200000\t1234500\tZoë",
    "webvtt with prefixes": "WEBVTT\n\n1\n00:00.500 --> 00:02.250\nZoë: At 10:30, a list:\nEggs: two\n\n2\n"
    "00:02.000 --> 01:01.500 align:start\nAnn: Yes\n\nNOTE Bob: no\n\n"
    "00:20:00.000 --> 00:20:34.500\nZoë: Bye",
    "webvtt with voices": "WEBVTT\r\n\r\na1/7-0\r\n00:00:00.500 --> 00:00:02.250\r\n<v Zo&#235;>Bob: hi</v>"
    "\r\n\r\na1/8-0\r\n00:00:02.000 --> 00:01:01.500\r\n<v.loud Ann>Yes</v>\r\n\r\n"
    "00:20:00.000 --> 00:20:34.500\r\n<v Zoë>Bye",
    "subrip": "1\n00:00:00,500 --> 00:00:02,250\n[Zoë]: Hello\n\n2\n00:00:02,000 --> 00:01:01,500\n"
    "<i>[Ann]: [laughs] Yes</i>\n\n3\n00:20:00,000 --> 00:20:34,500\n[Zoë]: Bye\n",
    "subrip with brackets alone": "1\n00:00:00,500 --> 00:00:02,250\n[Zoë] Hello\n\n2\n"
    "00:00:02,000 --> 00:01:01,500\n[Ann] Yes\n\n3\n00:20:00,000 --> 00:20:34,500\n[Zoë] Bye\n",
    "substation": "[Script Info]\n\n[Events]\n"
    "Dialogue: 0,0:00:00.50,0:00:02.25,Default,Zoë,0,0,0,,Hello\n"
    "Comment: 0,0:00:03.00,0:00:04.00,Default,Bob,0,0,0,,check\n"
    "Dialogue: 0,0:00:02.00,0:01:01.50,Default,Ann,0,0,0,,Yes, so\n"
    "Dialogue: 0,0:20:00.00,0:20:34.50,Default,Zoë,0,0,0,,Bye\n",
    "json with words": json.dumps(
        {
            "word_segments": [{"start": 7, "end": 8, "speaker": "Bob"}],
            "segments": [{"start": a, "end": b, "speaker": NAMES[k], "words": []} for k, a, b in TURNS],
        }
    ),
    "json, nested and in text": json.dumps(
        [
            {
                "turns": [
                    {"startTime": f"{a}s", "endTime": f"{b}", "speaker_label": NAMES[k]} for k, a, b in TURNS
                ]
            }
        ],
        indent=1,
    ),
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
    ("content", "names"),
    [
        ("Speaker 1\t0.5\t2\nSpeaker 2\t3\t4\n", ("Speaker 1", "Speaker 2")),
        ("speaker\tstart\tend\nSPEAKER 1\t0.5\t2\nSPEAKER 2\t3\t4\n", ("SPEAKER 1", "SPEAKER 2")),
        ("0 0.5 2.0\n1 3 4\n", ("0", "1")),
        ("0.5 2 0\n3 4 1\n", ("0", "1")),
        ('[{"speaker": 0, "start": 0.5, "end": 2}, {"speaker": 1, "start": 3, "end": 4}]', ("0", "1")),
        ("SPEAKER a 1 .5 1.5 <NA> <NA> spk 0 <NA>\nSPEAKER a 1 3 1 <NA> <NA> spk 1 <NA>", ("spk 0", "spk 1")),
    ],
)
def test_numbered_talkers(read, content, names):
    assert read(content) == ((Turn(0, 0.5, 2), Turn(1, 3, 4)), names, ())


@pytest.mark.parametrize("talkers", [1, 2])
def test_silent_intervals_are_no_turns(tmp_path, talkers):
    grid = textgrid.Textgrid()
    for name, texts in [("Ann", ["sounding", "silent"]), ("Bob", ["silent", "sounding"])][:talkers]:
        grid.addTier(textgrid.IntervalTier(name, [(0, 1, texts[0]), (1, 2, texts[1])], 0, 2))
    grid.save(str(tmp_path / "grid"), "short_textgrid", includeBlankSpaces=True)
    expected = (Turn(0, 0, 1), Turn(1, 1, 2))[:talkers], ("Ann", "Bob")[:talkers], ()
    assert checked_labels(tmp_path / "grid").within(2) == expected


@pytest.mark.parametrize(
    "content",
    [
        "speaker,start,end\nNan,1,2\n?,3,4\n,5,6\n",
        "1\t2\tNan\n3\t4\t\n5\t6\tBob?\n",
        "Nan\t1\t2\n\t3\t4\nUnknown\t5\t6\n",
        RTTM.format("a", 1, 1, "Nan") + RTTM.format("a", 3, 1, "<NA>") + RTTM.format("a", 5, 1, "UNKNOWN"),
        '[{"start":1,"end":2,"speaker":"Nan"},{"start":3,"end":4},{"start":5,"end":6,"speaker":null}]',
        "WEBVTT\n\n00:01.000 --> 00:02.000\nNan: Hi\n\n00:03.000 --> 00:04.000\nThe thing is: no\n\n"
        "00:05.000 --> 00:06.000\n[Music]\n",
    ],
)
def test_a_blank_or_a_doubt_is_unlabelled_time(read, content):
    turns, names, [warning] = read(content)
    assert (turns, names) == ((Turn(0, 1, 2),), ("Nan",))
    assert warning.startswith("2 label(s) name no talker")


@pytest.mark.parametrize("is_excerpt", [False, True])
def test_milliseconds_are_not_taken_for_seconds(is_excerpt):
    with pytest.raises(BinsepError, match="milliseconds"):
        checked_labels([("Ann", 0, 2200), ("Bob", 10000, 11900)]).within(12, is_excerpt=is_excerpt)
    lectures = checked_labels([("Ann", 0, 2200), ("Bob", 2200, 9999)])
    assert lectures.within(60 if is_excerpt else 3000, is_excerpt=is_excerpt).turns[0].source == 0


def calls_to_read(path):
    """Count calls, which no other load on the machine moves."""
    calls = itertools.count()
    sys.setprofile(lambda *_: next(calls))
    try:
        assert checked_labels(path).within(10_000).names == NAMES
    finally:
        sys.setprofile(None)
    return next(calls)


@pytest.mark.parametrize("kind", [*LABELS, "json", "vtt"])
def test_work_grows_linearly_with_the_turns(tmp_path, kind):
    calls = []
    for count in (50, 400):
        turns = [Turn(n % 2, n, n + 0.5) for n in range(count)]
        cues = (f"\n\n{a // 60:02}:{a % 60:02}.000 --> 59:00.000\n{NAMES[k]}: Hi" for k, a, _ in turns)
        text = {
            "json": json.dumps([{"who": NAMES[k], "start": a, "end": b} for k, a, b in turns]),
            "vtt": "WEBVTT" + "".join(cues),
        }.get(kind) or labels_as_bytes(kind, Conversation("a", 10_000, NAMES, turns)).decode()
        (tmp_path / "labels").write_text(text, encoding="utf-8")
        calls.append(calls_to_read(tmp_path / "labels"))
    assert calls[1] < 8.5 * calls[0]


def test_input_past_the_limits_is_refused(tmp_path, monkeypatch):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(MAX_TEXT_BYTES + 1)
    with pytest.raises(BinsepError, match="50 MB"):
        checked_labels(tmp_path / "huge")
    monkeypatch.setattr("binsep.separation.known_turns.MAX_TURNS", 1000)
    with pytest.raises(BinsepError, match="more than 1,000 turns"):
        checked_labels(itertools.repeat(("Ann", 0, 1)))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.sampled_from(list(FORMS.values())), st.data())
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path_factory, text, data):
    at, path = data.draw(st.integers(0, len(text))), tmp_path_factory.getbasetemp() / "damaged"
    debris, lost = (
        data.draw(st.text('\n\t ",:-[]{}<9e', max_size=3)),
        data.draw(st.sampled_from([0, 1, 9, 999])),
    )
    path.write_text(text[:at] + debris + text[at + lost :], encoding="utf-8")
    try:
        assert checked_labels(path).within(2000).turns
    except BinsepError as error:
        assert str(path) in str(error)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n", "holds no turns"),
        ("Dear Ann,\nhello", "no column for: talker, start, end .*RTTM"),
        (RTTM.format("a", 0, 1, "Ann") + "SPEAKER a 1 3.0", "line 2: expected RTTM"),
        (RTTM.format("a", 0, 1, "Ann") + RTTM.format("a", "x", 1, "Ann"), "line 2: the start 'x' is not"),
        (RTTM.format("a", 2, -1, "Ann"), "line 1: the turn ends at 1 s, before its start"),
        (RTTM.format("a", 2, 1, "<NA>"), "names no talker"),
        (RTTM.format("a", 2, 1, "Ann") + RTTM.format("b", 2, 1, "Ann"), "turns of 2 recordings"),
        ("WEBVTT\n\n00:01.000 --> 00:02.000\nHello", "names no talker"),
        (
            "1\n00:00:01,000 --> 00:00:02,000\nA: a\n\n2\n00:00:03,000 --> 00:0\nB: b",
            "line 6: expected times",
        ),
        ('{"segments": [{"start": 1, "end": 2, "text": "Hello"}]}', "no key for: talker"),
        ('{"segments": [{"start": 1, "speaker"', "not valid JSON.* line 1"),
        ("start\tend\ttext\n0\t2000\tHello", "no column for: talker"),
        ("1\t2\tAnn\nBob\n", "line 2: expected a start"),
        ("#REF!\t2\tAnn\n3\t4\tBob\n", "line 1: the start '#REF!' is not a time"),
        ("talker,start,end\nAnn,1,2\nTotal,1,2", "line 3: 'Total' looks like a sum"),
        ("3000\t4000\tAnn\n", "no turn .* within the recording's 2000 s"),
        ("talker,start,end\nAnn,1,2\nBob,1e999,1e999", "line 3: times must be finite"),
        ("talker,start,end\nAnn,1,5,2,5", "line 2: 5 cells under 3 headings"),
        ("talker,start (frames),end (frames)\nAnn,100,200", "no column for: start, end"),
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
