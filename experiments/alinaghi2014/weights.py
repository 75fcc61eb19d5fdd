"""Section VII-D: one cue's weight at a time, a coarse search over all three, and a test of its winner."""

from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np

from experiments import figures
from experiments.alinaghi2014.design import REVERBERANT, trials
from experiments.claims import Claim, claim, mean
from experiments.measures.target import sdr
from experiments.runner.results import Results
from experiments.runner.sweep import Variant
from experiments.study import Study

Weights = tuple[float, ...]

CUES = ("ipd", "ild", "mv")
EQUAL = (1.0, 1.0, 1.0)
PUBLISHED = (0.8, 0.1, 0.5)
PILOT = (0.1, 0.5, 1.0, 1.5, 2.0)
GRID = ((0.4, 0.8, 1.5), (0.0, 0.1, 0.4, 1.0), (0.2, 0.5, 1.0))
SMALL = 0.2  # dB: the paper says that the MV's weight did not matter "considerably", and gives no figure


def run(study: Study) -> None:
    """Search for the cue weights."""
    _pilot(study)
    _confirm(study, _search(study))


def _variants(all_weights: Iterable[Weights]) -> list[Variant]:
    return [
        Variant("unweighted", {"weights": list(weights)}, dict(zip(CUES, weights, strict=True)))
        for weights in dict.fromkeys(all_weights)
    ]


def _scores(results: Results, weights: Weights) -> np.ndarray:
    return results.column("sdr", **dict(zip(CUES, weights, strict=True)))


def _only(cue: str, weight: float) -> Weights:
    return tuple(weight if name == cue else 1.0 for name in CUES)


def _pilot(study: Study) -> None:
    """Vary one weight with the others at 1, on close talkers in room A."""
    angles, draws = ((15,), 2) if study.quick else ((10, 15, 20), 15)
    variants = _variants(_only(cue, weight) for cue in CUES for weight in PILOT)
    results = study.sweep(trials(study, ["A"], angles, draws=draws), variants, sdr, csv="pilot")
    gains = {
        cue: [_scores(results, _only(cue, weight)) - _scores(results, EQUAL) for weight in PILOT]
        for cue in CUES
    }
    study.summary.claims(_pilot_claims(gains))
    rows = [[cue.upper(), *map(mean, gains[cue])] for cue in CUES]
    study.summary.table("One weight at a time: SDR (dB) over equal weights", ["Cue", *map(str, PILOT)], rows)
    figure, (panel,) = figures.panels(1, 1)
    for cue in CUES:
        figures.mean_line(panel, PILOT, gains[cue], cue.upper(), marker="o")
    panel.set(xlabel="Weight of one cue, the others at 1", ylabel="SDR over equal weights (dB)")
    title = "Close talkers" if study.design.rooms else "Close talkers in room A"
    study.figure("pilot", f"{title}. Means and 95% intervals", figure)


def _pilot_claims(gains: dict[str, list[np.ndarray]]) -> Iterator[Claim]:
    yield claim("An IPD weight of 1.5 beats 1 (dB)", "slightly", gains["ipd"][PILOT.index(1.5)])
    yield claim("An ILD weight of 0.1 beats 1 (dB)", "the most influence", gains["ild"][PILOT.index(0.1)])
    for weight in (0.5, 1.5):
        yield claim(
            f"An MV weight of {weight} is as good as 1 (dB)",
            "little effect",
            gains["mv"][PILOT.index(weight)],
            SMALL,
        )


def _search(study: Study) -> Weights:
    """Return the grid's best weights, found at angles that `_confirm` does not use."""
    rooms, angles, draws = (["B"], (20,), 1) if study.quick else (REVERBERANT, (10, 25, 50, 80), 4)
    grid = list(product(*GRID))
    results = study.sweep(trials(study, rooms, angles, draws=draws), _variants(grid), sdr, csv="search")
    means = {weights: mean(_scores(results, weights)) for weights in grid}
    # Weights that fail on the hard mixtures must not win on the mean of the rest.
    ranked = sorted(grid, key=lambda weights: (means[weights].missing, -means[weights].value))
    shown = [(rank, weights) for rank, weights in enumerate(ranked, 1) if rank <= 5 or weights == PUBLISHED]
    study.summary.table(
        f"The best of {len(grid)} combinations",
        ["Rank", "IPD", "ILD", "MV", "SDR (dB)", ""],
        [
            [rank, *weights, means[weights], "the paper's" if weights == PUBLISHED else ""]
            for rank, weights in shown
        ],
    )
    figure, axes = figures.panels(1, len(GRID[2]), size=(3.2, 3.3), sharey=True)
    for panel, mv in zip(axes, GRID[2], strict=True):
        for ipd in GRID[0]:
            panel.plot(
                GRID[1], [means[ipd, ild, mv].value for ild in GRID[1]], marker="o", label=f"IPD weight {ipd}"
            )
        panel.set(title=f"MV weight {mv}", xlabel="ILD weight")
    axes[0].set(ylabel="Mean SDR (dB)")
    study.figure("search", "The coarse search", figure)
    return ranked[0]


def _confirm(study: Study, best: Weights) -> None:
    """Test on 240 mixtures, as the paper does."""
    angles, draws = ((30,), 1) if study.quick else ((15, 30, 45, 75), 15)
    candidates = {
        "Equal": EQUAL,
        "The paper's": PUBLISHED,
        "Our search's": best,
        "The pilot's, joined": (1.5, 0.1, 1.0),
    }
    results = study.sweep(
        trials(study, REVERBERANT, angles, draws=draws), _variants(candidates.values()), sdr
    )
    equal, paper, ours, joined = (_scores(results, weights) for weights in candidates.values())
    study.summary.claims(
        [
            claim(f"Weights {PUBLISHED} beat equal weights (dB)", "0.32, p = 2.6e-27", paper - equal),
            claim(f"Weights {PUBLISHED} beat (1.5, 0.1, 1.0) (dB)", "", paper - joined),
            claim(
                f"Weights {PUBLISHED} are as good as our search's {best} (dB)",
                "the optimum",
                paper - ours,
                SMALL,
            ),
        ]
    )
    rows = [[name, *weights, mean(_scores(results, weights))] for name, weights in candidates.items()]
    study.summary.table(
        "On mixtures that the search did not see", ["Weights", "IPD", "ILD", "MV", "SDR (dB)"], rows
    )
