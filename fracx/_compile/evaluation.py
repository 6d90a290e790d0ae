"""Evaluate a compiled model from Python: its rates, and its Jacobian as a dense or sparse array."""

import ctypes
import math
from typing import Any

import numpy as np

from fracx._arrays import FloatArray
from fracx._compile.calls import rhs
from fracx._compile.field import Field, Routine
from fracx._compile.intrinsics import pointer
from fracx._compile.jacobian import jacobian
from fracx._compile.kernel import kernel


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


def _table(address: int, start: int, length: int) -> Any:
    return np.ctypeslib.as_array((ctypes.c_int64 * length).from_address(address + 8 * start))


def sparse_jacobian(field: Field, t: float, y: FloatArray, constants: FloatArray) -> Any:
    """Return the Jacobian at a point as a sparse array. Python calls this, and no kernel.

    Formulas of over 100 states list the same entries at every point, in linear time. For other
    models these are the non-zero entries of the dense Jacobian.

    Parameters
    ----------
    field : Field
        `Block.field`.
    t : float
    y : ndarray
        The states, and then the delayed values.
    constants : ndarray
        A member's row of `Block.constants`.

    Returns
    -------
    scipy.sparse.coo_array
        A row to each state, and a column to each entry of `y`. After those, a large model may have
        a row and a column to each total: a long definition that many formulas use. Its column has
        the slopes by it, and its row its own slopes, which the chain rule leaves to the caller.

    Examples
    --------
    >>> import fracx, fracx.plugin
    >>> model = fracx.Model({"x": "x*y", "y": "-y"}, initial={"x": 2, "y": 3})
    >>> block = fracx.plugin.Block([fracx.plugin.Experiment(model, order=1).member()])
    >>> sparse_jacobian(block.field, 0.0, block.initial[0], block.constants[0]).data
    array([ 3.,  2., -1.])
    """
    from scipy import sparse

    point = as_points(y, field.size + field.delays)
    constants = np.ascontiguousarray(constants, float)
    if not field.pattern:
        return sparse.coo_array(call_at(field, t, point, constants, slopes=True))
    count, totals = _table(field.pattern, 0, 2).tolist()
    rows, columns = _table(field.pattern, 2, 2 * count).reshape(2, count).copy()
    time, slopes = np.array([t], float), np.empty(count)
    Routine(field.sparse_jacobian)(
        *(array.ctypes.data for array in (time, point, constants, slopes))
    )
    return sparse.coo_array((slopes, (rows, columns)), (field.size + totals, len(point) + totals))
