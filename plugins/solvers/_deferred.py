"""Leave a part of a kernel uncompiled until a solve first reaches it.

LLVM's time grows faster than a function's length, and most solves need few of a solver's parts.
"""

import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fracx.kernels import kernel

F = TypeVar("F", bound=Callable[..., Any])

_RESULTS = {None: types.none, bool: types.boolean, int: types.int64, float: types.float64}


def deferred(function: F) -> F:
    """Use in place of `helper`, on a module's function that returns None, a bool, int or float.

    It is compiled and cached on its own, and called through its address. That costs some tens of
    instructions, so test whether it is needed before the call, not inside.
    """
    result = _RESULTS[inspect.signature(function).return_annotation]
    # A caller reaches only these names, so its cached code outlives a change to the function.
    module, name = function.__module__, function.__name__
    compiled: Any = kernel(function)
    compiled.targetoptions.update(no_cpython_wrapper=True, _nrt=False)

    def call(typing: Any, *kinds: Any) -> Any:
        signature = result(*kinds)

        def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
            find = functools.partial(_compile, module, name, signature)
            kind = context.call_conv.get_function_type(result, kinds)
            callee = builder.bitcast(_found_once(context, builder, find), kind.as_pointer())
            values = cgutils.unpack_tuple(builder, args[0])
            status, value = context.call_conv.call_function(builder, callee, result, kinds, values)
            with builder.if_then(status.is_error, likely=False):
                context.call_conv.return_status_propagate(builder, status)
            return value

        return result(types.StarArgTuple.from_types(kinds)), emit

    caller = intrinsic(call)
    caller.compiled = compiled
    return cast(F, caller)


def _compile(module: str, name: str, signature: Any) -> int:
    """Compile a deferred function, or load it from the cache, and return its address."""
    compiled = getattr(sys.modules[module], name).compiled
    compiled.compile(signature)
    code = compiled.overloads[signature.args]
    return int(code.library.get_pointer_to_function(code.fndesc.llvm_func_name))


def _found_once(context: Any, builder: Any, find: Callable[[], int]) -> Any:
    """Emit code for an address that Python's `find` gives when it is first needed."""
    slot = cgutils.add_global_variable(builder.module, cgutils.intp_t, "deferred")
    slot.linkage, slot.initializer = "internal", cgutils.intp_t(0)
    with builder.if_then(cgutils.is_null(builder, builder.load_atomic(slot, "acquire", 8)), False):
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        finder = python.unserialize(python.serialize_object(find))
        with builder.if_then(cgutils.is_not_null(builder, finder)):
            address = python.call_function_objargs(finder, ())
            with builder.if_then(cgutils.is_not_null(builder, address)):
                builder.store_atomic(python.number_as_ssize_t(address), slot, "release", 8)
                python.decref(address)
            python.decref(finder)
        failed = cgutils.is_not_null(builder, python.err_occurred())
        python.gil_release(gil)
        with builder.if_then(failed):
            context.call_conv.return_exc(builder)
    return builder.inttoptr(builder.load_atomic(slot, "acquire", 8), cgutils.voidptr_t)
