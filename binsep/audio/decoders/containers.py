"""Open a file with FFmpeg, and learn its sound tracks and its times."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

import av

from binsep.audio.checks import checked_rate
from binsep.audio.decoders import stated
from binsep.audio.decoders.base import PLAUSIBLE_RATES, Track
from binsep.audio.decoders.extents import sample_extent
from binsep.audio.decoders.packets import Decoded, decoded
from binsep.audio.decoders.views import View
from binsep.errors import InputError
from binsep.support.limits import MIN_RATE

LONGEST_PACKET = 1.0  # seconds, of one that states no duration

_STREAM_STARTS = {  # of the formats that can be cut anywhere, and change their channels anywhere
    **dict.fromkeys(("mp3", "aac"), rb"ID3|\xff[\xe0-\xfd]|\0\0"),
    **dict.fromkeys(("ac3", "eac3"), rb"ID3|\x0b\x77|\x77\x0b"),
    "mpegts": rb"(....)?\x47",
    "mpeg": rb"\0\0\x01",
}
_G72X = ("@\0\0\0", "\x17\0\0\0", "\x19\0\0\0", "\x1a\0\0\0")  # tags that FFmpeg takes for G.726
_NMS = re.compile(rb"fmt .{4}(8\0.{12}[\2-\4]\0|\08.{12}\0[\2-\4])", re.DOTALL)  # AMR's tag, with 2 to 4 bits
_MP4_START = re.compile(rb"....(ftyp|moov|mdat)|\0...(wide|free|skip)", re.DOTALL)
_OTHER_START = re.compile(
    rb"(RIFF|RF64|BW64)....(WAVE|AVI )|FORM....AIF|riff\.|caff\0|fLaC|OggS|\x1aE", re.DOTALL
)
_CHUNK_OPTIONS = {"max_probe_packets": "0"}
# Packets of a size that holds whole samples even if the header misstates a block's, as arecord does.
_WAVE_OPTIONS = _CHUNK_OPTIONS | {"max_size": str(2**6 * 3**3 * 5 * 7)}
_AAC_OPTIONS = {"fflags": "+noparse+nofillin"}  # or the packets' positions hide what was skipped
_WIDENING_STEP = 8  # packets from one to the next that is decoded in the search for more channels


class Container:
    """A file that FFmpeg opens.

    Attributes:
        extent: Of its samples, if they lie in one chunk.
        tracks: Its sound tracks that can be decoded.
        origin: The timestamp, in seconds, at which the first picture or sound plays.
        starts_damaged: Whether damage comes before the first sound.
        codecs: The name of each track's codec, by the index of its stream.
        layouts: Likewise, its channel layout.
        ends: Likewise, the timestamp at which the header says that it ends.
        end: The timestamp at which it says that the longest stream ends.
    """

    def __init__(self, view: View) -> None:
        self._head, self.extent = view.read(0, 12), sample_extent(view)
        options = _CHUNK_OPTIONS if self._head.startswith((b"FORM", b"caff", b".snd")) else _WAVE_OPTIONS
        self.view, self._options = (self.extent.view, options) if self.extent else (view, {})
        with self.opened() as file:
            self.format = file.format.name
            self._options = _AAC_OPTIONS if self.format == "aac" else self._options
            streams = [stream for stream in file.streams.audio if stream.cctx is not None]
            if not streams:
                raise InputError("not audio: the file has no sound track that can be decoded")
            self.codecs = {stream.index: stream.cctx.name for stream in streams}
            _refuse_mistaken(view, streams[0].cctx)
            # A decoded frame knows the rate and channels; the header of an HE-AAC stream may not.
            firsts, self.starts_damaged = self._first_frames(file, streams)
            starts = [frame.time for frame in firsts.values()]
            if self.extent and not firsts:  # a whole file of no samples
                firsts = {s.index: s.cctx for s in streams if s.cctx.sample_rate in PLAUSIBLE_RATES}
            self.layouts = {
                index: first.layout for index, first in firsts.items() if first.layout.nb_channels
            }
            if not self.layouts:
                checked_rate(streams[0].cctx.sample_rate or MIN_RATE)
                raise InputError("its sound is empty or cannot be decoded")
            if self.format in _STREAM_STARTS and len(streams) == 1:
                self._widen(file, streams[0])
            self.tracks = [
                _track(number, file, stream, firsts[stream.index].sample_rate, self.layouts[stream.index])
                for number, stream in enumerate(file.streams.audio, 1)
                if stream.index in self.layouts
            ]
            pictures = [stream for stream in file.streams.video if not _is(stream, "attached_pic")]
            starts += [*map(stated.start_of, pictures), *map(stated.start_of_sound, streams)]
            starts += [0.0] * (
                self.starts_damaged and self.format in ("flac", "ogg")
            )  # which count from there
            self.origin = min((start for start in starts if start is not None), default=0.0)
            self.ends = {stream.index: stated.claimed_end(view, file, stream) for stream in streams}
            if self.format == "ogg" and len(file.streams) == 1 and streams[0].start_time == 0:
                self.ends[0] = self.ends[0] and self.ends[0] + self.origin  # FFmpeg stamps a lone page late
            self.end = stated.claimed_end_of_all(file)
            if self.extent:  # which knows better
                self.ends, self.end = dict.fromkeys(self.ends), None
            self.take_info = stated.take_info_of(file, view.path, pictures, self.origin, self.tracks[0].rate)

    @contextmanager
    def opened(self) -> Iterator[Any]:
        """Yield PyAV's container, at the file's start."""
        try:
            with self.view.demuxed(**self._options) as file:
                yield file
        except av.FFmpegError as error:
            if _MP4_START.match(self._head):
                cause = f"the file is damaged, or was cut off before its index was written ({error.strerror})"
            elif _OTHER_START.match(self._head):
                cause = (
                    f"the file's header is damaged, or names a coding that binsep lacks ({error.strerror})"
                )
            else:
                cause = "not audio, or in a format that binsep does not read"
            raise InputError(cause) from error

    def decoded(self, file: Any, streams: list[Any], step: int = 1) -> Iterator[Decoded]:
        """Decode every `step`th packet of these streams."""
        return decoded(file, streams, is_rifx=self._head.startswith(b"RIFX"), step=step)

    @property
    def starts_midway(self) -> bool:
        """Whether it is a stream that was captured from within a frame."""
        return not re.match(_STREAM_STARTS.get(self.format, b""), self._head, re.DOTALL)

    @cached_property
    def stops_early(self) -> bool:
        """Whether no stream comes near `end`. Sound alone may stop before the picture in a whole file."""
        reached = 0.0
        with self.opened() as file, suppress(av.FFmpegError, IndexError):
            for packet in file.demux():
                if packet.pts is not None:
                    reached = max(reached, float((packet.pts + (packet.duration or 0)) * packet.time_base))
        return self.end is not None and reached < self.end - LONGEST_PACKET

    def _first_frames(self, file: Any, streams: list[Any]) -> tuple[dict[int, Any], bool]:
        """Return each stream's first frame, and whether damage came before them."""
        firsts: dict[int, Any] = {}
        is_damaged, is_plain_ogg = False, self.format == "ogg" and len(file.streams) == 1
        for number, (packet, frames) in enumerate(self.decoded(file, streams)):
            is_damaged |= frames is None
            if is_plain_ogg and packet is not None and not number:
                is_damaged |= stated.ogg_lost_pages(self.view, packet.pos or 0)
            if frames:
                firsts.setdefault(packet.stream.index, frames[0])
                if len(firsts) == len(streams):
                    break
        return firsts, is_damaged

    def _widen(self, file: Any, stream: Any) -> None:
        """Take the layout that a stream which starts in mono has later."""
        if self.layouts[stream.index].nb_channels == 1:
            layouts = (each[0].layout for _, each in self.decoded(file, [stream], _WIDENING_STEP) if each)
            wider = (layout for layout in layouts if layout.nb_channels > 1)
            self.layouts[stream.index] = next(wider, self.layouts[stream.index])


def _refuse_mistaken(view: View, codec: Any) -> None:
    """Refuse the telephone codings that FFmpeg would decode as other sound."""
    is_g72x = codec.name.startswith("g726") and codec.codec_tag in _G72X
    if is_g72x or (codec.name == "amrnb" and _NMS.search(view.read(0, 4096))):
        coding = "G.721 or G.723" if is_g72x else "NMS ADPCM"
        raise InputError(
            f"its sound is coded as {coding}, which binsep cannot read: convert it with soundfile"
        )


def _is(stream: Any, disposition: str) -> bool:
    return bool(stream.disposition & getattr(type(stream.disposition), disposition))


def _track(number: int, file: Any, stream: Any, rate: int, layout: Any) -> Track:
    channels, is_default = layout.nb_channels, _is(stream, "default")
    rate, _ = stated.opus_head(file, stream) or (rate, 0)
    facts = [stream.metadata.get("title"), stream.language if stream.language != "und" else None]
    facts += [{1: "mono", 2: "stereo"}.get(channels, f"{channels} channels"), is_default and "default"]
    label = ", ".join(filter(None, facts)).encode(errors="replace").decode()  # a title need not be UTF-8
    return Track(number, stream.index, rate, channels, is_default, not stream.cctx.codec.lossless, label)
