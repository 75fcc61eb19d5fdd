"""Read and add to a small table from lanes, each of which has its own cell there.

A cell is a pair of float32, which moves as one. The table is flat, and a cell's number counts pairs.
No bounds are checked.
"""

from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba import types

from binsep.engine.lanes import FLOATS, WIDTH
from binsep.support.compiled import intrinsic

_INDEX, _PAIR = ir.IntType(32), ir.VectorType(ir.FloatType(), 2)
_FLAT = ir.VectorType(ir.FloatType(), 2 * WIDTH)
_ARRAYS = (types.float32[::1], types.int32[::1])


def _pointers(context: Any, builder: Any, values: Any, element: ir.Type) -> Iterator[Any]:
    """Yield each lane's cell, from the first three arguments: the table, the cells, and the first to take."""
    table, cells = (
        context.make_array(kind)(context, builder, one).data
        for kind, one in zip(_ARRAYS, values[:2], strict=True)
    )
    table, cells = builder.bitcast(table, element.as_pointer()), builder.gep(cells, [values[2]])
    for lane in range(WIDTH):  # one by one, since the registers cannot hold them all
        yield builder.gep(table, [builder.load(builder.gep(cells, [_INDEX(lane)]))])


def _picked(builder: Any, left: Any, right: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.VectorType(_INDEX, len(lanes))(lanes))


def _halves(context: Any, builder: Any, signature: Any, flat: Any) -> Any:
    halves = [_picked(builder, flat, flat, list(range(half, 2 * WIDTH, 2))) for half in range(2)]
    return context.make_tuple(builder, signature.return_type, halves)


@intrinsic
def gather(_typing: Any, table: Any, cells: Any, _first: Any) -> Any:
    """Return as two lanes the pairs in `cells[first:]`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = ir.VectorType(ir.DoubleType(), WIDTH)(None)
        for lane, pointer in enumerate(_pointers(context, builder, values, ir.DoubleType())):
            pairs = builder.insert_element(pairs, builder.load(pointer, align=4), _INDEX(lane))
        return _halves(context, builder, signature, builder.bitcast(pairs, _FLAT))

    return (types.UniTuple(FLOATS, 2)(table, cells, types.intp), lower) if (table, cells) == _ARRAYS else None


@intrinsic
def scatter(_typing: Any, table: Any, cells: Any, _first: Any, left: Any, right: Any) -> Any:
    """Add two lanes to the pairs in `cells[first:]`, any of which may be the same."""

    def lower(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        for lane, pointer in enumerate(_pointers(context, builder, values, _PAIR)):
            pair = _picked(builder, values[3], values[4], [lane, WIDTH + lane])
            builder.store(builder.fadd(builder.load(pointer, align=4), pair), pointer, align=4)
        return context.get_dummy_value()

    fits = (table, cells) == _ARRAYS and left == right == FLOATS
    return (types.none(table, cells, types.intp, left, right), lower) if fits else None


@intrinsic
def store_pairs(_typing: Any, table: Any, left: Any, right: Any) -> Any:
    """Write two lanes to the table's first cells."""

    def lower(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        pairs = _picked(builder, values[1], values[2], [i // 2 + i % 2 * WIDTH for i in range(2 * WIDTH)])
        first = context.make_array(table)(context, builder, values[0]).data
        builder.store(pairs, builder.bitcast(first, pairs.type.as_pointer()), align=4)
        return context.get_dummy_value()

    fits = table == _ARRAYS[0] and left == right == FLOATS
    return (types.none(table, left, right), lower) if fits else None


@intrinsic
def load_pairs(_typing: Any, table: Any) -> Any:
    """Return the two lanes that `store_pairs` would have written."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = context.make_array(table)(context, builder, values[0]).data
        flat = builder.load(builder.bitcast(first, _FLAT.as_pointer()), align=4)
        return _halves(context, builder, signature, flat)

    return (types.UniTuple(FLOATS, 2)(table), lower) if table == _ARRAYS[0] else None
