"""The mixtures of section VI-A, and the figure that the paper draws of them."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from experiments import figures
from experiments.claims import mean
from experiments.design import PLACES, room_name
from experiments.runner.results import Results
from experiments.study import Study
from experiments.trials import Trial

ANECHOIC = "X"
REVERBERANT = ("A", "B", "C", "D")
ROOMS = (ANECHOIC, *REVERBERANT)
ANGLES = tuple(range(10, 91, 5))
UTTERANCES = 15
SECONDS = 2.5


def trials(
    study: Study,
    rooms: Sequence[str],
    angles: Sequence[int],
    *,
    talkers: Sequence[int] = (2,),
    draws: int = UTTERANCES,
    snrs: Sequence[int | None] = (None,),
) -> list[Trial]:
    """Place a target ahead, an interferer to its right, and with three talkers another as far to its left.

    At each angle every utterance is the target once and each interferer once, never against itself. The
    pairs change with the angle and not with the room, so that rooms are compared on the same speech.
    The study's own design takes the place of the arguments.
    """
    own = study.design
    rooms, angles, talkers = own.rooms or rooms, own.angles or angles, own.talkers or talkers
    draws, needed = own.draws or draws, max(*talkers, own.draws or 0)
    speech = study.utterances(max(UTTERANCES, needed), SECONDS, at_least=needed)
    made = []
    for snr, count, room, angle in product(snrs, talkers, rooms, angles):
        seed = angle % 360
        shifts = [0, *np.random.default_rng(seed).permutation(np.arange(1, len(speech)))][:count]
        responses = study.responses(room, [place * angle for place in PLACES[:count]])
        for draw in range(min(draws, len(speech))):
            labels = {"talkers": count, "room": room_name(room), "angle": angle, "draw": draw} | (
                {"snr": snr} if snr else {}
            )
            dry = tuple(speech[(draw + shift) % len(speech)] for shift in shifts)
            made.append(Trial(labels, dry, responses, snr, seed=100 * seed + draw, anechoic=room == ANECHOIC))
    return made


def gain(results: Results, better: str, worse: str, score: str = "sdr", **wanted: object) -> np.ndarray:
    """Return one method's score less another's on each mixture; nothing if either was not run."""
    if not {better, worse} <= set(results.levels("method")):
        return np.empty(0)
    return results.column(score, method=better, **wanted) - results.column(score, method=worse, **wanted)


def report_own_design(study: Study, results: Results, scores: dict[str, str]) -> None:
    """Give the means of `scores`, under their headings. The paper's claims are of other mixtures."""
    labels = [label for label in ("snr", "talkers", "room") if label in results.rows[0]]
    panels, rows = {}, []
    for levels in product(*map(results.levels, labels)):
        kind = dict(zip(labels, levels, strict=True))
        own = panels[", ".join(f"{label} {level}" for label, level in kind.items())] = results.where(**kind)
        for method in own.levels("method"):
            means = (mean(own.column(score, method=method)) for score in scores)
            rows.append([*levels, method, *(cell for each in means for cell in (each, each.margin))])
    header = [*labels, "method", *(cell for heading in scores.values() for cell in (heading, "±"))]
    study.summary.table("Means and their 95% intervals", header, rows)
    study.figure("angles", "Means and 95% intervals", angle_figure(panels))


def angle_figure(panels: dict[str, Results]) -> Figure:
    """Draw each method's SDR against the interferer's angle, in a titled panel for each set of results."""
    figure, axes = figures.panels(-(-len(panels) // 2), 2)
    for spare in axes[len(panels) :]:
        spare.remove()
    for panel, (title, results) in zip(axes, panels.items(), strict=False):
        angles = sorted(results.levels("angle"))
        for method, style in figures.method_styles(results.levels("method")).items():
            own = results.where(method=method)
            figures.mean_line(
                panel, angles, [own.column("sdr", angle=angle) for angle in angles], method, **style
            )
        panel.set(title=title.replace("$", r"\$"), xlabel="Interferer's azimuth (degrees)", ylabel="SDR (dB)")
    return figure
