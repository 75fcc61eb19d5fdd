"""Fig. 6: every mode of the ILD and IPD models, for Mandel's method and the paper's."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from experiments import figures
from experiments.alinaghi2014.design import REVERBERANT, gain, trials
from experiments.claims import Claim, claim, mean
from experiments.measures.target import sdr
from experiments.runner.results import Results
from experiments.runner.sweep import Variant
from experiments.study import Study

METHODS = ("mandel", "unweighted")
_WITH_MODES = (*METHODS, "joint")
SYMBOLS = {"fixed": "0", "independent": "1", "dependent": "Ω"}
SIMILAR = 0.5  # dB: the paper says "very similar" and "comparable", and gives no figure


def run(study: Study) -> None:
    """Run 360 mixtures of two talkers in each mode."""
    angles, draws = ((45,), 1) if study.quick else (range(15, 91, 15), 15)
    # The other experiments of a run may be given methods that have no modes.
    methods = [method for method in study.methods(*METHODS) if method in _WITH_MODES] or list(METHODS)
    compares = set(METHODS) <= set(methods)
    variants = [
        Variant(method, {"ild_mode": ild, "ipd_mode": ipd}, {"mode": SYMBOLS[ild] + SYMBOLS[ipd]})
        for ild, ipd, method in product(SYMBOLS, SYMBOLS, methods)
    ]
    results = study.sweep(trials(study, REVERBERANT, angles, draws=draws), variants, sdr)
    if compares and not study.design.given:
        study.summary.claims(_claims(results))
    study.summary.table(
        "SDR (dB) by mode",
        ["Mode", *methods, *(["Difference", "±"] if compares else [])],
        _rows(results, compares),
        "A mode names the ILD's parameters, then the IPD's: 0 fixed, 1 the same at all frequencies, "
        "Ω dependent on frequency. All have the garbage source. The paper prints bars and no values.",
    )
    figure, (panel,) = figures.panels(1, 1)
    figures.mean_bars(panel, results, "sdr", groups="mode")
    panel.set(xlabel="Mode: ILD, then IPD", ylabel="SDR (dB)")
    title = "SDR by mode" if study.design.given else "Fig. 6: two talkers in rooms A to D"
    study.figure("fig6", f"{title}. Means and 95% intervals", figure)


def _rows(results: Results, compares: bool) -> Iterator[list[object]]:
    for mode in results.levels("mode"):
        means = [mean(results.column("sdr", mode=mode, method=method)) for method in results.levels("method")]
        difference = mean(gain(results, "unweighted", "mandel", mode=mode))
        yield [mode, *means, *([difference, difference.margin] if compares else [])]


def _claims(results: Results) -> Iterator[Claim]:
    modes = results.levels("mode")
    mandel, joint = (
        {mode: results.column("sdr", method=name, mode=mode) for mode in modes} for name in METHODS
    )
    fixed, updated = (
        [mandel[mode] for mode in modes if (mode[0] == "0") == is_fixed] for is_fixed in (True, False)
    )
    yield claim("mandel: updating the ILD beats fixing it (dB)", "", np.mean(updated, 0) - np.mean(fixed, 0))
    yield claim("mandel: mode 11 is as good as ΩΩ (dB)", "very similar", mandel["11"] - mandel["ΩΩ"], SIMILAR)
    ranked = sorted(modes, key=lambda mode: mean(joint[mode]).value)
    worst, best = ranked[0], ranked[-1]
    text = f"unweighted: all modes are comparable, from the worst, {worst}, to the best, {best} (dB)"
    yield claim(text, "comparable", joint[best] - joint[worst], SIMILAR)
    rival = [mode for mode in ranked if mode != "Ω1"][-1]
    yield claim(
        f"unweighted: mode Ω1 beats the best other, {rival} (dB)", "slightly", joint["Ω1"] - joint[rival]
    )
    yield claim("unweighted: mode 11 is as good as Ω1 (dB)", "similar", joint["11"] - joint["Ω1"], SIMILAR)
