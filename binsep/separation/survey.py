"""The first pass over a recording: who speaks, from where and when, and in what kind of room."""

import warnings
from dataclasses import dataclass

import numpy as np

from binsep.audio.conditioning import SPEECH_BAND, bins_up_to, sounding
from binsep.engine.parameters import delay_grid
from binsep.errors import BinsepWarning
from binsep.results import Talkers
from binsep.separation.methods import Method
from binsep.talkers.evidence import diffuseness, gather_evidence
from binsep.talkers.phat import PHAT_WINDOW, histogram_peaks, phat_histogram
from binsep.talkers.sighting import Sighting
from binsep.talkers.tracking import Track, sight_talkers, take_census

DRY = -18.0  # dB of diffuseness, below which there is no room or noise worth modelling
SPARE_SIGHTINGS = 8

Cast = list[tuple[int, Sighting]]
"""Who to separate in one stretch: each place, with the index of the source that it belongs to."""


@dataclass(frozen=True)
class Survey:
    """The method as it suits the recording, the talkers, and the cast of each stretch."""

    method: Method
    places: list[Sighting]
    count_confidence: float | None
    casts: list[Cast]

    @property
    def talkers(self) -> Talkers:
        """Each talker's clearest place."""
        delays, levels = np.array([(place.delay, place.level) for place in self.places]).T
        return Talkers(delays, levels, self.count_confidence)


class Surveyor:
    """Takes a recording's spectra stretch by stretch, and keeps only what it found in each."""

    def __init__(self, method: Method) -> None:
        self._method = method
        self._searching = method.adaptive and method.delays is None
        self._grid = delay_grid(method.max_delay)
        self._histogram = np.zeros((3, len(self._grid)))
        self._sightings: list[list[Sighting]] = []
        self._diffuseness: list[float] = []

    @property
    def window(self) -> float:
        """The window in seconds that the spectra are best made with."""
        return self._method.window if self._method.adaptive else PHAT_WINDOW

    def add(self, spectra: np.ndarray, frequencies: np.ndarray) -> None:
        """Take in the next stretch: `(2, freqs, frames)` complex64 whose level is near 1."""
        frequencies = frequencies[: bins_up_to(frequencies, SPEECH_BAND)]
        spectra = spectra[:, : len(frequencies)]
        spectra = spectra.take(sounding(spectra), axis=2)
        self._sightings.append([])
        if not spectra.size:
            return
        if self._method.adaptive:
            evidence = gather_evidence(spectra, frequencies)
            self._diffuseness.append(diffuseness(spectra, evidence))
        if self._searching:
            most = (self._method.n_sources or 0) + SPARE_SIGHTINGS
            self._sightings[-1] = sight_talkers(evidence, self._method.max_delay, most)
        else:
            self._histogram += phat_histogram(spectra, frequencies[1], self._grid)

    def finish(self) -> Survey:
        """Return what all the stretches together show."""
        method, stretches, confidence = self._method, range(len(self._sightings)), None
        if self._searching:
            census = take_census(self._sightings, method.n_sources, method.max_delay)
            tracks, confidence = census.tracks, census.confidence
            if census.heard < len(tracks):
                message = (
                    f"found signs of {census.heard} of the {len(tracks)} talkers: expect an empty source"
                )
                warnings.warn(message, BinsepWarning, stacklevel=2)
        else:
            tracks = [Track(place, {index: [place] for index in stretches}) for place in self._fixed_places()]
        places = [track.place for track in tracks]
        if method.adaptive:
            dry = bool(self._diffuseness and np.median(self._diffuseness) < DRY)
            method = method.adapted(dry=dry, panned=any(place.panned for place in places))
        casts = [
            [
                (source, place)
                for source, track in enumerate(tracks)
                for place in track.sightings.get(index, [])
            ]
            or list(enumerate(places))  # nobody was recognised, so it may be anybody
            for index in stretches
        ]
        return Survey(method, places, confidence, casts)

    def _fixed_places(self) -> list[Sighting]:
        """Return the given delays, or the PHAT histogram's, with the level of the frames that voted near."""
        votes, purity, level_sums = self._histogram
        delays = self._method.delays or histogram_peaks(votes, self._grid, self._method.n_sources or 2)
        places = []
        for delay in delays:
            near = np.argsort(np.abs(self._grid - delay), kind="stable")[:3]
            level = level_sums[near].sum() / (purity[near].sum() + 1e-100)
            places.append(Sighting(float(delay), float(level)))
        return places
