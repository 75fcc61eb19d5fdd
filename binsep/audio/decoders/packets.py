"""Decode a container's packets to frames, and tell which of them are damaged."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, groupby, islice
from typing import Any

import av

from binsep.audio.decoders.base import PLAUSIBLE_RATES

Decoded = tuple[Any, list[Any] | None]
"""A packet and its frames, which are None if it is damaged. The packet is None too if reading failed."""

_OPUS_WITH_LAYOUT = rb"OpusHead.{10}[\0\1]"  # libopus would reorder the channels of others too
_FLAC_FRAME_0 = re.compile(rb"\xff[\xf8\xf9]..\0", re.DOTALL)
_CHAIN = 3  # packets of one kind in a row that are taken for sound


def decoded(file: Any, streams: list[Any], *, is_rifx: bool = False, step: int = 1) -> Iterator[Decoded]:
    """Decode every `step`th packet of these streams."""
    for stream in file.streams:
        if stream not in streams:
            stream.discard = av.stream.Discard.all
    codecs = {stream.index: _codec(file, stream, is_rifx) for stream in streams}
    packets = _decoded(islice(file.demux(streams), 0, None, step), codecs, file.format.name)
    return _without_chance_frames(packets) if file.format.name in ("mp3", "wav") else packets


def _codec(file: Any, stream: Any, is_rifx: bool) -> Any:
    codec = stream.cctx
    if codec.name == "flac":  # or a damaged frame decodes to noise at full scale
        codec.options = {"err_detect": "crccheck+explode"}
    elif (file.format.name, codec.name) == ("caf", "alac"):  # or its short last frame is trimmed again
        codec.options = {"flags2": "+skip_manual"}
    elif is_rifx and codec.name.endswith("le"):  # FFmpeg heeds the byte order in the header alone
        return _in_place_of(codec, codec.name[:-2] + "be")
    elif file.format.name == "ogg" and re.match(_OPUS_WITH_LAYOUT, codec.extradata or b"", re.DOTALL):
        # FFmpeg's own decoder plays speech half a millisecond early.
        return _in_place_of(codec, "libopus", request_sample_fmt="flt")
    return codec


def _in_place_of(codec: Any, name: str, **options: str) -> Any:
    other: Any = av.CodecContext.create(name, "r")
    other.sample_rate, other.layout, other.extradata = codec.sample_rate, codec.layout, codec.extradata
    other.options = options
    return other


def _decoded(packets: Iterable[Any], codecs: dict[int, Any], form: str) -> Iterator[Decoded]:
    is_first = True
    try:
        for packet in packets:
            codec = codecs[packet.stream.index]
            try:
                frames = codec.decode(_untrimmed(packet, codec) if form == "ogg" else packet)
            except av.FFmpegError:
                frames = None
            if frames and is_first:
                frames[0].pts, is_first = _first_timestamp(packet, codec, frames[0], form), False
            yield packet, None if frames and frames[0].sample_rate not in PLAUSIBLE_RATES else frames
    except (av.FFmpegError, IndexError):  # PyAV has no index for a stream that appears midway
        yield None, None


def _first_timestamp(packet: Any, codec: Any, frame: Any, form: str) -> int | None:
    if codec.name == "libopus":  # which leaves the lead-in in the timestamp
        return (packet.pts or 0) + packet.duration - frame.samples
    # With damage near its start, FLAC's first frames come in one packet that is stamped like the last.
    return 0 if form == "flac" and _FLAC_FRAME_0.match(bytes(packet)) else frame.pts


def _untrimmed(packet: Any, codec: Any) -> Any:
    """Keep FFmpeg from trimming the end of Ogg Vorbis, which it misplaces in a file of one page."""
    if not packet.has_sidedata("skip_samples") or codec.name != "vorbis":
        return packet
    bare = av.Packet(bytes(packet))
    bare.pts, bare.time_base = packet.pts, packet.time_base
    return bare


def _without_chance_frames(packets: Iterable[Decoded]) -> Iterator[Decoded]:
    """Damage and cover pictures look like an MP3 frame here and there, but not like several in a row."""

    def kind(each: Decoded) -> object:
        return (frames := each[1]) and (frames[0].sample_rate, frames[0].layout.nb_channels)

    has_begun = False
    for own_kind, run in groupby(packets, kind):
        head = list(islice(run, _CHAIN))
        if own_kind and has_begun and len(head) < _CHAIN:
            yield from ((packet, None) for packet, _ in head)
        else:
            yield from chain(head, run)  # noqa: B031
        has_begun = has_begun or own_kind != []  # which the codec's lead-in is
