"""Blind diarisation: find the local sources of each chunk, then decide whose they are."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from binsep.diarisation.array_survey import array_sources_of, fit_all, observe_all
from binsep.diarisation.evidence import Tracker
from binsep.diarisation.identity import identify
from binsep.diarisation.local_sources import COARSE_BINS, LocalSource, local_sources_of, resampled
from binsep.diarisation.observation import Observation, observe
from binsep.diarisation.pairs import pairs_of
from binsep.diarisation.pruning import TRAINER, ChunkModel, prune
from binsep.diarisation.result import Diarisation, Room
from binsep.diarisation.review.closer_look import CloserLook
from binsep.diarisation.review.refitting import Clip
from binsep.diarisation.review.reviewer import review
from binsep.diarisation.room import Parts, dry_spans, foreign, ringing, roominess, weighted_quantile
from binsep.diarisation.roster import Roster, Verdict
from binsep.diarisation.scorer import Scorer, fitted_scorer
from binsep.diarisation.seeds import at_delays, delay_seeds, in_each_channel, pan_seeds, segment_seeds
from binsep.diarisation.strays import with_strays
from binsep.diarisation.tracking import follow
from binsep.engine.cacgmm import Trainer, as_covariances
from binsep.engine.hermitian import IDENTITY
from binsep.refinement.echo import Echo, cancel_echoes, find_echoes, share_no_sound, usual_echoes
from binsep.results import Turn
from binsep.support.threads import in_parallel


class Search(NamedTuple):
    """What the user has said of the sources. See `binsep.separate`."""

    n_sources: int | None
    max_delay: float
    delays: tuple[float, ...] | None  # further seeds: somebody may be there
    any_sound: bool
    turns: tuple[Turn, ...] = ()  # in order of start; each of the talkers 0 to K - 1 has some


class Finding(NamedTuple):
    """What is kept of one chunk. See `Observation` and `ChunkModel`.

    The first chunk of two channels keeps its spectra too, in case it is the only one.
    """

    sources: list[LocalSource]
    diffuse: np.ndarray
    incoherence: float
    asymmetry: float
    echoes: list[Echo]
    parts: Parts
    clip: Clip | None = None


class Proposal(NamedTuple):
    """A chunk of two channels, less any `echoes`, and its classes. `apart` if the channels share no sound."""

    spectra: np.ndarray
    seen: Observation
    model: ChunkModel
    echoes: list[Echo]
    apart: bool

    def finding(self, sources: list[LocalSource], clip: Clip | None = None) -> Finding:
        """Return what is kept of it."""
        seen = self.seen
        diffuse = resampled(seen.diffuse, seen.units.frequencies, COARSE_BINS)
        return Finding(sources, diffuse, seen.incoherence, seen.asymmetry, self.echoes, seen.parts, clip)


@dataclass(frozen=True)
class Diariser:
    """The stages of `auto`'s first half.

    Attributes:
        seeders: Each returns first guesses at a chunk's covariances, given how many talkers are wanted.
        trainer: Fits the cACGMM while classes are pruned.
        describe: Separates the chunk with that model, and keeps what its outputs show.
        tracker: Follows sources that move, unless it is None.
        scorer: Decides who is there. None is the fitted one that comes with binsep.
        reviewer: Looks again at a lone talker in a recording of one chunk, unless it is None.
        roominess: Grades the chunks' incoherence, from no room to all room.
    """

    seeders: tuple[Callable[[Observation, int], np.ndarray], ...] = (delay_seeds, pan_seeds, segment_seeds)
    trainer: Trainer = TRAINER
    describe: Callable[[int, Observation, ChunkModel, float], list[LocalSource]] = local_sources_of
    tracker: Tracker | None = follow
    scorer: Scorer | None = None
    reviewer: Callable[[CloserLook, int | None], Verdict | None] | None = review
    roominess: Callable[[list[float]], float] = roominess

    def survey(
        self,
        search: Search,
        chunk: int,
        spectra: np.ndarray,
        frequencies: np.ndarray,
        times: np.ndarray,
        scale: float,
    ) -> Finding:
        """Find one chunk's local sources."""
        if len(spectra) > 2:
            return self._survey_array(search, chunk, spectra, frequencies, times, scale)
        spectra, seen, model, _, apart = proposal = self.propose(search, spectra, frequencies, times)
        clip = None if chunk or apart else Clip(spectra, frequencies, times, scale, search.max_delay)
        return proposal.finding(self.describe(chunk, seen, model, scale), clip)

    def propose(
        self, search: Search, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray
    ) -> Proposal:
        """Guess too many classes in two channels, and keep those that the others do not explain."""
        seen = observe(spectra, frequencies, times, search.max_delay)
        dry = self.roominess([seen.driest]) < 1  # as are talkers in one channel each, even with an echo
        echoes = find_echoes(spectra, frequencies) if dry else []
        if echoes:
            spectra = cancel_echoes(spectra, frequencies, echoes)[0]
            seen = observe(spectra, frequencies, times, search.max_delay)
        apart = dry and share_no_sound(spectra, frequencies)
        if apart:  # where both channels sound at once, that is no room
            seen = replace(seen, incoherence=seen.driest)
            seeds = in_each_channel(frequencies)
        else:
            seeds = self._seeds(search, seen)
            if search.delays:
                given = at_delays(np.array(search.delays), frequencies, seen.polarity)
                seeds = np.concatenate([seeds, given], axis=1)
        return Proposal(spectra, seen, prune(seen, seeds, self.trainer), echoes, apart)

    def _seeds(self, search: Search, seen: Observation) -> np.ndarray:
        return np.concatenate([seeder(seen, search.n_sources or 0) for seeder in self.seeders], axis=1)

    def _survey_array(
        self,
        search: Search,
        chunk: int,
        spectra: np.ndarray,
        frequencies: np.ndarray,
        times: np.ndarray,
        scale: float,
    ) -> Finding:
        def propose(pair: tuple[int, int]) -> tuple[Observation, ChunkModel]:
            own = observe(spectra[list(pair)], frequencies, times, search.max_delay)
            return own, prune(own, self._seeds(search, own), self.trainer)

        pairs, proposals = zip(*in_parallel(propose, pairs_of(len(spectra))), strict=True)
        seen = observe_all(spectra, pairs)
        sources = array_sources_of(pairs, chunk, seen, fit_all(seen, pairs, proposals, self.trainer), scale)
        diffuse = resampled(seen.diffuse, frequencies, COARSE_BINS)
        return Finding(sources, diffuse, seen.incoherence, seen.asymmetry, [], seen.parts)

    def diarise(self, search: Search, findings: list[Finding]) -> Diarisation:
        """Follow the local sources through the recording, and count the talkers."""
        room, sources = self.room(findings), [source for finding in findings for source in finding.sources]
        scorer = self.scorer or fitted_scorer()
        clip = findings[0].clip if len(findings) == 1 and not search.delays else None

        def look_again(first: Roster) -> Verdict | None:
            if clip is None or self.reviewer is None:
                return None
            return self.reviewer(CloserLook(clip, room, scorer, first), search.n_sources)

        found = identify(
            sources,
            room.diffuse,
            scorer,
            self.tracker,
            wanted=search.n_sources,
            any_sound=search.any_sound,
            turns=search.turns,
            review=look_again,
        )
        talkers, noises = with_strays(found.talkers, found.noises, room.diffuse)
        return Diarisation(
            tuple(talkers),
            tuple(noises),
            search.n_sources or max(len(found.talkers), 1),
            room,
            None if search.n_sources else found.confidence,
            tuple(found.warnings),
            None if search.n_sources or not sources else found.same_person,
            found.unclear,
            search.turns,
            found.view,
            found.spoken,
        )

    def room(self, findings: list[Finding]) -> Room:
        """Return the room that the talk shows. Chunks of music or ambience have little say or none."""
        if not findings:
            return Room(as_covariances(np.tile(IDENTITY, (len(COARSE_BINS), 1))), self.roominess([]), 1.0, ())
        incoherences, asymmetries, talk = np.transpose(
            [(finding.incoherence, finding.asymmetry, finding.parts.talk.sum()) for finding in findings]
        )
        roomy = np.where(foreign(incoherences, talk), 0, talk)
        if not self.roominess([usual := weighted_quantile(incoherences, roomy, 0.5)]):
            roomy = talk
        return Room(
            as_covariances(np.average([finding.diffuse for finding in findings], axis=0, weights=roomy)),
            self.roominess([usual]),
            ringing([weighted_quantile(asymmetries, roomy, 0.5)]),
            tuple(usual_echoes([echo for finding in findings for echo in finding.echoes])),
            dry_spans([finding.parts for finding in findings], usual),
        )
