"""The scores of a test set: their means and differences, and their layout in JSON and CSV."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from binsep.evaluation.scoring.intervals import Interval, interval
from binsep.evaluation.scoring.scorecard import (
    COLUMNS,
    Measure,
    Scorecard,
    json_header,
    json_measures,
    json_number,
    reading_order,
)


@dataclass(frozen=True)
class SystemScores:
    """One system's results on a test set.

    Attributes:
        name: The folder of its estimates, as it was given.
        cards: The scores of each utterance, by name.
        failures: Why each of the other utterances could not be scored, by name.
        notices: The warnings about each utterance, by name.
    """

    name: str
    cards: dict[str, Scorecard]
    failures: dict[str, str]
    notices: dict[str, list[str]]

    @cached_property
    def utterances(self) -> dict[str, dict[str, float]]:
        """Each utterance's scores by key, such as `si_sdr`: the mean over its sources."""
        return {name: {m.key: card.mean(m) for m in card.scores} for name, card in self.cards.items()}

    @cached_property
    def intervals(self) -> dict[str, Interval]:
        """Each measure's mean over the utterances, with its 95% interval."""
        keys = dict.fromkeys(key for scores in self.utterances.values() for key in scores)
        return {key: interval(s.get(key, math.nan) for s in self.utterances.values()) for key in keys}

    @property
    def mean(self) -> dict[str, float]:
        """Each measure's mean over the utterances."""
        return {key: summary.mean for key, summary in self.intervals.items()}

    @property
    def against(self) -> list[str]:
        """The kinds of references that were used; none if the test set offers no choice."""
        return sorted({card.against for card in self.cards.values() if card.against})

    def minus(self, other: "SystemScores") -> dict[str, Interval]:
        """Return each measure's paired difference, over the utterances that have it in both systems."""
        differences: dict[str, list[float]] = {key: [] for key in self.intervals}
        for name, card in self.cards.items():
            theirs = other.cards[name].scores if name in other.cards else {}
            for key in (measure.key for measure in card.scores if measure in theirs):  # of one variant
                differences[key].append(self.utterances[name][key] - other.utterances[name][key])
        return {key: interval(values) for key, values in differences.items()}


@dataclass(frozen=True)
class SetScores:
    """The results of `score_test_set`.

    Attributes:
        root: The test set's folder, as it was given.
        names: Every utterance of the test set.
        systems: Each system's scores, in the order given.
    """

    root: str
    names: list[str]
    systems: list[SystemScores]

    @property
    def mean(self) -> dict[str, float]:
        """The first system's mean of each measure, by key."""
        return self.systems[0].mean

    @cached_property
    def measures(self) -> list[Measure]:
        """Every measure that was taken. Where one key has several variants, they are joined by "or"."""
        found: dict[str, dict[Measure, None]] = {}
        for measure in (m for system in self.systems for card in system.cards.values() for m in card.scores):
            found.setdefault(measure.key, {})[measure] = None
        return sorted((Measure.either(*variants) for variants in found.values()), key=reading_order)

    def as_json(self) -> dict[str, Any]:
        """Return strict JSON. Scores are keyed and written as for a single mixture."""
        first = self.systems[0]
        return {
            **json_header(),
            "test_set": self.root,
            "measures": json_measures(self.measures),
            **_json_intervals(first.intervals),
            "systems": [
                {"name": system.name, "scored": len(system.cards), "failed": len(system.failures)}
                | _json_intervals(system.intervals)
                | {"difference": None if system is first else _json_intervals(system.minus(first))}
                for system in self.systems
            ],
            "utterances": [
                {
                    "system": system.name,
                    "utterance": name,
                    **card.json_body(),
                    "notices": system.notices[name],
                }
                for system in self.systems
                for name, card in system.cards.items()
            ],
            "failures": [
                {"system": system.name, "utterance": name, "error": error}
                for system in self.systems
                for name, error in system.failures.items()
            ],
        }

    def as_table(self) -> tuple[list[str], Iterable[list[object]]]:
        """Return a header, and a row for each score of each source."""
        return ["system", "utterance", *COLUMNS], (
            [system.name, name, *row]
            for system in self.systems
            for name, card in system.cards.items()
            for row in card.as_table()[1]
        )


def _json_intervals(intervals: dict[str, Interval]) -> dict[str, Any]:
    return {
        "mean": {key: json_number(each.mean) for key, each in intervals.items()},
        "interval": {key: [json_number(each.low), json_number(each.high)] for key, each in intervals.items()},
        "n": {key: each.n for key, each in intervals.items()},
    }
