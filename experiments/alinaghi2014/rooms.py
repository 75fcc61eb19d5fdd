"""Tables III and IV and Figs. 7 to 9: five rooms, 17 angles, two and three talkers."""

from collections.abc import Iterator, Mapping
from itertools import combinations, product

import numpy as np

from experiments.alinaghi2014 import published
from experiments.alinaghi2014.design import (
    ANECHOIC,
    ANGLES,
    REVERBERANT,
    ROOMS,
    angle_figure,
    gain,
    report_own_design,
    trials,
)
from experiments.claims import Claim, claim, mean
from experiments.measures.target import sdr_and_pesq
from experiments.runner.results import Results
from experiments.study import Study
from experiments.summary import Summary, beside

TALKERS = (2, 3)
LARGE_GAP = 1.5  # dB
_COLUMNS = dict(zip(published.COLUMNS, (*ROOMS, REVERBERANT), strict=True))
_Printed = Mapping[tuple[int, str], tuple[float, ...]]


def run(study: Study) -> None:
    """Run the main sweep."""
    angles, draws = ((10, 45, 90), 2) if study.quick else (ANGLES, 15)
    methods = dict.fromkeys(["mixture", *study.methods("sawada", "mandel", "unweighted", "joint", "auto")])
    results = study.sweep(
        trials(study, ROOMS, angles, talkers=TALKERS, draws=draws), list(methods), sdr_and_pesq
    )
    if study.design.given:
        report_own_design(study, results, {"sdr": "SDR (dB)", "pesq_raw": "PESQ, raw"})
        return
    study.summary.claims([*_anechoic_claims(results), *_room_claims(results), *_overall_claims(results)])
    _tables(study.summary, results)
    separated = results.where(method=list(methods)[1:] or "mixture")
    anechoic = {f"{count} talkers": separated.where(room=ANECHOIC, talkers=count) for count in TALKERS}
    study.figure("fig7", "Fig. 7: the anechoic room. Means and 95% intervals", angle_figure(anechoic))
    for number, count in zip((8, 9), TALKERS, strict=True):
        rooms = {f"Room {room}": separated.where(room=room, talkers=count) for room in REVERBERANT}
        study.figure(
            f"fig{number}", f"Fig. {number}: {count} talkers. Means and 95% intervals", angle_figure(rooms)
        )


def _tables(summary: Summary, results: Results) -> None:
    header = ["Talkers", "Method", *_COLUMNS]
    note = "The paper's values are in brackets. The mean is over rooms A to D; ± is its 95% interval."
    for title, score, printed in (
        ("Table III: SDR (dB)", "sdr", published.SDR),
        ("Table IV: PESQ, raw P.862", "pesq_raw", published.PESQ),
        ("Table IV: PESQ, MOS-LQO", "pesq_mos_lqo", published.PESQ),
    ):
        summary.table(title, [*header, "±"], _rows(results, score, printed), note)
    summary.table(
        f"Gaps of over {LARGE_GAP} dB from Table III",
        ["Talkers", "Method", "Room", "Gap (dB)", "Gap with the filter started at the direct sound (dB)"],
        _large_gaps(results),
    )
    summary.table(
        "SDR (dB) with the 32 ms filter started at the direct sound",
        [*header, "±"],
        _rows(results, "sdr_aligned", published.SDR),
        "Silence at the start of a response uses up part of the filter in Table III. Here it does not.",
    )
    summary.table(
        "Paired t-tests in rooms A to D",
        ["Talkers", "Difference", "SDR (dB)", "±", "p", "PESQ, raw", "±", "p"],
        _paired_tests(results),
    )
    seconds = [[method, f"{np.nanmedian(times):.3f}"] for method, times in _times(results)]
    summary.table("Seconds to separate a mixture", ["Method", "Median"], seconds)


def _rows(results: Results, score: str, printed: _Printed) -> Iterator[list[object]]:
    for count, method in product(TALKERS, results.levels("method")):
        own = results.where(talkers=count, method=method)
        means = [mean(own.column(score, room=rooms)) for rooms in _COLUMNS.values()]
        paper = printed.get((count, method), (None,) * len(means))
        yield [count, method, *map(beside, means, paper), means[-1].margin]


def _large_gaps(results: Results) -> Iterator[list[object]]:
    for (count, method), values in published.SDR.items():
        own = results.where(talkers=count, method=method)
        for (name, rooms), value in zip(_COLUMNS.items(), values, strict=True):
            gap, aligned = (mean(own.column(score, room=rooms) - value) for score in ("sdr", "sdr_aligned"))
            if abs(gap.value) > LARGE_GAP:
                yield [count, method, name, f"{gap:+.2f}", f"{aligned:+.2f}"]


def _paired_tests(results: Results) -> Iterator[list[object]]:
    for count in TALKERS:
        own = results.where(talkers=count, room=REVERBERANT)
        for worse, better in combinations(own.levels("method")[1:], 2):
            cells = []
            for score, digits in (("sdr", 2), ("pesq_raw", 3)):
                test = mean(gain(own, better, worse, score))
                cells += [f"{test:+.{digits}f}", f"{test.margin:.{digits}f}", f"{test.p:.1e}"]
            yield [count, f"{better} - {worse}", *cells]


def _times(results: Results) -> Iterator[tuple[str, np.ndarray]]:
    for method in results.levels("method")[1:]:
        if np.isfinite(seconds := results.column("seconds", method=method)).any():
            yield method, seconds


def _anechoic_claims(results: Results) -> Iterator[Claim]:
    """Section VII-B."""
    two, three = (results.where(room=ANECHOIC, talkers=count) for count in TALKERS)
    close, wide = two.where(angle=ANGLES[:2]), two.where(angle=ANGLES[7:])
    for text, chosen, worse, paper in (
        ("2 talkers 15° or less apart", close, "mandel", "3.5"),
        ("2 talkers 45° or more apart", wide, "mandel", "1.0"),
        ("2 talkers", two, "sawada", "about 2.0"),
        ("3 talkers", three, "mandel", "1.29"),
        ("3 talkers", three, "sawada", "4.91"),
    ):
        yield claim(
            f"Room X, {text}: unweighted beats {worse} (dB)", paper, gain(chosen, "unweighted", worse)
        )


def _room_claims(results: Results) -> Iterator[Claim]:
    """Sections VII-C and VII-D."""
    for count, better, worse, score, paper in (
        (2, "unweighted", "mandel", "sdr", "0.37, p = 1.0e-22"),
        (2, "unweighted", "mandel", "pesq_raw", "0.026, p = 3.3e-30"),
        (2, "unweighted", "sawada", "sdr", "1.34"),
        (2, "joint", "unweighted", "sdr", "0.28"),
        (3, "unweighted", "mandel", "sdr", "0.33, p = 1.3e-04"),
        (3, "unweighted", "mandel", "pesq_raw", "0.014, p = 4.0e-02"),
        (3, "unweighted", "sawada", "sdr", "1.38"),
        (3, "joint", "unweighted", "sdr", "0.34"),
    ):
        unit = "dB" if score == "sdr" else "raw PESQ"
        text = f"Rooms A to D, {count} talkers: {better} beats {worse} ({unit})"
        yield claim(text, paper, gain(results, better, worse, score, room=REVERBERANT, talkers=count))
    two = results.where(talkers=2, room=REVERBERANT)
    close = gain(two, "unweighted", "mandel", room="A", angle=ANGLES[:5])
    yield claim("Room A, 2 talkers under 35° apart: unweighted beats mandel (dB)", "about 1.5", close)
    near, far = (_by_target(two, angles) for angles in (ANGLES[:7], ANGLES[7:]))
    yield claim(
        "Rooms A to D, 2 talkers: the gain over mandel is larger under 45° than beyond (dB)", "", near - far
    )
    in_d, elsewhere = (gain(two, "unweighted", "sawada", room=rooms) for rooms in ("D", ("A", "B", "C")))
    extra = in_d - elsewhere.reshape(3, -1).mean(axis=0)
    yield claim("2 talkers: the gain over sawada is larger in room D than in A to C (dB)", "0.31", extra)


def _by_target(results: Results, angles: tuple[int, ...]) -> np.ndarray:
    """Return the gain over Mandel for each room and target, averaged over angles."""
    groups = product(results.levels("room"), results.levels("draw"))
    gains = [
        gain(results, "unweighted", "mandel", room=room, draw=draw, angle=angles) for room, draw in groups
    ]
    return np.array([group.mean() for group in gains if group.size])


def _overall_claims(results: Results) -> Iterator[Claim]:
    """Sections VII-C, VII-D and VIII."""
    yield claim(
        "All mixtures: joint beats mandel (dB)", "0.69; 0.81 by Table III", gain(results, "joint", "mandel")
    )
    yield claim(
        "All mixtures: joint beats sawada (dB)", "1.96; 2.05 by Table III", gain(results, "joint", "sawada")
    )
    own = results.where(method="unweighted")
    text = "Room C, with the longer T60 but the higher DRR, scores above room B (unweighted, dB)"
    yield claim(text, "2.50", own.column("sdr", room="C") - own.column("sdr", room="B"))
