import os
import signal
import subprocess
import sys
import threading
from contextlib import closing
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import soundfile

import binsep
from binsep.audio.reading import read_audio
from binsep.cli import app
from binsep.online.io import wav
from binsep.online.io.pcm import Encoding, Layout
from binsep.online.io.sinks import Target, Writer
from binsep.separation.known_turns import checked_labels
from binsep.support.durable import locked
from tests import voices

EXAMPLES = Path(__file__).parents[2] / "examples"
EXAMPLE, RATE = soundfile.read(EXAMPLES / "left_right.wav", dtype="float32")
SOUND = EXAMPLE[: RATE // 2]
HEADER = wav.header(Layout(Encoding(4, True), RATE, 2), None)
pytestmark = pytest.mark.filterwarnings("error::binsep.BinsepWarning")


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("talk.wav", SOUND, RATE, "FLOAT")


def live(words):
    assert not app(["live", *words.split()], standalone_mode=False)


@cache
def expected(length=RATE // 2, **options):
    """What the library makes of the example's start, moved back by its delay."""
    with binsep.OnlineSeparator(RATE, **options) as separator:
        padded = np.pad(EXAMPLE[:length], ((0, separator.delay), (0, 0)))
        return separator.process(padded)[:, separator.delay :]


def tracks(folder):
    return np.array([read_audio(path)[0] for path in sorted(Path(folder).iterdir())])


def test_a_folder_gets_a_file_each_and_a_file_gets_all_in_step_with_the_input():
    live("talk.wav -o new/talkers -o all.wav")
    assert [path.name for path in sorted(Path("new/talkers").iterdir())] == [
        f"source_{n}.wav" for n in "1234"
    ]
    assert np.array_equal(tracks("new/talkers"), expected())
    assert np.array_equal(read_audio("all.wav")[0], np.hstack(expected()))
    assert voices.si_sdr(SOUND, tracks("new/talkers").sum(axis=0)) > 5


def test_the_separators_options_reach_it_and_raw_samples_go_in_and_out():
    SOUND.tofile("talk.raw")
    live("talk.raw --raw f32 --rate 16000 -n 2 --latency 0.02 --no-dereverb --format f32 --mono -o out.raw")
    both = expected(n_sources=2, latency=0.02, dereverb=False).mean(axis=2)
    assert np.array_equal(np.fromfile("out.raw", np.float32), both.T.ravel())


def test_one_talker_from_two_of_four_channels_for_a_time():
    soundfile.write("four.wav", np.hstack([0 * SOUND, SOUND[:, ::-1]]), RATE, "FLOAT")
    live("four.wav --channels 4,3 --talker 1 --seconds 0.25 -o one")
    assert np.array_equal(tracks("one"), expected()[:1, : RATE // 4])


def test_toward_keeps_the_talker_on_that_side(capsys):
    live(f"{EXAMPLES / 'left_right.wav'} --geometry head --toward 35 -o right.wav")
    kept = read_audio("right.wav")[0][-2 * RATE :]
    left, right = (voices.si_sdr(track[-2 * RATE :], kept) for track in tracks(EXAMPLES / "references"))
    assert right > 3 and left < -5
    assert "°" in capsys.readouterr().err


def test_files_of_an_earlier_run_and_a_silent_result_are_pointed_out(capsys):
    live("talk.wav -o out -n 2")
    with pytest.warns(binsep.BinsepWarning, match=r"left in place: out/source_2\.wav$"):
        live("talk.wav -o out -n 1 --force")
    with pytest.warns(binsep.BinsepWarning, match="nobody had that output"):
        live("talk.wav -o fourth.wav --talker 4")
    assert "silent throughout: 4" in capsys.readouterr().err


def test_nothing_is_overwritten_without_force_and_the_input_never():
    Path("out").mkdir()
    Path("out/source_3.wav").write_text("mine")
    Path("link.wav").symlink_to("talk.wav")
    for words, message in [("-o out", "source_3.wav exists"), ("-o out --force --latency 0", "latency")]:
        with pytest.raises(binsep.BinsepError, match=message):
            live(f"talk.wav {words}")
    assert [path.read_text() for path in Path("out").iterdir()] == ["mine"]
    with pytest.raises(binsep.BinsepError, match="is the input"):
        live("talk.wav -o link.wav --force")
    live("talk.wav -o out --force")
    assert np.array_equal(tracks("out"), expected())


def test_force_keeps_the_old_files_of_a_run_that_cannot_start():
    Path("out").mkdir()
    Path("out/source_1.wav").write_text("mine")
    with pytest.raises(OSError, match=r"talk\.wav/all\.wav"):
        live("talk.wav -o out -o talk.wav/all.wav --force")
    Path("empty.raw").write_bytes(b"\0")
    with pytest.warns(binsep.BinsepWarning):
        live("empty.raw --raw s16 --rate 16000 -o out --force --labels csv")
    assert [path.read_text() for path in Path("out").iterdir()] == ["mine"]


def test_a_second_run_is_kept_from_the_folder_and_the_files_of_the_first():
    Path("out").mkdir()
    with locked(Path("out")), pytest.raises(binsep.BinsepError, match=r"another run .* to out$"):
        live("talk.wav -o out --force")
    with closing(Writer(Target(Path("all.wav"), range(1)), "wav", RATE, 2, force=False)) as first:
        first.write(SOUND[None])
        with pytest.raises(binsep.BinsepError, match=r"another run .* to all\.wav"):
            live("talk.wav -o all.wav --force")
    assert np.array_equal(read_audio("all.wav")[0], SOUND)
    assert not list(Path("out").iterdir())


def test_labels_say_who_spoke_when():
    images = voices.scene("A", [-40, 40], 4, snr=40).images
    order, pause = [0, 1, 0, 1], np.zeros((RATE, 2))
    soundfile.write(
        "turns.wav", np.vstack([part for k in order for part in (images[k], pause)]), RATE, "FLOAT"
    )
    live("turns.wav -o out -n 2 --labels rttm,TextGrid")
    known, same = (checked_labels(f"out/turns.{kind}").within(20) for kind in ("rttm", "TextGrid"))
    assert known == same and known.names == ("source_1", "source_2")
    spoken = np.zeros((2, 200), bool)
    for source, start, end in known.turns:
        spoken[source, round(10 * start) : round(10 * end)] = True
    outputs = np.array([read_audio(f"out/source_{n}.wav")[0] for n in (1, 2)])
    for turn in (2, 3):  # once both are known
        own = outputs[:, 5 * turn * RATE : (5 * turn + 4) * RATE].std(axis=(1, 2)).argmax()
        shares = spoken[:, 50 * turn : 50 * turn + 40].mean(axis=1)
        assert shares[own] > 0.7 and shares[1 - own] < 0.1
        assert not spoken[:, 50 * turn + 44 : 50 * turn + 48].any()
    for name in ("source_1.wav", "source_2.wav"):
        Path("out", name).unlink()
    with pytest.raises(binsep.BinsepError, match=r"turns\.rttm exists"):
        live("talk.wav -o out --labels rttm")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-o out", "give one input"),
        ("talk.wav --input-device default", "give one input"),
        ("talk.wav", "where the sound goes"),
        ("absent.wav -o out", "absent.wav: cannot be read"),
        ("mono.wav -o out", "mono.wav: it has one channel"),
        ("nine.wav -o out", "9 channels; choose up to 8"),
        ("nine.wav -o out --channels 1-3 --geometry head", "describes two channels"),
        ("fast.wav -o out", "fast.wav: the sample rate must be from 8000 to 48000"),
        ("talk.wav -o out --channels 1,3", "no channel 3"),
        ("talk.wav -o out --channels 1,1", "2 to 8 different"),
        ("talk.wav -o out --raw s16", "give --rate"),
        ("talk.wav -o out --raw u8 --rate 8000", "--raw takes s16"),
        ("talk.wav -o out --rate 8000", "tells its own"),
        ("talk.wav -o out --format mp3", "--format takes wav"),
        ("talk.wav -o out.flac", r"name a \.wav file"),
        ("talk.wav -o out -o out/source_1.wav", "twice"),
        ("talk.wav -o out --talker 5", "from 1 to 4"),
        ("talk.wav -o out --labels srt", "--labels takes rttm"),
        ("talk.wav -o out.wav --labels csv", "needs a folder"),
        ("talk.wav -o out -n 0", "-n must"),
        ("talk.wav -o out --toward 0", "geometry"),
        ("talk.wav -o out --toward 0 --talker 1", "not both"),
        ("talk.wav -o out --seconds nan", "--seconds"),
        ("talk.wav -o out --buffer 0.1", "for a sound card"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(words, message):
    for name, channels, rate in [("mono", 1, RATE), ("nine", 9, RATE), ("fast", 2, 96_000)]:
        soundfile.write(f"{name}.wav", np.zeros((10, channels)), rate)
    with pytest.raises(binsep.BinsepError, match=message):
        live(words)
    assert not list(Path().glob("out*"))


def test_a_sound_card_asks_for_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    with pytest.raises(binsep.BinsepError, match="needs the 'live' extra"):
        live("--devices")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP], ids=lambda each: each.name)
def test_a_signal_leaves_all_that_came_in_whole_files(number):
    os.mkfifo("in"), os.mkfifo("back")
    previous = signal.signal(number, signal.default_int_handler)

    def record():
        with Path("in").open("wb", buffering=0) as pipe:
            pipe.write(HEADER + SOUND.tobytes())
            with Path("back").open("rb") as back:
                back.read(4 * (SOUND.nbytes - 160 * 8))  # all but the delay comes while the input is open
                signal.pthread_kill(threading.main_thread().ident, number)
                back.read()

    threading.Thread(target=record, daemon=True).start()
    try:
        live("in -o out -o back")
        assert signal.getsignal(number) is signal.default_int_handler
    finally:
        signal.signal(number, previous)
    assert np.array_equal(tracks("out"), expected())


def test_a_closed_pipe_ends_the_program_quietly_with_whole_files():
    # Code that was just compiled rounds a last bit otherwise than cached code, so both runs load theirs.
    live("talk.wav -o compiled")
    subprocess.run([sys.executable, "-m", "binsep", "live", "talk.wav", "-o", "whole"], check=True)
    whole = tracks("whole").astype(np.float32)
    command = [sys.executable, "-m", "binsep", "live", "-", "-o", "-", "-o", "out"]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(command, **pipes) as process:
        process.stdin.write(HEADER + SOUND.tobytes())
        process.stdin.flush()
        start = process.stdout.read(len(HEADER) + 32 * 1000)
        process.stdout.close()
        assert process.wait(60) == 0
        said = process.stderr.read().decode()
    assert "closed the pipe" in said and "rror" not in said
    assert start[len(HEADER) :] == np.hstack(whole[:, :1000]).tobytes()
    written = tracks("out")
    assert written.shape[1] >= 1000 and np.array_equal(written, whole[:, : written.shape[1]])


def test_other_commands_load_none_of_it():
    loaded = "import sys, binsep.cli; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", loaded], text=True).split()
    assert not {"numpy", "binsep.online.io", "binsep.online", "sounddevice"} & set(modules)
