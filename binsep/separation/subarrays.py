"""`auto` for microphones that are absent at times, as when a recorder starts late or a track is muted.

A missing channel would pass for a change of everyone's place. So each subarray is diarised as a recording of
its own, over the time in which it is whole, and separates the moments that no wider one can. The talkers of
the first are known turns for the next, which keeps each person in one output.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar, NamedTuple, Self

import numpy as np

from binsep.audio.levels import power
from binsep.audio.spans import bridged, within
from binsep.diarisation.diariser import Finding
from binsep.diarisation.result import Diarisation, Track
from binsep.diarisation.turns import FILTERED
from binsep.results import Talkers, Turn
from binsep.separation import heard
from binsep.separation.auto import Auto
from binsep.separation.chunks import CHUNK_SECONDS
from binsep.separation.enhancer import Enhancement
from binsep.separation.methods import Method
from binsep.separation.presence import Presence
from binsep.separation.separator import Separated, Sounding, own_spectra, renumbered, survey_chunk
from binsep.support.limits import MAX_SOURCES

KEPT = 4  # frames from one whose levels are kept to the next
OWN_MICROPHONE = 4.0  # dB by which people stand out in one channel each, which they do at no array
UNHEARD = -6.0  # dB under its wearer's, for someone's level in a microphone that was absent when they spoke
GAP = 0.5  # seconds between two frames, within which a survey has no break
LINKING_CHUNKS = 12  # the fewest in which a later subarray is surveyed, so that it hears everyone
LEAST_KNOWN = 0.5  # seconds of turns that name a talker
NEWCOMER = 0.5  # the most of a new talker's time that earlier subarrays may have heard

# Spectra, and the index, the estimate, the level and the frames of each subarray that serves in them.
_Estimates = tuple[np.ndarray, list[tuple[int, Sounding, float, np.ndarray]]]


class _Seen(NamedTuple):
    """Each subarray's findings in a chunk; and at some seconds, which surveyed, and each channel's dB."""

    findings: list[list[Finding]]
    times: np.ndarray
    surveyed: np.ndarray
    levels: np.ndarray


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
    ) -> _Seen:
        """Return each subarray's finding in a chunk, if it needs one."""
        presence, findings = self.presence, []
        serving, whole = presence.serving(times), presence.whole(times)
        for index, channels in enumerate(presence.subarrays):
            whole[index] &= not index or index in serving or chunk % self._strides[index] == 0
            own, level = own_spectra(spectra, channels, whole[index])
            findings.append(survey_chunk(self.auto, chunk, own, frequencies, times, scale * level))
        levels = 10 * np.log10(power(spectra[..., ::KEPT]).sum(axis=1) + 1e-20) + 20 * np.log10(scale)
        return _Seen(findings, times[::KEPT], whole[:, ::KEPT], levels)

    @cached_property
    def _strides(self) -> np.ndarray:
        """Chunks from one to the next that a subarray surveys only to hear those whom the others hear."""
        times = np.arange(0, self.presence.seconds, 1.0)
        serves = np.arange(len(self.presence.subarrays))[:, None] == self.presence.serving(times)
        wanted = np.maximum(serves.sum(axis=1), LINKING_CHUNKS * CHUNK_SECONDS)
        return np.maximum(self.presence.whole(times).sum(axis=1) // wanted, 1)

    def conclude(self, findings: list[_Seen]) -> "SubarrayOutputs":
        """Diarise one subarray after the other."""
        times = np.hstack([[], *(chunk.times for chunk in findings)])
        surveys = [
            _Survey(
                [finding for chunk in findings for finding in chunk.findings[index]],
                bridged(
                    np.hstack([[], *(one.times[one.surveyed[index]] for one in findings)])[:, None] + [0, 0],
                    GAP,
                ),
            )
            for index in range(len(self.presence.subarrays))
        ]
        levels = np.hstack(
            [np.empty((len(self.presence.absences), 0)), *(chunk.levels for chunk in findings)]
        )
        labelled = [heard.spans_in(self.method.turns, k) for k in {turn.source for turn in self.method.turns}]
        # Whoever is labelled only where the first subarray is not whole would get a second, unnamed track.
        order = np.argsort([-sum(any(one.holds(own)) for own in labelled) for one in surveys], kind="stable")
        surveys, subarrays = (
            [values[index] for index in order] for values in (surveys, self.presence.subarrays)
        )
        ordered = replace(self, presence=replace(self.presence, subarrays=subarrays))
        chain = partial(ordered._chain, surveys, partial(self._seats, times, levels))
        # A subarray that misses part of the time may hold fewer people than there are.
        wanted = self.method.n_sources
        if wanted and len(surveys) > 1 and (found := chain(None)).count == wanted:
            return found
        found = chain(wanted)
        # The first may have taken two for one, where a later one hears more and is surer.
        surest = max(
            (part.separator.diarisation for part in found.parts), key=lambda own: own.confidence or 0
        )
        if wanted or len(surest.talkers) <= found.count:
            return found
        recounted = chain(len(surest.talkers))
        return replace(recounted, diarisation=replace(recounted.diarisation, confidence=surest.confidence))

    def _chain(
        self, surveys: list[_Survey], seats: Callable[[list[Track]], np.ndarray], count: int | None
    ) -> "SubarrayOutputs":
        """Diarise the subarrays in order, each guided by those before it."""
        first = self.auto.given(count, self.method.turns).conclude(surveys[0].findings)
        tracks, seen = list(first.diarisation.talkers), surveys[0].spans
        parts = [Part(first, list(range(len(tracks))))]
        for survey in surveys[1:]:
            known = [
                bridged(np.vstack([track.spoken, heard.spans_in(self.method.turns, talker)]), 0)
                for talker, track in enumerate(tracks)
            ]
            separator, places = self._guided(survey, known, count)
            for output, track in enumerate(separator.diarisation.talkers):
                if output == len(places):
                    has_room = separator.diarisation.spoken and len(tracks) < (count or MAX_SOURCES)
                    place = _place_of(track.spoken, known, places, seen, has_room=has_room)
                    places.append(len(tracks) if place is None else place)
                    tracks += [Track.of()] * (place is None)
                tracks[places[output]] |= track
            parts.append(Part(separator, places))
            seen = bridged(np.vstack([seen, survey.spans]), 0)
        order, labelled = list(range(len(tracks))), len({turn.source for turn in self.method.turns})
        # The first cannot put people in order if it lacks them, or their microphones.
        is_narrow = len(self.presence.subarrays[0]) < len(self.presence.absences)
        if len(tracks) > 1 and (is_narrow or len(tracks) > len(parts[0].places)):
            order[labelled:] = sorted(order[labelled:], key=seats(tracks).__getitem__)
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

    def _seats(self, times: np.ndarray, levels: np.ndarray, tracks: list[Track]) -> np.ndarray:
        """Return each track's own microphone, or all 0, given their `(microphones, times)` dB."""
        from scipy.optimize import linear_sum_assignment  # slow to import

        during = np.array([within(track.spoken, times) for track in tracks])[:, None]
        during = during & self.presence.live(times)
        means = np.ma.array(np.broadcast_to(levels, during.shape), mask=~during).mean(axis=2)
        centred = means - means.mean(axis=0)
        if np.median((centred.max(axis=1) - centred.mean(axis=1)).filled(0)) < OWN_MICROPHONE:
            return np.zeros(len(tracks), int)
        # Who is loudest in a microphone does not depend on its gain. Where they are loudest breaks ties.
        leads = (means - means.max(axis=0) + 0.1 * (means - means.max(axis=1)[:, None])).filled(UNHEARD)
        return linear_sum_assignment(-leads)[1] if len(leads) <= len(levels) else leads.argmax(axis=1)


def _place_of(
    own: np.ndarray, known: list[np.ndarray], taken: list[int], seen: np.ndarray, *, has_room: bool
) -> int | None:
    """Return which of the `known` talkers an unlabelled one is, by their spans, or None for a newcomer.

    Earlier subarrays have `seen` some spans, and this one has other outputs for the talkers that are `taken`.
    """
    unlabelled = [talker for talker in range(len(known)) if talker not in taken]
    for talker in unlabelled:  # who had said too little to be given as known turns
        if heard.covered(known[talker], own) > NEWCOMER:
            return talker
    is_new = heard.covered(own, seen) < NEWCOMER
    if not known or (is_new and has_room):
        return None
    return unlabelled[0] if is_new and unlabelled else heard.likest(own, known)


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

    def estimate(
        self, chunk: int, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray
    ) -> _Estimates:
        """Estimate the masks of each subarray that serves in a chunk."""
        parts, serving, whole = [], self.presence.serving(times), self.presence.whole(times)
        for index, (separator, _) in enumerate(self.parts):
            if len(frames := np.flatnonzero(serving == index)):
                own, level = own_spectra(spectra, self.presence.subarrays[index], whole[index])
                parts.append((index, Sounding.of(separator, chunk, own, frequencies, times), level, frames))
        return spectra, parts

    def filter(self, estimate: _Estimates) -> Separated:
        """Filter each subarray in its frames. The other channels, where they sound, follow its masks."""
        spectra, parts = estimate
        images, log_likelihoods = np.zeros((self.count, *spectra.shape), np.complex64), [np.empty(0)]
        masks = np.zeros((self.count, *spectra.shape[1:]), np.float32)
        while parts:
            index, part, level, frames = parts.pop()
            channels, (own, shares, log_likelihood) = self.presence.subarrays[index], part.filtered()
            log_likelihoods.append(log_likelihood)
            for place, image, share in zip(self.parts[index][1], own, shares[..., frames], strict=False):
                masks[place][:, frames] += share
                for channel, recorded in enumerate(spectra):
                    images[place, channel][:, frames] += (
                        level * image[channels.index(channel)][:, frames]
                        if channel in channels
                        else share * recorded[:, frames]
                    )
        return Separated(images, masks, max(log_likelihoods, key=len))
