"""Score separated talkers. One who was missed is scored as the mixture, and extra estimates are ignored."""

import numpy as np

from binsep import evaluation
from binsep.scenes import Scene
from experiments.measures.target import match


def one_each(scene: Scene, estimates: np.ndarray) -> np.ndarray:
    """Return the `(talkers, samples, channels)` estimates of the best total SI-SDR, in the scene's order."""
    return _matched(scene.early_images, scene.mixture, estimates)


def _matched(references: np.ndarray, mixture: np.ndarray, estimates: np.ndarray) -> np.ndarray:
    offered = _with_missed(mixture, estimates, len(references))
    ratios = [[evaluation.si_sdr(reference, estimate) for estimate in offered] for reference in references]
    return offered[match(np.array(ratios))]


def matched_si_sdr(references: np.ndarray, mixture: np.ndarray, estimates: np.ndarray) -> float:
    """Return the mean SI-SDR of `(talkers, samples, channels)` references, each with its best estimate."""
    return mean_si_sdr(references, _matched(references, mixture, estimates))


def mean_si_sdr(references: np.ndarray, estimates: np.ndarray) -> float:
    """Return the mean SI-SDR of `(talkers, samples, channels)` estimates, each against its own reference."""
    return float(np.mean([evaluation.si_sdr(*pair) for pair in zip(references, estimates, strict=True)]))


def early_si_sdr(scene: Scene, estimates: np.ndarray) -> float:
    """Return SI-SDR against the early image, over all talkers. It also suits those who move."""
    return matched_si_sdr(scene.early_images, scene.mixture, estimates)


def dry_sdr(
    dry: np.ndarray, mixture: np.ndarray, estimates: np.ndarray, rate: int
) -> tuple[float, np.ndarray]:
    """Return the mean SDR against `(talkers, samples)` dry speech, and each talker's estimate."""
    offered = _with_missed(mixture, estimates, len(dry))
    ratios = evaluation.filtered_sdr_matrix(dry, offered.mean(axis=2), rate)
    chosen = match(ratios)
    return float(ratios[np.arange(len(dry)), chosen].mean()), offered[chosen]


def score(scene: Scene, estimates: np.ndarray, *, pesq: bool = False) -> list[float]:
    """Return SDR against the dry speech and SI-SDR against the early image, over all talkers, and PESQ."""
    sdr, own = dry_sdr(scene.dry, scene.mixture, estimates, scene.rate)
    scores = [sdr, mean_si_sdr(scene.early_images, own)]
    if pesq:
        pairs = zip(scene.dry, own.mean(axis=2), strict=True)
        scores.append(float(np.mean([evaluation.pesq(*pair, scene.rate) for pair in pairs])))
    return scores


def _with_missed(mixture: np.ndarray, estimates: np.ndarray, talkers: int) -> np.ndarray:
    return np.array([*estimates, *[mixture] * (talkers - len(estimates))])
