"""Linking and casting, with a judge who knows the truth in place of the pair network."""

from dataclasses import dataclass, field, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import log_softmax

from binsep.diarisation.casting import NOISE, cast
from binsep.diarisation.likeness import Verdict
from binsep.diarisation.linking import WINDOW, Linker
from binsep.diarisation.segments import Segments


def segments_of(owners):
    """Each segment's only vector says whose it is. The last of 17 is a noise."""
    count = len(owners)
    return Segments(
        (np.eye(17, dtype=np.float32)[owners],),
        np.ones((count, 4), np.float32),
        np.zeros((count, 2, 1), np.float32),
        np.full(count, 0.3),
        np.ones(count, np.float32),
        0.32 * (np.arange(count)[:, None] + [0, 1]),
        np.zeros((count, 2), int),
        np.zeros((count, 0), np.float32),
    )


@dataclass(frozen=True)
class Knowing(Linker):
    sizes: list = field(default_factory=list)

    def verdict(self, segments, count=0):
        self.sizes.append(len(segments))
        whose = segments.vectors[0] / segments.sizes[:, None]
        count = np.count_nonzero(whose[:, :-1].sum(axis=0))
        counts = log_softmax(-6.0 * np.abs(np.arange(17) - count))
        return Verdict(12 * whose @ whose.T - 6, 6 - 12 * whose[:, -1], *np.zeros((2, len(whose))), counts)


def owners_of(window, wanted=None):
    verdict = Knowing(None).verdict(window)
    return cast(window, verdict, lambda _count: verdict, wanted).owners


def conversation(people, turns, rng):
    order = np.r_[rng.permutation(people), rng.choice([*range(people), NOISE], turns)]
    return np.repeat(order, rng.integers(1, 12, len(order)))


@given(st.integers(1, 16), st.integers(0, 150), st.integers(0, 99))
def test_everybody_comes_through_any_number_of_windows(people, turns, seed):
    truth, linker = conversation(people, turns, np.random.default_rng(seed)), Knowing(None)
    window, groups, _ = linker.pool(segments_of(truth), WINDOW)
    owners = owners_of(window)[groups]
    assert max(linker.sizes) <= WINDOW and window.sizes.sum() == len(truth)
    assert len({*zip(truth, owners, strict=True)}) == len({*truth}) == len({*owners})
    assert np.array_equal(owners == NOISE, truth == NOISE)


def test_the_work_grows_in_proportion_to_the_length():
    work = []
    for turns in (100, 800):
        truth, linker = conversation(4, turns, np.random.default_rng(0)), Knowing(None)
        linker.pool(segments_of(truth), WINDOW)
        work.append(np.square(linker.sizes).sum() / len(truth))
    assert work[1] < 1.3 * work[0]


@pytest.mark.parametrize("wanted", [2, 3, 5])
def test_an_unbelievable_count_neither_joins_nor_splits_anybody(wanted):
    window = segments_of(truth := np.repeat([0, 1, 2, 0], 10))
    owners = owners_of(window, wanted)
    assert len({*zip(truth, owners, strict=True)}) == len({*owners}) == 3


def test_a_believable_count_is_passed_on_and_that_verdict_decides():
    window = segments_of(truth := np.repeat([0, 1, 2, 1], 10))
    told = Knowing(None).verdict(window)
    same = np.where(np.outer(truth < 2, truth < 2), np.maximum(told.same, 1), told.same)
    blind = told._replace(same=same, counts=-np.abs(np.arange(17.0) - 2))
    found = cast(window, blind, {2: blind, 3: told}.__getitem__, 3)
    assert len({*zip(truth, found.owners, strict=True)}) == len({*found.owners}) == 3
    assert found.same[found.owners[0], found.owners[10]] == pytest.approx(1)


def test_labels_set_the_order_and_one_that_covers_two_people_does_not_merge_them():
    window = segments_of(truth := np.repeat([0, 1, 2], [10, 20, 12]))
    window = replace(window, labels=np.eye(2, dtype=np.float32)[np.array([1, 0, 0])[truth]])
    owners = owners_of(window)
    assert owners.tolist() == np.array([1, 0, 2])[truth].tolist()
