"""Whatever is done to a table, its reader gives a result or a one-line error, in linear time and memory."""

import sys
import tempfile
import tracemalloc
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from binsep import BinsepError
from binsep.listening import read_ratings
from data_scripts.talker_table import read_talker_table

pytestmark = pytest.mark.filterwarnings("ignore::binsep.BinsepWarning")

RATINGS = [
    'listener,question,trial,item,score,comment\nZoë,Q1,café,auto,72.5,"a, b"\nBo,Q2,café,ref,100,\n',
    "May;;\nlistener;trial;auto;joint;note\nZoë;café;72,5;3;x\nBo;café;;100;y\n",
    "listener\ttrial\titem\tglobal\ttarget\nZoë\tcafé\tauto\t1\t2\n",
    "session_test_id,age,trial_id,rating_stimulus,rating_score\nt,30,global/a,auto,5\nt,30,b,ref,9\n",
]
TALKERS = "file,talker,sex\na.wav,Zoë,F\nday/é.wav,Bo,m\n"
DEBRIS = [
    *(bytes([byte]) for byte in b"\",;\t|\n\r\0\x1a\xff\x81\\'-9"),
    b"\xff\xfe",
    b"1e999",
    b"score",
    "²".encode(),
]


@st.composite
def damaged(draw, texts):
    content = draw(st.sampled_from(texts)).encode(
        draw(st.sampled_from(["utf-8", "utf-8", "cp1252", "utf-16"]))
    )
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(content)))
        stop = start + draw(st.sampled_from([0, 0, 1, 2, 7, 1000]))
        filling = draw(st.sampled_from([b"", content[start:stop] * 2, *DEBRIS]) | st.binary(max_size=4))
        content = content[:start] + filling + content[stop:]
    return content


def outcome(read, content):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "talkers.csv")
        path.write_bytes(content)
        try:
            return read(path)
        except BinsepError as error:
            assert len(str(error).splitlines()) == 1
            assert str(path) in str(error)
            return ()


def read_talkers(path):
    return read_talker_table(path.parent, [path.parent / "a.wav", path.parent / "day/é.wav"]).values()


@settings(max_examples=300)
@given(damaged(RATINGS))
def test_damaged_ratings(content):
    for rating in outcome(read_ratings, content):
        assert 0 <= rating.score <= 100
        assert all(rating[:4])


@settings(max_examples=100)
@given(damaged([TALKERS]))
def test_a_damaged_table_of_talkers(content):
    for talker, sex in outcome(read_talkers, content):
        assert talker
        assert sex in ("F", "M", "")


def cost(path):
    """Return the calls made and the peak memory: measures that no other load on the machine moves."""
    calls = 0

    def count(*_):
        nonlocal calls
        calls += 1

    tracemalloc.start()
    sys.setprofile(count)
    try:
        with suppress(BinsepError):
            read_ratings(path)
        return calls, tracemalloc.get_traced_memory()[1]
    finally:
        sys.setprofile(None)
        tracemalloc.stop()


@pytest.mark.parametrize(
    "table",
    [
        lambda n: "listener,trial,item,score" + ",x" * n + "\na,b,c,1" * n,
        lambda n: "listener,trial" + "".join(f",s{i}" for i in range(n)) + "\na,b" + ",1" * n + "\na,b,1" * n,
        lambda n: "trial_id,rating_stimulus,rating_score" + "\na,b,1" * n,
    ],
    ids=["short rows under many headings", "a wide table with few scores", "listeners of one name"],
)
def test_work_grows_with_the_size_and_not_its_square(tmp_path, table):
    costs = []
    for size in (100, 500):
        (tmp_path / "table.csv").write_text(table(size))
        costs.append(cost(tmp_path / "table.csv"))
    assert all(large < 8 * small for small, large in zip(*costs, strict=True))


def test_the_longest_cell_gets_a_short_error(tmp_path):
    (tmp_path / "table.csv").write_text("listener,trial,item,score\na,b,c," + "1" * 131_000 + "x")
    with pytest.raises(BinsepError, match=r"the score '1{,50} is not a number"):
        read_ratings(tmp_path / "table.csv")
