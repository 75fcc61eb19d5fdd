"""The life of a class: started from the candidate, joined with another, or ended."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import logit

from binsep.engine.hermitian import delayed
from binsep.online.loop.classes import CANDIDATE
from binsep.online.loop.frames import Loop
from binsep.online.loop.masks import NO_OUTPUT
from binsep.online.places import Position
from binsep.online.tuning import Tuning

PLAIN = 5.0  # log-odds that settle a question
NOISE = -3.0  # log-odds of speech below which a class gets no output
SAME_DELAY = 30e-6  # seconds: across such a move, a class keeps much of what it knew

Positions = tuple[Position, ...]  # at each pair of channels


@dataclass(eq=False)
class Source:
    """A class that is in use. Times are in seconds.

    Attributes:
        slot: Its index among the classes.
        positions, measured: Where it was, and for how long it had led then.
        heard: When it last led.
        spoken, surveyed: For how long it has led in all, and how much of that came before its last survey.
        dealt_with: The time up to which its segments are in somebody's memory, or are dropped.
        output: Where its sound goes.
        speech: The log-odds that it is speech.
        distinct: The best log-odds in any survey that no other class accounts for it.
        beliefs: By output, the log-odds that it is that person.
    """

    slot: int
    positions: Positions
    heard: float
    measured: float = 0.0
    spoken: float = 0.0
    surveyed: float = 0.0
    dealt_with: float = -np.inf
    output: int = NO_OUTPUT
    speech: float = 0.0
    distinct: float = -np.inf
    beliefs: dict[int, float] = field(default_factory=dict)

    @property
    def is_noise(self) -> bool:
        """Whether it is clearly no speech."""
        return self.speech < NOISE

    def note(self, speech: float, trust: float, distinct: float) -> None:
        """Take a survey's probability of speech. The sum is bounded, so that later ones can overturn it."""
        odds = self.speech + trust * logit(np.clip(speech, 1e-3, 1 - 1e-3))
        self.speech, self.distinct = float(np.clip(odds, -2 * PLAIN, 2 * PLAIN)), max(self.distinct, distinct)


def latest_by_output(sources: Iterable[Source]) -> dict[int, Source]:
    """Return the source that was last heard at each output."""
    return {each.output: each for each in sorted(sources, key=lambda each: each.heard) if not each.is_noise}


def positions_of(loops: Sequence[Loop], slot: int) -> Positions:
    """Return where a class is now."""
    return tuple(Position.of(loop.classes, slot) for loop in loops)


def start_class(loops: Sequence[Loop], slot: int, now: float, tuning: Tuning) -> Source:
    """Copy the candidate into a class, which starts with the largest weight of any."""
    for loop in loops:
        classes, facts = loop.classes, loop.classes.facts[slot]
        classes.sums[slot], classes.estimates[slot] = classes.sums[CANDIDATE], classes.estimates[CANDIDATE]
        facts["changed"], facts["delay"] = True, classes.facts["delay"][CANDIDATE]
        facts["strength"], facts["bandwidth"] = tuning.prior_strength, tuning.bandwidth
        loop.candidate.cross[:] = 0
    masks = loops[0].masks
    masks.used[slot], masks.turns[slot], masks.past[slot] = True, masks.turns.max(), masks.past.max(axis=0)
    return Source(slot, positions_of(loops, slot), now)


def absorb(loops: Sequence[Loop], kept: Source, gone: Source, tuning: Tuning) -> None:
    """Add one class to another, at the delay of the one that was heard last. The caller ends the first."""
    older, newer = sorted((kept, gone), key=lambda source: source.heard)
    for classes in (loop.classes for loop in loops):
        sums, facts = classes.sums, classes.facts
        seconds = facts["delay"][newer.slot] - facts["delay"][older.slot]
        moved = sums[older.slot].copy()
        moved[..., :4] = delayed(moved, np.arange(len(moved)) * classes.spacing, np.array([seconds]))
        share = tuning.kept + (1 - tuning.kept) * np.exp(-abs(seconds) / SAME_DELAY)
        sums[kept.slot] = share * moved + sums[newer.slot]
        classes.estimates[kept.slot] = classes.estimates[newer.slot]
        facts["delay"][kept.slot], facts["changed"][kept.slot] = facts["delay"][newer.slot], True
    masks = loops[0].masks
    masks.turns[kept.slot] += masks.turns[gone.slot]
    masks.past[kept.slot] += masks.past[gone.slot]
    # A young class's level is rough.
    both = zip(newer.positions, kept.positions, strict=True)
    kept.positions, kept.heard = tuple(new._replace(level=old.level) for new, old in both), newer.heard
    kept.spoken, kept.surveyed = kept.spoken + gone.spoken, kept.surveyed + gone.surveyed
    kept.speech, kept.distinct = max(kept.speech, gone.speech), max(kept.distinct, gone.distinct)
