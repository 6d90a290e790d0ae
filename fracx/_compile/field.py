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
    `timed_watches` contain `t`. The rest are addresses, 0 where the model has no such routine.
    """

    size: int
    watches: int
    timed_watches: int
    rhs: int
    rhs_lanes: int
    watch_lanes: int
    jacobian: int
    rhs_members: int


@dataclass(frozen=True)
class Compiled:
    """A field, and the `owner` of its code, which must outlive every use of its addresses."""

    field: Field
    owner: object
    setup: int = 0
    constant_count: int = 0
    interpreted: bool = False

    def constants(self, params: FloatArray, order: FloatArray) -> FloatArray:
        """Return the field's constants, one row to each row of params and orders."""
        values = np.concatenate([params, order], axis=1)
        if not self.setup:
            return values
        constants = np.empty((len(values), max(self.constant_count, 1)))
        setup, source, target = Routine(self.setup), values.ctypes.data, constants.ctypes.data
        for row in range(len(values)):
            setup(0, 0, source + row * values.strides[0], target + row * constants.strides[0])
        return constants

    def start_rate(self, initial: FloatArray, constants: FloatArray) -> FloatArray:
        """Return f(0, initial), with no kernel to compile or load."""
        time, y, rate = np.zeros(1), np.array(initial), np.empty(len(initial))
        Routine(self.field.rhs)(*(array.ctypes.data for array in (time, y, constants, rate)))
        return rate
