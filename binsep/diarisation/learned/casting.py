"""From the verdict on the last window to the talkers: how many, and whose is each group of segments?"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from binsep.diarisation.learned.likeness import Verdict
from binsep.diarisation.learned.segments import Segments
from binsep.support.limits import MAX_SOURCES

NOISE = -1  # the owner of a segment that is no talker's
PERSON = -0.5  # log-odds from which a segment is a talker's: to lose speech is worse than to keep a noise
ROUNDS = 3
NEVER_ONE = -20.0  # log-odds beside a talker who was not found
LABELLED = 4.0  # log-odds for the talker in whose known turns a segment wholly lies
SAID = 0.05  # the weight of segments below which someone is not there
CLEAR_PERSON = 1.5  # log-odds from which a segment can fill a given count
UNLIKELY = -4.0  # log-probability against the likeliest count, below which a given one is not believed
ONE_PERSON = 2.0  # log-odds from which two talkers are not made of one to fill a given count
EVENNESS = 1.5  # log-odds that it is worth for the smaller of such two to be e times as large


class Cast(NamedTuple):
    """The `(segments,)` talker or `NOISE` of each, and the `(talkers, talkers)` log-odds that two are one."""

    owners: np.ndarray
    same: np.ndarray


def cast(window: Segments, verdict: Verdict, wanted: int | None) -> Cast:
    """Return the likeliest talkers, or as near to `wanted` as is believable. The labelled come first."""
    present = _talk(window, verdict) @ window.labels > SAID
    window, likeliest = replace(window, labels=window.labels * present), max(int(verdict.counts.argmax()), 1)
    absent, believable = int((~present).sum()), verdict.counts - verdict.counts[likeliest] > UNLIKELY
    count, believable = min(max(likeliest + absent, len(present)), MAX_SOURCES), np.roll(believable, absent)
    if wanted and absent < wanted < count and believable[wanted]:
        count = wanted
    found = _settled(window, verdict, _seeded(window, verdict, count))
    clear = window.weights * (verdict.person > CLEAR_PERSON)
    for more in range(count + 1, (wanted or 0) + 1):
        starts = [_seeded(window, verdict, more), *_with_one_split(window, verdict, found)]
        casts = [_settled(window, verdict, members) for members in starts]
        best = min(casts, key=lambda each: _likest_two(each) - EVENNESS * np.log(_smallest(clear, each)))
        if not believable[more] or _likest_two(best) > ONE_PERSON or _smallest(clear, best) < SAID:
            break
        found = best
    return found


def _likest_two(found: Cast) -> float:
    return float(found.same[np.triu_indices(len(found.same), 1)].max())


def _smallest(weights: np.ndarray, found: Cast) -> float:
    return float(min(weights @ (found.owners[:, None] == np.arange(len(found.same)))) + 1e-6)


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


def _with_one_split(window: Segments, verdict: Verdict, found: Cast) -> Iterator[np.ndarray]:
    """Yield members for one more talker: each present one in turn, cut by spectral bisection."""
    members = found.owners[:, None] == np.arange(len(found.same))
    for own in members.T:
        weights = window.weights * own + 1e-12
        centring = np.eye(len(window)) - weights / weights.sum()
        roots = np.sqrt(weights)
        vector = np.linalg.eigh(roots[:, None] * (centring @ verdict.same @ centring.T) * roots)[1][:, -1]
        half = own & (vector * np.sign(vector @ roots**2) < 0)
        yield np.column_stack([members & ~half[:, None], half])


def _settled(window: Segments, verdict: Verdict, members: np.ndarray) -> Cast:
    """Give each segment to the talker whose members it is most like, and again, as k-means does."""
    count, labels, talk = members.shape[1], window.labels, _talk(window, verdict)
    known = LABELLED * np.pad(labels, ((0, 0), (0, count - labels.shape[1])))
    known[:, ~members.any(axis=0)] = -np.inf
    for _ in range(ROUNDS):
        weights = members * talk[:, None] + 1e-12
        weights /= weights.sum(axis=0)
        odds = verdict.same @ weights + known
        leads = odds.argmax(axis=1)[:, None] == np.arange(count)
        members = np.where(leads.any(axis=0), leads * expit(odds), members)
    is_person = verdict.person >= min(PERSON, verdict.person.max())
    is_found = members.sum(axis=0) > 0
    same = np.where(np.outer(is_found, is_found), weights.T @ verdict.same @ weights, NEVER_ONE)
    return Cast(np.where(is_person, odds.argmax(axis=1), NOISE), same)
