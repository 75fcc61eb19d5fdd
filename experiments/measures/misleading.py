"""The three cases in which SDR misleads, and the scores of Table 1, from Le Roux et al. (2019)."""

from typing import Any

import numpy as np
from scipy.special import expit

from binsep import evaluation
from binsep.audio.stft import Framing
from experiments.trials import RATE, Scene

FRAMING = Framing.for_rate(RATE, seconds=0.032)
MEASURES = ("sdr", "snr", "si_sdr", "sd_sdr")
PAPER_SI_SDR = -4.7  # where the paper's descent ended, and so where ours does
DELETED = np.linspace(0, 0.975, 40)
GAINS = np.linspace(0, 1, 41)
NOISE_SNR = 15
BAND = 1600  # Hz
_MAX_STEPS = 500


def failure_cases(scene: Scene, _estimates: np.ndarray) -> dict[str, Any]:
    """Run sections 3.1 to 3.3 on the scene's one utterance."""
    speech, rng = scene.dry[0], np.random.default_rng(scene.trial.seed)
    gains = worst_filter(speech, rng)
    worst = {f"filter_{name}": score for name, score in _scores(speech, filtered(speech, gains)).items()}
    curves = _curves("deletion", _deletion(speech, rng)) | _curves("bandstop", _bandstop(speech, rng))
    peaks = {f"best_gain_{name}": GAINS[np.argmax(curves[f"bandstop_{name}"])] for name in MEASURES}
    return worst | peaks | curves | {"filter_gain": gains}


def improvements(scene: Scene, estimates: np.ndarray) -> dict[str, float]:
    """Return the gains over the mixture in SI-SDR and SDR, in channel 0. Estimates must be in order."""
    mixture, pairs = scene.mixture[:, 0], list(zip(scene.images[..., 0], estimates[..., 0], strict=True))
    return {
        name: float(np.mean([evaluation.improvement(measure, *pair, mixture, *rest) for pair in pairs]))
        for name, measure, *rest in (("si_sdr", evaluation.si_sdr), ("sdr", evaluation.filtered_sdr, RATE))
    }


def filtered(signal: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Apply one gain to each frequency of the STFT."""
    return FRAMING.synthesise(gains[:, None] * FRAMING.analyse(signal), len(signal))


def worst_filter(speech: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return gains in (0, 1] found by gradient descent on SI-SDR (section 3.1)."""
    spectra = FRAMING.analyse(speech)
    logits = 0.1 * rng.standard_normal(len(spectra))
    for _ in range(_MAX_STEPS):
        gains = expit(logits)
        estimate = FRAMING.synthesise(gains[:, None] * spectra, len(speech))
        if evaluation.si_sdr(speech, estimate) <= PAPER_SI_SDR:
            break
        # SI-SDR rises with log(s·ŝ / |ŝ|), and the adjoint of synthesis is analysis, up to a factor.
        slope = FRAMING.analyse(speech / (speech @ estimate) - estimate / (estimate @ estimate))
        gradient = (spectra.conj() * slope).real.sum(axis=1) * gains * (1 - gains)
        logits -= 0.1 * np.sign(gradient)  # equal steps: speech's weak bins have tiny gradients
    return gains / gains.max()


def _deletion(speech: np.ndarray, rng: np.random.Generator) -> list[dict[str, float]]:
    """Keep an ever narrower band of noisy speech, around its median frequency (section 3.2)."""
    noise = rng.standard_normal(len(speech))
    noisy = speech + noise * np.linalg.norm(speech) / np.linalg.norm(noise) * 10 ** (-NOISE_SNR / 20)
    energy = np.cumsum(np.sum(np.abs(FRAMING.analyse(speech)) ** 2, axis=1))
    median = int(np.searchsorted(energy, energy[-1] / 2))
    return [_scores(speech, filtered(noisy, _band(median, 1 - share))) for share in DELETED]


def _bandstop(speech: np.ndarray, rng: np.random.Generator) -> list[dict[str, float]]:
    """Turn down a band in which noise is as loud as the speech (section 3.3)."""
    band = _band(int(np.abs(FRAMING.analyse(speech)).mean(axis=1).argmax()), BAND / (RATE / 2))
    noise = filtered(rng.standard_normal(len(speech)), band)
    noisy = speech + noise * np.linalg.norm(filtered(speech, band)) / np.linalg.norm(noise)
    return [_scores(speech, filtered(noisy, 1 - band * (1 - gain))) for gain in GAINS]


def _band(centre: int, share: float) -> np.ndarray:
    """Return 1 at that share of the bins which is nearest to `centre`, and 0 elsewhere."""
    distances = np.abs(np.arange(FRAMING.size // 2 + 1) - centre)
    return (distances.argsort(kind="stable").argsort() < round(share * len(distances))).astype(float)


def _scores(speech: np.ndarray, estimate: np.ndarray) -> dict[str, float]:
    plain = {name: getattr(evaluation, name)(speech, estimate) for name in MEASURES[1:]}
    return {"sdr": evaluation.filtered_sdr(speech, estimate, RATE), **plain}


def _curves(case: str, points: list[dict[str, float]]) -> dict[str, list[float]]:
    return {f"{case}_{name}": [point[name] for point in points] for name in MEASURES}
