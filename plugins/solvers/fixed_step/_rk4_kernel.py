"""The kernel of the classical Runge–Kutta method."""

import math
from typing import Any

from fracx.kernels import Field, checkpoint, helper, kernel, pointer, rhs
from fracx.plugin import FloatArray

from .._outcome import OK
from ._grid_kernel import CHECKPOINT_MASK, all_finite, failure, position

# Of the stages after the first, whose weight is 1/6.
_NODES = (0.5, 0.5, 1.0)
_WEIGHTS = (1 / 3, 1 / 3, 1 / 6)


@helper
def _hermite(s: float, left: float, right: float, left_slope: float, right_slope: float) -> float:
    """Return the cubic on [0, 1] with the given values and slopes at its ends."""
    rise = right - left
    return right - (1 - s) * (rise + s * ((1 - s) * (rise - left_slope) + s * (right_slope - rise)))


@kernel
def march(
    field: Field,
    all_constants: FloatArray,
    all_initial: FloatArray,
    times: FloatArray,
    steps: int,
    trajectory: FloatArray,
    status: FloatArray,
    t_stop: FloatArray,
    space: FloatArray,
    cancel: Any,
) -> None:
    size, t_end, h = field.size, times[-1], times[-1] / steps
    y, previous, trial = pointer(space, 0), pointer(space, size), pointer(space, 2 * size)
    rate, first = pointer(space, 3 * size), pointer(space, 4 * size)
    for member in range(len(all_initial)):
        constants = pointer(all_constants, member * all_constants.shape[1])
        initial = pointer(all_initial, member * size)
        out = pointer(trajectory, member * len(times) * size)
        rhs(field, 0.0, initial, constants, rate)
        for i in range(size):
            y[i] = out[i] = initial[i]
        sample = 1 if times[0] == 0.0 else 0
        due = position(times[sample], t_end, steps)
        status[member], t_stop[member] = OK, t_end
        for n in range(1, steps + 1):
            if n & CHECKPOINT_MASK == 1:
                checkpoint(cancel)
            for i in range(size):
                previous[i], first[i] = y[i], rate[i]
                y[i] += h / 6 * rate[i]
            for stage in range(3):
                for i in range(size):
                    trial[i] = previous[i] + _NODES[stage] * h * rate[i]
                rhs(field, min((n - 1 + _NODES[stage]) * h, t_end), trial, constants, rate)
                for i in range(size):
                    y[i] += _WEIGHTS[stage] * h * rate[i]
            rhs(field, min(n * h, t_end), y, constants, rate)
            if not all_finite(size, y, rate):
                status[member] = failure(size, initial, trial, y, rate)
                t_stop[member] = (n - 1) * h
                break
            while due <= n:
                for i in range(size):
                    value = _hermite(due - (n - 1), previous[i], y[i], h * first[i], h * rate[i])
                    out[sample * size + i] = value
                sample += 1
                due = position(times[sample], t_end, steps) if sample < len(times) else math.inf
