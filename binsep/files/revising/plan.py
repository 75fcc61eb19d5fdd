"""What a revision asks for, checked against the tracks that there are."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any, Self

from binsep.errors import InputError
from binsep.files.names import REPORT_MIXTURE, check_talkers, numbered_talkers, without_stem
from binsep.files.record import SavedSeparation

Track = int | str
"""A track's number, counted from 1, or its name."""


@dataclass(frozen=True)
class Revision:
    """The options of `revise`, with every track as text."""

    merge: list[list[str]]
    drop: list[str]
    names: list[str] | None
    without: list[list[str]]

    @classmethod
    def of(cls, merge: Any, drop: Any, names: Any, without: Any) -> Self:
        """Return the revision for options as a user gives them."""
        if names is not None:
            names = ["" if name is None else name for name in _listed("names", names)]
            if not all(isinstance(name, str) for name in names):
                raise InputError(f"names must be a list of texts, such as ['Ann', 'Bob'], not {names!r}")
        groups = [_tracks("each item of merge", group) for group in _listed("merge", merge)]
        if any(len(group) < 2 for group in groups):
            raise InputError("a merge takes two tracks or more, such as 2,3")
        absent = [
            _tracks("each item of without", [each] if isinstance(each, Integral | str) else each)
            for each in _listed("without", without)
        ]
        return cls(groups, _tracks("drop", drop), names, [each for each in absent if each])

    @property
    def regroups(self) -> bool:
        """Whether tracks go, which gives the others new numbers."""
        return bool(self.merge or self.drop)

    def as_json(self) -> dict[str, Any]:
        """Return the options that are in use."""
        return {option: value for option, value in vars(self).items() if value}

    def repeats(self, earlier: dict[str, Any]) -> bool:
        """Whether this merges and drops by the same words as a stored revision."""
        return self.regroups and [self.merge, self.drop] == [
            earlier.get(key, []) for key in ("merge", "drop")
        ]


@dataclass(frozen=True)
class Plan:
    """What becomes of each track. Tracks are counted from 0.

    Attributes:
        groups: The old tracks in each new one. The first of a group gives it its place.
        dropped: The old tracks that go to the residual.
        names: What the new tracks are called.
        without: For each recording to write, the new tracks that it lacks.
        unchanged: The stored file of each of those that would come out the same.
    """

    groups: list[list[int]]
    dropped: list[int]
    names: list[str]
    without: list[list[int]]
    unchanged: dict[tuple[int, ...], Path]
    warnings: list[str]

    @property
    def regroups(self) -> bool:
        """Whether any track's sound changes."""
        return bool(self.dropped) or any(len(group) > 1 for group in self.groups)

    @property
    def leaders(self) -> list[int]:
        """The old track whose place each new one takes."""
        return [group[0] for group in self.groups]


def make_plan(revision: Revision, saved: SavedSeparation, *, by_number: bool = False) -> Plan:
    """Return the plan for a revision, or say why it cannot be made.

    `by_number` takes a number for a track's, even if another track has it for a name.
    """
    find = partial(_find, names=saved.names, by_number=by_number)
    merged = [list(map(find, _rejoined(group, saved.names))) for group in revision.merge]
    dropped = list(map(find, _rejoined(revision.drop, saved.names)))
    used = [*dropped, *(track for group in merged for track in group)]
    if twice := [track for track in used if used.count(track) > 1]:
        raise InputError(
            f"track {twice[0] + 1} is named twice; each can be dropped or be in one merge, such as 1,2,3"
        )
    groups = sorted(merged + [[track] for track in range(len(saved.names)) if track not in used])
    if not groups:
        raise InputError("that would drop every track")
    names = _names(revision.names, [saved.names[group[0]] for group in groups])
    new_number = {track: number for number, group in enumerate(groups) for track in group}

    def renumbered(track: str) -> int:
        if track in (revision.names or ()) and not track.isdecimal():
            return names.index(track)
        if (old := find(track)) in dropped:
            raise InputError(f"track {old + 1} is dropped, so no recording can be written without it")
        return new_number[old]

    asked = [sorted(set(map(renumbered, _rejoined(each, saved.names + names)))) for each in revision.without]
    wanted, unchanged, warnings = list(asked), {}, []
    for path, tracks in saved.without.items():
        if not path.exists():  # the user has taken it away
            continue
        if set(tracks).isdisjoint(dropped):
            wanted.append(absent := sorted({new_number[track] for track in tracks}))
            if not dropped and absent not in asked and sum(len(groups[new]) for new in absent) == len(tracks):
                unchanged[tuple(absent)] = path
        else:
            warnings.append(f"{path.name} was removed, since a track that it lacks was dropped")
    without = [list(tracks) for tracks in sorted(set(map(tuple, wanted)))]
    check_talkers(names, [REPORT_MIXTURE, *(without_stem(names, tracks) for tracks in without)])
    return Plan(groups, dropped, names, without, unchanged, warnings)


def _listed(option: str, values: Any) -> list[Any]:
    if not isinstance(values, list | tuple):
        raise InputError(f"{option} must be a list, not {values!r}")
    return list(values)


def _tracks(option: str, values: Any) -> list[str]:
    for value in _listed(option, values):
        if isinstance(value, bool) or not isinstance(value, Integral | str):
            raise InputError(f"a track is given by its number or its name, not by {value!r}")
    return list(map(str, values))


def _rejoined(tracks: list[str], names: Sequence[str]) -> list[str]:
    """Return the tracks, with those put together again that were cut at the commas of one's name.

    >>> _rejoined(["2", "Dr. Lee", "PhD"], ["Dr. Lee, PhD", "Ann"])
    ['2', 'Dr. Lee, PhD']
    """
    for name in names:
        parts = [part.strip() for part in name.split(",")]
        for start in range(len(tracks)):
            if tracks[start : start + len(parts)] == parts and not set(parts) <= set(names):
                tracks = [*tracks[:start], name, *tracks[start + len(parts) :]]
    return tracks


def _find(track: str, names: Sequence[str], by_number: bool) -> int:
    found = {index for index in range(len(names)) if track == str(index + 1)}
    if not (found and by_number):
        found |= {index for index, name in enumerate(names) if track == name}
    if len(found) > 1:
        raise InputError(
            f"{track} is the number of one track and the name of another; give other --names first"
        )
    if not found:
        listing = ", ".join(f"{number} ({name})" for number, name in enumerate(names, 1))
        raise InputError(f"there is no track {track!r}; the tracks are {listing}")
    return found.pop()


def _names(given: list[str] | None, old: list[str]) -> list[str]:
    """Return the given names, and for an empty one the old name or, if it had none, its new number."""
    if given is not None and len(given) != len(old):
        raise InputError(
            f"give one name for each of the {len(old)} tracks that remain, not {len(given)}; "
            "an empty name leaves a track as it is called"
        )
    kept = [
        numbered if re.fullmatch(r"source_\d+", name) else name
        for name, numbered in zip(old, numbered_talkers(len(old)), strict=True)
    ]
    return [name or other for name, other in zip(given or kept, kept, strict=True)]
