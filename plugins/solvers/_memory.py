"""Reach the records and buffers of `_layout` from a kernel, at the cost of pointer arithmetic."""

from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

_POINTER = types.CPointer(types.float64)


def viewer(dtype: np.dtype[np.void]) -> Any:
    """Return `view(start, offset)`, which gives the record that lies at start[offset]."""
    record = numba.from_dtype(dtype)

    @intrinsic
    def view(typing: Any, start: Any, offset: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            address = builder.gep(args[0], [args[1]])
            return builder.bitcast(address, context.get_value_type(record))

        return record(_POINTER, types.int64), emit

    return view


@intrinsic
def buffers(typing: Any, base: Any, starts: Any) -> Any:
    """Return a tuple of pointers: `base` plus each of a tuple of offsets."""
    result = types.UniTuple(_POINTER, len(starts))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        offsets = (builder.extract_value(args[1], k) for k in range(len(starts)))
        return context.make_tuple(builder, result, [builder.gep(args[0], [k]) for k in offsets])

    return result(_POINTER, starts), emit


@intrinsic
def bits_of(typing: Any, value: Any) -> Any:
    """Return the bits of a double as an integer."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(types.int64))

    return types.int64(types.float64), emit
