"""Call a compiled model from inside a kernel.

Vectors are passed as pointers to doubles: take one from a contiguous array with `pointer`.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fracx._arrays import FloatArray
from fracx._compile.field import LANES, Field
from fracx._compile.kernel import helper, kernel

# A central difference errs by about step² + ε/step, which is least at the cube root of ε.
_RELATIVE_STEP = 6e-6
# A state below this counts as 0. It has no scale of its own then, and gets a fixed step near √ε.
_NEGLIGIBLE_STATE = 1e-100
_STEP_AT_ZERO = 1e-8
# Below this step, the round-off of terms of size 1 spoils the eighth digit of a difference.
_DROWNED_STEP = 1e-8
# The round-off of a few dozen terms, and the agreement of two differences that shows a smooth f.
_TERMS_ROUND_OFF = 1e-14
_SMOOTH = 1e-9

Pointer = Any
_POINTER = types.CPointer(types.float64)


@intrinsic
def pointer(typing: Any, array: Any, offset: Any) -> Any:
    """Return the address of element `offset` of a contiguous array, or of a pointer's.

    It does not keep the array alive, so take it from an argument of the kernel.

    Parameters
    ----------
    array : ndarray of doubles, or a pointer
    offset : int
        Counted through all axes, in C's order. No bound is checked.

    Examples
    --------
    >>> import numpy as np
    >>> kernel(lambda array: pointer(array, 2)[1])(np.array([[1.0, 2.0], [3.0, 4.0]]))
    4.0
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = args[0]
        if isinstance(array, types.Array):
            start = context.make_array(array)(context, builder, start).data
        return builder.gep(start, [args[1]])

    return _POINTER(array, types.int64), emit


@intrinsic
def _stack(typing: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.alloca(ir.DoubleType(), args[0])

    return _POINTER(types.int64), emit


@intrinsic
def _boxed(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.alloca_once_value(builder, args[0])

    return _POINTER(types.float64), emit


@intrinsic
def _call(typing: Any, address: Any, t: Any, y: Any, constants: Any, out: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        routine = ir.FunctionType(ir.VoidType(), [ir.DoubleType().as_pointer()] * 4)
        builder.call(builder.inttoptr(args[0], routine.as_pointer()), args[1:])

    return types.void(types.int64, *[_POINTER] * 4), emit


@intrinsic
def checkpoint(typing: Any, cancel: Any) -> Any:
    """Let Ctrl-C end the kernel. Call it every few milliseconds, with the block's `cancel`.

    Parameters
    ----------
    cancel : ndarray
        `Block.cancel`, passed to the kernel as an argument.

    Examples
    --------
    >>> import fracx, fracx.plugin, numpy as np
    >>> model = fracx.Model({"x": "-k*x"}, {"k": 2}, {"x": 1})
    >>> block = fracx.plugin.Block([fracx.plugin.Experiment(model, order=1).member()])
    >>> @kernel
    ... def count(steps, cancel):
    ...     for n in range(steps):
    ...         checkpoint(cancel)
    ...     return steps
    >>> count(3, block.cancel)
    3
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flag = context.make_array(cancel)(context, builder, args[0]).data
        with builder.if_then(cgutils.is_not_null(builder, builder.load_atomic(flag, "acquire", 8))):
            context.call_conv.return_user_exc(builder, KeyboardInterrupt, ())
        # Only the main thread receives signals. It says so, to spare the others the GIL.
        main = builder.load(builder.gep(flag, [ir.IntType(64)(1)]))
        with builder.if_then(cgutils.is_not_null(builder, main)):
            python = context.get_python_api(builder)
            check = cgutils.get_or_insert_function(
                builder.module, ir.FunctionType(ir.IntType(32), []), "PyErr_CheckSignals"
            )
            gil = python.gil_ensure()
            raised = builder.call(check, [])
            python.gil_release(gil)
            with builder.if_then(cgutils.is_not_null(builder, raised)):
                context.call_conv.return_exc(builder)

    return types.void(cancel), emit


@helper
def rhs(field: Field, t: float, y: Pointer, constants: Pointer, out: Pointer) -> None:
    """Write f(t, y) to `out`.

    Parameters
    ----------
    field : Field
        `Block.field`.
    t : float
    y : pointer
        To `field.size` states, and then `field.delays` delayed values.
    constants : pointer
        To a member's row of `Block.constants`.
    out : pointer
        To room for `field.size` values.

    Examples
    --------
    >>> import fracx, fracx.plugin, numpy as np
    >>> model = fracx.Model({"x": "-k*x"}, {"k": 2}, {"x": 1})
    >>> block = fracx.plugin.Block([fracx.plugin.Experiment(model, order=1).member()])
    >>> @kernel
    ... def call(field, y, constants, out):
    ...     rhs(field, 0.0, pointer(y, 0), pointer(constants, 0), pointer(out, 0))
    >>> out = np.empty(1)
    >>> call(block.field, block.initial, block.constants, out)
    >>> out
    array([-2.])
    """
    _call(field.rhs, _boxed(t), y, constants, out)


@helper
def rhs_lanes(field: Field, t: Pointer, y: Pointer, constants: Pointer, out: Pointer) -> None:
    """Write f at `LANES` points. State i of point j is at i·LANES + j, in `y` and in `out`.

    Parameters
    ----------
    field, constants
        As for `rhs`.
    t : pointer
        To `LANES` times.
    y : pointer
        To (`field.size` + `field.delays`)·`LANES` values.
    out : pointer
        To room for `field.size`·`LANES` values.

    Examples
    --------
    >>> import fracx, fracx.plugin, numpy as np
    >>> model = fracx.Model({"x": "-k*x"}, {"k": 2}, {"x": 1})
    >>> block = fracx.plugin.Block([fracx.plugin.Experiment(model, order=1).member()])
    >>> @kernel
    ... def call(field, t, y, constants, out):
    ...     rhs_lanes(field, pointer(t, 0), pointer(y, 0), pointer(constants, 0), pointer(out, 0))
    >>> t, y, out = np.zeros(LANES), np.arange(1.0, LANES + 1), np.empty(LANES)
    >>> call(block.field, t, y, block.constants, out)
    >>> out[:3]
    array([-2., -4., -6.])
    """
    if field.rhs_lanes:
        _call(field.rhs_lanes, t, y, constants, out)
        return
    point, rate = _stack(field.size), _stack(field.size)
    for lane in range(LANES):
        for i in range(field.size):
            point[i] = y[i * LANES + lane]
        rhs(field, t[lane], point, constants, rate)
        for i in range(field.size):
            out[i * LANES + lane] = rate[i]


@helper
def rhs_members(field: Field, t: Pointer, y: Pointer, constants: Pointer, out: Pointer) -> None:
    """As `rhs_lanes`, for `LANES` members: constant k of member j is at k·LANES + j.

    `field.rhs_members` must not be 0. It is for formulas of up to 16 states.

    Parameters
    ----------
    field, t, y, out
        As for `rhs_lanes`.
    constants : pointer
        To `LANES` rows of `Block.constants`, transposed.

    Examples
    --------
    >>> import fracx, fracx.plugin, numpy as np
    >>> model = fracx.Model({"x": "-k*x"}, {"k": 2}, {"x": 1})
    >>> block = fracx.plugin.Block([fracx.plugin.Experiment(model, order=1).member()])
    >>> @kernel
    ... def call(field, t, y, constants, out):
    ...     rhs_members(field, pointer(t, 0), pointer(y, 0), pointer(constants, 0), pointer(out, 0))
    >>> t, y, out = np.zeros(LANES), np.arange(1.0, LANES + 1), np.empty(LANES)
    >>> call(block.field, t, y, block.constants.repeat(LANES), out)
    >>> out[:3]
    array([-2., -4., -6.])
    """
    _call(field.rhs_members, t, y, constants, out)


@helper
def watch_lanes(field: Field, t: Pointer, y: Pointer, constants: Pointer, out: Pointer) -> None:
    """Write the watched expressions, laid out as by `rhs_lanes`. The field must have some.

    They are the arguments of the model's jumps, kinks and sharp functions of time. Anything
    sudden in f happens at a zero or an extremum of one of them.

    Parameters
    ----------
    field, t, y, constants
        As for `rhs_lanes`.
    out : pointer
        To room for `field.watches`·`LANES` values.

    Examples
    --------
    >>> import fracx, fracx.plugin, numpy as np
    >>> model = fracx.Model({"x": "abs(x - 2)"}, initial={"x": 1})
    >>> block = fracx.plugin.Block([fracx.plugin.Experiment(model, order=1).member()])
    >>> @kernel
    ... def call(field, t, y, constants, out):
    ...     watch_lanes(field, pointer(t, 0), pointer(y, 0), pointer(constants, 0), pointer(out, 0))
    >>> t, y, out = np.zeros(LANES), np.arange(1.0, LANES + 1), np.empty(LANES)
    >>> call(block.field, t, y, block.constants, out)
    >>> out[:3]
    array([-1.,  0.,  1.])
    """
    _call(field.watch_lanes, t, y, constants, out)


@helper
def watch_slopes(field: Field, t: float, y: Pointer, constants: Pointer, out: Pointer) -> None:
    """Write the non-zero slopes of the watches that are switches, by rows as `jacobian` does.

    `field.watch_slopes` must not be 0. It is for formulas that jump by the sign of their states.

    Parameters
    ----------
    field, t, y, constants
        As for `rhs`.
    out : pointer
        To `field.watches`·(`field.size` + `field.delays`) zeros.

    Examples
    --------
    >>> import fracx, fracx.plugin, numpy as np
    >>> model = fracx.Model({"x": "-sign(x^2 - 1)"}, initial={"x": 3})
    >>> block = fracx.plugin.Block([fracx.plugin.Experiment(model, order=1).member()])
    >>> @kernel
    ... def call(field, y, constants, out):
    ...     watch_slopes(field, 0.0, pointer(y, 0), pointer(constants, 0), pointer(out, 0))
    >>> out = np.zeros(1)
    >>> call(block.field, block.initial, block.constants, out)
    >>> out
    array([6.])
    """
    _call(field.watch_slopes, _boxed(t), y, constants, out)


@helper
def force_side(field: Field, constants: Pointer, watch: int, side: float) -> None:
    """Make f take one side of a jump, wherever y is. `field.watch_slopes` must not be 0.

    Parameters
    ----------
    field : Field
    constants : pointer
        To a copy of a member's row of `Block.constants`, which is written to.
    watch : int
        The index of the watch by whose sign f jumps.
    side : float
        ±1, which stands for that sign, or 0 for the true one.

    Examples
    --------
    >>> import fracx, fracx.plugin, numpy as np
    >>> model = fracx.Model({"x": "if(x > 1, 5, 7)"}, initial={"x": 3})
    >>> block = fracx.plugin.Block([fracx.plugin.Experiment(model, order=1).member()])
    >>> @kernel
    ... def call(field, y, constants, out):
    ...     force_side(field, pointer(constants, 0), 0, -1.0)
    ...     rhs(field, 0.0, pointer(y, 0), pointer(constants, 0), pointer(out, 0))
    >>> out = np.empty(1)
    >>> call(block.field, block.initial, block.constants.copy(), out)
    >>> out
    array([7.])
    """
    constants[field.delays + watch] = side


@helper
def history_lanes(field: Field, t: Pointer, constants: Pointer, out: Pointer) -> None:
    """Write the states at `LANES` times up to 0. `field.delays` must not be 0.

    A state that has no history formula gets the member's initial value.

    Parameters
    ----------
    field, t, constants, out
        As for `rhs_lanes`.

    Examples
    --------
    >>> import fracx, fracx.plugin, numpy as np
    >>> model = fracx.Model({"x": "-x(t - 9)"}, initial={"x": 1}, history={"x": "1 + t"})
    >>> block = fracx.plugin.Block([fracx.plugin.Experiment(model, order=1).member()])
    >>> @kernel
    ... def call(field, t, constants, out):
    ...     history_lanes(field, pointer(t, 0), pointer(constants, 0), pointer(out, 0))
    >>> out = np.empty(LANES)
    >>> call(block.field, -np.arange(float(LANES)), block.constants, out)
    >>> out[:3]
    array([ 1.,  0., -1.])
    """
    _call(field.history_lanes, t, t, constants, out)


@helper
def jacobian(field: Field, t: float, y: Pointer, constants: Pointer, out: Pointer) -> None:
    """Write ∂fᵢ/∂yⱼ to out[i·width + j]: exact for formulas, else by central differences.

    The width is `field.size` + `field.delays`, the length of `y`.

    Parameters
    ----------
    field, t, y, constants
        As for `rhs`.
    out : pointer
        To room for `field.size`·width values.

    Examples
    --------
    >>> import fracx, fracx.plugin, numpy as np
    >>> model = fracx.Model({"x": "x^3"}, initial={"x": 2})
    >>> block = fracx.plugin.Block([fracx.plugin.Experiment(model, order=1).member()])
    >>> @kernel
    ... def call(field, y, constants, out):
    ...     jacobian(field, 0.0, pointer(y, 0), pointer(constants, 0), pointer(out, 0))
    >>> out = np.empty(1)
    >>> call(block.field, block.initial, block.constants, out)
    >>> out
    array([12.])
    """
    size, width = field.size, field.size + field.delays
    if field.jacobian:
        for entry in range(size * width):
            out[entry] = 0.0
        _call(field.jacobian, _boxed(t), y, constants, out)
        return
    point, above, below = _stack(width), _stack(size), _stack(size)
    for i in range(width):
        point[i] = y[i]
    for j in range(width):
        step = _RELATIVE_STEP * abs(y[j]) if abs(y[j]) > _NEGLIGIBLE_STATE else _STEP_AT_ZERO
        point[j] = y[j] + step
        rhs(field, t, point, constants, above)
        point[j] = y[j] - step
        rhs(field, t, point, constants, below)
        point[j] = y[j]
        for i in range(size):
            out[i * width + j] = (above[i] - below[i]) / (2 * step)
        if step < _DROWNED_STEP:
            _mend_column(field, t, point, constants, j, step, out)


@helper
def _mend_column(
    field: Field, t: float, point: Pointer, constants: Pointer, j: int, short: float, out: Pointer
) -> None:
    """Replace differences over a `short` step where they are round-off.

    A tiny state may be tiny by its unit, or be a state of size 1 that is passing zero. In the
    second case f is smooth over longer steps, and the two results differ only by the round-off of
    terms of size 1. The longer steps lead away from zero, beyond which f may have no value.
    """
    size, width, start = field.size, field.size + field.delays, point[j]
    step = math.copysign(_RELATIVE_STEP, start)
    f0, f1, f2, f4 = _stack(size), _stack(size), _stack(size), _stack(size)
    for multiple, rates in ((1, f1), (2, f2), (4, f4), (0, f0)):
        point[j] = start + multiple * step
        rhs(field, t, point, constants, rates)
    for i in range(size):
        slope = (4 * f1[i] - f2[i] - 3 * f0[i]) / (2 * step)
        coarser = (4 * f2[i] - f4[i] - 3 * f0[i]) / (4 * step)
        scale = abs(slope) + abs(f0[i])
        smooth = abs(slope - coarser) <= _SMOOTH * scale
        if smooth and abs(slope - out[i * width + j]) <= _TERMS_ROUND_OFF * scale / short:
            out[i * width + j] = slope


@kernel
def _evaluate(
    field: Field, t: float, y: FloatArray, constants: FloatArray, out: FloatArray, slopes: bool
) -> None:
    for row in range(len(y)):
        point, target = pointer(y, row * y.shape[1]), pointer(out, row * out.shape[1])
        if slopes:
            jacobian(field, t, point, pointer(constants, 0), target)
        else:
            rhs(field, t, point, pointer(constants, 0), target)


def as_points(y: Any, size: int, name: str = "y") -> FloatArray:
    """Return a copy of `y` as doubles, having checked that its last axis is the state."""
    points = np.array(y, dtype=float, order="C")
    if points.shape[-1:] != (size,):
        raise ValueError(f"{name} has shape {points.shape}; its last axis must be {size} long")
    return points


def call_at(
    field: Field, t: float, points: FloatArray, constants: FloatArray, slopes: bool = False
) -> FloatArray:
    """Call the field's `rhs`, or with `slopes` its Jacobian, on each row of the last axis."""
    flat = np.ascontiguousarray(points.reshape(-1, points.shape[-1]))
    shape = (field.size, field.size + field.delays) if slopes else (field.size,)
    out = np.empty((len(flat), math.prod(shape)))
    _evaluate(field, float(t), flat, constants, out, slopes)
    return out.reshape(points.shape[:-1] + shape)


def evaluate(field: Field, t: float, y: Any, constants: FloatArray, slopes: bool) -> FloatArray:
    """Return f, or with `slopes` its Jacobian, at points whose last axis is the state."""
    return call_at(field, t, as_points(y, field.size + field.delays), constants, slopes)
