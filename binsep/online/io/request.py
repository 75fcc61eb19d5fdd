"""What a live run is asked to do, checked before anything is opened."""

import math
from dataclasses import dataclass

from binsep.errors import InputError
from binsep.files.names import LABELS
from binsep.online.io.pcm import RAW_ENCODINGS, Layout, encoding_named
from binsep.support.limits import MAX_CHANNELS, MAX_SOURCES, check_range, check_rate


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `binsep live`, under their names there. Talkers and channels count from 1."""

    input: str | None
    input_device: str | None
    raw: str | None
    rate: int | None
    channels: tuple[int, ...] | None
    seconds: float | None
    outputs: tuple[str, ...]
    output_device: str | None
    buffer: float | None
    format: str
    talker: int | None
    mono: bool
    labels: tuple[str, ...]
    force: bool
    n_sources: int
    latency: float
    geometry: str | float | None
    toward: float | None
    dereverb: bool

    def __post_init__(self) -> None:
        from_card = self.input_device is not None
        refusals = {
            "give one input: a file, - for standard input, or --input-device default": (
                from_card == (self.input is not None)
            ),
            "say where the sound goes: -o FOLDER, -o FILE.wav, -o - or --output-device default": (
                not (self.outputs or self.uses_card)
            ),
            "--raw describes a file or a pipe, and not a sound card": from_card and self.raw is not None,
            "raw samples do not tell their rate: give --rate": self.raw is not None and self.rate is None,
            "--rate is for --raw and --input-device; other input tells its own": (
                self.rate is not None and self.raw is None and not from_card
            ),
            f"--labels takes {', '.join(LABELS)}": not set(self.labels) <= set(LABELS),
            "--buffer is for a sound card": self.buffer is not None and not self.uses_card,
            "choose by --talker or by --toward, and not both": None not in (self.talker, self.toward),
            "--seconds must be a time above zero": self.seconds is not None
            and not 0 < self.seconds < math.inf,
            f"--channels takes 2 to {MAX_CHANNELS} different channels, counted from 1, as in 3,4 or 2-5": (
                self.channels is not None
                and not (
                    2 <= len(self.channels) == len(set(self.channels)) <= MAX_CHANNELS
                    and min(self.channels) > 0
                )
            ),
        }
        for message, applies in refusals.items():
            if applies:
                raise InputError(message)
        check_range("-n", self.n_sources, 1, MAX_SOURCES, "talkers")
        if self.talker is not None and not 1 <= self.talker <= self.n_sources:
            raise InputError(f"--talker must be from 1 to {self.n_sources}, not {self.talker}")
        if self.rate is not None:
            check_rate(self.rate)
        if self.buffer is not None:
            check_range("--buffer", self.buffer, 0.001, 2, "seconds")

    @property
    def uses_card(self) -> bool:
        """Whether it records from a sound card, or plays on one."""
        return self.input_device is not None or self.output_device is not None

    @property
    def raw_layout(self) -> Layout | None:
        """What the input's bytes mean, if it has no header."""
        if self.raw is None or self.rate is None:
            return None
        return Layout(encoding_named(self.raw, RAW_ENCODINGS, "--raw"), self.rate, channels=2)

    @property
    def numbers(self) -> list[int]:
        """The numbers of the outputs that are written."""
        return (
            [self.talker or 1] if self.talker or self.toward is not None else [*range(1, self.n_sources + 1)]
        )

    def channels_of(self, name: str, count: int) -> list[int]:
        """Return which of a source's `count` channels to separate, counted from 0."""
        chosen = self.channels or range(1, count + 1)
        if count == 1:
            raise InputError(f"{name}: it has one channel, and live separation needs two or more")
        if max(chosen) > count:
            raise InputError(f"{name}: it has {count} channels, so there is no channel {max(chosen)}")
        if len(chosen) > MAX_CHANNELS:
            raise InputError(
                f"{name}: it has {count} channels; choose up to {MAX_CHANNELS}, as in --channels 1-4"
            )
        if len(chosen) > 2 and self.geometry is not None:
            raise InputError(f"{name}: --geometry describes two channels; choose them, as in --channels 1,2")
        return [number - 1 for number in chosen]
