import json
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from binsep import BinsepError, scenes
from binsep.files import load_separation
from binsep.scenes.folder import write_scene
from binsep.support.jobs import run_jobs
from tests.files.material import MIXTURE, TWO_SOURCES, contents, record, separate_command
from tests.jobs import wait_until


@pytest.fixture
def separate(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return partial(separate_command, capsys)


def take(path, number=0):
    """A recording that its length tells from the others."""
    return record(path, MIXTURE[: 8000 + number])


def results(root="out"):
    """The number of the take in each folder of results."""
    folders = (path.parent for path in Path(root).rglob("separation.json"))
    return {f.relative_to(root).as_posix(): soundfile.info(f / "source_1.wav").frames - 8000 for f in folders}


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_bad_file_does_not_stop_the_rest(separate, jobs):
    take("day/room/c.wav", 3)
    take("day/no extension", 4)
    cut = take("day/cut.wav", 6)
    cut.write_bytes(cut.read_bytes()[:-4])
    for name in ("broken.wav", "notes.txt", "._c.wav"):
        Path("day", name).write_text("not sound")
    status, out, errors = separate(
        take("a.wav", 1), "absent.wav", take("b.flac", 2), "day", "-o", "out", "-j", jobs
    )

    assert results() == {"a": 1, "b": 2, "room/c": 3, "no extension": 4, "cut": 5}
    assert status == 1
    assert [line.split(": ")[:2] for line in sorted(errors)] == [
        *(["error", "absent.wav"], ["error", "day/broken.wav"], ["warning", "day/cut.wav"])
    ]
    assert "not audio" in out and "day/notes.txt" in out
    assert out.endswith("5 separated, 0 skipped, 2 failed\n")


def test_files_of_one_name_never_collide_in_any_order_or_rerun(separate):
    names = [take("x/take.wav", 1), take("y/take.wav", 2), take("x/Take.flac", 3), take("take-2.wav", 4)]
    assert separate(*names, "x/../x/take.wav", "-o", "out").status == 0
    first = results()
    assert sorted(first.values()) == [1, 2, 3, 4]
    assert len({name.lower() for name in first}) == 4

    assert separate(take("z/take.wav", 5), *names[:0:-1], "-o", "out", "--force").status == 0
    assert results() == first | {"take-4": 5}


def test_skip_existing_resumes_even_after_the_recordings_moved(separate):
    take("in/a.wav", 1), take("in/b.wav", 2)
    separate("in", "-o", "out")
    assert separate("in", "-o", "out").out.endswith("0 separated, 0 skipped, 2 failed\n")
    kept = Path("out/a/source_1.wav").stat()
    Path("out/b/residual.wav").unlink()
    take("in/c.wav", 3)
    shutil.move("in", "moved")

    status, out, _ = separate("moved", "-o", "out", "--skip-existing")
    assert (status, results()) == (0, {"a": 1, "b": 2, "c": 3})
    assert out.endswith("2 separated, 1 skipped, 0 failed\n")
    assert Path("out/a/source_1.wav").stat().st_ino == kept.st_ino
    assert set(contents("out/b")) == TWO_SOURCES


@pytest.mark.parametrize("kind", ["wav", "flac", "aiff", "ogg", "opus", "mp3"])
def test_skip_existing_redoes_a_track_that_was_cut_off(separate, kind):
    command = take("a.wav"), "-o", "out", "--skip-existing", "--format", kind
    separate(*command)
    track = Path(f"out/source_2.{kind}")
    whole = track.read_bytes()
    assert "Skipped" in separate(*command).out
    for size in (0, 1000, len(whole) - 200):
        track.write_bytes(whole[:size])
        assert "Saved" in separate(*command).out
        assert track.stat().st_size == len(whole)


def test_skip_existing_redoes_other_files_that_were_cut_off_but_keeps_edits(separate):
    command = record("a.wav"), "-o", "out", "--skip-existing", "--save-masks", "--labels", "rttm,csv,textgrid"
    command += ("--no-garbage",)
    separate(*command)
    for name in ("masks.npz", "turns.rttm", "turns.csv", "turns.TextGrid"):
        whole = Path("out", name).read_bytes()
        Path("out", name).write_bytes(whole[:-10])
        assert "Saved" in separate(*command).out
    Path("out/turns.csv").write_text("talker,start,end\nAnn,0,1\n")
    assert "Skipped" in separate(*command).out

    record("out/source_1.wav", MIXTURE[:4000])
    edited = contents("out")
    assert "source_1.wav is now shorter" in separate(*command).errors[0]
    assert contents("out") == edited
    assert "Saved" in separate(*command, "--force").out


def test_redoing_results_does_not_take_the_users_own_files(separate):
    separate(take("a.wav"), "-o", "out")
    Path("out/residual.wav").rename("out/source_7.wav")
    assert "already holds source_7.wav" in separate("a.wav", "-o", "out", "--skip-existing").errors[0]


def test_each_recording_and_excerpt_has_its_own_id_in_rttm(separate):
    record("in/a/audio.wav"), record("in/b/audio.wav"), record("in/b/other.wav")

    def ids(folder, *flags):
        separate("in", "-o", folder, "--labels", "rttm", "--no-garbage", *flags)
        return sorted(path.read_text().split()[1] for path in Path(folder).rglob("*.rttm"))

    assert ids("whole", "--seconds", "1:00") == ["a_audio", "b_audio", "other"]
    assert ids("part", "--start", "0.1", "--seconds", "0.8")[2] == "other_100-900ms"
    assert load_separation("part/a/audio").recording_id == "a_audio_100-900ms"


def test_results_of_the_first_release_still_resume(separate):
    separate(take("in/a.wav"), "-o", "out/a")
    old = json.loads((Path(__file__).parents[1] / "files/version_1/separation.json").read_text())
    old["input"]["fingerprint"] = load_separation("out/a").fingerprint
    old["output"] |= {"sources": ["source_1.wav", "source_2.wav"], "residual": "residual.wav", "masks": None}
    old["request"] |= {"method": "joint", "iterations": 3, "format": "wav", "save_masks": False}
    Path("out/a/separation.json").write_text(json.dumps(old))
    assert separate("in", "-o", "out", "--skip-existing").out.endswith("0 separated, 1 skipped, 0 failed\n")
    assert "Skipped" in separate("in/a.wav", "-o", "out/a", "--skip-existing").out


def test_skip_existing_does_not_pass_off_other_results(separate):
    separate(take("a.wav"), "-o", "out")
    assert "Skipped" in separate("a.wav", "-o", "out", "--skip-existing").out
    assert "other options" in separate("a.wav", "-o", "out", "--skip-existing", "-n", "3").errors[0]
    assert "before it changed" in separate(take("a.wav", 1), "-o", "out", "--skip-existing").errors[0]
    assert separate("a.wav", "-o", "out", "--skip-existing", "--force").status == 0
    assert results() == {".": 1}


def test_results_are_not_taken_for_recordings(separate):
    take("a.wav")
    for _ in range(2):
        assert separate(".", "-o", "out", "--force").status == 0
    assert results() == {"a": 0}


def test_of_a_scene_only_the_mixture_is_a_recording(separate):
    shutil.copytree(Path(__file__).parents[1] / "released/version_1/scene", "in/old")
    scene = scenes.mix(list(MIXTURE[:8000].T), scenes.Panning(), [-40, 40], snr=30)
    write_scene(scene, Path("in/new"), ["a", "b"], {})
    take("in/new/own.wav"), take("in/film/noise.wav")
    Path("in/film/scene.json").write_text('{"sources": []}')

    status, out, _ = separate("in", "-o", "out")
    assert (status, set(results())) == (0, {"old/mixture", "new/mixture", "new/own", "film/noise"})
    assert "Passed over 1 " in out
    assert separate("in/new/references", "-o", "images").status == 0
    assert set(results("images")) == {"source_1", "source_2"}


def test_the_input_of_another_job_is_never_overwritten(separate):
    separate(take("a.wav"), "-o", "out/a")
    before = contents("out/a")
    [error] = separate("a.wav", "out/a/source_1.wav", "-o", "out", "--force", "-n", "3").errors
    assert "is an input" in error
    assert contents("out/a") == before


def test_default_folders(separate):
    take("day/b.wav", 2)
    assert separate(take("in/a.wav", 1), "day").status == 0
    assert results(".") == {"a_separated": 1, "day_separated/b": 2}


def test_nothing_to_do_or_nowhere_to_write(separate):
    assert separate(".").errors == ["error: found no recordings in ."]
    [error] = separate(take("a.wav"), take("b.wav"), "-o", "a.wav/out").errors
    assert error == "error: cannot write to a.wav/out: Not a directory"


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers on loopback, which do not share the test's working directory."""
    distributed = pytest.importorskip("distributed")
    home = tmp_path / "cluster"
    home.mkdir()
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", "scheduler.json"]
    with ExitStack() as stack:

        def start(*arguments):
            process = subprocess.Popen([sys.executable, "-m", "dask", *arguments, *common], cwd=home)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        workers = [
            start("worker", "--no-nanny", "--nthreads", "1", "--local-directory", ".") for _ in range(2)
        ]
        with distributed.Client(scheduler_file=home / "scheduler.json", timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        address = json.loads((home / "scheduler.json").read_text())["address"]
        yield SimpleNamespace(address=address, scheduler=scheduler, workers=workers)


def ctrl_c_while_the_worker_writes(separate, cluster):
    def interrupt():
        wait_until(lambda: list(Path("out/0").glob(".binsep-drafts-*/*")))
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    long = record("long.wav", np.tile(MIXTURE, (100, 1)))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs ignore it
    with ThreadPoolExecutor() as pool:
        pool.submit(interrupt)
        status = separate(long, "-o", "out/0", "--force", "--scheduler", cluster.address).status
    signal.signal(signal.SIGINT, previous)
    assert status == 130


def test_a_cluster_survives_a_killed_worker_stops_at_ctrl_c_and_reports_a_lost_scheduler(separate, cluster):
    def kill_a_busy_worker():
        wait_until(lambda: len(list(Path("out").glob("*/.binsep-drafts-*"))) == 2)
        cluster.workers[0].kill()

    for number in range(5):
        take(f"in/{number}.wav", number)
    record("in/mono.wav", MIXTURE[:, 0])
    with ThreadPoolExecutor() as pool:
        killing = pool.submit(kill_a_busy_worker)
        status, out, _ = separate("in", "-o", "out", "--scheduler", cluster.address)
        killing.result()

    assert status == 1
    assert out.endswith("5 separated, 0 skipped, 1 failed\n")
    separate("in", "-o", "local")
    for number in range(5):
        assert set(contents(f"out/{number}")) == TWO_SOURCES
        there, here = (load_separation(f"{root}/{number}").sources[0] for root in ("out", "local"))
        np.testing.assert_allclose(soundfile.read(there)[0], soundfile.read(here)[0], atol=1e-6)

    before = contents("out/0")
    ctrl_c_while_the_worker_writes(separate, cluster)
    wait_until(lambda: not list(Path("out/0").glob(".binsep-*")))
    assert contents("out/0") == before

    with pytest.raises(BinsepError, match="lost the Dask scheduler"):
        for _ in run_jobs(abs, range(1000), scheduler=cluster.address):
            cluster.scheduler.kill()
