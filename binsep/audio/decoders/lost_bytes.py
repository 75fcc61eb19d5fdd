"""Keep what follows damage at its time, where there are no timestamps: lost bytes tell how long it was."""

import math
import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import av

from binsep.audio.decoders.containers import Container
from binsep.audio.decoders.stated import ELEMENTARY_FORMATS

_TAG = re.compile(rb"ID3[\x02-\x04]|TAG|APETAGEX|LYRICSBEGIN")
_LONGEST_FRAME = 2881  # bytes
_PADDING = 8  # bytes that may follow the last block in a chunk


class Gaps:
    """The gaps in one stream, of which the header may state how many `seconds` it lasts."""

    def __init__(self, container: Container, stream: int, seconds: float | None) -> None:
        self._container, self._stream, self._stated = container, stream, seconds

    def packets(self, file: Any) -> Iterator[tuple[int, int, list[Any] | None]]:
        """Yield the bytes lost before each packet, its own, and its frames. None ends a damaged file."""
        container = self._container
        is_elementary, lost, last = container.format in ELEMENTARY_FORMATS, 0, None
        for packet, frames in container.decoded(file, [file.streams[self._stream]]):
            if frames is None:
                lost += 1 if packet is None else packet.size
            elif not packet.size:  # which flushes the decoder
                yield 0, 0, frames
            else:
                if last is None:
                    lost *= not container.starts_midway
                elif is_elementary:  # FFmpeg may have skipped bytes to find a frame
                    lost = max(0, packet.pos - last.pos - last.size)
                    lost *= not (lost and _TAG.match(container.view.read(last.pos + last.size, 11)))
                yield lost, packet.size, frames
                lost, last = 0, packet
        if is_elementary and last is not None:
            following = container.view.read(last.pos + last.size, 4096)
            is_junk = any(following) and not _TAG.match(following)
            lost = is_junk or (container.format == "mp3" and _is_cut(last))
        if lost > _PADDING * bool(container.extent):
            yield 0, 0, None

    @property
    def seconds_a_byte(self) -> float:
        """How long a lost byte played."""
        return self._measure[0]

    @property
    def is_exact(self) -> bool:
        """Whether that is more than an estimate."""
        return self._measure[1]

    @cached_property
    def _measure(self) -> tuple[float, bool]:
        """A stated length tells what is missing, unless the file is cut off too. Else the bit rate does."""
        seconds, step, good, gaps, sizes = 0.0, 0.0, 0, [], set()
        with self._container.opened() as file:
            for lost, size, frames in self.packets(file):
                gaps += [lost] * bool(lost)
                if frames and size:
                    played = sum(frame.samples / frame.sample_rate for frame in frames)
                    seconds, step, good = seconds + played, max(step, played), good + size
                    sizes.add(size)
        is_constant = max(sizes, default=0) - min(sizes, default=0) <= 2  # but for padding
        a_byte = seconds / (good or 1)
        if self._stated is None or frames is None or not step:
            return a_byte, is_constant
        missing = step * math.ceil((self._stated - seconds) / step)  # the codec's padding was not trimmed
        if missing <= 0 or (is_constant and missing < a_byte * sum(gaps) + step / 2):
            return a_byte, is_constant
        return missing / sum(gaps), len(gaps) == 1


def _is_cut(packet: Any) -> bool:
    """Whether an MP3 frame is longer than its packet. The decoder does not mind."""
    parsed = av.CodecContext.create("mp3", "r").parse(bytes(packet) + bytes(_LONGEST_FRAME))
    return bool(parsed) and parsed[0].size > packet.size
