"""The classes of the online cACGMM, and its M step, which follows people as they move."""

from typing import NamedTuple, Self

import numpy as np

from binsep.audio.conditioning import SPEECH_BAND
from binsep.diarisation.observation import DIFFUSE_BANDWIDTH
from binsep.diarisation.pruning import GARBAGE_LOADING
from binsep.engine.cacgmm_kernels import maximisation_step
from binsep.engine.hermitian import IDENTITY
from binsep.online.loop.background import Frame
from binsep.online.loop.grid import Grid
from binsep.online.loop.rows import f32
from binsep.support.compiled import subroutine

ANYONE, CANDIDATE, GARBAGE = 0, -2, -1  # the first class takes all sound while nobody is known
SMOOTH = 1e3  # a prior strength at which a bin has little say in its own covariance
FACTS = np.dtype(
    [
        ("delay", float),  # seconds
        ("strength", float),  # of the M step's prior across frequency
        ("bandwidth", float),  # Hz that the prior spans
        ("changed", bool),  # whether an M step is due
    ],
    align=True,
)


class Classes(NamedTuple):
    """Places that sound comes from, as one pair of channels sees them.

    The last two are the candidate and the garbage class.

    Attributes:
        spacing: Hz between bins.
        facts: `(classes,)` of `FACTS`.
        sums: `(classes, freqs, 1, 5)` scatter and occupancy, as in `binsep.engine.cacgmm.Expectation`.
        estimates: `(classes, freqs, 1, 4)` covariances, as the M step has them.
        covariances: `(classes, 4, freqs)` the same in float32, as the frame loop reads them.
        scratch: `(2, 1)`.
    """

    spacing: float
    facts: np.ndarray
    sums: np.ndarray
    estimates: np.ndarray
    covariances: np.ndarray
    scratch: np.ndarray

    @classmethod
    def start(cls, grid: Grid, count: int) -> Self:
        """Return so many classes in all, none of which has a place yet."""
        facts, estimates = np.zeros(count, FACTS), np.tile(IDENTITY, (count, grid.freqs, 1, 1))
        facts["strength"], facts["bandwidth"] = SMOOTH, DIFFUSE_BANDWIDTH
        sums, covariances = np.zeros((count, grid.freqs, 1, 5)), estimates[:, :, 0].mT.astype(f32, order="C")
        return cls(grid.spacing, facts, sums, estimates, covariances, np.zeros((2, 1)))


@subroutine
def maximise(classes: Classes, index: int) -> None:
    """Run the offline M step on one class's sums."""
    facts, estimate, (steps, strength) = (
        classes.facts[index],
        classes.estimates[index],
        (classes.scratch[0], classes.scratch[1]),
    )
    steps[0], strength[0], facts.changed = 2 * np.pi * classes.spacing * facts.delay, facts.strength, False
    reach = int(facts.bandwidth / classes.spacing / 2 + 0.5)
    maximisation_step(classes.sums[index], steps, reach, strength, estimate)
    for f in range(len(estimate)):
        for part in range(4):
            classes.covariances[index, part, f] = estimate[f, 0, part]


@subroutine
def move(classes: Classes, index: int, seconds: float, kept: float) -> None:
    """Add to a class's delay, turn its sums to match, and keep that share of them."""
    sums, angle = classes.sums[index], 2 * np.pi * classes.spacing * seconds
    cosine, sine, step_cosine, step_sine = kept, 0.0, np.cos(angle), np.sin(angle)
    for f in range(len(sums)):
        own = sums[f, 0]
        own[0], own[1], own[4] = kept * own[0], kept * own[1], kept * own[4]
        own[2], own[3] = own[2] * cosine - own[3] * sine, own[2] * sine + own[3] * cosine
        cosine, sine = cosine * step_cosine - sine * step_sine, sine * step_cosine + cosine * step_sine
    classes.facts[index].delay += seconds


@subroutine
def gather(
    classes: Classes, index: int, frame: Frame, weights: np.ndarray, memory: float, decay: float
) -> None:
    """Add a frame to a class's sums, with `(freqs,)` weights.

    Each bin keeps its last `memory` units or so, however long ago they were. All keep the share `decay`.
    """
    u, s, sums = classes.covariances[index], frame.points, classes.sums[index]
    for f in range(len(weights)):
        form = u[0, f] - u[1, f] * s[0, f] - u[2, f] * s[1, f] - u[3, f] * s[2, f]
        own, scatter, kept = sums[f, 0], weights[f] / form, decay * (1 - weights[f] / memory)
        own[0], own[4] = kept * own[0] + scatter + 1e-9, kept * own[4] + weights[f] + 1e-9
        for part in range(3):
            own[1 + part] = kept * own[1 + part] + scatter * s[part, f] + 1e-30
    classes.facts[index].changed = True


@subroutine
def delay_error(classes: Classes, index: int, frame: Frame, weights: np.ndarray, inertia: float) -> float:
    """Return the seconds that a frame would add to a class's delay: a damped Newton step."""
    u, s, slope, curvature = classes.covariances[index], frame.points, f32(0), f32(0)
    for f in range(len(weights)):
        along, across = u[2, f] * s[1, f] + u[3, f] * s[2, f], u[2, f] * s[2, f] - u[3, f] * s[1, f]
        scatter = f32(f) * weights[f] / (u[0, f] - u[1, f] * s[0, f] - along)
        slope, curvature = slope + scatter * across, curvature + f32(f) * scatter * max(along, f32(0))
    damping = inertia * (SPEECH_BAND / classes.spacing) ** 2
    return np.float64(slope / (curvature + damping) / (2 * np.pi * classes.spacing))


@subroutine
def set_garbage(classes: Classes, diffuse_points: np.ndarray) -> None:
    """Give the garbage class the part of the decays' `(3, freqs)` covariance that has no delay."""
    sums = classes.sums[GARBAGE]
    for f in range(len(sums)):
        sums[f, 0, 0], sums[f, 0, 1], sums[f, 0, 2] = (
            1 + GARBAGE_LOADING,
            diffuse_points[0, f],
            diffuse_points[1, f],
        )
    classes.facts[GARBAGE].changed = True
