"""Choose among the sound tracks of a container, and read several mono ones as channels."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from typing import NamedTuple

import numpy as np

from binsep.audio.decoders.base import Blocks, Decoder
from binsep.audio.slate import Slate
from binsep.errors import InputError


class Track(NamedTuple):
    """A sound track: its `number` among them, counted from 1, and the index of its `stream` in the file."""

    number: int
    stream: int
    rate: int
    channels: int
    is_default: bool
    label: str

    def __str__(self) -> str:
        return f"{self.number} ({self.label})"


def choose(tracks: Sequence[Track], number: int | None) -> list[Track]:
    """Return the track with that number, or else the default one, or all mono ones if that is mono.

    A default that is the only mono track gives way to a wider track, since it cannot be separated.
    """
    if number is not None:
        if chosen := [track for track in tracks if track.number == number]:
            return chosen
        raise InputError(f"there is no sound track {number} to decode, only {', '.join(map(str, tracks))}")
    default = max(tracks, key=lambda track: (track.is_default, track.channels > 1))
    if default.channels > 1:
        return [default]
    mono = [track for track in tracks if track.channels == 1]
    return mono if len(mono) > 1 else [max(tracks, key=lambda track: track.channels > 1)]


class MonoTracksDecoder(Decoder):
    """Mono tracks of one rate side by side, as long as the longest."""

    def __init__(self, tracks: dict[int, Decoder]) -> None:
        self._tracks = list(tracks.items())
        self._lengths: dict[int, int] = {}
        first = self._tracks[0][1]
        super().__init__(first.path, first.rate, len(tracks))

    def blocks(self) -> Blocks:
        """Yield all tracks."""
        return self.blocks_of(list(range(self.channels)))

    def blocks_of(self, channels: list[int]) -> Blocks:
        """Yield these tracks, and decode no others."""
        self._lengths = dict.fromkeys(channels, 0)
        with ExitStack() as stack:
            streams = [stack.enter_context(closing(self._tracks[c][1].blocks())) for c in channels]
            held = [np.empty((0, 1))] * len(streams)
            while True:
                held = [
                    rest if len(rest) else next(stream, rest)
                    for rest, stream in zip(held, streams, strict=True)
                ]
                size = min(filter(None, map(len, held)), default=0)
                if not size:
                    return
                yield np.hstack([rest[:size] if len(rest) else np.zeros((size, 1)) for rest in held])
                for channel, rest in zip(channels, held, strict=True):
                    self._lengths[channel] += min(size, len(rest))
                held = [rest[size:] for rest in held]

    def slate(self) -> Slate:
        """Return the container's."""
        return self._tracks[0][1].slate()

    def warning(self, length: int | None) -> str | None:
        """Return the warnings of the tracks that were read."""
        warnings = []
        for channel, own_length in self._lengths.items():
            number, track = self._tracks[channel]
            if warning := track.warning(None if length is None else own_length):
                warnings.append(f"in track {number}, {warning}")
        return "; ".join(warnings) or None
