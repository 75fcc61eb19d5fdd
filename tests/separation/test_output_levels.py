import numpy as np
import pytest

from binsep.results import Block
from binsep.separation.output_levels import OutputLevels

NOISE = np.random.default_rng(0).standard_normal((2, 16_000, 1))


def levels(sources, mixture):
    measured = OutputLevels(len(sources), (0, 1))
    measured.add(Block(0, mixture, sources, np.empty(0), np.empty(0)))
    return measured.decibels()


def test_a_recorder_that_stops_early_moves_nobody():
    sources = NOISE * np.array([[[1, 0.5]], [[0.5, 1]]])
    sources[:, 2_000:, 1] = 0
    assert levels(sources, sources.sum(axis=0)) == pytest.approx([6.02, -6.02], abs=0.01)


def test_in_a_split_call_each_is_on_their_own_side():
    sources = NOISE * np.eye(2)[:, None]
    sources[0, 8_000:] = sources[1, :8_000] = 0
    left, right = levels(sources, sources.sum(axis=0))
    assert left == -right > 20


def test_a_lone_empty_track_has_no_level():
    assert levels(1e-10 * NOISE[:1] * [1, 0.5], NOISE[1] * [1, 1]) == [0]
