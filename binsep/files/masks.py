"""`masks.npz`: written as the masks are made, and read by `numpy.load`."""

import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from binsep.errors import InputError
from binsep.files.record import check_version

FORMAT_VERSION = 1


@dataclass(frozen=True)
class SavedMasks:
    """The content of a mask file.

    Attributes:
        masks: `(sources, freqs, frames)` float32 in [0, 1], sources ordered left to right.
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
    try:
        with Path(path).open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
            check_version(Path(path), int(archive["format_version"]), FORMAT_VERSION)
            arrays = {name: archive[name] for name in ("masks", "frequencies", "times", "delays")}
            return SavedMasks(**arrays, rate=int(archive["rate"]))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    except (KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: not a mask file ({error})") from error
