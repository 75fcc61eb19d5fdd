"""`binsep live` on a real sound server. A busy machine may drop sound, so no test counts on its timing."""

import os
import pty
import re
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from scipy.signal import correlate

from binsep.audio.reading import read_audio
from binsep.online.io import card
from binsep.online.io.card import Dropouts
from tests.online.io.sound_server import RATE, sound_server

EXAMPLE = soundfile.read(Path(__file__).parents[3] / "examples" / "left_right.wav", frames=2 * RATE)[0]
LIVE = [sys.executable, "-m", "binsep", "live"]
pytestmark = pytest.mark.filterwarnings("error::binsep.BinsepWarning")


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("talk.wav", EXAMPLE, RATE)
    with sound_server() as server:
        yield server


@contextmanager
def on_a_terminal(server, words):
    """Yield the process, and a function that waits until the screen has shown a pattern."""
    ours, theirs = pty.openpty()
    environment = server.environment | {"TERM": "xterm", "COLUMNS": "100", "PYTHONIOENCODING": "utf-8"}
    process = subprocess.Popen([*LIVE, *words.split()], env=environment, stderr=theirs)
    os.close(theirs)
    screen, changed = bytearray(), threading.Condition()

    def watch():
        with suppress(OSError), os.fdopen(ours, "rb", buffering=0) as terminal:
            while data := terminal.read(4096):
                with changed:
                    screen.extend(data)
                    changed.notify()

    def shown(pattern):
        with changed:
            found = changed.wait_for(lambda: re.search(pattern, screen.decode(errors="ignore")), 120)
        assert found, screen.decode(errors="ignore")[-2000:]
        return found

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield process, shown
    finally:
        process.kill()
        process.wait()


def likeness(sent, received):
    """The best normalised correlation in channel 0 of any quarter second of `sent`, at any lag."""
    received, size = received[:, 0].astype(float), RATE // 4
    energies = np.maximum(correlate(received**2, np.ones(size), "valid"), 1e-3)
    pieces = (piece for piece in sent[: len(sent) // size * size, 0].reshape(-1, size) if piece.std() > 0.01)
    return max(
        (correlate(received, piece, "valid") / np.sqrt(energies * (piece @ piece))).max() for piece in pieces
    )


def heard(path):
    return np.frombuffer(Path(path).read_bytes(), np.float32, Path(path).stat().st_size // 8 * 2).reshape(
        -1, 2
    )


def test_it_lists_the_devices_and_names_one_that_is_absent(server):
    script = "from binsep.cli import app; app(['live', '--devices'], standalone_mode=False); "
    script += "app(['live', '--input-device', 'gramophone'])"
    run = subprocess.run(
        [sys.executable, "-c", script], env=server.environment, capture_output=True, text=True
    )
    assert re.findall(r"^ +\d +(\w+) +\d+ +\d+ +\d+", run.stdout, re.M) == [
        "microphones",
        "headphones",
        "default",
    ]
    assert "no input devices answer to 'gramophone'" in run.stderr


def test_it_records_plays_shows_levels_and_counts_a_dropout(server):
    words = "--input-device micro --output-device head --rate 16000 --buffer 0.2 -o out.wav -n 2"
    with server.recording(Path("ears.raw")), on_a_terminal(server, words) as (process, shown):
        shown(r" 1 ·{30}[^\n]*\n 2 ·{30}")
        server.play("talk.wav")
        shown(r" [12] █{10,}·* +-\d+ dB")
        process.send_signal(signal.SIGSTOP)
        time.sleep(1)
        process.send_signal(signal.SIGCONT)
        shown(r"0:00:\d\d, [1-9]\d* dropout")
        process.terminate()
        assert process.wait(60) == 0
        shown(r"Separated \S+ s, [1-9](?s:.*)warning: the sound dropped out at")
    written = read_audio("out.wav")[0].reshape(-1, 2, 2).sum(axis=1)
    assert likeness(EXAMPLE, written) > 0.8
    assert likeness(written, heard("ears.raw")) > 0.99


def test_it_plays_a_file(server):
    with server.recording(Path("ears.raw")):
        words = ["talk.wav", "--output-device", "default", "-o", "out.wav", "-n", "1"]
        subprocess.run([*LIVE, *words], env=server.environment, check=True, timeout=120)
    assert likeness(read_audio("out.wav")[0], heard("ears.raw")) > 0.99


def test_a_device_that_goes_away_is_an_error_and_the_file_is_whole(server):
    with on_a_terminal(server, "--input-device default --rate 16000 -o out.wav") as (process, shown):
        shown("0:00:01")
        server.stop()
        assert process.wait(60) == 1
        shown("error: default: the device stopped")
    assert len(read_audio("out.wav")[0]) >= RATE


FLAGS = ("input_overflow", "input_underflow", "output_overflow", "output_underflow")


def recorded(monkeypatch, blocks):
    """Return the sound and dropouts of a card that gives 5 ms of ones for each (arrival, capture, flag)."""
    dropouts, clock = Dropouts(), iter([arrival for arrival, *_ in blocks])

    def stream(callback, **_settings):
        def start():
            for _, captured, flag in blocks:
                flags = SimpleNamespace(**{name: name == flag for name in FLAGS})
                callback(
                    np.ones((80, 2)),
                    np.zeros((80, 2)),
                    80,
                    SimpleNamespace(inputBufferAdcTime=captured),
                    flags,
                )

        return SimpleNamespace(latency=(0.1, 0.1), start=start, abort=lambda: None)

    monkeypatch.setattr(card, "_find", lambda *_: card.Device(0, "card", 2, 2, RATE))
    monkeypatch.setattr(card, "_sounddevice", lambda: SimpleNamespace(Stream=stream))
    monkeypatch.setattr(card, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    microphone = card.Microphones(
        "card", channels=2, rate=RATE, buffer=0.1, dropouts=dropouts, speakers=("card", lambda own: own)
    )
    (stop := threading.Event()).set()
    return np.concatenate([*microphone.separated(lambda heard: heard[None], stop)], axis=1)[0, :, 0], dropouts


@pytest.mark.parametrize(
    ("second_block", "lost", "count"),
    [
        ((5.2, 1.005, None), 0, 0),
        ((5.005, 1.035, None), 0, 0),  # a sound server's clock jitters
        ((6.0, 1.005, None), 0, 1),  # the speakers ran dry, but the server kept the input
        ((6.0, 1.755, None), 0.75, 1),
        ((5.1, 1.035, "input_overflow"), 0.03, 1),
        *(((5.005, 1.005, flag), 0, 1) for flag in FLAGS),
    ],
)
def test_dropouts_are_counted_and_lost_time_is_filled(monkeypatch, second_block, lost, count):
    sound, dropouts = recorded(monkeypatch, [(5.0, 1.0, None), second_block])
    assert sound.tolist() == [1] * 80 + [0] * round(lost * RATE) + [1] * 80
    assert (dropouts.count, dropouts.filled) == (count, round(lost * RATE))


def test_a_card_with_no_clock_is_timed_by_its_blocks(monkeypatch):
    sound, _ = recorded(monkeypatch, [(5.0, 0, None), (5.4, 0, None), (5.905, 0, "input_overflow")])
    assert sound.tolist() == [1] * 160 + [0] * (RATE // 2) + [1] * 80


def test_losses_in_a_row_are_one_dropout():
    dropouts = Dropouts()
    for is_losing in [False, False, True, True, False, True]:
        dropouts.note(0.5, is_losing)
    assert (dropouts.count, dropouts.first) == (2, 1.0)
