"""Survey a scene as `auto` does, and label each local source from the truth."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from binsep.audio.conditioning import SPEECH_BAND, bins_up_to
from binsep.audio.envelopes import total_power
from binsep.audio.stft import Framing
from binsep.diarisation.diariser import Diariser, Finding
from binsep.diarisation.local_sources import LocalSource, local_sources_of
from binsep.diarisation.observation import Observation
from binsep.diarisation.pruning import ChunkModel
from binsep.diarisation.result import Track
from binsep.separation.auto import ROOM_WINDOW, Auto
from binsep.separation.chunks import ArrayRecording
from binsep.separation.methods import configure
from binsep.separation.surveying import survey_and_mend
from experiments.fitting.scenes import FittingScene, draw_scene

COMPRESSION = 0.35  # of a unit's power, so that a source is not named after its few loudest units
SHARPNESS = 4  # power of the shares of a track's sound that gives the chance that it stands for each


class Surveyed(NamedTuple):
    """A scene's findings, with `(talkers + 1, segments)` of each source: its sound by talker and noise."""

    findings: list[Finding]
    truth: dict[LocalSource, np.ndarray]
    talkers: int
    tags: dict[str, str]

    @property
    def sources(self) -> list[LocalSource]:
        """The local sources in order of chunk."""
        return [source for finding in self.findings for source in finding.sources]

    def owners(self, track: Track) -> np.ndarray:
        """Return the chance that a track stands for each talker, and then for the background."""
        sound = self.sound_of(track) + 1e-20
        chances = (sound / sound.max()) ** SHARPNESS
        return chances / chances.sum()

    def sound_of(self, track: Track) -> np.ndarray:
        """Return how much of each talker, and then of the background, a track holds."""
        return np.sum([self.truth[source] @ own for source, own in track.sources.items()], axis=0)


@dataclass(frozen=True)
class _Labeller:
    """Stands in for `local_sources_of`, and notes whose sound each source took."""

    shares: np.ndarray  # (talkers + 1, freqs, frames)
    hop: float
    truth: dict[LocalSource, np.ndarray] = field(default_factory=dict)

    def __call__(self, chunk: int, seen: Observation, model: ChunkModel, scale: float) -> list[LocalSource]:
        sources = local_sources_of(chunk, seen, model, scale)
        shares = self.shares.take(np.rint(seen.times / self.hop).astype(int), axis=2, mode="clip")
        weights = seen.onsets * (seen.voicing.level * np.float32(scale**2)) ** COMPRESSION
        taken = np.einsum("kft,jft->kjt", model.fit.posteriors[:-1] ** 2 * weights, shares)
        for source, own in zip(sources, taken, strict=True):
            nearest = np.abs(seen.times[:, None] - source.segments.times).argmin(axis=1)
            self.truth[source] = own @ (nearest[:, None] == np.arange(len(source.segments.times)))
        return sources


def shares_of(scene: FittingScene) -> np.ndarray:
    """Return the `(talkers + 1, freqs, frames)` shares of each of the survey's units, by talker and noise."""
    framing = Framing.for_rate(scene.rate, ROOM_WINDOW)
    bins = bins_up_to(framing.frequencies(scene.rate), SPEECH_BAND)
    parts = [*scene.images, scene.mixture - scene.images.sum(axis=0)]
    levels = np.array([total_power(framing.analyse(part.T, bins)) for part in parts])
    return levels / (levels.sum(axis=0) + 1e-20)


def surveyed(scene: FittingScene, *, clip: bool = False) -> Surveyed:
    """Return what the survey finds in a scene, and the truth about it. Only the reviewer needs `clip`."""
    labeller = _Labeller(shares_of(scene), Framing.for_rate(scene.rate, ROOM_WINDOW).hop / scene.rate)
    auto = Auto(configure(), Diariser(describe=labeller))
    findings, _ = survey_and_mend(ArrayRecording(scene.mixture, scene.rate), auto)
    if not clip:
        findings = [finding._replace(clip=None) for finding in findings]
    return Surveyed(findings, labeller.truth, len(scene.images), scene.tags)


def survey_seed(data: Path, seed: int, *, held_out: bool, kind: str) -> Surveyed:
    """Draw the scene of a seed, and survey it: for a check if it is held out, or else for the fit."""
    return surveyed(draw_scene(data, seed, held_out=held_out, kind=kind), clip=held_out)
