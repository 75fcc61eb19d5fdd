"""The groups of measures that `binsep evaluate` reports, each measure with the name of its variant."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from binsep import evaluation
from binsep.evaluation.comparison import Comparison
from binsep.evaluation.material import Material
from binsep.evaluation.scale_aware import ratios_to_target


@dataclass(frozen=True)
class Measure:
    """One line of the results."""

    key: str
    name: str
    variant: str
    unit: str = ""
    improves: bool = False  # whether its improvement over the mixture is reported
    digits: int = 2


@dataclass(frozen=True)
class Panel:
    """Measures that are computed together, by `score(reference, estimate)` from their indices."""

    measures: list[Measure]
    score: Callable[[int, int], Iterable[float]]


def bss_eval_panel(material: Material, comparison: Comparison, taps: int) -> Panel:
    """Return BSS Eval: of sources for mono material, and otherwise of images."""
    images = material.references.shape[2] > 1
    kind = "BSS Eval images" if images else "BSS Eval sources"
    variant = f"{kind}, {taps}-tap filter" if taps > 1 else f"{kind}, gain only"
    spatial = [Measure("isr", "ISR", variant, "dB")] if images else []
    return Panel(
        [
            Measure("sdr", "SDR", f"{kind} (the plain SNR)" if images else variant, "dB", improves=True),
            *spatial,
            Measure("sir", "SIR", variant, "dB", improves=True),
            Measure("sar", "SAR", variant, "dB"),
        ],
        comparison.image_ratios if images else comparison.source_ratios,
    )


def scale_aware_panel(material: Material) -> Panel:
    """Return the measures of Le Roux et al."""

    def score(reference: int, estimate: int) -> list[float]:
        pair = material.references[reference], material.estimates[estimate]
        ratios = ratios_to_target(material.references, pair[1], reference)
        return [*ratios, evaluation.sd_sdr(*pair), evaluation.snr(*pair)]

    invariant = "scale-invariant, one gain"
    measures = [
        Measure("si_sdr", "SI-SDR", invariant, "dB", improves=True),
        Measure("si_sir", "SI-SIR", invariant, "dB"),
        Measure("si_sar", "SI-SAR", invariant, "dB"),
        Measure("sd_sdr", "SD-SDR", "scale-dependent", "dB"),
        Measure("snr", "SNR", "plain, nothing forgiven", "dB"),
    ]
    return Panel(measures, score)


def pesq_panel(material: Material) -> Panel:
    """Return narrow-band PESQ on both scales, and wide-band PESQ if the rate has the bandwidth."""
    wide = material.rate >= 16000

    def score(reference: int, estimate: int) -> list[float]:
        pair = _mono_pair(material, reference, estimate)
        narrow = evaluation.pesq_scores(*pair, material.rate)
        return [*narrow, evaluation.pesq(*pair, material.rate, "wb")] if wide else [*narrow]

    variants = {"pesq_nb_raw": "narrow band, raw P.862", "pesq_nb_mos_lqo": "narrow band, MOS-LQO P.862.1"}
    if wide:
        variants["pesq_wb_mos_lqo"] = "wide band, MOS-LQO P.862.2"
    note = _downmix_note(material)
    return Panel([Measure(key, "PESQ", text + note, improves=True) for key, text in variants.items()], score)


def stoi_panel(material: Material) -> Panel:
    """Return STOI and ESTOI."""

    def score(reference: int, estimate: int) -> list[float]:
        pair = _mono_pair(material, reference, estimate)
        return [evaluation.stoi(*pair, material.rate, extended=extended) for extended in (False, True)]

    note = _downmix_note(material)
    measures = [
        Measure("stoi", "STOI", f"intelligibility{note}", improves=True, digits=3),
        Measure("estoi", "ESTOI", f"extended STOI{note}", improves=True, digits=3),
    ]
    return Panel(measures, score)


def perceptual_panel(material: Material, audible: np.ndarray) -> Panel:
    """Return the auditory model's similarities, and the ratings that they predict."""
    features, questions = ("overall", "target", "interference", "artifacts"), ("quality", "interferer")

    def score(reference: int, estimate: int) -> list[float]:
        order = [reference, *(other for other in np.flatnonzero(audible).tolist() if other != reference)]
        references = [material.references[index] for index in order]
        result = evaluation.perceptual(references, material.estimates[estimate], material.rate)
        return [*(result.features[name] for name in features), *(result.ratings[name] for name in questions)]

    similarity, rating = "auditory similarity, 1 = inaudible", "0-100, fitted on singing, not PEASS's"
    measures = [Measure(f"perceptual_{name}", name, similarity, digits=3) for name in features]
    measures += [Measure(f"rating_{name}", f"{name} rating", rating, digits=1) for name in questions]
    return Panel(measures, score)


def _mono_pair(material: Material, reference: int, estimate: int) -> tuple[np.ndarray, np.ndarray]:
    return material.references[reference].mean(axis=1), material.estimates[estimate].mean(axis=1)


def _downmix_note(material: Material) -> str:
    return ", downmix" if material.references.shape[2] > 1 else ""
