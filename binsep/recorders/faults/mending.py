"""Undo a recording's faults before it is separated, and put them back on the outputs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from binsep.audio.conditioning import centred, normalised
from binsep.audio.spans import Reader, bridged
from binsep.recorders.declipping import declip
from binsep.recorders.faults.buzz import without_buzz
from binsep.recorders.faults.changes import Splice, Wiring
from binsep.recorders.faults.inspection import Faults
from binsep.recorders.faults.links import Link
from binsep.recorders.faults.pumping import Pumping
from binsep.recorders.faults.wind import without_wind

Index = tuple[slice, int]


@dataclass(frozen=True)
class MendedRecording:
    """A recording with its faults undone, but for its `absences`. Other channels stay as recorded."""

    read_recorded: Reader
    rate: int
    length: int
    faults: Faults
    channels: int = 2

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return `(stop - start, channels)` floats."""
        return self.mend(start, stop)[1]

    def mend(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """Return those samples as recorded, and mended."""
        if not (altered := self.faults.altered):
            return (samples := self.read_recorded(start, stop)), samples
        lates = (abs(late) for link in self._rewired for *_, late in self._wirings(link, 0, self.length))
        reach = max(lates, default=0)
        first = max(start - reach, 0)
        recorded = self.read_recorded(first, min(stop + reach, self.length))
        cleaned, own = recorded.copy(), slice(start - first, stop - first)
        for channel, signal in zip(altered, centred(declip(recorded, self.rate)[:, altered]), strict=True):
            cleaned[:, channel] = self._cleaned(signal, channel, first)
        whole = cleaned[own].copy()
        for link in self._rewired:
            whole[:, link.pair] = 0
            for mended, source in self._routes(link, start, stop, first, first + len(cleaned)):
                whole[mended] = cleaned[source]
        for link in self.faults.links:
            if link.pumping:
                whole[:, link.pair[1]] /= self._gain(link.pumping, start, stop)
        return recorded[own], whole

    def as_recorded(self, sources: np.ndarray, start: int) -> np.ndarray:
        """Give `(sources, samples, channels)` from `start` the recording's gain and wiring, in place."""
        stop = start + sources.shape[1]
        for link in self.faults.links:
            if link.pumping:
                sources[..., link.pair[1]] *= self._gain(link.pumping, start, stop)
        for link in self._rewired:
            mended = {channel: sources[..., channel].copy() for channel in link.pair}
            sources[..., link.pair] = 0
            for (samples, channel), source in self._routes(link, start, stop, start, stop):
                sources[:, *source] = mended[channel][:, samples]
        return sources

    def absences(self) -> list[np.ndarray]:
        """Return each channel's `(spans, 2)` seconds of the mended recording that no model may learn from."""
        spans, seconds = [[np.empty((0, 2))] for _ in range(self.channels)], self.length / self.rate
        for link in self.faults.links:
            if link.lag:
                spans[link.pair[1]].append(
                    np.array([[seconds - link.lag, seconds] if link.lag > 0 else [0, -link.lag]])
                )
        for gaps in self.faults.gaps:
            if not gaps.modelled:
                spans[gaps.channel].append(gaps.spans)
        return [bridged(np.vstack(own), 0) for own in spans]

    @property
    def _rewired(self) -> list[Link]:
        return [link for link in self.faults.links if link.lag or link.splices]

    def _gain(self, pumping: Pumping, start: int, stop: int) -> np.ndarray:
        return 10 ** (np.interp(np.arange(start, stop) / self.rate, pumping.times, pumping.decibels) / 20)

    def _cleaned(self, signal: np.ndarray, channel: int, first: int) -> np.ndarray:
        """Return one channel's samples from `first` on, with no buzz or wind."""
        start, stop = first / self.rate, (first + len(signal)) / self.rate
        middle = (start + stop) / 2
        signal, scale = normalised(signal)
        for own, spans, mains in self.faults.buzz:
            now = (spans[:, 0] <= middle) & (middle < spans[:, 1])
            if own == channel and mains is not None and now.any():
                signal = without_buzz(signal, self.rate, mains[now][0])
        for own, spans, _ in self.faults.wind:
            if own == channel and np.any((spans[:, 0] < stop) & (spans[:, 1] > start)):
                signal = without_wind(signal, self.rate)
        return signal.astype(float) * scale

    def _wirings(self, link: Link, start: int, stop: int) -> Iterator[tuple[int, int, bool, int]]:
        """Yield each span's first and stop sample, whether it is swapped, and the second channel's lag."""
        splices = [Splice(0, Wiring()), *link.splices]
        for (first, wiring), end in zip(
            splices, [*(one.sample for one in splices[1:]), self.length], strict=True
        ):
            if first < stop and end > start:
                late = round((link.lag + wiring.late) * self.rate)
                yield max(first, start), min(end, stop), wiring.swapped, late

    def _routes(
        self, link: Link, start: int, stop: int, first: int, end: int
    ) -> Iterator[tuple[Index, Index]]:
        """Yield matching indices into mended samples from `start`, and recorded ones from `first`."""
        for since, until, swapped, late in self._wirings(link, start, stop):
            for side, shift in enumerate((0, late)):
                a, b = max(since, first - shift), min(until, end - shift)
                if a < b:
                    recorded = slice(a + shift - first, b + shift - first), link.pair[side ^ swapped]
                    yield (slice(a - start, b - start), link.pair[side]), recorded
