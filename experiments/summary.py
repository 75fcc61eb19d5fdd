"""An experiment's summary in Markdown: what ran, what failed, the claims, then tables and figures."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from binsep.cli.terminal import printable
from experiments.claims import Claim, Mean
from experiments.runner.results import Results


class Summary:
    """Collects an experiment's findings."""

    def __init__(self) -> None:
        self._counts: list[str] = []
        self._claims: list[Claim] = []
        self._blocks: list[str] = []

    def text(self, paragraph: str) -> None:
        """Add Markdown."""
        self._blocks.append(paragraph)

    def table(
        self, title: str, header: Sequence[object], rows: Iterable[Sequence[object]], note: str = ""
    ) -> None:
        """Add a section with a table. Means and floats are shown to two decimals."""
        self._blocks += filter(None, [f"## {title}", note, _table(header, rows)])

    def claims(self, claims: Iterable[Claim]) -> None:
        """Add claims, leaving out those about mixtures that this run does not have."""
        self._claims += [claim for claim in claims if claim.difference.count + claim.difference.missing]

    def count(self, file: str, mixtures: int, results: Results) -> None:
        """Record the size of a sweep and each kind of failure in it."""
        failures = results.failures
        self._counts.append(
            f"- `{file}`: {mixtures} mixtures, {len(results.rows)} results, {len(failures)} failed."
        )
        for (method, error), times in Counter(
            (row["method"], row["error"]) for row in failures
        ).most_common():
            self._counts.append(f"  - {times} of {_literal(method)}: {_literal(error)}")

    def markdown(self, title: str, label: str) -> str:
        """Return the page."""
        blocks = [f"# {title}", _literal(label), "\n".join(self._counts)]
        if self._claims:
            header = ["Claim", "Paper", "Here", "95% interval", "p", "n", "Verdict"]
            blocks += ["## Claims", _table(header, map(_claim_row, self._claims))]
        return "\n\n".join(blocks + self._blocks) + "\n"


def beside(ours: Mean, paper: float | None, digits: int = 2) -> str:
    """Return our value with the paper's in brackets, if it printed one."""
    return f"{ours:.{digits}f}" + ("" if paper is None else f" ({paper:.{digits}f})")


def _claim_row(claim: Claim) -> list[object]:
    ours = claim.difference
    spec = "+.3f" if abs(ours.value) < 0.3 else "+.2f"
    text = claim.text + ("" if claim.tolerance is None else f" (to within {claim.tolerance:g})")
    interval = f"{ours.value - ours.margin:{spec}} to {ours.value + ours.margin:{spec}}"
    p = f"{ours.p:.1e}" if ours.p > 1e-300 else "< 1e-300"
    tested = [interval, p] if np.isfinite(ours.margin) else ["-", "-"]
    return [text, claim.paper or "-", format(ours, spec), *tested, ours.count, claim.verdict]


def _table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    def line(cells: Sequence[object]) -> str:
        shown = (format(cell, ".2f" if isinstance(cell, float | Mean) else "") for cell in cells)
        return "| " + " | ".join(map(_literal, shown)) + " |"

    return "\n".join([line(header), "|---" * len(header) + "|", *map(line, rows)])


def _literal(text: str) -> str:
    """Keep Markdown from reading a path, a method's name or an error as markup."""
    return re.sub(r"([\\`*|\[\]&]|<(?! )|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", printable(text))
