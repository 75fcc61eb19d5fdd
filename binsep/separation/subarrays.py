"""`auto` for microphones that are absent at times, as when a recorder starts late or a track is muted.

A missing channel would pass for a change of everyone's place. So each subarray is diarised as a recording of
its own, over the time in which it is whole, and separates the moments that no wider one can. The talkers of
the first are known turns for the next, which keeps each person in one output.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from binsep.audio.faults.spans import bridged, within
from binsep.diarisation.diariser import Finding
from binsep.diarisation.result import Diarisation, Track
from binsep.diarisation.turns import FILTERED
from binsep.results import Talkers, Turn
from binsep.separation import heard
from binsep.separation.auto import Auto
from binsep.separation.chunks import CHUNK_SECONDS
from binsep.separation.enhancement import Enhancement
from binsep.separation.methods import Method
from binsep.separation.presence import Presence
from binsep.separation.separator import Separated, own_spectra, prepare_sounding, renumbered, survey_chunk
from binsep.support.limits import MAX_SOURCES

GAP = 0.5  # seconds between two frames, within which a survey has no break
LINKING_CHUNKS = 12  # the fewest in which a later subarray is surveyed, so that it hears everyone
LEAST_KNOWN = 0.5  # seconds of turns that name a talker
NEWCOMER = 0.5  # the most of a new talker's time that earlier subarrays may have heard


class _Survey(NamedTuple):
    """A subarray's findings, and the `(spans, 2)` seconds that they are of."""

    findings: list[Finding]
    spans: np.ndarray

    def holds(self, spans: np.ndarray) -> np.ndarray:
        """Return which of `(spans, 2)` seconds it has heard, at least in part."""
        return within(self.spans, spans.mean(axis=1), np.diff(spans)[:, 0] / 2)


@dataclass(frozen=True)
class SubarrayAuto:
    """`auto` on each of the subarrays of a `presence`, as a `Surveyor`."""

    auto: Auto
    presence: Presence
    survey_window: ClassVar[float] = Auto.survey_window

    @property
    def method(self) -> Method:
        """The options that were given."""
        return self.auto.method

    def given(self, count: int | None, turns: tuple[Turn, ...]) -> Self:
        """See `Auto`."""
        return replace(self, auto=self.auto.given(count, turns))

    def survey(
        self, chunk: int, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray, scale: float
    ) -> list[tuple[list[Finding], np.ndarray]]:
        """Return each subarray's finding in a chunk, if it needs one, and the seconds that it has heard."""
        presence, serving, found = self.presence, self.presence.serving(times), []
        for index, (channels, whole) in enumerate(
            zip(presence.subarrays, presence.whole(times), strict=True)
        ):
            whole &= not index or index in serving or chunk % self._strides[index] == 0
            own, level = own_spectra(spectra, channels, whole)
            findings = survey_chunk(self.auto, chunk, own, frequencies, times, scale * level)
            found.append((findings, times[whole]))
        return found

    @cached_property
    def _strides(self) -> np.ndarray:
        """Chunks from one to the next that a subarray surveys only to hear those whom the others hear."""
        times = np.arange(0, self.presence.seconds, 1.0)
        serves = np.arange(len(self.presence.subarrays))[:, None] == self.presence.serving(times)
        wanted = np.maximum(serves.sum(axis=1), LINKING_CHUNKS * CHUNK_SECONDS)
        return np.maximum(self.presence.whole(times).sum(axis=1) // wanted, 1)

    def conclude(self, findings: list[list[tuple[list[Finding], np.ndarray]]]) -> "SubarrayOutputs":
        """Diarise one subarray after the other."""
        surveys = [
            _Survey(
                [finding for chunk in findings for finding in chunk[index][0]],
                bridged(np.hstack([[], *(chunk[index][1] for chunk in findings)])[:, None] + [0, 0], GAP),
            )
            for index in range(len(self.presence.subarrays))
        ]
        labelled = [heard.spans_in(self.method.turns, k) for k in {turn.source for turn in self.method.turns}]
        # Whoever is labelled only where the first subarray is not whole would get a second, unnamed track.
        order = np.argsort([-sum(one.holds(own).any() for own in labelled) for one in surveys], kind="stable")
        surveys, subarrays = (
            [values[index] for index in order] for values in (surveys, self.presence.subarrays)
        )
        chain = replace(self, presence=replace(self.presence, subarrays=subarrays))._chain
        # A subarray that misses part of the time may hold fewer people than there are.
        wanted = self.method.n_sources
        if wanted and len(surveys) > 1 and (found := chain(surveys, None)).count == wanted:
            return found
        return chain(surveys, wanted)

    def _chain(self, surveys: list[_Survey], count: int | None) -> "SubarrayOutputs":
        """Diarise the subarrays in order, each guided by those before it."""
        first = self.auto.given(count, self.method.turns).conclude(surveys[0].findings)
        tracks, seen = list(first.diarisation.talkers), surveys[0].spans
        parts, order = [Part(first, list(range(len(tracks))))], list(range(len(tracks)))
        for survey in surveys[1:]:
            known = [
                bridged(np.vstack([heard.spans_of(track), heard.spans_in(self.method.turns, talker)]), 0)
                for talker, track in enumerate(tracks)
            ]
            separator, places = self._guided(survey, known, count)
            for output, track in enumerate(separator.diarisation.talkers):
                if output >= len(places):
                    own, has_room = heard.spans_of(track), len(tracks) < (count or MAX_SOURCES)
                    is_new = separator.diarisation.spoken and heard.covered(own, seen) < NEWCOMER
                    if not tracks or (is_new and has_room):
                        tracks.append(Track.of())
                        places.append(len(tracks) - 1)
                    elif is_new and (missing := sorted(set(range(len(tracks))) - set(places))):
                        places.append(missing[0])
                    else:
                        places.append(heard.likest(own, known))
                tracks[places[output]] |= track
            if len(tracks) > len(order):
                order = self._with_newcomers(order, tracks, survey)
            parts.append(Part(separator, places))
            seen = bridged(np.vstack([seen, survey.spans]), 0)
        return SubarrayOutputs(
            replace(first.method, n_sources=self.method.n_sources),
            self.presence,
            [Part(separator, [order.index(place) for place in places]) for separator, places in parts],
            replace(
                first.diarisation,
                talkers=tuple(tracks[talker] for talker in order),
                outputs=max(len(tracks), first.diarisation.outputs),
            ),
        )

    def _guided(
        self, survey: _Survey, known: list[np.ndarray], count: int | None
    ) -> tuple[Enhancement, list[int]]:
        """Diarise a survey, given each talker's spans so far. Return also whose its first outputs are."""
        here = [own[survey.holds(own)] for own in known]
        places = [talker for talker, own in enumerate(here) if np.diff(own).sum() >= LEAST_KNOWN]
        turns = [Turn(k, *span) for k, talker in enumerate(places) for span in here[talker].tolist()]
        turns.sort(key=lambda turn: turn.start)
        return self.auto.given(count, tuple(turns)).conclude(survey.findings), places

    def _with_newcomers(self, order: list[int], tracks: list[Track], survey: _Survey) -> list[int]:
        """Return an order of the tracks, with the new ones after those whom they follow in a blind survey."""
        blind = self.auto.given(None, ()).conclude(survey.findings).diarisation.talkers
        spans, labelled = list(map(heard.spans_of, tracks)), len({turn.source for turn in self.method.turns})
        order, place = list(order), labelled
        for talker in [*(heard.likest(heard.spans_of(own), spans) for own in blind), *range(len(tracks))]:
            if talker not in order:
                order.insert(place, talker)
            place = max(order.index(talker) + 1, labelled)
        return order


class Part(NamedTuple):
    """What separates a subarray, and the index among all of each of its talkers."""

    separator: Enhancement
    places: list[int]


@dataclass(frozen=True)
class SubarrayOutputs:
    """The subarrays' separations as one `Separator`. It leaves the time that has no subarray silent.

    Attributes:
        method: The options in force in the first part.
        presence: Which subarray separates when.
        parts: One for each subarray. The first gives the talkers' delays and levels.
        diarisation: That part's, with every talker's whole track. Only their times mean anything.
    """

    method: Method
    presence: Presence
    parts: Sequence[Part]
    diarisation: Diarisation
    leakage: ClassVar[float] = FILTERED

    @property
    def count(self) -> int:
        """The outputs."""
        return self.diarisation.outputs

    @cached_property
    def talkers(self) -> Talkers:
        """Who was found. Delays and levels are 0 for anyone whom the first part has not heard."""
        (separator, places), channels = self.parts[0], self.presence.subarrays[0]
        found, known = separator.talkers, slice(len(places))
        (delays, levels), same = np.zeros((2, self.count)), np.eye(self.count)
        delays[places], levels[places] = found.delays[known], found.levels[known]
        if found.same_person is not None:
            same[np.ix_(places, places)] = found.same_person[known, known]
        talkers = Talkers(
            delays, levels, unclear=found.unclear, pair=(channels[found.pair[0]], channels[found.pair[1]])
        )
        if self.method.n_sources:
            return talkers
        return replace(talkers, count_confidence=found.count_confidence, same_person=same)

    @property
    def own_channels(self) -> np.ndarray:
        """See `Separator`."""
        return np.zeros((self.count, len(self.presence.absences)), bool)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is doubtful."""
        separator, places = self.parts[0]
        return tuple(renumbered(warning, places) for warning in separator.warnings)

    def prepare(
        self, chunk: int, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray
    ) -> Callable[[], Separated]:
        """Estimate the masks of each subarray that serves in a chunk, and return the call that filters."""
        presence, started = self.presence, []
        serving, whole = presence.serving(times), presence.whole(times)
        for index, (separator, places) in enumerate(self.parts):
            if len(frames := np.flatnonzero(serving == index)):
                channels = presence.subarrays[index]
                own, level = own_spectra(spectra, channels, whole[index])
                separate = prepare_sounding(separator, chunk, own, frequencies, times)
                started.append((separate, level, channels, places, frames))

        def finish() -> Separated:
            images, log_likelihoods = np.zeros((self.count, *spectra.shape), np.complex64), [np.empty(0)]
            masks = np.zeros((self.count, *spectra.shape[1:]), np.float32)
            while started:
                separate, level, channels, places, frames = started.pop()
                own, shares, log_likelihood = separate()
                log_likelihoods.append(log_likelihood)
                for place, image, share in zip(places, own, shares[..., frames], strict=False):
                    masks[place][:, frames] += share
                    for channel, recorded in enumerate(
                        spectra
                    ):  # the others, where they sound, follow the mask
                        images[place, channel][:, frames] += (
                            level * image[channels.index(channel)][:, frames]
                            if channel in channels
                            else share * recorded[:, frames]
                        )
            return Separated(images, masks, max(log_likelihoods, key=len))

        return finish
