"""Match one mixture's estimates to its references, and score the pairs."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from binsep.errors import InputError
from binsep.evaluation.bss.comparison import Comparison
from binsep.evaluation.bss.ratios import warn_if_overfitted
from binsep.evaluation.inputs import collecting_notices, notice
from binsep.evaluation.scoring import measure_groups as groups
from binsep.evaluation.scoring.loading import Sounds, load_sounds
from binsep.evaluation.scoring.measure_groups import MeasureGroup
from binsep.evaluation.scoring.options import Options
from binsep.evaluation.scoring.references import Alternatives
from binsep.evaluation.scoring.scorecard import Measure, Scorecard, reading_order

_NEEDING_INTERFERERS = ("sir", "si_sir", "sir_improvement")


def score_files(
    references: Sequence[Path] | Alternatives,
    estimates: Sequence[Path],
    mixture: Path | None,
    options: Options,
) -> Scorecard:
    """Score every matched pair by the energy ratios, and by the further measures asked for."""
    sounds = load_sounds(references, estimates, mixture, options)
    warn_if_overfitted(sounds.references, options.taps)
    comparison = Comparison(sounds.references, sounds.estimates, options.taps)
    pairs = _match(sounds, comparison, in_order=options.in_order)
    chosen = [groups.bss_eval_group(sounds, comparison, options.taps), groups.scale_aware_group(sounds)]
    chosen += [groups.interaural_group(sounds)] if options.interaural else []
    chosen += [groups.pesq_group(sounds)] if options.pesq else []
    chosen += [groups.stoi_group(sounds)] if options.stoi else []
    chosen += [groups.perceptual_group(sounds, comparison.audible_references)] if options.perceptual else []

    scorer = _Scorer(sounds, comparison)
    scores = {measure: values for group in chosen for measure, values in scorer.run(group, pairs).items()}
    if comparison.audible_references.sum() == 1:
        notice("SIR is undefined: with one reference nothing interferes")
        scores |= {m: [math.nan] * len(pairs) for m in scores if m.key in _NEEDING_INTERFERERS}
    best = "best SDR" if len(sounds.references) == 1 else "best mean SIR"
    return Scorecard(
        rate=sounds.rate,
        shape=sounds.references.shape,
        mixture=sounds.mixture_name,
        against=sounds.against,
        matching="the order given" if options.in_order else best,
        pairs=[(sounds.reference_names[one], sounds.estimate_names[other]) for one, other in pairs],
        scores={measure: scores[measure] for measure in sorted(scores, key=reading_order)},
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
        self._mixture = sounds.mixture_index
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
