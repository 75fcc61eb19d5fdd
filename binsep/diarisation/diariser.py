"""Blind diarisation: propose the classes of each chunk, cut them into segments, and ask whose each is."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from binsep.diarisation.array_survey import fit_all, observe_all, views_of
from binsep.diarisation.diffuseness import (
    Parts,
    diffuseness,
    dry_spans,
    foreign,
    reverberance,
    weighted_quantile,
)
from binsep.diarisation.features import View
from binsep.diarisation.guidance import Turns
from binsep.diarisation.halving import are_better, halved, may_be_two
from binsep.diarisation.hearing import Heard, hear
from binsep.diarisation.identity import identify
from binsep.diarisation.likeness import Judge, judge
from binsep.diarisation.linking import Linker
from binsep.diarisation.local_sources import COARSE_BINS, local_sources_of, resampled
from binsep.diarisation.observation import Observation, observe
from binsep.diarisation.pairs import pairs_of
from binsep.diarisation.pruning import TRAINER, ChunkModel, prune
from binsep.diarisation.result import Diarisation, Room
from binsep.diarisation.seeds import at_delays, delay_seeds, in_each_channel, pan_seeds, segment_seeds
from binsep.diarisation.segments import Segments, class_traits, segments_of
from binsep.diarisation.tracks import Sounds
from binsep.engine.cacgmm import Trainer, as_covariances
from binsep.engine.hermitian import IDENTITY
from binsep.enhancement.echo import Echo, cancel_echoes, find_echoes, share_no_sound, usual_echoes
from binsep.support.threads import in_parallel


class Search(NamedTuple):
    """What the user has said of the sources. See `binsep.separate`."""

    n_sources: int | None
    max_delay: float
    delays: tuple[float, ...] | None  # further seeds: somebody may be there
    any_sound: bool
    turns: Turns


class Finding(NamedTuple):
    """What is kept of one chunk. See `Observation`."""

    sounds: Sounds
    diffuse: np.ndarray
    incoherence: float
    asymmetry: float
    echoes: list[Echo]
    parts: Parts


class _Proposal(NamedTuple):
    seen: Observation
    spectra: np.ndarray
    model: ChunkModel
    views: list[View]
    echoes: list[Echo]


@dataclass(frozen=True)
class Diariser:
    """The stages of `auto`'s first half.

    Attributes:
        seeders: Each returns first guesses at a chunk's covariances, given how many talkers are wanted.
        trainer: Fits the cACGMM while classes are pruned.
        crowded: Says if two halves of a chunk's speech are worth trying in place of its classes.
        describe: Cuts the classes into segments.
        judge: The pair network.
        diffuseness: Grades the chunks' incoherence, from no room to all room.
    """

    seeders: tuple[Callable[[Observation, int], np.ndarray], ...] = (delay_seeds, pan_seeds, segment_seeds)
    trainer: Trainer = TRAINER
    crowded: Callable[[Sounds, int | None], bool] = may_be_two
    describe: Callable[..., Segments] = segments_of
    judge: Judge = judge
    diffuseness: Callable[[list[float]], float] = diffuseness

    def survey(
        self,
        search: Search,
        chunk: int,
        spectra: np.ndarray,
        frequencies: np.ndarray,
        times: np.ndarray,
        scale: float,
    ) -> Finding:
        """Return one chunk's local sources and their segments, of which the likest have been pooled."""
        propose = self._propose if len(spectra) == 2 else self._propose_for_array
        seen, spectra, model, views, echoes = propose(search, spectra, frequencies, times)
        linker = Linker(self.judge, search.any_sound)

        def sounds_of(model: ChunkModel, views: list[View], halves: int) -> tuple[Heard, Sounds]:
            heard, traits = (
                hear(seen, model.fit.posteriors),
                class_traits(seen, views, model.features, halves),
            )
            segments = self.describe(chunk, seen, views, heard, traits, scale)
            return heard, Sounds.of(local_sources_of(chunk, model, views), segments, linker)

        heard, sounds = sounds_of(model, views, 0)
        # Only a room can part two people in one direction.
        if (
            len(views) == 1
            and self.diffuseness([seen.incoherence])
            and self.crowded(sounds, search.n_sources)
        ):
            model = halved(seen, spectra, model, heard)
            halves = sounds_of(model, [View(seen, model.fit, model.delays)], 2)[1]
            sounds = halves if are_better(halves, sounds, search.n_sources) else sounds
        diffuse = resampled(seen.diffuse, frequencies, COARSE_BINS)
        return Finding(sounds, diffuse, seen.incoherence, seen.asymmetry, echoes, seen.parts)

    def _propose(
        self, search: Search, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray
    ) -> _Proposal:
        """Guess too many classes, and keep those that the others do not explain."""
        seen = observe(spectra, frequencies, times, search.max_delay)
        dry = self.diffuseness([seen.driest]) < 1  # as are talkers in one channel each, even with an echo
        echoes = find_echoes(spectra, frequencies) if dry else []
        if echoes:
            spectra = cancel_echoes(spectra, frequencies, echoes)[0]
            seen = observe(spectra, frequencies, times, search.max_delay)
        if dry and share_no_sound(spectra, frequencies):  # where both channels sound at once, that is no room
            seen = replace(seen, incoherence=seen.driest)
            seeds = in_each_channel(frequencies)
        else:
            seeds = self._seeds(search, seen)
            if search.delays:
                given = at_delays(np.array(search.delays), frequencies, seen.polarity)
                seeds = np.concatenate([seeds, given], axis=1)
        model = prune(seen, seeds, self.trainer)
        return _Proposal(seen, spectra, model, [View(seen, model.fit, model.delays)], echoes)

    def _propose_for_array(
        self, search: Search, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray
    ) -> _Proposal:
        def at_pair(pair: tuple[int, int]) -> tuple[Observation, ChunkModel]:
            own = observe(spectra[list(pair)], frequencies, times, search.max_delay)
            return own, prune(own, self._seeds(search, own), self.trainer)

        pairs, proposals = zip(*in_parallel(at_pair, pairs_of(len(spectra))), strict=True)
        seen = observe_all(spectra, pairs)
        model = fit_all(seen, pairs, proposals, self.trainer)
        return _Proposal(seen, spectra, model, views_of(pairs, model.fit), [])

    def _seeds(self, search: Search, seen: Observation) -> np.ndarray:
        return np.concatenate([seeder(seen, search.n_sources or 0) for seeder in self.seeders], axis=1)

    def diarise(self, search: Search, findings: list[Finding]) -> Diarisation:
        """Link the chunks' segments through the recording, and count the talkers."""
        sounds, linker = [finding.sounds for finding in findings], Linker(self.judge, search.any_sound)
        return identify(sounds, self.room(findings), linker, search.n_sources, search.turns)

    def room(self, findings: list[Finding]) -> Room:
        """Return the room that the talk shows. Chunks of music or ambience have little say or none."""
        if not findings:
            return Room(
                as_covariances(np.tile(IDENTITY, (len(COARSE_BINS), 1))), self.diffuseness([]), 1.0, ()
            )
        incoherences, asymmetries, talk = np.transpose(
            [(finding.incoherence, finding.asymmetry, finding.parts.talk.sum()) for finding in findings]
        )
        roomy = np.where(foreign(incoherences, talk), 0, talk)
        if not self.diffuseness([usual := weighted_quantile(incoherences, roomy, 0.5)]):
            roomy = talk
        return Room(
            as_covariances(np.average([finding.diffuse for finding in findings], axis=0, weights=roomy)),
            self.diffuseness([usual]),
            reverberance([weighted_quantile(asymmetries, roomy, 0.5)]),
            tuple(usual_echoes([echo for finding in findings for echo in finding.echoes])),
            dry_spans([finding.parts for finding in findings], usual),
        )
