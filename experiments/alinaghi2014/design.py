"""The mixtures of section VI-A, and the figure that the paper draws of them."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from experiments import figures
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
    """
    speech = study.utterances(UTTERANCES, SECONDS, at_least=max(talkers))
    made = []
    for snr, count, room, angle in product(snrs, talkers, rooms, angles):
        shifts = [0, *np.random.default_rng(angle).permutation(np.arange(1, len(speech)))][:count]
        responses = study.responses(room, (0, angle, -angle)[:count])
        for draw in range(min(draws, len(speech))):
            labels = {"talkers": count, "room": room, "angle": angle, "draw": draw} | (
                {"snr": snr} if snr else {}
            )
            dry = tuple(speech[(draw + shift) % len(speech)] for shift in shifts)
            made.append(
                Trial(labels, dry, responses, snr, seed=100 * angle + draw, anechoic=room == ANECHOIC)
            )
    return made


def gain(results: Results, better: str, worse: str, score: str = "sdr", **wanted: object) -> np.ndarray:
    """Return one method's score less another's on each mixture; nothing if either was not run."""
    if not {better, worse} <= set(results.levels("method")):
        return np.empty(0)
    return results.column(score, method=better, **wanted) - results.column(score, method=worse, **wanted)


def angle_figure(panels: dict[str, Results]) -> Figure:
    """Draw each method's SDR against the interferer's angle, in a titled panel for each set of results."""
    figure, axes = figures.panels(len(panels) // 2, 2)
    for panel, (title, results) in zip(axes, panels.items(), strict=True):
        angles = results.levels("angle")
        for method, style in figures.method_styles(results.levels("method")).items():
            own = results.where(method=method)
            figures.mean_line(
                panel, angles, [own.column("sdr", angle=angle) for angle in angles], method, **style
            )
        panel.set(title=title, xlabel="Interferer's azimuth (degrees)", ylabel="SDR (dB)")
    return figure
