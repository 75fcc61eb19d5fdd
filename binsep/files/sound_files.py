"""The sound files of a separation: drafted as floats, then given their channel, gain, format and timecode."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from binsep.audio.channels import average_cancels, best_channels, muted_samples, with_stand_ins
from binsep.audio.decoders import decoder_for
from binsep.audio.loudness import gain_to
from binsep.audio.resampling import Resampler
from binsep.audio.take_info import TakeInfo, write_take_info
from binsep.audio.writing import FLOAT_WAV, AudioFormat, AudioWriter, convert
from binsep.errors import InputError
from binsep.files.destination import Destination
from binsep.files.names import RESIDUAL, sound_names
from binsep.files.request import Request
from binsep.recorders.recording import FileRecording
from binsep.results import Block, Progress

_PIECE = 2**15  # samples worked on at a time, so that no copy of a whole block is made
_LARGEST_FLOAT = float(np.finfo(np.float32).max)
_MOST_CANCELLED = 0.2  # share of a talker's energy
_FAINTEST_TALKER = 10 ** (50 / 20)  # gains, over that of the loudest talker
_FAINTEST_WITH_NO_TURN = 10 ** (20 / 20)


class Finish(NamedTuple):
    """What was done to the tracks.

    Attributes:
        gain: The factor on all of them that keeps them from clipping.
        channels: The best channel of each talker and of the residual, counted from 0.
        is_best_channel: Whether the files hold those channels alone.
        loudness_gains: The further factor on each talker, if a loudness was asked for.
    """

    gain: float
    channels: list[int]
    is_best_channel: bool
    loudness_gains: list[float] | None
    warnings: list[str]


class Draft:
    """One sound file, as floats at the output's rate until it is settled. Leaving the context finishes it.

    Attributes:
        path: Of the floats. Unless they are `is_final`, it lies beside the file that has the `name`.
        peaks, energies: `(channels,)` of what has been written.
    """

    def __init__(
        self,
        destination: Destination,
        name: str,
        own_rate: int,
        shape: tuple[int, int, int],
        *,
        is_final: bool,
    ) -> None:
        rate, self._to_come, channels = shape
        self._final = destination.draft(name)
        self.path = self._final if is_final else destination.draft(f"{name}.float")
        self._writer = AudioWriter(self.path, FLOAT_WAV, *shape)
        self._resampler = Resampler(own_rate, rate, channels)
        self.peaks, self.energies = np.zeros(channels), np.zeros(channels)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type | None, *_details: object) -> None:
        with closing(self._writer):
            if error is None:
                self._write(self._resampler.finish())
                self._write(
                    np.zeros((self._to_come, len(self.peaks)))
                )  # the resampler may round the other way
                self._writer.finish()

    def add(self, samples: np.ndarray) -> None:
        """Append `(samples, channels)` at the track's own rate."""
        self._write(self._resampler.feed(samples))

    def settle(self, audio_format: AudioFormat, gain: float, channels: list[int]) -> None:
        """Turn these channels of the finished floats into the final file, unless they are that already."""
        if self.path != self._final:
            convert(self.path, self._final, audio_format, gain, channels)
            self.path.unlink()

    def settle_mix(self, audio_format: AudioFormat, gain: float) -> None:
        """Settle a file of several talkers, at the tracks' `gain` or at less if it would clip."""
        gain = min(gain, audio_format.ceiling / (self.peaks.max() or 1))
        self.settle(audio_format, gain, [*range(len(self.peaks))])

    def _write(self, samples: np.ndarray) -> None:
        samples = samples[: self._to_come]
        self._to_come -= len(samples)
        for index, channel in enumerate(samples.T):
            self.peaks[index] = np.abs(channel).max(initial=self.peaks[index])
            self.energies[index] += np.einsum("i,i", channel, channel)
        self._writer.write(samples)


class Tracks:
    """One file a talker, and the residual's. A single channel comes from the `usable` ones alone.

    Attributes:
        names: The names of the files.
        rate: Their sample rate in Hz.
    """

    def __init__(
        self,
        destination: Destination,
        request: Request,
        recording: FileRecording,
        talkers: list[str],
        usable: Sequence[int],
        feeds: Sequence[int] = (),
    ) -> None:
        self._destination, self._request = destination, request
        self._recording, self._talkers, self._feeds = recording, talkers, list(feeds)
        self.names = sound_names(request.audio_format.extension, talkers)
        self.rate, self._length = output_size(request, recording)
        # Gains and the channel to keep are known only at the end. The average is drafted as one more.
        self._usable, self._channels = list(usable), recording.channels + bool(request.mono)
        self._heard, self._cancelled = np.zeros((2, len(self.names)))  # energies
        is_plain = not (request.mono or request.best_channel) and request.loudness is None
        self._is_final = request.audio_format is FLOAT_WAV and is_plain
        self._drafts: list[Draft] = []

    @property
    def size(self) -> int:
        """The number of bytes that the float drafts take."""
        return 4 * len(self.names) * self._length * self._channels

    @contextmanager
    def drafting(self) -> Iterator[Callable[[Block], None]]:
        """Yield a function that appends a block to every track."""
        own_rate, shape = self._recording.rate, (self.rate, self._length, self._channels)
        with ExitStack() as stack:
            self._drafts = [
                stack.enter_context(Draft(self._destination, name, own_rate, shape, is_final=self._is_final))
                for name in self.names
            ]
            yield self._add
        if max(draft.peaks.max() for draft in self._drafts) > _LARGEST_FLOAT:
            raise InputError(f"{self._recording.name}: the samples are too large for a 32-bit float file")

    def _add(self, block: Block) -> None:
        for start in range(0, len(block.mixture), _PIECE):
            sources = block.sources[:, start : start + _PIECE]
            residual = block.mixture[start : start + _PIECE] - sources.sum(axis=0)
            absent = muted_samples(block.mixture[start : start + _PIECE])
            absent[:, self._feeds] = False  # a feed is silent in every pause
            for track, image in enumerate((*sources, residual)):
                average = image[:, :0]
                if self._request.mono:
                    used = image[:, self._usable]
                    self._heard[track] += (energy := np.square(used, dtype=float).sum())
                    self._cancelled[track] += energy * average_cancels(used)
                    average = used.mean(axis=1, keepdims=True)
                if self._request.mono or self._request.best_channel:
                    image = np.hstack([with_stand_ins(image, absent, self._usable), average])
                self._drafts[track].add(image)

    def finish(self, speaking: Collection[int], progress: Progress) -> Finish:
        """Bring the drafts into their final form. `speaking` holds the talkers who have a turn."""
        request, recorded = self._request, self._recording.channels
        energies = np.array([draft.energies[:recorded] for draft in self._drafts])
        channels = best_channels(energies, self._usable)
        cancelled = [
            self._talkers[talker]
            for talker in sorted(speaking or range(len(self._talkers)))
            if self._cancelled[talker] > _MOST_CANCELLED * self._heard[talker]
        ]
        if cancelled:  # the loudest, since a cleaner one would change the balance
            channels = [self._usable[own[self._usable].argmax()] for own in energies]
        is_best = bool(request.best_channel or cancelled)
        usual = [recorded] if request.mono else [*range(recorded)]
        columns = [[best] if is_best else usual for best in channels]
        gains, warnings = self._loudness_gains(columns, speaking, progress)
        if cancelled:
            warnings.append(
                f"the average of the channels would cancel {' and '.join(cancelled)}, "
                "so each file holds its talker's loudest channel"
            )
        peak = max(
            gain * draft.peaks[kept].max()
            for gain, draft, kept in zip(gains, self._drafts, columns, strict=True)
        )
        ceiling = request.audio_format.highest_peak(is_levelled=request.loudness is not None)
        shared = ceiling / peak if peak > ceiling else 1.0
        if request.loudness is not None and shared < 1:
            warnings.append(
                f"{request.loudness:g} LUFS would clip, so the talkers are at "
                f"{request.loudness + 20 * np.log10(shared):.1f} LUFS"
            )
        for index, (draft, talker) in enumerate(zip(self._drafts, (*self._talkers, RESIDUAL), strict=True)):
            if not self._is_final:
                progress("encoding", index / len(self.names))
            draft.settle(request.audio_format, shared * gains[index], columns[index])
            if request.audio_format.container == "WAV":
                path = self._destination.draft(self.names[index])
                add_take_info(path, self._recording.take_info, self.rate, talker, len(columns[index]))
        return Finish(
            float(shared), channels, is_best, None if request.loudness is None else gains[:-1], warnings
        )

    def _loudness_gains(
        self, columns: list[list[int]], speaking: Collection[int], progress: Progress
    ) -> tuple[list[float], list[str]]:
        """Return a factor for each track, and the warnings. An empty track's leakage is not made loud."""
        gains = [1.0] * len(self.names)
        warnings: list[str] = []
        if (loudness := self._request.loudness) is None:
            return gains, warnings
        needed = []
        for index in range(len(self._talkers)):
            progress("measuring", index / len(self._talkers))
            blocks = decoder_for(self._drafts[index].path).blocks_of(columns[index])
            needed.append(gain_to(loudness, blocks, self.rate))
        least = min(filter(None, needed), default=0.0)
        for index, (talker, gain) in enumerate(zip(self._talkers, needed, strict=True)):
            if gain and gain <= least * (_FAINTEST_TALKER if index in speaking else _FAINTEST_WITH_NO_TURN):
                gains[index] = gain
            else:
                warnings.append(f"{talker} holds too little sound to set its loudness, and was left as it is")
        return gains, warnings


def add_take_info(path: Path, take_info: TakeInfo, rate: int, name: str, channels: int) -> None:
    """Give a finished WAV file its BWF chunks, if there are any, with its channels called after `name`."""
    if take_info:
        sides = {1: [""], 2: [" L", " R"]}.get(channels) or [f" {number + 1}" for number in range(channels)]
        write_take_info(path, take_info, rate, [name + side for side in sides])


def output_size(request: Request, recording: FileRecording) -> tuple[int, int]:
    """Return the rate in Hz and the number of samples of every sound file."""
    rate = int(request.rate or recording.rate)
    return rate, round(recording.length * rate / recording.rate)
