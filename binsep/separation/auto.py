"""binsep's own method: learn each source's spatial signature and activity from the recording, then filter.

Nothing is assumed of the microphones. docs/method.md gives the reason for each step.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from binsep.audio.conditioning import SPEECH_BAND, bins_up_to, top_octave
from binsep.audio.envelopes import total_power
from binsep.engine.cues import extract_cues
from binsep.engine.em import EngineFit, run_em
from binsep.engine.parameters import start_near_delays
from binsep.engine.signatures import Units, as_signatures
from binsep.refinement.dereverberation import (
    RoomTurns,
    dereverberate,
    dereverberate_each,
    room_turns,
    taps_for,
)
from binsep.refinement.echo import (
    Echo,
    cancel_echoes,
    find_echoes,
    return_echoes,
    share_no_sound,
    usual_echoes,
)
from binsep.refinement.harmonics import favour_harmonics
from binsep.refinement.room import return_room
from binsep.refinement.smoothing import smooth_cepstra
from binsep.refinement.spatial_filter import DRY, ROOM, filter_spatially, shares_of
from binsep.results import Talkers
from binsep.separation.methods import Method
from binsep.separation.separator import Separated
from binsep.support.threads import in_parallel
from binsep.talkers.census import given_census, take_census
from binsep.talkers.lineup import Masks, fit_lineup, line_up
from binsep.talkers.observation import find_onsets, observe
from binsep.talkers.room import ringing, roominess
from binsep.talkers.seeds import at_delays, find_seeds, in_each_channel
from binsep.talkers.sources import find_sources
from binsep.talkers.spots import OUTLINE, Spot, resampled, spots_of
from binsep.talkers.turns import FILTERED

ROOM_WINDOW, DRY_WINDOW = 0.080, 0.048  # seconds: a long one holds the early reflections
FIRST_TAPS, TAPS, UPPER_TAPS = 0.5, 0.9, 0.5  # of the longest filter that a stretch can fit
UPPER_LATE = 3.0  # factor on the first guess at the late reverberation that the shorter filter leaves
MODELLED_BAND = 16_000.0  # Hz
TILE = 110  # bins
EMPTY = 1e-6  # of the mixture, in a source that nobody was found for: scoring tools refuse digital silence


class Finding(NamedTuple):
    """What the survey keeps of one stretch. See `Observation` and `Sources`."""

    spots: list[Spot]
    diffuse: np.ndarray
    incoherence: float
    asymmetry: float
    runner_up: float
    echoes: list[Echo]
    seconds: float


class _Start(NamedTuple):
    """What the filters start from: the speech band's masks, `(freqs, frames)` drier power and turns."""

    masks: Masks
    level: np.ndarray
    turns: RoomTurns


class Auto:
    """`auto` at work on one recording, as a `Separator`."""

    survey_window = ROOM_WINDOW
    leakage = FILTERED

    def __init__(self, method: Method) -> None:
        self.method = method
        self.warnings: list[str] = []

    def survey(
        self, stretch: int, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray
    ) -> Finding:
        """Find the sources in one stretch: guess too many, and keep those that the others do not explain."""
        method, wanted = self.method, self.method.n_sources or 0
        seen = observe(spectra, frequencies, times, method.max_delay)
        dry = roominess([seen.incoherence]) < 1  # as are talkers in one channel each, even with a late echo
        echoes = find_echoes(spectra, frequencies) if dry else []
        if echoes:
            spectra = cancel_echoes(spectra, frequencies, echoes)[0]
            seen = observe(spectra, frequencies, times, method.max_delay)
        if method.delays:
            seeds = at_delays(np.array(method.delays), frequencies, seen.polarity)
        elif dry and share_no_sound(spectra, frequencies):
            seeds = in_each_channel(frequencies)
        else:
            seeds = find_seeds(seen, wanted)
        sources = find_sources(
            seen, seeds, wanted=wanted, any_sound=method.any_sound, keep_all=bool(method.delays)
        )
        diffuse = resampled(seen.diffuse, frequencies, OUTLINE)
        spots, seconds = spots_of(stretch, seen, sources), float(np.ptp(times))
        return Finding(spots, diffuse, seen.incoherence, seen.asymmetry, sources.runner_up, echoes, seconds)

    def conclude(self, findings: list[Finding]) -> Talkers:
        """Follow the sources through the recording, count the talkers, and suit the options to the room."""
        method, spots = self.method, [spot for finding in findings for spot in finding.spots]
        diffuse = [finding.diffuse for finding in findings] or [np.tile([1.0, 0, 0, 0], (len(OUTLINE), 1))]
        self._diffuse = as_signatures(np.mean(diffuse, axis=0))
        if method.delays:
            self._census = given_census(spots, len(method.delays))
        else:
            runners_up = [finding.runner_up for finding in findings]
            seconds = sum(finding.seconds for finding in findings)
            self._census = take_census(spots, self._diffuse, runners_up, method.n_sources, seconds)
        self.warnings += self._census.warnings

        self._room = room = roominess([finding.incoherence for finding in findings]) or float(method.dereverb)
        self._ring = room * ringing([finding.asymmetry for finding in findings])
        self._echoes = usual_echoes([echo for finding in findings for echo in finding.echoes])
        garbage = method.engine.garbage if "garbage" in method.given else room > 0
        self.method = replace(
            method,
            engine=replace(method.engine, garbage=garbage),
            dereverb=method.dereverb if "dereverb" in method.given else room > 0 or bool(self._echoes),
            window=DRY_WINDOW + room * (ROOM_WINDOW - DRY_WINDOW),
        )

        self._count = method.n_sources or max(len(self._census.talkers), 1)
        delays, levels = np.zeros((2, self._count))
        for index, talker in enumerate(self._census.talkers):
            delays[index], levels[index] = talker.delay, talker.level
        sides = (levels[:, None] * [1, -1] > 0) & all(talker.one_sided for talker in self._census.talkers)
        self.own_channels = sides & (np.count_nonzero(sides, axis=0) == 1)
        self._delays = np.array(method.delays or delays)
        return Talkers(self._delays, levels, None if method.n_sources else self._census.confidence)

    def prepare(
        self, stretch: int, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray
    ) -> Callable[[], Separated]:
        """Fit one stretch's masks, and return the call that filters it."""
        spectra, filters = cancel_echoes(spectra, frequencies, self._echoes)
        apart = not self._room and self.own_channels.any(axis=0).all()  # the channels are separate already
        start = None if apart else self._start(stretch, spectra, frequencies, times)

        def finish() -> Separated:
            if start:
                separated = self._filtered(spectra, frequencies, start)
            else:
                images = self.own_channels[..., None, None] * spectra
                separated = Separated(images, shares_of(spectra, images), np.empty(0))
            if not self.method.dereverb:
                return_echoes(separated.images, filters)
            return separated

        return finish

    def _start(self, stretch: int, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray) -> _Start:
        """Fit masks from the talkers' and the noises' signatures, with a first part of the room taken out."""
        room, ring, speech = self._room, self._ring, bins_up_to(frequencies, SPEECH_BAND)
        lower, frequencies = np.ascontiguousarray(spectra[:, :speech]), frequencies[:speech]
        taps = FIRST_TAPS * taps_for(len(times))
        drier = dereverberate(lower, passes=1, taps=taps, amount=ring) if ring else lower
        found = self._masks(stretch, drier, total_power(lower), frequencies, times)
        masks = found.masks / found.masks.sum(axis=0)
        if not self.method.engine.bin_wise:
            masks = self._weighed(drier, frequencies, masks, found.delays).posteriors[: len(masks)]
        level, heard = total_power(drier), masks
        if room:
            masks = masks + room * (smooth_cepstra(masks, frequencies[-1]) - masks)
        favour_harmonics(masks, heard, level, frequencies, int(np.count_nonzero(found.owners < self._count)))
        return _Start(replace(found, masks=masks), level, room_turns(level, masks))

    def _filtered(self, spectra: np.ndarray, frequencies: np.ndarray, prepared: _Start) -> Separated:
        method, room, ring, taps = self.method, self._room, self._ring, taps_for(spectra.shape[2])
        speech, modelled = (bins_up_to(frequencies, limit) for limit in (SPEECH_BAND, MODELLED_BAND))
        found, dry_level, turns = prepared
        masks, above = found.masks, top_octave(found.masks)
        images = np.empty((self._count, *spectra.shape), np.complex64)
        shares = np.empty((self._count, *spectra.shape[1:]), np.float32)

        def refine(bins: slice) -> None:
            mixture, config = np.ascontiguousarray(spectra[:, bins]), DRY.towards(ROOM, room)
            drier = mixture
            if bins.start < speech:  # the room is taken out properly, now that it is known whose it is
                start = masks[:, bins]
                if ring:
                    drier = dereverberate_each(
                        mixture, dry_level[bins], start, turns, taps=TAPS * taps, amount=ring
                    )
            else:
                start = np.broadcast_to(above, (len(above), *mixture.shape[1:]))
                config = replace(config, late=UPPER_LATE * config.late)
                if ring:
                    drier = dereverberate(mixture, passes=1, taps=UPPER_TAPS * taps, amount=ring)
            # The masks start a filter that uses both channels.
            own = filter_spatially(
                drier,
                start,
                config,
                talkers=self._count,
                gates=found.gates**room,
                owners=found.owners,
                noise=method.engine.garbage,
                reverberant=total_power(mixture) if room else None,
            )
            if room and not method.dereverb:
                return_room(mixture, own, noise=method.engine.garbage)
            own[len(self._census.talkers) :] = EMPTY * mixture
            images[:, :, bins], shares[:, bins] = own, shares_of(mixture, own)

        in_parallel(refine, _tiles(0, speech) + _tiles(speech, modelled))
        if modelled < len(frequencies):  # little is heard up there, so it follows the band below
            shares[:, modelled:] = shares[:, modelled // 2 : modelled].mean(axis=1, keepdims=True)
            np.multiply(shares[:, None, modelled:], spectra[:, modelled:], out=images[:, :, modelled:])
        return Separated(images, shares, found.log_likelihood)

    def fit_masks(
        self, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray, prior: np.ndarray | None
    ) -> EngineFit:
        """Return the masks alone. Noises are part of the garbage source."""
        found = self._masks(0, spectra, total_power(spectra), frequencies, times, prior)
        masks = np.full((self._count + 1, *spectra.shape[1:]), 1e-12, np.float32)
        for owner, mask in zip(found.owners, found.masks, strict=True):
            masks[min(owner, self._count)] += mask
        masks[-1] += found.rest
        masks = masks[: self._count + self.method.engine.garbage] * (1 if prior is None else prior)
        masks /= masks.sum(axis=0)
        fit = self._weighed(spectra, frequencies, masks, self._delays)
        if self.method.engine.bin_wise:  # the paper's model then only describes the masks
            return replace(fit, posteriors=masks, log_likelihood=found.log_likelihood)
        return fit

    def _masks(
        self,
        stretch: int,
        spectra: np.ndarray,
        level: np.ndarray,
        frequencies: np.ndarray,
        times: np.ndarray,
        prior: np.ndarray | None = None,
    ) -> Masks:
        lineup = line_up(self._census, self._diffuse, stretch, frequencies, times, self._count, prior)
        onsets = find_onsets(level, frequencies)
        units = Units.observe(spectra, frequencies, onsets * onsets * onsets)
        return fit_lineup(units, lineup, self.method.engine.iterations, self._room)

    def _weighed(
        self, spectra: np.ndarray, frequencies: np.ndarray, masks: np.ndarray, delays: np.ndarray
    ) -> EngineFit:
        """Run Algorithm 1 with the masks as its prior, to add the phase and level cues."""
        config = replace(self.method.engine, garbage=len(masks) > len(delays))
        start = start_near_delays(delays, len(frequencies), garbage=config.garbage)
        return run_em(extract_cues(spectra, frequencies, config.whitening), start, config, masks)


def _tiles(first: int, stop: int) -> list[slice]:
    """Return spans of bins that threads refine on their own, each small enough for the cache."""
    count = -(-(stop - first) // TILE)
    return (
        [
            slice(*span)
            for span in pairwise(first + (stop - first) * tile // count for tile in range(count + 1))
        ]
        if count
        else []
    )
