"""A model's right-hand side as machine code."""

import ctypes
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fracx._arrays import FloatArray

# Points evaluated at once: eight doubles fill one AVX-512 register, or two of AVX2.
LANES = 8

Routine = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4)


class Field(NamedTuple):
    """A compiled model, as a kernel receives it. Use it through `fracx.kernels`.

    `size` counts the states and `watches` the watched expressions, of which the first
    `timed_watches` contain `t`. `delays` counts the delayed values, which follow the states in a
    point `y`. The rest are addresses, 0 where the model has no such routine.

    Examples
    --------
    >>> import fracx.plugin
    >>> model = fracx.Model({"x": "-x(t - 1)*x(t - 2)"}, initial={"x": 1})
    >>> field = fracx.plugin.Block([fracx.plugin.Experiment(model, order=1).member()]).field
    >>> field.size, field.delays
    (1, 2)
    """

    size: int
    watches: int
    timed_watches: int
    rhs: int
    rhs_lanes: int
    watch_lanes: int
    jacobian: int
    rhs_members: int
    delays: int = 0
    history_lanes: int = 0
    watch_slopes: int = 0
    sparse_jacobian: int = 0
    pattern: int = 0


def _address(array: FloatArray) -> int:
    """Return `array.ctypes.data` of a writable array, in a fifth of the time."""
    return ctypes.addressof(ctypes.c_char.from_buffer(array.data))


@dataclass(frozen=True)
class Compiled:
    """A field, and the `owner` of its code, which must outlive every use of its addresses."""

    field: Field
    owner: object
    setup: int = 0
    constant_count: int = 0
    interpreted: bool = False

    def constants(self, rows: FloatArray) -> FloatArray:
        """Return the field's constants for each member's row. The lags come first."""
        if not self.setup:
            return rows[:, : -self.field.size].copy()
        values = np.array(rows, float, order="C")
        constants = np.empty((len(values), max(self.constant_count, 1)))
        setup, source, target = Routine(self.setup), _address(values), _address(constants)
        for row in range(len(values)):
            setup(0, 0, source + row * values.strides[0], target + row * constants.strides[0])
        return constants

    def history(self, times: FloatArray, constants: FloatArray) -> FloatArray:
        """Return a delayed model's states at times up to 0, a row to each."""
        packed = np.resize(times, (-(-len(times) // LANES), LANES))
        states = np.empty((len(packed), self.field.size, LANES))
        routine = Routine(self.field.history_lanes)
        for t, out in zip(packed, states, strict=True):
            routine(t.ctypes.data, 0, constants.ctypes.data, out.ctypes.data)
        return states.transpose(0, 2, 1).reshape(-1, self.field.size)[: len(times)]

    def start_rate(self, point: FloatArray, constants: FloatArray) -> FloatArray:
        """Return f(0, point), with no kernel to compile or load."""
        time, y, rate = np.zeros(1), np.array(point), np.empty(self.field.size)
        Routine(self.field.rhs)(*(array.ctypes.data for array in (time, y, constants, rate)))
        return rate
