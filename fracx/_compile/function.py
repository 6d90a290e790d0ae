"""Give a Python function the form of a compiled field: through numba, or else as a callback."""

import contextlib
import ctypes
import threading
import warnings
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np

from fracx._compile.field import Compiled, Field, Routine
from fracx._compile.fingerprint import fingerprint
from fracx._errors import InputError, shown
from fracx._model.model import Model
from fracx._model.signature import NO_DELAYS

_lock = threading.Lock()
_made: weakref.WeakKeyDictionary[Model, tuple[str, Compiled]] = weakref.WeakKeyDictionary()
_raised = threading.local()


def call_function(model: Model, t: float, y: Any, params: Any) -> Any:
    """Return the function's value; NaN where its arithmetic fails."""
    assert model.function is not None
    try:
        with np.errstate(all="ignore"):
            value = model.function(t, np.array(y, dtype=float), *params)
    except OverflowError:
        return np.full(len(y), np.inf)
    except (ArithmeticError, ValueError) as error:
        if isinstance(error, ValueError) and "unpack" in str(error):
            raise
        return np.full(len(y), np.nan)
    rate = np.ravel(value)
    if rate.dtype.kind not in "biufc" or len(rate) != len(y):
        raise InputError(
            f"{model.name}: the function returned {shown(value)}. Return one number for each of "
            f"the {len(y)} states in 'initial'."
        )
    return np.where(rate.imag == 0, rate.real, np.nan) if rate.dtype.kind == "c" else rate


def sample_function(model: Model) -> list[float]:
    """Return the function's values at a few fixed points, which tell one function from another."""
    start, params = np.array(list(model.initial.values())), list(model.params.values())
    tilt = np.linspace(0.9, 1.1, len(start))
    try:
        samples = [call_function(model, 0.0, start, params)]
    except InputError:
        raise
    except Exception as error:
        calls_y = isinstance(error, TypeError) and "not callable" in str(error)
        raise InputError(
            f"{model.name}: at the start the function raised {error!r}. It must take "
            f"(t, y, *params), with {len(start)} values in y." + f" {NO_DELAYS}" * calls_y
        ) from error
    with contextlib.suppress(Exception):
        samples.append(call_function(model, 0.37, start * tilt + 0.01, np.add(params, 0.003)))
    return np.concatenate(samples).tolist()


def _with_numba(model: Model, callback: Any) -> Any:
    """Compile the function. Where it raises, `callback` repeats the call to get the exception."""
    import numba
    from numba.np.unsafe.ndarray import to_fixed_tuple

    from fracx._compile.frozen import renew_helpers

    size, count = len(model.states), len(model.params)
    function = getattr(model.function, "py_func", model.function)
    if not renew_helpers(function):
        raise TypeError("numba holds outdated code for a function that this one calls")
    inner = numba.njit(function, error_model="numpy", boundscheck=True)

    def with_params(t: float, y: Any, values: Any) -> Any:
        return inner(t, y, *to_fixed_tuple(values, count))

    def without_params(t: float, y: Any, values: Any) -> Any:
        return inner(t, y)

    call = numba.njit(with_params if count else without_params)

    in_python = ctypes.cast(
        callback, ctypes.CFUNCTYPE(None, *[ctypes.POINTER(ctypes.c_double)] * 4)
    )

    def routine(t: Any, y: Any, constants: Any, out: Any) -> None:
        rate, fits = numba.carray(out, size), False
        try:
            value = call(t[0], numba.carray(y, size).copy(), numba.carray(constants, count))
            flat = np.asarray(value).ravel()
            fits = len(flat) == size
            for i in range(size if fits else 0):
                rate[i] = flat[i]
        except Exception:
            fits = False
        if not fits:
            in_python(t, y, constants, out)

    pointer = numba.types.CPointer(numba.float64)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return numba.cfunc(numba.void(pointer, pointer, pointer, pointer))(routine)


def _as_callback(model: Model) -> Any:
    size = len(model.states)
    vector, values = ctypes.c_double * size, ctypes.c_double * len(model.params)
    owner = weakref.proxy(model)

    def routine(t: int, y: int, constants: int, out: int) -> None:
        rate = np.ctypeslib.as_array(vector.from_address(out))
        rate[:] = np.nan
        if getattr(_raised, "error", None):
            return
        try:
            time = ctypes.c_double.from_address(t).value
            rate[:] = call_function(
                owner, time, vector.from_address(y)[:], values.from_address(constants)[:]
            )
        except BaseException as error:
            _raised.error = error

    return Routine(routine)


@contextlib.contextmanager
def passing_on_errors() -> Iterator[None]:
    """Raise afterwards what a callback raised, since no exception can cross machine code."""
    try:
        yield
    finally:
        error, _raised.error = getattr(_raised, "error", None), None
        if error:
            raise error


def compile_function(model: Model) -> Compiled:
    """Return a function model's code, made anew if data that the function reads has changed."""
    assert model.function is not None
    sample_function(model)  # refuses a function that can't be called
    with _lock:
        made_for, compiled = _made.get(model, ("", None))
        if compiled and compiled.interpreted:
            return compiled
        key = fingerprint(model.function)
        if compiled and made_for == key:
            return compiled
        callback = _as_callback(model)
        try:
            code = _with_numba(model, callback)
            owner, address, interpreted = (code, callback), code.address, False
        except Exception:
            warnings.warn(
                f"numba cannot compile '{model.name}', so it runs as plain Python, about 100 "
                "times slower. Formulas, as in Model(equations=…), are always compiled.",
                stacklevel=2,
            )
            owner, interpreted = callback, True
            address = ctypes.cast(callback, ctypes.c_void_p).value
        field = Field(len(model.states), 0, 0, address, 0, 0, 0, 0)
        _made[model] = key, Compiled(field, owner, interpreted=interpreted)
        return _made[model][1]
