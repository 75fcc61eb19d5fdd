"""One estimate under the four families of allowed distortion of Vincent et al. (2006)."""

from typing import Any

import numpy as np
from scipy.signal.windows import hann

from binsep import evaluation
from experiments.measures.target import match
from experiments.trials import RATE, Scene

FAMILIES: dict[str, dict[str, Any]] = {
    "ti_gain": {"taps": 1},
    "ti_filter": {"taps": 512},
    "tv_gain": {"taps": 1, "kernel": RATE // 5},
    "tv_filter": {"taps": 128, "kernel": RATE // 5},
}
LOCAL_WINDOW = RATE // 10  # Fig. 1: Hann windows of 100 ms that overlap by 75 ms
LOCAL_HOP = LOCAL_WINDOW // 4


def under_each_family(scene: Scene, estimates: np.ndarray) -> dict[str, Any]:
    """Score the first source's estimate, in channel 0, against the dry sources."""
    channel = estimates[..., 0]
    estimate = channel[match(evaluation.filtered_sdr_matrix(scene.dry, channel, RATE))[0]]
    parts = {name: evaluation.decompose(scene.dry, estimate, **options) for name, options in FAMILIES.items()}
    scores = {
        f"{family}_{name}": ratio
        for family, part in parts.items()
        for name, ratio in part.ratios()._asdict().items()
        if name != "snr"  # these mixtures have no noise
    }
    local = parts["ti_filter"].local_ratios(hann(LOCAL_WINDOW, sym=False), LOCAL_HOP).sir
    low, high = np.nanpercentile(local, (10, 90), method="nearest")
    return scores | {"local_sir": local, "local_sir_p10": low, "local_sir_p90": high}
