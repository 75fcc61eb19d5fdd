"""The scores of Vincent et al. (2007), section 2.3."""

import numpy as np

from binsep import evaluation
from experiments.trials import Scene

RATIOS = ("sdr", "isr", "sir", "sar")


def image_ratios(scene: Scene, estimates: np.ndarray) -> dict[str, float]:
    """Return SDR, ISR, SIR and SAR, averaged over the sources under the matching with the best mean SIR.

    A method that finds too few sources is scored on those that it finds, as the campaign's number 13 was.
    """
    stand_ins = [scene.mixture] * (len(scene.images) - len(estimates))
    scores = evaluation.bss_eval_images(scene.images, np.array([*estimates, *stand_ins]))
    found = scores.perm < len(estimates)
    return {name: getattr(scores, name)[found].mean() for name in RATIOS} | {"estimated": len(estimates)}
