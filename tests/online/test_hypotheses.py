"""One hypothesis's Kalman filter against the Gaussian process that it stands for."""

import numba
import numpy as np
import pytest

from binsep.online import hypotheses
from binsep.online.hypotheses import FIELD, MOTIONS, OPTIONS, TURNING, Segment, advance, take


def matern(lags, reach, seconds):
    scaled = np.sqrt(3) * np.abs(lags) / seconds
    return reach**2 * (1 + scaled) * np.exp(-scaled)


@numba.njit
def follow(hypothesis, steps, places, tracks, options, error, voice, work):
    for index in range(len(places)):
        advance(hypothesis[0], steps[index])
        take(hypothesis[0], Segment(index, places[index], error, voice), tracks[index], options[index], work)


@pytest.mark.parametrize("turning", [False, True])
def test_the_places_are_those_of_regression_on_all_segments(turning):
    rng, error, motions = np.random.default_rng(0), 0.05, np.array([1, 2])
    times, places, tracks = np.sort(rng.uniform(0, 20, 30)), rng.normal(0, 0.3, 30), np.arange(30) % 2
    options = np.append(OPTIONS - len(MOTIONS) + motions, np.zeros(28, int))
    hypothesis = hypotheses.first_hypothesis(turning=turning)[None]
    steps = hypotheses.motion_steps(np.diff(times, prepend=times[0]), turning=turning)
    follow(
        hypothesis, steps, places, tracks, options, error, np.zeros(21), np.empty(hypothesis["means"].size)
    )

    def covariance(at, track):
        own = FIELD**2 + matern(times - at, *MOTIONS[motions[track], :2])
        return own * (tracks == track) + turning * matern(times - at, *TURNING[:2])

    gram = np.array([*map(covariance, times, tracks)]) + error**2 * np.eye(30)
    expected = [covariance(times[-1], track) @ np.linalg.solve(gram, places) for track in range(2)]
    means = hypothesis["means"][0]
    assert means[0] + means[[2, 5]] + means[[3, 6]] == pytest.approx(expected, abs=1e-9)
