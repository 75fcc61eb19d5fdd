import os
import shutil
import signal
import subprocess
import sys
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


def test_a_stale_source_goes_even_if_its_record_was_lost(earlier):
    (OUT / "separation.json").unlink()
    with pytest.raises(BinsepError, match=r"already holds residual\.wav"):
        separate()
    separate(n_sources=2, force=True)
    assert not (OUT / "source_3.wav").exists()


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


def interrupt_rename(monkeypatch, step, interruption):
    steps, replace = iter(range(100)), Path.replace

    def interrupted(path, target):
        if next(steps) == step:
            interruption()
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", interrupted)


@pytest.mark.parametrize("step", range(4))
def test_ctrl_c_or_a_kill_among_the_last_renames(earlier, monkeypatch, step):
    def interruption():
        shutil.copytree(OUT, "killed")  # what a kill at this moment would leave
        raise KeyboardInterrupt

    interrupt_rename(monkeypatch, step, interruption)
    with pytest.raises(KeyboardInterrupt):
        separate(force=True)
    assert set(contents(OUT)) == TWO_SOURCES | users_files(earlier)

    assert "separation.json" not in contents("killed")
    with claim(Path("killed")):
        pass
    assert contents("killed") == contents(OUT)
