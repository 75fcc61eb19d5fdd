"""Le Roux, Wisdom, Erdogan and Hershey (2019): where SDR misleads, and Table 1's oracle masks."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from experiments import figures
from experiments.claims import Claim, claim, mean
from experiments.measures import misleading
from experiments.measures.misleading import DELETED, FRAMING, GAINS, MEASURES
from experiments.runner.results import Results, csv_bytes
from experiments.runner.sweep import Variant
from experiments.study import Study
from experiments.summary import beside
from experiments.trials import RATE, Trial

SECONDS = 4
NAMES = dict(zip(MEASURES, ("SDR", "SNR", "SI-SDR", "SD-SDR"), strict=True))
CURVES = {"deletion": DELETED, "bandstop": GAINS}
PUBLISHED = {  # Table 1, by mask and MISI iterations: SI-SDR and SDR
    ("oracle-ratio", 0): (12.7, 13.2),
    ("oracle-ratio", 5): (13.7, 14.3),
    ("oracle-binary", 0): (13.5, 14.0),
    ("oracle-binary", 5): (13.4, 13.8),
    ("oracle-phase", 0): (16.4, 16.9),
    ("oracle-phase", 5): (18.3, 18.8),
    ("oracle-amplitude", 0): (12.8, 13.2),
    ("oracle-amplitude", 5): (26.6, 27.1),
}
_MONO = np.ones((1, 2))


def run(study: Study) -> None:
    """Run both parts on single-channel speech."""
    speech = study.utterances(3 if study.quick else 20, SECONDS)
    _failure_cases(study, speech[: 2 if study.quick else 15])
    _oracles(study, speech)


def _failure_cases(study: Study, speech: list[np.ndarray]) -> None:
    trials = [
        Trial({"draw": draw}, (utterance,), (_MONO,), seed=draw) for draw, utterance in enumerate(speech)
    ]
    results = study.sweep(trials, ["mixture"], misleading.failure_cases, csv="cases")
    study.summary.claims(_failure_claims(results))
    paper = {"sdr": 11.6, "si_sdr": misleading.PAPER_SI_SDR}
    spoiled = [beside(mean(results.column(f"filter_{name}")), paper.get(name), 1) for name in NAMES]
    peaks = [mean(results.column(f"best_gain_{name}")) for name in NAMES]
    study.summary.table(
        "Section 3",
        ["Case", *NAMES.values()],
        [["3.1: through the filter (dB)", *spoiled], ["3.3: the gain that scores best", *peaks]],
        "The paper's values are in brackets. Our descent stops once it reaches the paper's SI-SDR.",
    )
    first = results.rows[0]
    if not first["error"]:
        title = f"Fig. 2: SI-SDR {first['filter_si_sdr']:.1f} dB, but SDR {first['filter_sdr']:.1f} dB"
        study.figure("fig2", title, _filter_figure(speech[0], np.array(first["filter_gain"])))
    _draw_curves(study, results)


def _draw_curves(study: Study, results: Results) -> None:
    for number, case, title, label in (
        (3, "deletion", "speech in white noise at 15 dB", "Share of bins deleted"),
        (4, "bandstop", "speech with noise at 0 dB in one band", "Gain in the band"),
    ):
        figure, (panel,) = figures.panels(1, 1)
        for name in NAMES:
            curves = results.curves(f"{case}_{name}", len(CURVES[case]))
            figures.mean_line(panel, CURVES[case], curves.T, NAMES[name])
        panel.set(xlabel=label, ylabel="dB")
        study.figure(f"fig{number}", f"Fig. {number}: {title}. Means and 95% intervals", figure)
    points = [
        [row["draw"], case, round(x, 3), *(row[f"{case}_{name}"][index] for name in NAMES)]
        for row in results.where(error="").rows
        for case, axis in CURVES.items()
        for index, x in enumerate(axis.tolist())
    ]
    study.attach("curves.csv", csv_bytes(["draw", "case", "share_or_gain", *NAMES], points))


def _failure_claims(results: Results) -> Iterator[Claim]:
    def at(curve: str, x: float) -> np.ndarray:
        axis = CURVES[curve.partition("_")[0]]
        return results.curves(curve, len(axis))[:, np.abs(axis - x).argmin()]

    forgiven = results.column("filter_sdr") - results.column("filter_si_sdr")
    yield claim("3.1: SDR exceeds SI-SDR through a destructive filter (dB)", "16.3", forgiven)
    yield claim(
        "3.2: deleting 40% of the bins raises SDR (dB)", "", at("deletion_sdr", 0.4) - at("deletion_sdr", 0)
    )
    yield claim("3.2: with 90% deleted, SDR is still above 10 dB (dB)", "", at("deletion_sdr", 0.9) - 10)
    for share in (0.4, 0.9):
        fall = at("deletion_si_sdr", 0) - at("deletion_si_sdr", share)
        yield claim(f"3.2: deleting {share:.0%} of the bins lowers SI-SDR (dB)", "", fall)
    yield claim(
        "3.3: SDR prefers a gain of 0 to the Wiener gain of 0.5 (dB)",
        "",
        at("bandstop_sdr", 0) - at("bandstop_sdr", 0.5),
    )
    for name in ("snr", "si_sdr"):
        yield claim(
            f"3.3: {NAMES[name]} peaks at a gain of 0.5",
            "",
            results.column(f"best_gain_{name}") - 0.5,
            tolerance=0.1,
        )
    yield claim("3.3: SD-SDR peaks above a gain of 0.5", "slightly", results.column("best_gain_sd_sdr") - 0.5)


def _filter_figure(speech: np.ndarray, gains: np.ndarray) -> Figure:
    figure, (response, *spectrograms) = figures.panels(1, 3, size=(3.8, 3.3), sharey=True)
    response.plot(gains, FRAMING.frequencies(RATE) / 1000)
    response.set(title="The filter", xlabel="Gain", ylabel="Frequency (kHz)")
    signals = {"Speech": speech, "Filtered": misleading.filtered(speech, gains)}
    peak = np.abs(FRAMING.analyse(speech)).max()
    for panel, (title, signal) in zip(spectrograms, signals.items(), strict=True):
        decibels = 20 * np.log10(np.abs(FRAMING.analyse(signal)) / peak + 1e-9)
        image = panel.imshow(
            decibels,
            origin="lower",
            aspect="auto",
            extent=(0, SECONDS, 0, RATE / 2000),
            vmin=-70,
            vmax=0,
            cmap="magma",
        )
        panel.set(title=title, xlabel="Time (s)")
        panel.grid(visible=False)
    figure.colorbar(image, label="dB")
    return figure


def _oracles(study: Study, speech: list[np.ndarray]) -> None:
    """Mix each utterance with the next, which is 0 to 5 dB quieter."""
    trials = []
    for draw, level in enumerate(np.linspace(0, -5, len(speech)).round(2).tolist()):
        pair, responses = (speech[draw - 1], speech[draw]), (_MONO, _MONO * 10 ** (level / 20))
        trials.append(Trial({"draw": draw, "level": level}, pair, responses))
    variants = [Variant(mask, {"misi": misi}) for mask, misi in PUBLISHED]
    results = study.sweep(trials, variants, misleading.improvements)
    study.summary.claims(_oracle_claims(results))
    study.summary.table(
        "Table 1: improvement by oracle masks",
        ["Mask", "MISI iterations", "SI-SDR (dB)", "SDR (dB)"],
        _oracle_rows(results),
        "The paper's values, on wsj0-2mix, are in brackets.",
    )
    figure, (panel,) = figures.panels(1, 1)
    named = [row | {"phase": "With MISI" if row["misi"] else "The mixture's phase"} for row in results.rows]
    figures.mean_bars(panel, Results(named), "si_sdr", groups="method", bars="phase")
    panel.set(ylabel="SI-SDR improvement (dB)")
    study.figure("table1", "Table 1: two talkers in one channel. Means and 95% intervals", figure)


def _oracle_rows(results: Results) -> Iterator[list[object]]:
    for (mask, misi), (si_sdr, sdr) in PUBLISHED.items():
        own = results.where(method=mask, misi=misi)
        yield [
            mask,
            misi,
            beside(mean(own.column("si_sdr")), si_sdr, 1),
            beside(mean(own.column("sdr")), sdr, 1),
        ]


def _oracle_claims(results: Results) -> Iterator[Claim]:
    yield claim(
        "Table 1: SDR improves more than SI-SDR (dB)",
        "0.3 to 0.6",
        results.column("sdr") - results.column("si_sdr"),
    )
    for mask in results.levels("method"):
        gain = results.column("si_sdr", method=mask, misi=5) - results.column("si_sdr", method=mask, misi=0)
        paper = PUBLISHED[mask, 5][0] - PUBLISHED[mask, 0][0]
        if paper > 0:
            yield claim(f"Table 1: MISI improves {mask} (SI-SDR, dB)", f"{paper:.1f}", gain)
        else:
            yield claim(
                f"Table 1: MISI leaves {mask} as it is (SI-SDR, dB)", f"{paper:.1f}", gain, tolerance=0.5
            )
