"""Write sound as recorders, phones and cameras do, including when they are interrupted."""

import io
import struct
from fractions import Fraction

import av
import numpy as np
import soundfile


def encoded(samples, rate, format="WAV", subtype=None, **options):
    buffer = io.BytesIO()
    with soundfile.SoundFile(buffer, "w", rate, samples.shape[1], subtype, format=format, **options) as file:
        for start in range(0, len(samples), 2**15):
            file.write(samples[start : start + 2**15])
    return buffer.getvalue()


def never_closed(samples, rate, format, subtype=None, **options):
    """The bytes on disk when the power fails after the last write."""
    buffer = io.BytesIO()
    with soundfile.SoundFile(buffer, "w", rate, samples.shape[1], subtype, format=format, **options) as file:
        file.write(samples)
        return buffer.getvalue()


def with_data_size(wav, size):
    """A WAV file whose header gives `size` bytes of samples."""
    at = wav.index(b"data") + 4
    riff = struct.pack("<I", min(at - 4 + size, 2**32 - 1))
    return wav[:4] + riff + wav[8:at] + struct.pack("<I", size) + wav[at + 4 :]


def with_chunks(wav, bext=None, iXML=None):
    """Add a field recorder's chunks: `bext` before the samples, and `iXML` after them."""

    def chunk(name, body):
        return b"" if body is None else name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)

    body = b"WAVE" + chunk(b"bext", bext) + wav[12:] + chunk(b"iXML", iXML)
    return b"RIFF" + struct.pack("<I", len(body)) + body


def as_broadcast_wave(wav):
    """With a `bext` of odd size, and a long `iXML`."""
    return with_chunks(
        wav, b"Scene 1".ljust(603, b"\0"), b"<BWFXML><NOTE>take one</NOTE></BWFXML>".ljust(6000)
    )


def write_container(path, samples, rate, format, codec, *, video=False, options=None, codec_options=None):
    """Encode with FFmpeg's libraries. With no samples, the file has pictures only."""
    with av.open(str(path), "w", format=format, options=options or {}) as container:
        if video:
            pictures = container.add_stream("mpeg4", rate=25, width=32, height=32)
        if samples is not None:
            sound = container.add_stream(codec, rate=rate, layout="stereo", options=codec_options or {})
        if video:
            for _ in range(5):
                picture = av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8), format="rgb24")
                container.mux(pictures.encode(picture))
            container.mux(pictures.encode())
        if samples is not None:
            frame = av.AudioFrame.from_ndarray(samples.astype("f4").reshape(1, -1), "flt", "stereo")
            frame.sample_rate, frame.pts, frame.time_base = rate, 0, Fraction(1, rate)
            container.mux(sound.encode(frame))
            container.mux(sound.encode())
    return path


def decoded_by_ffmpeg(path):
    with av.open(str(path)) as container:
        return np.hstack([frame.to_ndarray() for frame in container.decode(audio=0)]).T.astype(float)
