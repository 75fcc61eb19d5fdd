"""Put results into a folder all together or not at all, and touch nothing else there.

Drafts are written to a hidden folder inside the destination, under names that no player opens. Renaming that
folder is the moment of commitment. Its files then take their places, the record last, and if the process is
killed during those few renames the next run completes them.
"""

import errno
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from binsep.audio.reading import STANDARD_INPUT
from binsep.errors import BinsepError
from binsep.files.names import RECORD
from binsep.files.record import find_separation
from binsep.support.durable import flush_file, flush_folder
from binsep.support.jobs import stop_if_cancelled

_DRAFTS = ".binsep-drafts-"
_COMMITTED = ".binsep-committed"
_NEW, _STALE = ".partial", ".stale"


class Destination:
    """A folder that this process alone is writing results to."""

    def __init__(self, folder: Path, drafts: Path) -> None:
        self.folder, self._drafts = folder, drafts
        self._replaced: list[Path] = []

    def reserve(self, names: Iterable[str], *, force: bool, inputs: Iterable[str]) -> None:
        """Check that the files of these names, and the earlier results, may go when the new ones come."""
        earlier = find_separation(self.folder)
        paths = {self.folder / name for name in names}.union(earlier.files if earlier else ())
        self._replaced = sorted(filter(os.path.lexists, paths))
        for path in self._replaced:
            if any(_is_same_file(path, name) for name in inputs):
                raise BinsepError(f"{path} is an input, and is never overwritten; choose another folder")
            if path.is_dir():
                raise BinsepError(f"{path} is a folder, where a result has to go")
        if self._replaced and not force:
            found = "results" if earlier else self._replaced[0].name
            raise BinsepError(f"{self.folder} already holds {found}; use --force to overwrite")

    def check_room(self, size: int) -> None:
        """Refuse now what would fill the disk later."""
        disk = shutil.disk_usage(self.folder)
        if disk.total and size > disk.free:  # some network file systems report no sizes
            raise OSError(
                errno.ENOSPC, f"{size / 1e6:,.0f} MB are needed and {disk.free / 1e6:,.0f} are free"
            )

    def draft(self, name: str) -> Path:
        """Return where to write the file that `commit` will give this name."""
        return self._drafts / (name + _NEW)

    def commit(self) -> None:
        """Replace the earlier results with the drafts."""
        for draft in self._drafts.iterdir():
            flush_file(draft)
        for path in self._replaced:
            if not self.draft(path.name).exists():
                (self._drafts / (path.name + _STALE)).touch()
        flush_folder(self._drafts)
        stop_if_cancelled()  # flushing hours of sound takes a while
        try:
            self._drafts.rename(self.folder / _COMMITTED)
            _install(self.folder)
        except BaseException:  # above all Ctrl-C
            _install(self.folder)
            raise


@contextmanager
def claim(folder: Path) -> Iterator[Destination]:
    """Create and lock a folder, check that it is writable, and clear up after a run that was killed there."""
    with _writing_to(folder) as is_new, ExitStack() as stack:
        _lock(folder, stack)
        if is_new:
            stack.callback(_remove_if_empty, folder)
        _install(folder)
        for abandoned in folder.glob(f"{_DRAFTS}*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        drafts = folder / f"{_DRAFTS}{secrets.token_hex(4)}"
        stack.callback(shutil.rmtree, drafts, ignore_errors=True)
        drafts.mkdir()
        yield Destination(folder, drafts)


def check_writable(folder: Path) -> None:
    """Create a folder for many results, or refuse it before any work starts."""
    with _writing_to(folder), tempfile.TemporaryFile(dir=folder):
        pass


@contextmanager
def _writing_to(folder: Path) -> Iterator[bool]:
    """Make sure that a folder exists, yield whether it is new, and blame it for the system's errors."""
    try:
        is_new = not folder.exists()
        if not is_new and not folder.is_dir():
            raise NotADirectoryError(errno.ENOTDIR, "it is a file, not a folder")
        folder.mkdir(parents=True, exist_ok=True)
        yield is_new
    except OSError as error:
        raise BinsepError(f"cannot write to {folder}: {error.strerror or error}") from error


def _lock(folder: Path, stack: ExitStack) -> None:
    """Hold a lock that dies with the process. Without one, the later of two runs makes the earlier fail."""
    if sys.platform == "win32":
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    stack.callback(os.close, descriptor)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise BinsepError(f"another run of binsep is writing to {folder}") from None
    except OSError:  # a file system that cannot lock folders
        return


def _install(folder: Path) -> None:
    """Move committed files into place. Safe to repeat from any point."""
    committed = folder / _COMMITTED
    if not committed.is_dir():
        return
    record = committed / (RECORD + _NEW)
    if record.exists():
        (folder / RECORD).unlink(missing_ok=True)
        for entry in sorted(committed.iterdir(), key=lambda entry: entry == record):
            if entry.suffix == _STALE:
                (folder / entry.stem).unlink(missing_ok=True)
                entry.unlink()
            else:
                entry.replace(folder / entry.stem)
        flush_folder(folder)
    committed.rmdir()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _is_same_file(path: Path, name: str) -> bool:
    try:
        return os.path.samestat(path.stat(), os.fstat(0) if name == STANDARD_INPUT else Path(name).stat())
    except OSError:
        return False
