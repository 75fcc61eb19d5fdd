"""Lay several files on the timeline of the first, and say what that shifts, drops or lacks."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from binsep.audio.durations import in_words
from binsep.audio.recorders.aligning import Alignment, find_alignment
from binsep.audio.recorders.pieces import Mono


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
            warnings.append(f"{name}: {alignment}, so it was moved onto the timeline of {names[0]}")
        if doubt:
            warnings.append(f"{both}: {doubt}")
        alignments.append(alignment)
        previous.reader.close()
    return alignments, warnings


def _share_a_clock(one: Mono, other: Mono, progress: Callable[[float], None]) -> bool:
    are_alike = (one.rate, one.seconds) == (other.rate, other.seconds)
    return are_alike and find_alignment(one, other, progress) == (Alignment(), None)


def coverage(first: Mono, first_name: str, name: str, start: float, stop: float) -> Iterator[str]:
    """Yield what a file, from `start` to `stop` seconds of the first, lacks of it and has beyond it."""
    beyond = {"first": -start, "last": stop - first.seconds}

    def ends(sign: int) -> str:
        return " and ".join(
            f"{end} {in_words(round(sign * extra * first.rate) / first.rate, first.rate)}"
            for end, extra in beyond.items()
            if sign * extra > 0.5 / first.rate
        )

    if dropped := ends(1):
        yield f"{name}: dropped its {dropped}, outside the timeline of {first_name}"
    if lacking := ends(-1):
        yield f"{name}: has no sound for the {lacking} of {first_name}"
