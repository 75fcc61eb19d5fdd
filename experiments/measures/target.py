"""The scores of Alinaghi et al. (2014), section VI-B: the target's mean ear against its utterance."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from binsep import evaluation
from experiments.trials import RATE, Scene

_LEAD = 16  # samples kept before a response's peak


def sdr(scene: Scene, estimates: np.ndarray) -> dict[str, float]:
    """Return the target's SDR when a 32 ms filter is allowed."""
    return {"sdr": _find_target(scene, estimates)[1]}


def sdr_and_pesq(scene: Scene, estimates: np.ndarray) -> dict[str, float]:
    """Return `sdr`, narrow-band PESQ on two scales, and SDR with the filter started at the direct sound."""
    target, ratio = _find_target(scene, estimates)
    dry = scene.dry[0]
    silence = max(0, int(np.abs(scene.trial.responses[0]).sum(axis=1).argmax()) - _LEAD)
    aligned = evaluation.filtered_sdr(np.pad(dry, (silence, 0))[: len(dry)], target, RATE)
    raw, mos_lqo = evaluation.pesq_scores(dry, target, RATE, mode="nb")
    return {"sdr": ratio, "sdr_aligned": aligned, "pesq_raw": raw, "pesq_mos_lqo": mos_lqo}


def match(ratios: np.ndarray) -> np.ndarray:
    """Return each source's estimate, given `(sources, estimates)` SDRs: the pairing with the best total.

    If there are too few estimates, each source takes its best.
    """
    ratios = np.clip(np.nan_to_num(ratios, nan=-np.inf), -200, 200)
    if ratios.shape[1] < len(ratios):
        return ratios.argmax(axis=1)
    return linear_sum_assignment(ratios, maximize=True)[1]


def _find_target(scene: Scene, estimates: np.ndarray) -> tuple[np.ndarray, float]:
    mono = estimates.mean(axis=2)
    ratios = evaluation.filtered_sdr_matrix(scene.dry, mono, RATE)
    chosen = match(ratios)[0]
    return mono[chosen], ratios[0, chosen]
