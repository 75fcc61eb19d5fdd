"""Where live sound comes from: a file of any format, or WAV or raw samples as they arrive."""

import math
import os
import stat
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from io import FileIO
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Protocol

import numpy as np

from binsep.audio.decoders.base import Decoder
from binsep.audio.reading import STANDARD_INPUT, name_of, naming, open_audio, track_notice
from binsep.errors import BinsepWarning, InputError
from binsep.online.io import wav
from binsep.online.io.pcm import Layout

Separate = Callable[[np.ndarray], np.ndarray]
Separated = Generator[np.ndarray, None, None]

BLOCK_SECONDS = 0.1  # the most that is separated at once, and the longest wait before a look at `stop`
READ_AHEAD_SECONDS = 60  # so that a recorder does not overrun while the separator compiles
_LONGEST_TRAILER = 2**16  # bytes that are read after a WAV stream's samples, so that its sender can finish
_TRAILER_START = wav.SIGNATURE_BYTES + 1  # bytes that tell what follows them, with a byte of padding
_DOUBTFUL_SIZE = 2**28  # bytes: SoX scales a made-up size as it converts, so a large one may mean nothing


class Source(Protocol):
    """Sound that arrives in blocks. It lasts about `seconds`, which is infinite if it does not say."""

    name: str
    rate: int
    channels: int
    seconds: float

    def separated(self, separate: Separate, stop: threading.Event) -> Separated:
        """Yield `separate` of each `(samples, channels)` block, until the sound ends or `stop` is set."""


@contextmanager
def open_source(path: str, raw: Layout | None) -> Iterator[Source]:
    """Open a file, a pipe, or standard input as `-`. It holds `raw` samples, or says itself what it holds."""
    name, is_standard = name_of(path), path == STANDARD_INPUT
    with naming(name):
        if is_standard and (sys.stdin is None or sys.stdin.isatty()):
            raise InputError("no sound is piped in")
        is_stream = is_standard or raw is not None or stat.S_ISFIFO(Path(path).stat().st_mode)
        file = FileIO(os.dup(sys.stdin.fileno()) if is_standard else path) if is_stream else None
    if file is None:
        with open_audio(path) as decoder:
            yield _Recording(name, decoder)
    else:
        with file, closing(_Stream(name, file, raw)) as stream:
            yield stream


def _warn(name: str, trouble: str | None) -> None:
    if trouble:
        warnings.warn(f"{name}: {trouble}", BinsepWarning, stacklevel=2)


class _Recording:
    def __init__(self, name: str, decoder: Decoder) -> None:
        self.name, self.rate, self.channels, self._decoder = name, decoder.rate, decoder.channels, decoder
        self.seconds = (decoder.length or decoder.claimed or math.inf) / self.rate

    def separated(self, separate: Separate, stop: threading.Event) -> Separated:
        _warn(self.name, track_notice(self._decoder))
        step, length, has_ended = round(BLOCK_SECONDS * self.rate), 0, False
        try:
            with naming(self.name), closing(self._decoder.blocks()) as blocks:
                for block in blocks:
                    length += len(block)
                    for start in range(0, len(block), step):
                        if stop.is_set():
                            return
                        yield separate(block[start : start + step])
            has_ended = True
        finally:
            _warn(self.name, self._decoder.warning(length if has_ended else None))


class _Stream:
    """A thread reads ahead, and hands on whatever has arrived without waiting for a block to fill."""

    def __init__(self, name: str, file: FileIO, raw: Layout | None) -> None:
        self.name, self._file = name, file
        with naming(name):
            first, (self._layout, size) = self._begin(raw)
        self.rate, self.channels = self._layout.rate, self._layout.channels
        is_meant = size is not None and (size < _DOUBTFUL_SIZE or file.seekable())
        self.seconds = (size if size and is_meant else math.inf) / (self.rate * self._layout.frame_bytes)
        self._step = round(BLOCK_SECONDS * self.rate) * self._layout.frame_bytes
        self._arrived: SimpleQueue[bytes | OSError] = SimpleQueue()  # no bytes mean the end
        self._waiting, self._is_reading, self._room = 0, True, threading.Condition()
        self._trouble: str | None = None
        threading.Thread(target=self._read_ahead, args=(first, size), daemon=True).start()

    def separated(self, separate: Separate, stop: threading.Event) -> Separated:
        frame_bytes, rest = self._layout.frame_bytes, b""
        for data in self._arrivals(stop):
            data = rest + data
            whole = len(data) - len(data) % frame_bytes
            rest = data[whole:]
            if whole:
                yield separate(self._layout.encoding.decode(data[:whole]).reshape(-1, self.channels))
        if not stop.is_set():
            _warn(self.name, self._trouble or ("it ends within a sample, which is dropped" if rest else None))

    def close(self) -> None:
        """Read no further."""
        with self._room:
            self._is_reading = False
            self._room.notify()

    def _begin(self, raw: Layout | None) -> tuple[bytes, wav.Header]:
        """Return the bytes of samples that were read with the header, and what it says."""
        signature = self._read(wav.SIGNATURE_BYTES)
        if not signature:
            raise InputError("it is empty")
        if not wav.is_wav(signature):
            if raw is None:
                raise InputError("a pipe must bring WAV, or raw samples that --raw and --rate describe")
            return signature, wav.Header(raw, None)
        if raw is not None:
            raise InputError("it is WAV, and not raw samples: leave out --raw and --rate")
        return b"", wav.read_header(self._read)

    def _read(self, count: int) -> bytes:
        data = bytearray()
        while len(data) < count and (more := self._file.read(count - len(data))):
            data += more
        return bytes(data)

    def _arrivals(self, stop: threading.Event) -> Iterator[bytes]:
        """Yield the bytes in order. After `stop`, those that were read: the pipe no longer has them."""
        while True:
            if stop.is_set():
                self.close()
            try:
                data = self._arrived.get(timeout=BLOCK_SECONDS)
            except Empty:
                if self._is_reading:
                    continue
                return
            if isinstance(data, OSError):
                with naming(self.name):
                    raise data
            if not data:
                return
            with self._room:
                self._waiting -= len(data)
                self._room.notify()
            yield data

    def _read_ahead(self, first: bytes, size: int | None) -> None:
        try:
            missing = self._pass_on(first, math.inf if size is None else size)
            if size is not None and self._is_reading:
                self._finish(size, missing)
        except OSError as error:
            self._arrived.put(error)
        except ValueError:  # the file was closed, and nobody waits for more
            pass
        finally:
            self._arrived.put(b"")

    def _pass_on(self, first: bytes, left: float) -> float:
        """Hand on `left` bytes, of which the `first` are read. Return how many of them never came."""
        most = READ_AHEAD_SECONDS * self.rate * self._layout.frame_bytes
        while left and self._is_reading and (data := first or self._file.read(int(min(self._step, left)))):
            first, left = b"", left - len(data)
            with self._room:
                self._waiting += len(data)
                self._arrived.put(data)
                self._room.wait_for(lambda: self._waiting < most or not self._is_reading)
        return left

    def _finish(self, size: int, missing: float) -> None:
        """Read what follows the size that the header stated, and note what is wrong with it."""
        per_second = self.rate * self._layout.frame_bytes
        stated, trouble = f"the {size / per_second:.2f} s that its header states", None
        trailer = b"" if missing else self._read(_TRAILER_START)
        if missing:
            trouble = f"it ends after {(size - missing) / per_second:.2f} s of {stated}"
        elif wav.is_wav(trailer[size % 2 :][: wav.SIGNATURE_BYTES]):
            self._trouble = f"it goes on after {stated} with another file, which is not separated"
        elif wav.is_more_than_tags(trailer[size % 2 :]):
            trouble = f"it goes on after {stated}, and all of it is separated"
            self._pass_on(trailer, math.inf)
        else:
            self._read(_LONGEST_TRAILER)
        if trouble and self.seconds < math.inf:
            self._trouble = trouble
