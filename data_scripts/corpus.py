"""The rooms and the speech that an experiment runs on."""

import hashlib
import os
from collections import deque
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from binsep.errors import InputError
from binsep.scenes import MeasuredRoom, Room, load_room, paper_room
from data_scripts.speech import RATE, excerpts, find_talkers, shuffled, speech_files
from data_scripts.talker_table import TABLE

PAPER_ROOM_NAMES = ("X", "A", "B", "C", "D")
VOICES = Path(__file__).parents[1] / "examples" / "voices"


@dataclass(frozen=True)
class Utterances:
    """`signals`, `(count, samples)` at equal RMS, and the name of the talker of each."""

    signals: np.ndarray
    talkers: tuple[str, ...]


@dataclass(frozen=True)
class Corpus:
    """A folder of speech and a folder of measured rooms. With no `rooms`, they are simulated."""

    speech: Path
    rooms: Path | None
    rate = RATE

    @classmethod
    def open(cls, folder: str | os.PathLike[str]) -> "Corpus":
        """Open a folder that holds `speech/`, and `rooms/` with a SOFA file or a WAV folder for each room."""
        root = Path(folder).resolve()
        for part in ("rooms", "speech"):
            if not (root / part).is_dir():
                raise InputError(f"{folder}: no {part} folder; python -m data_scripts.prepare makes one")
        find_rooms(root / "rooms")
        speech_files(root / "speech")
        return cls(root / "speech", root / "rooms")

    @classmethod
    def simulated(cls) -> "Corpus":
        """Return the example's synthetic voices in simulations of the paper's rooms."""
        return cls(VOICES, None)

    @property
    def is_simulated(self) -> bool:
        """Whether the rooms are simulated."""
        return self.rooms is None

    @property
    def label(self) -> str:
        """One line that says what results on this corpus were measured on."""
        if self.is_simulated:
            return "simulated rooms and synthetic voices"
        return f"measured rooms {', '.join(self.room_names)} and {len(find_talkers(self.speech))} talkers"

    @property
    def room_names(self) -> tuple[str, ...]:
        """The paper's rooms in its order, then any others."""
        return PAPER_ROOM_NAMES if self.rooms is None else tuple(find_rooms(self.rooms))

    def room(self, name: str, rate: int = RATE) -> Room:
        """Return the room called `name`, at `rate`."""
        if self.rooms is None:
            return paper_room(name, rate=rate)
        rooms = find_rooms(self.rooms)
        if name not in rooms:
            raise InputError(f"{self.rooms}: no room {name}, only {', '.join(rooms)}")
        return _load_once(rooms[name], rate)

    def utterances(self, count: int, seconds: float, seed: int = 0) -> Utterances:
        """Choose `count` utterances at random, from both sexes in turn.

        No talker is used twice until every one has been used, and no stretch of speech ever is.
        """
        if count < 1 or not seconds * RATE >= 1:
            raise InputError(f"cannot choose {count} utterances of {seconds:g} s")
        rng, length = np.random.default_rng(seed), round(seconds * RATE)
        talkers = shuffled(find_talkers(self.speech), rng)
        queue = deque((talker.name, excerpts(talker, length, rng)) for talker in talkers)
        signals: list[np.ndarray] = []
        names: list[str] = []
        while queue and len(names) < count:
            name, remaining = queue.popleft()
            if (signal := next(remaining, None)) is not None:
                signals.append(signal)
                names.append(name)
                queue.append((name, remaining))
        if len(names) < count:
            raise InputError(f"{self.speech}: holds {len(names)} utterances of {seconds:g} s, not {count}")
        return Utterances(np.array(signals), tuple(names))

    def fingerprint(self) -> str:
        """Return a digest of the speech and the rooms, the same wherever the folder is."""
        digest = hashlib.sha256()
        for file in [*speech_files(self.speech), *self.speech.glob(TABLE)]:
            digest.update(os.fsencode(file.relative_to(self.speech).as_posix()))
            digest.update(hashlib.sha256(file.read_bytes()).digest())
        for name in self.room_names:
            room = self.room(name)
            digest.update(os.fsencode(name))
            if isinstance(room, MeasuredRoom):
                digest.update(room.azimuths.tobytes() + room.responses.tobytes())
            else:
                digest.update(repr(room).encode())
        return digest.hexdigest()


def find_rooms(folder: Path) -> dict[str, Path]:
    """Return the path of each SOFA file and subfolder of `folder`, by its name."""
    found = {
        path.name if path.is_dir() else path.stem: path
        for path in sorted(folder.iterdir())
        if (path.is_dir() or path.suffix.lower() == ".sofa") and not path.name.startswith(".")
    }
    if not found:
        raise InputError(f"{folder}: no SOFA file and no folder of responses")
    return {name: found[name] for name in (*PAPER_ROOM_NAMES, *found) if name in found}


@lru_cache(maxsize=16)
def _load_once(path: Path, rate: int) -> MeasuredRoom:
    return load_room(path, rate=rate)
