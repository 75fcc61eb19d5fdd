"""Lanes against NumPy."""

import numba
import numpy as np
import pytest

from binsep.engine import cells, lanes
from binsep.engine.elementary import arctan2, exp2, log2, scaled
from binsep.engine.lanes import WIDTH, load, store

X, Y = (10 * np.random.default_rng(0).normal(size=(2, WIDTH))).astype(np.float32)


def applied(function, *arrays):
    compiled, values, out = numba.njit(function), np.stack(arrays), np.zeros(WIDTH, np.float32)
    numba.njit(lambda v, out: store(out, (0,), compiled(load(v, (0, 0)), load(v, (1, 0)))))(values, out)
    return out


def test_arithmetic_with_lanes_and_scalars():
    def formula(x, y):
        return (2 - x) * y + x / 3 - 0.5 / y

    assert applied(formula, X, Y) == pytest.approx(formula(X, Y), rel=1e-5)


def test_rounding_and_comparing():
    found = applied(lambda x, y: lanes.larger(lanes.rounded(x), lanes.as_floats(lanes.truncated(y))), X, Y)
    assert np.array_equal(found, np.maximum(np.rint(X), np.trunc(Y)))


def test_all_lanes_count_in_a_sum_and_a_search():
    across = numba.njit(lambda x: (lanes.summed(load(x, (0,))), lanes.any_below(load(x, (0,)), 0)))
    assert across(np.abs(X)) == (pytest.approx(np.abs(X).sum()), False)
    assert all(across(-unit) == (-1, True) for unit in np.eye(WIDTH, dtype=np.float32))


def test_three_sums_at_once_count_every_lane_of_their_own():
    three = numba.njit(lambda v: lanes.each_summed(load(v, (0, 0)), load(v, (1, 0)), load(v, (2, 0))))
    for unit in np.eye(3 * WIDTH, dtype=np.float32).reshape(-1, 3, WIDTH):
        assert three(unit) == tuple(unit.sum(axis=1))


def test_powers_and_logarithms():
    assert applied(lambda x, _: exp2(scaled(x)), X, Y) == pytest.approx(2.0**X, rel=1.1e-4, abs=0)
    assert applied(lambda x, _: log2(x), 2**X, Y) == pytest.approx(X, abs=3e-6)
    assert applied(lambda x, _: exp2(scaled(x)), X - 1e20, Y) == pytest.approx(0, abs=1e-29)


@pytest.mark.parametrize("array", [np.zeros(WIDTH), np.zeros(2 * WIDTH, np.float32)[::2], X[None]])
def test_an_array_that_holds_no_lanes_is_refused(array):
    with pytest.raises(numba.TypingError):
        numba.njit(lambda x: lanes.summed(load(x, (0,))))(array)


def test_scratch_space_starts_on_a_cache_line():
    assert all(lanes.aligned_zeros(3, size).ctypes.data % 64 == 0 for size in range(1, 40))


def test_rolling():
    assert np.array_equal(applied(lambda x, _: lanes.rolled(x, 1), X, Y), np.roll(X, 1))
    assert np.array_equal(applied(lambda x, _: lanes.rolled(x, -3), X, Y), np.roll(X, -3))


def test_a_table_is_added_to_and_read_at_cells_that_repeat():
    @numba.njit
    def add_and_read(table, where, values):
        x, y = load(values, (0, 0)), load(values, (1, 0))
        cells.store_pairs(table, y, x)
        cells.scatter(table, where, 3, x, y)
        for row, found in enumerate((*cells.gather(table, where, 3), *cells.load_pairs(table))):
            store(values, (row, 0), found)

    where, values = (
        np.random.default_rng(1).integers(WIDTH, size=WIDTH + 3, dtype=np.int32),
        np.stack([X, Y] * 2),
    )
    expected = np.column_stack([Y, X])
    np.add.at(expected, where[3:], np.column_stack([X, Y]))
    add_and_read(np.empty(2 * WIDTH, np.float32), where, values)
    assert values == pytest.approx(np.hstack([expected[where[3:]], expected]).T, abs=1e-5)


def test_angles_all_round_and_at_any_scale():
    angle = numba.njit(lambda y, x: arctan2(y, x))
    points = (
        np.outer([1e-30, 1, 1e30], np.exp(1j * np.linspace(-3.14, 3.14, 201))).astype(np.complex64).ravel()
    )
    assert [angle(z.imag, z.real) for z in points] == pytest.approx(np.angle(points), abs=1e-6)
    zero, one = np.float32([0, 1])
    assert (angle(-zero, -zero), angle(-zero, -one)) == (0, pytest.approx(np.pi))
