import io
import re
import shutil
import struct
import subprocess

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from binsep.errors import InputError
from binsep.online.io import wav
from binsep.online.io.pcm import RAW_ENCODINGS, Encoding, Layout

SOUND = np.random.default_rng(0).uniform(-0.9, 0.9, (50, 2))


def parsed(data):
    stream = io.BytesIO(data)
    assert wav.is_wav(stream.read(wav.SIGNATURE_BYTES))
    layout, size = wav.read_header(stream.read)
    return layout, size, stream.read(size)


def written(container, subtype):
    file = io.BytesIO()
    soundfile.write(file, SOUND, 8000, subtype, format=container)
    return file.getvalue()


def arecords(frame_bytes, bits):
    """The header that arecord 1.2.8 writes to a pipe."""
    fields = (b"RIFF", 0x80000024, b"WAVEfmt ", 16, 1, 2, 16_000, 16_000 * frame_bytes, frame_bytes, bits)
    return struct.pack("<4sI8sIHHIIHH4sI", *fields, b"data", 0x80000000)


@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64"])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_it_reads_what_libsndfile_reads(container, subtype):
    data = written(container, subtype)
    layout, size, samples = parsed(data)
    assert (layout.rate, layout.channels, size) == (8000, 2, 50 * layout.frame_bytes)
    assert np.array_equal(layout.encoding.decode(samples), soundfile.read(io.BytesIO(data))[0].ravel())


@pytest.mark.parametrize(
    "command",
    [
        "sox -V0 -t f64 -r 8000 -c 2 - -e signed -b 24 -t wav -",
        "sox -V0 -t f64 -r 8000 -c 2 - -e float -b 32 -t wav -",
        "ffmpeg -v error -f f64le -ar 8000 -ac 2 -i - -c:a pcm_s24le -f wav -",
        "ffmpeg -v error -f f64le -ar 8000 -ac 2 -i - -c:a pcm_f32le -rf64 always -f wav -",
    ],
)
def test_a_streamed_header_has_no_length(command):
    if not shutil.which(command.split()[0]):
        pytest.skip(f"needs {command.split()[0]}")
    layout, size, samples = parsed(subprocess.check_output(command.split(), input=SOUND.tobytes()))
    assert size is None
    assert np.allclose(layout.encoding.decode(samples), SOUND.ravel(), atol=1e-6)


def test_arecords_24_bits_are_the_low_ones_of_four_bytes():
    layout, size, samples = parsed(arecords(8, 24) + struct.pack("<4i", 2**22, -(2**22), 0xC00000, 0))
    assert size is None
    assert layout.encoding.decode(samples).tolist() == [0.5, -0.5, -0.5, 0]


@pytest.mark.parametrize(("frame_bytes", "bits"), [(6, 32), (4, 24), (8, 16), (4, 0)])
def test_bits_that_do_not_fit_the_frames_are_refused(frame_bytes, bits):
    with pytest.raises(InputError, match=f"{bits} bits a sample, but gives each {frame_bytes // 2} bytes"):
        parsed(arecords(frame_bytes, bits))


@pytest.mark.skipif(not shutil.which("sox"), reason="needs SoX")
def test_sox_expects_more_than_a_day_of_a_stream():
    layout = Layout(Encoding(4, True), 48_000, 8)
    stream = wav.stream_header(layout, np.inf) + bytes(3200)
    said = subprocess.run(["sox", "-V3", "-", "-n"], input=stream, capture_output=True).stderr
    assert int(re.search(rb"= (\d+) samples", said)[1]) > 86_400 * layout.rate
    assert parsed(stream)[:2] == (layout, None)


@pytest.mark.parametrize(("channels", "seconds"), [(2, np.inf), (8, 600)])
def test_a_stream_that_is_short_or_could_be_played_is_plain_wav(channels, seconds):
    assert wav.stream_header(Layout(Encoding(4, True), 48_000, channels), seconds).startswith(b"RIFF")


def test_compressed_samples_are_refused():
    with pytest.raises(InputError, match="compressed"):
        parsed(written("WAV", "ULAW"))


@given(st.integers(12, 43), st.binary(min_size=1, max_size=4), st.integers(12, 44))
def test_a_damaged_header_is_read_or_refused(place, damage, length):
    data = arecords(4, 16)
    try:
        layout, _, _ = parsed((data[:place] + damage + data[place + len(damage) :])[:length])
    except InputError as error:
        assert "WAV" in str(error)
    else:
        assert len(layout.encoding.decode(bytes(layout.frame_bytes))) == layout.channels > 0


@pytest.mark.parametrize("encoding", RAW_ENCODINGS.values(), ids=RAW_ENCODINGS)
def test_libsndfile_reads_what_it_writes(encoding):
    data = encoding.encode(SOUND)
    sound, rate = soundfile.read(io.BytesIO(wav.header(Layout(encoding, 44_100, 2), len(data)) + data))
    assert rate == 44_100
    assert np.allclose(sound, SOUND, rtol=0, atol=2.0**-16 if encoding.width == 2 else 2.0**-24)


@pytest.mark.parametrize("width", [2, 3, 4])
def test_integers_clip_and_do_not_wrap(width):
    encoding = Encoding(width)
    loud = np.array([[1, -1], [7, -7]], np.float32)
    assert np.allclose(encoding.decode(encoding.encode(loud)), [1, -1, 1, -1], atol=1e-4)
