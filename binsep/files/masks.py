"""`masks.npz`: written as the masks are made, and read by `numpy.load`."""

import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from binsep.errors import InputError
from binsep.files.record import check_version

FORMAT_VERSION = 1


@dataclass(frozen=True)
class SavedMasks:
    """The content of a mask file.

    Attributes:
        masks: `(sources, freqs, frames)` float32 in [0, 1], in the order of the tracks.
        frequencies: `(freqs,)` Hz.
        times: `(frames,)` seconds of the centres of the frames.
        delays: `(sources,)` seconds, positive when the sound reaches the left channel first.
        rate: The recording's sample rate in Hz.
    """

    masks: np.ndarray
    frequencies: np.ndarray
    times: np.ndarray
    delays: np.ndarray
    rate: int


@contextmanager
def writing_masks(
    path: Path, *, frequencies: np.ndarray, times: np.ndarray, delays: np.ndarray, rate: int
) -> Iterator[Callable[[np.ndarray], object]]:
    """Yield a function that appends `(sources, freqs, frames)` masks until `times` is covered."""
    small = {"frequencies": frequencies, "times": times, "delays": delays, "rate": rate}
    # In Fortran order the last axis varies slowest, so that frames can be appended.
    header = {"descr": "<f4", "fortran_order": True, "shape": (len(delays), len(frequencies), len(times))}
    with zipfile.ZipFile(path, "w") as archive:
        for name, value in {"format_version": FORMAT_VERSION, **small}.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, np.asarray(value))
        with archive.open("masks.npy", "w", force_zip64=True) as member:
            np.lib.format.write_array_header_1_0(member, header)
            yield lambda masks: member.write(np.asarray(masks, "<f4").tobytes(order="F"))


def load_masks(path: str | os.PathLike[str]) -> SavedMasks:
    """Return the whole of a mask file that `separate_file` or `binsep separate --save-masks` wrote."""
    with _blaming(path), Path(path).open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
        return replace(_axes(path, archive), masks=archive["masks"])


@contextmanager
def reading_masks(path: Path) -> Iterator[tuple[SavedMasks, Callable[[int], np.ndarray]]]:
    """Yield a mask file's axes, and a function that returns up to so many more frames of its masks."""
    with ExitStack() as stack:
        with _blaming(path):
            archive = stack.enter_context(np.lib.npyio.NpzFile(stack.enter_context(path.open("rb"))))
            axes, member = _axes(path, archive), stack.enter_context(archive.zip.open("masks.npy"))  # type: ignore[union-attr]
            rows = len(axes.delays), len(axes.frequencies)
            np.lib.format.read_magic(member)
            if np.lib.format.read_array_header_1_0(member) != (
                (*rows, len(axes.times)),
                True,
                np.dtype("<f4"),
            ):
                raise ValueError("its masks are not stored as binsep stores them")

        def take(frames: int) -> np.ndarray:
            with _blaming(path):
                return np.frombuffer(member.read(4 * rows[0] * rows[1] * frames), "<f4").reshape(
                    (*rows, -1), order="F"
                )

        yield axes, take


def _axes(path: str | os.PathLike[str], archive: np.lib.npyio.NpzFile) -> SavedMasks:
    check_version(Path(path), int(archive["format_version"]), FORMAT_VERSION)
    arrays = {name: archive[name] for name in ("frequencies", "times", "delays")}
    return SavedMasks(np.empty((0, 0, 0), np.float32), **arrays, rate=int(archive["rate"]))


@contextmanager
def _blaming(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    except (EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: not a mask file ({error})") from error
