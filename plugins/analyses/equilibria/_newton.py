"""Newton's method from many starts, as machine code.

Each step solves the equilibrated linear system by Gaussian elimination with complete pivoting,
which copes with the singular Jacobians of a continuum, and is halved until the residual falls.
"""

import numpy as np
from numpy.typing import NDArray

from fracx import kernels
from fracx.kernels import Field, helper, kernel, pointer
from fracx.plugin import FloatArray

PLAIN, PER_CAPITA, PSEUDO_TRANSIENT = range(3)
"""Ways to iterate: on f; on fᵢ/xᵢ, which has no zeros on the faces; by implicit Euler steps of
growing length, which follow the flow to a stable zero (pseudo-transient continuation)."""

# The largest backward error that rounding explains: some thousands of machine epsilons, as the
# terms of a formula may be that much larger than its response to the states.
ON_A_ZERO = 1e-12
# Stands in for a zero at which a formula has no value. Its square and its cube do not underflow.
NEARLY_ZERO = 1e-100
# At such a point all of f may be tiny, and its response with it. This is then the least response.
_LEAST_RESPONSE = 1e-20
# The response of f is measured over this relative change: enough to see it at a multiple zero too.
_PROBE = 0.01
# The entries are at most 1 after equilibration, so a pivot of a few machine epsilons is round-off.
_LEAST_PIVOT = 1e-15
# A row or column with no larger entry counts as zero, as its reciprocal could overflow.
_TINY = 1e-300
# The next five are empirical. Bolder values lose starts to divergence, and more timid ones to the
# limit on iterations. A step is at most this many times the size of the state.
_LONGEST_STEP = 4
# A step that would leave the domain divides the distance to the boundary by this instead.
_APPROACH = 16
# The reciprocal of the pseudo-time step shrinks by this factor, and is 0 after half the iterations.
_SHIFT_DECAY = 0.7
# The lengths that a step may try, each half the last, and how often they may all fail.
_HALVINGS = 5
_MOST_STALLS = 5
# After a relative step this small Newton's method converges, and the residual is too noisy to test.
_FULL_STEPS_BELOW = 1e-6
# A state has converged if it moves by some tens of machine epsilons, or if it is still falling at
# this share of its typical size: its limit is then zero, which no relative test would accept.
_CONVERGED, _VANISHED = 1e-14, 1e-30
# Cancellation can leave more than `ON_A_ZERO` at a simple zero. It counts all the same if both the
# backward error and Newton's last step are below this, which is about half the digits of a double.
_SIMPLE_ZERO = 1e-7


@helper
def _rate(field: Field, constants: FloatArray, x: FloatArray, out: FloatArray) -> bool:
    kernels.rhs(field, 0.0, pointer(x, 0), pointer(constants, 0), pointer(out, 0))
    total = 0.0
    for i in range(len(out)):
        total += abs(out[i])
    return total < np.inf


@helper
def _backward_error(field: Field, constants: FloatArray, x: FloatArray, work: FloatArray) -> float:
    """Return the largest |fᵢ|, relative to how fᵢ responds to a relative change in the states."""
    rate, moved, scale = work[0], work[1], work[2]
    if not _rate(field, constants, x, rate):
        return np.inf
    floor = 0.0
    for i in range(len(x)):
        floor = _LEAST_RESPONSE if NEARLY_ZERO <= x[i] < 2 * NEARLY_ZERO else floor
    for i in range(len(x)):
        scale[i] = floor
    for k in range(2 * len(x)):
        kept = x[k // 2]
        x[k // 2] = kept * (1 - _PROBE + 2 * _PROBE * (k % 2))
        _rate(field, constants, x, moved)
        x[k // 2] = kept
        for i in range(len(x)):
            if scale[i] < abs(moved[i] - rate[i]) < np.inf:
                scale[i] = abs(moved[i] - rate[i])
    worst = 0.0
    for i in range(len(x)):
        if rate[i] != 0 and abs(rate[i]) > worst * scale[i] / _PROBE:
            worst = abs(rate[i]) * _PROBE / scale[i]
    return worst


@helper
def _solve(matrix: FloatArray, right: FloatArray, out: FloatArray, pivots: NDArray) -> int:
    """Solve by elimination with complete pivoting, and return the rank. Spare unknowns are 0."""
    size, rank = len(right), 0
    while rank < size:
        best, row, column = _LEAST_PIVOT, -1, -1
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
        rows[i] = 1 / largest if largest > _TINY else 0.0
    for j in range(size):
        largest = 0.0
        for i in range(size):
            largest = max(largest, abs(matrix[i, j] * rows[i]))
        factor = 1 / largest if largest > _TINY else 0.0
        columns[j] *= factor
        for i in range(size):
            matrix[i, j] *= rows[i] * factor


@helper
def _moved(x: float, step: float, low: float, high: float, typical: float) -> float:
    """Return x + step, kept inside the domain and within a few times the size of x."""
    reach = _LONGEST_STEP * (abs(x) + typical)
    new = x + max(-reach, min(reach, step))
    if new <= low:
        return low + (x - low) / _APPROACH
    return high - (high - x) / _APPROACH if new >= high else new


@kernel
def iterate(
    field: Field,
    constants: FloatArray,
    points: FloatArray,
    held: NDArray[np.bool_],
    ways: NDArray[np.int64],
    frame: FloatArray,
    iterations: int,
    errors: FloatArray,
    work: FloatArray,
    matrix: FloatArray,
    pivots: NDArray[np.int64],
    cancel: NDArray[np.int64],
) -> None:
    """Move each point towards a zero, but for its `held` states, and write its backward error.

    `frame` has the states' lower bounds, upper bounds and typical sizes. `work` has 7 rows.
    """
    size = field.size
    rate, trial, rows, columns, right, step = work[0], work[1], work[3], work[4], work[5], work[6]
    for start in range(len(points)):
        kernels.checkpoint(cancel)
        x, fixed, way = points[start], held[start], ways[start]
        change, rank, shift, stalled = np.inf, 0, 0.0, 0
        finite = _rate(field, constants, x, rate)
        for iteration in range(iterations if finite else 0):
            kernels.jacobian(field, 0.0, pointer(x, 0), pointer(constants, 0), pointer(matrix, 0))
            for i in range(size):
                if way == PSEUDO_TRANSIENT and iteration == 0:
                    shift = max(shift, 2 * abs(matrix[i, i]), abs(rate[i]) / frame[2, i])
            shift = shift * _SHIFT_DECAY if iteration < iterations // 2 else 0.0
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
            for halvings in range(_HALVINGS):
                for i in range(size):
                    length = step[i] * columns[i] / (1 << halvings)
                    trial[i] = _moved(x[i], length, frame[0, i], frame[1, i], frame[2, i])
                finite, after = _rate(field, constants, trial, rate), 0.0
                for i in range(size):
                    weight = x[i] / trial[i] if way == PER_CAPITA and trial[i] != 0 else 1.0
                    after += abs(rate[i] * rows[i] * weight)
                if finite and (after <= before or shift > 0 or change < _FULL_STEPS_BELOW):
                    break
                stalled += halvings == _HALVINGS - 1
            if not finite:
                break
            change, settled = 0.0, True
            for i in range(size):
                if step[i] != 0:
                    change = max(change, abs(step[i] * columns[i]) / abs(x[i]))
                vanishing = abs(trial[i]) < min(_VANISHED * frame[2, i], abs(x[i]))
                settled &= vanishing or abs(trial[i] - x[i]) <= _CONVERGED * abs(x[i])
                x[i] = trial[i]
            if (settled and shift == 0) or stalled > _MOST_STALLS:
                break
        errors[start] = _backward_error(field, constants, x, work)
        for i in range(size):
            rank += fixed[i]
        if rank == size and change < _SIMPLE_ZERO and errors[start] < _SIMPLE_ZERO:
            errors[start] = min(errors[start], ON_A_ZERO)
