"""Put results into a folder all together or not at all, and touch nothing else there.

Drafts are written to a hidden folder inside the destination, and `installing` gives them their places.
"""

import errno
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from binsep.audio.reading import STANDARD_INPUT
from binsep.errors import BinsepError
from binsep.files.installing import DRAFT, Installation, is_committed
from binsep.files.names import UNDO
from binsep.files.record import find_separation
from binsep.support.durable import flush_file, flush_folder, locked
from binsep.support.jobs import stop_if_cancelled

_DRAFTS = ".binsep-drafts-"
_COMMITTED = ".binsep-committed"  # what earlier releases renamed their drafts to


class Destination:
    """A folder that this process alone is writing results to.

    Attributes:
        recovered: The exchanges that a killed run had left unfinished, and that are now over.
        kept: The file that each draft is, for those that `keep` made.
    """

    def __init__(self, folder: Path, drafts: Path, recovered: list[Installation]) -> None:
        self.folder, self._drafts, self.recovered = folder, drafts, recovered
        self.kept: dict[str, Path] = {}
        self._drafted: set[str] = set()
        self._earlier, self._found = list[Path](), list[Path]()
        self._force, self._inputs = False, list[str]()

    def reserve(
        self, names: Iterable[str], *, force: bool, inputs: Iterable[str], redo: bool = False
    ) -> None:
        """Check that the earlier results may go, and that files of these names may be written.

        `force` lets any of them go, and `redo` only the files of the earlier results.
        """
        self._force, self._inputs = force, list(inputs)
        earlier = find_separation(self.folder)
        self._earlier = earlier.files if earlier else []
        self._found = self._in_the_way(names)
        self._check_replaceable(self._found)
        others = [path for path in self._found if not (redo and path in self._earlier)]
        if others and not force:
            found = "results" if earlier and not redo else others[0].name
            raise BinsepError(f"{self.folder} already holds {found}; use --force to overwrite")

    def _in_the_way(self, names: Iterable[str]) -> list[Path]:
        paths = dict.fromkeys([*self._earlier, *sorted(self.folder / name for name in names)])
        return list(filter(os.path.lexists, paths))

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

    def keep(self, path: Path, name: str) -> None:
        """Draft a file as it is, with no copy if it is in the folder already."""
        self.kept[name] = path
        (link_or_copy if path.is_relative_to(self.folder) else shutil.copyfile)(path, self.draft(name))

    @property
    def entering(self) -> list[str]:
        """The names of the drafts that have been written."""
        # The folder is not listed: macOS and Windows put files of their own into it.
        return sorted(name for name in self._drafted if self.draft(name).exists())

    @property
    def leaving(self) -> list[Path]:
        """The files that go when those come."""
        return self._in_the_way(name for name in self.entering if self.draft(name).is_file())

    def commit(self, revisions: int = 0) -> None:
        """Replace the earlier results with the drafts, or raise an error and leave them as they are.

        What it takes to undo the first so many `revisions` of the earlier results stays.
        """
        entering = self.entering
        for draft in map(self.draft, entering):
            for file in draft.iterdir() if draft.is_dir() else [draft]:
                flush_file(file)
            if draft.is_dir():
                flush_folder(draft)
        flush_folder(self._drafts)
        stop_if_cancelled()  # flushing hours of sound takes a while
        leaving = self.leaving
        if not self._force and (appeared := [path for path in leaving if path not in self._found]):
            raise BinsepError(
                f"{appeared[0]} appeared during the run, so nothing was saved; use --force to overwrite"
            )
        self._check_replaceable(leaving)
        staying = [f"{UNDO}{number + 1}" for number in range(revisions)]
        leaving += [step for step in self.folder.glob(f"{UNDO}*") if step.name not in staying]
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
        stack.enter_context(locked(folder))
        if is_new:
            stack.callback(_remove_if_empty, folder)
        recovered = _recover(folder)
        drafts = folder / f"{_DRAFTS}{secrets.token_hex(4)}"
        stack.callback(_discard, drafts)
        drafts.mkdir()
        yield Destination(folder, drafts, recovered)


def link_or_copy(source: Path, target: Path) -> None:
    """Give `target` a file's content, and take no more room where that is possible."""
    if not source.is_symlink() and os.access(source, os.W_OK):  # flushing opens it for writing
        with suppress(OSError):  # a file system without links
            return target.hardlink_to(source)
    shutil.copyfile(source, target)
    return None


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


def _recover(folder: Path) -> list[Installation]:
    """Finish what a killed run had committed to, and remove its other drafts."""
    committed, finished = folder / _COMMITTED, []
    if committed.is_dir() and not is_committed(committed):
        Installation.without_journal(committed)
    for drafts in (committed, *folder.glob(f"{_DRAFTS}*")):
        if installation := Installation.unfinished(drafts):
            installation.finish()
            finished.append(installation)
        _discard(drafts)
    return finished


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
