"""Digests that tell files apart, by their content or their place."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path

from binsep.audio.reading import STANDARD_INPUT
from binsep.support.filenames import as_text

_FINGERPRINT_PIECES = 16
_PIECE_BYTES = 2**16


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


def fingerprint_of(inputs: Sequence[str]) -> str | None:
    """Return the fingerprint of inputs, or None unless they are files that can be read twice."""
    files = [Path(name) for name in inputs]
    try:
        return fingerprint(files) if STANDARD_INPUT not in inputs and all(map(Path.is_file, files)) else None
    except OSError:
        return None


def checksum(path: Path) -> str:
    """Return the SHA-256 of a whole file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def location_of(path: str) -> str:
    """Return a digest of an absolute path with no links in it, which can be sent on."""
    return hashlib.sha256(as_text(path).encode(errors="backslashreplace")).hexdigest()[:16]
