"""What `separation.json` says of a recording of more than two channels."""

from dataclasses import dataclass
from itertools import pairwise
from operator import index
from typing import Any

from binsep.audio.recorders import Alignment


@dataclass(frozen=True)
class Multitrack:
    """The channels of a separation that had more than two. Indices count them from 0, in this order.

    Attributes:
        numbers: What the user calls each: its number in the input, from 1, counted on from file to file.
        used: The indices of those that were analysed. The others are silent, or made of these.
        best: The index of the channel in which each talker is heard best.
        alignments: Of each file after the first, or None where it shares no sound with that.
    """

    numbers: list[int]
    used: list[int]
    best: list[int]
    alignments: list[Alignment | None]

    @property
    def is_in_order(self) -> bool:
        """Whether the user can tell the talkers' order: from left to right, or by their own microphones."""
        return len(self.used) == 2 or all(one < other for one, other in pairwise(self.best))


def decode_multitrack(record: dict[str, Any], talkers: int) -> tuple[Multitrack | None, tuple[int, int]]:
    """Return a record's channels and its pair. A damaged one raises a built-in error."""
    if (stored := record.get("multitrack")) is None:
        return None, (0, 1)
    numbers, used, best = (list(map(index, stored[key])) for key in ("numbers", "used", "best"))
    first, second = map(index, record["pair"])
    if len(best) != talkers or not {first, second, *used, *best} <= set(range(len(numbers))):
        raise ValueError("its channels do not agree with each other")
    alignments = [
        None if one is None else Alignment(float(one["offset"]), float(one["drift"]))
        for one in stored["alignments"]
    ]
    return Multitrack(numbers, used, best, alignments), (first, second)
