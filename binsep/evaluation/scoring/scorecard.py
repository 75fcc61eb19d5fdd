"""The scores of one mixture, and their layout in JSON and CSV."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from binsep.support.version import __version__

FORMAT_VERSION = 1
COLUMNS = ("reference", "estimate", "measure", "value", "unit", "variant", "matching", "format_version")
_LEADING = ("sdr", "si_sdr")


@dataclass(frozen=True)
class Measure:
    """One line of the results.

    Attributes:
        key, name: What JSON and tables call it, such as `si_sdr` and SI-SDR.
        variant: Which definition was used, in words.
        unit, digits: "dB", "us" or none, and the decimals that are printed.
        improves: Whether its improvement over the mixture is reported.
        is_mixed: Whether it stands for several variants.
    """

    key: str
    name: str
    variant: str
    unit: str = ""
    improves: bool = False
    digits: int = 2
    is_mixed: bool = False

    def either(self, *others: "Measure") -> "Measure":
        """Return one line for this measure and other variants of it."""
        variants = " or ".join(measure.variant for measure in (self, *others))
        return replace(self, variant=variants, is_mixed=bool(others))


@dataclass(frozen=True)
class Scorecard:
    """The scores of each pair of one mixture's files, by measure.

    Attributes:
        rate: Sample rate in Hz.
        shape: Of the references as scored: sources, samples, channels.
        mixture: The mixture's name, if there was one.
        against: Which of a scene's references were used.
        matching: How estimates were paired with references, in words.
        pairs: The names of each reference and its estimate.
        scores: One value a pair, in the measure's unit.
    """

    rate: int
    shape: tuple[int, ...]
    mixture: str | None
    against: str | None
    matching: str
    pairs: list[tuple[str, str]]
    scores: dict[Measure, list[float]]

    def mean(self, measure: Measure) -> float:
        """Return the mean over the pairs for which `measure` is defined."""
        defined = [score for score in self.scores[measure] if not math.isnan(score)]
        return sum(defined) / len(defined) if defined else math.nan

    @property
    def is_complete(self) -> bool:
        """Whether every reference has an estimate, and neither is silent."""
        sdr = next(scores for measure, scores in self.scores.items() if measure.key == "sdr")
        return sum(not math.isnan(score) for score in sdr) == self.shape[0]

    def as_json(self) -> dict[str, Any]:
        """Return strict JSON, in which an undefined score is null, and an infinite one "inf" or "-inf"."""
        return {**json_header(), "measures": json_measures(self.scores), **self.json_body()}

    def json_body(self) -> dict[str, Any]:
        """Return the part of `as_json` that differs from one mixture to the next."""
        return {
            "rate": self.rate,
            "samples": self.shape[1],
            "channels": self.shape[2],
            "mixture": self.mixture,
            "against": self.against,
            "matching": self.matching,
            "sources": [
                {"reference": reference, "estimate": estimate}
                | {measure.key: json_number(scores[index]) for measure, scores in self.scores.items()}
                for index, (reference, estimate) in enumerate(self.pairs)
            ],
            "mean": {measure.key: json_number(self.mean(measure)) for measure in self.scores},
        }

    def as_table(self) -> tuple[list[str], list[list[object]]]:
        """Return a header, and a row for each score."""
        return list(COLUMNS), [
            [*pair, measure.key, scores[index], measure.unit, measure.variant, self.matching, FORMAT_VERSION]
            for index, pair in enumerate(self.pairs)
            for measure, scores in self.scores.items()
        ]


def reading_order(measure: Measure) -> tuple[bool, bool]:
    """Return a key that sorts SDR and SI-SDR first, and improvements last."""
    return measure.key.endswith("improvement"), measure.key not in _LEADING


def json_header() -> dict[str, Any]:
    """Return the versions that JSON of scores begins with."""
    return {"format_version": FORMAT_VERSION, "binsep_version": __version__}


def json_measures(taken: Iterable[Measure]) -> dict[str, dict[str, str]]:
    """Return what each measure's key stands for."""
    return {m.key: {"name": m.name, "variant": m.variant, "unit": m.unit} for m in taken}


def json_number(score: float) -> float | str | None:
    """Return a score as strict JSON can hold it."""
    return None if math.isnan(score) else str(score) if math.isinf(score) else score
