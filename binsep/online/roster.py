"""Decide, between runs of the frame loop, which classes there are. A new one's place suggests its output."""

from collections.abc import Sequence

from binsep.online.loop.classes import ANYONE
from binsep.online.loop.frames import Loop
from binsep.online.loop.masks import NO_OUTPUT
from binsep.online.people import People
from binsep.online.places import Scale
from binsep.online.sources import Positions, Source, absorb, latest_by_output, positions_of, start_class
from binsep.online.survey import Answer
from binsep.online.tuning import Tuning

LEADING = 0.3  # the share of a tick that a class must lead to be heard in it
YOUNG = 0.3  # seconds of leading, before which a class's place is rough
MEASURED = 0.12  # seconds of leading between two looks at its place
BESIDE = 0.25  # of a place: about 15 degrees at a head


class Roster:
    """The classes of the frame loops, and the people behind them."""

    def __init__(self, loops: Sequence[Loop], tuning: Tuning) -> None:
        self._loops, self._masks, self._tuning = loops, loops[0].masks, tuning
        self._scales, self._now = [Scale()] * len(loops), 0.0
        self.sources: list[Source] = []
        self.people = People(len(loops[0].outputs.pending), tuning, self._gap)

    def tick(self, now: float) -> None:
        """Read what the frame loop has noted since the last tick."""
        seconds, self._now, led = now - self._now, now, self._masks.led.tolist()
        self._masks.led[:] = 0
        for source in self.sources.copy():
            if source in self.sources:
                self._listen(source, led[source.slot], seconds)
        if (evidence := self._loops[0].candidate.evidence)[0] > self._tuning.evidence_needed:
            evidence[0] = 0
            self._start()
        self._publish()

    def judge(self, surveyed: list[Source], answer: Answer) -> None:
        """Take the answer of a survey of those sources."""
        still_there = [source if source in self.sources else None for source in surveyed]
        self.people.judge(still_there, self.sources, answer, self._now)
        for source in surveyed:
            if source in self.sources and self._is_double(source):
                self._end(source)
            elif source in self.sources and not source.is_noise:
                source.output = self._guess(source) if source.output == NO_OUTPUT else source.output
                self._join(source)
        self._publish()

    def _listen(self, source: Source, led: float, seconds: float) -> None:
        """Note that a source led for a part of so many seconds, or end it if it came to nothing."""
        source.spoken += led
        if led > LEADING * seconds:
            source.heard = self._now
        if source.spoken < YOUNG and self._now - source.heard > 0.5 + 20 * source.spoken:
            self._end(source)
        elif source.spoken - source.measured > MEASURED:
            source.positions, source.measured = positions_of(self._loops, source.slot), source.spoken
            voices = [each.positions for each in self.sources if each.speech >= 0 and each.spoken > YOUNG]
            self._scales = [
                scale.updated(loop.classes, [own[loop.number] for own in voices])
                for scale, loop in zip(self._scales, self._loops, strict=True)
            ]
            if not source.beliefs and not source.is_noise:
                source.output = self._guess(source)
            self._join(source)

    def _gap(self, one: Positions, other: Positions) -> float:
        return max(map(Scale.gap, self._scales, one, other))

    def _guess(self, source: Source) -> int:
        """Return the output that was last heard at a source's place, or else a free one, or the nearest."""
        others = [each for each in self.sources if each is not source and not each.is_noise]
        gaps = {
            to: self._gap(source.positions, own.positions) for to, own in latest_by_output(others).items()
        }
        free = self.people.free(source, others)
        if free is not None:
            gaps[free] = self._tuning.reach
        return min(gaps, key=gaps.__getitem__, default=0)

    def _is_double(self, source: Source) -> bool:
        """Return whether a source has never been distinct, and lies beside one that is and has said more."""
        bar = self._tuning.distinct
        return source.distinct < bar and any(
            other.distinct > bar
            and other.spoken > source.spoken
            and self._gap(other.positions, source.positions) < BESIDE
            for other in self.sources
        )

    def _join(self, source: Source) -> None:
        """Make one class of a source and another that has the same output and nearly the same place."""
        for other in self.sources:
            if other is source or other.output != source.output:
                continue
            smaller, larger = sorted((source, other), key=lambda each: each.spoken)
            reach = self._tuning.same_place * (1 if smaller.spoken > YOUNG else 0.3)
            if self._gap(source.positions, other.positions) < reach:
                absorb(self._loops, larger, smaller, self._tuning)
                self._end(smaller)
                return

    def _start(self) -> None:
        """Make a class of the candidate. If there is no room, the source that is least missed gives way."""
        slots = set(range(len(self._masks.used) - 2)) - {ANYONE}
        if len(self.sources) == len(slots):
            needed = [own for to, own in latest_by_output(self.sources).items() if to in self.people.known]
            self._end(min((s for s in self.sources if s not in needed), key=lambda source: source.heard))
        slot = min(slots - {source.slot for source in self.sources})
        self.sources.append(source := start_class(self._loops, slot, self._now, self._tuning))
        source.output = self._guess(source)
        self._join(source)

    def _end(self, source: Source) -> None:
        self.sources.remove(source)
        self._masks.used[source.slot] = False

    def _publish(self) -> None:
        for source in self.sources:
            self._masks.outputs[source.slot] = source.output
        self._masks.used[ANYONE] = all(source.is_noise for source in self.sources)
        self.people.locate(self.sources)
