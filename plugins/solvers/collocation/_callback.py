"""Call the sparse factorisations of `_sparse`, which are Python's, from inside the kernel."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

FACTORISE, SOLVE, FACTORISE_INSTANT, SOLVE_INSTANT = range(4)
# The most states whose matrices are dense. Beyond it, SuperLU repays the cost of calling it.
MOST_DENSE = 100


@intrinsic
def call_back(typing: Any, target: Any, task: Any, arguments: Any) -> Any:
    """Return the whole number `f(task, *arguments)`, for the Python object f whose id is `target`.

    The arguments are floats, and pointers, which arrive as addresses. What f raises, such as
    KeyboardInterrupt, ends the kernel.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        python = context.get_python_api(builder)
        kind = ir.FunctionType(python.pyobj, [python.pyobj, python.cstring], var_arg=True)
        call = cgutils.get_or_insert_function(builder.module, kind, "PyObject_CallFunction")
        values = [
            value if member == types.float64 else builder.ptrtoint(value, ir.IntType(64))
            for value, member in zip(cgutils.unpack_tuple(builder, args[2]), arguments, strict=True)
        ]
        codes = "L" + "".join("d" if member == types.float64 else "L" for member in arguments)
        text = context.insert_const_string(builder.module, codes)
        gil = python.gil_ensure()
        result = builder.call(
            call, [builder.inttoptr(args[0], python.pyobj), text, args[1], *values]
        )
        with builder.if_then(cgutils.is_null(builder, result), likely=False):
            python.gil_release(gil)
            context.call_conv.return_exc(builder)
        number = python.long_as_longlong(result)
        python.decref(result)
        python.gil_release(gil)
        return number

    return types.int64(types.int64, types.int64, arguments), emit
