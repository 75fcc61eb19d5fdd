import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from binsep import BinsepError, BinsepWarning
from binsep.listening import Rating, analyse, read_ratings
from binsep.support.spreadsheet import write_csv

HEADER = "listener,trial,item,score\n"
TABLE = f"{HEADER}Zoë,café,auto,72.5\nL 2,café,ref,100\n"
EXPECTED = [Rating("Zoë", "global", "café", "auto", 72.5), Rating("L 2", "global", "café", "ref", 100)]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "table.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_ratings(tmp_path / "table.csv", **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        TABLE.encode("utf-8-sig"),
        TABLE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        TABLE.replace("\n", "\r"),
        "sep=;\n" + TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace("72.5", '"72,5"').replace("L 2", "L\xa02").replace("ë", "e\u0308"),
        "Listening test, May,,\n,,,\n" + TABLE.replace("\n", ",,\n\n"),
        TABLE.replace("L 2", f"{HEADER}L 2"),
        " Rating , Subject,Age,Page,Sound\n72.5, Zoë ,30,café,auto\n1e2,L 2,,café,ref",
    ],
)
def test_tables_are_read_as_spreadsheets_save_them(read, content):
    assert read(content) == EXPECTED


def test_a_legacy_encoding_is_guessed_aloud(read):
    with pytest.warns(BinsepWarning, match="Windows-1252"):
        assert read(TABLE.encode("cp1252")) == EXPECTED


def test_an_encoding_can_be_given(read):
    assert read(f"{HEADER}Юля,a,b,1".encode("cp1251"), encoding="cp1251")[0].listener == "Юля"


def test_unscored_rows_are_left_out_aloud(read):
    with pytest.warns(BinsepWarning, match="2 row.* line 4"):
        assert read(f"{TABLE}a,b,c,\na,b,d,N/A\n") == EXPECTED


LONG = f"{HEADER}Ann,t1,Auto,1\nAnn,t1,Ref 1,2\nBo,t1,Auto,3\nBo,t1,Ref 1,4.5\n"


@pytest.mark.parametrize(
    "wide",
    [
        "Results;;\nSubject;Trial;Auto;Ref 1\nAnn;t1;1;2\nBo;t1;3;4,5",
        "trial,system,Ann,Bo\nt1,Auto,1,3\nt1,Ref 1,2,4.5",
        "listener,trial,item,Overall\n" + LONG.removeprefix(HEADER),
    ],
)
@pytest.mark.filterwarnings("error")
def test_wide_tables_give_the_same_ratings(read, wide):
    assert sorted(read(wide)) == read(LONG)


def test_what_a_wide_table_holds_beside_scores_is_left_out_aloud(read):
    with pytest.warns(BinsepWarning) as caught:
        ratings = read(",listener,Age,sex,trial,Auto,Ref 1,Mean\n0,Ann,30,F,t1,1,2,1.5\n1,Bo,41,M,t1,3,n/a,3")
    assert ratings == read(LONG)[:3]
    assert str(caught[0].message).endswith("for each item, leaving out: number 1, Age, sex, Mean")
    assert "left out 1 cell(s) with no score, the first on line 3" in str(caught[1].message)


def test_names_that_differ_in_case_are_one_aloud(read):
    with pytest.warns(BinsepWarning) as caught:
        ratings = read(f"{LONG}ann,T2,AUTO,5\nBo,t2,Auto,6\nBo,t2,Ref\u200b 1,7")
    assert [rating[:4:] for rating in ratings[4:]] == [
        ("Ann", "global", "t2", "Auto"),
        ("Bo", "global", "t2", "Auto"),
        ("Bo", "global", "t2", "Ref 1"),
    ]
    assert [str(w.message).partition("as one ")[2] for w in caught] == [
        "listener: ann as Ann",
        "trial: T2 as t2",
        "item: AUTO as Auto",
    ]


def test_names_are_one_across_tables_too(read):
    ratings = read(LONG) + read(f"{HEADER}ANN,t2,auto,5")
    with pytest.warns(BinsepWarning):
        analysis = analyse(ratings, anchors=["ref 1"])
    assert [(mean.item, mean.listeners, mean.mean) for mean in analysis.means] == [
        ("Auto", 2, 3),
        ("Ref 1", 2, 3.25),
    ]
    assert analysis.controls == ["Ref 1"]


def test_items_rated_side_by_side_stay_apart(read):
    with pytest.warns(BinsepWarning, match="stay apart: a, A"):
        assert [rating.item for rating in read(f"{HEADER}Ann,t,a,1\nAnn,t,A,2")] == ["a", "A"]


def test_questions_have_several_spellings(read):
    rows = "".join(f"{question},a,b,c,1\n" for question in ("Overall", "Q2.", "Artefacts", "Width"))
    questions = [rating.question for rating in read(f"question,{HEADER}{rows}")]
    assert questions == ["global", "target", "artifacts", "Width"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("listener;trial;item\na;b;c", "no column for: score$"),
        (HEADER, "no ratings"),
        ("listener,trial,method,grade\na,b,auto,1", "no column for: item, score$"),
        ("listener,trial,item,value,length\na,b,auto,1,2", "no column for: score$"),
        ("listener,trial,auto,Auto\na,b,1,2", "two columns called auto"),
        ("listener,trial,auto,joint\na,b,1,2\nc,b,3,4x", "line 3, under 'joint': the score '4x'"),
        ("listener,trial,auto,joint\na,b,1,2\nBo,,1,2", "line 3: the trial is empty"),
        (f"{HEADER}a,b,c,101", "line 2: the score '101'"),
        (f"{HEADER}a,b,c,-1", "the score '-1'"),
        (f"{HEADER}a,b,c,inf", "the score 'inf'"),
        (f"{HEADER}a,b,c,72,5", "5 cells under 4"),
        (f"{HEADER}a,b,c,1\n,b,d,2", "line 3: the listener is empty"),
        (f"score,{HEADER}1,a,b,c,2", "two columns called score"),
        (f'comment,{HEADER[:-1]},note\n,a,b,c,1,"open\n,a,b,d,2,\n', "line 2: a quote"),
        (b"PK\x03\x04", "save the sheet as CSV"),
        (TABLE.encode("utf-16-le").replace(b"\xeb", b"e").replace(b"\xe9", b"e"), "--encoding"),
    ],
)
def test_bad_tables_are_refused(read, content, cause):
    with pytest.raises(BinsepError, match=cause):
        read(content)


def test_webmushra_results_give_questions_and_drop_the_training(read):
    assert read(
        "session_test_id,item,session_uuid,trial_id,rating_stimulus,rating_score,rating_time,rating_comment\n"
        "t,x,u1,training/target,auto,1,900,\n"
        "t,x,u1,target/kitchen/left,auto,55,900,thin\n"
        "t,x,u2,other/trial,anchor35,12,900,\n"
    ) == [
        Rating("u1", "target", "kitchen/left", "auto", 55, "thin"),
        Rating("u2", "global", "other/trial", "anchor35", 12),
    ]


def test_older_webmushra_results_are_split_into_sessions(read):
    rows = "".join(f"t,{age},trial1,{item},50,900,\n" for age in (30, 30, 41) for item in ("reference", "C1"))
    ratings = read(
        f"session_test_id,age,trial_id,rating_stimulus,rating_score,rating_time,rating_comment\n{rows}"
    )
    assert [rating.listener for rating in ratings] == ["30", "30", "30 (2)", "30 (2)", "41", "41"]


@given(st.text('=+-@,;"\n aé', min_size=1).map(str.strip))
def test_a_comment_survives_our_own_csv(comment):
    rating = Rating("=1+1", "global", "-trial", "@item", 5.5, comment)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        with path.open("w", newline="", encoding="utf-8") as file:
            write_csv(file, Rating._fields, [rating])
        assert read_ratings(path) == [rating]


@pytest.mark.parametrize(
    ("table", "summaries"),
    [
        ("listener,trial,auto,joint\nAnn,hall,70,40\n", "Mean,hall,70,40\nSD,hall,0,0\n"),
        ("listener,trial,item,score\nAnn,hall,auto,70\n", "Ann,Average,auto,70\nTotal,hall,auto,170\n"),
        ("listener,trial,item,score\nAnn,hall,auto,70\n", "Total,,,1263\n"),
        ("listener,trial,item,score\nAnn,hall,auto,70\n", "Mean:,,auto,70\n,,Grand total,1263\nSum,,,1263\n"),
        ("question,listener,trial,item,score\nQ1,Ann,hall,auto,70\n", "TOTAL,,,,1263\n"),
        ("listener,trial,auto,joint\nAnn,hall,70,40\n", "Mean,,70,40\nSD,,0,0\n"),
        ("session_uuid,trial_id,rating_stimulus,rating_score\nu,hall,auto,70\n", "Total,,,1263\n"),
        ("trial,item,Ann,Bob\nhall,auto,70,40\n", "median,auto,70,40\n"),
        ("listener,trial,item,score\nSD,hall,median,70\n", ""),
    ],
)
def test_rows_of_summaries_are_not_ratings(tmp_path, recwarn, table, summaries):
    (tmp_path / "plain.csv").write_text(table)
    (tmp_path / "summed.csv").write_text(table + summaries)
    assert read_ratings(tmp_path / "summed.csv") == read_ratings(tmp_path / "plain.csv")
    assert ["first on line 3" in str(warning.message) for warning in recwarn] == [True] * bool(summaries)
