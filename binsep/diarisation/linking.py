"""Link windows: pool the segments that are most surely one source, until all that are left fit in one.

So the same network that tells talkers apart within seconds does so across an hour, in linear time.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from binsep.diarisation.likeness import Judge, Verdict, likeness_of
from binsep.diarisation.segments import Segments

WINDOW = 80  # segments that the network sees at once
KEPT = WINDOW // 2  # of each chunk
MOST_POOLED = 3  # the factor by which a window may shrink
EACH = 48  # segments that a talker has in a long conversation of the fit
FEWEST = 3  # talkers that the last window is sized for
UNSURE = 0.03  # the chance of a mistake that any pooling is given, so that the groups grow evenly
OTHER_CLASS = 3  # times that, between the classes of one chunk: a known count may yet part them
LABELS_AGREE, LABELS_DIFFER = 1.5, -5.0  # log-odds that known turns add


class Pooled(NamedTuple):
    """Groups of segments, the group of each segment, and the verdict on each window of the segments."""

    segments: Segments
    groups: np.ndarray
    verdicts: list[Verdict]


@dataclass(frozen=True)
class Linker:
    """The pair network at work on one recording. With `any_sound`, each source counts as a talker."""

    judge: Judge
    any_sound: bool = False

    def verdict(self, segments: Segments, count: int = 0) -> Verdict:
        """Return the network's verdict on a window, given any known `count` and any known turns."""
        likeness, labels = likeness_of(segments, any_sound=self.any_sound, count=count), segments.labels
        verdict = self.judge(likeness)
        agree, labelled = labels @ labels.T, np.outer(*[labels.sum(axis=1)] * 2)
        return verdict._replace(same=verdict.same + LABELS_AGREE * agree + LABELS_DIFFER * (labelled - agree))

    def final(self, window: Segments) -> tuple[Segments, Verdict]:
        """Return the window that stands for a recording, at a size that suits its talkers, and the verdict.

        In the fit, more talk came with more talkers. So an hour of two would pass for a crowd.
        """
        count = FEWEST
        while True:
            verdict = self.verdict(shrunk := window.shrunk(EACH * count))
            if shrunk is window or verdict.counts.argmax() <= count:
                return shrunk, verdict
            count = int(verdict.counts.argmax())

    def pool(self, segments: Segments, most: int) -> Pooled:
        """Return at most so many groups of segments that are in order of time."""
        pooled = self._pool_once(segments, most)
        while len(pooled.segments) > most:
            fewer = self._pool_once(pooled.segments, most)
            pooled = Pooled(fewer.segments, fewer.groups[pooled.groups], pooled.verdicts)
        return pooled

    def _pool_once(self, segments: Segments, most: int) -> Pooled:
        parts, groups, verdicts = list[Segments](), list[np.ndarray](), list[Verdict]()
        for indices in np.array_split(np.arange(len(segments)), -(-len(segments) // WINDOW)):
            window = segments[indices]
            verdict = self.verdict(window)
            wanted = max(most * len(window) // len(segments), -(-len(window) // MOST_POOLED))
            own = likest_groups(window, verdict.same, verdict.person, wanted)
            groups.append(own + sum(map(len, parts)))
            parts.append(window.pooled(own))
            verdicts.append(verdict)
        return Pooled(Segments.joined(parts), np.concatenate(groups), verdicts)


def likest_groups(window: Segments, same: np.ndarray, person: np.ndarray, count: int) -> np.ndarray:
    """Return each segment's group, of so many at most. Each join risks the least, as in Ward's method."""
    person, middles = expit(person), window.spans.mean(axis=1)
    # Nothing is lost by pooling two sounds that are nobody's.
    risks = expit(-same) * np.maximum(np.maximum.outer(person, person), 0.2)
    same_chunk, same_class = (window.classes[:, None] == window.classes).T
    apart = np.log1p(np.abs(middles[:, None] - middles)) + OTHER_CLASS * (same_chunk & ~same_class)
    risks += np.abs(person[:, None] - person) + UNSURE * (1 + apart)
    weights, groups = window.weights.astype(float), np.arange(len(window))
    np.fill_diagonal(risks, np.inf)
    for _ in range(len(window) - count):
        costs = risks**2 / np.add.outer(1 / weights, 1 / weights)
        kept, gone = divmod(int(costs.argmin()), len(window))
        both = weights[[kept, gone]]
        risks[kept] = risks[:, kept] = both @ risks[[kept, gone]] / both.sum()
        risks[gone] = risks[:, gone] = np.inf
        weights[kept], groups[groups == gone] = both.sum(), kept
    return np.unique(groups, return_inverse=True)[1]
