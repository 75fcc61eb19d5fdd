"""Propose the classes of each chunk of two channels, cut them into segments, and ask whose each is."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from binsep.diarisation.diariser import Diariser, Finding, Search
from binsep.diarisation.features import View
from binsep.diarisation.guidance import Turns
from binsep.diarisation.learned.halving import crowded_classes, halved
from binsep.diarisation.learned.hearing import hear
from binsep.diarisation.learned.identity import identify
from binsep.diarisation.learned.likeness import Judge, judge
from binsep.diarisation.learned.linking import Linker
from binsep.diarisation.learned.segments import Segments, class_traits, segments_of
from binsep.diarisation.learned.tracks import Sounds
from binsep.diarisation.result import Diarisation


class LearnedFinding(NamedTuple):
    """What is kept of one chunk: what it shows of the room, and its sounds."""

    room: Finding
    sounds: Sounds


@dataclass(frozen=True)
class LearnedDiariser:
    """`auto`'s first half, with networks in place of the scorer.

    Attributes:
        spatial: Proposes the classes, and measures the room.
        cut: Cuts the classes into segments.
        judge: The pair network.
    """

    spatial: Diariser = field(default_factory=Diariser)
    cut: Callable[..., Segments] = segments_of
    judge: Judge = judge

    def survey(
        self,
        search: Search,
        chunk: int,
        spectra: np.ndarray,
        frequencies: np.ndarray,
        times: np.ndarray,
        scale: float,
    ) -> LearnedFinding:
        """Return one chunk's local sources and their segments, of which the likest have been pooled."""
        proposal = self.spatial.propose(search, spectra, frequencies, times)
        seen, model = proposal.seen, proposal.model
        heard = hear(seen, model.fit.posteriors)
        if crowded := crowded_classes(seen, heard):
            model = halved(seen, proposal.spectra, model, crowded)
            heard = hear(seen, model.fit.posteriors)
        views = [View(seen, model.fit, model.delays)]
        traits = class_traits(seen, views, model.features, 2 * bool(crowded))
        segments = self.cut(chunk, seen, views, heard, traits, scale)
        sources = self.spatial.describe(chunk, seen, model, scale)
        return LearnedFinding(
            proposal.finding([]), Sounds.of(sources, segments, Linker(self.judge, search.any_sound))
        )

    def diarise(self, search: Search, findings: list[LearnedFinding]) -> Diarisation:
        """Link the chunks' segments through the recording, and count the talkers."""
        sounds, linker = [finding.sounds for finding in findings], Linker(self.judge, search.any_sound)
        room = self.spatial.room([finding.room for finding in findings])
        return identify(sounds, room, linker, search.n_sources, Turns(search.turns))
