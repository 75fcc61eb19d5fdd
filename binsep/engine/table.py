"""Tabulate and interpolate the IPD likelihood of components with a large variance, which are most of them.

Their sum is a smooth function of the phase, which can be worked out at a few phases and interpolated, however
many frames there are. And a component's curve is the same in every row, only shifted, so it is drawn once.
Each lane is a phase.

Shifting and looking up are both linear interpolations, which blur a curve by a known variance. So each is
drawn that much narrower, and its moments are widened again.
"""

from typing import NamedTuple

import numpy as np

from binsep.engine.cells import gather, load_pairs, scatter, store_pairs
from binsep.engine.components import CENTRE, EXCESS, HEIGHT, LEAN, RADIANS, SCALE, TURN
from binsep.engine.elementary import LOG2_E, OCTAVE, exp2, scaled
from binsep.engine.lanes import (
    WIDTH,
    aligned_zeros,
    as_floats,
    each_summed,
    filled,
    load,
    padded,
    rolled,
    rounded,
    store,
    truncated,
)
from binsep.support.compiled import helper

f32 = np.float32

TABLE_SIZE = WIDTH  # phases, the first of them 0
BROAD = 0.3  # rad²: the least σ² / W_P that the table interpolates accurately
DEEPEST = -64.0  # bits below its class's ceiling that a tabulated curve may reach, so that nothing underflows
FEWEST = 4  # broad components in a class: fewer are quicker without a table

_STEP = 2 * np.pi / TABLE_SIZE
_BLUR = f32(2 * _STEP**2 / 6)  # rad²
_HALF_TURN = TABLE_SIZE // 2


class Tables(NamedTuple):
    """One thread's space for the short cut. Curves go round twice, so that any shift is in one piece."""

    residuals: np.ndarray  # (phases,) radians at which curves are drawn: none is ±π, which wraps either way
    curves: np.ndarray  # (components, 2 * phases)
    shifts: np.ndarray  # (components,) whole cells
    shift_blends: np.ndarray  # (components,) and fractions of one
    cells: np.ndarray  # (frames,) each unit's
    blends: np.ndarray  # (frames,) how far towards the next cell it lies
    pairs: np.ndarray  # (2 * phases,) one class's value at each phase, or tally, beside that of the next
    counts: np.ndarray  # (2, 2 * phases) one class's tally at each phase, and the step to the one before


def tables_for(components: int, frames: int) -> Tables:
    """Return space for a row of so many frames, which are whole lanes."""
    residuals, shifts, cells = (
        aligned_zeros(*shape) for shape in [(WIDTH,), (2, padded(components)), (2, frames)]
    )
    residuals[:] = (np.arange(TABLE_SIZE) + 0.5) * _STEP - np.pi
    return Tables(
        residuals=residuals,
        curves=aligned_zeros(components, 2 * TABLE_SIZE),
        shifts=shifts[0].view(np.int32),
        shift_blends=shifts[1],
        cells=cells[0].view(np.int32),
        blends=cells[1],
        pairs=aligned_zeros(2 * TABLE_SIZE),
        counts=aligned_zeros(2, 2 * TABLE_SIZE),
    )


@helper
def is_broad(k: int, model: np.ndarray, shapes: np.ndarray) -> bool:
    """Return whether a component, after `shape_components`, is wide enough to be interpolated."""
    steepness = (shapes[SCALE, k] / TURN) ** 2  # of the term in `OCTAVE`s, over the squared residual
    lowest = shapes[HEIGHT, k] - steepness * (np.pi + abs(model[0, k])) ** 2
    return (steepness <= OCTAVE * LOG2_E / (2 * BROAD)) & (lowest >= OCTAVE * DEEPEST)


@helper
def draw(k: int, model: np.ndarray, shapes: np.ndarray, tables: Tables) -> None:
    """Write a component's curve, and how its moments turn into radians."""
    steepness = (shapes[SCALE, k] / TURN) ** 2
    narrowing = f32(1) - _BLUR * steepness * f32(2 / (OCTAVE * LOG2_E))  # of the variance
    residual = load(tables.residuals, (0,)) - model[0, k]
    exponent = scaled(filled(0)) + shapes[HEIGHT, k] - residual * residual * (steepness / narrowing)
    curve = exp2(exponent) / np.sqrt(narrowing)
    store(tables.curves, (k, 0), curve)
    store(tables.curves, (k, TABLE_SIZE), curve)
    shapes[RADIANS, k], shapes[EXCESS, k], shapes[LEAN, k] = 1 / narrowing, _BLUR / narrowing, model[0, k]


@helper
def _locate(phases: np.ndarray, sign: int, first: float, cells: np.ndarray, blends: np.ndarray) -> None:
    """Write the cell of each phase times `sign`, if 0 is in cell `first`, and its fraction of the next."""
    for t in range(0, len(cells), WIDTH):
        turns = load(phases, (t,)) * (sign / TURN)
        place = (turns - rounded(turns)) * TABLE_SIZE + (TABLE_SIZE + first)
        store(cells, (t,), truncated(place) & (TABLE_SIZE - 1))
        store(blends, (t,), place - as_floats(truncated(place)))


@helper
def locate_row(phases: np.ndarray, shapes: np.ndarray, tables: Tables) -> None:
    """Find the cells of a row's units, and how far its components' curves are shifted."""
    _locate(phases, 1, 0.0, tables.cells, tables.blends)
    _locate(shapes[CENTRE], -1, _HALF_TURN - 0.5, tables.shifts, tables.shift_blends)


@helper
def look_up(components: np.ndarray, tables: Tables, values: np.ndarray) -> None:
    """Write the sum of some components' terms at each unit."""
    earlier = later = filled(0)
    for p in range(len(components)):
        k = components[p]
        curve = load(tables.curves, (k, np.uint32(tables.shifts[k])))
        earlier += curve * (f32(1) - tables.shift_blends[k])
        later += curve * tables.shift_blends[k]
    table = earlier + rolled(later, -1)
    store_pairs(tables.pairs, table, rolled(table, -1))
    for t in range(0, len(values), WIDTH):
        below, above = gather(tables.pairs, tables.cells, t)
        store(values, (t,), below + (above - below) * load(tables.blends, (t,)))


@helper
def sum_table_moments(
    components: np.ndarray,
    factors: np.ndarray,
    gains: np.ndarray,
    tables: Tables,
    moments: np.ndarray,
) -> None:
    """Do `sum_moments` for tabulated components, but about zero, by the transpose of `look_up`."""
    store_pairs(tables.pairs, filled(0), filled(0))
    for t in range(0, len(gains), WIDTH):
        weights, blends = load(factors, (t,)) * load(gains, (t,)), load(tables.blends, (t,))
        scatter(tables.pairs, tables.cells, t, weights * (1 - blends), weights * blends)
    below, above = load_pairs(tables.pairs)
    counts = below + rolled(above, 1)
    for turn in (0, TABLE_SIZE):
        store(tables.counts, (0, turn), counts)
        store(tables.counts, (1, turn), rolled(counts, 1) - counts)
    residuals = load(tables.residuals, (0,))
    squares = residuals * residuals
    for p in range(len(components)):
        k = components[p]
        back = TABLE_SIZE - tables.shifts[k]  # the counts move, so that all else stays in line
        shares = load(tables.counts, (0, back)) + load(tables.counts, (1, back)) * tables.shift_blends[k]
        shares = shares * load(tables.curves, (k, 0))
        moments[0, k], moments[1, k], moments[2, k] = each_summed(
            shares, shares * residuals, shares * squares
        )
