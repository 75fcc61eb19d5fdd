"""The groups of measures that `binsep evaluate` reports, each measure with the name of its variant."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from binsep.evaluation.bss.comparison import Comparison
from binsep.evaluation.energy import decibels, distance, energy
from binsep.evaluation.intelligibility import stoi
from binsep.evaluation.interaural import interaural_errors
from binsep.evaluation.scoring.loading import Sounds
from binsep.evaluation.scoring.scorecard import Measure
from binsep.evaluation.speech_quality import pesq, pesq_scores


@dataclass(frozen=True)
class MeasureGroup:
    """Measures that are computed together, by `score(reference, estimate)` from their indices."""

    measures: list[Measure]
    score: Callable[[int, int], Iterable[float]]


def bss_eval_group(sounds: Sounds, comparison: Comparison, taps: int) -> MeasureGroup:
    """Return BSS Eval: of sources for mono sounds, and otherwise of images."""
    images = sounds.references.shape[2] > 1
    kind = "BSS Eval images" if images else "BSS Eval sources"
    variant = f"{kind}, {taps}-tap filter" if taps > 1 else f"{kind}, gain only"
    spatial = [Measure("isr", "ISR", variant, "dB")] if images else []
    ratios = comparison.image_ratios if images else comparison.source_ratios
    return MeasureGroup(
        [
            Measure("sdr", "SDR", f"{kind} (the plain SNR)" if images else variant, "dB", improves=True),
            *spatial,
            Measure("sir", "SIR", variant, "dB", improves=True),
            Measure("sar", "SAR", variant, "dB"),
        ],
        lambda reference, estimate: ratios(reference, estimate, exact_sar=estimate != sounds.mixture_index),
    )


def scale_aware_group(sounds: Sounds) -> MeasureGroup:
    """Return the measures of Le Roux et al.: those of one gain on all the channels, laid end to end."""
    references, estimates = (each.reshape(len(each), -1, 1) for each in (sounds.references, sounds.estimates))
    comparison = Comparison(references, estimates, taps=1)

    def score(reference: int, estimate: int) -> list[float]:
        parts = comparison.energies(reference, estimate, exact_sar=estimate != sounds.mixture_index)
        errors = [parts.interference + parts.artifacts, parts.interference, parts.artifacts]
        error = distance(references[reference], estimates[estimate])
        return [
            *decibels(parts.target, errors, total=sum(parts)),
            *decibels([parts.target, energy(references[reference])], error),
        ]

    invariant = "scale-invariant, one gain"
    measures = [
        Measure("si_sdr", "SI-SDR", invariant, "dB", improves=True),
        Measure("si_sir", "SI-SIR", invariant, "dB"),
        Measure("si_sar", "SI-SAR", invariant, "dB"),
        Measure("sd_sdr", "SD-SDR", "scale-dependent", "dB"),
        Measure("snr", "SNR", "plain, nothing forgiven", "dB"),
    ]
    return MeasureGroup(measures, score)


def interaural_group(sounds: Sounds) -> MeasureGroup:
    """Return the errors of interaural time and level difference, of two-channel sounds."""

    def score(reference: int, estimate: int) -> list[float]:
        errors = interaural_errors(sounds.references[reference], sounds.estimates[estimate], sounds.rate)
        return [1e6 * errors.itd, errors.ild]

    measures = [
        Measure("itd_error", "ITD error", "broadband GCC-PHAT, 0 is best", "us", digits=1),
        Measure("ild_error", "ILD error", "broadband energy, 0 is best", "dB"),
    ]
    return MeasureGroup(measures, score)


def pesq_group(sounds: Sounds) -> MeasureGroup:
    """Return narrow-band PESQ on both scales, and wide-band PESQ if the rate has the bandwidth."""
    wide = sounds.rate >= 16000

    def score(reference: int, estimate: int) -> list[float]:
        pair = _mono_pair(sounds, reference, estimate)
        narrow = pesq_scores(*pair, sounds.rate)
        return [*narrow, pesq(*pair, sounds.rate, "wb")] if wide else [*narrow]

    variants = {"pesq_nb_raw": "narrow band, raw P.862", "pesq_nb_mos_lqo": "narrow band, MOS-LQO P.862.1"}
    if wide:
        variants["pesq_wb_mos_lqo"] = "wide band, MOS-LQO P.862.2"
    note = _downmix_note(sounds)
    return MeasureGroup(
        [Measure(key, "PESQ", text + note, improves=True) for key, text in variants.items()], score
    )


def stoi_group(sounds: Sounds) -> MeasureGroup:
    """Return STOI and ESTOI."""

    def score(reference: int, estimate: int) -> list[float]:
        pair = _mono_pair(sounds, reference, estimate)
        return [stoi(*pair, sounds.rate, extended=extended) for extended in (False, True)]

    note = _downmix_note(sounds)
    measures = [
        Measure("stoi", "STOI", f"intelligibility{note}", improves=True, digits=3),
        Measure("estoi", "ESTOI", f"extended STOI{note}", improves=True, digits=3),
    ]
    return MeasureGroup(measures, score)


def perceptual_group(sounds: Sounds, audible: np.ndarray) -> MeasureGroup:
    """Return the auditory model's similarities, and the ratings that they predict."""
    from binsep.evaluation.auditory.measures import perceptual  # slow to import

    features, questions = ("overall", "target", "interference", "artifacts"), ("quality", "interferer")

    def score(reference: int, estimate: int) -> list[float]:
        order = [reference, *(other for other in np.flatnonzero(audible).tolist() if other != reference)]
        references = [sounds.references[index] for index in order]
        result = perceptual(references, sounds.estimates[estimate], sounds.rate)
        return [*(result.features[name] for name in features), *(result.ratings[name] for name in questions)]

    similarity, rating = "auditory similarity, 1 = inaudible", "0-100, fitted on singing, not PEASS's"
    measures = [Measure(f"perceptual_{name}", name, similarity, digits=3) for name in features]
    measures += [Measure(f"rating_{name}", f"{name} rating", rating, digits=1) for name in questions]
    return MeasureGroup(measures, score)


def _mono_pair(sounds: Sounds, reference: int, estimate: int) -> tuple[np.ndarray, np.ndarray]:
    return sounds.references[reference].mean(axis=1), sounds.estimates[estimate].mean(axis=1)


def _downmix_note(sounds: Sounds) -> str:
    return ", downmix" if sounds.references.shape[2] > 1 else ""
