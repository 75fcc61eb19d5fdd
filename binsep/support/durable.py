"""Write files so that a crash or a full disk leaves the old content or the new, never a part."""

import os
import secrets
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from binsep.errors import BinsepError


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    """Replace the content of `path` with `data` in one step. Its folder must exist."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():  # a device or a pipe, which a rename would destroy
        target.write_bytes(data)
        return
    draft = target.with_name(f".binsep-{secrets.token_hex(8)}.partial")
    try:
        with draft.open("xb") as file:
            with suppress(OSError):
                draft.chmod(target.stat().st_mode)
            file.write(data)
        flush_file(draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error
    finally:
        with suppress(OSError):
            draft.unlink()
    flush_folder(target.parent)


def flush_file(path: Path) -> None:
    """Return once the file's content is on the disk."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def flush_folder(path: Path) -> None:
    """Return once the folder's names are on the disk, where the system offers that."""
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other runs from a file or a folder, where the system can. The lock dies with the process."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            try:
                descriptor = os.open(path, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise BinsepError(f"another run of binsep is writing to {path}") from None
            except OSError:  # a file system that cannot lock
                pass
        yield
