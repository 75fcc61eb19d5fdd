"""One run: a source, the online separator, and the sinks."""

import math
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Self

import numpy as np

from binsep.audio.reading import STANDARD_INPUT, naming
from binsep.errors import BinsepWarning, InputError
from binsep.files.names import LABELS, stem_of
from binsep.online.io.card import DEFAULT_DEVICE, Dropouts, Microphones, Speakers
from binsep.online.io.downmix import Downmix
from binsep.online.io.inputs import Source, open_source
from binsep.online.io.labels import LabelFiles, TurnLog
from binsep.online.io.likeness import Likeness
from binsep.online.io.request import Request
from binsep.online.io.sinks import Sink, Target, Writer, check_targets, leftovers, plan_targets
from binsep.online.separator import MAX_RATE, OnlineSeparator
from binsep.support.durable import locked
from binsep.support.limits import MIN_RATE, check_range


class Session:
    """Opens what a request names, and leaves every file whole however it ends.

    Attributes:
        length: Samples that were written so far. They line up with the input's.
        dropouts: Those of the sound card.
        label_files: The kind of labels that each of these files gets.
        has_sounded: For each output that is written, whether it has been anything but silent.
        reader_left: Whether the run ended because a pipe was closed at its other end.
    """

    def __init__(self, request: Request) -> None:
        self.request, self.length, self.dropouts, self.reader_left = request, 0, Dropouts(), False
        self.has_sounded = np.zeros(len(request.numbers), bool)
        self.targets = plan_targets(request.outputs, request.numbers, request.format)
        self._folders = sorted({target.folder for target in self.targets if target.folder})
        self.label_files = {
            folder / LABELS[kind]: kind for folder in self._folders for kind in request.labels
        }
        if request.labels and not self._folders:
            raise InputError("--labels needs a folder for its files: give -o FOLDER")
        self._check_targets()
        self._turns, self._heard = TurnLog(), 0
        with ExitStack() as stack:
            self.source = self._open_source(stack)
            with naming(self.source.name):
                check_range("the sample rate", self.source.rate, MIN_RATE, MAX_RATE, "Hz")
            self._channels = request.channels_of(self.source.name, self.source.channels)
            shape = len(request.numbers), len(self._channels), self.source.rate
            # A sound card's thread plays ahead of the one that writes, so each has its own.
            self._played, self._written = Downmix(*shape), Downmix(*shape)
            self._likeness = Likeness(self.source.name, self.source.rate)
            self.separator = stack.enter_context(
                OnlineSeparator(
                    self.source.rate,
                    request.n_sources,
                    request.latency,
                    geometry=request.geometry,
                    toward=request.toward,
                    dereverb=request.dereverb,
                )
            )
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self._stack.close()
        if self.dropouts.first is not None:
            trouble = f"the sound dropped out at {self.dropouts.first:.1f} s"
            trouble += f", and {self.dropouts.count - 1} more times" * (self.dropouts.count > 1)
            warnings.warn(f"{trouble}; try a larger --buffer or a lower --rate", BinsepWarning, stacklevel=2)

    def run(self, stop: threading.Event, watch: Callable[[np.ndarray], None]) -> None:
        """Separate until the input ends or `stop` is set. `watch` sees each block of the outputs."""
        seconds = self.request.seconds
        most = math.inf if seconds is None else round(seconds * self.source.rate)
        with ExitStack() as stack:
            sinks = self._open_sinks(stack)
            labels = self._open_labels(stack)
            separated = stack.enter_context(closing(self.source.separated(self._separate, stop)))
            for outputs in self._aligned(separated):
                outputs = outputs[:, : int(min(outputs.shape[1], most - self.length))]
                chosen = self._chosen(outputs)
                self._write(sinks, chosen)
                self.has_sounded |= chosen.any(axis=(1, 2))
                self.length += outputs.shape[1]
                labels.reach(self.length / self.source.rate)
                watch(outputs)
                if self.length >= most or self.reader_left:
                    break
        if not self.has_sounded.any():
            why = "nobody was heard" if self.request.talker is None else "nobody had that output"
            warnings.warn(f"no sound came out: {why}", BinsepWarning, stacklevel=2)

    def _check_targets(self) -> None:
        everything = [*self.targets, *(Target(path, range(0)) for path in self.label_files)]
        check_targets(everything, _status(self.request.input), self.request.force)

    def _open_source(self, stack: ExitStack) -> Source:
        request = self.request
        if request.input is not None:
            return stack.enter_context(open_source(request.input, request.raw_layout))
        speakers = None if request.output_device is None else (request.output_device, self._to_play)
        channels = max(request.channels or (2,))
        card = Microphones(
            request.input_device or DEFAULT_DEVICE,
            request.rate,
            channels,
            request.buffer,
            self.dropouts,
            speakers,
        )
        return stack.enter_context(closing(card))

    def _open_sinks(self, stack: ExitStack) -> list[Sink]:
        """Return the speakers first, so that no file is overwritten if they cannot start."""
        request, rate = self.request, self.source.rate
        sinks: list[Sink] = []
        if request.output_device is not None and request.input_device is None:
            speakers = Speakers(request.output_device, rate, request.buffer, self.dropouts)
            sinks.append(stack.enter_context(closing(speakers)))
        for folder in self._folders:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(folder))
        self._check_targets()  # again: another run may have come and gone while this one started
        seconds = min(request.seconds or math.inf, self.source.seconds)
        for target in self.targets:
            writer = Writer(
                target,
                request.format,
                rate,
                1 if request.mono else len(self._channels),
                request.force,
                seconds,
            )
            sinks.append(stack.enter_context(closing(writer)))
        labels = (folder / name for folder in self._folders for name in LABELS.values())
        stale = [path for path in labels if path.exists() and path not in self.label_files]
        if others := ", ".join(map(str, [*leftovers(self.targets), *stale])):
            warnings.warn(f"not from this run, and left in place: {others}", BinsepWarning, stacklevel=2)
        return sinks

    def _open_labels(self, stack: ExitStack) -> LabelFiles:
        request = self.request
        recording = "live" if request.input in (None, STANDARD_INPUT) else stem_of(self.source.name)
        # With `toward`, source_1 is whoever is listened to, and not the first talker.
        word = "source" if request.toward is None else "talker"
        talkers = [f"{word}_{number}" for number in range(1, request.n_sources + 1)]
        labels = LabelFiles(self.label_files, self._turns, recording, talkers)
        stack.callback(labels.save)
        return labels

    def _separate(self, block: np.ndarray) -> np.ndarray:
        samples = block[:, self._channels]
        self._likeness.hear(samples)
        outputs, rate = self.separator.process(samples), self.source.rate
        if self.label_files:
            start, self._heard = self._heard + self.dropouts.filled, self._heard + len(samples)
            self._turns.note(self.separator.talkers, start / rate, (start + len(samples)) / rate)
        return outputs

    def _write(self, sinks: list[Sink], chosen: np.ndarray) -> None:
        written = self._written(chosen) if self.request.mono else chosen
        for sink in sinks:
            try:
                sink.write(self._for_speakers(chosen) if isinstance(sink, Speakers) else written)
            except BrokenPipeError:  # the others still get this block, so that all end together
                self.reader_left = True

    def _to_play(self, outputs: np.ndarray) -> np.ndarray:
        return self._for_speakers(self._chosen(outputs))

    def _for_speakers(self, chosen: np.ndarray) -> np.ndarray:
        return self._played(chosen) if self.request.mono or len(self._channels) > 2 else chosen

    def _chosen(self, outputs: np.ndarray) -> np.ndarray:
        talker = self.request.talker
        return outputs if talker is None else outputs[talker - 1 : talker]

    def _aligned(self, separated: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
        """Take the separator's delay off the start, and add its last samples at the end."""

        def flushed() -> Iterator[np.ndarray]:
            yield from separated
            yield self.separator.flush()

        ahead = self.separator.delay
        for outputs in flushed():
            if outputs.shape[1] > ahead:
                yield outputs[:, ahead:]
            ahead = max(0, ahead - outputs.shape[1])


def _status(path: str | None) -> os.stat_result | None:
    """Return what identifies the input's file. If there is none, opening it says why."""
    try:
        if path == STANDARD_INPUT:
            return os.fstat(sys.stdin.fileno())
        return None if path is None else Path(path).stat()
    except (OSError, AttributeError):
        return None
