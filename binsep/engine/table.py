"""A short cut for the garbage source, which has most of the components.

They are broad, so their sum is a smooth function of the phase, which can be worked out at a few phases and
interpolated, however many frames there are. While the table is made, each lane is a component.
"""

import numpy as np

from binsep.engine.components import CENTRE, DISTANCE, HEIGHT, OFFSET, SCALE, TERM, TURN, distance_of
from binsep.engine.elementary import exp2, scaled
from binsep.support.compiled import helper
from binsep.support.lanes import WIDTH, as_floats, filled, load, store, summed, truncated

TABLE_SIZE = 32  # phases; one more entry repeats the first

# None is at ±π, which wraps either way.
_PHASES = ((np.arange(TABLE_SIZE) + 0.5) * float(TURN) / TABLE_SIZE).astype(np.float32)


@helper
def tabulate(first: int, shapes: np.ndarray, pairs: np.ndarray, table: np.ndarray) -> None:
    """Write the terms of the components from `first` on at the table's phases, and their sums."""
    for chunk in range(len(pairs)):
        k = first + chunk * WIDTH
        centre, scale, offset = load(shapes, (CENTRE, k)), load(shapes, (SCALE, k)), load(shapes, (OFFSET, k))
        for cell in range(pairs.shape[1]):
            store(pairs, (chunk, cell, DISTANCE), distance_of(_PHASES[cell], centre, scale, offset))
        height = load(shapes, (HEIGHT, k)) + scaled(filled(0))
        for cell in range(pairs.shape[1]):
            distance = load(pairs, (chunk, cell, DISTANCE))
            store(pairs, (chunk, cell, TERM), exp2(height - distance * distance))
    for cell in range(pairs.shape[1]):
        total = filled(0)
        for chunk in range(len(pairs)):
            total += load(pairs, (chunk, cell, TERM))
        table[cell] = summed(total)
    table[TABLE_SIZE] = table[0]


@helper
def look_up(
    phases: np.ndarray, table: np.ndarray, cells: np.ndarray, blends: np.ndarray, values: np.ndarray
) -> None:
    """Write each phase's entry in the table, how far towards the next it lies, and the value there."""
    for t in range(0, len(phases), WIDTH):
        place = load(phases, (t,)) * (TABLE_SIZE / TURN) + (TABLE_SIZE - 0.5)
        store(cells, (t,), truncated(place) & (TABLE_SIZE - 1))
        store(blends, (t,), place - as_floats(truncated(place)))
    for t in range(len(phases)):
        cell = np.uint32(cells[t])
        values[t] = table[cell] + blends[t] * (table[cell + 1] - table[cell])


@helper
def tally(
    posteriors: np.ndarray,
    reliability: np.ndarray,
    cells: np.ndarray,
    blends: np.ndarray,
    values: np.ndarray,
    table: np.ndarray,
) -> None:
    """Undo `look_up`: spread each unit's occupancy, over its value, back on to the table's phases."""
    for t in range(0, len(values), WIDTH):
        weight = load(posteriors, (t,)) * load(reliability, (t,)) / load(values, (t,))
        above = weight * load(blends, (t,))
        store(values, (t,), weight - above)
        store(blends, (t,), above)
    for entry in range(len(table)):
        table[entry] = 0
    for t in range(len(values)):
        cell = np.uint32(cells[t])
        table[cell] += values[t]
        table[cell + 1] += blends[t]
    table[0] += table[TABLE_SIZE]


@helper
def sum_table_moments(first: int, pairs: np.ndarray, tallies: np.ndarray, moments: np.ndarray) -> None:
    """Do as `sum_moments` does, for the components from `first` on."""
    for chunk in range(len(pairs)):
        shares = distances = squares = filled(0)
        for cell in range(pairs.shape[1]):
            share = load(pairs, (chunk, cell, TERM)) * tallies[cell]
            distance = load(pairs, (chunk, cell, DISTANCE))
            shares += share
            distances += share * distance
            squares += share * distance * distance
        k = first + chunk * WIDTH
        store(moments, (0, k), shares)
        store(moments, (1, k), distances)
        store(moments, (2, k), squares)
