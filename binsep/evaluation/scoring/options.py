"""What to measure, and how to bring the files together first."""

from dataclasses import dataclass
from typing import Literal, get_args

from binsep.errors import InputError
from binsep.evaluation.inputs import as_count

Against = Literal["auto", "early", "reverberant", "dry"]


@dataclass(frozen=True)
class Options:
    """The options of `binsep evaluate`, which `score_test_set` describes."""

    against: Against = "auto"
    align: bool = False
    mono: bool = False
    taps: int = 512
    in_order: bool = False
    pesq: bool = False
    stoi: bool = False
    perceptual: bool = False
    interaural: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "taps", as_count(self.taps, "taps"))
        if self.against not in get_args(Against):
            raise InputError(f"against must be one of {', '.join(get_args(Against))}, not {self.against!r}")
