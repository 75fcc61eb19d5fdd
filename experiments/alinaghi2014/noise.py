"""Figs. 10 and 11: diffuse noise at 10 and 20 dB, in rooms X and C."""

from collections.abc import Iterator
from itertools import product

from experiments.alinaghi2014.design import ANECHOIC, ANGLES, angle_figure, gain, report_own_design, trials
from experiments.claims import Claim, claim, mean
from experiments.measures.target import sdr
from experiments.runner.results import Results
from experiments.study import Study

ROOMS = {ANECHOIC: 10, "C": 11}  # with their figures' numbers
SNRS = (10, 20)
TALKERS = (2, 3)


def run(study: Study) -> None:
    """Repeat two rooms of the main sweep in noise."""
    angles, draws = ((20, 60), 2) if study.quick else (ANGLES, 15)
    methods = study.methods("sawada", "mandel", "unweighted")
    noisy = trials(study, list(ROOMS), angles, talkers=TALKERS, draws=draws, snrs=SNRS)
    results = study.sweep(noisy, methods, sdr)
    if study.design.given:
        report_own_design(study, results, {"sdr": "SDR (dB)"})
        return
    study.summary.claims(_claims(results))
    rows = [
        [
            room,
            snr,
            count,
            *(
                mean(results.column("sdr", room=room, snr=snr, talkers=count, method=name))
                for name in methods
            ),
        ]
        for room, snr, count in product(ROOMS, SNRS, TALKERS)
    ]
    note = "The paper prints curves for 10 dB, and no values."
    study.summary.table("SDR (dB) in noise", ["Room", "SNR (dB)", "Talkers", *methods], rows, note)
    for room, number in ROOMS.items():
        panels = {
            f"{count} talkers, {snr} dB SNR": results.where(room=room, snr=snr, talkers=count)
            for snr, count in product(SNRS, TALKERS)
        }
        title = f"Fig. {number}: room {room} in diffuse noise. Means and 95% intervals"
        study.figure(f"fig{number}", title, angle_figure(panels))


def _claims(results: Results) -> Iterator[Claim]:
    """Section VII-E."""
    orders = [
        (ANECHOIC, 10, "unweighted", "mandel"),
        ("C", 10, "unweighted", "mandel"),
        ("C", 10, "sawada", "mandel"),
        ("C", 10, "sawada", "unweighted"),
        *((room, 20, "unweighted", worse) for room, worse in product(ROOMS, ("mandel", "sawada"))),
    ]
    anechoic = results.where(room=ANECHOIC, snr=10)
    for count in TALKERS:
        text = f"Room X, 10 dB, {count} talkers 20° to 60° apart: unweighted beats sawada (dB)"
        yield claim(text, "", gain(anechoic, "unweighted", "sawada", talkers=count, angle=ANGLES[2:11]))
    for (room, snr, better, worse), count in product(orders, TALKERS):
        differences = gain(results, better, worse, room=room, snr=snr, talkers=count)
        yield claim(f"Room {room}, {snr} dB, {count} talkers: {better} beats {worse} (dB)", "", differences)
    two, three = (gain(anechoic, "sawada", "mandel", talkers=count) for count in TALKERS)
    yield claim(
        "Room X, 10 dB: sawada's lead over mandel shrinks from 2 talkers to 3 (dB)",
        "considerably",
        two - three,
    )
