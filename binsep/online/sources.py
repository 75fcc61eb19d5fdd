"""The life of a class: started from the scout, joined with another, or ended."""

from dataclasses import dataclass, field

import numpy as np

from binsep.engine.hermitian import delayed
from binsep.online.classes import SCOUT
from binsep.online.frames import Loop
from binsep.online.places import Position
from binsep.online.survey import Portrait
from binsep.online.tuning import Tuning

PLAIN = 5.0  # log-odds that settle a question
FULL_ACTIVITY = 10.0  # frames of a survey from which its answer counts by half
NOISE = -3.0  # log-odds of speech below which a class gets no output
SAME_DELAY = 30e-6  # seconds: across such a move, a class keeps much of what it knew


@dataclass(eq=False)
class Source:
    """A class that is in use. Times are in seconds.

    Attributes:
        slot: Its index among the classes.
        position: As last measured.
        heard, opened, measured: When it last led, when its open segment began, and when it last had one.
        spoken, surveyed: For how long it has led in all, and how much of that came before its last survey.
        speech: The log-odds that it is speech.
        distinct: The best log-odds in any survey that no other class accounts for it.
        tallied: The part of `spoken` that is in its open segment.
        kinship: The log-odds that it is a part of each source that has spoken more, as a reflection is.
        portrait: From its latest survey that heard much speech of it.
    """

    slot: int
    position: Position
    heard: float
    opened: float
    measured: float = -np.inf
    spoken: float = 0.0
    surveyed: float = 0.0
    speech: float = 0.0
    distinct: float = -np.inf
    tallied: float = 0.0
    kinship: dict["Source", float] = field(default_factory=dict)
    portrait: Portrait | None = None

    @property
    def is_noise(self) -> bool:
        """Whether it is clearly no speech."""
        return self.speech < NOISE

    def note(self, portrait: Portrait) -> None:
        """Take what a survey heard of it."""
        self.speech = _added(self.speech, portrait.speech, portrait.activity)
        self.distinct = max(self.distinct, portrait.distinct)
        if portrait.speech > 0 and (not self.portrait or portrait.activity > self.portrait.activity / 2):
            self.portrait = portrait

    def compare(self, other: "Source", odds: float, activity: float) -> None:
        """Take a survey's log-odds that it and another are one person, which rest on so many frames."""
        if other.spoken > self.spoken and self not in other.kinship:
            self.kinship[other] = _added(self.kinship.get(other, 0), odds, activity)


def _added(total: float, odds: float, activity: float) -> float:
    """Return log-odds with more added. They are bounded, so that later surveys can overturn them."""
    return min(max(total + odds * activity / (activity + FULL_ACTIVITY), -2 * PLAIN), 2 * PLAIN)


def start_class(loop: Loop, slot: int, now: float, tuning: Tuning) -> Source:
    """Copy the scout into a class, which starts with the largest weight of any."""
    classes, masks = loop.classes, loop.masks
    classes.sums[slot], classes.estimates[slot] = classes.sums[SCOUT], classes.estimates[SCOUT]
    facts = classes.facts[slot]
    facts["used"], facts["changed"], facts["delay"] = True, True, classes.facts["delay"][SCOUT]
    facts["strength"], facts["bandwidth"] = tuning.prior_strength, tuning.bandwidth
    masks.turns[slot], masks.past[slot] = masks.turns.max(), masks.past.max(axis=0)
    loop.scout.cross[:] = loop.tallies.sums[slot] = loop.tallies.leads[slot] = 0
    return Source(slot, Position.of(classes, slot), now, now)


def absorb(loop: Loop, kept: Source, gone: Source, tuning: Tuning) -> None:
    """Add one class to another, at the delay of the one that was heard last. The caller ends the first."""
    sums, facts, masks = loop.classes.sums, loop.classes.facts, loop.masks
    older, newer = sorted((kept, gone), key=lambda source: source.heard)
    seconds = facts["delay"][newer.slot] - facts["delay"][older.slot]
    moved = sums[older.slot].copy()
    moved[..., :4] = delayed(moved, np.arange(len(moved)) * loop.classes.spacing, np.array([seconds]))
    share = tuning.kept + (1 - tuning.kept) * np.exp(-abs(seconds) / SAME_DELAY)
    sums[kept.slot] = share * moved + sums[newer.slot]
    loop.classes.estimates[kept.slot] = loop.classes.estimates[newer.slot]
    facts["delay"][kept.slot], facts["changed"][kept.slot] = facts["delay"][newer.slot], True
    masks.turns[kept.slot] += masks.turns[gone.slot]
    masks.past[kept.slot] += masks.past[gone.slot]
    kept.position = newer.position._replace(level=kept.position.level)  # a young class's level is rough
    kept.heard, kept.measured = newer.heard, max(kept.measured, gone.measured)
    kept.spoken, kept.surveyed = kept.spoken + gone.spoken, kept.surveyed + gone.surveyed
    kept.speech, kept.distinct = max(kept.speech, gone.speech), max(kept.distinct, gone.distinct)
