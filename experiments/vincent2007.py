"""Vincent, Sawada, Bofill, Makino and Rosca (2007), Tables 2 and 3: the first stereo separation campaign."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from binsep import scenes
from experiments import figures
from experiments.claims import Claim, claim, mean
from experiments.measures.images import RATIOS, image_ratios
from experiments.runner.results import Results
from experiments.study import Study
from experiments.trials import Trial

METHODS = ("auto", "joint", "unweighted", "mandel", "sawada", "duet", "auxiva", "ilrma", "fastmnmf2")
ORACLES = ("oracle-binary", "oracle-wiener")
SPACINGS = {"5 cm": 0.05, "1 m": 1.0}
PANNED, HEAD = "panned", "head"
KINDS = {
    PANNED: "Table 2: instantaneous mixtures",
    "5 cm": "Table 3: simulated room, microphones 5 cm apart",
    "1 m": "Table 3: simulated room, microphones 1 m apart",
    HEAD: "Table 3: a head in room A, in place of the live recordings",
}
# The entries that compare with ours: SDR, ISR, SIR and SAR.
PUBLISHED = {
    PANNED: {
        "8, Vincent (the best)": (10.3, 19.2, 16.0, 12.2),
        "7, Sawada": (7.2, 14.6, 15.9, 8.1),
        "14, Weiss and Mandel": (-2.4, 4.1, -3.0, 4.2),
    },
    "5 cm": {
        "11, Araki (the best)": (2.5, 6.0, 5.8, 4.9),
        "14, Weiss and Mandel": (0.9, 2.8, -2.7, 14.1),
        "15, Sawada": (0.2, 4.6, 4.4, 7.5),
    },
    "1 m": {"14, Weiss and Mandel": (0.7, 2.8, -0.4, 10.7), "15, Sawada": (0.6, 4.4, 4.2, 7.5)},
    HEAD: {
        "15, Sawada, live at 5 cm": (1.8, 7.0, 4.2, 6.8),
        "15, Sawada, live at 1 m": (3.6, 8.4, 6.9, 6.8),
    },
}
_SLOWEST_SOUND = 330  # m/s


def run(study: Study) -> None:
    """Run four mixtures of each kind, as the campaign did: two of three sources and two of four."""
    methods = study.methods(*METHODS, *ORACLES)
    results = study.sweep(_trials(study), methods, image_ratios)
    study.summary.claims(_claims(results))
    study.summary.text(
        "All sources here are speech; half of the campaign's mixtures were music. "
        "The campaign's rows are its own systems on its own recordings. "
        "AuxIVA and ILRMA are scored on the two sources that they find."
    )
    header = [
        "Method",
        *(f"{name.upper()} (dB)" for name in RATIOS),
        "SDR, 3 sources",
        "SDR, 4 sources",
        "Time (s)",
    ]
    for kind, title in KINDS.items():
        campaign = [
            [f"Campaign: {name}", *map(str, row), "-", "-", "-"] for name, row in PUBLISHED[kind].items()
        ]
        ours = [_row(method, results.where(kind=kind, method=method)) for method in methods]
        study.summary.table(title, header, ours + campaign)
    figure, axes = figures.panels(2, 2, size=(5.5, 3))
    for panel, name in zip(axes, RATIOS, strict=True):
        figures.mean_bars(panel, results, name, groups="kind", intervals=False)
        panel.set(ylabel=f"{name.upper()} (dB)")
    study.figure("tables", "Scenes of the campaign's kinds, with three and four sources. Means", figure)


def _trials(study: Study) -> list[Trial]:
    """Give every kind the same speech and places: within ±60°, at least 15° apart, 0.8 to 1.2 m away."""
    seconds, counts, draws = (2, (3,), 1) if study.quick else (10, (3, 4), 2)
    speech = study.utterances(sum(counts) * draws, seconds, at_least=max(counts))
    trials, used = [], 0
    for count, draw in product(counts, range(draws)):
        rng = np.random.default_rng([count, draw])
        dry = tuple(speech[(used + index) % len(speech)] for index in range(count))
        azimuths, distances, used = _azimuths(count, rng), rng.uniform(0.8, 1.2, count), used + count
        labels = {"sources": count, "draw": draw, "azimuths": str(azimuths)}
        panned = tuple(map(scenes.Panning().response, azimuths))
        trials.append(Trial({"kind": PANNED, **labels}, dry, panned, anechoic=True))
        for kind, spacing in SPACINGS.items():
            responses = tuple(map(scenes.campaign_room(spacing).response, azimuths, distances))
            max_delay = spacing / _SLOWEST_SOUND if spacing > 0.3 else None
            trials.append(Trial({"kind": kind, **labels}, dry, responses, max_delay=max_delay))
        trials.append(Trial({"kind": HEAD, **labels}, dry, study.responses("A", azimuths)))
    return trials


def _azimuths(count: int, rng: np.random.Generator) -> list[int]:
    while True:
        azimuths = np.sort(rng.choice(np.arange(-60, 61, 5), count))
        if np.diff(azimuths).min() >= 15:
            return azimuths.tolist()


def _row(method: str, results: Results) -> list[object]:
    by_count = [mean(results.column("sdr", sources=count)) for count in (3, 4)]
    cells = [*(mean(results.column(name)) for name in RATIOS), *by_count]
    return [method, *(f"{cell:.1f}" for cell in cells), mean(results.column("seconds"))]


def _claims(results: Results) -> Iterator[Claim]:
    """Section 4, for the methods that descend from the campaign's entries."""
    rooms = results.where(kind=list(SPACINGS))
    if {"mandel", "sawada"} <= set(results.levels("method")):
        sir, sar = (
            rooms.column(name, method="sawada") - rooms.column(name, method="mandel")
            for name in ("sir", "sar")
        )
        yield claim("In rooms, sawada leaves less interference than mandel (SIR, dB)", "5.9", sir)
        yield claim("In rooms, mandel leaves fewer artefacts than sawada (SAR, dB)", "4.9", -sar)
    sawada = results.where(method="sawada")
    near, far, panned = (sawada.column("sir", kind=kind) for kind in (*SPACINGS, PANNED))
    yield claim(
        "sawada rejects more interference panned than in rooms (SIR, dB)", "11.6", panned - (near + far) / 2
    )
    yield claim("sawada does as well at 1 m as at 5 cm (SIR, dB)", "-0.2", far - near, tolerance=2)
