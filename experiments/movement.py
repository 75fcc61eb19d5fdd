"""SDR against walking speed: two talkers who never pause, at microphones 20 cm apart in a room."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from binsep import scenes
from experiments import figures
from experiments.claims import Claim, claim, mean
from experiments.measures.moving import against_both_images
from experiments.runner.results import Results
from experiments.runner.sweep import Variant
from experiments.study import Study
from experiments.trials import Trial

METHODS = ("auto", "joint", "auxiva", "ilrma", "mixture")
SPEEDS = (0.1, 0.3, 0.5)  # m/s
WALKERS = {1: "One walks", 2: "Both walk"}
WINDOWS = (64, 128, 256, 512)  # ms, for AuxIVA
SECTOR = (15, 80)  # degrees from straight ahead within which a talker paces, each on their own side
STEP = 5  # degrees between the responses along a walk
DISTANCE, SPACING, T60 = 1.5, 0.2, 0.3
LEAD = 2.0  # dB by which `auto` aims to beat AuxIVA
WINDOWED_AUXIVA = "experiments.measures.moving:auxiva"
WITH_ROOM = "auto, room kept"
# Each score's title, and the form of `auto` that aims at that reference.
SCORES = {
    "sdr": ("SDR against each talker's image, room and all", WITH_ROOM),
    "sdr_early": ("SDR against the direct sound and the next 32 ms", "auto"),
}


def run(study: Study) -> None:
    """Give every speed the same speech, rooms and starting places."""
    trials = _trials(study)
    results = _with_best_window(study.sweep(trials, _variants(study), against_both_images))
    study.summary.claims(_claims(results))
    study.summary.text(
        f"Microphones {100 * SPACING:g} cm apart in a simulated room with a T60 of {T60} s. Talkers pace "
        f"to and fro, {DISTANCE} m away and each on their own side. SDR is that of channel 0, with a 32 ms "
        "filter allowed, averaged over both talkers. `auxiva` is its best window for that column and score."
    )
    conditions = _conditions(results)
    header = ["Method", "Still", *(f"{WALKERS[walkers]}, {speed} m/s" for speed, walkers in conditions[1:])]
    for score, (title, _) in SCORES.items():
        rows = [
            [name, *(mean(results.column(score, method=name, speed=s, walkers=w)) for s, w in conditions)]
            for name in results.levels("method")
        ]
        study.summary.table(f"{title} (dB)", header, rows)
    study.figure("speed", "SDR against walking speed. Means", _figure(results))


def pacing(metres: float, rng: np.random.Generator) -> np.ndarray:
    """Return the degrees of each step of a walk that turns at the edges of the sector."""
    low, high = SECTOR
    there_and_back = np.r_[low:high:STEP, high:low:-STEP]
    steps = round(np.degrees(metres / DISTANCE) / STEP)
    return there_and_back.take(rng.integers(len(there_and_back)) + np.arange(steps + 1), mode="wrap")


def _trials(study: Study) -> list[Trial]:
    seconds, draws, speeds = (1.5, 1, SPEEDS[-1:]) if study.quick else (10, 3, SPEEDS)
    speech, trials = study.utterances(2 * draws, seconds), []
    for (speed, walkers), draw in product([(0.0, 0), *product(speeds, WALKERS)], range(draws)):
        room = scenes.SimulatedRoom(
            t60=T60, receiver=scenes.Microphones(SPACING), distance=DISTANCE, seed=draw
        )
        rng = np.random.default_rng(draw)
        sides = rng.permutation([-1, 1])
        paths = [side * pacing(speed * seconds * (k < walkers), rng) for k, side in enumerate(sides)]
        responses = tuple(np.array([room.response(azimuth) for azimuth in path]) for path in paths)
        dry = tuple(speech[(2 * draw + talker) % len(speech)] for talker in (0, 1))
        trials.append(Trial({"speed": speed, "walkers": walkers, "draw": draw}, dry, responses, seed=draw))
    return trials


def _variants(study: Study) -> list[Variant]:
    variants = []
    for method in study.methods(*METHODS):
        if method == "auxiva":
            windows = WINDOWS[:2] if study.quick else WINDOWS
            variants += [
                Variant(WINDOWED_AUXIVA, {"ms": ms}, {"method": f"auxiva, {ms} ms"}) for ms in windows
            ]
        else:
            variants.append(Variant(method))
        if method == "auto":
            variants.append(Variant(method, {"dereverb": False}, {"method": WITH_ROOM}))
    return variants


def _conditions(results: Results) -> list[tuple[float, int]]:
    return list(dict.fromkeys((row["speed"], row["walkers"]) for row in results.rows))


def _with_best_window(results: Results) -> Results:
    """Add the method `auxiva`: for each condition and score, the window with the best mean."""
    windows = [name for name in results.levels("method") if name.startswith("auxiva, ")]
    best = []
    for speed, walkers in _conditions(results) if windows else []:
        here = results.where(speed=speed, walkers=walkers)
        rows = [row | {"method": "auxiva"} for row in here.where(method=windows[0]).rows]
        for score in SCORES:
            columns = [here.column(score, method=name) for name in windows]
            winner = max(columns, key=lambda column: np.nan_to_num(column.mean(), nan=-np.inf))
            rows = [row | {score: value} for row, value in zip(rows, winner, strict=True)]
        best += rows
    return Results(results.rows + best)


def _claims(results: Results) -> Iterator[Claim]:
    if not {"auto", "auxiva"} <= set(results.levels("method")):
        return
    for (score, (title, ours)), (walkers, who) in product(SCORES.items(), WALKERS.items()):
        auto, auxiva = (results.column(score, method=name, walkers=walkers) for name in (ours, "auxiva"))
        text = f"{who}: the lead of {ours} over AuxIVA's best window, less {LEAD:g} dB ({title})"
        yield claim(text, "", auto - auxiva - LEAD)


def _figure(results: Results) -> Figure:
    figure, axes = figures.panels(len(SCORES), len(WALKERS), sharey="row")
    speeds = results.levels("speed")
    styles = figures.method_styles([name for name in results.levels("method") if "auxiva, " not in name])
    for panel, (score, (walkers, who)) in zip(axes, product(SCORES, WALKERS.items()), strict=True):
        for name, style in styles.items():
            points = (
                results.column(score, method=name, speed=speed, walkers=(0, walkers)) for speed in speeds
            )
            panel.plot(speeds, [mean(point).value for point in points], label=name, **style)
        panel.set(xlabel="Speed (m/s)", ylabel="SDR (dB)")
        panel.set_title(f"{who}\n{SCORES[score][0]}", fontsize=10)
    return figure
