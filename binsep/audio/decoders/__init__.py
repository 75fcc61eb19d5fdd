"""Decode a file's sound block by block, choosing the decoder by the file's content."""

from pathlib import Path

from binsep.audio.decoders import headers
from binsep.audio.decoders.base import Decoder
from binsep.audio.decoders.containers import ContainerDecoder
from binsep.audio.decoders.sndfile import SoundFileDecoder, UnfinishedDecoder, UnreadableError
from binsep.errors import InputError

__all__ = ["Decoder", "decoder_for"]


def decoder_for(path: Path) -> Decoder:
    """Return a decoder of a regular file: soundfile where that reads all of it, otherwise PyAV."""
    size = path.stat().st_size
    if size == 0:
        raise InputError("not audio: the file is empty")
    if headers.is_utf16_text(path):
        raise InputError("not audio: it is text")
    container = headers.container_name(path)
    if container == "Ogg" and headers.ogg_has_several_streams(path):
        return ContainerDecoder(path, "an Ogg file of several streams")  # soundfile stops after the first
    try:
        decoder = SoundFileDecoder(path)
    except UnreadableError as error:
        if container is None:
            raise InputError("not audio, or in a format that binsep does not read") from error
        remark = "" if error.unrecognised else f" (soundfile: {error})"
        return ContainerDecoder(path, f"this {container} file{remark}")
    if container == "CAF" and decoder.length == 0:
        return ContainerDecoder(path, "this unfinished CAF file")
    extent = headers.sample_extent(path)
    if extent is not None and extent.size is None and UnfinishedDecoder.reads(decoder):
        return UnfinishedDecoder(decoder, extent.start)
    if extent is not None:
        decoder.compare_with(extent, size)
    return decoder
