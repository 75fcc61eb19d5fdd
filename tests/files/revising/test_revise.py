import itertools
import operator
import os
import re
import shutil
import tracemalloc
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pyloudnorm
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from binsep import BinsepError, BinsepWarning, Places, Turn, revise, separate_file
from binsep.audio.take_info import TakeInfo, read_take_info, write_take_info
from binsep.cli import app
from binsep.evaluation.scoring.finding import find_sources
from binsep.files import load_masks, load_separation
from binsep.files.masks import writing_masks
from binsep.files.record import encode
from binsep.files.revising.plan import Revision, make_plan
from binsep.report import excerpts
from tests.files.material import MIXTURE, QUICK, RATE, contents, disk_of, record

RELEASED = Path(__file__).parents[2] / "released" / "version_1" / "separated"


def tracks(saved):
    return np.array([soundfile.read(path)[0] for path in (*saved.sources, saved.residual)])


def store(folder, **changes):
    saved = replace(load_separation(folder), **changes)
    (folder / "separation.json").write_bytes(encode(saved))
    return saved


def test_tracks_masks_labels_and_record_stay_in_step(folder):
    turns = [Turn(0, 0, 0.1), Turn(1, 0.1, 0.2), Turn(2, 0.2, 0.3), Turn(3, 0.3, 0.4), Turn(0, 0.9, 1)]
    heard = np.where(np.eye(4), np.arange(4.0), np.nan)
    same = np.array([[1, 0.1, 0.7, 0], [0.1, 1, 0.3, 0], [0.7, 0.3, 1, 0], [0, 0, 0, 1]])
    places, azimuths = Places(np.arange(4), heard, heard), np.array([-60, np.nan, 20, 70])
    old = store(folder, turns=turns, places=places, same_person=same, azimuths=azimuths)
    sound, masks = tracks(old), load_masks(old.masks).masks
    (folder / "notes.txt").write_text("mine")
    revise(folder, merge=[(3, "source_1")], drop=[4], names=[None, "Ann"], force=True)

    new = load_separation(folder)
    assert set(contents(folder)) == {path.name for path in new.files} | {"notes.txt", ".binsep-undo-1"}
    assert [path.name for path in new.sources] == ["source_1.wav", "Ann.wav"]
    np.testing.assert_allclose(tracks(new), [sound[1], sound[0] + sound[2], sound[3] + sound[4]], atol=1e-7)
    np.testing.assert_allclose(load_masks(new.masks).masks, [masks[1], masks[0] + masks[2]], atol=1e-6)
    assert new.delays.tolist() == load_masks(new.masks).delays.tolist() == old.delays[[1, 2]].tolist()
    assert new.turns == [(1, 0, 0.3), (0, 0.1, 0.2), (1, 0.9, 1)]
    assert (
        folder / "turns.txt"
    ).read_text() == "0.000\t0.300\tAnn\n0.100\t0.200\tsource_1\n0.900\t1.000\tAnn\n"
    assert (folder / "turns.rttm").read_text().startswith("SPEAKER talk 1 0.000 0.300 <NA> <NA> Ann")
    np.testing.assert_array_equal(new.places.delays, [[np.nan, 1, np.nan, np.nan], [0, np.nan, 2, np.nan]])
    np.testing.assert_array_equal(new.azimuths, [np.nan, 20])
    assert new.same_person.tolist() == [[1, 0.3], [0.3, 1]]


@given(order=st.permutations(range(1, 5)), fates=st.lists(st.integers(0, 3), min_size=4, max_size=4))
def test_every_track_goes_to_one_place(separated, order, fates):
    dropped, *groups = (
        [track for track, fate in zip(order, fates, strict=True) if fate == k] for k in range(4)
    )
    if left := sum(map(bool, groups)):
        revision = Revision.of([group for group in groups if len(group) > 1], dropped, [None] * left, ())
        plan = make_plan(revision, load_separation(separated))
        assert sorted(itertools.chain(plan.dropped, *plan.groups)) == [0, 1, 2, 3]
        assert plan.leaders == sorted(group[0] - 1 for group in groups if group)
        assert plan.names == [f"source_{number + 1}" for number in range(left)]


def test_results_of_the_first_release_can_be_revised(tmp_path):
    before = contents(RELEASED)
    new = revise(RELEASED, tmp_path / "out", merge=[(1, 2)], names=["Ann"])
    old = tracks(load_separation(RELEASED))
    np.testing.assert_array_equal(tracks(new), [old[0] + old[1], old[2]])
    assert (new.turns, len(load_masks(new.masks).masks), contents(RELEASED)) == (None, 1, before)


def test_results_of_the_second_release_can_be_revised(tmp_path):
    folder = shutil.copytree(RELEASED.parents[1] / "version_2" / "separated", tmp_path / "out")
    old = load_separation(folder)
    sound, labels = tracks(old), (folder / "turns.rttm").read_text("utf-8")
    new = revise(folder, drop=["Zoë/2"], names=["Ann"])
    np.testing.assert_allclose(
        tracks(new), [sound[0], sound[1] / old.loudness_gains[1] + sound[2]], atol=1e-6
    )
    assert (folder / "turns.rttm").read_text("utf-8") == labels.splitlines(True)[0].replace("Ann_Lee", "Ann")


@pytest.mark.parametrize("format", ["mp3", "opus", "flac"])
def test_names_can_be_swapped_and_no_sound_is_encoded_again(tmp_path, format):
    out = tmp_path / "out"
    separate_file(record(tmp_path / "talk.wav"), out, names=["Ann", "Bob"], format=format, **QUICK)
    before = contents(out)
    revise(out, names=["Bob", "Ann"])
    assert contents(out)[f"Ann.{format}"] == before[f"Bob.{format}"]
    old, new = tracks(load_separation(out)), tracks(revise(out, merge=[("Ann", "Bob")]))
    assert np.std(new[0] - old[0] - old[1]) < 0.2 * np.std(new[0])


def test_a_merged_track_has_the_loudness_and_a_dropped_one_its_own_level(tmp_path):
    talk, options = record(tmp_path / "talk.wav"), {"n_sources": 3, "mono": True, **QUICK}
    plain = tracks(separate_file(talk, tmp_path / "plain", **options))
    separate_file(talk, tmp_path / "out", loudness=-19, **options)
    new = revise(tmp_path / "out", merge=[(1, 2)], drop=[3])
    merged, residual = tracks(new)
    assert pyloudnorm.Meter(RATE).integrated_loudness(merged) == pytest.approx(-19, abs=0.3)
    np.testing.assert_allclose(
        [merged / new.loudness_gains[0], residual], [plain[0] + plain[1], plain[2] + plain[3]], atol=1e-6
    )


def test_a_sum_that_would_clip_lowers_every_track_and_timecode_is_kept(tmp_path):
    talk, take_info = (
        record(tmp_path / "talk.wav", 20 * MIXTURE, subtype="FLOAT"),
        TakeInfo(Fraction(3600), {"TAKE": "7"}),
    )
    write_take_info(talk, take_info, RATE, ["L", "R"])
    separate_file(talk, tmp_path / "out", n_sources=3, format="wav24", **QUICK)
    sound = tracks(revise(tmp_path / "out", names=["Ann", "Bob", "Cy"]))
    assert b"<NAME>Ann L</NAME>" in (tmp_path / "out" / "Ann.wav").read_bytes()
    assert np.abs(sound[:3].sum(axis=0)).max() > 1
    with pytest.warns(BinsepWarning, match="lowered alike"):
        new = revise(tmp_path / "out", merge=[(1, 2, 3)])
    np.testing.assert_allclose(tracks(new).sum(axis=0), new.gain * 20 * MIXTURE, atol=1e-5)
    assert read_take_info(new.sources[0], RATE) == take_info


def test_merging_different_channels_is_warned_of(tmp_path):
    separate_file(record(tmp_path / "talk.wav"), tmp_path / "out", best_channel=True, **QUICK)
    with pytest.warns(BinsepWarning, match="different channels"):
        assert revise(tmp_path / "out", merge=[(2, 1)]).best_channels[0] == 1


def test_the_report_is_made_again_and_a_long_one_gets_its_mixture(folder, monkeypatch):
    monkeypatch.setattr(excerpts, "MOST_SECONDS", 0.5)
    store(folder, report=folder / "report.html", warnings=["my takes/talk.wav: is cut off"])
    new = revise(folder, drop=[1, 2], names=["Ann", "<Bob>"])
    page = new.report.read_text("utf-8")
    for text in ("2 talkers", "&lt;Bob&gt;: mask", '"_Bob_.wav"', "<li>talk.wav: is cut"):
        assert text in page
    np.testing.assert_allclose(soundfile.read(new.mixture)[0], MIXTURE, atol=1e-4)
    new.masks.unlink()
    with pytest.warns(BinsepWarning, match="no masks now"):
        assert "<h2>Masks" not in revise(folder, names=["Cy", None]).report.read_text("utf-8")


@pytest.mark.filterwarnings("ignore:only auto")
def test_a_recording_without_someone_follows_later_revisions(folder):
    revise(folder, names=["Ann", "Bob", "Cy", "Di"], without=["Bob", (3, 4)])
    without_bob = soundfile.read(folder / "without_Bob.wav")[0]
    assert find_sources([folder], None) == load_separation(folder).sources
    with pytest.warns(BinsepWarning, match=r"without_Cy\+Di.wav was removed"):
        new = revise(folder, drop=["Di"], names=["Ann", "Robert", "Cy"])
    assert new.without == load_separation(folder).without == {folder / "without_Robert.wav": [1]}
    assert [name for name in contents(folder) if "without" in name] == ["without_Robert.wav"]
    assert np.corrcoef(soundfile.read(folder / "without_Robert.wav")[0][:, 0], without_bob[:, 0])[0, 1] > 0.9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "nothing to revise"),
        ({"undo": True}, "no revision to undo"),
        ({"undo": True, "drop": [1]}, "no other change"),
        ({"drop": [1], "state": "0123456789ab", "force": True}, "for other results"),
        ({"merge": [2, 3]}, "each item of merge must be a list"),
        ({"merge": [(2,)]}, "two tracks or more"),
        ({"merge": [(1, 2), (2, 3)]}, "track 2 is named twice"),
        ({"drop": [0]}, r"no track '0'; the tracks are 1 \(source_1\)"),
        ({"drop": [1.5]}, "number or its name"),
        ({"drop": [1, 2, 3, 4]}, "every track"),
        ({"drop": [1], "without": [1]}, "track 1 is dropped"),
        ({"drop": [1], "names": list("ABCD")}, "3 tracks that remain, not 4"),
        ({"names": "ABCD"}, "must be a list"),
        ({"names": ["Ann", "ann", "B", "C"]}, "too alike"),
        ({"names": ["A", "without_A", "B", "C"], "without": [1]}, "too alike"),
        ({"names": ["notes", "B", "C", "D"]}, "already holds notes.wav"),
    ],
)
def test_a_revision_that_cannot_be_made_changes_nothing(folder, options, message):
    (folder / "notes.wav").write_text("mine")
    before = contents(folder)
    with pytest.raises(BinsepError, match=message):
        revise(folder, **options)
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("source_2.wav", Path.unlink, "source_2.wav is missing"),
        ("source_2.wav", lambda path: os.truncate(path, 1000), "source_2.wav is not as binsep wrote it"),
        ("source_2.wav", lambda path: record(path, MIXTURE[:, 0]), "number of channels"),
        ("source_2.wav", lambda path: record(path, np.nan * MIXTURE, subtype="FLOAT"), "NaN"),
        ("masks.npz", lambda path: os.truncate(path, 9000), "not a mask file"),
        ("masks.npz", lambda path: shutil.copy(RELEASED / path.name, path), "of other results"),
        ("turns.txt", lambda path: path.write_text("0\t1\tmy own label\n"), "turns.txt was edited"),
        ("turns.csv", lambda path: path.write_bytes(path.read_bytes().splitlines(True)[0]), "was edited"),
        ("source_1.wav", lambda path: record(path, MIXTURE, subtype="FLOAT"), "source_1.wav was edited"),
        ("separation.json", lambda path: store(path.parent, delays=np.zeros(1)), "is damaged"),
    ],
)
def test_files_that_were_changed_are_named_and_kept(folder, name, change, message):
    change(folder / name)
    before = contents(folder)
    with pytest.raises(BinsepError, match=message):
        revise(folder, merge=[(1, 2)])
    assert contents(folder) == before


@pytest.mark.filterwarnings("ignore:only auto")
def test_an_edited_recording_without_someone_is_never_replaced_unasked(folder):
    revise(folder, names=["Ann", "Bob", "Cy", "Di"], without=["Bob"])
    with (folder / "without_Bob.wav").open("r+b") as file:  # a few samples, as a bleep changes
        file.seek(50_000)
        file.write(b"\0\0\0\x3f" * 8)
    edited = (folder / "without_Bob.wav").read_bytes()
    revise(folder, merge=[("Cy", "Di")], names=[None, "Robert", None])
    assert (folder / "without_Robert.wav").read_bytes() == edited
    for options in ({"without": ["Robert"]}, {"drop": ["Robert"]}, {"merge": [(1, 2)]}):
        with pytest.raises(BinsepError, match=r"without_Robert\.wav was edited"):
            revise(folder, **options)
    revise(folder, without=["Robert"], force=True)
    assert (folder / "without_Robert.wav").read_bytes() != edited
    revise(folder, undo=True)
    assert (folder / "without_Robert.wav").read_bytes() == edited


def test_the_recording_is_not_overwritten_where_it_lies_among_its_results(tmp_path):
    separate_file(record(tmp_path / "Ann.wav"), tmp_path, **QUICK)
    with pytest.raises(BinsepError, match="is an input"):
        revise(tmp_path, names=["Ann", "Bob"], force=True)


@pytest.mark.filterwarnings("ignore:only auto")
def test_a_name_can_hold_a_comma(folder):
    def run(*words):
        app(["revise", str(folder), *words], standalone_mode=False)
        return load_separation(folder)

    assert run("--names", '"Dr. Lee, PhD",Ann,"O""Neil, Jr",').names[::2] == ["Dr. Lee, PhD", 'O"Neil, Jr']
    assert list(run("--without", "Dr. Lee, PhD").without) == [folder / "without_Dr. Lee, PhD.wav"]
    assert run("--merge", 'Ann,"O""Neil, Jr"').names == ["Dr. Lee, PhD", "Ann", "source_3"]


@pytest.mark.filterwarnings("ignore:only auto")
def test_a_rename_reads_no_sound_and_gives_the_page_that_those_names_would_have(tmp_path):
    talk, options = record(tmp_path / "talk.wav"), {"report": True, "save_masks": True, **QUICK}
    names, stages = ["<b>Ann: 1", "Bob & Co"], set()
    fresh = separate_file(talk, tmp_path / "named", names=names, **options).report
    separate_file(talk, tmp_path / "out", n_sources=2, **options)
    revise(tmp_path / "out", without=[2])
    renamed = revise(tmp_path / "out", names=names, progress=lambda stage, _: stages.add(stage)).report
    assert stages == {"reading", "saving"}
    pages = (re.sub('"state": .*"rules"', "", page.read_text("utf-8")) for page in (fresh, renamed))
    assert operator.eq(*pages)


def test_a_full_disk_changes_nothing(folder):
    before = contents(folder)
    with disk_of(50_000), pytest.raises(BinsepError, match="cannot write"):
        revise(folder, merge=[(1, 2)])
    assert contents(folder) == before


def test_after_a_kill_at_any_rename_the_same_command_revises_exactly_once(folder, tmp_path, monkeypatch):
    killed = []

    def copy_and_replace(source, target, real=os.replace):
        killed.append(shutil.copytree(folder, tmp_path / f"killed{len(killed)}"))
        real(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", copy_and_replace)
        expected = tracks(revise(folder, merge=[(1, 2)]))
    assert len(killed) > 20
    revise(killed[0], merge=[(1, 2)])  # it had not committed yet
    for copy in killed:
        with pytest.raises(BinsepError, match="has just had that revision"):
            revise(copy, merge=[(1, 2)])
        np.testing.assert_array_equal(tracks(load_separation(copy)), expected)
        assert contents(copy).keys() == contents(folder).keys()
    assert len(revise(folder, merge=[(1, 2)], force=True).sources) == 2


@pytest.mark.filterwarnings("ignore:only auto")
def test_memory_does_not_grow_with_the_length(tmp_path, monkeypatch):
    monkeypatch.setattr("binsep.audio.ranges._BLOCKS_AHEAD", 1)  # so that a short file fills the buffers
    monkeypatch.setattr("binsep.audio.decoders.base._BLOCK_VALUES", 2**15)

    def peak(seconds):
        folder = shutil.copytree(RELEASED, tmp_path / str(seconds))
        saved, noise = store(folder, samples=8000 * seconds), np.random.default_rng(0)
        for path in saved.sounds:
            record(path, 0.05 * noise.standard_normal((saved.samples, 2)), 8000)
        axes = {"frequencies": np.arange(257), "times": np.arange(60 * seconds), "delays": saved.delays}
        with writing_masks(saved.masks, **axes, rate=8000) as append:
            append(np.zeros((2, 257, 60 * seconds)))
        tracemalloc.start()
        revise(folder, drop=[2], without=[1])
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(1)  # imports are not counted
    assert peak(150) < 1.2 * peak(30)
