"""Undo a recording's faults before it is separated, and put them back on the outputs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from binsep.audio.conditioning import centred, normalised
from binsep.audio.declipping import declip
from binsep.audio.faults.buzz import without_buzz
from binsep.audio.faults.changes import Splice, Wiring
from binsep.audio.faults.gaps import BLOCK
from binsep.audio.faults.inspection import Faults
from binsep.audio.faults.spans import bridged
from binsep.audio.faults.splices import Reader
from binsep.audio.faults.wind import without_wind


class Mended(NamedTuple):
    """`(samples, 2)` each: as `recorded`, `whole` with the faults undone, and `withheld` from that."""

    recorded: np.ndarray
    whole: np.ndarray
    withheld: np.ndarray | None


@dataclass(frozen=True)
class MendedRecording:
    """A recording with its faults undone, and with digital silence wherever it has only one channel.

    Only a recording of two `channels` has any.
    """

    read_recorded: Reader
    rate: int
    length: int
    faults: Faults
    channels: int = 2

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return `(stop - start, channels)` floats."""
        return self.mend(start, stop).whole

    def mend(self, start: int, stop: int) -> Mended:
        """Return those samples. Where no fault reaches, they stay as recorded."""
        faults = self.faults
        if not faults.need_mending:
            return Mended(samples := self.read_recorded(start, stop), samples, None)
        reach = max(abs(late) for *_, late in self._wirings(0, self.length))
        first = max(start - reach, 0)
        recorded = self.read_recorded(first, min(stop + reach, self.length))
        cleaned = self._cleaned(declip(recorded, self.rate), first)
        whole = np.zeros((stop - start, 2))
        for mended, source in self._routes(start, stop, first, first + len(cleaned)):
            whole[mended] = cleaned[source]
        if faults.pumping:
            whole[:, 1] /= self._gain(start, stop)
        withheld = np.zeros_like(whole)
        for span in np.clip(np.rint(self.lacking() * self.rate).astype(int) - start, 0, len(whole)):
            withheld[slice(*span)], whole[slice(*span)] = whole[slice(*span)], 0
        return Mended(recorded[start - first : stop - first], whole, withheld if withheld.any() else None)

    def as_recorded(self, sources: np.ndarray, start: int) -> np.ndarray:
        """Return `(sources, samples, 2)` from `start` with the recording's gain and wiring."""
        stop = start + sources.shape[1]
        if self.faults.pumping:
            sources[..., 1] *= self._gain(start, stop)
        if not (self.faults.lag or self.faults.splices):
            return sources
        restored = np.zeros_like(sources)
        for mended, source in self._routes(start, stop, start, stop):
            restored[:, *source] = sources[:, *mended]
        return restored

    def lacking(self) -> np.ndarray:
        """Return the `(spans, 2)` seconds of the mended recording that have only one channel."""
        lag, seconds = self.faults.lag, self.length / self.rate
        spans = [np.array([[seconds - lag, seconds]] if lag > 0 else [[0, -lag]])[: int(lag != 0)]]
        for gaps in self.faults.gaps:
            if not gaps.modelled:
                spans.append(gaps.spans + np.array([-BLOCK, BLOCK]))
        return bridged(np.vstack(spans), 0)

    def _gain(self, start: int, stop: int) -> np.ndarray:
        times, decibels, _ = self.faults.pumping or (np.zeros(1), np.zeros(1), 0)
        return 10 ** (np.interp(np.arange(start, stop) / self.rate, times, decibels) / 20)

    def _cleaned(self, samples: np.ndarray, first: int) -> np.ndarray:
        """Return samples with no DC offset, buzz or wind."""
        faults, signal = self.faults, centred(samples)
        start, stop = first / self.rate, (first + len(samples)) / self.rate
        middle = (start + stop) / 2
        mains = faults.mains[(faults.buzz[:, 0] <= middle) & (middle < faults.buzz[:, 1])]
        windy = np.any((faults.wind[:, 0] < stop) & (faults.wind[:, 1] > start))
        if not (len(mains) or windy):
            return signal.T
        signal, scale = normalised(signal)
        if len(mains):
            signal = without_buzz(signal, self.rate, mains[0])
        if windy:
            signal = without_wind(signal, self.rate)
        return signal.T.astype(float) * scale

    def _wirings(self, start: int, stop: int) -> Iterator[tuple[int, int, bool, int]]:
        """Yield each span's first and stop sample, whether it is swapped, and the right channel's lag."""
        splices = [Splice(0, Wiring()), *self.faults.splices]
        for (first, wiring), end in zip(
            splices, [*(one.sample for one in splices[1:]), self.length], strict=True
        ):
            if first < stop and end > start:
                late = round((self.faults.lag + wiring.late) * self.rate)
                yield max(first, start), min(end, stop), wiring.swapped, late

    def _routes(
        self, start: int, stop: int, first: int, end: int
    ) -> Iterator[tuple[tuple[slice, int], tuple[slice, int]]]:
        """Yield matching indices into mended samples from `start`, and recorded ones from `first`."""
        for since, until, swapped, late in self._wirings(start, stop):
            for channel, shift in enumerate((0, late)):
                a, b = max(since, first - shift), min(until, end - shift)
                if a < b:
                    recorded = slice(a + shift - first, b + shift - first), channel ^ swapped
                    yield (slice(a - start, b - start), channel), recorded
