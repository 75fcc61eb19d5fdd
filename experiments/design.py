"""A user's own choice of mixtures, in place of a paper's."""

from dataclasses import dataclass
from pathlib import Path

from binsep.errors import InputError
from experiments.runner.fingerprint import digest

PLACES = (0, 1, -1, 2, -2)  # of each talker, in steps of the angle
MAX_DRAWS = 1000


@dataclass(frozen=True)
class Design:
    """What the options of these names ask for. Whatever is empty stays as the experiment has it.

    Attributes:
        rooms: Names in the corpus, or paths of SOFA files or of folders of responses.
        angles: Degrees from the target, who is ahead, to the first interferer.
        talkers: Numbers of talkers.
        draws: Mixtures of each kind.
    """

    rooms: tuple[str, ...] = ()
    angles: tuple[int, ...] = ()
    talkers: tuple[int, ...] = ()
    draws: int | None = None

    def __post_init__(self) -> None:
        if not all(0 < abs(angle) <= 180 for angle in self.angles):
            raise InputError("--angles are degrees from -180 to 180, and not 0, where the target is")
        if not all(2 <= count <= len(PLACES) for count in self.talkers):
            raise InputError(f"--talkers must be from 2 to {len(PLACES)}")
        if self.draws is not None and not 1 <= self.draws <= MAX_DRAWS:
            raise InputError(f"--draws must be from 1 to {MAX_DRAWS}")
        names = list(map(room_name, self.rooms))
        if len(set(names)) < len(names):
            raise InputError(f"two of --rooms are called {max(names, key=names.count)}; rename one")

    @property
    def given(self) -> dict[str, str]:
        """The options that were given, as text."""
        rooms, draws = [Path(room).name for room in self.rooms], [self.draws] * bool(self.draws)
        values = dict(vars(self), rooms=rooms, draws=draws)
        return {option: ",".join(map(str, value)) for option, value in values.items() if value}

    @property
    def suffix(self) -> str:
        """The end of the results' folder's name, so that no design overwrites another."""
        return f"-own-{digest(vars(self))[:6]}" if self.given else ""

    @property
    def label(self) -> str:
        """A sentence for summaries and figures, after a space; empty for the paper's design."""
        options = "; ".join(f"{option} {value}" for option, value in self.given.items())
        return options and f" In place of the paper's design: {options}."


def room_name(room: str) -> str:
    """Return what the results call a room."""
    return Path(room).stem if room.lower().endswith(".sofa") else Path(room).name
