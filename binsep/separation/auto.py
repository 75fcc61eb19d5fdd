"""binsep's own method: find the talkers, take the room out, run the engine, and filter with both channels."""

from dataclasses import replace

import numpy as np

from binsep.audio.conditioning import SPEECH_BAND, bins_up_to, extended
from binsep.engine.cues import extract_cues
from binsep.engine.em import EngineFit, run_em
from binsep.engine.parameters import START_SPREAD, Parameters, delay_grid, start_from_delays
from binsep.refinement import spatial_filter
from binsep.refinement.dereverberation import dereverberate
from binsep.refinement.room import return_room
from binsep.refinement.smoothing import favour_present, smooth_cepstra
from binsep.results import Talkers
from binsep.separation.methods import Method
from binsep.separation.published import Published
from binsep.separation.separator import Separated
from binsep.support.limits import HEAD_DELAY
from binsep.talkers.evidence import diffuseness, gather_evidence
from binsep.talkers.phat import PhatHistogram
from binsep.talkers.sighting import Sighting
from binsep.talkers.tracking import Track, sight_talkers, take_census

DRY = -18.0  # dB of diffuseness, below which there is no room or noise worth modelling
SPARE_SIGHTINGS = 8
ILD_CORNER = 3000.0  # Hz
ROOM_WINDOW = 0.080  # seconds: long, to hold the early reflections
DRY_WINDOW = 0.048
SIGHTED_REACH = 1.3 * START_SPREAD  # seconds: `auto` knows its delays well, so it needs few around each
GARBAGE_DELAYS = 15
PANNED_ILD_VARIANCE = 4.0  # dB²


class Auto:
    """`auto` at work on one recording, as a `Separator`."""

    def __init__(self, method: Method) -> None:
        self.method, self.survey_window = method, method.window
        self.warnings: list[str] = []
        self._histogram = PhatHistogram(method.max_delay)
        self._sightings: list[list[Sighting]] = []
        self._diffuseness: list[float] = []

    def survey(self, spectra: np.ndarray, frequencies: np.ndarray) -> None:
        """Find the places that this stretch's sound came from."""
        self._sightings.append([])
        if not spectra.size:
            return
        evidence = gather_evidence(spectra, frequencies)
        self._diffuseness.append(diffuseness(spectra, evidence))
        if self.method.delays is None:
            most = (self.method.n_sources or 0) + SPARE_SIGHTINGS
            self._sightings[-1] = sight_talkers(evidence, self.method.max_delay, most)
        else:
            self._histogram.add(spectra, frequencies)

    def conclude(self) -> Talkers:
        """Link the places into talkers, and suit the options to the room."""
        method, confidence = self.method, None
        if method.delays is None:
            census = take_census(self._sightings, method.n_sources, method.max_delay)
            self._tracks, confidence = census.tracks, census.confidence
            if census.heard < len(census.tracks):
                self.warnings.append(
                    f"found signs of {census.heard} of the {len(census.tracks)} talkers: "
                    "expect an empty source"
                )
        else:
            levels = self._histogram.levels_at(np.array(method.delays)).tolist()
            self._tracks = [Track(Sighting(*place)) for place in zip(method.delays, levels, strict=True)]
        places = [track.place for track in self._tracks]
        self._dry = dry = bool(self._diffuseness and np.median(self._diffuseness) < DRY)
        engine = replace(
            method.engine,
            garbage=method.engine.garbage if "garbage" in method.given else not dry,
            ild_corner=0.0 if any(place.panned for place in places) else ILD_CORNER,
        )
        dereverb = method.dereverb if "dereverb" in method.given else not dry
        self.method = replace(
            method, engine=engine, dereverb=dereverb, window=DRY_WINDOW if dry else ROOM_WINDOW
        )
        delays, levels = np.array([(place.delay, place.level) for place in places]).T
        return Talkers(delays, levels, confidence)

    def fit_masks(self, spectra: np.ndarray, frequencies: np.ndarray) -> EngineFit:
        """Run the engine from each talker's clearest place."""
        return self._fit(spectra, frequencies, [track.place for track in self._tracks])

    def separate(self, stretch: int, spectra: np.ndarray, frequencies: np.ndarray) -> Separated:
        """Separate the talkers who were heard in this stretch."""
        method, dry, mixture = self.method, self._dry, spectra
        heard = [
            (i, place) for i, track in enumerate(self._tracks) for place in track.sightings.get(stretch, [])
        ]
        heard = heard or [(i, track.place) for i, track in enumerate(self._tracks)]  # it may be anybody

        without_room = method.dereverb or not dry
        if without_room:
            spectra = dereverberate(mixture)
        speech = bins_up_to(frequencies, SPEECH_BAND)
        fit = self._fit(spectra[:, :speech], frequencies[:speech], [place for _, place in heard])
        masks = favour_present(fit.posteriors[: len(heard)])
        if not dry:
            masks = smooth_cepstra(masks, frequencies[speech - 1])
        images, masks = spatial_filter.filter_spatially(
            spectra,
            extended(masks, len(frequencies)),
            spatial_filter.DRY if dry else spatial_filter.ROOM,
            noise=method.engine.garbage,
            reverberant=mixture if without_room else None,
        )
        if without_room and not method.dereverb:
            images, masks = return_room(mixture, images, masks, noise=method.engine.garbage)

        all_images = np.zeros((len(self._tracks), *images.shape[1:]), np.complex64)
        all_masks = np.zeros((len(self._tracks), *masks.shape[1:]), np.float32)
        for (source, _), image, mask in zip(heard, images, masks, strict=True):
            all_images[source] += image
            all_masks[source] += mask
        return Separated(all_images, all_masks, fit.log_likelihood)

    def _fit(self, spectra: np.ndarray, frequencies: np.ndarray, places: list[Sighting]) -> EngineFit:
        if self.method.engine.bin_wise:
            sawada = Published(replace(self.method, delays=tuple(place.delay for place in places)))
            sawada.conclude()
            return sawada.fit_masks(spectra, frequencies)
        start = _sighted_start(places, len(frequencies), self.method.engine.garbage)
        return run_em(
            extract_cues(spectra, frequencies, self.method.engine.whitening), start, self.method.engine
        )


def _sighted_start(places: list[Sighting], freqs: int, garbage: bool) -> Parameters:
    """Return the paper's start with the levels known, on a delay range that fits the talkers."""
    sources, delays = len(places), np.array([place.delay for place in places])
    grid = delay_grid(max(HEAD_DELAY, np.abs(delays).max() + SIGHTED_REACH))
    start = start_from_delays(delays, grid, freqs, garbage=garbage)
    weights = start.delay_weights
    weights[:sources] *= np.abs(grid - delays[:, None]) < SIGHTED_REACH
    weights[sources:] *= (np.arange(len(grid)) - len(grid) // 2) % (len(grid) // GARBAGE_DELAYS) == 0
    weights /= weights.sum(axis=1, keepdims=True) * len(weights)
    for index, place in enumerate(places):
        start.ild_mean[:, index] = place.level
        if place.panned:
            start.ild_variance[:, index] = PANNED_ILD_VARIANCE
    return start
