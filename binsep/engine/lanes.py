"""A Numba type for 32 numbers side by side, which kernels work on as if they were one.

LLVM turns it into whatever vector registers the processor has. Unlike a loop that it vectorises itself, this
needs no checks for overlap and no scalar tail, which cost as much as the work when a row is short.

Lanes hold float32 or int32, and integers wrap around. An operator takes lanes and lanes, or lanes and a
scalar. No bounds are checked.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from binsep.support.compiled import intrinsic

WIDTH = 32

Lanes: TypeAlias = Any  # they exist only inside kernels

_LINES = 128  # bytes: processors fetch cache lines in pairs
_FLAGS = ("contract", "arcp", "nsz")
_INDEX = ir.IntType(32)


def padded(count: int) -> int:
    """Return the least length of whole lanes that holds `count` numbers."""
    return -(-count // WIDTH) * WIDTH


def aligned_zeros(*shape: int, dtype: type = np.float32) -> np.ndarray:
    """Return scratch space on cache lines of its own, which no lanes straddle and no other thread shares."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    space = np.zeros(size + 3 * _LINES, np.uint8)
    return np.ndarray(shape, dtype, space, _LINES + -space.ctypes.data % _LINES)


def in_lanes(values: np.ndarray) -> np.ndarray:
    """Return an aligned float32 copy whose rows are whole lanes. The padding repeats a row's last value."""
    count, copy = values.shape[-1], aligned_zeros(*values.shape[:-1], padded(values.shape[-1]))
    copy[..., :count], copy[..., count:] = values, values[..., -1:]
    return copy


class _LanesType(types.Type):
    def __init__(self, dtype: types.Number) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), WIDTH))


FLOATS, _INTEGERS = _LanesType(types.float32), _LanesType(types.int32)


def _spread(context: Any, builder: Any, value: Any, kind: types.Type, lanes: _LanesType) -> Any:
    """Return lanes as they are, and a scalar in every lane."""
    if kind == lanes:
        return value
    empty = context.get_value_type(lanes)(None)
    first = builder.insert_element(empty, context.cast(builder, value, kind, lanes.dtype), _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_INDEX, WIDTH)(None))


def _define(functions: list[Any], instructions: dict[_LanesType, Callable[[Any, Any, Any], Any]]) -> None:
    """Teach Numba functions of two operands, from what builds the instruction for each type of lanes."""

    def result(left: types.Type, right: types.Type) -> types.Type | None:
        kinds = {kind for kind in (left, right) if not isinstance(kind, types.Number)}
        return kinds.pop() if len(kinds) == 1 and kinds <= instructions.keys() else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes, operands = signature.return_type, zip(values, signature.args, strict=True)
        return instructions[lanes](builder, *(_spread(context, builder, *one, lanes) for one in operands))

    for function in functions:
        type_callable(function)(lambda _context: result)
        for kinds in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
            lower_builtin(function, *kinds)(lower)


def larger(left: Lanes, right: Lanes) -> Lanes:
    """Return the larger float in each lane."""
    raise NotImplementedError("only kernels have lanes")


_define([larger], {FLOATS: lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y)})
_define(
    [operator.add, operator.iadd],
    {FLOATS: lambda b, x, y: b.fadd(x, y, flags=_FLAGS), _INTEGERS: ir.IRBuilder.add},
)
_define(
    [operator.sub, operator.isub],
    {FLOATS: lambda b, x, y: b.fsub(x, y, flags=_FLAGS), _INTEGERS: ir.IRBuilder.sub},
)
_define([operator.mul], {FLOATS: lambda b, x, y: b.fmul(x, y, flags=_FLAGS)})
_define([operator.truediv], {FLOATS: lambda b, x, y: b.fdiv(x, y, flags=_FLAGS)})
_define([operator.and_], {_INTEGERS: ir.IRBuilder.and_})
_define([operator.or_], {_INTEGERS: ir.IRBuilder.or_})


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Return a pointer to the lanes at an index, from the first two arguments: the array and that index."""
    kind, index_kinds = signature.args[:2]
    indices = cgutils.unpack_tuple(builder, values[1])
    indices = [context.cast(builder, *one, types.intp) for one in zip(indices, index_kinds, strict=True)]
    array = context.make_array(kind)(context, builder, values[0])
    first = cgutils.get_item_pointer(context, builder, kind, array, indices)
    return builder.bitcast(first, context.get_value_type(_LanesType(kind.dtype)).as_pointer())


def _holds_lanes(array: types.Array, index: types.BaseTuple) -> bool:
    return array.layout == "C" and array.ndim == len(index) and array.dtype in (types.float32, types.int32)


@intrinsic
def load(_typing: Any, array: Any, index: Any) -> Any:
    """Return the numbers of a contiguous array from a tuple of indices on."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return (_LanesType(array.dtype)(array, index), lower) if _holds_lanes(array, index) else None


@intrinsic
def store(_typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Write lanes to where `load` would read them."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    fits = _holds_lanes(array, index) and lanes == _LanesType(array.dtype)
    return (types.none(array, index, lanes), lower) if fits else None


@intrinsic
def prefetch(_typing: Any, array: Any, index: Any) -> Any:
    """Start to bring into the cache what `load` would read. It may lie beyond the array."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.bitcast(_address(context, builder, signature, values), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [first.type, _INDEX, _INDEX, _INDEX])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for line in range(0, 4 * WIDTH, 64):  # to be read, into the nearest cache, as data
            builder.call(fetch, [builder.gep(first, [_INDEX(line)]), _INDEX(0), _INDEX(3), _INDEX(1)])
        return context.get_dummy_value()

    return (types.none(array, index), lower) if _holds_lanes(array, index) else None


@intrinsic
def filled(_typing: Any, value: Any) -> Any:
    """Return float lanes that all hold one value."""
    return FLOATS(value), lambda context, builder, _, values: _spread(
        context, builder, values[0], value, FLOATS
    )


def _conversion(source: _LanesType, target: _LanesType, instruction: Callable[..., Any]) -> Any:
    def lower(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return instruction(builder, values[0], context.get_value_type(target))

    return intrinsic(lambda _typing, lanes: (target(source), lower) if lanes == source else None)


as_floats = _conversion(_INTEGERS, FLOATS, ir.IRBuilder.sitofp)
truncated = _conversion(FLOATS, _INTEGERS, ir.IRBuilder.fptosi)  # the floats must fit
bits_of = _conversion(FLOATS, _INTEGERS, ir.IRBuilder.bitcast)
from_bits = _conversion(_INTEGERS, FLOATS, ir.IRBuilder.bitcast)


@intrinsic
def summed(_typing: Any, lanes: Any) -> Any:
    """Return the sum of float lanes."""

    def lower(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        single = ir.FloatType()
        kind = ir.FunctionType(single, [single, values[0].type])
        add_up = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fadd.v{WIDTH}f32")
        return builder.call(add_up, [single(-0.0), values[0]], fastmath=("reassoc", "nsz"))

    return (types.float32(lanes), lower) if lanes == FLOATS else None


@intrinsic
def each_summed(_typing: Any, first: Any, second: Any, third: Any) -> Any:
    """Return three lanes' sums. They share their shuffles, so this takes half as many as `summed` would."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def folded(left: Any, right: Any, *picks: Sequence[int]) -> Any:
            masks = (ir.VectorType(_INDEX, len(pick))(list(pick)) for pick in picks)
            return builder.fadd(*(builder.shuffle_vector(left, right, mask) for mask in masks))

        def halved(one: Any) -> Any:
            return folded(one, one, *np.arange(one.type.count).reshape(2, -1).tolist())

        def in_fours(*places: int) -> list[int]:  # processors shuffle quickest within each four
            return [four + place for four in range(0, half, 4) for place in places]

        half, (a, b, c) = WIDTH // 2, map(halved, values)
        ab = folded(a, b, in_fours(0, half, 1, half + 1), in_fours(2, half + 2, 3, half + 3))
        cc = folded(c, c, in_fours(0, 1, 2, 3), in_fours(2, 3, 0, 1))
        abc = halved(halved(folded(ab, cc, in_fours(0, 1, half, half), in_fours(2, 3, half + 1, half + 1))))
        sums = [builder.extract_element(abc, _INDEX(lane)) for lane in range(3)]
        return context.make_tuple(builder, signature.return_type, sums)

    fits = first == second == third == FLOATS
    return (types.UniTuple(types.float32, 3)(first, second, third), lower) if fits else None


@intrinsic
def any_below(_typing: Any, lanes: Any, limit: Any) -> Any:
    """Return whether any float lane is less than `limit`."""

    def lower(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        below = builder.fcmp_ordered("<", values[0], _spread(context, builder, values[1], limit, FLOATS))
        flags = ir.IntType(WIDTH)
        return builder.icmp_unsigned("!=", builder.bitcast(below, flags), flags(0))

    return (types.boolean(lanes, limit), lower) if lanes == FLOATS else None


@intrinsic
def rounded(_typing: Any, lanes: Any) -> Any:
    """Return the nearest whole numbers, as floats."""

    def lower(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.rint.v{WIDTH}f32"), values
        )

    return (FLOATS(lanes), lower) if lanes == FLOATS else None


@intrinsic
def rolled(_typing: Any, lanes: Any, shift: Any) -> Any:
    """Return lanes as `np.roll` would, for a `shift` that is written out."""

    def lower(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        sources = [(lane - shift.literal_value) % WIDTH for lane in range(WIDTH)]
        return builder.shuffle_vector(values[0], values[0], ir.VectorType(_INDEX, WIDTH)(sources))

    fits = lanes == FLOATS and isinstance(shift, types.IntegerLiteral)
    return (FLOATS(lanes, shift), lower) if fits else None
