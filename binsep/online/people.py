"""Whose each class is: weigh the surveys' answers, and remember each person's voice and places."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from binsep.diarisation.segments import Segments
from binsep.online.loop.masks import NO_OUTPUT
from binsep.online.sources import Positions, Source
from binsep.online.survey import Answer
from binsep.online.tuning import Tuning
from binsep.online.voices import Voice

PLAIN = 5.0  # log-odds that settle a question
FULL_SAY = 1.0  # the weight of segments from which an answer counts by half
OPEN = 1.6  # seconds for which a segment's owner may still be revised
NEWCOMER = 2.0  # seconds of leading, up to which a class may take an output from somebody
IDLE = 10.0  # seconds of silence after which a person gives way to a newcomer, if no output is free
LONGEST_MEMORY = 120  # segments of each person


class Person(NamedTuple):
    """Where an output was last heard, and when."""

    positions: Positions
    heard: float


class People:
    """Those who have one of so many outputs. `gap` says how far apart two places are.

    Attributes:
        memories: Each one's pooled segments, by output.
        present: Each one's whereabouts, by output. The dictionary is replaced, and never changed.
        sounding: The same for every output that has a class, whether or not that is known to be a person.
    """

    def __init__(self, outputs: int, tuning: Tuning, gap: Callable[[Positions, Positions], float]) -> None:
        self._gap, self._arrivals = gap, dict[int, float]()
        self._outputs, self._tuning, self._kinship = outputs, tuning, dict[tuple[int, int], float]()
        self.memories: dict[int, Segments] = {}
        self.present: dict[int, Person] = {}
        self.sounding: dict[int, Person] = {}

    def free(self, source: Source, others: Sequence[Source]) -> int | None:
        """Return an output that no person and no other source has, and by choice the source's own."""
        free = set(range(self._outputs)) - {
            *self.memories,
            *(each.output for each in others if each is not source),
        }
        return source.output if source.output in free else min(free, default=None)

    def locate(self, sources: Sequence[Source]) -> None:
        """Note where each output is."""
        ordered = sorted((each for each in sources if not each.is_noise), key=lambda each: each.heard)
        self.sounding = {each.output: Person(each.positions, each.heard) for each in ordered}
        settled = {each.output: Person(each.positions, each.heard) for each in ordered if each.beliefs}
        known = self.present | settled
        self.present = {output: known[output] for output in self.memories if output in known}

    def judge(
        self, surveyed: Sequence[Source | None], sources: Sequence[Source], answer: Answer, now: float
    ) -> None:
        """Take the answer on the `surveyed` ones of the sources. Those that have ended since are None."""
        self.memories = dict(zip(self.memories, answer.memories, strict=True))
        segments, count, person = answer.segments, len(answer.segments), expit(answer.person)
        ages = segments.spans.max() - segments.spans[:, 1]
        says = segments.weights * segments.shares * np.exp(-ages / self._tuning.recency)
        # The network's log-odds that each person is each segment's, and each other person.
        rows = dict(zip(self.memories, answer.same[count:], strict=True))
        self._compare_people({output: own[count:] for output, own in rows.items()})
        odds = {output: own[:count] for output, own in rows.items()}
        for k in np.argsort(-np.bincount(segments.classes[:, 1], says, len(surveyed))):
            is_own = segments.classes[:, 1] == k
            if (source := surveyed[k]) is None or not is_own.any():
                continue
            say, talk = says * is_own, says * is_own * person + 1e-12
            speech = logit(np.clip(talk.sum() / say.sum(), 1e-3, 1 - 1e-3))
            source.speech = float(np.clip(source.speech + speech * _trust(say), -2 * PLAIN, 2 * PLAIN))
            source.distinct = max(source.distinct, answer.distinct[k])
            voice = Voice.of(segments[is_own])
            by_place = {
                to: own @ talk / talk.sum() + self._nearness(source, to, now) for to, own in odds.items()
            }
            found = {to: self._odds(own, voice, to) for to, own in by_place.items()}
            self._route(source, found, _trust(talk))
            is_due = is_own & (ages > OPEN)
            if self._is_new(source, voice) and (to := self._room_for(source, sources, now)) is not None:
                source.output, source.beliefs[to], is_due = to, PLAIN / 2, is_own
                self.present = self.present | {to: Person(source.positions, source.heard)}
                self._arrivals[to] = now
                odds[to] = answer.same[:count, :count] @ talk / talk.sum()
                self.memories[to] = segments[talk >= 0.2 * talk.max()]
            elif found.get(source.output, -np.inf) >= max([self._tuning.certain, *found.values()]):
                self._remember(source.output, segments[is_due & (person > 0.5)])
            source.dealt_with = segments.spans[is_due].max(initial=source.dealt_with)
        self._merge(sources)

    def _nearness(self, source: Source, output: int, now: float) -> float:
        """Return log-odds for a source's lying where an output was last heard, since people move slowly."""
        if output not in self.present:
            return 0.0
        (positions, heard), tuning = self.present[output], self._tuning
        spread = tuning.sway * (1 + max(now - heard, 0) / tuning.restlessness) ** 0.5
        return (
            tuning.nearness - min(self._gap(source.positions, positions) / spread, tuning.farthest) ** 2 / 2
        )

    def _odds(self, by_place: float, voice: Voice, output: int) -> float:
        """Return the log-odds that a voice is an output's.

        The pair network goes mostly by place, which two people can exchange. So that evidence is bounded.
        So is that of voice, since two can sound alike.
        """
        bounded = self._tuning.surest * np.tanh(by_place / self._tuning.surest)
        return float(
            bounded + min(voice.odds(Voice.of(self.memories[output]), self._tuning), self._tuning.likest)
        )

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
        bar = -self._tuning.stranger if source.output in self.memories else self._tuning.familiar
        is_stranger = max(source.beliefs.values(), default=-np.inf) < bar
        return is_stranger and source.speech > 1 and source.distinct > 0 and voice.size > FULL_SAY

    def _room_for(self, source: Source, sources: Sequence[Source], now: float) -> int | None:
        """Return a free output, or that of the person who has been idle longest, who is then forgotten."""
        trusted = [each for each in sources if each.output in self.memories]
        output = self.free(source, sources)
        output = self.free(source, trusted) if output is None else output
        if output is None and source.spoken < NEWCOMER:
            output = min(self.present, key=lambda each: self.present[each].heard)
            if now - self.present[output].heard < IDLE:
                return None
            self._forget(output, sources)
        return output

    def _remember(self, output: int, segments: Segments) -> None:
        memory = Segments.joined([self.memories[output], segments])
        kept = np.float32(min(LONGEST_MEMORY / memory.sizes.sum(), 1))
        self.memories[output] = replace(
            memory,
            vectors=tuple(kept * own for own in memory.vectors),
            amounts=np.maximum(kept * memory.amounts, 1e-6),
            sizes=np.maximum(kept * memory.sizes, 1),
        )

    def _compare_people(self, between: dict[int, np.ndarray]) -> None:
        for (_, one), (column, other) in combinations(enumerate(between), 2):
            odds = between[one][column]
            # Somebody who has moved is no longer heard at the old place.
            if self.present[one].heard < self._arrivals[other] + OPEN / 2 and odds > -1:
                odds += Voice.of(self.memories[other]).odds(Voice.of(self.memories[one]), self._tuning)
            self._kinship[one, other] = (self._kinship.get((one, other), 0.0) + odds) / 2

    def _merge(self, sources: Sequence[Source]) -> None:
        """Give two people whom the surveys keep taking for one the output of the first."""
        for (one, other), kinship in self._kinship.copy().items():
            if kinship > self._tuning.kinship and (one, other) in self._kinship:
                self.memories[one] = Segments.joined([self.memories[one], self.memories[other]])
                for source in sources:
                    source.output = one if source.output == other else source.output
                    source.beliefs[one] = max(source.beliefs.get(k, -PLAIN) for k in (one, other))
                self._forget(other, sources)

    def _forget(self, output: int, sources: Sequence[Source]) -> None:
        del self.memories[output]
        self._kinship = {two: odds for two, odds in self._kinship.items() if output not in two}
        for source in sources:
            source.beliefs.pop(output, None)


def _trust(weights: np.ndarray) -> float:
    return float(weights.sum() / (weights.sum() + FULL_SAY))
