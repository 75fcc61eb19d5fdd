"""Two seconds of a voice, as a microphone or a mask leaves it. All is done on mel power, which is quick."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from binsep.audio.levels import power
from binsep.audio.stft import Framing
from binsep.diarisation.mel import BANDS, log_mel, mel_filters
from binsep.scenes.conversations import RATE
from binsep.scenes.noises import fan, gusts
from experiments.benchmarks.recordings import first_channel
from experiments.fitting.background import clatter
from experiments.fitting.corpus import PERSONAL, sounds_of, talkers_of
from experiments.fitting.crowds import applause
from experiments.fitting.delivery import pitched, sung, whispered
from experiments.fitting.instruments import calls, tune

FRAMES, HOP = 48, 0.04  # seconds
WARPS = (0.86, 0.93, 1.0, 1.07, 1.15)  # of the frequencies: each makes another person of a talker
FRAMING = Framing.for_rate(RATE, 2 * HOP)
FILTERS = np.stack([mel_filters(FRAMING.frequencies(RATE) * warp) for warp in WARPS])


class Takes(NamedTuple):
    """Recordings end to end, as `(warps, frames, BANDS)` mel power. The rest is `(takes,)`."""

    power: Tensor
    starts: Tensor
    lengths: Tensor
    talkers: Tensor  # -1 for a take that need not be recognised
    chances: Tensor

    @classmethod
    def of(cls, takes: Sequence[tuple[np.ndarray, int, float]]) -> "Takes":
        """Join takes that are given as mel power, talker and chance."""
        powers, talkers, chances = zip(*takes, strict=True)
        lengths = torch.tensor([own.shape[1] for own in powers])
        joined = torch.from_numpy(np.concatenate(powers, axis=1))
        return cls(joined, lengths.cumsum(0) - lengths, lengths, torch.tensor(talkers), torch.tensor(chances))

    def draw(self, count: int) -> tuple[Tensor, Tensor]:
        """Return `(count, FRAMES, BANDS)` excerpts, and the `(count,)` person who speaks in each."""
        take, warp = torch.multinomial(self.chances, count, True), torch.randint(len(WARPS), (count,))
        offsets = torch.rand(count, 1) * 1e4 + torch.arange(FRAMES) * _uniform(0.9, 1.1, count, 1)
        frames = self.starts[take, None] + offsets.long() % self.lengths[take, None]
        people = torch.where(self.talkers[take] < 0, -1, self.talkers[take] * len(WARPS) + warp)
        return self.power[warp[:, None], frames], people


class Batch(NamedTuple):
    """`(examples, FRAMES, BANDS)` log-mel, `(examples,)` people or -1, and `(examples, FRAMES, 2)` flags."""

    mel: Tensor
    people: Tensor
    flags: Tensor


def mel_power(sound: np.ndarray) -> np.ndarray:
    """Return `(warps, frames, BANDS)` for `(samples,)`, at 1 where it is loud."""
    mel = power(FRAMING.analyse(sound.astype(np.float32))[:, ::2]).T @ FILTERS
    level = mel.mean(axis=2)
    return mel / np.float32(np.quantile(level, 0.8) + 0.02 * level.max() + 1e-20)


def speech_takes(files: Sequence[Path], rng: np.random.Generator) -> Takes:
    """Return each talker as they spoke and at another pitch, and some who whisper or sing."""
    takes = []
    for talker, file in enumerate(files):
        speech = first_channel(file, RATE)
        speech, chance = speech / speech.std(), len(speech) ** 0.5
        moved = pitched(speech[: 15 * RATE], rng.choice([-0.7, 1, 1]) * rng.uniform(1.5, 4))
        takes += [(mel_power(speech), talker, chance), (mel_power(moved), talker, 0.35 * chance)]
        if talker % 4 < 2:
            takes.append((mel_power((whispered, sung)[talker % 4](speech[: 6 * RATE], rng)), -1, chance / 6))
    return Takes.of(takes)


def noise_takes(data: Path, rng: np.random.Generator) -> Takes:
    """Return recorded and made-up sounds that are not speech."""
    takes = [
        (mel_power(first_channel(file, RATE)), -1, (3 if kind in (*PERSONAL, "music") else 1) / len(files))
        for kind, files in sounds_of(data, held_out=False).items()
        for file in files
    ]
    makers: list[Callable[[int, np.random.Generator], np.ndarray]] = [
        *(applause, applause, applause, clatter, tune, calls),
        lambda length, rng: fan(length, RATE, rng),
        lambda length, rng: gusts(length, RATE, rng),
    ]
    takes += [(mel_power(make(4 * RATE, rng)), -1, 1 / 40) for make in makers for _ in range(40)]
    return Takes.of(takes)


def voice_takes(data: Path) -> tuple[Takes, Takes]:
    """Return the speech and the noises that the voice network is fitted on."""
    rng = np.random.default_rng(0)
    return speech_takes(talkers_of(data, for_scenes=False), rng), noise_takes(data, rng)


def draw_batch(speech: Takes, noises: Takes, count: int) -> Batch:
    """Return voices in rooms and noise. Some overlap another, some are masked, and some are absent."""
    (first, people), noise = speech.draw(count), noises.draw(count)[0]
    first, noise = _coloured(first, 0.5), _coloured(noise, 1.0)
    others = first.roll(1, 0) * _decibels(-14, 3, count) * _chance(0.35, count)
    others = others * (1 - (1 - _stretch(count)) * _chance(0.6, count))
    babble = torch.stack([first.roll(shift, 0) for shift in range(2, 9)]).mean(0)
    noise = noise.lerp(babble * torch.randn_like(babble).mul(0.3).exp(), _chance(0.1, count))
    silent, paused = _chance(0.1, count), _chance(0.12, count)
    present = (1 - silent) * (1 - paused * _stretch(count))
    first, others = first * present, others * present
    loud = paused * (1 - present) * _decibels(-10, 8, count) + silent
    noise = noise * (loud + _decibels(-45, -2, count))

    own, rival = _heard(first), _heard(others)
    rest = _heard(noise) + _decibels(-50, -12, count) * _coloured(_ripples(torch.ones_like(own)), 1.5)
    odds = (own + 1e-9).log() - (rival + rest).log() + 1.5 * torch.randn_like(own)
    gains = 1 + _chance(0.45, count) * (1 - silent) * ((odds * _uniform(0.3, 1, count, 1, 1)).sigmoid() - 1)
    cutoffs = torch.where(_chance(0.15, count) > 0, _uniform(0.72, 1, count, 1, 1) * BANDS, BANDS)
    gains = gains**2 * torch.where(torch.arange(BANDS) < cutoffs, 1, 1e-6)
    mixture = _coloured((own + rival + rest) * gains, 0.5)

    levels = torch.stack([(part * gains).sqrt().mean(2) ** 2 for part in (first, others, rest)], dim=2)
    levels = functional.avg_pool1d(levels.mT, 3, 1, 1).mT
    speaking = torch.stack([first.mean(2) > 0.02, others.mean(2) > 0.02 * others.mean((1, 2))[:, None]], 2)
    speaking = functional.max_pool1d(speaking.mT.float(), 3, 1, 1).mT > 0
    speaking &= levels[..., :2] > 0.1 * levels[..., 2:]
    two = speaking.all(2) & (levels[..., :2].amin(2) > 0.06 * levels[..., :2].amax(2))
    totals = levels.sum(1)
    people = torch.where((totals[:, 0] > 2 * totals[:, 1]) & (speaking[..., 0].sum(1) > 10), people, -1)
    flags = torch.stack([speaking.any(2), two], dim=2).float()
    return Batch(torch.from_numpy(log_mel(mixture.numpy())), people, flags)


def _uniform(low: float, high: float, *shape: int) -> Tensor:
    return low + (high - low) * torch.rand(shape)


def _decibels(low: float, high: float, count: int) -> Tensor:
    return 10 ** (_uniform(low, high, count, 1, 1) / 10)


def _chance(share: float, count: int) -> Tensor:
    return (torch.rand(count, 1, 1) < share).float()


def _stretch(count: int) -> Tensor:
    """Return `(count, FRAMES, 1)`: 1 up to some frame or from it on, and otherwise 0."""
    after = torch.arange(FRAMES)[:, None] > _uniform(0.2, 0.8, count, 1, 1) * FRAMES
    return (after ^ (_chance(0.5, count) > 0)).float()


def _coloured(mel: Tensor, nepers: float) -> Tensor:
    """Pass each example through a microphone of its own, so that none is known by the one that it had."""
    knots = torch.randn(len(mel), 1, 7) * _uniform(0.3, 1.7, len(mel), 1, 1) * nepers
    return mel * functional.interpolate(knots, BANDS, mode="linear", align_corners=True).exp()


def _ripples(mel: Tensor) -> Tensor:
    """Vary each unit as random phases do: most in the narrow bands."""
    return mel * (torch.randn_like(mel) * torch.linspace(0.8, 0.25, BANDS)).exp()


def _heard(mel: Tensor) -> Tensor:
    """Add early reflections, which colour each band, and a tail of 0.15 to 0.9 s."""
    count, wet = len(mel), _decibels(-18, 3, len(mel))
    lags = torch.arange(FRAMES)[:, None] - torch.arange(FRAMES)
    decay = 13.8 * HOP / _uniform(0.15, 0.9, count, 1, 1)
    tails = (-decay * lags.clamp(min=0)).exp() * (1 + lags.sign()) / 2
    tail = _ripples(tails / tails[:, -1:].sum(2, keepdim=True) @ mel)
    return (mel * _ripples(torch.ones(count, 1, BANDS)) ** wet.clamp(max=1) ** 0.3 + wet * tail) / (1 + wet)
