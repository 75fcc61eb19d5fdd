"""Show FFmpeg a range of a file's bytes, under no name that it could guess a format from."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple, cast

import av
from av.container import InputContainer

# Self-contained formats only: FFmpeg would follow a playlist to other files and hosts.
_FORMATS = (
    "mov,matroska,avi,wav,w64,aiff,caf,au,flac,ogg,mp3,aac,ac3,eac3,wv,mpegts,mpeg,asf,flv,mxf,"
    "nistsphere,ircam,voc,avr,epaf,iff,pvf"
)
_OPTIONS = {"format_whitelist": _FORMATS, "protocol_whitelist": "none"}
_LONGEST_PATTERN = 32


class View(NamedTuple):
    """`size` bytes of a file from `start` on, with other bytes at the places that `patches` give."""

    path: Path
    start: int
    size: int
    patches: tuple[tuple[int, bytes], ...] = ()

    def open(self) -> BinaryIO:
        """Return the bytes as a file."""
        return cast(BinaryIO, _Reader(self))

    @contextmanager
    def demuxed(self, **options: str) -> Iterator[InputContainer]:
        """Open the bytes with FFmpeg, with any further options of its demuxers."""
        with self.open() as file, av.open(file, "r", container_options=_OPTIONS | options) as container:
            yield container

    def read(self, start: int, size: int) -> bytes:
        """Return some of the bytes."""
        with self.open() as file:
            file.seek(start)
            return file.read(size)

    def find(self, pattern: re.Pattern[bytes]) -> Iterator[int]:
        """Yield each place where a short pattern matches."""
        step = 2**20
        for start in range(0, self.size, step):
            matches = pattern.finditer(self.read(start, step + _LONGEST_PATTERN))
            yield from (start + match.start() for match in matches if match.start() < step)

    def padded(self) -> "View":
        """Return the view with some zeros after it."""
        return self._replace(size=self.size + 64, patches=((self.size, bytes(64)),))


class _Reader(io.RawIOBase):
    def __init__(self, view: View) -> None:
        self._view, self._position = view, 0
        self._file = view.path.open("rb", buffering=0)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = max(0, offset + (0, self._position, self._view.size)[whence])
        return self._position

    def read(self, size: int = -1) -> bytes:
        view, start = self._view, self._position
        if (left := view.size - start) <= 0:
            return b""
        size = left if size < 0 else min(size, left)
        self._file.seek(view.start + start)
        data = self._file.read(size)
        for place, patch in view.patches:
            if -len(patch) < (at := place - start) < size:
                data = (data[: max(0, at)] + patch[max(0, -at) :] + data[at + len(patch) :])[:size]
        self._position += len(data)
        return data

    def close(self) -> None:
        if hasattr(self, "_file"):  # unless it could not be opened
            self._file.close()
        super().close()
