"""The chunks of WAV and AIFF files."""

from collections.abc import Iterator
from typing import BinaryIO, Literal

_MOST_CHUNKS = 1000


def chunks(file: BinaryIO, order: Literal["little", "big"]) -> Iterator[tuple[bytes, int]]:
    """Yield the name and size of each chunk from the file's position on, with the file at its body.

    The samples of an RF64 file get their true size, from its `ds64` chunk.
    """
    long_size, end = None, file.tell()
    limit = file.seek(0, 2)
    for _ in range(_MOST_CHUNKS):
        if end + 8 > limit:
            return
        file.seek(end)
        name, size = file.read(4), int.from_bytes(file.read(4), order)
        if name == b"ds64":
            long_size = int.from_bytes(file.read(16)[8:], "little")
        elif name == b"data" and long_size is not None:
            size = long_size
        end = file.seek(end + 8) + size + size % 2
        yield name, size


def append_chunks(file: BinaryIO, bodies: dict[bytes, bytes]) -> None:
    """Add chunks to the end of a finished WAV or RF64 file that is open for update."""
    is_long = file.read(4) == b"RF64"
    file.write(bytes(file.seek(0, 2) % 2))
    for name, body in bodies.items():
        file.write(name + len(body).to_bytes(4, "little") + body + bytes(len(body) % 2))
    size = file.tell() - 8
    file.seek(20 if is_long else 4)
    file.write(size.to_bytes(8 if is_long else 4, "little"))
