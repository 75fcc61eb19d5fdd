"""Score separated audio against the true sources. docs/evaluation.md says which measure to use when."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from binsep.evaluation.auditory.mapping import Mapping, default_mapping, fit_mapping
    from binsep.evaluation.auditory.measures import PerceptualResult, perceptual
    from binsep.evaluation.auditory.validation import Performance, cross_validate
    from binsep.evaluation.bss.decomposition import Decomposition, Ratios, decompose
    from binsep.evaluation.bss.dry_reference import filtered_sdr, filtered_sdr_matrix
    from binsep.evaluation.bss.ratios import (
        ImageScores,
        SourceScores,
        bss_eval_images,
        bss_eval_images_framewise,
        bss_eval_sources,
        bss_eval_sources_framewise,
    )
    from binsep.evaluation.intelligibility import stoi
    from binsep.evaluation.interaural import InterauralErrors, interaural_errors
    from binsep.evaluation.scale_aware import SiRatios, improvement, sd_sdr, si_ratios, si_sdr, snr
    from binsep.evaluation.scoring.set_scores import SetScores, SystemScores
    from binsep.evaluation.scoring.sets import score_test_set
    from binsep.evaluation.speech_quality import PesqScores, pesq, pesq_scores

# Imported on first use, so that SI-SDR alone loads neither Numba nor SciPy.
_HOMES = {
    "Decomposition": "bss.decomposition",
    "ImageScores": "bss.ratios",
    "InterauralErrors": "interaural",
    "Mapping": "auditory.mapping",
    "PerceptualResult": "auditory.measures",
    "Performance": "auditory.validation",
    "PesqScores": "speech_quality",
    "Ratios": "bss.decomposition",
    "SetScores": "scoring.set_scores",
    "SiRatios": "scale_aware",
    "SourceScores": "bss.ratios",
    "SystemScores": "scoring.set_scores",
    "bss_eval_images": "bss.ratios",
    "bss_eval_images_framewise": "bss.ratios",
    "bss_eval_sources": "bss.ratios",
    "bss_eval_sources_framewise": "bss.ratios",
    "cross_validate": "auditory.validation",
    "decompose": "bss.decomposition",
    "default_mapping": "auditory.mapping",
    "filtered_sdr": "bss.dry_reference",
    "filtered_sdr_matrix": "bss.dry_reference",
    "fit_mapping": "auditory.mapping",
    "improvement": "scale_aware",
    "interaural_errors": "interaural",
    "perceptual": "auditory.measures",
    "pesq": "speech_quality",
    "pesq_scores": "speech_quality",
    "score_test_set": "scoring.sets",
    "sd_sdr": "scale_aware",
    "si_ratios": "scale_aware",
    "si_sdr": "scale_aware",
    "snr": "scale_aware",
    "stoi": "intelligibility",
}
__all__ = [
    "Decomposition",
    "ImageScores",
    "InterauralErrors",
    "Mapping",
    "PerceptualResult",
    "Performance",
    "PesqScores",
    "Ratios",
    "SetScores",
    "SiRatios",
    "SourceScores",
    "SystemScores",
    "bss_eval_images",
    "bss_eval_images_framewise",
    "bss_eval_sources",
    "bss_eval_sources_framewise",
    "cross_validate",
    "decompose",
    "default_mapping",
    "filtered_sdr",
    "filtered_sdr_matrix",
    "fit_mapping",
    "improvement",
    "interaural_errors",
    "perceptual",
    "pesq",
    "pesq_scores",
    "score_test_set",
    "sd_sdr",
    "si_ratios",
    "si_sdr",
    "snr",
    "stoi",
]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
