import itertools
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from binsep import BinsepError, revise, separate_file
from binsep.cli import app
from binsep.files import load_separation
from tests.files.material import QUICK, contents, record

pytestmark = pytest.mark.filterwarnings("ignore::binsep.BinsepWarning")


def everything(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def random_revision(rng, count):
    tracks = (1 + rng.permutation(count)).tolist()
    merge = [tracks[:2]] if count > 1 and rng.random() < 0.3 else []
    drop = tracks[2:3] if rng.random() < 0.3 else []
    names = rng.permutation(["Ann", "Bob", "Lee, PhD", "Zoë", "notes"])[: count - len(merge) - len(drop)]
    return {"merge": merge, "drop": drop, "names": names.tolist(), "without": tracks[: rng.integers(2)]}


@pytest.mark.parametrize(("seed", "has_links"), [(0, True), (1, True), (2, False)])
def test_any_revisions_undone_give_each_earlier_folder_byte_for_byte(folder, monkeypatch, seed, has_links):
    def refuse(*_):
        raise PermissionError

    if not has_links:
        monkeypatch.setattr(Path, "hardlink_to", refuse)
    (folder / "notes.wav").write_text("mine")
    (folder / "turns.txt").write_text("0\t1\tmy own label\n")
    rng, earlier = np.random.default_rng(seed), []
    for _ in range(8):
        if earlier and rng.random() < 0.25:
            revise(folder, undo=True)
            assert everything(folder) == earlier.pop()
        else:
            earlier.append(everything(folder))
            revise(folder, **random_revision(rng, len(load_separation(folder).names)), force=True)
    while earlier:
        app(["revise", str(folder), "--undo"], standalone_mode=False)
        assert everything(folder) == earlier.pop()


def killed_at_each_step(folder, monkeypatch, **options):
    """Revise, and return what a kill before each change to a folder would have left."""
    copies, numbers = [], itertools.count()

    def copying(function):
        def call(*arguments, **keywords):
            copies.append(shutil.copytree(folder, folder.with_name(f"{'-'.join(options)}{next(numbers)}")))
            return function(*arguments, **keywords)

        return call

    with monkeypatch.context() as patch:
        for name in ("replace", "link", "unlink", "rmdir"):
            patch.setattr(os, name, copying(getattr(os, name)))
        revise(folder, **options)
    assert len(copies) > 15
    return copies


def test_after_a_kill_at_any_step_of_a_revision_or_an_undo_the_first_files_come_back(tmp_path, monkeypatch):
    folder = separate_file(record(tmp_path / "talk.wav"), tmp_path / "out", n_sources=3, **QUICK).folder
    first = everything(folder)
    revise(folder, names=["Ann", "Bob", "Cy"])
    named = everything(folder)
    copies = killed_at_each_step(folder, monkeypatch, merge=[(1, 2)], names=["Cy", "Ann"])
    for copy in copies + killed_at_each_step(folder, monkeypatch, undo=True):
        was_midway = copy not in copies and not (copy / "separation.json").exists()
        revise(copy, undo=True)
        assert everything(copy) in ([named] if was_midway else [named, first])
        if everything(copy) == named:
            revise(copy, undo=True)
        assert everything(copy) == first


def test_an_undo_keeps_later_edits_or_is_refused(folder):
    revise(folder, names=["Ann", "Bob", "Cy", "Di"])
    edited = record(folder / "Ann.wav").read_bytes()
    (folder / "turns.csv").write_text("mine")
    (folder / "source_2.wav").write_text("mine")
    for name, cause in [("source_2.wav", "already holds source_2"), ("turns.csv", "turns.csv was edited")]:
        before = everything(folder)
        with pytest.raises(BinsepError, match=cause):
            revise(folder, undo=True)
        assert everything(folder) == before
        (folder / name).unlink()
    assert revise(folder, undo=True).sources[0].read_bytes() == edited


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (shutil.rmtree, "is not there"),
        (lambda step: (step / "residual.wav.earlier").unlink(), "is missing"),
        (lambda step: (step.parent / "source_1.wav").unlink(), "put it back"),
        (lambda step: (step / "files.json").write_text('{"stored": [], "kept": {"../a": "b"}}'), "damaged"),
    ],
)
def test_an_undo_that_would_not_be_exact_changes_nothing(folder, damage, cause):
    revise(folder, drop=[1])
    damage(folder / ".binsep-undo-1")
    before = everything(folder)
    with pytest.raises(BinsepError, match=cause):
        revise(folder, undo=True)
    assert everything(folder) == before


def test_new_results_start_with_nothing_to_undo(folder, tmp_path):
    revise(folder, drop=[1])
    saved = separate_file(record(tmp_path / "talk.wav"), folder, force=True, **QUICK)
    assert set(contents(folder)) == {path.name for path in saved.files}
