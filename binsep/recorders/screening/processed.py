"""Find the channels that a device has made from the others, and then delayed, filtered, levelled or coded.

No gain alters a phase, however it varies, so the others predict such a channel's phase. They do so even in
the faint sound that is a microphone's own: its hiss, and its share of the reverberation. Close microphones
predict each other too, but far better at low frequencies than at high ones.
"""

from collections.abc import Sequence
from statistics import median_high
from typing import NamedTuple

import numpy as np

from binsep.audio.conditioning import centred, normalised
from binsep.audio.resampling import resample
from binsep.audio.spans import Reader
from binsep.audio.stft import Framing
from binsep.recorders.screening.bleed import SEGMENT_FRAMES, Bleed
from binsep.support.limits import MAX_DELAY

SEGMENTS = 12  # of the excerpt that is judged
RATE = 16_000  # Hz, at most
LOW, HIGH, BINS = (0.04, 0.13), (0.24, 0.43), 24  # shares of the rate, and the bins taken from each
FEWEST_FRAMES, PRESENT = 60, 0.8  # in which a channel sounds, and its share of the loud ones
ITERATIONS = 4
MOST = 3  # in one group

# All in dB of the phase error.
BETTER, LEAD = 5.0, 3.0  # by which a processed channel is predicted better than any microphone; see `_Fit`
STEEP = 13.0  # between the low and the high band, from which it is a close microphone
UNRELATED = -3.5  # above which microphones have sound of their own. With none, as in free air, any is a mix
LEVELLED = 6.0  # by which the error of the level exceeds it, if a gain varies
TIED = 3.0


class _Fit(NamedTuple):
    """How well the others predict a channel's phase, in dB.

    Attributes:
        error, high: In its faint sound, and in the high band of that.
        steep: The error of its loud sound in the high band, over that in the low one.
        levelled: The error of its level, over that of its phase.
        lead: The error of a typical channel over its own. With few talkers, all are predicted well.
    """

    error: float = 0.0
    high: float = 0.0
    steep: float = 0.0
    levelled: float = 0.0
    lead: float = 0.0


def find_processed(read: Reader, length: int, rate: int, bleed: Bleed, group: Sequence[int]) -> list[int]:
    """Return the processed channels among those that share sound. At least two others are left."""
    if len(group) < 3:
        return []
    sharing = np.convolve(bleed.shared[:, group][..., group].sum(axis=(1, 2)), np.ones(SEGMENTS))
    first = max(int((sharing >= 0.9 * sharing.max()).argmax()) + 1 - SEGMENTS, 0)
    start, stop = (round(edge * SEGMENT_FRAMES * bleed.hop * rate) for edge in (first, first + SEGMENTS))
    slow = min(rate, RATE)
    signal = resample(normalised(centred(read(start, min(stop, length))[:, group]))[0].T, rate, slow).T
    framing, signals = Framing.for_rate(slow), dict(zip(group, signal, strict=True))
    bins = np.rint(np.r_[np.linspace(*LOW, BINS), np.linspace(*HIGH, BINS)] * framing.size).astype(int)
    spectra = {channel: framing.analyse(own)[bins, ::2] for channel, own in signals.items()}

    def fit(channel: int, among: list[int]) -> _Fit:
        others = [other for other in among if other != channel]
        early = np.roll(signals[channel], -round(bleed.lag(channel, others) * slow))
        return _fit(framing.analyse(early)[bins, ::2], np.stack([spectra[other] for other in others], axis=1))

    def oddness(channel: int, among: list[int]) -> tuple[bool, bool, float]:
        """A channel made of one other is predicted no better than that, but is shorter, late or unsteady."""
        times = bleed.shared[:, among].any(axis=2).sum(axis=0)
        levels = np.log(np.array([np.abs(spectra[one]).sum(axis=0) for one in among]) + 1e-9)
        usual = np.median(levels, axis=0)
        faint = (levels[among.index(channel)] - usual)[usual <= np.median(usual)]
        is_late = bleed.lag(channel, [one for one in among if one != channel]) > MAX_DELAY / 2
        return bool(times[among.index(channel)] < PRESENT * times.max()), is_late, float(faint.std())

    left, peeled, found = list(group), dict[int, _Fit](), list[int]()
    while True:
        fits = {channel: fit(channel, left) for channel in left}
        least = min(fits.values())
        if peeled and all(_is_made(one, least) for one in peeled.values()):
            found = list(peeled)
        if len(left) == 2 or len(peeled) == MOST or least.error > -BETTER:
            return found
        tied = sorted((c for c in left if fits[c].error < least.error + TIED), key=fits.__getitem__)
        best = max(tied, key=lambda channel: oddness(channel, left)) if len(tied) == 2 else tied[0]
        peeled[best] = fits[best]._replace(
            lead=median_high(one.error for one in fits.values()) - fits[best].error
        )
        left.remove(best)


def _is_made(fit: _Fit, rest: _Fit) -> bool:
    """Return whether a channel is made of the rest, given the best fit among those."""
    better = rest.error - fit.error
    stands_out = rest.high > UNRELATED and (fit.lead > LEAD or better > 2 * BETTER)
    return better > BETTER and fit.steep < STEEP and (stands_out or fit.levelled > LEVELLED)


def _fit(own: np.ndarray, others: np.ndarray) -> _Fit:
    """Fit the phase of `(bins, frames)` spectra by a sum of `(bins, channels, frames)` others in each bin."""
    levels = np.abs(others).sum(axis=(0, 1))
    sounding = (np.abs(own).sum(axis=0) > 1e-3) & (levels > 1e-3)
    # A microphone that was there for one talker alone would be easier to predict than the others.
    if sounding.sum() < FEWEST_FRAMES or sounding[levels >= np.median(levels)].mean() < PRESENT:
        return _Fit()
    own, others = own[:, sounding].astype(complex), others[..., sounding].astype(complex)
    others /= (
        np.median(np.abs(others), axis=2, keepdims=True)
        + 1e-3 * np.abs(others).mean(axis=2, keepdims=True)
        + 1e-20
    )
    sizes = np.linalg.norm(others, axis=1) + 1e-20
    units, phasors = others / sizes[:, None], own / (np.abs(own) + 1e-20)
    inverse, predicted = np.linalg.pinv(units.mT, 1e-4), np.ones(own.shape)
    for _ in range(ITERATIONS):  # the gain is unknown, so each unit is given the size of its prediction
        predicted = (units.mT @ (inverse @ (phasors * np.abs(predicted))[..., None]))[..., 0]
    errors = np.angle(phasors * predicted.conj()) ** 2 / 2 + 1e-9
    gains = np.log((np.abs(own) + 1e-20) / (np.abs(predicted) * sizes + 1e-20))
    gains -= np.median(gains, axis=1, keepdims=True)
    loud, high = sizes > np.median(sizes, axis=1, keepdims=True), (np.arange(2 * BINS) >= BINS)[:, None]

    def decibels(values: np.ndarray) -> float:
        return float(10 * np.log10(np.median(values) + 1e-9))

    return _Fit(
        (decibels(errors[high & ~loud]) + decibels(errors[~high & ~loud])) / 2,
        decibels(errors[high & ~loud]),
        decibels(errors[high & loud]) - decibels(errors[~high & loud]),
        decibels(gains**2 / 2) - decibels(errors),
    )
