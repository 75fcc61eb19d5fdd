"""`OnlineSeparator`: separate 2 to 8 channels as they are heard."""

import warnings
from collections.abc import Callable
from functools import lru_cache, partial
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from binsep.audio.checks import checked_audio, checked_rate
from binsep.diarisation.geometry import Geometry
from binsep.errors import BinsepWarning, InputError
from binsep.online.loop.grid import Grid
from binsep.online.people import People
from binsep.online.places import Position
from binsep.online.steering import Steering
from binsep.online.stream import Stream, load_kernels
from binsep.online.tuning import Tuning
from binsep.separation.methods import configure
from binsep.support.limits import MAX_CHANNELS, check_range

MAX_RATE = 48_000
LATENCIES = (0.004, 1.0)  # seconds
LOUDEST = 1e10  # a sample beyond this is no sound, even on the scale of 32-bit integers
SPEAKING = 0.4  # seconds after someone was last heard in which they still count as speaking


class OnlineTalker(NamedTuple):
    """A person who has an output of an `OnlineSeparator`, as last heard.

    Attributes:
        source: Index of their output.
        speaking: Whether they speak now.
        delay: Seconds, positive when their sound reaches channel 0 first.
        level: dB of channel 0 over channel 1. With M channels, both compare 0 with (M + 1) // 2.
        azimuth: Degrees, negative to the left. None without a `geometry`.
    """

    source: int
    speaking: bool
    delay: float
    level: float
    azimuth: float | None


def _azimuth(geometry: Geometry | None, position: Position) -> float | None:
    if geometry is None:
        return None
    return float(geometry.locate(np.array([position.delay]), np.array([position.level]))[0][0])


class OnlineSeparator:
    """Separate talkers as they are heard, with no count and no enrolment.

    The output depends only on the samples so far, and never on how they are cut into blocks. The first
    block sets the number of channels.

    Args:
        rate: Sample rate, from 8000 to 48000 Hz.
        n_sources: How many outputs there are, and so the most talkers. Unused ones are silent.
        latency: The most seconds by which the output may lag the input, from 0.004 to 1.
        geometry: "head", the microphones' spacing in metres, or a SOFA file. It gives `talkers` azimuths,
            and needs two channels.
        toward: Degrees, negative to the left. There is then one output: the talker nearest that azimuth,
            or silence while nobody is within 30 degrees of it.
        dereverb: Take out late reverberation.

    Raises:
        BinsepError: If an option cannot be used.

    >>> with OnlineSeparator(16_000) as separator:
    ...     separator.process(np.zeros((160, 2))).shape
    (4, 160, 2)
    """

    def __init__(
        self,
        rate: int,
        n_sources: int = 4,
        latency: float = 0.010,
        *,
        geometry: Any = None,
        toward: float | None = None,
        dereverb: bool = True,
    ) -> None:
        rate = checked_rate(rate)
        check_range("the sample rate", rate, 8_000, MAX_RATE, "Hz")
        if not isinstance(latency, Real) or isinstance(latency, bool):
            raise InputError(f"latency must be a number of seconds, not {latency!r}")
        check_range("latency", float(latency), *LATENCIES, "seconds")
        if n_sources is None:
            raise InputError("n_sources must be a whole number: how many outputs there are")
        method = configure("auto", n_sources=n_sources, geometry=geometry, toward=toward, dereverb=dereverb)
        grid, outputs = Grid.of(rate, float(latency)), int(n_sources)
        self._geometry: Geometry | None = method.geometry
        self._toward: float | None = method.toward
        self._stream_of: Callable[[int], Stream] = partial(
            Stream, grid, outputs=outputs, tuning=Tuning(), dereverb=bool(dereverb)
        )
        load_kernels(grid)
        self._stream: Stream | None = None
        self._channels: int = 0
        self._steering: Steering = Steering(outputs, rate)
        self._ready: np.ndarray = np.zeros((outputs if toward is None else 1, grid.hop - 1, 2), np.float32)
        self._delay: int = grid.span - 1
        self._azimuth: Callable[[Position], float | None] = lru_cache(4 * outputs)(
            partial(_azimuth, method.geometry)
        )
        self._warned: bool = False
        self._closed: bool = False

    @property
    def delay(self) -> int:
        """Samples by which the output lags the input: at most `latency * rate`."""
        return self._delay

    @property
    def toward(self) -> float | None:
        """The azimuth that is listened to. If one was given at the start, any thread may set another."""
        return self._toward

    @toward.setter
    def toward(self, azimuth: float) -> None:
        if self._toward is None or self._geometry is None:
            raise InputError("toward can be changed only if it was given at the start, with a geometry")
        if azimuth is None:
            raise InputError("toward must stay an azimuth, since the separator has one output")
        self._toward = configure("auto", geometry="head", toward=azimuth).toward

    @property
    def talkers(self) -> tuple[OnlineTalker, ...]:
        """Who has an output, in the order of the outputs. Any thread may read it."""
        if not (stream := self._stream):
            return ()
        now, talkers = stream.now, []
        for output, person in sorted(stream.roster.people.present.items()):
            place, is_speaking = person.positions[0], now - person.heard < SPEAKING
            talkers.append(OnlineTalker(output, is_speaking, place.delay, place.level, self._azimuth(place)))
        return tuple(talkers)

    def process(self, block: np.ndarray) -> np.ndarray:
        """Take the next `(samples, channels)` of any length, and return `(n_sources, samples, channels)`.

        That is float32, and with `toward` has one source. Samples that are NaN or infinite are taken as
        silence, with one `BinsepWarning`.
        """
        if self._closed:
            raise InputError("the separator is closed")
        samples = checked_audio(block, is_block=True)
        stream = self._stream or self._begin(samples.shape[1])
        if samples.shape[1] != self._channels:
            raise InputError(f"a block has {samples.shape[1]} channels, but the first had {self._channels}")
        usable = np.abs(samples) <= np.float64(LOUDEST)
        if not usable.all():
            samples = np.where(usable, samples, 0)
            if not self._warned:
                self._warned = True
                warnings.warn(
                    "the input holds NaN, infinite or huge samples, which are taken as silence",
                    BinsepWarning,
                    stacklevel=2,
                )
        pieces = (self._steered(piece, stream.roster.people) for piece in stream.process(samples))
        ready = np.concatenate([self._ready, *pieces], axis=1)
        self._ready = ready[:, len(samples) :].copy()
        return ready[:, : len(samples)]

    def flush(self) -> np.ndarray:
        """Return the last `delay` samples, in the shape that `process` gives, when the input has ended.

        They are pushed out by silence, so any later block follows a pause of that length.
        """
        return self.process(np.zeros((self._delay, self._channels or 2), np.float32))

    def _begin(self, channels: int) -> Stream:
        if not 2 <= channels <= MAX_CHANNELS:
            raise InputError(f"live separation takes 2 to {MAX_CHANNELS} channels, not {channels}")
        if channels > 2 and self._geometry:
            raise InputError(f"a geometry describes two channels, not {channels}")
        self._channels, self._ready = channels, self._ready[..., [0] * channels]
        self._stream = self._stream_of(channels)
        return self._stream

    def _steered(self, outputs: np.ndarray, people: People) -> np.ndarray:
        if (toward := self._toward) is None:
            return outputs
        azimuths = {output: self._azimuth(own.positions[0]) or 0.0 for output, own in people.sounding.items()}
        self._steering.choose(azimuths, people.present, toward)
        return self._steering.mix(outputs)

    def close(self) -> None:
        """End the thread that decides who is there. No block can be processed after this."""
        self._closed = True
        if self._stream:
            self._stream.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()
