"""From the verdict on the last window to the talkers: how many, and whose is each group of segments?"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from binsep.diarisation.likeness import Verdict
from binsep.diarisation.segments import Segments
from binsep.support.limits import MAX_SOURCES

NOISE = -1  # the owner of a segment that is no talker's
PERSON = -0.5  # log-odds from which a segment is a talker's: to lose speech is worse than to keep a noise
ROUNDS = 3
NEVER_ONE = -20.0  # log-odds beside a talker who was not found
LABELLED = 4.0  # log-odds for the talker in whose known turns a segment wholly lies
SAID = 0.05  # the weight of segments below which someone is not there
SLIGHT = 0.2  # of the mean talker's weight, below which one must be twice as likely as not
ONE_PERSON = 2.0  # log-odds from which two talkers are not made of one to fill a given count
UNLIKELY = -3.5  # log-probability against the likeliest count, below which a given one is not believed


class Cast(NamedTuple):
    """The talkers of a window.

    Attributes:
        owners, sureness: `(segments,)` the talker or `NOISE` of each, and how surely, from 0 to 1.
        same: `(talkers, talkers)` log-odds that two are one.
    """

    owners: np.ndarray
    sureness: np.ndarray
    same: np.ndarray

    @property
    def likest(self) -> float:
        """The highest log-odds that two of them are one."""
        return float(self.same[np.triu_indices(len(self.same), 1)].max(initial=NEVER_ONE))

    @property
    def holds(self) -> bool:
        """Whether each talker who was found is likelier one person than not, and no two of them are."""
        is_found = self.same.diagonal() > NEVER_ONE
        return np.array_equal(self.same > 0, np.diag(is_found))


def cast(window: Segments, blind: Verdict, told: Callable[[int], Verdict], wanted: int | None) -> Cast:
    """Return the likeliest talkers, or as near to `wanted` as is believable. The labelled come first.

    The `blind` verdict gives the count, and the verdict when `told` a count says whose each segment is.
    """
    present = _talk(window, blind) @ window.labels > SAID
    window, likeliest = replace(window, labels=window.labels * present), max(int(blind.counts.argmax()), 1)
    absent, believable = int((~present).sum()), blind.counts - blind.counts[likeliest] > UNLIKELY
    count, believable = min(max(likeliest + absent, len(present)), MAX_SOURCES), np.roll(believable, absent)
    if wanted and absent < wanted < count and believable[wanted]:
        count = wanted
    found = _cast_of(window, blind, verdict := told(max(count - absent, 1)), count)
    if count > max(len(present), absent + 1) and not found.holds:
        fewer = _cast_of(window, blind, told(count - absent - 1), count - 1)
        other = _cast_of(window, blind, verdict, count, _with_outlier(window, verdict, fewer))
        if other.holds:
            found = other
        elif believable[count - 1] and (count > (wanted or 0) or found.likest > ONE_PERSON):
            found, count = fewer, count - 1
    elif count > max(len(present), absent + 1, wanted or 0) and _is_slight(window, blind, found, absent):
        count -= 1
        found = _cast_of(window, blind, told(count - absent), count)
    for more in range(count + 1, (wanted or 0) + 1):
        if not believable[more]:
            break
        larger = _cast_of(window, blind, told(more - absent), more)
        if larger.likest > ONE_PERSON:
            break
        found = larger
    return found


def _is_slight(window: Segments, blind: Verdict, found: Cast, absent: int) -> bool:
    """Return whether one talker says little and is barely likelier than not, as where two others meet."""
    count = len(found.same) - absent
    sizes = np.sort(np.bincount(found.owners + 1, window.weights, len(found.same) + 1)[1:])[absent:]
    return sizes[0] < SLIGHT * sizes.mean() and blind.counts[count] - blind.counts[count - 1] < np.log(2)


def _cast_of(
    window: Segments, blind: Verdict, verdict: Verdict, count: int, start: np.ndarray | None = None
) -> Cast:
    members, odds = _settled(window, verdict, _seeded(window, verdict, count) if start is None else start)
    is_found = members.sum(axis=0) > 0
    weights = _weights(members, _talk(window, verdict))
    return Cast(
        np.where(verdict.person >= min(PERSON, verdict.person.max()), odds.argmax(axis=1), NOISE),
        expit(verdict.person - PERSON) * expit(odds.max(axis=1)),
        np.where(np.outer(is_found, is_found), weights.T @ blind.same @ weights, NEVER_ONE),
    )


def _talk(window: Segments, verdict: Verdict) -> np.ndarray:
    """Return each segment's say. It grows slowly with its size, so that who says little is not outvoted."""
    return np.sqrt(window.weights) * expit(verdict.person)


def _seeded(window: Segments, verdict: Verdict, count: int) -> np.ndarray:
    """Return `(segments, count)` members: each talker starts where the earlier ones explain least."""
    same, labels, talk = expit(verdict.same), window.labels, _talk(window, verdict)
    left, members = np.ones(len(window)), np.zeros((len(window), count))
    for talker in range(count):
        wanted = talk * (labels[:, talker] if talker < labels.shape[1] else left**2)
        if wanted.any():
            first = (left * expit(verdict.person) * (same**2 @ wanted)).argmax()
            members[:, talker] = same[first] ** 2 * left
            left *= 1 - same[first]
            left[first] = 0
    return members


def _with_outlier(window: Segments, verdict: Verdict, found: Cast) -> np.ndarray:
    """Return members for one more talker: the segment that fits least, as of someone who says little."""
    is_outlier = np.arange(len(window)) == (_talk(window, verdict) * (1 - found.sureness) ** 4).argmax()
    members = (found.owners[:, None] == np.arange(len(found.same))) & ~is_outlier[:, None]
    return np.column_stack([members, is_outlier]).astype(float)


def _weights(members: np.ndarray, talk: np.ndarray) -> np.ndarray:
    weights = members * talk[:, None] + 1e-12
    return weights / weights.sum(axis=0)


def _settled(window: Segments, verdict: Verdict, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each segment to the talker whose members it is most like, and again, as k-means does.

    Return the members, and each segment's log-odds for each talker.
    """
    count, labels, talk = members.shape[1], window.labels, _talk(window, verdict)
    known = LABELLED * np.pad(labels, ((0, 0), (0, count - labels.shape[1])))
    known[:, ~members.any(axis=0)] = -np.inf
    for _ in range(ROUNDS):
        odds = verdict.same @ _weights(members, talk) + known
        leads = odds.argmax(axis=1)[:, None] == np.arange(count)
        members = np.where(leads.any(axis=0), leads * expit(odds), members)
    return members, odds
