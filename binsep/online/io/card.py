"""Sound cards, through sounddevice and PortAudio."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from queue import Empty, Full, Queue
from typing import Any, NamedTuple

import numpy as np

from binsep.errors import InputError, MissingExtraError
from binsep.online.io.inputs import BLOCK_SECONDS, READ_AHEAD_SECONDS, Separate, Separated
from binsep.online.separator import MAX_RATE
from binsep.support.extras import require

DEFAULT_DEVICE = "default"
CALLBACK_SECONDS = 0.005
LISTENING_BUFFER, RECORDING_BUFFER = 0.02, 0.1  # seconds: only a listener minds the delay
_PATIENCE = 5  # seconds without a block, after which a device counts as gone
_STALL = 0.25  # seconds between two blocks, beyond the buffers, after which the speakers have surely run dry
_CLOCK_JITTER = 0.1  # seconds by which a sound server's times of capture may jump, with nothing lost


class Device(NamedTuple):
    """A sound card, or a sound server's way in. `inputs` and `outputs` are numbers of channels."""

    number: int
    name: str
    inputs: int
    outputs: int
    rate: int


class Dropouts:
    """Counts the times that sound was lost. Blocks in a row that lose some are one dropout.

    Attributes:
        filled: Samples of silence that stand for what the input lost.
    """

    def __init__(self) -> None:
        self.count = self.filled = 0
        self.first: float | None = None  # seconds into the sound
        self._seconds, self._is_losing = 0.0, False

    def note(self, seconds: float, is_losing: bool) -> None:
        """Take note of the next block."""
        if is_losing and not self._is_losing:
            self.count += 1
            self.first = self._seconds if self.first is None else self.first
        self._seconds, self._is_losing = self._seconds + seconds, is_losing


def devices() -> list[Device]:
    """Return the devices that PortAudio finds."""
    return [_device(each) for each in _sounddevice().query_devices()]


class Microphones:
    """A device's input, which is also played on `speakers` once it is separated, if they are given.

    The separating happens in PortAudio's own thread, so that no disk, pipe or terminal holds it up.
    """

    def __init__(
        self,
        device: str,
        rate: int | None,
        channels: int,
        buffer: float | None,
        dropouts: Dropouts,
        speakers: tuple[str, Separate] | None = None,
    ) -> None:
        found = _find(device, "input", channels)
        self.name, self.rate, self.channels = found.name, rate or min(found.rate, MAX_RATE), channels
        self.seconds, self._dropouts = math.inf, dropouts
        self._results: Queue[tuple[int, np.ndarray] | Exception] = Queue(
            round(READ_AHEAD_SECONDS / CALLBACK_SECONDS)
        )
        self._separate: Separate
        self._to_play = speakers and speakers[1]
        self._last_block = self._next_capture = math.inf
        self._owed = 0  # samples that were lost since the last block in the queue
        settings = {
            "samplerate": self.rate,
            "blocksize": round(CALLBACK_SECONDS * self.rate),
            "latency": buffer or (LISTENING_BUFFER if speakers else RECORDING_BUFFER),
        }
        if speakers:
            output = _find(speakers[0], "output", 2)
            with _explained(f"{self.name} and {output.name} at {self.rate} Hz"):
                self._stream = _sounddevice().Stream(
                    device=(found.number, output.number),
                    channels=(channels, 2),
                    callback=self._take,
                    **settings,
                )
        else:
            with _explained(f"{self.name} at {self.rate} Hz"):
                self._stream = _sounddevice().InputStream(
                    device=found.number,
                    channels=channels,
                    callback=lambda heard, *details: self._take(heard, None, *details),
                    **settings,
                )

        self.buffered = float(np.sum(self._stream.latency))  # seconds, by PortAudio's account

    def separated(self, separate: Separate, stop: threading.Event) -> Separated:
        """Yield `separate` of each block that is heard, and silence for lost time, until `stop` is set."""
        self._separate, waited = separate, 0.0
        with _explained(self.name):
            self._stream.start()
        try:
            while not stop.is_set():
                try:
                    yield from self._next(BLOCK_SECONDS)
                    waited = 0.0
                except Empty:
                    waited += BLOCK_SECONDS
                    if waited > _PATIENCE or not self._stream.active:
                        raise InputError(f"{self.name}: the device stopped; is it still there?") from None
        finally:
            self._stream.abort()
        while not self._results.empty():
            yield from self._next(0)

    def close(self) -> None:
        """Give the device back."""
        self._stream.close()

    def _next(self, timeout: float) -> Iterator[np.ndarray]:
        result = self._results.get(timeout=timeout)
        if isinstance(result, Exception):
            raise result
        (lost, outputs), step = result, round(BLOCK_SECONDS * self.rate)
        for start in range(0, lost, step):
            yield np.zeros((len(outputs), min(step, lost - start), outputs.shape[2]), outputs.dtype)
        yield outputs

    def _lost_before(self, count: int, captured: float, has_overflowed: bool) -> int:
        """Return the samples that are missing before a block, from the time of its capture.

        Its time of arrival serves only if the card gives no other, since a late block may have lost nothing.
        """
        now = captured or self._last_block
        gap, self._next_capture = now - self._next_capture, now + count / self.rate
        is_lost = has_overflowed or (captured and gap > max(_CLOCK_JITTER, self.buffered))
        return round(gap * self.rate) if is_lost and gap > 0 else 0

    def _take(self, heard: np.ndarray, played: np.ndarray | None, count: int, times: Any, flags: Any) -> None:
        is_losing = any(
            (flags.input_overflow, flags.input_underflow, flags.output_underflow, flags.output_overflow)
        )
        now = time.monotonic()
        if played is not None and now - self._last_block > self.buffered + _STALL:
            is_losing = True  # a sound server does not always flag that
        self._last_block = now
        lost = self._lost_before(count, times.inputBufferAdcTime, flags.input_overflow)
        self._owed += lost
        self._dropouts.filled += lost
        result: tuple[int, np.ndarray] | Exception
        try:
            result = self._owed, (outputs := self._separate(heard))
            if played is not None and self._to_play:
                played[:] = _mixed(self._to_play(outputs))
        except Exception as error:  # PortAudio's thread has nobody to raise it to
            result = error
            if played is not None:
                played[:] = 0
        try:
            self._results.put_nowait(result)
            self._owed = 0
        except Full:
            self._owed, is_losing = self._owed + count, True
        self._dropouts.note((lost + count) / self.rate, is_losing or lost > 0)


class Speakers:
    """A device's output, for sound from a file or a pipe. It sets the pace."""

    def __init__(self, device: str, rate: int, buffer: float | None, dropouts: Dropouts) -> None:
        found = _find(device, "output", 2)
        self._name, self._rate, self._dropouts = found.name, rate, dropouts
        with _explained(f"{found.name} at {rate} Hz"):
            self._stream = _sounddevice().OutputStream(
                rate, device=found.number, channels=2, latency=buffer or 2 * BLOCK_SECONDS
            )

    def write(self, talkers: np.ndarray) -> None:
        """Play the sum of `(talkers, samples, channels)`."""
        with _explained(self._name):
            if self._stream.stopped:
                self._stream.start()
            ran_dry = self._stream.write(_mixed(talkers))
        self._dropouts.note(talkers.shape[1] / self._rate, ran_dry)

    def close(self) -> None:
        """Play what is left, and give the device back."""
        self._stream.stop()
        self._stream.close()


def _mixed(talkers: np.ndarray) -> np.ndarray:
    """Return the `(samples, 2)` float32 sum of stereo or mono talkers, within full scale."""
    total = talkers.sum(axis=0).clip(-1, 1)
    return np.ascontiguousarray(np.broadcast_to(total, (len(total), 2)), np.float32)


def _find(wanted: str, kind: str, channels: int) -> Device:
    """Return the device with a number or a part of a name, or the default one."""
    sounddevice = _sounddevice()
    query = None if wanted == DEFAULT_DEVICE else int(wanted) if wanted.isdecimal() else wanted
    try:
        device = _device(sounddevice.query_devices(query, kind))
    except (ValueError, OverflowError, sounddevice.PortAudioError) as error:
        count = "several" if str(error).startswith("Multiple") else "no"
        raise InputError(f"{count} {kind} devices answer to {wanted!r}: see binsep live --devices") from error
    if (offered := device.inputs if kind == "input" else device.outputs) < channels:
        raise InputError(f"{device.name}: {channels} {kind} channels are needed, and it has {offered}")
    return device


def _device(details: dict[str, Any]) -> Device:
    channels = details["max_input_channels"], details["max_output_channels"]
    return Device(details["index"], details["name"], *channels, round(details["default_samplerate"]))


def _sounddevice() -> Any:
    try:
        return require("sounddevice", extra="live", purpose="A sound card")
    except OSError as error:  # its wheels for Linux do not bring the library
        raise MissingExtraError(
            f"A sound card needs PortAudio ({error}): on Debian or Ubuntu, install libportaudio2"
        ) from error


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except _sounddevice().PortAudioError as error:
        raise InputError(f"{name}: {error.args[0]}") from error
