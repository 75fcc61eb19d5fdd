"""Exchange a folder's earlier results for drafts, all or none.

Writing a journal among the drafts is the moment of commitment. The earlier files then move in beside it, the
record first, and the drafts take their places, the record last. Where the files lie tells how far that got,
so a failure can be undone, and the work of a killed process can be finished by the next.
"""

import errno
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from binsep.errors import BinsepError
from binsep.files.names import RECORD
from binsep.support.durable import flush_folder, write_atomically
from binsep.support.filenames import on_disk

DRAFT = ".partial"  # an ending that no player opens
_EARLIER = ".earlier"
_JOURNAL = "journal.json"


@dataclass(frozen=True)
class Installation:
    """The names of the files that leave a folder and that enter it, from `drafts` inside it."""

    drafts: Path
    leaving: list[str]
    entering: list[str]

    @classmethod
    def begin(cls, drafts: Path, leaving: Iterable[str], entering: Iterable[str]) -> Self:
        """Commit to an exchange."""
        journal = {
            "leaving": sorted(leaving, key=lambda name: name != RECORD),
            "entering": sorted(entering, key=lambda name: name == RECORD),
        }
        write_atomically(drafts / _JOURNAL, json.dumps(journal).encode())
        return cls(drafts, **journal)

    @classmethod
    def unfinished(cls, drafts: Path) -> Self | None:
        """Return the exchange that was committed to and has not ended, if there is one."""
        if not is_committed(drafts):
            return None
        try:
            journal = json.loads((drafts / _JOURNAL).read_bytes())
            leaving, entering = (list(map(file_name, journal[key])) for key in ("leaving", "entering"))
        except (KeyError, TypeError, ValueError) as error:
            raise BinsepError(f"{drafts / _JOURNAL} is damaged; move its folder away") from error
        return cls(drafts, leaving, entering)

    @classmethod
    def without_journal(cls, drafts: Path) -> Self:
        """Begin the exchange that earlier releases left as a folder of drafts and `.stale` markers."""
        entering, stale = (
            [path.stem for path in drafts.glob(f"*{ending}") if not path.name.startswith(".")]
            for ending in (DRAFT, ".stale")
        )
        return cls.begin(drafts, entering + stale, entering)

    def finish(self) -> None:
        """Put the drafts in place, or else the earlier files back. Safe to repeat from any point."""
        try:
            self._forwards()
        except BinsepError as failure:
            try:
                self._backwards()
            except BinsepError as second:
                raise BinsepError(
                    f"{failure}; {second}. Nothing is lost: what is not in place is in {self.drafts}, "
                    "and the next run in this folder puts it in order"
                ) from failure
            self._end()
            raise BinsepError(f"{failure}; the folder is as it was") from failure
        self._end()

    def _forwards(self) -> None:
        folder, installed = self.drafts.parent, self._installed()
        if not installed:
            for name in self.leaving:
                if os.path.lexists(folder / name) and not os.path.lexists(self._aside(name)):
                    with _failing_to(f"replace {folder / name}"):
                        _move(folder / name, self._aside(name))
        for name in self.entering:
            if name not in installed:
                with _failing_to(f"write {folder / name}"):
                    _move(self._draft(name), folder / name)

    def _backwards(self) -> None:
        folder = self.drafts.parent
        for name in reversed(self._installed()):
            if os.path.lexists(folder / name):
                with _failing_to(f"take back {folder / name}"):
                    _move(folder / name, self._draft(name))
        for name in reversed(self.leaving):
            if os.path.lexists(self._aside(name)):
                with _failing_to(f"put back {folder / name}"):
                    _move(self._aside(name), folder / name)

    def _end(self) -> None:
        flush_folder(self.drafts.parent)
        with suppress(OSError):  # the next run ends it
            (self.drafts / _JOURNAL).unlink()

    def _installed(self) -> list[str]:
        return [name for name in self.entering if not self._draft(name).exists()]

    def _draft(self, name: str) -> Path:
        return self.drafts / (name + DRAFT)

    def _aside(self, name: str) -> Path:
        return self.drafts / (name + _EARLIER)


def file_name(stored: str) -> str:
    """Return a name that a journal holds, or raise `ValueError` if it would lead out of its folder."""
    if Path(stored).name != stored or stored in ("", ".."):
        raise ValueError("not a file's name")
    return on_disk(stored)


def is_committed(drafts: Path) -> bool:
    """Whether a folder of drafts may hold the only copy of results, and so must be kept."""
    return (drafts / _JOURNAL).exists()


def _move(source: Path, target: Path) -> None:
    if os.path.lexists(target):
        raise FileExistsError(errno.EEXIST, "another file has appeared there")
    source.replace(target)


@contextmanager
def _failing_to(action: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        hint = " (is it open in another program?)" * isinstance(error, PermissionError)
        raise BinsepError(f"cannot {action}: {error.strerror or error}{hint}") from error
