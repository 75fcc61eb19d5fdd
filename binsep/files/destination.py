"""Put results into a folder all together or not at all, and touch nothing else there.

Drafts are written to a hidden folder inside the destination, and `installing` gives them their places.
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
from binsep.files.installing import DRAFT, Installation, is_committed
from binsep.files.record import find_separation
from binsep.support.durable import flush_file, flush_folder
from binsep.support.jobs import stop_if_cancelled

_DRAFTS = ".binsep-drafts-"
_COMMITTED = ".binsep-committed"  # what earlier releases renamed their drafts to


class Destination:
    """A folder that this process alone is writing results to."""

    def __init__(self, folder: Path, drafts: Path) -> None:
        self.folder, self._drafts = folder, drafts
        self._drafted: set[str] = set()
        self._replaced: list[Path] = []
        self._force, self._inputs = False, list[str]()

    def reserve(
        self, names: Iterable[str], *, force: bool, inputs: Iterable[str], redo: bool = False
    ) -> None:
        """Check that the files of these names, and the earlier results, may go when the new ones come.

        `force` lets any of them go, and `redo` only the files of the earlier results.
        """
        self._force, self._inputs = force, list(inputs)
        earlier = find_separation(self.folder)
        own = earlier.files if earlier else []
        paths = dict.fromkeys([*own, *sorted(self.folder / name for name in names)])
        self._replaced = list(filter(os.path.lexists, paths))
        self._check_replaceable(self._replaced)
        others = [path for path in self._replaced if not (redo and path in own)]
        if others and not force:
            found = "results" if earlier and not redo else others[0].name
            raise BinsepError(f"{self.folder} already holds {found}; use --force to overwrite")

    def _check_replaceable(self, paths: list[Path]) -> None:
        for path in paths:
            if any(_is_same_file(path, name) for name in self._inputs):
                raise BinsepError(f"{path} is an input, and is never overwritten; choose another folder")
            if path.is_dir():
                raise BinsepError(f"{path} is a folder, where a result has to go")

    def check_room(self, size: int) -> None:
        """Refuse now what would fill the disk later."""
        disk = shutil.disk_usage(self.folder)
        if disk.total and size > disk.free:  # some network file systems report no sizes
            raise OSError(
                errno.ENOSPC, f"{size / 1e6:,.0f} MB are needed and {disk.free / 1e6:,.0f} are free"
            )

    def draft(self, name: str) -> Path:
        """Return where to write the file that `commit` will give this name."""
        self._drafted.add(name)
        return self._drafts / (name + DRAFT)

    def commit(self) -> None:
        """Replace the earlier results with the drafts, or raise an error and leave them as they are."""
        # The folder is not listed: macOS and Windows put files of their own into it.
        entering = sorted(name for name in self._drafted if self.draft(name).exists())
        for name in entering:
            flush_file(self.draft(name))
        flush_folder(self._drafts)
        stop_if_cancelled()  # flushing hours of sound takes a while
        places = (self.folder / name for name in entering)
        appeared = [path for path in places if os.path.lexists(path) and path not in self._replaced]
        if appeared and not self._force:
            raise BinsepError(
                f"{appeared[0]} appeared during the run, so nothing was saved; use --force to overwrite"
            )
        leaving = self._replaced + appeared
        self._check_replaceable(leaving)
        try:
            Installation.begin(self._drafts, [path.name for path in leaving], entering).finish()
        except (KeyboardInterrupt, SystemExit):
            if installation := Installation.unfinished(self._drafts):
                installation.finish()
            raise


@contextmanager
def claim(folder: Path) -> Iterator[Destination]:
    """Create and lock a folder, check that it is writable, and clear up after a run that was killed there."""
    with _writing_to(folder) as is_new, ExitStack() as stack:
        _lock(folder, stack)
        if is_new:
            stack.callback(_remove_if_empty, folder)
        _recover(folder)
        drafts = folder / f"{_DRAFTS}{secrets.token_hex(4)}"
        stack.callback(_discard, drafts)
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


def _recover(folder: Path) -> None:
    """Finish what a killed run had committed to, and remove its other drafts."""
    committed = folder / _COMMITTED
    if committed.is_dir() and not is_committed(committed):
        Installation.without_journal(committed)
    for drafts in (committed, *folder.glob(f"{_DRAFTS}*")):
        if installation := Installation.unfinished(drafts):
            installation.finish()
        _discard(drafts)


def _discard(drafts: Path) -> None:
    if not is_committed(drafts):
        shutil.rmtree(drafts, ignore_errors=True)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _is_same_file(path: Path, name: str) -> bool:
    try:
        return os.path.samestat(path.stat(), os.fstat(0) if name == STANDARD_INPUT else Path(name).stat())
    except OSError:
        return False
