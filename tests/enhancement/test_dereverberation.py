"""Weighted prediction error against its normal equations, and on echoes that are known."""

import numpy as np
import pytest

from binsep.enhancement.dereverberation import dereverberate, dereverberate_each, room_turns
from binsep.enhancement.prediction_kernels import RIDGE, subtract_prediction
from tests.spectra import gaussian

FRAMES = 70


def predicted(now, weights, taps, delay):
    """What the past predicts of one bin's `(channels, frames)`, by weighted least squares."""
    past = np.vstack([np.pad(now, ((0, 0), (lag, 0)))[:, :FRAMES] for lag in range(delay, delay + taps)])
    covariance = past * weights @ past.conj().T
    covariance += RIDGE * np.diag(np.diag(covariance))
    return np.linalg.solve(covariance, past * weights @ now.conj().T).conj().T @ past


@pytest.mark.parametrize(
    ("channels", "taps", "delay"), [(2, 1, 1), (2, 4, 2), (2, 7, 3), (3, 4, 2), (8, 2, 2)]
)
def test_prediction_is_weighted_least_squares(channels, taps, delay):
    spectra, weights = gaussian(0, channels, 3, FRAMES), np.abs(gaussian(1, 3, FRAMES))
    one_filter = np.array([[0, 0, FRAMES]]), np.ones(1), np.ones((1, 1, FRAMES), np.float32)
    result = np.empty_like(spectra)
    subtract_prediction(0, 3, spectra, weights, *one_filter, taps, delay, result)
    for row in range(3):
        expected = spectra[:, row] - predicted(spectra[:, row], weights[row], taps, delay)
        assert result[:, row] == pytest.approx(expected, abs=1e-4)


def test_each_group_of_frames_has_a_filter_and_the_filters_are_blended():
    spectra, weights = gaussian(0, 2, 3, FRAMES), np.abs(gaussian(1, 3, FRAMES))
    runs = np.array([[1, 0, 9], [0, 9, 45], [1, 45, 61], [0, 61, FRAMES]])
    groups = np.repeat(runs[:, 0], runs[:, 2] - runs[:, 1])
    pooling = np.array([0.1, 0.4, 1.0])  # the last group has no frames of its own
    blend, result = np.abs(gaussian(2, 3, 3, FRAMES)) / 3, np.empty_like(spectra)
    subtract_prediction(0, 3, spectra, weights, runs, pooling, blend, 4, 2, result)
    for row in range(3):
        late = sum(
            blend[group, row]
            * predicted(spectra[:, row], weights[row] * np.where(groups == group, 1, others), 4, 2)
            for group, others in enumerate(pooling)
        )
        assert result[:, row] == pytest.approx(spectra[:, row] - late, abs=1e-4)


def echoed(dry, across, along):
    wet = dry.copy()
    for frame in range(3, dry.shape[-1]):
        wet[..., frame] += across * wet[::-1, :, frame - 2] + along * wet[..., frame - 3]
    return wet


DRY = gaussian(2, 2, 8, 600) * np.abs(gaussian(3, 600)) ** 2
WET = echoed(DRY, 0.5, 0.3j)


def test_a_known_echo_is_removed():
    assert np.linalg.norm(dereverberate(WET) - DRY) < 0.2 * np.linalg.norm(WET - DRY)


def test_amount_is_the_share_that_is_taken_out():
    whole, part = (WET - dereverberate(WET, passes=1, amount=amount) for amount in (1.0, 0.25))
    assert part == pytest.approx(whole / 4, abs=1e-4)


def test_talkers_who_take_turns_each_have_their_own_room_undone():
    speaking = np.arange(600) // 100 % 2 == np.arange(2)[:, None]
    wet = echoed(DRY * speaking[0], 0.5, 0.3j) + echoed(DRY * speaking[1], -0.5, -0.3j)
    masks = np.repeat(speaking[:, None], 8, axis=1).astype(np.float32)
    level = (np.abs(DRY) ** 2).sum(axis=0)
    each = dereverberate_each(wet, level, masks, room_turns(level, masks), taps=4, amount=1.0)
    assert np.linalg.norm(each - DRY) < 0.8 * np.linalg.norm(dereverberate(wet, taps=4) - DRY)
