"""Decode M4A, AAC and the sound of video files through PyAV."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from binsep.audio.decoders.base import CUT_OFF, Blocks, Decoder
from binsep.errors import InputError
from binsep.support.extras import require

# Self-contained formats only: FFmpeg would follow a playlist to other files and hosts.
_FORMATS = "mov,matroska,avi,wav,w64,aiff,flac,aac,mp3,mpegts,mpeg,asf,flv,mxf,ac3,eac3,wv,caf,ogg"
_FORMATS_WITH_GUESSED_DURATION = ("aac", "mp3", "ac3", "eac3", "wav")


class ContainerDecoder(Decoder):
    """The first sound track with two or more channels, or else the first sound track."""

    def __init__(self, path: Path, description: str) -> None:
        self._av = require("av", extra="video", purpose=f"reading {description} with PyAV")
        self.path, self._description = path, description
        with self._opened() as (container, stream):
            claimed_seconds = _claimed_seconds(container, stream)
            # A decoded frame knows the rate and channels; the header of an HE-AAC stream may not.
            self.fault = None
            first = next(self._frames(container, stream), None)
        if first is None:
            raise InputError(f"the sound of {description} is empty or cannot be decoded")
        super().__init__(path, first.sample_rate, first.layout.nb_channels)
        self._layout = first.layout
        self.claimed = None if claimed_seconds is None else round(claimed_seconds * self.rate)

    @contextmanager
    def _opened(self) -> Iterator[tuple[Any, Any]]:
        options = {"format_whitelist": _FORMATS, "protocol_whitelist": "file"}
        try:
            container = self._av.open(f"file:{self.path}", options=options, metadata_errors="replace")
        except self._av.FFmpegError as error:
            raise InputError(
                f"{self._description} is damaged, or was cut off before its index was written "
                f"({error.strerror})"
            ) from error
        with container:
            tracks = [stream for stream in container.streams.audio if stream.codec_context is not None]
            if not tracks:
                raise InputError(f"not audio: {self._description} has no sound track that can be decoded")
            yield container, max(tracks, key=lambda stream: stream.codec_context.layout.nb_channels >= 2)

    def _frames(self, container: Any, stream: Any) -> Iterator[Any]:
        try:
            for packet in container.demux(stream):
                if packet.is_corrupt:
                    self.fault = CUT_OFF
                try:
                    yield from packet.decode()
                except self._av.FFmpegError:
                    self.fault = CUT_OFF
        except self._av.FFmpegError:
            self.fault = CUT_OFF

    def blocks(self) -> Blocks:
        """Yield the samples of every packet that can be decoded."""
        converter = self._av.AudioResampler("dbl", self._layout, self.rate, frame_size=self.block_size)
        with self._opened() as (container, stream):
            for frame in self._frames(container, stream):
                if (frame.sample_rate, frame.layout.nb_channels) != (self.rate, self.channels):
                    self.fault = "the sound changes its rate or channels midway"
                    break
                frame.pts = None
                yield from map(self._as_array, converter.resample(frame))
        yield from map(self._as_array, converter.resample(None))

    def _as_array(self, frame: Any) -> np.ndarray:
        return frame.to_ndarray().reshape(-1, self.channels)


def _claimed_seconds(container: Any, stream: Any) -> float | None:
    if container.format.name in _FORMATS_WITH_GUESSED_DURATION:
        return None
    if stream.duration is not None:
        return float(stream.duration * stream.time_base)
    try:  # Matroska keeps a track's end in a tag
        hours, minutes, seconds = map(float, stream.metadata["DURATION"].split(":"))
    except (KeyError, ValueError):
        return container.duration / 1e6 if container.duration and len(container.streams) == 1 else None
    return 3600 * hours + 60 * minutes + seconds - float((stream.start_time or 0) * stream.time_base)
