import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from binsep import scenes
from experiments import movement
from experiments.measures import moving
from experiments.runner.results import Results
from experiments.trials import Trial, render


@given(st.floats(0, 10), st.integers(0, 99))
def test_a_talker_covers_the_distance_asked_within_the_sector(metres, seed):
    azimuths = movement.pacing(metres, np.random.default_rng(seed))
    assert 1.5 * np.radians(np.abs(np.diff(azimuths)).sum()) == pytest.approx(metres, abs=0.07)
    assert 15 <= azimuths.min() <= azimuths.max() <= 80


def test_the_peer_is_auxiva_at_the_best_window_for_each_condition_and_score():
    scores = {(1, 64): [4, 4], (1, 128): [9, 1], (2, 64): [3, 3], (2, 128): [5, 0]}
    rows = [
        {"speed": 0.1, "walkers": walkers, "method": f"auxiva, {ms} ms", "sdr": sdr, "sdr_early": -sdr}
        for (walkers, ms), draws in scores.items()
        for sdr in draws
    ]
    best = movement._with_best_window(Results(rows)).where(method="auxiva")
    assert best.column("sdr").tolist() == [9, 1, 3, 3]
    assert best.column("sdr_early").tolist() == [-4, -4, -5, 0]


def test_each_score_is_perfect_for_its_own_reference_alone():
    room, dry = scenes.paper_room("A"), np.random.default_rng(0).standard_normal((2, 8_000))
    paths = [(0, 5, 10), (-30,)]
    scene = render(Trial({}, tuple(dry), tuple(np.array(list(map(room.response, path))) for path in paths)))
    truth = scenes.mix(dry, room, [scenes.Movement([0, 0.5], [0, 10]), -30])
    whole, early = (
        moving.against_both_images(scene, each[::-1]) for each in (truth.images, truth.early_images)
    )
    assert min(whole["sdr"], early["sdr_early"]) > 25 > max(whole["sdr_early"], early["sdr"])


def test_auxiva_gains_from_a_window_as_long_as_the_mixing_filters():
    rng = np.random.default_rng(0)
    dry = rng.standard_normal((2, 32_000)) * np.repeat(rng.random((2, 20)) ** 4, 1_600, axis=1)
    responses = np.zeros((2, 1, 121, 2))
    responses[:, 0, 0], responses[:, 0, 120] = np.eye(2), 0.8 - 0.8 * np.eye(2)
    scene = render(Trial({}, tuple(dry), tuple(responses)))
    short, long = (moving.against_both_images(scene, moving.auxiva(scene.problem(), ms)) for ms in (8, 64))
    assert long["sdr"] > short["sdr"] + 5
