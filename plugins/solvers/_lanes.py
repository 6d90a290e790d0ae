"""Eight doubles as one value in a kernel, which the processor works on at once.

The loops here are too short for a compiler to vectorise well by itself. `+ - * /` work lane by
lane, also with a float on either side. Nothing is assumed about NaN or infinity.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from fracx.kernels import LANES

Lanes = Any
Pointer = Any

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_POINTER = types.CPointer(types.float64)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), LANES), order)
    return builder.shuffle_vector(vector, vector, mask)


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), value, ir.IntType(32)(0))
    return _shuffled(builder, first, [0] * LANES)


def _define(operations: tuple[Any, ...], instruction: str) -> None:
    pairs = [(_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)]

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = (_spread(builder, arg) for arg in args)
        return getattr(builder, instruction)(*operands, flags=("contract",))

    for operation in operations:
        type_callable(operation)(lambda _: lambda a, b: _LANES if (a, b) in pairs else None)
        for pair in pairs:
            lower_builtin(operation, *pair)(emit)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv,), "fdiv")


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, (start, offset) = signature.args[0], args[:2]
    if isinstance(kind, types.Array):
        start = context.make_array(kind)(context, builder, start).data
    return builder.bitcast(builder.gep(start, [offset]), _VECTOR.as_pointer())


def _doubles(start: Any) -> Any:
    """Return the type that `load` and `store` take: a record's vector, or else a pointer."""
    is_vector = isinstance(start, types.NestedArray) and start.dtype == types.float64
    return start if is_vector else _POINTER


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _reduce(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    for half in (4, 2, 1):
        vector = combine(vector, _shuffled(builder, vector, [i ^ half for i in range(LANES)]))
    return builder.extract_element(vector, ir.IntType(32)(0))


@intrinsic
def load(typing: Any, start: Any, offset: Any) -> Any:
    """Return start[offset : offset + LANES], of a pointer or of a vector in a record."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _LANES(_doubles(start), types.int64), emit


@intrinsic
def store(typing: Any, start: Any, offset: Any, value: Any) -> Any:
    """Set start[offset : offset + LANES]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return types.void(_doubles(start), types.int64, _LANES), emit


@intrinsic
def combination(typing: Any, start: Any, stride: Any, factors: Any) -> Any:
    """Return the sum of load(start, j·stride)·factors[j] for j below LANES: a matrix's product.

    `factors` is a pointer, or lanes, which can stay in registers through a loop.
    """
    kind = _LANES if factors == _LANES else _POINTER

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        terms = []
        for j in map(ir.IntType(64), range(LANES)):
            column = _address(context, builder, signature, (args[0], builder.mul(args[1], j)))
            if kind == _LANES:
                factor = _shuffled(builder, args[2], [j.constant] * LANES)
            else:
                factor = _spread(builder, builder.load(builder.gep(args[2], [j])))
            terms.append(builder.fmul(builder.load(column, align=8), factor, flags=("contract",)))
        # Two partial sums, so that fewer additions wait for the one before.
        add = functools.partial(builder.fadd, flags=("contract",))
        return add(functools.reduce(add, terms[::2]), functools.reduce(add, terms[1::2]))

    return _LANES(_doubles(start), types.int64, kind), emit


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """Return a float in every lane."""
    return _LANES(types.float64), lambda context, builder, _, args: _spread(builder, args[0])


@intrinsic
def magnitude(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        name = f"llvm.fabs.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return _LANES(_LANES), emit


@intrinsic
def larger(typing: Any, a: Any, b: Any) -> Any:
    """Return the larger of each pair of lanes; `b` where either is NaN."""
    return _LANES(_LANES, _LANES), lambda context, builder, _, args: _larger(builder, *args)


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """Return the sum of the lanes, added in pairs 4, then 2, then 1 apart."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _reduce(builder, args[0], builder.fadd)

    return types.float64(_LANES), emit


@intrinsic
def product(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _reduce(builder, args[0], builder.fmul)

    return types.float64(_LANES), emit


@intrinsic
def largest(typing: Any, value: Any) -> Any:
    """Return the largest lane. It may overlook a NaN, which `total` never does."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _reduce(builder, args[0], lambda a, b: _larger(builder, a, b))

    return types.float64(_LANES), emit


@intrinsic
def aligned(typing: Any, start: Any) -> Any:
    """Return the first address from `start` on that begins a cache line, under LANES further."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = ir.IntType(64)
        gap = builder.and_(builder.neg(builder.ptrtoint(args[0], word)), word(8 * LANES - 1))
        return builder.gep(args[0], [builder.lshr(gap, word(3))])

    return _POINTER(_POINTER), emit


@intrinsic
def fused(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a·b + c for floats, rounded just as lanes round it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        product = builder.fmul(*args[:2], flags=("contract",))
        return builder.fadd(product, args[2], flags=("contract",))

    return types.float64(*[types.float64] * 3), emit
