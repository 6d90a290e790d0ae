"""What a kernel cannot say in Python: addresses, the stack, calls by address, and Ctrl-C."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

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
def stack(typing: Any, count: Any) -> Any:
    """Return room for `count` doubles, which lasts until the kernel returns."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.alloca(ir.DoubleType(), args[0])

    return _POINTER(types.int64), emit


@intrinsic
def boxed(typing: Any, value: Any) -> Any:
    """Return the address of a copy of one double."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.alloca_once_value(builder, args[0])

    return _POINTER(types.float64), emit


@intrinsic
def call_routine(typing: Any, address: Any, t: Any, y: Any, constants: Any, out: Any) -> Any:
    """Call one of a field's routines."""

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
