"""`auto`'s second half: given a diarisation, dereverberate each chunk, estimate its masks and filter it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import ClassVar, NamedTuple

import numpy as np

from binsep.audio.conditioning import SPEECH_BAND, bins_up_to, top_octave
from binsep.audio.envelopes import total_power
from binsep.diarisation.observation import find_onsets
from binsep.diarisation.result import Diarisation
from binsep.diarisation.turns import FILTERED
from binsep.engine.cacgmm import Units
from binsep.engine.cues import extract_cues
from binsep.engine.em import EngineFit, run_em
from binsep.engine.parameters import start_near_delays
from binsep.enhancement.dereverberation import (
    RoomTurns,
    dereverberate,
    dereverberate_each,
    room_turns,
    taps_for,
)
from binsep.enhancement.echo import EchoFilter, cancel_echoes, return_echoes
from binsep.enhancement.post_filter import Setting, post_filter
from binsep.enhancement.reverberation import predict_room, return_room, with_decays
from binsep.enhancement.spatial_filter import (
    ARRAY_DRY,
    ARRAY_ROOM,
    DRY,
    ROOM,
    FilterConfig,
    filter_spatially,
    shares_of,
    sum_by_owner,
)
from binsep.results import Talkers
from binsep.separation.mask_estimation import MaskEstimator, Masks, classes_of
from binsep.separation.methods import Method
from binsep.separation.separator import Separated
from binsep.support.threads import in_parallel

FIRST_TAPS, TAPS, UPPER_TAPS = 0.5, 0.9, 0.5  # of the longest filter that a chunk can fit
ROOM_TAPS = 0.25  # the same for each talker's, from which its reverberation is predicted
UPPER_LATE = 3.0  # factor on the first guess at the late reverberation that the shorter filter leaves
UPPER_ITERATIONS = 0.6  # factor on the Wiener filter's in a room: more gain nothing up there
MODELLED_BAND = 16_000.0  # Hz
TILE = 110  # bins
EMPTY = 1e-6  # of the mixture, in a source that nobody was found for: scoring tools refuse digital silence


@dataclass(frozen=True)
class Enhancer:
    """The stages of `auto`'s second half, in order. A stand-in takes the arguments of the default.

    Attributes:
        wpe: Dereverberates with one filter, before the masks are known.
        mask_estimator: Fits the cACGMM.
        switching_wpe: Dereverberates with a filter for each talker.
        spatial_filter: The multichannel Wiener filter.
        decays, room_prediction: Where the room is kept: its part in the masks, and in the images.
        post_filter: Corrects the images of speech with a fitted network.
        dry, roomy: The Wiener filter's settings with no room, and in one.
        array_dry, array_roomy: The same for more than two channels.
    """

    wpe: Callable[..., np.ndarray] = dereverberate
    mask_estimator: MaskEstimator = field(default_factory=MaskEstimator)
    switching_wpe: Callable[..., np.ndarray] = dereverberate_each
    spatial_filter: Callable[..., np.ndarray] = filter_spatially
    decays: Callable[..., np.ndarray] = with_decays
    room_prediction: Callable[..., np.ndarray] = predict_room
    post_filter: Callable[..., None] = post_filter
    dry: FilterConfig = DRY
    roomy: FilterConfig = ROOM
    array_dry: FilterConfig = ARRAY_DRY
    array_roomy: FilterConfig = ARRAY_ROOM

    def filter_config(self, channels: int, diffuseness: float) -> FilterConfig:
        """Return the spatial filter's settings for a recording."""
        dry, roomy = (self.dry, self.roomy) if channels == 2 else (self.array_dry, self.array_roomy)
        return dry.towards(roomy, diffuseness)


class _Start(NamedTuple):
    """What the filters start from: the speech band's masks, `(freqs, frames)` drier power and turns.

    `in_room` is `(frames,)`: which hold the room. `above` stands for the masks beyond the speech band.
    """

    masks: Masks
    level: np.ndarray
    turns: RoomTurns
    in_room: np.ndarray
    above: np.ndarray


class _Estimate(NamedTuple):
    """A chunk less its `echoes`. It has no `start` if each channel holds one talker already."""

    spectra: np.ndarray
    frequencies: np.ndarray
    echoes: list[EchoFilter]
    start: _Start | None


@dataclass(frozen=True)
class Enhancement:
    """Those stages at work on one diarised recording, as a `Separator`."""

    method: Method
    diarisation: Diarisation
    stages: Enhancer
    leakage: ClassVar[float] = FILTERED

    @cached_property
    def talkers(self) -> Talkers:
        """Who was found."""
        return self.diarisation.summary()

    @property
    def own_channels(self) -> np.ndarray:
        """See `Separator`."""
        return self.diarisation.own_channels()

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is doubtful."""
        return self.diarisation.warnings

    def estimate(
        self, chunk: int, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray
    ) -> _Estimate:
        """Cancel any echo, dereverberate a little, and fit the cACGMM."""
        room = self.diarisation.room
        spectra, echoes = cancel_echoes(spectra, frequencies, room.echoes)
        is_apart = not room.diffuseness and self.own_channels.any(axis=0).all()
        start = None if is_apart else self._start(chunk, spectra, frequencies, times)
        return _Estimate(spectra, frequencies, echoes, start)

    def filter(self, estimate: _Estimate) -> Separated:
        """Filter the chunk band by band, on all threads."""
        spectra, frequencies, echoes, start = estimate
        if start:
            keeps_room = self.diarisation.room.diffuseness and not self.method.dereverb
            if keeps_room and len(self.diarisation.talkers) > 1 and not self.method.any_sound:
                start = self._restarted(spectra, frequencies, start)
            separated = self._in_bands(spectra, frequencies, start)
        else:
            images = self.own_channels[..., None, None] * spectra
            separated = Separated(images, shares_of(spectra, images), np.empty(0))
        if not self.method.dereverb:
            return_echoes(separated.images, echoes)
        return separated

    def _band(self, mixture: np.ndarray, bins: slice, start: _Start) -> tuple[np.ndarray, np.ndarray]:
        """Return some bins after WPE, and their images from the Wiener filter, with any room that is kept."""
        method, stages, outputs, found = self.method, self.stages, self.diarisation.outputs, start.masks
        room, taps = self.diarisation.room.diffuseness, taps_for(int(start.in_room.sum()), len(mixture))
        ring, config = room * self.diarisation.room.reverberance, stages.filter_config(len(mixture), room)
        drier, is_speech, wpe = (
            mixture,
            bins.start < len(start.level),
            {"amount": ring, "roomy": start.in_room},
        )
        if is_speech:
            masks = found.masks[:, bins]
            if ring:
                drier = stages.switching_wpe(
                    mixture, start.level[bins], masks, start.turns, taps=TAPS * taps, **wpe
                )
        else:
            masks = np.broadcast_to(start.above, (len(found.masks), *mixture.shape[1:]))
            iterations = config.iterations * UPPER_ITERATIONS**room
            config = replace(config, late=UPPER_LATE * config.late, iterations=iterations)
            if ring:
                drier = stages.wpe(mixture, passes=1, taps=UPPER_TAPS * taps, **wpe)

        images = stages.spatial_filter(
            drier,
            masks,
            config,
            talkers=outputs,
            owners=found.owners,
            noise=method.engine.garbage,
            reverberant=total_power(mixture) if room else None,
        )

        if room and not method.dereverb:
            if ring and is_speech:
                taps = math.ceil(ROOM_TAPS * taps)
                images += ring * stages.room_prediction(mixture, images, taps=taps, roomy=start.in_room)
            return_room(
                mixture, images, sum_by_owner(masks, found.owners, outputs), noise=method.engine.garbage
            )
        images[len(self.diarisation.talkers) :] = EMPTY * mixture
        return drier, images

    def _start(self, chunk: int, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray) -> _Start:
        """Estimate the masks of the speech band, with a first part of the reverberation taken out."""
        stages, room, speech = self.stages, self.diarisation.room, bins_up_to(frequencies, SPEECH_BAND)
        lower, frequencies = np.ascontiguousarray(spectra[:, :speech]), frequencies[:speech]
        roomy = room.heard_at(times)
        taps, ring = (
            FIRST_TAPS * taps_for(int(roomy.sum()), len(spectra)),
            room.diffuseness * room.reverberance,
        )
        drier = stages.wpe(lower, passes=1, taps=taps, amount=ring, roomy=roomy) if ring else lower
        found = self._masks(chunk, drier, total_power(lower), frequencies, times)
        masks = found.masks / found.masks.sum(axis=0)
        if not self.method.engine.bin_wise:
            masks = self._with_binaural_cues(drier, frequencies, masks, found.delays).posteriors[: len(masks)]
        level = total_power(drier)
        if ring and not self.method.dereverb:
            masks += ring * (stages.decays(masks, level) - masks)
        found = replace(found, masks=masks).by_place()
        return _Start(found, level, room_turns(level, found.masks), roomy, top_octave(found.masks))

    def _restarted(self, spectra: np.ndarray, frequencies: np.ndarray, start: _Start) -> _Start:
        """Return the start with the talkers' shares after a first pass. It pays only with the room kept."""
        found, speech = start.masks, len(start.level)
        shares = np.sqrt(self._in_bands(spectra[:, :speech], frequencies[:speech], start).masks) + 1e-6
        before, talkers = sum_by_owner(found.masks, found.owners, len(shares)), found.owners < len(shares)
        factors, masks = shares / shares.sum(axis=0) * before.sum(axis=0), found.masks.copy()
        masks[talkers] *= (factors / (before + 1e-20))[found.owners[talkers]]
        return start._replace(masks=replace(found, masks=masks))

    def _in_bands(self, spectra: np.ndarray, frequencies: np.ndarray, start: _Start) -> Separated:
        speech, modelled = (bins_up_to(frequencies, limit) for limit in (SPEECH_BAND, MODELLED_BAND))
        images = np.empty((self.diarisation.outputs, *spectra.shape), np.complex64)
        drier, shares = np.empty_like(spectra[:, :speech]), np.empty(images[:, 0].shape, np.float32)

        def refine(bins: slice) -> None:
            own, images[:, :, bins] = self._band(np.ascontiguousarray(spectra[:, bins]), bins, start)
            if bins.start < speech:
                drier[:, bins] = own

        def share_out(bins: slice) -> None:
            shares[:, bins] = shares_of(spectra[:, bins], images[:, :, bins])

        in_parallel(refine, tiles := _tiles(0, speech) + _tiles(speech, modelled))
        voices = [  # a class of no chunk stands where nobody was found, and the network would fill it
            image[:, :speech]
            for image, talker in zip(images, self.diarisation.talkers, strict=False)
            if all(source.chunk >= 0 for source in talker.sources)
        ]
        if voices and not self.method.any_sound:
            setting = Setting(self.diarisation.room.diffuseness, not self.method.dereverb)
            self.stages.post_filter(spectra[:, :speech], drier, voices, frequencies, setting)
        in_parallel(share_out, tiles)
        if modelled < len(frequencies):  # little is heard up there, so it follows the band below
            shares[:, modelled:] = shares[:, modelled // 2 : modelled].mean(axis=1, keepdims=True)
            np.multiply(shares[:, None, modelled:], spectra[:, modelled:], out=images[:, :, modelled:])
        return Separated(images, shares, start.masks.log_likelihood)

    def fit_masks(
        self, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray, prior: np.ndarray | None
    ) -> EngineFit:
        """Return the masks alone, of the talkers and then any garbage source, which holds the noises.

        `prior` is `(classes, freqs, frames)` factors on their likelihoods.
        """
        outputs = self.diarisation.outputs
        found = self._masks(0, spectra, total_power(spectra), frequencies, times, prior)
        masks = np.full((outputs + 1, *spectra.shape[1:]), 1e-12, np.float32)
        for owner, mask in zip(found.owners, found.masks, strict=True):
            masks[min(owner, outputs)] += mask
        masks[-1] += found.garbage
        masks = masks[: outputs + self.method.engine.garbage] * (1 if prior is None else prior)
        masks /= masks.sum(axis=0)
        fit = self._with_binaural_cues(spectra, frequencies, masks, self.talkers.delays)
        if self.method.engine.bin_wise:  # the paper's model then only describes the masks
            return replace(fit, posteriors=masks, log_likelihood=found.log_likelihood)
        return fit

    def _masks(
        self,
        chunk: int,
        spectra: np.ndarray,
        level: np.ndarray,
        frequencies: np.ndarray,
        times: np.ndarray,
        prior: np.ndarray | None = None,
    ) -> Masks:
        classes = classes_of(self.diarisation, chunk, frequencies, times, prior)
        units = Units.observe(spectra, frequencies, find_onsets(level, frequencies))
        iterations, room = self.method.engine.iterations, self.diarisation.room.diffuseness
        return self.stages.mask_estimator.fit(units, classes, iterations, room)

    def _with_binaural_cues(
        self, spectra: np.ndarray, frequencies: np.ndarray, masks: np.ndarray, delays: np.ndarray
    ) -> EngineFit:
        """Run the paper's Algorithm 1 with the masks as its prior, to add the phase and level cues."""
        config = replace(self.method.engine, garbage=len(masks) > len(delays))
        start = start_near_delays(delays, len(frequencies), garbage=config.garbage)
        return run_em(extract_cues(spectra, frequencies, config.whitening), start, config, masks)


def _tiles(first: int, stop: int) -> list[slice]:
    """Return spans of bins that threads refine on their own, each small enough for the cache."""
    count = -(-(stop - first) // TILE)
    edges = [first + (stop - first) * tile // max(count, 1) for tile in range(count + 1)]
    return [slice(*span) for span in pairwise(edges)]
