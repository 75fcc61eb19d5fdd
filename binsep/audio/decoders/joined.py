"""Decode WAV, FLAC and Ogg files that were joined end to end. FFmpeg stops or stumbles at each seam."""

import re
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from itertools import pairwise

from binsep.audio.decoders.base import Blocks, Decoder, Losses
from binsep.audio.decoders.conforming import Piece, conformed
from binsep.audio.decoders.views import View
from binsep.audio.take_info import TakeInfo
from binsep.errors import InputError

_FLAC_START = re.compile(rb"fLaC[\x00\x80]\x00\x00\x22")
_OGG_FIRST_PAGE = re.compile(rb"OggS\x00\x02\x00{8}.{4}\x00{4}", re.DOTALL)


def parts_of(view: View) -> list[View]:
    """Return the files that were joined to make this one, as far as their signatures tell."""
    head = view.read(0, 4)
    if head.startswith((b"fLaC", b"ID3")):
        starts = view.find(_FLAC_START)
    else:
        starts = _ogg_starts(view) if head == b"OggS" else _wav_starts(view)
    return [View(view.path, start, stop - start) for start, stop in pairwise([*starts, view.size])]


def _ogg_starts(view: View) -> Iterator[int]:
    """Yield where each link of a chain starts. The first pages of one link's streams follow each other."""
    following = None
    for start in view.find(_OGG_FIRST_PAGE):
        if start != following:
            yield start
        count, *sizes = view.read(start + 26, 256).ljust(1, b"\0")
        following = start + 27 + count + sum(sizes[:count])


def _wav_starts(view: View) -> Iterator[int]:
    start = 0
    while found := re.match(rb".??(RIFF(.{4})WAVE)", view.read(start, 13), re.DOTALL):  # perhaps padded
        yield (start := start + found.start(1))
        start += 8 + max(4, int.from_bytes(found[2], "little"))


class JoinedDecoder(Decoder):
    """All parts at the rate of the first, with the channels of the widest."""

    def __init__(self, parts: list[View], decoder_of: Callable[[View], Decoder]) -> None:
        self._parts: list[Decoder | InputError] = []
        for part in parts:
            try:
                self._parts.append(decoder_of(part))
            except InputError as error:
                self._parts.append(error)
        decoders = [part for part in self._parts if isinstance(part, Decoder)]
        if not decoders:
            raise InputError(str(self._parts[0]))
        self._first, widest = decoders[0], max(decoders, key=lambda decoder: decoder.channels)
        super().__init__(widest.path, self._first.rate, widest.channels, widest.tracks)

    def take_info(self) -> TakeInfo:
        """Return the first part's."""
        return self._first.take_info()

    def blocks(self) -> Blocks:
        """Yield the samples of every part that can be decoded."""
        self.losses = Losses()
        with closing(self._pieces()) as pieces:
            yield from conformed(pieces, self.rate, self.channels)

    def _pieces(self) -> Generator[Piece, None, None]:
        time = 0.0
        for part in self._parts:
            where, length = f"in the part that starts at {time:.2f} s", 0
            if isinstance(part, InputError):
                self.losses.add(f"all is missing {where}: {part}")
                continue
            with closing(part.blocks()) as blocks:
                for block in blocks:
                    length += len(block)
                    yield part.rate, block
            time += length / part.rate
            if warning := part.warning(length):
                self.losses.add(f"{where}: {warning}")
