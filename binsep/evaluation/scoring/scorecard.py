"""Match estimates to references, score the pairs, and lay the results out for JSON and CSV."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from binsep.errors import BinsepWarning, InputError
from binsep.evaluation.bss.comparison import Comparison
from binsep.evaluation.bss.ratios import warn_if_overfitted
from binsep.evaluation.inputs import notice
from binsep.evaluation.scoring import measures
from binsep.evaluation.scoring.measures import Measure, MeasureGroup
from binsep.evaluation.scoring.sounds import Sounds
from binsep.support.version import __version__

FORMAT_VERSION = 1
_LEADING = ("sdr", "si_sdr")
_NEEDING_INTERFERERS = ("sir", "si_sir", "sir_improvement")


@dataclass(frozen=True)
class Scorecard:
    """The scores of each pair of files, by measure."""

    sounds: Sounds
    matching: str
    pairs: list[tuple[str, str]]  # names of a reference and its estimate
    scores: dict[Measure, list[float]]

    def mean(self, measure: Measure) -> float:
        """Return the mean over the pairs for which `measure` is defined."""
        defined = [score for score in self.scores[measure] if not math.isnan(score)]
        return sum(defined) / len(defined) if defined else math.nan

    def as_json(self) -> dict[str, Any]:
        """Return strict JSON, in which an undefined score is null, and an infinite one "inf" or "-inf"."""
        _, samples, channels = self.sounds.references.shape
        return {
            "format_version": FORMAT_VERSION,
            "binsep_version": __version__,
            "rate": self.sounds.rate,
            "samples": samples,
            "channels": channels,
            "mixture": self.sounds.mixture_name,
            "matching": self.matching,
            "measures": {m.key: {"name": m.name, "variant": m.variant, "unit": m.unit} for m in self.scores},
            "sources": [
                {"reference": reference, "estimate": estimate}
                | {measure.key: _json_number(scores[index]) for measure, scores in self.scores.items()}
                for index, (reference, estimate) in enumerate(self.pairs)
            ],
            "mean": {measure.key: _json_number(self.mean(measure)) for measure in self.scores},
        }

    def as_table(self) -> tuple[list[str], list[list[object]]]:
        """Return a header, and a row for each score."""
        header = [
            "reference",
            "estimate",
            "measure",
            "value",
            "unit",
            "variant",
            "matching",
            "format_version",
        ]
        rows: list[list[object]] = [
            [*pair, measure.key, scores[index], measure.unit, measure.variant, self.matching, FORMAT_VERSION]
            for index, pair in enumerate(self.pairs)
            for measure, scores in self.scores.items()
        ]
        return header, rows


def score_sounds(
    sounds: Sounds, *, taps: int, in_order: bool, pesq: bool, stoi: bool, perceptual: bool
) -> Scorecard:
    """Score every matched pair by the energy ratios, and by the further measures asked for."""
    warn_if_overfitted(sounds.references, taps)
    comparison = Comparison(sounds.references, sounds.estimates, taps)
    pairs = _match(sounds, comparison, in_order=in_order)
    chosen = [measures.bss_eval_group(sounds, comparison, taps), measures.scale_aware_group(sounds)]
    chosen += [measures.pesq_group(sounds)] if pesq else []
    chosen += [measures.stoi_group(sounds)] if stoi else []
    chosen += [measures.perceptual_group(sounds, comparison.audible_references)] if perceptual else []

    scorer = _Scorer(sounds, comparison)
    scores = {measure: values for group in chosen for measure, values in scorer.run(group, pairs).items()}
    if comparison.audible_references.sum() == 1:
        notice("SIR is undefined: with one reference nothing interferes")
        scores |= {m: [math.nan] * len(pairs) for m in scores if m.key in _NEEDING_INTERFERERS}
    order = sorted(
        scores, key=lambda measure: (measure.key.endswith("improvement"), measure.key not in _LEADING)
    )
    return Scorecard(
        sounds,
        matching="the order given"
        if in_order
        else "best SDR"
        if len(sounds.references) == 1
        else "best mean SIR",
        pairs=[(sounds.reference_names[one], sounds.estimate_names[other]) for one, other in pairs],
        scores={measure: scores[measure] for measure in order},
    )


def _match(sounds: Sounds, comparison: Comparison, *, in_order: bool) -> list[tuple[int, int]]:
    references, estimates = sounds.reference_names, sounds.estimate_names
    counts = f"{len(references)} in the references, {len(estimates)} in the estimates"
    if in_order:
        if len(references) != len(estimates):
            raise InputError(f"the files cannot be paired in order, as their numbers differ: {counts}")
        return [(index, index) for index in range(len(references))]
    matched = comparison.match(slice(len(estimates)))
    for names, indices in zip((references, estimates), matched, strict=True):
        if left := [name for index, name in enumerate(names) if index not in indices]:
            notice(f"the numbers of files differ ({counts}): no match and no score for {', '.join(left)}")
    return list(zip(*matched, strict=True))


class _Scorer:
    """Runs groups on pairs, passing over silence and putting the files' names on any warning."""

    def __init__(self, sounds: Sounds, comparison: Comparison) -> None:
        mixture = [sounds.mixture_name] if sounds.mixture_name else []
        self._mixture = len(sounds.estimate_names) if mixture else None
        self._references, self._estimates = sounds.reference_names, [*sounds.estimate_names, *mixture]
        self._audible = np.outer(comparison.audible_references, comparison.audible_estimates)
        audible = [*comparison.audible_references, *comparison.audible_estimates]
        for name, heard in zip([*self._references, *self._estimates], audible, strict=True):
            if not heard:
                notice(f"{name} is silent: its scores are undefined")

    def run(self, group: MeasureGroup, pairs: list[tuple[int, int]]) -> dict[Measure, list[float]]:
        """Return each of the group's measures for each pair, and their improvements over any mixture."""
        by_measure = zip(*(self._score(group, *pair) for pair in pairs), strict=True)
        scores = dict(zip(group.measures, map(list, by_measure), strict=True))
        if self._mixture is None or not any(measure.improves for measure in group.measures):
            return scores
        unprocessed = zip(
            *(self._score(group, reference, self._mixture) for reference, _ in pairs), strict=True
        )
        for measure, before in zip(group.measures, unprocessed, strict=True):
            if measure.improves:
                gain = replace(measure, key=f"{measure.key}_improvement", name=f"{measure.name} improvement")
                scores[gain] = [new - old for new, old in zip(scores[measure], before, strict=True)]
        return scores

    def _score(self, group: MeasureGroup, reference: int, estimate: int) -> list[float]:
        if not self._audible[reference, estimate]:
            return [math.nan] * len(group.measures)
        names = f"{self._estimates[estimate]} against {self._references[reference]}"
        with collecting_notices(prefix=f"{names}: "):
            return [float(score) for score in group.score(reference, estimate)]


@contextmanager
def collecting_notices(prefix: str = "") -> Iterator[list[str]]:
    """Hold warnings back. On leaving, fill the list with them, without repeats, and issue them."""
    messages: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", BinsepWarning)
            yield messages
    finally:
        messages += dict.fromkeys(f"{prefix}{warning.message}" for warning in caught)
        for message in messages:
            notice(message)


def _json_number(score: float) -> float | str | None:
    return None if math.isnan(score) else str(score) if math.isinf(score) else score
