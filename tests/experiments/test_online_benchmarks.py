import numpy as np
import pytest

from binsep import scenes
from experiments.benchmarks import online_scores, online_speed
from experiments.benchmarks.online_scores import Peer
from tests import voices

RATE = voices.RATE


@pytest.fixture(scope="module")
def scene():
    """The third talker leaves before the second half."""
    dry = np.random.default_rng(0).standard_normal((3, RATE))
    dry[2, RATE // 4 :] = 0
    return scenes.mix(dry, scenes.Panning(), [-40, 0, 40])


def test_the_second_half_forgives_a_slow_start_and_one_who_has_left(scene):
    estimates = np.array([*scene.images[:2], 0 * scene.mixture])
    estimates[:2] += 0.01 * scene.images[1::-1]
    estimates[:2, : RATE // 2] = scene.mixture[: RATE // 2]
    late, whole = online_scores.score(scene, estimates)
    assert late == pytest.approx(40, abs=0.5)
    assert whole < 3


def test_silent_outputs_score_as_the_mixture(scene):
    silent, unprocessed = (
        online_scores.score(scene, each) for each in (0 * scene.images, scene.mixture[None])
    )
    assert silent == unprocessed


def test_the_outputs_line_up_with_the_mixture():
    mixture = voices.placed([2], [3], voices.voices(1, 0.5))[0]
    total = online_scores.separate_online(mixture, RATE).sum(axis=0)
    assert np.argmax(np.correlate(total[:, 0], mixture[:, 0], "same")) == len(mixture) // 2


def test_the_peer_gets_its_best_tuning():
    scene = voices.scene(scenes.Panning(), [-30, 30], 4)
    good, frozen = Peer(64, 0.5, "gauss"), Peer(64, 1e6, "gauss")
    assert good.forgetting ** (0.5 / 0.016) == pytest.approx(1 / np.e)
    assert online_scores.best_peer([scene], [frozen, good])[0] == good


def test_a_paced_feed_keeps_its_schedule_after_a_slow_block():
    now, handed = [0.0], []

    def wait(seconds):
        now[0] += seconds

    def process(seconds):
        handed.append(now[0])
        wait(seconds)

    costs = [0.001, 0.025, 0.001, 0.001, 0.001]
    took, overslept = online_speed.paced(
        process, costs, lambda: now[0], lambda seconds: wait(seconds + 0.002)
    )
    assert handed == pytest.approx([0.012, 0.022, 0.047, 0.048, 0.052])
    assert took == pytest.approx(costs)
    assert overslept == pytest.approx([0.002, 0.002, 0, 0, 0.002])
