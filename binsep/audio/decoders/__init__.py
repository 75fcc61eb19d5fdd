"""Decode a file's sound block by block, choosing the decoder by the file's content."""

from contextlib import suppress
from pathlib import Path

from binsep.audio.decoders import headers, mpeg
from binsep.audio.decoders.base import Decoder
from binsep.audio.decoders.containers import STREAM_FORMATS, container_decoder
from binsep.audio.decoders.joined import JoinedDecoder
from binsep.audio.decoders.parts import parts_of
from binsep.audio.decoders.sndfile import SoundFileDecoder, UnfinishedDecoder, UnreadableError
from binsep.errors import BinsepError, InputError

__all__ = ["Decoder", "decoder_for"]


def decoder_for(path: Path, track: int | None = None) -> Decoder:
    """Return a decoder of a regular file: soundfile where that reads all of it, otherwise PyAV.

    `track` chooses among several sound tracks, counted from 1.
    """
    if path.stat().st_size == 0:
        raise InputError("not audio: the file is empty")
    if headers.is_utf16_text(path):
        raise InputError("not audio: it is text")
    container = headers.container_name(path)
    if parts := parts_of(path, container):
        decoder: Decoder = JoinedDecoder(path, parts, _decoder_of_one)
    else:
        try:
            decoder = _decoder_of_one(path, track)
        except _UnknownFormatError:
            decoder = _decoder_from_midway(path, track)
    if track not in (None, 1) and decoder.track is None:
        raise InputError(f"there is no sound track {track}: the file has only one")
    return decoder


class _UnknownFormatError(InputError):
    def __init__(self) -> None:
        super().__init__("not audio, or in a format that binsep does not read")


def _decoder_of_one(path: Path, track: int | None = None) -> Decoder:
    """Return a decoder of a file that was not joined from several."""
    container = headers.container_name(path)
    if container == "Ogg" and headers.ogg_has_several_streams(path):
        return container_decoder(path, "an Ogg file of several streams", track)  # soundfile reads the first
    try:
        decoder = SoundFileDecoder(path)
    except UnreadableError as error:
        if container is None:
            raise _UnknownFormatError from error
        remark = "" if error.unrecognised else f" (soundfile: {error})"
        other = container_decoder(path, f"this {container} file{remark}", track)
        if container == headers.MPEG_AUDIO:  # FFmpeg does not tell a stated length from a guess
            other.claimed = mpeg.announced_samples(path)
        return other
    if container == "CAF" and decoder.length == 0:
        return container_decoder(path, "this unfinished CAF file")
    extent = headers.sample_extent(path)
    if extent is not None and extent.size is None and UnfinishedDecoder.reads(decoder):
        return UnfinishedDecoder(decoder, extent.start)
    if extent is not None:
        decoder.compare_with(extent, path.stat().st_size)
    return decoder


def _decoder_from_midway(path: Path, track: int | None) -> Decoder:
    """Return a decoder of a stream that was captured from the middle of a frame, and so has no signature."""
    if mpeg.starts_midway(path) and (parts := parts_of(path, headers.MPEG_AUDIO)):
        return JoinedDecoder(path, parts, _decoder_of_one)
    with suppress(BinsepError):
        decoder = container_decoder(path, "this stream", track, STREAM_FORMATS)
        decoder.starts_midway = True
        return decoder
    raise _UnknownFormatError
