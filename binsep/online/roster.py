"""Decide, between runs of the frame loop, which classes there are and whose output each goes to."""

from typing import NamedTuple

import numpy as np

from binsep.online.classes import ANYONE, NO_OUTPUT
from binsep.online.frames import Loop
from binsep.online.grid import Grid
from binsep.online.hypotheses import NOBODY
from binsep.online.places import Position, Scale
from binsep.online.sources import PLAIN, Source, absorb, start_class
from binsep.online.survey import Answer, Portrait
from binsep.online.tracking import NO_VOICE, Measurement, Tracker
from binsep.online.tuning import Tuning
from binsep.online.voices import voice_of

SEGMENT_SECONDS = 0.32
HEARD = 0.1  # a source's share of a segment's onsets, above which it is heard then
PAUSE = 1.0  # seconds without a segment, after which a class may be someone else's
LEADING = 0.3  # the share of a tick that a class must lead to be heard in it
YOUNG = 0.3  # seconds of leading, before which a class's place is rough
FIRST_SURVEY, NEXT_SURVEY, LATE_SURVEY = 0.3, 0.5, 8.0  # seconds of leading before each
BESIDE = 0.25  # of a place: about 15 degrees at a head
ROOMY = 0.97  # the length of a class's mean point, under which it is heard in a room


class Person(NamedTuple):
    """Someone who has an output: where they were last heard, and when."""

    position: Position
    heard: float


class Roster:
    """The classes of a frame loop, and the people behind them.

    Attributes:
        people: By output. The dictionary is replaced, and never changed.
    """

    def __init__(self, grid: Grid, loop: Loop, tuning: Tuning) -> None:
        self._loop, self._tuning, self._frequencies = loop, tuning, grid.frequencies
        self._outputs, self._slots = len(loop.outputs.pending), len(loop.tallies.sums)
        self._tracker, self._scale = Tracker(self._outputs, self._slots, tuning), Scale()
        self._sources: list[Source] = []
        self._now = 0.0
        self.people: dict[int, Person] = {}

    def tick(self, now: float) -> None:
        """Read what the frame loop has noted since the last tick."""
        seconds, self._now = now - self._now, now
        tallies = self._loop.tallies.sums.tolist()
        for source in self._sources.copy():
            if source in self._sources:
                self._listen(source, seconds, *tallies[source.slot])
        if self._loop.scout.evidence[0] > self._tuning.evidence_needed:
            self._start()
        self._update_people()

    def to_survey(self, since: float) -> list[Source]:
        """Return the sources that were heard since a time, if any of them is due for a survey."""

        def is_due(source: Source) -> bool:
            wait = LATE_SURVEY if source.speech > PLAIN else NEXT_SURVEY if source.surveyed else FIRST_SURVEY
            return source.spoken - source.surveyed > wait

        heard = [source for source in self._sources if source.heard > since]
        if not any(map(is_due, heard)):
            return []
        for source in heard:
            source.surveyed = source.spoken
        return heard

    def absent(self, present: list[Source]) -> dict[Source, Portrait]:
        """Return the other sources that have a portrait."""
        return {each: each.portrait for each in self._sources if each.portrait and each not in present}

    def judge(self, present: list[Source], absent: dict[Source, Portrait], answer: Answer) -> None:
        """Take a survey's answer."""
        portraits = dict(zip(present, answer.portraits, strict=True)) | absent
        for source, same in zip(present, answer.same.tolist(), strict=True):
            if source not in self._sources:
                continue
            source.note(own := portraits[source])
            for (other, theirs), odds in zip(portraits.items(), same, strict=True):
                if other in self._sources:
                    source.compare(other, odds, min(own.activity, theirs.activity))
            if self._leader(source):
                self._disown(source)
            self._route(source)
        for source in present:
            if source in self._sources and self._is_double(source):
                self._disown(source)
                self._end(source)
        self._tidy()

    def _is_double(self, source: Source) -> bool:
        """Return whether a source has never been distinct, and lies beside one that is and has said more."""
        bar, place = self._tuning.distinct, self._place(source)
        return source.distinct < bar and any(
            other.distinct > bar and other.spoken > source.spoken and abs(self._place(other) - place) < BESIDE
            for other in self._sources
        )

    def _leader(self, source: Source) -> Source | None:
        """Return the source whose output this one shares, since they are surely one person."""
        kin = [other for other, odds in source.kinship.items() if odds > self._tuning.kinship]
        return next((other for other in kin if self._tracker.track_of(other.slot) != NOBODY), None)

    def _disown(self, source: Source) -> None:
        """Take a source from its track. If it was the only one there, that was no person."""
        track = self._tracker.track_of(source.slot)
        self._tracker.release(source.slot)
        if all(self._tracker.track_of(other.slot) != track for other in self._sources):
            self.people = {output: person for output, person in self.people.items() if output != track}

    def _listen(self, source: Source, seconds: float, led: float, onsets: float, spoken: float) -> None:
        """Note that a source was heard, close its segment if that is due, or end it if it came to nothing."""
        now, tuning, more = self._now, self._tuning, spoken - source.tallied
        source.spoken, source.tallied = source.spoken + more, spoken
        if more > LEADING * seconds:
            source.heard = now
        if source.spoken < YOUNG and now - source.heard > 0.5 + 20 * source.spoken:
            self._end(source)
            self._tidy()
            return
        is_first = now - source.measured > PAUSE and led > tuning.first_mass
        is_due = is_first or now - source.opened >= SEGMENT_SECONDS
        if is_due or led < 0.02 * tuning.least_mass:
            self._loop.tallies.sums[source.slot], source.opened, source.tallied = 0, now, 0.0
        if is_first or (is_due and led > max(tuning.least_mass, HEARD * onsets)):
            self._measure(source, led / onsets, is_whole=not is_first)

    def _measure(self, source: Source, share: float, *, is_whole: bool) -> None:
        """Give the tracker a source's segment, in which it led that share of the onsets."""
        tuning, tallies, slot = self._tuning, self._loop.tallies, source.slot
        source.position, source.measured = Position.of(self._loop.classes, slot), self._now
        if source.is_noise or self._is_faulty(source) or self._leader(source):
            return
        self._rescale()
        clearness = min(share / 0.5, 1)
        is_clear = is_whole and clearness > 0.5
        voice = (
            voice_of(tallies.spectra[slot], tallies.leads[slot], self._frequencies) if is_clear else NO_VOICE
        )
        error = tuning.place_error / clearness * (1 if is_whole else 1.5)
        clutter = min(tuning.clutter / clearness**4, 0.5)
        affinities = {other.slot: tuning.affinity * odds for other, odds in source.kinship.items()}
        self._tracker.add(
            Measurement(self._now, slot, self._place(source), error, clutter, voice), affinities
        )
        self._route(source)
        self._join(source)
        self._tidy()

    def _place(self, source: Source) -> float:
        return self._scale.place(source.position)

    def _rescale(self) -> None:
        old = np.array([self._place(source) for source in self._sources])
        voices = [s.position for s in self._sources if s.speech >= 0 and s.spoken > YOUNG]
        self._scale = self._scale.updated(
            self._loop.classes, voices + [each.position for each in self.people.values()]
        )
        self._tracker.remap(old, np.array([self._place(source) for source in self._sources]))

    def _is_faulty(self, source: Source) -> bool:
        """Return whether a source is in one channel alone, though people are heard in a room: one is dead."""
        return source.position.one_sided and any(
            np.hypot(each.position.across, each.position.along) < ROOMY and not each.position.one_sided
            for each in self.people.values()
        )

    def _route(self, source: Source) -> None:
        """Send a source to the output of its track, or else of the likeliest one, which may be free."""
        output = self._tracker.track_of(source.slot)
        if source.is_noise:
            self._tracker.release(source.slot)
            output = NO_OUTPUT
        elif output == NOBODY:
            error = 1.5 * self._tuning.place_error
            output = self._tracker.guess(Measurement(self._now, source.slot, self._place(source), error))
        self._loop.classes.facts["output"][source.slot] = output

    def _output(self, source: Source) -> int:
        return int(self._loop.classes.facts["output"][source.slot])

    def _join(self, source: Source) -> None:
        """Make one class of a source and another that has the same output and nearly the same place."""
        for other in self._sources:
            if other is source or self._output(other) != self._output(source):
                continue
            smaller, larger = sorted((source, other), key=lambda each: each.spoken)
            reach = self._tuning.same_place * (1 if smaller.spoken > YOUNG else 0.3)
            if abs(self._place(source) - self._place(other)) < reach:
                absorb(self._loop, larger, smaller, self._tuning)
                self._end(smaller)
                return

    def _start(self) -> None:
        """Make a class of the scout. If there is no room, the source that is least missed gives way."""
        self._loop.scout.evidence[0] = 0
        if len(self._sources) == self._slots - 1:
            latest = {self._output(each): each for each in sorted(self._sources, key=lambda s: s.heard)}
            needed = [source for output, source in latest.items() if output in self.people]
            self._end(min((s for s in self._sources if s not in needed), key=lambda source: source.heard))
        slot = min(set(range(self._slots)) - {ANYONE, *(source.slot for source in self._sources)})
        source = start_class(self._loop, slot, self._now, self._tuning)
        self._sources.append(source)
        self._route(source)
        self._join(source)
        self._tidy()

    def _end(self, source: Source) -> None:
        self._sources.remove(source)
        for other in self._sources:
            other.kinship.pop(source, None)
        self._tracker.release(source.slot)
        self._loop.classes.facts["used"][source.slot] = False

    def _tidy(self) -> None:
        """End the tracks that are nobody's, and send each source where the tracker now has it."""
        facts, places = self._loop.classes.facts, self._tracker.places
        tracks = {source: self._tracker.track_of(source.slot) for source in self._sources}
        self.people = {output: person for output, person in self.people.items() if output in places}
        for track in places.keys() - self.people.keys() - set(tracks.values()):
            self._tracker.vacate(track)
            del places[track]
        for source, track in tracks.items():
            if places and self._now - source.measured > PAUSE and track != NOBODY:
                place = self._place(source)
                track = min(places, key=lambda each: abs(places[each] - place) - 0.05 * (each == track))
            if track != NOBODY:
                facts["output"][source.slot] = track
        for source in self._sources:
            if (leader := self._leader(source)) and not source.is_noise:
                facts["output"][source.slot] = facts["output"][leader.slot]
        facts["used"][ANYONE] = all(source.is_noise for source in self._sources)

    def _update_people(self) -> None:
        people = self.people.copy()
        for source in self._sources:
            track = self._tracker.track_of(source.slot)
            if track in people:
                if source.heard >= people[track].heard and self._output(source) == track:
                    position = source.position if source.spoken > YOUNG else people[track].position
                    people[track] = Person(position, source.heard)
            elif track != NOBODY and source.speech > 0:
                people[track] = Person(source.position, source.heard)
        self.people = people
