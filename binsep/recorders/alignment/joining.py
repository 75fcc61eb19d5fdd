"""Lay several files on one timeline, which has the clock of the first, and say what is shifted or lacking."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from binsep.audio.spans import duration
from binsep.recorders.alignment.aligning import Alignment, find_alignment
from binsep.recorders.alignment.pieces import Mono
from binsep.support.limits import MAX_DELAY

Span = tuple[int, int]
"""A file's first sample on the timeline, and its stop."""


def find_alignments(
    files: Sequence[Mono], names: Sequence[str], progress: Callable[[float], None]
) -> tuple[list[Alignment | None], list[str]]:
    """Return the alignment of each file after the first, or None if it shares no sound, and the warnings."""
    alignments: list[Alignment | None] = []
    warnings = []

    def tell(done: int, fraction: float) -> None:
        progress((done + fraction) / (len(files) - 1))

    for done, (file, name) in enumerate(zip(files[1:], names[1:], strict=True)):
        both, told, previous = f"{names[0]} + {name}", partial(tell, done), files[done]
        alignment: Alignment | None
        # Tracks of one recorder move together, so that their own delays stay exact.
        if done and alignments[-1] and _share_a_clock(previous, file, told):
            alignment, doubt = alignments[-1], None
        else:
            alignment, doubt = find_alignment(files[0], file, told)
        if alignment is None:
            warnings.append(f"{both}: the files share no sound, so they were left unshifted")
        elif alignment:
            warnings.append(f"{name}: {alignment}, so it was moved into step with {names[0]}")
        if doubt:
            warnings.append(f"{both}: {doubt}")
        alignments.append(alignment)
        previous.reader.close()
    return alignments, warnings


def _share_a_clock(one: Mono, other: Mono, progress: Callable[[float], None]) -> bool:
    are_alike = (one.rate, one.seconds) == (other.rate, other.seconds)
    return are_alike and find_alignment(one, other, progress) == (Alignment(), None)


def spans_of(files: Sequence[Mono], alignments: Sequence[Alignment | None]) -> tuple[list[Span], int]:
    """Return where each file lies on a timeline from the earliest start to the latest end, and its length.

    An alignment is only as sure as sound's way across the room, and an overhang within that adds no time.
    """
    rate, length = files[0].rate, files[0].reader.length
    spans, edges = [(0, length)], [0, length]
    for file, alignment in zip(files[1:], alignments, strict=True):
        start, stop = (round(edge * rate) for edge in (alignment or Alignment()).extent(file.seconds))
        doubt = MAX_DELAY * rate * bool(alignment)
        spans.append((start, stop))
        edges += [edge for edge in (start, stop) if not -doubt <= edge <= length + doubt]
    return [(start - min(edges), stop - min(edges)) for start, stop in spans], max(edges) - min(edges)


def absences(names: Sequence[str], spans: Sequence[Span], length: int, rate: int) -> Iterator[str]:
    """Yield what each file lacks of the timeline."""
    for name, (start, stop) in zip(names, spans, strict=True):
        ends = {"first": start, "last": length - stop}
        if lacking := [f"{end} {duration(size / rate, rate)}" for end, size in ends.items() if size > 0]:
            yield f"{name}: has no sound for the {' and '.join(lacking)} of the recording"
    if lead := spans[0][0]:
        yield f"{names[0]}: the results begin {lead / rate:.3f} s before it, and all times count from there"
