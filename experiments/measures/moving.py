"""What workers compute for talkers who move: SDR against their images, and AuxIVA at any window."""

from dataclasses import dataclass, replace

import numpy as np

from baselines import peers
from baselines.problem import Problem
from binsep import evaluation
from binsep.audio.stft import Framing
from binsep.scenes.acoustics import early_part
from binsep.scenes.measured import stack_padded
from experiments.measures.target import match
from experiments.trials import RATE, Scene, render

_latest: list[tuple[Scene, np.ndarray]] = []  # one scene is scored for many methods in a row


def against_both_images(scene: Scene, estimates: np.ndarray) -> dict[str, float]:
    """Return the talkers' mean SDR in channel 0, against their images and against their early images.

    The dry speech is no reference here: no one filter turns it into the image of a talker who moves.
    """
    return {"sdr": _sdr(scene.images, estimates), "sdr_early": _sdr(_early_images(scene), estimates)}


def auxiva(problem: Problem, ms: int) -> np.ndarray:
    """Run AuxIVA with a window of `ms` milliseconds."""
    return peers.auxiva(_Windowed(**vars(problem), seconds=ms / 1000))


@dataclass(frozen=True, kw_only=True)
class _Windowed(Problem):
    seconds: float

    def analyse(self, signals: np.ndarray) -> np.ndarray:
        return Framing.for_rate(self.rate, self.seconds).analyse(np.swapaxes(signals, -1, -2))

    def synthesise(self, spectra: np.ndarray) -> np.ndarray:
        signals = Framing.for_rate(self.rate, self.seconds).synthesise(spectra, len(self.mixture))
        return np.swapaxes(signals, -1, -2)


def _early_images(scene: Scene) -> np.ndarray:
    for known, images in list(_latest):
        if known is scene:
            return images
    early = tuple(stack_padded([early_part(step, RATE) for step in path]) for path in scene.trial.responses)
    images = render(replace(scene.trial, responses=early)).images
    _latest[:] = [(scene, images)]
    return images


def _sdr(references: np.ndarray, estimates: np.ndarray) -> float:
    ratios = evaluation.filtered_sdr_matrix(references[..., 0], estimates[..., 0], RATE)
    return float(ratios[np.arange(len(ratios)), match(ratios)].mean())
