"""Counters that the threads inside a kernel share, for work in steps too short to sleep between."""

import os
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from binsep.support.compiled import intrinsic

_YIELD = "SwitchToThread" if os.name == "nt" else "sched_yield"


@intrinsic
def advance(_typing: Any, counters: Any, index: Any, amount: Any) -> Any:
    """Add to one of `(counters,)` int64 and return what it held, which no other thread can also get.

    What a thread wrote before it advanced a counter is seen by every thread that advances it later.
    """

    def lower(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        first = context.make_array(counters)(context, builder, values[0]).data
        return builder.atomic_rmw("add", builder.gep(first, [values[1]]), values[2], "acq_rel")

    fits = counters == types.int64[::1]
    return (types.int64(counters, types.intp, types.int64), lower) if fits else None


@intrinsic
def give_way(_typing: Any) -> Any:
    """Let any thread that is waiting for this core run first."""

    def lower(context: Any, builder: Any, _signature: Any, _values: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(32), [])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, _YIELD), [])
        return context.get_dummy_value()

    return types.none(), lower
