"""Read the files to score, and bring them to one rate, timing, length and number of channels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np

from binsep.audio.reading import read_audio
from binsep.audio.resampling import resample
from binsep.errors import InputError
from binsep.evaluation.inputs import as_floats, notice
from binsep.evaluation.scoring.finding import find_sources, is_scene, warn_of_test_set
from binsep.evaluation.scoring.offsets import find_offsets
from binsep.evaluation.scoring.options import Options
from binsep.evaluation.scoring.references import (
    Alternatives,
    choose_among,
    choose_references,
    separated_channels,
    warn_of_finishing,
)

# A length this far from the references' is explained by a codec's padding, a last frame or a filter's tail.
_SLACK_SECONDS, _SLACK_SHARE = 0.15, 0.05


@dataclass(frozen=True)
class Sounds:
    """What is to be scored. The signals are `(files, samples, channels)` at `rate` Hz."""

    reference_names: list[str]
    estimate_names: list[str]
    mixture_name: str | None
    references: np.ndarray
    estimates: np.ndarray  # the mixture, if any, is the last of these
    rate: int
    against: str | None  # which of a scene's references these are

    @property
    def mixture_index(self) -> int | None:
        """Where the mixture is among the `estimates`."""
        return len(self.estimate_names) if self.mixture_name else None


@dataclass(frozen=True)
class _File:
    name: str
    samples: np.ndarray
    rate: int

    @property
    def channels(self) -> int:
        return self.samples.shape[1]


def load_sounds(
    references: Sequence[Path] | Alternatives,
    estimates: Sequence[Path],
    mixture: Path | None,
    options: Options,
) -> Sounds:
    """Read files and folders. Differences with a plain meaning get a notice, and the others an error."""
    against: str | None
    if isinstance(references, Alternatives):
        sources, against = choose_among(references, estimates, mixture, options.against)
    else:
        references, against = choose_references(references, estimates, options.against)
        sources = [[path] for path in find_sources(references, mixture)]
    warn_of_finishing(estimates)
    paths = find_sources([path / "references" if is_scene(path) else path for path in estimates], mixture)
    warn_of_test_set([parts[0] for parts in sources], paths)
    truths, outputs = [_sum_of(parts) for parts in sources], [_read(path) for path in paths]
    mixtures = [_read(mixture)] if mixture else []
    if channels := separated_channels(estimates):
        truths, mixtures = _with_channels(truths, channels), _with_channels(mixtures, channels)
    mono = options.mono or against == "dry"
    if not mono:
        _refuse_sources_as_channels(truths, outputs)
    sounds = _to_one_layout([*truths, *outputs, *mixtures], len(truths) + len(outputs), mono=mono)
    sounds = _to_one_time(_to_one_rate(sounds), len(truths), align=options.align)
    signals = np.stack([sound.samples for sound in _to_one_length(sounds, len(truths))])
    return Sounds(
        reference_names=[sound.name for sound in truths],
        estimate_names=[sound.name for sound in outputs],
        mixture_name=mixtures[0].name if mixtures else None,
        references=signals[: len(truths)],
        estimates=signals[len(truths) :],
        rate=sounds[0].rate,
        against=against,
    )


def _read(path: Path) -> _File:
    samples, rate = read_audio(path)
    if not len(samples):
        raise InputError(f"{path} holds no samples")
    return _File(str(path), as_floats(samples, f"file {path}"), rate)


def _sum_of(paths: list[Path]) -> _File:
    """Read a reference that is stored in parts, such as its early sound and its tail."""
    first, *others = map(_read, paths)
    for part in others:
        if (part.rate, part.samples.shape) != (first.rate, first.samples.shape):
            raise InputError(
                f"{first.name} and {part.name} differ in rate, length or channels, so have no sum"
            )
        first = _File(f"{first.name} + {part.name}", first.samples + part.samples, first.rate)
    return first


def _with_channels(sounds: list[_File], channels: list[int]) -> list[_File]:
    """Keep the channels that were separated, of sounds that have others too or have them in another order."""
    wide = [sound.channels > max(channels) and channels != [*range(sound.channels)] for sound in sounds]
    if any(wide):
        notice(
            f"took channels {','.join(str(channel + 1) for channel in channels)} of "
            f"{', '.join(sound.name for sound in compress(sounds, wide))}, as the separation did"
        )
    return [
        replace(sound, samples=sound.samples[:, channels]) if is_wide else sound
        for sound, is_wide in zip(sounds, wide, strict=True)
    ]


def _refuse_sources_as_channels(truths: list[_File], outputs: list[_File]) -> None:
    for one, several in ((truths, outputs), (outputs, truths)):
        if len(one) == 1 < len(several) == one[0].channels and all(sound.channels == 1 for sound in several):
            raise InputError(
                f"{one[0].name} has {one[0].channels} channels, against {len(several)} mono files "
                f"({', '.join(sound.name for sound in several)}): if its channels are sources, save each as "
                "a file; if it is one source, pass --mono"
            )


def _to_one_layout(sounds: list[_File], sources: int, *, mono: bool) -> list[_File]:
    """Average the channels if asked to, or if one of the first `sources` sounds has only one."""
    fewest = min(sounds[:sources], key=lambda sound: sound.channels)
    others = [sound for sound in sounds if sound.channels != fewest.channels]
    if others and not mono:
        if fewest.channels > 1:
            raise InputError(
                f"the numbers of channels differ: {fewest.channels} in {fewest.name}, "
                f"{others[0].channels} in {others[0].name}; pass --mono to average them"
            )
        notice(f"{fewest.name} is mono: averaged the channels of {', '.join(sound.name for sound in others)}")
    if others or mono:
        return [replace(sound, samples=sound.samples.mean(axis=1, keepdims=True)) for sound in sounds]
    return sounds


def _to_one_rate(sounds: list[_File]) -> list[_File]:
    first = sounds[0]
    for sound in sounds:
        if sound.rate != first.rate:
            notice(f"resampled {sound.name} from {sound.rate} Hz to the {first.rate} Hz of {first.name}")
    return [
        _File(sound.name, resample(sound.samples, sound.rate, first.rate), first.rate) for sound in sounds
    ]


def _to_one_time(sounds: list[_File], references: int, *, align: bool) -> list[_File]:
    """Name the sounds that are late or early, and with `align` shift them and keep what all then cover."""
    truths, others, rate = sounds[:references], sounds[references:], sounds[0].rate
    offsets = find_offsets([truth.samples for truth in truths], [other.samples for other in others], rate)
    start = 0
    stop = length = max(len(truth.samples) for truth in truths)
    for sound, offset in zip(others, offsets, strict=True):
        if not offset:
            continue
        outcome = "shifted it into place" if align else "that counts as error; pass --align to shift it"
        notice(
            f"{sound.name} has an offset of {abs(offset)} samples ({1000 * abs(offset) / rate:.1f} ms), "
            f"{'late' if offset > 0 else 'early'} against its reference: {outcome}"
        )
        start = max(start, -offset)
        stop = min(stop, max(len(sound.samples), length) - offset)
    if not align or not any(offsets):
        return sounds
    if stop <= start:
        raise InputError("once aligned, the estimates have no stretch of time in common")
    if stop - start < length:
        notice(f"scored the {stop - start} of {length} samples that all files cover once aligned")
    return [
        replace(
            sound, samples=sound.samples[start + offset : stop + offset if offset or stop < length else None]
        )
        for sound, offset in zip(sounds, [0] * references + offsets, strict=True)
    ]


def _to_one_length(sounds: list[_File], references: int) -> list[_File]:
    """Fit every sound to the longest of the first `references`, as a mixture of those would be."""
    longest = max(sounds[:references], key=lambda sound: len(sound.samples))
    length = len(longest.samples)
    slack = max(_SLACK_SECONDS * longest.rate, _SLACK_SHARE * length)
    fitted = []
    for index, sound in enumerate(sounds):
        missing = length - len(sound.samples)
        if index >= references and abs(missing) > slack:
            raise InputError(f"the lengths differ: {_duration(longest)}, and {_duration(sound)}")
        if missing:
            change = "padded with zeros" if missing > 0 else "cut"
            notice(f"{_duration(longest)}, and {_duration(sound)}: {change} at its end")
            sound = replace(sound, samples=np.pad(sound.samples[:length], ((0, max(missing, 0)), (0, 0))))
        fitted.append(sound)
    return fitted


def _duration(sound: _File) -> str:
    return f"{sound.name} has {len(sound.samples)} samples ({len(sound.samples) / sound.rate:.2f} s)"
