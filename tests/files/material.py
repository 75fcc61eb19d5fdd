"""A short recording, and the command as a user meets it."""

import sys
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pytest
import soundfile

from binsep.cli import main

EXAMPLE = Path(__file__).parents[2] / "examples" / "left_right.wav"
MIXTURE, RATE = soundfile.read(EXAMPLE, start=8000, frames=16_000)
QUICK = {"method": "joint", "iterations": 3}
QUICK_FLAGS = ("--method", "joint", "--iterations", "3")
TWO_SOURCES = {"source_1.wav", "source_2.wav", "residual.wav", "separation.json"}


def record(path, samples=MIXTURE, rate=RATE, subtype=None):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with Path(path).open("wb") as file:
        soundfile.write(file, samples, rate, subtype, format="FLAC" if str(path).endswith("flac") else "WAV")
    return Path(path)


def contents(folder):
    """Everything in a folder, hidden or not, by name."""
    return {path.name: path.is_file() and path.read_bytes() for path in Path(folder).iterdir()}


@contextmanager
def disk_of(size):
    """Make the system refuse to let any file grow beyond `size` bytes."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


class Finished(NamedTuple):
    status: int
    out: str
    errors: list[str]


def separate_command(capsys, *arguments):
    """Run `binsep separate` in this process, with a quick method."""
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as ending:
        patch.setenv("COLUMNS", "200")
        patch.setattr(sys, "argv", ["binsep", "separate", *QUICK_FLAGS, *map(str, arguments)])
        main()
    out, err = capsys.readouterr()
    return Finished(ending.value.code, out, [line for line in err.splitlines() if "Compiling" not in line])
