"""Label a file's channels with full-range loudspeakers.

Unlabelled, one of three, six, seven or eight is taken for an LFE, which a downmix drops and a codec muffles.
"""

import struct
from pathlib import Path

from binsep.audio.riff import append_chunks, chunks

MASKS = {3: 0x007, 6: 0x707, 7: 0x637, 8: 0x737}  # WAV's bits for 3.0, 6.0, 7.0 and an octagon

_FLAC_TAG = "WAVEFORMATEXTENSIBLE_CHANNEL_MASK=0x{:04X}"
_COMMENT = "comment="
FLAC_PLACEHOLDER = "-" * (len(_FLAC_TAG.format(0)) - len(_COMMENT))
"""A comment that makes room for that tag, since libsndfile writes only tags that it knows."""

_MASK_IN_FMT = 20  # bytes
_USE_BITMAP = 1 << 16  # Core Audio's layout tag


def write_layout(path: Path, mask: int) -> None:
    """Label a finished extensible WAV, RF64, AIFF, or FLAC with the placeholder. Ogg has its own rule."""
    with path.open("r+b") as file:
        head = file.read(4096)
        if head.startswith(b"fLaC"):
            file.seek(head.index((_COMMENT + FLAC_PLACEHOLDER).encode()))
            file.write(_FLAC_TAG.format(mask).encode())
        elif head.startswith(b"FORM"):
            file.seek(0)
            append_chunks(file, {b"CHAN": struct.pack(">III", _USE_BITMAP, mask, 0)})
        elif any(name == b"fmt " for name, _ in chunks(file)):
            file.seek(_MASK_IN_FMT, 1)
            file.write(struct.pack("<I", mask))
