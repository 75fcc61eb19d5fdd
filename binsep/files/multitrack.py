"""What `separation.json` says of a recording of more than two channels."""

from dataclasses import dataclass
from itertools import pairwise

from binsep.recorders.alignment import Alignment


@dataclass(frozen=True)
class Multitrack:
    """The channels of a separation that had more than two. Indices count them from 0, in this order.

    Attributes:
        numbers: What the user calls each: its number in the input, from 1, counted on from file to file.
        used: The indices of those to listen to. The others are silent, made of these, or heard in these.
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
