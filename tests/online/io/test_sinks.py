import os
import resource
import shutil
import subprocess
from contextlib import closing

import numpy as np
import pytest
import soundfile

from binsep.audio.reading import read_audio
from binsep.errors import BinsepWarning
from binsep.online.io.sinks import Target, Writer

pytestmark = pytest.mark.filterwarnings("error")
RATE = 8000
TALKERS = np.random.default_rng(0).uniform(-1, 1, (2, RATE, 2)).astype(np.float32)


def writer(path, format_name="wav", channels=2, talkers=range(1)):
    return closing(Writer(Target(path, talkers), format_name, RATE, channels, force=False))


def test_a_file_that_is_never_closed_lacks_less_than_a_second(tmp_path):
    with writer(tmp_path / "a.wav") as sink:
        for part in np.split(np.tile(TALKERS, (1, 2, 1)), 10, axis=1)[:8]:
            sink.write(part)
        assert np.array_equal(soundfile.read(tmp_path / "a.wav")[0][:RATE], TALKERS[0])
        assert b"data" + (8 * RATE).to_bytes(4, "little") in (tmp_path / "a.wav").read_bytes()[:100]


@pytest.mark.parametrize("length", [0, 1, 101])
def test_a_short_file_of_odd_size_is_whole(tmp_path, length):
    with writer(tmp_path / "a.wav", "wav24", 1) as sink:
        sink.write(TALKERS[:, :length, :1])
    data = (tmp_path / "a.wav").read_bytes()
    assert len(data) % 2 == 0 and int.from_bytes(data[4:8], "little") == len(data) - 8
    assert np.allclose(soundfile.read(tmp_path / "a.wav")[0], TALKERS[0, :length, 0], atol=1e-6)


def test_a_file_turns_into_rf64_at_4_gib(tmp_path):
    path = tmp_path / "long.wav"
    with writer(path) as sink:
        sink.write(TALKERS)
        os.truncate(path, path.stat().st_size + 2**32)  # hours of silence that take no room on the disk
        sink.write(TALKERS)
        sink.write(TALKERS[::-1])
    with soundfile.SoundFile(path) as file:
        assert (file.format, file.frames) == ("RF64", 2**29 + 2 * RATE)
        assert np.array_equal(file.read(RATE), TALKERS[0])
        file.seek(-RATE, os.SEEK_END)
        assert np.array_equal(file.read(), TALKERS[1])
    path.unlink()


def test_a_full_disk_leaves_a_whole_file_and_names_it(tmp_path):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_001, limits[1]))
    try:
        with pytest.raises(OSError, match=r"too large.*a\.wav"), writer(tmp_path / "a.wav") as sink:
            sink.write(TALKERS)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    sound, _ = read_audio(tmp_path / "a.wav")
    assert len(sound) > 2400 and np.array_equal(sound, TALKERS[0, : len(sound)])


def test_clipping_is_told(tmp_path):
    with (
        pytest.warns(BinsepWarning, match="3 samples were clipped"),
        writer(tmp_path / "a.wav", "wav16") as sink,
    ):
        sink.write(np.array([[[2, 0.5], [-3, 1.5]]]))


def test_a_file_that_appears_after_the_check_is_not_overwritten(tmp_path):
    (tmp_path / "a.wav").write_text("mine")
    with pytest.raises(FileExistsError):
        writer(tmp_path / "a.wav")
    assert (tmp_path / "a.wav").read_text() == "mine"


@pytest.mark.parametrize("command", ["sox -V0 - -t f32 -", "ffmpeg -v error -i - -f f32le -"])
def test_other_programs_read_the_stream_of_talkers_side_by_side(command, monkeypatch):
    if not shutil.which(command.split()[0]):
        pytest.skip(f"needs {command.split()[0]}")
    with subprocess.Popen(command.split(), stdin=subprocess.PIPE, stdout=subprocess.PIPE) as reader:
        monkeypatch.setattr("sys.stdout", reader.stdin)
        with writer(None, talkers=range(2)) as sink:
            sink.write(TALKERS[:, :1])
            sink.write(TALKERS[:, 1:500])
        monkeypatch.undo()
        read = np.frombuffer(reader.communicate()[0], np.float32).reshape(-1, 4)
    assert np.allclose(read, np.hstack(TALKERS[:, :500]), atol=1e-6)
