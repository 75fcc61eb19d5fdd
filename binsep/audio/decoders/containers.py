"""Decode M4A, AAC and the sound of video files through PyAV, on the timeline that a player shows."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from binsep.audio.decoders import stated
from binsep.audio.decoders.base import CUT_OFF, PLAUSIBLE_RATES, Blocks, Decoder, Losses
from binsep.audio.decoders.conforming import conformed
from binsep.audio.decoders.extents import sample_extent
from binsep.audio.decoders.headers import ogg_is_whole
from binsep.audio.decoders.timeline import LONGEST_BROADCAST_GAP, LONGEST_GAP, Frame, Timeline
from binsep.audio.decoders.tracks import MonoTracksDecoder, Track, choose
from binsep.audio.slate import Slate
from binsep.errors import InputError
from binsep.support.extras import require

# Self-contained formats only: FFmpeg would follow a playlist to other files and hosts.
ALL_FORMATS = "mov,matroska,avi,wav,w64,aiff,flac,aac,mp3,mpegts,mpeg,asf,flv,mxf,ac3,eac3,wv,caf,ogg,voc"
STREAM_FORMATS = "aac,ac3,eac3,mpegts,mpeg"  # which can be cut anywhere, and change their channels anywhere

_LONGEST_TAIL = 2.0  # seconds
_LONGEST_PACKET = 1.0  # seconds, of one that states no duration
_COMES_EARLY = ", so what follows may come early"


def container_decoder(
    path: Path, description: str, track: int | None = None, formats: str = ALL_FORMATS
) -> Decoder:
    """Return a decoder of the sound track with that number, counted from 1, or of the default one."""
    container = _Container(path, description, formats)
    chosen = choose(container.tracks, track)
    decoders: dict[int, Decoder] = {
        one.number: _TrackDecoder(container, one, chosen[0].rate) for one in chosen
    }
    decoder = MonoTracksDecoder(decoders) if len(chosen) > 1 else decoders[chosen[0].number]
    if len(chosen) > 1:
        decoder.track = f"mono tracks {', '.join(map(str, decoders))} as channels"
    elif len(container.tracks) > 1:
        decoder.track = f"track {chosen[0]}"
    decoder.passed_over = [str(other) for other in container.tracks if other not in chosen]
    return decoder


class _Container:
    """A file that FFmpeg opens.

    Attributes:
        tracks: Its sound tracks that can be decoded.
        origin: The timestamp, in seconds, at which the first picture or sound plays.
        layouts: Each track's channel layout, by the index of its stream.
        ends: Likewise, the timestamp at which the header says that it ends.
        end: The timestamp at which it says that the longest stream ends.
    """

    def __init__(self, path: Path, description: str, formats: str) -> None:
        self.av = require("av", extra="video", purpose=f"reading {description} with PyAV")
        self.path, self._description, self._formats = path, description, formats
        with self.opened() as file:
            self.format = file.format.name
            streams = [stream for stream in file.streams.audio if stream.codec_context is not None]
            if not streams:
                raise InputError(f"not audio: {description} has no sound track that can be decoded")
            # A decoded frame knows the rate and channels; the header of an HE-AAC stream may not.
            firsts, self.layouts = self._first_frames(file, streams)
            if not firsts:
                raise InputError(f"the sound of {description} is empty or cannot be decoded")
            self.tracks = [
                _track(number, stream, firsts[stream.index].sample_rate, self.layouts[stream.index])
                for number, stream in enumerate(file.streams.audio, 1)
                if stream.index in firsts
            ]
            pictures = [stream for stream in file.streams.video if not _is(stream, "attached_pic")]
            starts = [*map(stated.start_of, pictures), *map(stated.start_of_sound, streams)]
            starts += [frame.time for frame in firsts.values()]
            self.origin = min((start for start in starts if start is not None), default=0.0)
            self.ends = {stream.index: stated.claimed_end(file, stream) for stream in streams}
            self.end = stated.claimed_end_of_all(file)
            if (extent := sample_extent(path)) and extent.lies_within(path):  # FFmpeg may only have guessed
                self.ends, self.end = dict.fromkeys(self.ends), None
            self.slate = stated.slate_of(file, path, pictures, self.origin, self.tracks[0].rate)

    @contextmanager
    def opened(self) -> Iterator[Any]:
        options = {"format_whitelist": self._formats, "protocol_whitelist": "file"}
        try:  # as `options`, these crash PyAV 15 to 17 on an MPEG program stream
            file = self.av.open(f"file:{self.path}", container_options=options, metadata_errors="replace")
        except self.av.FFmpegError as error:
            raise InputError(
                f"{self._description} is damaged, or was cut off before its index was written "
                f"({error.strerror})"
            ) from error
        with file:
            yield file

    @cached_property
    def stops_early(self) -> bool:
        """Whether no stream comes near `end`. Sound alone may stop before the picture in a whole file."""
        reached = 0.0
        with self.opened() as file, suppress(self.av.FFmpegError, IndexError):
            for packet in file.demux():
                if packet.pts is not None:
                    reached = max(reached, float((packet.pts + (packet.duration or 0)) * packet.time_base))
        return self.end is not None and reached < self.end - _LONGEST_PACKET

    def decode(self, file: Any, streams: list[Any]) -> Iterator[tuple[Any, Any]]:
        """Yield each frame after its packet, with None in place of a frame that is damaged."""
        for stream in streams:
            if stream.codec_context.name == "flac":  # or a damaged frame decodes to noise at full scale
                stream.codec_context.options = {"err_detect": "crccheck+explode"}
        try:
            for packet in file.demux(streams):
                try:
                    frames = packet.decode()
                except self.av.FFmpegError:
                    frames = [None]
                for frame in frames:
                    is_sane = frame is not None and frame.sample_rate in PLAUSIBLE_RATES
                    yield packet, frame if is_sane else None
                if packet.is_corrupt:
                    yield packet, None
        except (self.av.FFmpegError, IndexError):  # PyAV has no index for a stream that appears midway
            yield None, None

    def _first_frames(self, file: Any, streams: list[Any]) -> tuple[dict[int, Any], dict[int, Any]]:
        """Return each stream's first frame and layout. A broadcast that starts in mono may widen later."""
        firsts: dict[int, Any] = {}
        layouts = {}
        may_widen = self.format in STREAM_FORMATS.split(",") and len(streams) == 1
        for packet, frame in self.decode(file, streams):
            if frame is not None and ((index := packet.stream.index) not in firsts or may_widen):
                firsts.setdefault(index, frame)
                layouts[index] = frame.layout
                if len(firsts) == len(streams) and not (may_widen and frame.layout.nb_channels == 1):
                    break
        return firsts, layouts


class _TrackDecoder(Decoder):
    """One sound track, from the container's origin on, at one rate and with one layout throughout."""

    def __init__(self, container: _Container, track: Track, rate: int) -> None:
        super().__init__(container.path, rate, track.channels)
        self._container, self._index, self._last_byte = container, track.stream, 0
        self.claimed = self._samples_until(container.ends[track.stream])

    def _samples_until(self, timestamp: float | None) -> int | None:
        return None if timestamp is None else round((timestamp - self._container.origin) * self.rate)

    def slate(self) -> Slate:
        return self._container.slate or super().slate()

    def blocks(self) -> Blocks:
        self.losses, self.fault = Losses(), None
        is_broadcast = self._container.format in stated.BROADCAST_FORMATS
        timeline = Timeline(self.losses, LONGEST_BROADCAST_GAP if is_broadcast else LONGEST_GAP)
        with self._container.opened() as file:
            yield from conformed(timeline.place(self._frames(file)), self.rate, self.block_size)
            chunk_seconds = float(file.streams[self._index].time_base or 0)
        if is_broadcast and self._last_byte:  # which states no length, and may go on in another stream
            rest = timeline.position * (self.path.stat().st_size / self._last_byte - 1)
            if rest > _LONGEST_TAIL:
                self.losses.add(
                    f"the track stops at {timeline.position:.2f} s, about {rest:.0f} s before the file"
                )
        self._check_end(timeline.position, chunk_seconds)

    def _check_end(self, seconds: float, chunk_seconds: float) -> None:
        """Notice a cut in a file that does not state this track's own length, or states it loosely."""
        container = self._container
        if container.format == "ogg" and not ogg_is_whole(self.path):
            self.fault = CUT_OFF
        elif container.format == "avi":
            if (end := container.ends[self._index]) is None:
                self.fault = CUT_OFF if stated.avi_is_cut_off(self.path) else self.fault
            elif seconds < end - container.origin - self.slack:
                empty = stated.empty_avi_chunks(self.path, self._index)
                self.claimed = self._samples_until(end - empty * chunk_seconds)
        elif self.claimed is None and container.end is not None:
            whole = container.end - container.origin
            if seconds < whole - _LONGEST_PACKET and container.stops_early:
                self.claimed = round(whole * self.rate)

    def _frames(self, file: Any) -> Iterator[Frame]:
        container, converters = self._container, {}
        has_clock = stated.has_clock(file, file.streams[self._index])
        time, self._last_byte = 0.0, 0
        for packet, frame in container.decode(file, [file.streams[self._index]]):
            if frame is None:
                self.fault = CUT_OFF
                continue
            self._last_byte = packet.pos or self._last_byte
            stamp, rate = frame.time if has_clock else None, frame.sample_rate
            time = time if stamp is None else stamp - container.origin
            if self.fault:
                self.fault = None  # it was not the end
                self.losses.add(f"the sound is damaged before {time:.2f} s" + _COMES_EARLY * (not has_clock))
            form = frame.format.name, frame.layout.name, rate
            if form not in converters:
                converters[form] = container.av.AudioResampler("dbl", container.layouts[self._index], rate)
            frame.pts = None
            for converted in converters[form].resample(frame):
                samples = np.frombuffer(converted.planes[0], float, converted.samples * self.channels)
                yield Frame(None if stamp is None else time, rate, samples.reshape(-1, self.channels))
                time += converted.samples / rate


def _is(stream: Any, disposition: str) -> bool:
    return bool(stream.disposition & getattr(type(stream.disposition), disposition))


def _track(number: int, stream: Any, rate: int, layout: Any) -> Track:
    channels = layout.nb_channels
    facts = [stream.metadata.get("title"), stream.language if stream.language != "und" else None]
    facts += [
        {1: "mono", 2: "stereo"}.get(channels, f"{channels} channels"),
        _is(stream, "default") and "default",
    ]
    return Track(number, stream.index, rate, channels, _is(stream, "default"), ", ".join(filter(None, facts)))
