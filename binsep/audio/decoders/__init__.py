"""Decode a file's sound block by block, choosing the decoder by the file's content."""

from contextlib import suppress
from pathlib import Path

from binsep.audio.decoders import flac, headers, mpeg
from binsep.audio.decoders.base import CUT_OFF, UNFINISHED, Decoder
from binsep.audio.decoders.containers import STREAM_FORMATS, container_decoder
from binsep.audio.decoders.extents import Extent, sample_extent
from binsep.audio.decoders.joined import JoinedDecoder
from binsep.audio.decoders.parts import Parts, parts_of
from binsep.audio.decoders.sndfile import SoundFileDecoder, UnreadableError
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
    if container == "VOC" and not headers.voc_has_one_block(path):
        return container_decoder(path, "a VOC file of several blocks", track)
    extent = sample_extent(path)
    if extent and extent.coding and extent.coding.is_mpeg:
        with suppress(InputError):
            return _decoder_of_wrapped_mpeg(path, extent)
        return container_decoder(path, "this damaged MPEG audio in a WAV file", track)
    try:
        decoder = SoundFileDecoder(path)
    except UnreadableError as error:
        if container is None:
            raise _UnknownFormatError from error
        # Of MPEG audio, libsndfile only blames the pipe that brings it.
        remark = "" if error.unrecognised or container == headers.MPEG_AUDIO else f" (soundfile: {error})"
        other = container_decoder(path, f"this {container} file{remark}", track)
        if container == headers.MPEG_AUDIO:  # FFmpeg does not tell a stated length from a guess
            other.claimed = mpeg.announced_samples(path)
        return other
    if container == "CAF" and decoder.length == 0 and extent is None:
        return container_decoder(path, "this unfinished CAF file")
    if container == "FLAC" and decoder.claimed and flac.is_understated(path, decoder.claimed):
        return flac.UnderstatedDecoder(decoder)
    return decoder if extent is None else decoder.checked_against(extent)


def _decoder_of_wrapped_mpeg(path: Path, extent: Extent) -> Decoder:
    """Return a decoder of the MP3 or MP2 in a WAV file. Libsndfile would stop at a length that it guesses."""

    def decoder_of(frames: Path) -> Decoder:
        parts = parts_of(frames, headers.MPEG_AUDIO)
        return JoinedDecoder(frames, parts, SoundFileDecoder) if parts else SoundFileDecoder(frames)

    size = path.stat().st_size
    stop = size if extent.size is None else extent.start + extent.size
    decoder = JoinedDecoder(path, Parts([[(extent.start, min(stop, size))]]), decoder_of)
    decoder.fault = UNFINISHED if extent.size is None else CUT_OFF if stop > size else None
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
