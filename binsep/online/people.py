"""Whose each class is: weigh the surveys' answers, and remember each person's voice and places."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from binsep.diarisation.segments import Segments
from binsep.online.loop.masks import NO_OUTPUT
from binsep.online.sources import PLAIN, Positions, Source, latest_by_output
from binsep.online.survey import Answer
from binsep.online.tuning import Tuning
from binsep.online.voices import Voice

FULL_SAY = 1.0  # the weight of segments from which an answer counts by half
OPEN = 1.6  # seconds for which a segment's owner may still be revised
AT_ONCE = 0.5  # seconds within which two classes are heard together
NEWCOMER = 2.0  # seconds of leading, up to which a class may take an output from somebody
IDLE = 10.0  # seconds of silence after which a person gives way to a newcomer, if no output is free
HARDLY, LONGEST_MEMORY = 10, 120  # segments of a person


class Place(NamedTuple):
    """Where an output was last heard, and when."""

    positions: Positions
    heard: float


@dataclass
class Person:
    """Someone's pooled segments, the second at which they were first known, and their whereabouts."""

    memory: Segments
    arrived: float
    place: Place


class People:
    """Those who have one of so many outputs. `gap` says how far apart two places are.

    Attributes:
        known: By output.
        sounding: The place of every output that has a class, whether or not that is known to be a person.
    """

    def __init__(self, outputs: int, tuning: Tuning, gap: Callable[[Positions, Positions], float]) -> None:
        self._outputs, self._tuning, self._gap = outputs, tuning, gap
        # The log-odds that two are one: the network's, and all.
        self._kinship = dict[tuple[int, int], np.ndarray]()
        self.known: dict[int, Person] = {}
        self.sounding: dict[int, Place] = {}

    @property
    def present(self) -> dict[int, Place]:
        """Each person's whereabouts. Any thread may read it."""
        return {output: person.place for output, person in self.known.copy().items()}

    def free(self, source: Source, others: Sequence[Source]) -> int | None:
        """Return an output that no person and no other source has, and by choice the source's own."""
        free = set(range(self._outputs)) - {
            *self.known,
            *(each.output for each in others if each is not source),
        }
        return source.output if source.output in free else min(free, default=None)

    def locate(self, sources: Sequence[Source]) -> None:
        """Note where each output is."""
        self.sounding = {to: Place(own.positions, own.heard) for to, own in latest_by_output(sources).items()}
        for output, own in latest_by_output(filter(self._belongs, sources)).items():
            self.known[output].place = Place(own.positions, own.heard)

    def judge(
        self, surveyed: Sequence[Source | None], sources: Sequence[Source], answer: Answer, now: float
    ) -> None:
        """Take the answer on the `surveyed` ones of the sources. Those that have ended since are None."""
        for person, memory in zip(self.known.values(), answer.memories, strict=True):
            person.memory = memory
        count = len(answer.segments)
        # The network's log-odds that each person is each segment's, and each other person.
        rows = dict(zip(self.known, answer.same[count:], strict=True))
        odds = {output: own[:count] for output, own in rows.items()}
        segments, classes = answer.segments, answer.segments.classes[:, 1]
        ages = segments.spans.max() - segments.spans[:, 1]
        says = segments.weights * segments.shares * np.exp(-ages / self._tuning.recency)
        outputs = np.array([source.output if source else NO_OUTPUT for source in surveyed])[classes]
        self._compare(
            {to: own[count:] for to, own in rows.items()}, {to: segments[outputs == to] for to in rows}
        )
        for k in np.argsort(-np.bincount(classes, says, len(surveyed))):
            if (source := surveyed[k]) is None or not (is_own := classes == k).any():
                continue
            talk, voice = says * is_own * expit(answer.person) + 1e-12, Voice.of(segments[is_own])
            source.note(talk.sum() / (says @ is_own), _trust(says * is_own), answer.distinct[k])
            found = {
                to: self._odds(source, voice, to, own @ talk / talk.sum(), now) for to, own in odds.items()
            }
            self._route(source, found, _trust(talk))
            is_due = is_own & (ages > OPEN)
            if self._is_new(source, voice) and (to := self._room_for(source, sources, now)) is not None:
                self._admit(source, to, segments[talk >= 0.2 * talk.max()], now)
                odds[to], is_due = answer.same[:count, :count] @ talk / talk.sum(), is_own
            elif found.get(source.output, -np.inf) >= max([self._tuning.certain, *found.values()]):
                self._remember(source.output, segments[is_due & (answer.person > 0)])
            source.dealt_with = segments.spans[is_due].max(initial=source.dealt_with)
        self._merge(sources, now)

    def _belongs(self, source: Source) -> bool:
        return source.beliefs.get(source.output, 0) > self._tuning.familiar

    def _odds(self, source: Source, voice: Voice, output: int, network: float, now: float) -> float:
        """Return the log-odds that a source is an output's, given the pair network's.

        Nearness to where that output was last heard is added, since people move slowly. The sum is bounded,
        since two can exchange places. So is the evidence of voice, since two can sound alike.
        """
        (positions, heard), tuning = self.known[output].place, self._tuning
        spread = tuning.sway * (1 + max(now - heard, 0) / tuning.restlessness) ** 0.5
        gap = self._gap(source.positions, positions)
        if source.output == output and self._belongs(source):
            gap = 0.0
        elif gap > tuning.reach and heard < now - AT_ONCE:
            # The network readily takes two who speak in turn for one who has moved.
            network = min(network, max(network - tuning.moving, 0))
        deviations = min(gap / spread, tuning.farthest)
        by_place = tuning.surest * np.tanh((network + tuning.nearness - deviations**2 / 2) / tuning.surest)
        return float(by_place + min(voice.odds(Voice.of(self.known[output].memory), tuning), tuning.likest))

    def _route(self, source: Source, found: dict[int, float], trust: float) -> None:
        """Move a source's beliefs towards what was found, and send it to the likeliest person."""
        tuning, step = self._tuning, 1 - np.exp(-trust / self._tuning.belief_memory)
        for output, odds in found.items():
            before = source.beliefs.get(output, odds * trust)
            source.beliefs[output] = before + step * (odds - before)
        merits = {to: odds + tuning.loyalty * (to == source.output) for to, odds in source.beliefs.items()}
        best = max(merits, key=merits.__getitem__, default=source.output)
        if source.is_noise:
            source.output = NO_OUTPUT
        elif source.output in merits or merits.get(best, -np.inf) > tuning.familiar:
            source.output = best

    def _is_new(self, source: Source, voice: Voice) -> bool:
        # One whom place has put with somebody is given the benefit of the doubt.
        bar = -self._tuning.stranger if source.output in self.known else self._tuning.familiar
        is_stranger = max(source.beliefs.values(), default=-np.inf) < bar
        return is_stranger and source.speech > 1 and source.distinct > 0 and voice.size > FULL_SAY

    def _room_for(self, source: Source, sources: Sequence[Source], now: float) -> int | None:
        """Return a free output, or that of the person who has been idle longest, who is then forgotten."""
        trusted = [each for each in sources if each.output in self.known]
        output = self.free(source, sources)
        output = self.free(source, trusted) if output is None else output
        if output is None and source.spoken < NEWCOMER:
            output = min(self.known, key=lambda each: self.known[each].place.heard)
            if now - self.known[output].place.heard < IDLE:
                return None
            self._forget(output, sources)
        return output

    def _admit(self, source: Source, output: int, segments: Segments, now: float) -> None:
        source.output, source.beliefs[output] = output, PLAIN / 2
        self.known[output] = Person(segments, now, Place(source.positions, source.heard))

    def _remember(self, output: int, segments: Segments) -> None:
        memory = Segments.joined([self.known[output].memory, segments])
        kept = np.float32(min(LONGEST_MEMORY / memory.sizes.sum(), 1))
        self.known[output].memory = replace(
            memory,
            vectors=tuple(kept * own for own in memory.vectors),
            amounts=np.maximum(kept * memory.amounts, 1e-6),
            sizes=np.maximum(kept * memory.sizes, 1),
        )

    def _compare(self, between: dict[int, np.ndarray], lately: dict[int, Segments]) -> None:
        """Update the odds that two people are one, given the network's and each one's newest segments."""
        for (_, one), (column, later) in combinations(enumerate(between), 2):
            first, second = self.known[one].place, self.known[later].place
            odds = between[one][column]
            # Someone who has moved is no longer heard at the old place, and only their voice can show it.
            is_far = self._gap(first.positions, second.positions) > self._tuning.reach
            if is_far and first.heard < self.known[later].arrived + OPEN / 2:
                voice = Voice.of(Segments.joined([self.known[later].memory, lately[later]]))
                odds = min(odds, self._tuning.moved) + voice.odds(
                    Voice.of(self.known[one].memory), self._tuning
                )
            self._kinship[one, later] = (
                self._kinship.get((one, later), 0.0) + np.array([between[one][column], odds])
            ) / 2

    def _merge(self, sources: Sequence[Source], now: float) -> None:
        """Give two people whom the surveys keep taking for one the output of the first.

        One who has hardly spoken, has fallen silent and may well be another is only forgotten.
        """
        for two, (network, kinship) in self._kinship.copy().items():
            if two not in self._kinship:
                continue
            (one, later), lesser = two, min(two, key=lambda each: self.known[each].memory.sizes.sum())
            is_slight = (
                self.known[lesser].memory.sizes.sum() < HARDLY
                and now - self.known[lesser].place.heard > IDLE / 2
            )
            if kinship > self._tuning.kinship:
                self.known[one].memory = Segments.joined([self.known[one].memory, self.known[later].memory])
                for source in sources:
                    source.output = one if source.output == later else source.output
                    source.beliefs[one] = max(source.beliefs.get(each, -PLAIN) for each in two)
                self._forget(later, sources)
            elif is_slight and network > self._tuning.doubtful:
                self._forget(lesser, sources)

    def _forget(self, output: int, sources: Sequence[Source]) -> None:
        del self.known[output]
        self._kinship = {two: odds for two, odds in self._kinship.items() if output not in two}
        for source in sources:
            source.beliefs.pop(output, None)


def _trust(weights: np.ndarray) -> float:
    return float(weights.sum() / (weights.sum() + FULL_SAY))
