import errno
import itertools
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import binsep
from binsep import BinsepError
from binsep.files.destination import claim
from tests.files.material import MIXTURE, QUICK, QUICK_FLAGS, TWO_SOURCES, contents, disk_of, record
from tests.jobs import wait_until

OUT = Path("out")


def separate(path="take.wav", **options):
    return binsep.separate_file(path, OUT, **QUICK, **options)


@pytest.fixture
def earlier(tmp_path, monkeypatch):
    """The contents of a folder with three sources and masks, among files of the user's own."""
    monkeypatch.chdir(tmp_path)
    separate(record("take.wav"), n_sources=3, save_masks=True)
    for name in ("report.html", "source_notes.wav", "source_1.txt"):
        (OUT / name).write_text("mine")
    return contents(OUT)


def users_files(files):
    return {name for name, data in files.items() if data == b"mine"}


def test_results_are_not_overwritten_without_force(earlier):
    with pytest.raises(BinsepError, match=r"out already holds results; use --force"):
        separate(format="flac")
    assert contents(OUT) == earlier


def test_force_removes_stale_results_and_nothing_else(earlier):
    saved = separate(n_sources=2, format="flac", force=True)
    assert set(contents(OUT)) == {path.name for path in saved.files} | users_files(earlier)


def test_force_removes_no_file_that_is_neither_listed_nor_written(earlier):
    (OUT / "separation.json").unlink()
    (OUT / "report_mixture.wav").write_text("mine")
    with pytest.raises(BinsepError, match=r"already holds residual\.wav"):
        separate()
    separate(force=True, report=True)
    assert (OUT / "source_3.wav").read_bytes() == earlier["source_3.wav"]
    assert (OUT / "report_mixture.wav").read_text() == "mine"


def test_a_record_cannot_have_other_files_deleted(earlier):
    text = (OUT / "separation.json").read_text()
    (OUT / "separation.json").write_text(text.replace('"source_3.wav"', '"../take.wav"'))
    other = record("other.wav")
    separate(other, force=True)
    assert Path("take.wav").exists()


@pytest.mark.parametrize("path", ["out/source_3.wav", "link.wav"])
def test_the_input_is_never_overwritten(earlier, path):
    Path("link.wav").symlink_to(OUT / "source_1.wav")
    with pytest.raises(BinsepError, match="is an input, and is never overwritten"):
        separate(path, force=True)
    assert contents(OUT) == earlier


@pytest.mark.parametrize(
    ("folder", "cause"),
    [("take.wav", "it is a file"), ("take.wav/out", "Not a directory"), ("blocked", "is a folder, where")],
)
def test_the_destination_is_checked_before_the_work(earlier, folder, cause):
    Path("blocked/residual.wav").mkdir(parents=True)
    with pytest.raises(BinsepError, match=cause):
        binsep.separate_file("take.wav", folder, force=True, progress=pytest.fail)


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid() == 0, reason="permissions do not bind root")
def test_a_read_only_destination(earlier):
    Path("locked").mkdir(mode=0o555)
    with pytest.raises(BinsepError, match="cannot write to locked: Permission denied"):
        binsep.separate_file("take.wav", "locked", progress=pytest.fail)


def test_two_runs_do_not_share_a_folder(earlier):
    with claim(OUT), pytest.raises(BinsepError, match="another run"):
        separate(force=True)


def test_too_little_room_is_refused_before_writing(earlier, monkeypatch):
    monkeypatch.setattr(
        shutil, "disk_usage", lambda _, real=shutil.disk_usage: real(".")._replace(free=300_000)
    )
    with pytest.raises(BinsepError, match=r"cannot write to out: .* needed"):
        separate(force=True)
    assert contents(OUT) == earlier


@pytest.mark.parametrize(("size", "options"), [(20, {}), (100_000, {}), (200_000, {"save_masks": True})])
def test_a_full_disk_leaves_the_earlier_results(earlier, size, options):
    with pytest.raises(BinsepError, match="cannot write to out: File too large"), disk_of(size):
        separate(force=True, **options)
    assert contents(OUT) == earlier


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda s: s.name)
def test_an_interrupted_command_leaves_the_earlier_results(earlier, ending):
    record("long.wav", np.tile(MIXTURE, (150, 1)))
    command = [sys.executable, "-m", "binsep", "separate", "long.wav", "-o", OUT, "--force", *QUICK_FLAGS]
    with subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=_hear_ctrl_c) as process:
        wait_until(lambda: any(path.stat().st_size > 1000 for path in OUT.glob(".*/*")))
        process.send_signal(ending)
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == (-ending if ending == signal.SIGKILL else 128 + ending)
    left = {
        name: data for name, data in contents(OUT).items() if data is not False or ending != signal.SIGKILL
    }
    assert left == earlier
    assert {path.suffix for path in OUT.glob(".*/*")} <= {".partial"}

    separate(force=True)
    assert set(contents(OUT)) == TWO_SOURCES | users_files(earlier)


def _hear_ctrl_c():
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a shell's background jobs ignore it


def visible(folder):
    return {name: data for name, data in contents(folder).items() if not name.startswith(".")}


NEW = {name: f"new {name}".encode() for name in (*sorted(TWO_SOURCES), "turns.rttm")}


def install(*, force=True, meanwhile=lambda: None):
    with claim(OUT) as destination:
        destination.reserve(NEW, force=force, inputs=[])
        for name, data in NEW.items():
            destination.draft(name).write_bytes(data)
        meanwhile()
        destination.commit()


def installed(earlier):
    return NEW | dict.fromkeys(users_files(earlier), b"mine")


def disturb(patch, disturbance):
    """Call `disturbance` with its number before each call that changes or flushes a folder's content."""
    steps = itertools.count()

    def disturbed(function):
        def call(*arguments, **options):
            disturbance(next(steps))
            return function(*arguments, **options)

        return call

    for name in ("replace", "rename", "unlink", "rmdir", "fsync"):
        patch.setattr(os, name, disturbed(getattr(os, name)))


@pytest.fixture
def each_step(earlier, monkeypatch):
    """The number of each step of installing, with the earlier results restored before it."""
    shutil.copytree(OUT, "earlier")
    steps = []
    with monkeypatch.context() as patch:
        disturb(patch, steps.append)
        install()
    assert contents(OUT) == installed(earlier)
    assert len(steps) > len(NEW) + len(earlier)

    def restored(step):
        shutil.rmtree(OUT)
        shutil.copytree("earlier", OUT)
        return step

    return map(restored, steps)


def recovered(folder):
    with claim(Path(folder)):
        pass
    return contents(folder)


@pytest.mark.parametrize("failures", [1, 2, 1000], ids=["once", "twice running", "from then on"])
def test_a_failure_at_each_step_leaves_the_earlier_results_whole(earlier, each_step, monkeypatch, failures):
    refusals = 0
    for failing in each_step:

        def fail(step, failing=failing):
            if failing <= step < failing + failures:
                raise PermissionError(errno.EACCES, "Access is denied")

        try:
            with monkeypatch.context() as patch:
                disturb(patch, fail)
                install()
        except BinsepError as error:
            refusals += 1
            assert "Access is denied" in str(error)
            if "Nothing is lost" not in str(error):
                assert visible(OUT) == earlier
                assert recovered(OUT) in ([earlier] if failures == 1 else [earlier, installed(earlier)])
                continue
            assert failures > 1
            assert "separation.json" not in visible(OUT)
            assert {path.read_bytes() for path in OUT.rglob("*") if path.is_file()} >= {*earlier.values()}
        else:
            assert visible(OUT) == installed(earlier)
        assert recovered(OUT) == installed(earlier)
    assert refusals >= 2 * len(NEW) + 6  # each draft is flushed and moved, and six files make way


@pytest.mark.parametrize("ending", [KeyboardInterrupt, PermissionError])
def test_ctrl_c_or_a_kill_at_each_step_leaves_one_set_of_results(earlier, each_step, monkeypatch, ending):
    for number in each_step:

        def interrupt(step, number=number):
            if step == number or (step == number + 2 and ending is PermissionError):  # also while undoing
                shutil.copytree(OUT, f"killed/{number}-{step}")  # what a kill at this moment would leave
            if step == number:
                raise ending

        with monkeypatch.context() as patch, suppress(KeyboardInterrupt, BinsepError):
            disturb(patch, interrupt)
            install()
        assert visible(OUT) in (earlier, installed(earlier))
    for killed in Path("killed").iterdir():
        assert "separation.json" not in visible(killed) or visible(killed) in (earlier, installed(earlier))
        assert recovered(killed) in (earlier, installed(earlier))


@pytest.mark.parametrize("name", ["source_1.wav", "source_3.wav", "residual.wav", "separation.json"])
def test_a_file_that_is_open_in_an_editor_on_windows(earlier, monkeypatch, name):
    def replace(source, target, real=os.replace):
        if OUT / name in (Path(source), Path(target)):
            raise PermissionError(errno.EACCES, "Access is denied")
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)
    with pytest.raises(BinsepError, match=rf"cannot replace out/{name}: .*open in another.*as it was"):
        separate(force=True)
    assert contents(OUT) == earlier


def test_files_that_the_system_puts_among_the_drafts_stay_there(earlier):
    def litter():
        [drafts] = OUT.glob(".binsep-*")
        for name in (".DS_Store", "Thumbs.db", "._source_1.wav.partial"):
            (drafts / name).touch()

    install(meanwhile=litter)
    assert contents(OUT) == installed(earlier)


@pytest.mark.parametrize("name", NEW)
def test_a_file_that_appears_during_the_run_needs_force_too(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(BinsepError, match=rf"{name} appeared during the run.*--force"):
        install(force=False, meanwhile=lambda: (OUT / name).write_text("mine"))
    assert contents(OUT) == {name: b"mine"}
    (OUT / name).unlink()
    install(meanwhile=lambda: (OUT / name).write_text("mine"))
    assert contents(OUT) == NEW


def test_what_a_killed_run_of_an_earlier_release_left_is_put_in_place(earlier):
    committed = OUT / ".binsep-committed"
    committed.mkdir()
    for name, data in NEW.items():
        (OUT / name if name == "source_1.wav" else committed / f"{name}.partial").write_bytes(data)
    for name in ("source_3.wav", "masks.npz"):
        (committed / f"{name}.stale").touch()
    (OUT / "separation.json").unlink()
    assert recovered(OUT) == installed(earlier)
