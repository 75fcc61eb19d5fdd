"""Cut excerpts from the examples, and measure what the network gains on them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from binsep.audio.levels import power
from binsep.enhancement.post_filter import (
    HOP,
    LEVEL_CUES,
    RATE,
    WINDOW,
    as_pairs,
    energies_of,
    lasting_cues,
    look,
    loudest_first,
    parts_of,
    short_spectra,
)
from experiments.fitting.descent import DEVICE, half_precision
from experiments.fitting.post_filter.examples import Example

FRAMES = 48  # of an excerpt
FLOORS = (3e-3, 1e-4)  # of the talker's power: lesser errors count little, at first and from `SETTLED` on
SETTLED = 0.4  # of the fit
TILTS, RIPPLE = (-2.0, 6.0), 3.0  # dB an octave above 500 Hz, and dB at each octave
BY_LOUDNESS = 0.25  # weight of the error in compressed magnitudes, which is nearer to what is heard


class Lesson(NamedTuple):
    """One talker of an example.

    Attributes:
        chances: `(frames,)` cumulative, of an excerpt's start: high where they speak, and where it errs.
        spectra: `(3, HOP)` mean powers in each bin: of the error, the truth and the mixture.
    """

    example: Example
    talker: int
    channels: np.ndarray
    lasting: np.ndarray
    chances: np.ndarray
    spectra: np.ndarray


class Excerpt(NamedTuple):
    """The network's two inputs, the truth in the form of a part, and the lesson's mean error and power."""

    parts: np.ndarray
    lasting: np.ndarray
    truth: np.ndarray
    means: np.ndarray


def _single(values: np.ndarray) -> np.ndarray:
    return torch.from_numpy(values).float().numpy()  # NumPy converts far more slowly


def lessons_of(example: Example) -> Iterator[Lesson]:
    """Yield a lesson for each talker who has a truth."""
    spectra, hops = short_spectra(_single(example.signals)), example.signals.shape[2] // HOP
    for talker, truth in example.truths.items() if hops > FRAMES + 1 else ():
        channels = loudest_first(energies_of(spectra[2 + talker]))[:2]
        parts = parts_of(spectra[:, channels], talker)
        truth = short_spectra(_single(truth)[channels])
        powers = power(np.stack([parts[0] - truth, truth, parts.sum(axis=0)])).mean(axis=1)
        courses = powers[:2, 1:hops].mean(axis=2)
        sizes = [np.sqrt(np.convolve(each / each.mean(), np.ones(FRAMES), "valid")) for each in courses]
        chances = np.cumsum(np.sum(sizes, axis=0))
        lasting = lasting_cues(spectra, talker, channels, example.setting)
        yield Lesson(example, talker, channels, lasting, chances / chances[-1], powers.mean(axis=1))


def corrected(example: Example, network: Callable[..., tuple[Tensor]]) -> Example:
    """Return an example as the second look finds it."""

    def run(*inputs: np.ndarray) -> list[np.ndarray]:
        with torch.no_grad(), half_precision():
            return [network(*(torch.from_numpy(each).to(DEVICE) for each in inputs))[0].cpu().numpy()]

    signals = _single(example.signals)
    signals[2:] += look(signals, example.setting, run)
    return example._replace(signals=signals.astype("f2"), setting=example.setting._replace(is_corrected=True))


def _colouring(rng: np.random.Generator) -> np.ndarray:
    """Return `(HOP,)` random gains, as of another microphone, or of an ear."""
    octaves = np.arange(-3, 5)
    decibels = rng.uniform(*TILTS) * octaves.clip(0, 3) + rng.normal(0, RIPPLE, len(octaves))
    bins = np.log2(np.arange(HOP).clip(1) * RATE / (2 * HOP) / 500)
    return (10 ** (np.interp(bins, octaves, decibels * rng.random() ** 0.5) / 20)).astype(np.float32)


def excerpt_of(lesson: Lesson, rng: np.random.Generator) -> Excerpt:
    """Return `FRAMES` of a lesson, in another colour."""
    start = max(0, int(np.searchsorted(lesson.chances, rng.random()) * HOP - rng.integers(HOP)))
    span = ..., lesson.channels, slice(start, start + (FRAMES + 1) * HOP)
    parts = parts_of(_single(lesson.example.signals[span]), lesson.talker)
    spectra = short_spectra(np.stack([*parts, _single(lesson.example.truths[lesson.talker][span])]))
    gains, lasting = _colouring(rng), lesson.lasting.copy()
    gains /= np.sqrt(np.average(gains**2, weights=lesson.spectra[2]))
    lasting[LEVEL_CUES] += np.log(gains) / 3
    pairs = as_pairs(spectra[..., 1:-1, :]) * gains
    return Excerpt(pairs[:4], lasting, pairs[4], lesson.spectra[:2] @ gains**2 / HOP)


def gains_of(
    network: Callable[..., tuple[Tensor]], lessons: list[Lesson], rng: np.random.Generator, done: float
) -> dict[str, Tensor]:
    """Return the mean dB by which the errors fall in an excerpt of each lesson, and the loss."""
    columns = zip(*(excerpt_of(lesson, rng) for lesson in lessons), strict=True)
    parts, lasting, truth, means = (torch.from_numpy(np.stack(each)).to(DEVICE) for each in columns)
    with half_precision():
        (correction,) = network(parts, lasting)
    window = torch.from_numpy(WINDOW).to(DEVICE)

    def samples(pairs: Tensor) -> Tensor:
        frames = torch.fft.irfft(torch.complex(*pairs.unbind(1)), 2 * HOP) * (16 * window)
        return (frames[..., 1:, :HOP] + frames[..., :-1, HOP:]).flatten(2)

    before, after, truth = map(samples, (parts[:, 0], parts[:, 0] + correction, truth))
    # An excerpt's error counts beside the talker's usual one, as it does in a whole recording's score.
    floor = means[:, 0] / 2 + FLOORS[0] * (FLOORS[1] / FLOORS[0]) ** min(done / SETTLED, 1) * means[:, 1]

    def loudness(sound: Tensor) -> Tensor:
        spectra = torch.view_as_real(torch.fft.rfft(sound.unfold(2, 2 * HOP, HOP) * window)).square().sum(1)
        return ((spectra[..., 0] + spectra[..., 1]) / HOP + 1e-2 * floor[:, None, None]).sqrt().sqrt()

    def gain(errors: list[Tensor], least: Tensor) -> Tensor:
        first, second = (each.square().mean((1, 2)) + least for each in errors)
        return 10 * torch.log10(first / second).mean()

    true = loudness(truth)
    waveform = gain([before - truth, after - truth], floor)
    heard = gain([loudness(before) - true, loudness(after) - true], 0.01 * floor.sqrt())
    return {"loss": -waveform - BY_LOUDNESS * heard, "waveform": waveform, "loudness": heard}
