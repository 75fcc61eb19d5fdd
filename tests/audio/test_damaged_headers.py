"""Whatever the damage, our own parsers give a result or a one-line error, in bounded time and memory."""

import io
import re
import tracemalloc
import warnings
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from binsep import BinsepError, BinsepWarning
from binsep.audio.decoders import extents, stated, timecodes
from binsep.audio.decoders.joined import parts_of
from binsep.audio.decoders.views import View
from binsep.audio.reading import read_audio
from binsep.audio.take_info import read_take_info, take_info_from_timecode, write_take_info
from binsep.files import load_separation
from tests.audio.forms import as_broadcast_wave, encoded, with_chunks

SOUND = np.random.default_rng(0).uniform(-0.3, 0.3, (4000, 2))
FILES = {
    form: encoded(SOUND, 16_000, form) for form in ("WAV", "RF64", "W64", "CAF", "AIFF", "FLAC", "OGG", "MP3")
}
FILES |= {f"joined {form}": 2 * FILES[form] for form in ("WAV", "FLAC", "OGG", "MP3")}
FILES |= {
    "BWF": as_broadcast_wave(FILES["WAV"]),
    "ID3": b"ID3\x04\0\x10\0\0\0\x09" + bytes(19) + FILES["MP3"],
}
TELLING = [
    b"\xff" * 8,
    bytes(8),
    b"\x7f\xff\xff\xff",
    b"ID3\x03",
    b"OggS\0\x02",
    b"data",
    b"ds64",
    b"\xff\xfb\x90",
]
PIECES = st.sampled_from(TELLING) | st.binary(max_size=6)
MOST_BYTES = 8 * 2**20


def damaged(whole, pieces=PIECES):
    """A file with some bytes replaced, put in or taken out, mostly in its header, and perhaps cut off."""

    def apply(edits, length):
        data = bytearray(whole)
        for place, removed, piece in edits:
            data[place : place + (len(piece) if removed is None else removed)] = piece
        return bytes(data[:length])

    places = st.integers(0, 80) | st.integers(0, len(whole))
    edits = st.lists(st.tuples(places, st.none() | st.integers(0, 600), pieces), min_size=1, max_size=4)
    return st.builds(apply, edits, st.none() | places)


@contextmanager
def result_or_one_line_in_little_memory():
    tracemalloc.start()
    try:
        yield
    except BinsepError as error:
        assert len(str(error).splitlines()) == 1
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < MOST_BYTES


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged") / "take"


def parse_all(path):
    view = View(path, 0, path.stat().st_size)
    extents.sample_extent(view), read_take_info(path, 16_000)
    stated.ogg_is_cut_off(view), stated.avi_is_cut_off(view), stated.empty_avi_chunks(view, 1)
    timecodes.mov_timecode_rate(path), timecodes.mxf_timecode_rate(path)
    assert sum(part.size for part in parts_of(view)) <= view.size


@pytest.mark.parametrize("form", FILES)
@given(data=st.data())
def test_sound_files(path, form, data):
    path.write_bytes(data.draw(damaged(FILES[form])))
    with (
        warnings.catch_warnings(action="ignore", category=BinsepWarning),
        result_or_one_line_in_little_memory(),
    ):
        parse_all(path)
        samples, rate = read_audio(path)
        assert samples.ndim == 2 and rate > 0


@pytest.mark.parametrize(
    "unit", [*TELLING, b"\xff\xe2\x10\x00", b"ID3" + bytes(7), b"RIFF\0\0\0\0WAVE", b"<SCENE>&#"]
)
def test_the_work_is_in_proportion_to_the_size(path, monkeypatch, unit):
    def bytes_read(size):
        path.write_bytes(b"RIFF\0\0\0\0WAVEiXML\xff\xff\0\0" * (b"<" in unit) + unit * (size // len(unit)))
        CountingFile.total = 0
        parse_all(path)
        return CountingFile.total

    real_open = Path.open
    monkeypatch.setattr(
        Path, "open", lambda p, mode, **more: CountingFile(p) if mode == "rb" else real_open(p, mode, **more)
    )
    assert bytes_read(20_000) < 3 * bytes_read(8000)


class CountingFile(io.BufferedReader):
    total = 0

    def __init__(self, path):
        super().__init__(io.FileIO(path))

    def read(self, size=-1):
        data = super().read(size)
        CountingFile.total += len(data) + 1
        return data


@settings(max_examples=60)
@given(
    damaged(
        b"<SCENE>1&#65;</SCENE><TAKE><![CDATA[2]]></TAKE>",
        st.sampled_from([b"&#xD800;", b"&#99999999999;", b"\xff\xfe", b"\0", b"<"]),
    )
)
def test_any_ixml_is_written_again_as_xml(path, ixml):
    path.write_bytes(with_chunks(FILES["WAV"], iXML=ixml))
    take_info = read_take_info(path, 16_000)
    path.write_bytes(FILES["WAV"])
    write_take_info(path, take_info, 16_000, ["Ann"])
    assert ElementTree.fromstring(path.read_bytes()[len(FILES["WAV"]) + 8 :].rstrip(b"\0")).tag == "BWFXML"


@given(
    st.text("0123456789:;.-", max_size=13)
    | st.builds("{:02}:{:02}:{:02};{:02}".format, *[st.integers(0, 99)] * 4),
    st.fractions(0, 240),
)
def test_timecodes(timecode, frame_rate):
    time = take_info_from_timecode(timecode, frame_rate).time
    assert time is None or 0 <= time < Fraction(101 * 3600 + 7000)


RECORDS = sorted(Path(__file__).parents[1].glob("files/version_*/separation.json"))
JSON = [b"null", b"[]", b"{}", b"1e999", b"-1", b'"x"', b"[" * 5000, b",", b"NaN", b"\xff"]


@pytest.mark.parametrize("sample", RECORDS, ids=lambda sample: sample.parent.name)
@settings(max_examples=60)
@given(data=st.data())
def test_records(path, sample, data):
    text = sample.read_bytes()
    value = data.draw(st.sampled_from(list(re.finditer(rb'(?<=: )("[^"]*"|[\w.-]+|\[[^][]*])', text))))
    swapped = st.sampled_from(JSON).map(lambda other: text[: value.start()] + other + text[value.end() :])
    (path.parent / "separation.json").write_bytes(data.draw(swapped | damaged(text, st.sampled_from(JSON))))
    with result_or_one_line_in_little_memory():
        assert {file.parent for file in load_separation(path.parent).files} == {path.parent}
