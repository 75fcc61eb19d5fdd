"""Which of a recording's channels a method works on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from binsep.audio.checks import checked_rate
from binsep.audio.spans import SIDES
from binsep.errors import InputError
from binsep.recorders.screening.multitrack import ChannelChoice, screen_channels
from binsep.separation.chunks import Recording
from binsep.separation.methods import Method

_HOW = "choose two with --channels, or in Python as in audio[:, [0, 1]]"


@dataclass(frozen=True)
class Screened:
    """A `Recording` of the channels that were chosen from a `whole` one."""

    whole: Recording
    choice: ChannelChoice

    @property
    def rate(self) -> int:
        """Samples a second."""
        return self.whole.rate

    @property
    def length(self) -> int:
        """Samples in all."""
        return self.whole.length

    @property
    def channels(self) -> int:
        """How many were chosen."""
        return len(self.choice.kept)

    @property
    def numbers(self) -> tuple[int, ...]:
        """What the user calls each."""
        return tuple(self.choice.numbers[channel] for channel in self.choice.kept)

    @property
    def names(self) -> list[str]:
        """Each, in a message."""
        if self.whole.channels == 2:
            return [f"the {side} channel" for side in SIDES]
        return [f"channel {number}" for number in self.numbers]

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return `(stop - start, channels)` floats."""
        samples = self.whole.read(start, stop)
        return samples if self.choice.is_all else samples.take(self.choice.kept, axis=1)


def options_of_a_pair(method: Method) -> list[str]:
    """Return the options that were given, and that describe two channels."""
    return sorted(method.given & {"geometry", "delays"}) + ["weights"] * (not method.engine.bin_wise)


def stereo(recording: Recording, method: Method, numbers: Sequence[int] | None = None) -> Screened:
    """Return two channels as they are, or say that the method takes no other number.

    `numbers` are what messages call the channels.
    """
    if (count := recording.channels) == 1:
        raise InputError(
            f"the recording is mono, and method {method.name} needs two channels: use method auto"
        )
    if count > 2:
        raise InputError(
            f"method {method.name} runs as published, on two channels, and the recording has {count}: "
            f"{_HOW}, or use method auto"
        )
    return Screened(recording, ChannelChoice((0, 1), (), np.eye(2), tuple(numbers or (1, 2))))


def screened(recording: Recording, method: Method, numbers: Sequence[int] | None = None) -> Screened:
    """Return the usable ones of any number of channels, or say why the options do not suit them."""
    if (count := recording.channels) == 2:
        return stereo(recording, method, numbers)
    if count == 1:
        choice = ChannelChoice((0, 0), (), np.eye(1), tuple(numbers or (1,)))
    else:
        choice = screen_channels(
            recording.read, recording.length, checked_rate(recording.rate), count, numbers
        )
    if (of_a_pair := options_of_a_pair(method)) and (usable := len(set(choice.kept))) != 2:
        has = f"has {usable} to use: {_HOW}" if usable > 2 else "is mono"
        raise InputError(f"{of_a_pair[0]} describes two channels, and the recording {has}")
    return Screened(recording, choice)
