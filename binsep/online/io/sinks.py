"""Where live sound goes: pipes, and files that are whole whenever the work stops."""

import math
import os
import stat
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from io import FileIO
from pathlib import Path
from typing import Protocol

import numpy as np

from binsep.errors import BinsepWarning, InputError
from binsep.online.io import wav
from binsep.online.io.pcm import RAW_ENCODINGS, WAV_ENCODINGS, Layout, encoding_named
from binsep.support.durable import locked

STANDARD_OUTPUT = "-"
HEADER_SECONDS = 1  # of sound between a file's headers: the most that a kill can leave uncounted
_TALKERS_FILES = "source_[0-9]*"
_FIRST_WRITE = 256  # bytes: SoX loses a header that comes down a pipe with less


class Sink(Protocol):
    """Takes sound in blocks."""

    def write(self, talkers: np.ndarray) -> None:
        """Take `(talkers, samples, channels)`."""

    def close(self) -> None:
        """Finish what was taken."""


@dataclass(frozen=True)
class Target:
    """A file or a pipe, or standard output as None, and the talkers that it gets side by side.

    `folder` is the output that it is a part of, if that is a folder.
    """

    path: Path | None
    talkers: range
    folder: Path | None = None

    @property
    def name(self) -> str:
        """What messages call it."""
        return "standard output" if self.path is None else str(self.path)


def plan_targets(outputs: Sequence[str], numbers: Sequence[int], format_name: str) -> list[Target]:
    """Return the files that `outputs` stand for. A folder gets one for each of the talkers' `numbers`."""
    encoding_named(format_name, WAV_ENCODINGS | RAW_ENCODINGS, "--format")
    suffix = ".wav" if format_name in WAV_ENCODINGS else ".raw"
    targets, everyone = [], range(len(numbers))
    for output in outputs:
        path = Path(output)
        if not output:
            raise InputError("the output's name is empty")
        if output == STANDARD_OUTPUT:
            targets.append(Target(None, everyone))
        elif path.is_dir() or output.endswith(("/", os.sep)) or not (path.suffix or path.exists()):
            targets += [
                Target(path / f"source_{n}{suffix}", range(k, k + 1), path) for k, n in enumerate(numbers)
            ]
        elif path.suffix.lower() == suffix or (path.exists() and not path.is_file()):
            targets.append(Target(path, everyone))
        else:
            raise InputError(
                f"{output}: with --format {format_name}, name a {suffix} file, or end a folder's name with /"
            )
    places = [target.path and os.path.realpath(target.path) for target in targets]
    for index, place in enumerate(places):
        if place in places[:index]:
            raise InputError(f"{targets[index].name} is named as an output twice")
    return targets


def check_targets(targets: Sequence[Target], source: os.stat_result | None, force: bool) -> None:
    """Refuse to write sound on a terminal, over the `source`, or over any file unless forced."""
    for target in targets:
        if target.path is None:
            if sys.stdout is None or sys.stdout.isatty():
                raise InputError("standard output is not a pipe or a file, so it cannot take sound")
        elif target.path.is_dir():
            raise InputError(f"{target.name} is a folder")
        elif target.path.exists() and source and os.path.samestat(source, target.path.stat()):
            raise InputError(f"{target.name} is the input, which is never overwritten")
        elif target.path.is_file() and not force:
            raise InputError(f"{target.name} exists: give --force to overwrite it, or choose another output")


def leftovers(targets: Sequence[Target]) -> list[Path]:
    """Return the talkers' files that lie beside the targets, and could be taken for theirs."""
    own = {target.path for target in targets if target.path and target.path.match(_TALKERS_FILES)}
    return sorted({path for each in own for path in each.parent.glob(_TALKERS_FILES)} - own)


class Writer:
    """Writes a target as WAV or raw samples. A reader that has gone is a `BrokenPipeError`.

    A file is opened and locked at once, but keeps what it held until the first sound comes. `seconds` is the
    most that will come.
    """

    def __init__(
        self,
        target: Target,
        format_name: str,
        rate: int,
        channels: int,
        force: bool,
        seconds: float = math.inf,
    ) -> None:
        encoding = (WAV_ENCODINGS | RAW_ENCODINGS)[format_name]
        self._target, self._layout = target, Layout(encoding, rate, channels * len(target.talkers))
        self._uncounted = self._clipped = 0
        with self._explained(), ExitStack() as stack:
            self._is_new = target.path is not None and not os.path.lexists(target.path)
            self._file = stack.enter_context(_opened(target.path, force))
            # The file that waits for its first sound.
            self._waiting = target.path if target.path and target.path.is_file() else None
            if self._waiting:
                stack.enter_context(locked(self._waiting))
            self._can_seek = bool(self._waiting) or _is_own_file(self._file)
            self._stack = stack.pop_all()
        header = wav.stream_header(self._layout, 0 if self._can_seek else seconds)
        self._header = header if format_name in WAV_ENCODINGS else b""
        self._unsent, self._has_begun = self._header, False

    def write(self, talkers: np.ndarray) -> None:
        """Append the target's part of `(talkers, samples, channels)`."""
        samples = np.concatenate([talkers[index] for index in self._target.talkers], axis=1)
        if not self._layout.encoding.is_float:
            self._clipped += int(np.count_nonzero(np.abs(samples) > 1))
        with self._explained():
            if self._waiting:
                self._file.truncate(0)
                self._waiting = None
            self._unsent += self._layout.encoding.encode(samples)
            if self._has_begun or len(self._unsent) >= _FIRST_WRITE:
                self._flush()
            self._uncounted += len(samples)
            if self._can_seek and self._uncounted >= HEADER_SECONDS * self._layout.rate:
                self._write_header()

    def close(self) -> None:
        """Leave a file whole, even if the last write failed or was interrupted."""
        with self._explained(), self._stack:
            if self._waiting:
                if self._is_new:
                    self._waiting.unlink(missing_ok=True)
                return
            with suppress(BrokenPipeError):
                self._flush()
            if self._can_seek:
                size = self._write_header()
                self._file.truncate()
                with suppress(OSError):  # on a full disk, readers do without the padding
                    self._send(bytes(size % 2 if self._header else 0))
                os.fsync(self._file.fileno())
        if self._clipped:
            trouble = f"{self._clipped} samples were clipped; lower the input's level, or write floats"
            warnings.warn(f"{self._target.name}: {trouble}", BinsepWarning, stacklevel=2)

    def _write_header(self) -> int:
        """State the size of the whole samples in the file, move to their end, and return that size."""
        size = max(0, self._file.seek(0, os.SEEK_END) - len(self._header))
        size -= size % self._layout.frame_bytes
        if self._header:
            self._file.seek(0)
            self._send(wav.header(self._layout, size))
        self._file.seek(len(self._header) + size)
        self._uncounted = 0
        return size

    def _flush(self) -> None:
        data, self._unsent, self._has_begun = self._unsent, b"", True
        self._send(data)

    def _send(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest:
            rest = rest[os.write(self._file.fileno(), rest) :]

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OSError(error.errno, error.strerror, self._target.name) from error


def _opened(path: Path | None, force: bool) -> FileIO:
    if path is None:
        return FileIO(os.dup(sys.stdout.fileno()), "w")
    path.parent.mkdir(parents=True, exist_ok=True)
    mode = "w" if force or (path.exists() and not path.is_file()) else "x"
    return FileIO(path, mode, opener=lambda name, flags: os.open(name, flags & ~os.O_TRUNC, 0o666))


def _is_own_file(file: FileIO) -> bool:
    """Whether a header can be written again: not in a pipe, nor in a file that the shell appends to."""
    status = os.fstat(file.fileno())
    if not stat.S_ISREG(status.st_mode) or status.st_size:
        return False
    if sys.platform == "win32":
        return True
    import fcntl

    return not fcntl.fcntl(file, fcntl.F_GETFL) & os.O_APPEND
