"""Run the causal methods on a conversation, and score them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

import baselines
import binsep
from baselines.online_auxiva import CONTRASTS
from binsep.audio.stft import OVERLAP
from binsep.scenes import Scene
from experiments.benchmarks.scores import matched_si_sdr

BLOCK_SECONDS = 0.010
SPEAKING = 0.1  # of the talkers' RMS: one who is weaker in the second half is not scored there
PEER_WINDOWS = (128, 256, 512, 1024)  # ms
PEER_MEMORIES = (1, 4, 16)  # seconds


class Scores(NamedTuple):
    """SI-SDR in dB of the second half, when a method has had time to learn, and of all."""

    late: float
    whole: float


@dataclass(frozen=True)
class Peer:
    """Online AuxIVA with a window of `ms`, which forgets with a time constant of `memory` seconds."""

    ms: float
    memory: float
    contrast: str

    def __str__(self) -> str:
        return f"{self.ms:g} ms, {self.forgetting:.4f}, {self.contrast}"

    @property
    def forgetting(self) -> float:
        """The factor for each frame."""
        return float(np.exp(-self.ms / 1000 / OVERLAP / self.memory))

    def separate(self, mixture: np.ndarray, rate: int) -> np.ndarray:
        """Return the `(2, samples, 2)` images of `(samples, 2)`."""
        problem = baselines.Problem(mixture, rate, 2)
        return baselines.separate(
            "online-auxiva", problem, ms=self.ms, forgetting=self.forgetting, contrast=self.contrast
        )


def peers(windows: Sequence[float] = PEER_WINDOWS) -> list[Peer]:
    """Return every tuning that is tried with these windows."""
    return [Peer(*each) for each in product(windows, PEER_MEMORIES, CONTRASTS)]


def blocks_of(mixture: np.ndarray, rate: int) -> list[np.ndarray]:
    """Cut `(samples, 2)` into float32 blocks, as a sound card hands them over."""
    step = round(BLOCK_SECONDS * rate)
    return np.split(mixture.astype(np.float32), range(step, len(mixture), step))


def separate_online(mixture: np.ndarray, rate: int, latency: float = 0.010) -> np.ndarray:
    """Return `OnlineSeparator`'s `(outputs, samples, 2)`, moved back by its delay. It is told no count."""
    with binsep.OnlineSeparator(rate, latency=latency) as separator:
        blocks = blocks_of(np.pad(mixture, ((0, separator.delay), (0, 0))), rate)
        return np.concatenate([separator.process(block) for block in blocks], axis=1)[:, separator.delay :]


def score(scene: Scene, estimates: np.ndarray) -> Scores:
    """Score `(outputs, samples, 2)` against the scene's early images."""
    return score_against(scene.early_images, scene.mixture, estimates)


def score_against(early: np.ndarray, mixture: np.ndarray, estimates: np.ndarray) -> Scores:
    """Score `(outputs, samples, 2)` against `(talkers, samples, 2)`. A silent output is no estimate."""

    def from_sample(start: int, weakest: float) -> float:
        references, offered = early[:, start:], estimates[:, start:]
        speaking = references.std(axis=(1, 2)) > weakest * references.std()
        return matched_si_sdr(references[speaking], mixture[start:], offered[offered.any(axis=(1, 2))])

    half = len(mixture) // 2
    return Scores(from_sample(half if early[:, half:].any() else 0, SPEAKING), from_sample(0, 0))


def best_peer(group: Sequence[Scene], tried: Sequence[Peer]) -> tuple[Peer, np.ndarray]:
    """Return the tuning that does best in the second halves of `group`, and its `(scenes, 2)` scores."""
    scores = {
        peer: np.array([score(scene, peer.separate(scene.mixture, scene.rate)) for scene in group])
        for peer in tried
    }
    return max(scores.items(), key=lambda item: item[1][:, 0].mean())
