"""Decode a file's sound block by block, with FFmpeg's libraries. The content decides, never the name."""

from pathlib import Path

from binsep.audio.decoders.base import Decoder
from binsep.audio.decoders.containers import Container
from binsep.audio.decoders.joined import JoinedDecoder, parts_of
from binsep.audio.decoders.sound_tracks import TrackChoice, TracksDecoder, choose
from binsep.audio.decoders.streams import StreamDecoder
from binsep.audio.decoders.views import View
from binsep.errors import InputError


def decoder_for(path: Path, tracks: TrackChoice = None) -> Decoder:
    """Return a decoder of a regular file's sound tracks: these, counted from 1, "all", or the default one."""
    whole = View(path, 0, path.stat().st_size)
    if not whole.size:
        raise InputError("not audio: the file is empty")

    def decoder_of(view: View) -> Decoder:
        container = Container(view)
        chosen = choose(container.tracks, tracks)
        rate = max(track.rate for track in chosen)
        streams = [StreamDecoder(container, track, rate) for track in chosen]
        decoder = TracksDecoder(streams) if len(streams) > 1 else streams[0]
        decoder.passed_over = [track for track in container.tracks if track not in chosen]
        return decoder

    parts = parts_of(whole)
    return JoinedDecoder(parts, decoder_of) if len(parts) > 1 else decoder_of(whole)
