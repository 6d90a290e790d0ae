"""Find where a trajectory meets a jump of f in the states.

A perturbation moves the time of such a crossing, which adds a term that the Jacobian doesn't hold.
A kink, or a jump at a set time, adds none. Only values of f are used, so that a Python function is
treated as formulas are. A point is (t, y).
"""

from typing import Any

import numpy as np

from fracx.kernels import Field, checkpoint, helper, kernel, pointer, rhs
from fracx.plugin import FloatArray

# A second difference of f above this share of the size of f's terms counts as a jump, if halving
# does not remove it. A smaller jump changes a perturbation by about as little.
_LEAST_JUMP = 1e-5
# The halvings leave 1e-9 of a step. A kink's second difference has then fallen far below the least
# jump, and the ends are still apart in double precision.
_HALVINGS = 30
# The share of its size by which a state is moved: far enough to cross a jump that the halvings
# have located, and too little for a kink to reach the least jump.
_NUDGE = 1e-7


@helper
def _bend(
    field: Field,
    constants: FloatArray,
    centre: FloatArray,
    reach: FloatArray,
    shift: float,
    scale: FloatArray,
    work: FloatArray,
) -> float:
    """Return the largest scaled second difference of f over centre + (shift + {−1, 0, 1})·reach."""
    width = len(centre)
    for side in range(3):
        for i in range(width):
            work[3, i] = centre[i] + (shift + side - 1) * reach[i]
        point, target = pointer(work, 3 * width + 1), pointer(work, side * width)
        rhs(field, work[3, 0], point, pointer(constants, 0), target)
    largest = 0.0
    for i in range(width - 1):
        bend = abs(work[0, i] - 2 * work[1, i] + work[2, i])
        if bend > largest * scale[i]:
            largest = bend / scale[i]
    return largest


@kernel
def first_jump(
    field: Field,
    constants: FloatArray,
    points: FloatArray,
    sizes: FloatArray,
    scale: FloatArray,
    cancel: Any,
) -> float:
    """Return the first time at which the line through `points` meets a jump in the states, or NaN.

    Each segment is halved towards the larger second difference of f, which vanishes unless f jumps.
    `sizes` has each state's size, and `scale` that of the terms in its equation.
    """
    width = points.shape[1]
    centre, reach, work = np.empty(width), np.empty(width), np.empty((4, width))
    for row in range(1, len(points)):
        checkpoint(cancel)
        for i in range(width):
            reach[i] = (points[row, i] - points[row - 1, i]) / 2
            centre[i] = points[row - 1, i] + reach[i]
        sudden = True
        for _ in range(_HALVINGS):
            for i in range(width):
                reach[i] /= 2
            before = _bend(field, constants, centre, reach, -1.0, scale, work)
            after = _bend(field, constants, centre, reach, 1.0, scale, work)
            if max(before, after) <= _LEAST_JUMP:
                sudden = False
                break
            for i in range(width):
                centre[i] += reach[i] if after > before else -reach[i]
        # A solution that rests on a jump never crosses it, so the last point is tried as well.
        if sudden or row == len(points) - 1:
            for moved in range(1, width):
                for i in range(width):
                    reach[i] = _NUDGE * sizes[i - 1] if i == moved else 0.0
                if _bend(field, constants, centre, reach, 0.0, scale, work) > _LEAST_JUMP:
                    return centre[0]
    return np.nan
