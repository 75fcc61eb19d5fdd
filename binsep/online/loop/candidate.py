"""The candidate: a class that is fitted to whatever the others do not explain, and so finds a new place.

It has no part in the masks. Each frame is scored before the candidate learns from it, so its evidence grows
only while sound keeps coming from one place.
"""

from typing import NamedTuple, Self

import numpy as np

from binsep.engine.cacgmm_kernels import log2
from binsep.online.loop.classes import CANDIDATE, GARBAGE, Classes
from binsep.online.loop.fourier import Transform, synthesise
from binsep.online.loop.grid import LESSON, Grid
from binsep.online.loop.masks import Masks
from binsep.online.loop.rows import clear, f32, step_for, zeros
from binsep.online.tuning import Numbers
from binsep.support.compiled import subroutine

REACH = 0.008  # seconds: the largest delay that is sought
SHARE = f32(0.3)  # the class weight that a newcomer is tried at
STEADY = 60e-6  # seconds by which its delay may change from one lesson to the next
UNIT = LESSON * 15.625  # seconds times Hz: the area of a unit whose evidence counts once


class Candidate(NamedTuple):
    """The state of the search. All pairs of channels share the arrays up to `leaps`.

    Attributes:
        lesson: Seconds between the frames that it sees.
        evidence: `(1,)` bits of likelihood that it has lately added.
        unexplained: `(freqs,)` its weights in the frame.
        leaps: `(1,)` at how many pairs of channels its delay leapt in the last lesson.
        cross: `(4, freqs)` a fading sum of their cross-spectrum, in the first two rows.
        transform, lags, curve: What turns that into GCC-PHAT: a window of ones, and `(2, lags)` the result.
    """

    lesson: float
    evidence: np.ndarray
    unexplained: np.ndarray
    leaps: np.ndarray
    cross: np.ndarray
    transform: Transform
    lags: np.ndarray
    curve: np.ndarray

    @classmethod
    def start(cls, grid: Grid) -> Self:
        """Return the state before any sound."""
        transform = Transform.holding(round(2.5 * grid.freqs))
        lags = 2 * int(REACH * grid.spacing * transform.size) + 1
        return cls(
            lesson=grid.stride * grid.seconds,
            evidence=np.zeros(1),
            unexplained=zeros(grid.freqs),
            leaps=np.zeros(1, np.int64),
            cross=zeros(4, grid.freqs),
            transform=transform,
            lags=np.ones(lags, f32),
            curve=zeros(2, lags),
        )


@subroutine
def weigh_evidence(candidate: Candidate, spacing: float, masks: Masks, tuning: Numbers) -> None:
    """Score a frame by the candidate's density, and write how far each unit is left to the candidate."""
    density, diffuse, known = masks.densities[CANDIDATE], masks.densities[GARBAGE], masks.mixture
    gain, trust = f32(0), f32(min(candidate.evidence[0] / tuning.evidence_needed, 1))
    for f in range(len(known)):
        gain += masks.weights[f] * log2(f32(1) - SHARE + SHARE * density[f] / known[f])
        other = SHARE * diffuse[f] + trust * density[f]
        candidate.unexplained[f] = masks.weights[f] * other / (other + known[f])
    kept, cost = (
        1 - step_for(candidate.lesson, tuning.evidence_memory),
        tuning.evidence_cost * candidate.lesson / LESSON,
    )
    added = max(gain * candidate.lesson * spacing / UNIT / masks.pairs[0], 0)
    candidate.evidence[0] = max(kept * candidate.evidence[0] + added - cost, 0)


@subroutine
def seek_delay(candidate: Candidate, classes: Classes, points: np.ndarray, kept: f32) -> None:
    """Move the candidate to the peak of GCC-PHAT over what is unexplained."""
    cross, curve, size = candidate.cross, candidate.curve[0], candidate.transform.work.shape[2]
    for part in range(2):
        sign = f32(1 - 2 * part)
        for f in range(cross.shape[1]):
            cross[part, f] = (
                kept * cross[part, f] + sign * candidate.unexplained[f] * points[1 + part, f] + f32(1e-12)
            )
    clear(curve)
    reach = len(curve) // 2
    synthesise(candidate.transform, cross, size - reach, candidate.lags, candidate.curve)
    peak, at = reach, abs(curve[reach])
    for lag in range(1, 2 * reach):
        if abs(curve[lag]) > at:
            peak, at = lag, abs(curve[lag])
    before, after = abs(curve[peak - 1]), abs(curve[peak + 1])
    offset = min(max((after - before) / (2 * (2 * at - before - after) + 1e-30), -0.5), 0.5)
    delay = (peak - reach + offset) / (classes.spacing * size)
    candidate.leaps[0] += abs(delay - classes.facts[CANDIDATE].delay) > STEADY
    classes.facts[CANDIDATE].delay = delay


@subroutine
def void_after_leaps(candidate: Candidate, pairs: int) -> None:
    """Drop the evidence if the candidate has leapt at most of so many pairs: it was for another place."""
    if 2 * candidate.leaps[0] > pairs:
        candidate.evidence[0] = 0
    candidate.leaps[0] = 0
