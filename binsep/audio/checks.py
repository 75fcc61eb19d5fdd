"""Check samples and spectra once, at the door."""

import math
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from binsep.audio.levels import quantile
from binsep.audio.spans import SIDES, duration
from binsep.errors import InputError
from binsep.support import limits

DEAD_CHANNEL = 1e-7  # power of one channel over the other's
SAME_CHANNELS = 1e-9  # power of the channels' difference over their own
MIN_BINS = 17
MIN_FRAMES = 4
SHORTEST_WINDOW = 0.0075  # seconds

_SPIKE = 1e3  # a peak over the range that holds nine tenths of its channel's samples
_SPREAD_VALUES = 1024  # of each part, from which that range is taken
_PIECE = 2**15  # values worked on at a time, which stay in the cache


def checked_rate(rate: Any) -> int:
    """Return a sample rate that is within the limits, as an integer."""
    if not isinstance(rate, Real) or not limits.MIN_RATE <= float(rate) <= limits.MAX_RATE or float(rate) % 1:
        raise InputError(
            f"the sample rate must be a whole number from {limits.MIN_RATE} to {limits.MAX_RATE} Hz, "
            f"not {rate!r}"
        )
    return int(float(rate))


def _array(name: str, values: Any, kinds: str, description: str) -> np.ndarray:
    try:
        array = np.asarray(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of {description}: {error}") from error
    if array.dtype.kind not in kinds:
        raise InputError(f"{name} must be an array of {description}, not of {array.dtype}")
    return array


def checked_audio(audio: Any, *, is_block: bool = False) -> np.ndarray:
    """Return `(samples, channels)` real samples. Only a block may have fewer samples than channels."""
    samples = _array("audio", audio, "iuf", "real numbers")
    samples = samples[:, None] if samples.ndim == 1 else samples
    if is_block and samples.ndim == 2 and samples.shape[1] <= limits.MAX_CHANNELS:
        return samples
    is_turned = samples.ndim == 2 and 2 <= len(samples) < samples.shape[1]
    if samples.ndim != 2 or not samples.shape[1] or is_turned or len(samples) < samples.shape[1] > 2:
        hint = "; pass audio.T" * is_turned
        raise InputError(f"audio must have shape (samples, channels), not {samples.shape}{hint}")
    return samples


def checked_spectra(spectra: Any) -> np.ndarray:
    """Return `(2, freqs, frames)` complex spectra that hold two usable channels."""
    array = _array("spectra", spectra, "c", "complex numbers, with their phase")
    if array.ndim != 3 or len(array) != 2:
        raise InputError(f"spectra must have shape (2, freqs, frames), not {array.shape}")
    if array.shape[1] < MIN_BINS or array.shape[2] < MIN_FRAMES:
        raise InputError(f"spectra need at least {MIN_BINS} bins and {MIN_FRAMES} frames, not {array.shape}")
    if not np.isfinite(array).all():
        raise InputError("the spectra hold NaN or infinite values")
    channels = ChannelCheck()
    channels.add(array.reshape(2, -1).astype(complex))
    channels.finish()
    _check_axes(array)
    return array


def _check_axes(spectra: np.ndarray) -> None:
    """Refuse spectra that are two-sided, or have their frames before their bins."""
    magnitudes = np.abs(spectra / np.abs(spectra).max())
    for axis, name in ((1, ""), (2, ", and their axes are swapped")):
        bins = np.moveaxis(magnitudes, axis, 0)
        # A real signal's bins mirror each other, with or without `fftshift`.
        if any(
            np.abs(part - part[::-1]).sum() < 1e-3 * part.sum()
            and np.ptp(part, axis=0).sum() > 0.1 * part.max(axis=0).sum()
            for part in (bins[1:], bins)
        ):
            raise InputError(
                f"the spectra are two-sided{name}: pass only the bins from 0 Hz to half the rate"
            )
    # Its bin at 0 Hz is real in every frame, whereas no frame with sound in it is real in every bin.
    first_bin, first_frame = spectra[:, 0], spectra[:, :, 0]
    if _is_real(first_frame) and _is_real(spectra[:, :, -1]) and not _is_real(first_bin):
        raise InputError("the spectra seem to be (2, frames, freqs): pass spectra.swapaxes(1, 2)")


def _is_real(values: np.ndarray) -> bool:
    return bool(np.abs(values.imag).max() <= 1e-5 * np.abs(values.real).max())


def checked_prior(prior: Any, units: tuple[int, ...]) -> np.ndarray:
    """Return a prior as `(sources or 1, freqs, frames)` float32 up to 1, for `(freqs, frames)` units."""
    array = _array("the prior", prior, "biuf", "real numbers")
    try:
        array = np.broadcast_to(array, (len(array) if array.ndim == 3 else 1, *units))
    except ValueError:
        hint = "; for one value a frame, pass prior[:, None, :]" if array.shape[1:] == units[1:] else ""
        raise InputError(
            f"the prior must broadcast to (sources, {units[0]}, {units[1]}), not {array.shape}{hint}"
        ) from None
    if not array.size or not np.isfinite(array).all() or array.min() < 0 or not array.any():
        raise InputError("the prior must be finite and not negative, and not all zero")
    return (array / array.max()).astype(np.float32)


def check_resolution(spacing: float, max_delay: float) -> None:
    """Refuse spectra, with bins `spacing` Hz apart, whose window is too short for the delays sought."""
    shortest = max(2.2 * max_delay, SHORTEST_WINDOW)
    if 1 / spacing < shortest:
        raise InputError(
            f"the spectra's window is {1000 / spacing:.1f} ms, and delays up to {1000 * max_delay:.1f} ms "
            f"need {1000 * shortest:.0f} ms: use a longer window, such as 64 ms"
        )


def fewest_samples(rate: int) -> int:
    """Return the length of the shortest recording that is separated."""
    return math.floor(limits.MIN_SECONDS * rate)


def check_length(samples: int, rate: int) -> None:
    """Refuse a recording that is too short to learn anything from."""
    if samples < fewest_samples(rate):
        raise InputError(
            f"the recording is too short: {duration(samples / rate, rate)}, "
            f"and separation needs {limits.MIN_SECONDS} s"
        )


def check_finite(samples: np.ndarray, start: int, rate: int) -> None:
    """Refuse `(samples, channels)`, from sample `start` of a recording, if any is not a number."""
    if not np.isfinite(samples).all():
        first = start + int(np.isfinite(samples).all(axis=1).argmin())
        raise InputError(f"the recording holds NaN or infinite samples, first at {first / rate:.3f} s")


@dataclass
class ChannelCheck:
    """Finds silence, a dead channel or identical channels in a recording that arrives in parts.

    Attributes:
        rate: In Hz, for messages that give a time.
        energies: `(3,)` of each channel and of their difference, over the squared peak.
        spreads: `(3,)` of the same: the widest range, in any part, of the middle nine tenths of the values.
    """

    rate: int | None = None
    peak: float = 0.0
    energies: np.ndarray = field(default_factory=lambda: np.zeros(3))
    spreads: np.ndarray = field(default_factory=lambda: np.zeros(3))
    _seen: int = 0
    _peak_channel: int = 0
    _peak_place: str = ""

    def add(self, channels: np.ndarray) -> None:
        """Take in the next `(2, values)`, with no DC offset."""
        channel, index = divmod(int(np.abs(channels).argmax()), channels.shape[1])
        if (peak := float(abs(channels[channel, index]))) > self.peak:
            self.energies *= (self.peak / peak) ** 2  # they are relative, so that no level overflows
            self.peak, self._peak_channel, sample = peak, channel, self._seen + index
            if not np.iscomplexobj(channels):
                self._peak_place = f" at {sample / self.rate:.3f} s" if self.rate else f" at sample {sample}"
        self._seen += channels.shape[1]
        if self.peak > 0:
            for first in range(0, channels.shape[1], _PIECE):
                left, right = channels[:, first : first + _PIECE] / self.peak
                self.energies += [np.vdot(signal, signal).real for signal in (left, right, left - right)]
            left, right = channels[:, :: max(1, channels.shape[1] // _SPREAD_VALUES)].real
            some = np.array([left, right, left - right])
            self.spreads = np.maximum(self.spreads, quantile(some, 0.95) - quantile(some, 0.05))

    def finish(self, *, may_be_mono: bool = False) -> None:
        """Raise an error if a channel is dead. Unless they `may_be_mono`, the two must also differ."""
        left, right, difference = self.energies
        if not self.peak:
            raise InputError("the recording is silent")
        if (faint := min(left, right)) <= DEAD_CHANNEL * max(left, right):
            self._blame_spike(int(right < left), DEAD_CHANNEL)
            level = (
                f"{10 * math.log10(max(left, right)) - 10 * math.log10(faint):.0f} dB below the other"
                if faint
                else "silent"
            )
            raise InputError(
                f"the {SIDES[int(right < left)]} channel is dead ({level}): "
                "separation needs sound in both channels, or take the other one alone as mono"
            )
        if difference <= SAME_CHANNELS * (left + right):
            self._blame_spike(2, SAME_CHANNELS)
            if not may_be_mono:
                raise InputError(
                    "the two channels are identical, as in mono: this method needs them to differ"
                )

    def _blame_spike(self, faint: int, least_power: float) -> None:
        """Raise an error if signal `faint` seems so only beside a few huge samples."""
        usual = self.spreads[self._peak_channel]
        if self.peak > _SPIKE * usual and self.spreads[faint] > math.sqrt(least_power) * usual:
            raise InputError(
                f"the {SIDES[self._peak_channel]} channel has a spike of {self.peak:.3g}{self._peak_place}, "
                "which drowns all other sound: repair it or cut it out"
            )
