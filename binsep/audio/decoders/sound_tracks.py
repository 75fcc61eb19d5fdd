"""Choose among the sound tracks of a container, and read several side by side."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from typing import Literal

import numpy as np

from binsep.audio.decoders.base import Blocks, Decoder, Track
from binsep.audio.take_info import TakeInfo
from binsep.errors import InputError

TrackChoice = Sequence[int] | Literal["all"] | None


def choose(tracks: Sequence[Track], numbers: TrackChoice) -> list[Track]:
    """Return the tracks with these numbers, or else the default one, or all mono ones if that is mono.

    A default that is the only mono track gives way to a wider track, since it cannot be separated.
    """
    if isinstance(numbers, str):
        return list(tracks)
    if numbers is not None:
        known = {track.number: track for track in tracks}
        for number in numbers:
            if number not in known:
                others = f" to decode, only {', '.join(map(str, tracks))}"
                others = ": the file has only one" if list(known) == [1] else others
                raise InputError(f"there is no sound track {number}{others}")
        return [known[number] for number in numbers]
    default = max(tracks, key=lambda track: (track.is_default, track.channels > 1))
    if default.channels > 1:
        return [default]
    mono = [track for track in tracks if track.channels == 1]
    return mono if len(mono) > 1 else [max(tracks, key=lambda track: track.channels > 1)]


def tracks_in_words(tracks: Sequence[Track]) -> str:
    """Return what messages call the tracks that are read."""
    if len(tracks) == 1:
        return f"track {tracks[0]}"
    if all(track.channels == 1 for track in tracks):
        return f"mono tracks {', '.join(str(track.number) for track in tracks)} as channels"
    return f"tracks {', '.join(map(str, tracks))} as channels"


class TracksDecoder(Decoder):
    """Tracks of one rate side by side, as long as the longest."""

    def __init__(self, decoders: Sequence[Decoder]) -> None:
        self._first = decoders[0]
        self._columns = [(decoder, column) for decoder in decoders for column in range(decoder.channels)]
        self._lengths: dict[Decoder, int] = {}
        tracks = [track for decoder in decoders for track in decoder.tracks]
        super().__init__(self._first.path, self._first.rate, len(self._columns), tracks)

    def blocks(self) -> Blocks:
        """Yield all tracks."""
        return self.blocks_of(list(range(self.channels)))

    def blocks_of(self, channels: list[int]) -> Blocks:
        """Yield these channels, and decode no other tracks than theirs."""
        columns = [self._columns[channel] for channel in channels]
        lengths = self._lengths = {decoder: 0 for decoder, _ in columns}
        with ExitStack() as stack:
            streams = {decoder: stack.enter_context(closing(decoder.blocks())) for decoder in lengths}
            held = {decoder: np.empty((0, decoder.channels)) for decoder in lengths}
            while True:
                held = {one: rest if len(rest) else next(streams[one], rest) for one, rest in held.items()}
                if not (size := min(filter(None, map(len, held.values())), default=0)):
                    return
                yield np.column_stack(
                    [
                        held[one][:size, column] if len(held[one]) else np.zeros(size)
                        for one, column in columns
                    ]
                )
                for decoder, rest in held.items():
                    lengths[decoder] += min(size, len(rest))
                    held[decoder] = rest[size:]

    def take_info(self) -> TakeInfo:
        """Return the container's."""
        return self._first.take_info()

    def warning(self, length: int | None) -> str | None:
        """Return the warnings of the tracks that were read."""
        warnings = [
            f"in track {decoder.tracks[0].number}, {warning}"
            for decoder, own_length in self._lengths.items()
            if (warning := decoder.warning(None if length is None else own_length))
        ]
        return "; ".join(warnings) or None
