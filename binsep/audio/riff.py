"""The chunks of WAV, Wave64, AIFF, CAF and AVI files, where FFmpeg does not pass on what they say."""

from collections.abc import Iterator
from struct import Struct
from typing import BinaryIO, NamedTuple

_MOST_CHUNKS = 1000


class Framing(NamedTuple):
    """Where a format's first chunk is, and how each is framed. `counted` bytes of a size are the header's."""

    first: int
    name: Struct
    size: Struct
    alignment: int
    counted: int = 0


_NAME = Struct("4s")
FRAMINGS = {  # by the file's first four bytes
    **dict.fromkeys((b"RIFF", b"RF64", b"BW64"), Framing(12, _NAME, Struct("<I"), 2)),
    **dict.fromkeys((b"RIFX", b"FORM"), Framing(12, _NAME, Struct(">I"), 2)),
    b"riff": Framing(40, Struct("4s12x"), Struct("<Q"), 8, 24),
    b"caff": Framing(8, _NAME, Struct(">Q"), 1),
}


def chunks(file: BinaryIO, start: int | None = None) -> Iterator[tuple[bytes, int]]:
    """Yield each chunk's name and size, from the first or from byte `start`, with the file at its body.

    The samples of an RF64 file get their true size, from its `ds64` chunk. Other formats have no chunks.
    """
    limit, _ = file.seek(0, 2), file.seek(0)
    if (framing := FRAMINGS.get(file.read(4))) is None:
        return
    long_size, end = None, framing.first if start is None else start
    for _ in range(_MOST_CHUNKS):
        if (body := end + framing.name.size + framing.size.size) > limit:
            return
        file.seek(end)
        name, size = (field.unpack(file.read(field.size))[0] for field in (framing.name, framing.size))
        size = max(0, size - framing.counted)
        if name == b"ds64":
            long_size = int.from_bytes(file.read(16)[8:], "little")
        elif name == b"data" and long_size is not None:
            size = long_size
        end = file.seek(body) + size + -size % framing.alignment
        yield name, size


def append_chunks(file: BinaryIO, bodies: dict[bytes, bytes]) -> None:
    """Add chunks to the end of a finished WAV, RF64 or AIFF file that is open for update."""
    kind = file.read(4)
    field = FRAMINGS[kind].size
    file.write(bytes(file.seek(0, 2) % 2))
    for name, body in bodies.items():
        file.write(name + field.pack(len(body)) + body + bytes(len(body) % 2))
    size = file.tell() - 8
    file.seek(20 if kind == b"RF64" else 4)
    file.write(size.to_bytes(8, "little") if kind == b"RF64" else field.pack(size))
