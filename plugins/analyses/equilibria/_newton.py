"""Newton's method from many starts, as machine code."""

import numpy as np
from numpy.typing import NDArray

from fracx import kernels
from fracx.kernels import Field, helper, kernel, pointer
from fracx.plugin import FloatArray

PLAIN, PER_CAPITA, RELAXED = range(3)
"""Ways to iterate: on f; on fᵢ/xᵢ, which has no zeros on the faces; by implicit Euler steps."""

ON_A_ZERO = 1e-12
"""The most `misfit` that rounding explains."""
BESIDE = 1e-100
"""Stands in for a zero at which a formula has no value."""


@helper
def _rate(field: Field, constants: FloatArray, x: FloatArray, out: FloatArray) -> bool:
    kernels.rhs(field, 0.0, pointer(x, 0), pointer(constants, 0), pointer(out, 0))
    total = 0.0
    for i in range(len(out)):
        total += abs(out[i])
    return total < np.inf


@helper
def _misfit(field: Field, constants: FloatArray, x: FloatArray, work: FloatArray) -> float:
    """Return the largest |fᵢ|, relative to how fᵢ responds to a relative change in the states."""
    rate, moved, scale = work[0], work[1], work[2]
    if not _rate(field, constants, x, rate):
        return np.inf
    floor = 0.0
    for i in range(len(x)):
        floor = 1e-20 if BESIDE <= x[i] < 2 * BESIDE else floor
    for i in range(len(x)):
        scale[i] = floor
    for k in range(2 * len(x)):
        kept = x[k // 2]
        x[k // 2] = kept * (0.99 + 0.02 * (k % 2))
        _rate(field, constants, x, moved)
        x[k // 2] = kept
        for i in range(len(x)):
            if scale[i] < abs(moved[i] - rate[i]) < np.inf:
                scale[i] = abs(moved[i] - rate[i])
    worst = 0.0
    for i in range(len(x)):
        if rate[i] != 0 and abs(rate[i]) > worst * 100 * scale[i]:
            worst = abs(rate[i]) / (100 * scale[i])
    return worst


@helper
def _solve(matrix: FloatArray, right: FloatArray, out: FloatArray, pivots: NDArray) -> int:
    """Solve by elimination with complete pivoting, and return the rank. Spare unknowns are 0."""
    size, rank = len(right), 0
    while rank < size:
        best, row, column = 1e-15, -1, -1
        for i in range(rank, size):
            for j in range(size):
                if abs(matrix[i, j]) > best:
                    best, row, column = abs(matrix[i, j]), i, j
        if row < 0:
            break
        for j in range(size):
            matrix[row, j], matrix[rank, j] = matrix[rank, j], matrix[row, j]
        right[row], right[rank] = right[rank], right[row]
        for i in range(rank + 1, size):
            factor = matrix[i, column] / matrix[rank, column]
            if factor != 0:
                for j in range(size):
                    matrix[i, j] -= factor * matrix[rank, j]
                matrix[i, column] = 0.0
                right[i] -= factor * right[rank]
        pivots[rank] = column
        rank += 1
    for j in range(size):
        out[j] = 0.0
    for back in range(rank):
        i = rank - 1 - back
        total = right[i]
        for j in range(size):
            total -= matrix[i, j] * out[j]
        out[pivots[i]] = total / matrix[i, pivots[i]]
    return rank


@helper
def _equilibrate(matrix: FloatArray, held: NDArray, rows: FloatArray, columns: FloatArray) -> None:
    """Scale the columns by `columns`, then rows and columns to a largest entry of 1."""
    size = len(rows)
    for i in range(size):
        largest = 0.0
        for j in range(size):
            entry = matrix[i, j] * columns[j]
            matrix[i, j] = entry if abs(entry) < np.inf and not held[j] else 0.0
            largest = max(largest, abs(matrix[i, j]))
        rows[i] = 1 / largest if largest > 1e-300 else 0.0
    for j in range(size):
        largest = 0.0
        for i in range(size):
            largest = max(largest, abs(matrix[i, j] * rows[i]))
        factor = 1 / largest if largest > 1e-300 else 0.0
        columns[j] *= factor
        for i in range(size):
            matrix[i, j] *= rows[i] * factor


@helper
def _moved(x: float, step: float, low: float, high: float, typical: float) -> float:
    """Return x + step, kept inside the domain and within a few times the size of x."""
    reach = 4 * (abs(x) + typical)
    new = x + max(-reach, min(reach, step))
    if new <= low:
        return low + (x - low) / 16
    return high - (high - x) / 16 if new >= high else new


@kernel
def descend(
    field: Field,
    constants: FloatArray,
    points: FloatArray,
    held: NDArray[np.bool_],
    ways: NDArray[np.int64],
    frame: FloatArray,
    iterations: int,
    misfits: FloatArray,
    work: FloatArray,
    matrix: FloatArray,
    pivots: NDArray[np.int64],
    cancel: NDArray[np.int64],
) -> None:
    """Move each point towards a zero, but for its `held` states, and write its `misfit`.

    `frame` has the states' lower bounds, upper bounds and typical sizes. `work` has 7 rows.
    """
    size = field.size
    rate, trial, rows, columns, right, step = work[0], work[1], work[3], work[4], work[5], work[6]
    for start in range(len(points)):
        kernels.checkpoint(cancel)
        x, fixed, way = points[start], held[start], ways[start]
        change, rank, shift, stalled = np.inf, 0, 0.0, 0
        alive = _rate(field, constants, x, rate)
        for iteration in range(iterations if alive else 0):
            kernels.jacobian(field, 0.0, pointer(x, 0), pointer(constants, 0), pointer(matrix, 0))
            for i in range(size):
                if way == RELAXED and iteration == 0:
                    shift = max(shift, 2 * abs(matrix[i, i]), abs(rate[i]) / frame[2, i])
            shift = shift * 0.7 if iteration < iterations // 2 else 0.0
            for i in range(size):
                per_capita = way == PER_CAPITA and x[i] != 0 and not fixed[i]
                matrix[i, i] -= rate[i] / x[i] if per_capita else shift
                columns[i] = abs(x[i]) if x[i] != 0 else frame[2, i]
            _equilibrate(matrix, fixed, rows, columns)
            before = 0.0
            for i in range(size):
                right[i] = -rate[i] * rows[i]
                before += abs(right[i])
            rank = _solve(matrix, right, step, pivots)
            for halvings in range(5):
                for i in range(size):
                    length = step[i] * columns[i] / (1 << halvings)
                    trial[i] = _moved(x[i], length, frame[0, i], frame[1, i], frame[2, i])
                alive, after = _rate(field, constants, trial, rate), 0.0
                for i in range(size):
                    weight = x[i] / trial[i] if way == PER_CAPITA and trial[i] != 0 else 1.0
                    after += abs(rate[i] * rows[i] * weight)
                if alive and (after <= before or shift > 0 or change < 1e-6):
                    break
                stalled += halvings == 4
            if not alive:
                break
            change, settled = 0.0, True
            for i in range(size):
                if step[i] != 0:
                    change = max(change, abs(step[i] * columns[i]) / abs(x[i]))
                vanishing = abs(trial[i]) < min(1e-30 * frame[2, i], abs(x[i]))
                settled &= vanishing or abs(trial[i] - x[i]) <= 1e-14 * abs(x[i])
                x[i] = trial[i]
            if (settled and shift == 0) or stalled > 5:
                break
        misfits[start] = _misfit(field, constants, x, work)
        for i in range(size):
            rank += fixed[i]
        # Cancellation can leave more misfit than that at a simple zero. Newton's step tells.
        if rank == size and change < 1e-7 and misfits[start] < 1e-7:
            misfits[start] = min(misfits[start], ON_A_ZERO)
