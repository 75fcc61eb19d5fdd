"""`separation.json`: what was separated, how, and what was found. Its presence marks finished results."""

import hashlib
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from binsep.errors import InputError
from binsep.files.names import RECORD, is_result_name

FORMAT_VERSION = 1

_FINGERPRINT_PIECES = 16
_PIECE_BYTES = 2**16


@dataclass(frozen=True)
class SavedSeparation:
    """A separation on disk. Sources are ordered left to right.

    Attributes:
        folder: The folder of results.
        sources: One sound file a talker.
        residual: The sound file of what no talker took.
        masks: The mask file, if one was asked for.
        report: The HTML report, if one was asked for.
        gain: The one factor applied to all sound files so that none clips. 1 if none was needed.
        delays: `(sources,)` seconds, positive when the sound reaches the left channel first.
        levels: `(sources,)` dB of the left channel over the right.
        count_confidence: How sure the count is, 0 to 1. None when the count was not estimated.
        inputs: Absolute paths of the input, or `-` for standard input.
        fingerprint: A digest of the input's size and of pieces from all over it.
        rate: Sample rate in Hz, of the input and the outputs.
        samples: Length of the input and the outputs.
        request: The options as they were given.
        settings: The method and every option in force.
        warnings: What was wrong with the input, such as being cut off.
        version: The version of binsep that made the results.
    """

    folder: Path
    sources: list[Path]
    residual: Path
    masks: Path | None
    report: Path | None
    gain: float
    delays: np.ndarray
    levels: np.ndarray
    count_confidence: float | None
    inputs: list[str]
    fingerprint: str
    rate: int
    samples: int
    request: dict[str, Any]
    settings: dict[str, Any]
    warnings: list[str]
    version: str

    @property
    def files(self) -> list[Path]:
        """Every file of these results."""
        optional = [path for path in (self.masks, self.report) if path is not None]
        return [*self.sources, self.residual, *optional, self.folder / RECORD]


def encode(saved: SavedSeparation) -> bytes:
    """Return the content of `separation.json`."""
    record = {
        "format_version": FORMAT_VERSION,
        "version": saved.version,
        "n_sources": len(saved.sources),
        "count_confidence": saved.count_confidence,
        "delays": saved.delays.tolist(),
        "levels": saved.levels.tolist(),
        "settings": saved.settings,
        "request": saved.request,
        "input": {
            "paths": saved.inputs,
            "fingerprint": saved.fingerprint,
            "rate": saved.rate,
            "samples": saved.samples,
        },
        "output": {
            "sources": [path.name for path in saved.sources],
            "residual": saved.residual.name,
            "masks": saved.masks and saved.masks.name,
            "report": saved.report and saved.report.name,
            "gain": saved.gain,
        },
        "warnings": saved.warnings,
    }
    # A file name's undecodable bytes become JSON escapes.
    return (json.dumps(record, indent=2, ensure_ascii=False) + "\n").encode(errors="backslashreplace")


def load_separation(folder: str | os.PathLike[str]) -> SavedSeparation:
    """Return the results in a folder that `separate_file` or `binsep separate` wrote."""
    path = Path(folder) / RECORD
    try:
        record = json.loads(path.read_bytes())
        check_version(path, record["format_version"], FORMAT_VERSION)
        return _decode(Path(folder), record)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: not a record of a separation ({type(error).__name__}: {error})") from error


def find_separation(folder: Path) -> SavedSeparation | None:
    """Return the results in a folder, or None if it has no record that this version reads."""
    try:
        return load_separation(folder)
    except InputError:
        return None


def check_version(path: Path, found: int, newest: int) -> None:
    """Refuse a stored file whose format is newer than this version of binsep."""
    if found > newest:
        raise InputError(
            f"{path}: has format version {found}, and this binsep reads up to {newest}; upgrade it"
        )


def _decode(folder: Path, record: dict[str, Any]) -> SavedSeparation:
    def located(name: str) -> Path:
        if not is_result_name(name):  # a rerun deletes what the record lists
            raise ValueError(f"{name!r} is not the name of a result")
        return folder / name

    given, made = record["input"], record["output"]
    return SavedSeparation(
        folder=folder,
        sources=[located(name) for name in made["sources"]],
        residual=located(made["residual"]),
        masks=located(made["masks"]) if made["masks"] else None,
        report=located(made["report"]) if made["report"] else None,
        gain=float(made["gain"]),
        delays=np.array(record["delays"], float),
        levels=np.array(record["levels"], float),
        count_confidence=record["count_confidence"],
        inputs=list(given["paths"]),
        fingerprint=given["fingerprint"],
        rate=int(given["rate"]),
        samples=int(given["samples"]),
        request=dict(record["request"]),
        settings=dict(record["settings"]),
        warnings=list(record["warnings"]),
        version=record["version"],
    )


def fingerprint(files: Sequence[Path]) -> str:
    """Return a digest that tells recordings apart wherever they are moved, without reading hours of sound."""
    digest = hashlib.sha256()
    for path in files:
        with path.open("rb") as file:
            size = file.seek(0, os.SEEK_END)
            digest.update(size.to_bytes(8, "little"))
            for piece in range(_FINGERPRINT_PIECES):
                file.seek(max(0, size - _PIECE_BYTES) * piece // (_FINGERPRINT_PIECES - 1))
                digest.update(file.read(_PIECE_BYTES))
    return digest.hexdigest()
