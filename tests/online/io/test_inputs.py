import os
import shutil
import subprocess
import threading
import warnings
from contextlib import suppress

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from binsep.errors import BinsepWarning, InputError
from binsep.online.io import inputs, wav
from binsep.online.io.inputs import open_source
from binsep.online.io.likeness import Likeness
from binsep.online.io.pcm import Encoding, Layout

pytestmark = pytest.mark.filterwarnings("error")
LAYOUT = Layout(Encoding(3), 8000, 2)
SOUND = np.random.default_rng(0).integers(-(2**23), 2**23, (4000, 2)) / 2**23
SAMPLES = LAYOUT.encoding.encode(SOUND)
STREAMED, WHOLE = wav.header(LAYOUT, None) + SAMPLES, wav.header(LAYOUT, len(SAMPLES)) + SAMPLES


def piped(data, raw=None, piece=2**16):
    reader, writer = os.pipe()

    def send():
        with suppress(BrokenPipeError), os.fdopen(writer, "wb", buffering=0) as pipe:
            for start in range(0, len(data), piece):
                pipe.write(data[start : start + piece])

    threading.Thread(target=send).start()
    with os.fdopen(reader, "rb"), open_source(f"/dev/fd/{reader}", raw) as source:
        return np.concatenate([*source.separated(np.copy, threading.Event())])


@pytest.fixture(autouse=True)
def _dev_fd():
    if not os.access("/dev/fd", os.R_OK):
        pytest.skip("needs /dev/fd")


@given(st.integers(5, 3000), st.sampled_from([(STREAMED, None), (WHOLE, None), (SAMPLES, LAYOUT)]))
def test_every_sample_arrives_however_the_pipe_cuts_them(piece, stream):
    assert np.array_equal(piped(*stream, piece), SOUND)


@pytest.mark.skipif(not shutil.which("sox"), reason="needs SoX")
def test_a_made_up_size_that_sox_has_scaled_is_no_length():
    converted = subprocess.check_output(["sox", "-V0", "-D", "-", "-b16", "-twav", "-"], input=STREAMED)
    assert np.allclose(piped(converted), SOUND, atol=2**-14)


def test_tags_after_the_samples_are_not_sound():
    assert np.array_equal(piped(WHOLE + b"LIST\x04\0\0\0INFO"), SOUND)


@pytest.mark.parametrize(
    ("data", "length", "warning"),
    [
        (WHOLE[:-6000], 3000, r"ends after 0\.38 s of the 0\.50 s"),
        (STREAMED[:-1], 3999, "ends within a sample"),
        (WHOLE + SAMPLES, 8000, r"goes on after the 0\.50 s"),
        (WHOLE + WHOLE, 4000, r"goes on after the 0\.50 s"),
    ],
    ids=["cut off", "half a sample", "understated", "two files"],
)
def test_what_is_lost_is_told(data, length, warning):
    with pytest.warns(BinsepWarning, match=warning):
        assert np.array_equal(piped(data), np.vstack([SOUND, SOUND])[:length])


@pytest.mark.parametrize(
    ("data", "raw", "message"),
    [
        (b"", None, "empty"),
        (SAMPLES, None, "--raw"),
        (WHOLE, LAYOUT, "is WAV"),
        (WHOLE[:30], None, "cut off"),
    ],
    ids=["empty", "raw for WAV", "WAV for raw", "half a header"],
)
def test_the_wrong_kind_of_stream_is_refused(data, raw, message):
    with pytest.raises(InputError, match=f"/dev/fd/.*{message}"):
        piped(data, raw)


def test_a_few_samples_are_handed_on_at_once_and_a_stop_keeps_what_was_read():
    reader, writer = os.pipe()
    stop = threading.Event()
    with os.fdopen(reader, "rb"), os.fdopen(writer, "wb", buffering=0) as pipe:
        pipe.write(SAMPLES[:12])
        with open_source(f"/dev/fd/{reader}", LAYOUT) as source:
            blocks = source.separated(np.copy, stop)
            assert np.array_equal(next(blocks), SOUND[:2])
            pipe.write(SAMPLES[12:60])
            stop.set()
            rest = [*blocks]
        os.set_blocking(reader, False)
        unread = b"" if rest else os.read(reader, 100)
    assert b"".join(map(LAYOUT.encoding.encode, rest)) + unread == SAMPLES[12:60]


def test_it_reads_only_so_far_ahead(tmp_path, monkeypatch):
    monkeypatch.setattr(inputs, "READ_AHEAD_SECONDS", 0.2)
    (tmp_path / "long.raw").write_bytes(10 * SAMPLES)
    stop = threading.Event()
    with open_source(str(tmp_path / "long.raw"), LAYOUT) as source:
        blocks = source.separated(len, stop)
        taken = sum(next(blocks) for _ in range(10))
        stop.set()
        assert taken > 4000 and sum(blocks) <= 0.3 * 8000


def test_a_file_may_be_of_any_format_and_a_cut_one_is_told(tmp_path):
    soundfile.write(tmp_path / "a.flac", SOUND, 8000, "PCM_24")
    (tmp_path / "cut.wav").write_bytes(WHOLE[:-12_000])
    with open_source(str(tmp_path / "a.flac"), None) as source:
        assert np.array_equal(np.concatenate([*source.separated(np.copy, threading.Event())]), SOUND)
    with open_source(str(tmp_path / "cut.wav"), None) as source, pytest.warns(BinsepWarning, match="cut off"):
        assert sum(source.separated(len, threading.Event())) == 2000


@pytest.mark.parametrize(
    ("mixing", "count"), [([[1, 0.5], [0, 0]], 1), ([[1, 0], [0, 0]], 1), ([[1, 1], [0, 0.05]], 0)]
)
def test_a_mono_microphone_is_noticed_once(mixing, count):
    likeness = Likeness("card", 1000)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for block in [np.zeros((5000, 2)), np.full((9, 2), np.nan), *np.split(SOUND @ mixing, 40)]:
            likeness.hear(block)
    assert len(caught) == count
