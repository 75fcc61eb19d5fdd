"""The names of the files in a folder of results."""

import re
from pathlib import Path

from binsep.audio.reading import STANDARD_INPUT
from binsep.support.limits import MAX_SOURCES

RECORD = "separation.json"
MASKS = "masks.npz"
REPORT = "report.html"


def sound_names(extension: str, n_sources: int = MAX_SOURCES) -> list[str]:
    """Return the names of the sources and, last, of the residual.

    >>> sound_names("wav", 2)
    ['source_1.wav', 'source_2.wav', 'residual.wav']
    """
    return [f"source_{number}.{extension}" for number in range(1, n_sources + 1)] + [f"residual.{extension}"]


def is_result_name(name: str) -> bool:
    """Whether binsep could have given a file this name."""
    return name in (RECORD, MASKS, REPORT) or bool(re.fullmatch(r"(source_\d+|residual)\.\w+", name))


def stem_of(name: str) -> str:
    """Return the part of an input's name that its results are called after."""
    return "stdin" if name == STANDARD_INPUT else Path(name).stem.lstrip(".") or "recording"


def default_folder(name: str) -> Path:
    """Return the folder, in the working directory, for the results of an input."""
    return Path(f"{stem_of(name)}_separated")
