"""Vincent, Gribonval and Févotte (2006), section IV: the same estimates under four families of distortion."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from binsep import scenes
from experiments import figures
from experiments.claims import Claim, claim, mean
from experiments.measures.families import FAMILIES, LOCAL_HOP, LOCAL_WINDOW, under_each_family
from experiments.runner.results import Results, csv_bytes
from experiments.study import Study
from experiments.trials import RATE, Trial

SECONDS = 2.4
NAMES = dict(zip(FAMILIES, ("TI gain", "TI filter", "TV gain", "TV filter"), strict=True))
NESTED = (("ti_gain", "ti_filter"), ("ti_gain", "tv_gain"), ("tv_gain", "tv_filter"))
DETERMINED, CONVOLUTIVE, UNDERDETERMINED = "2 panned", "2 on a head", "3 panned"


def run(study: Study) -> None:
    """Score the paper's three kinds of mixture."""
    methods = study.methods("auto", "joint", "auxiva", "duet")
    results = study.sweep(_trials(study), methods, under_each_family)
    study.summary.claims(_claims(results))
    study.summary.text(
        "TI is time-invariant and TV time-varying, over rectangles of 200 ms. "
        "The TI filter lasts 32 ms and the TV filter 8 ms. "
        "The paper's sources were instruments and its methods others: compare the patterns."
    )
    for scene in results.levels("scene"):
        rows = [[method, *_cells(results.where(scene=scene, method=method))] for method in methods]
        study.summary.table(f"{scene}: SDR / SIR / SAR (dB)", ["Method", *NAMES.values()], rows)
    study.summary.table(
        "Methods in order of mean SDR",
        ["Mixture", *NAMES.values(), "The same order?"],
        _rankings(results),
        "The paper found the same order under every family, and asked whether that always holds.",
    )
    title = "The same estimates under each family. Means and 95% intervals"
    study.figure("families", title, _family_figure(results))
    shown = [row for row in results.where(scene=CONVOLUTIVE, draw=0).rows if not row["error"]]
    study.figure(
        "fig1",
        "Fig. 1: local SIR of one talker of two, in 100 ms windows. Dashed: global SIR",
        _local_figure(shown),
    )
    points = [
        [row["method"], *point] for row in shown for point in zip(_times(row), row["local_sir"], strict=True)
    ]
    study.attach("local_sir.csv", csv_bytes(["method", "seconds", "sir"], points))


def _trials(study: Study) -> list[Trial]:
    speech = study.utterances(15, SECONDS, at_least=3)
    pan = scenes.Panning().response
    layouts = {
        DETERMINED: (pan(-30), pan(30)),
        CONVOLUTIVE: study.responses("X", (-30, 30)),  # short filters, as the paper's are
        UNDERDETERMINED: (pan(-45), pan(0), pan(45)),
    }
    trials = []
    for (scene, responses), draw in product(layouts.items(), range(1 if study.quick else 10)):
        dry = tuple(speech[(draw + index) % len(speech)] for index in range(len(responses)))
        trials.append(Trial({"scene": scene, "draw": draw}, dry, responses, anechoic=True))
    return trials


def _cells(results: Results) -> list[str]:
    return [
        " / ".join(f"{mean(results.column(f'{family}_{name}')):.1f}" for name in ("sdr", "sir", "sar"))
        for family in NAMES
    ]


def _rankings(results: Results) -> Iterator[list[str]]:
    for scene in results.levels("scene"):
        orders = [_best_first(results.where(scene=scene), f"{family}_sdr") for family in NAMES]
        yield [scene, *orders, "yes" if len(set(orders)) == 1 else "no"]


def _best_first(results: Results, score: str) -> str:
    means = {method: mean(results.column(score, method=method)) for method in results.levels("method")}
    return ", ".join(
        sorted((name for name in means if means[name].count), key=lambda name: -means[name].value)
    )


def _claims(results: Results) -> Iterator[Claim]:
    for narrow, wide in NESTED:
        rise = results.column(f"{wide}_sdr") - results.column(f"{narrow}_sdr")
        yield claim(
            f"SDR is higher under {NAMES[wide]} than {NAMES[narrow]} (dB; {np.sum(rise < -1e-6)} exceptions)",
            "always",
            rise,
        )
    head = results.where(scene=CONVOLUTIVE)
    text = "Convolutive, TI gain: filtering counts as artefacts, so SIR exceeds SAR (dB)"
    yield claim(text, "SDR ≈ SAR", head.column("ti_gain_sir") - head.column("ti_gain_sar"))
    linear = head.where(method="auxiva")
    text = "Convolutive, TI filter: interference dominates, so SAR exceeds SIR (auxiva, dB)"
    yield claim(text, "SDR ≈ SIR", linear.column("ti_filter_sar") - linear.column("ti_filter_sir"))
    duet = results.where(scene=UNDERDETERMINED, method="duet")
    text = "3 panned, TI gain: artefacts dominate, so SAR is close to SDR (duet, dB)"
    yield claim(text, "SDR ≈ SAR", duet.column("ti_gain_sar") - duet.column("ti_gain_sdr"), tolerance=1)
    spread = head.column("local_sir_p90") - head.column("local_sir_p10")
    yield claim("Convolutive: local SIR varies, from its 10th to its 90th percentile (dB)", "a lot", spread)


def _family_figure(results: Results) -> Figure:
    by_family = Results(
        [
            row | {"family": NAMES[name], "sdr": row.get(f"{name}_sdr", np.nan)}
            for name in NAMES
            for row in results.rows
        ]
    )
    figure, axes = figures.panels(1, 3, size=(3.8, 3.3), sharey=True)
    for panel, scene in zip(axes, results.levels("scene"), strict=True):
        figures.mean_bars(panel, by_family.where(scene=scene), "sdr", groups="family")
        panel.set(title=scene)
    axes[0].set(ylabel="SDR (dB)")
    return figure


def _times(row: dict) -> np.ndarray:
    return (np.arange(len(row["local_sir"])) * LOCAL_HOP + LOCAL_WINDOW / 2) / RATE


def _local_figure(rows: list[dict]) -> Figure:
    figure, (course, histogram) = figures.panels(2, 1, size=(8, 2.8))
    styles = figures.method_styles([row["method"] for row in rows])
    for row in rows:
        local, colour = np.array(row["local_sir"]), styles[row["method"]]["color"]
        course.plot(_times(row), local, color=colour, label=row["method"])
        course.axhline(row["ti_filter_sir"], color=colour, linestyle="--", linewidth=0.8)
        finite = np.sort(local[np.isfinite(local)])
        histogram.step(finite, np.arange(1, len(finite) + 1) / len(local), where="post", color=colour)
    course.set(xlabel="Time (s)", ylabel="Local SIR (dB)")
    histogram.set(xlabel="Local SIR (dB)", ylabel="Share of windows below")
    return figure
