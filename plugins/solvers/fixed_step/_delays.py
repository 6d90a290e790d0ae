"""The delayed values of a fixed-step scheme. docs/methods/fixed-step.md gives their error.

A delayed value is the history's, or linear between two steps. Where a lag is below the step, the
later of those is the y at which f is being evaluated. For a model with no delay `past` is None,
and the compiler drops all but the plain call.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracx.kernels import LANES, Field, helper, history_lanes, jacobian, pointer, rhs
from fracx.plugin import Block, FloatArray

from .._lanes import Pointer
from ._grid_kernel import position

# A start this near the history's end, relative to its size, differs by a formula's round-off.
_NO_JUMP = 1e-13


class Past(NamedTuple):
    """One member's delayed values. Each array down to `other` has an entry to each of them.

    At this step a delayed value is known + share·y[state]. If it jumps within half a step, it is
    `other` on the part of that cell from `other_from` to `other_to`, the whole being 0 to 1.
    """

    state: NDArray[np.int64]
    steps_behind: FloatArray
    known: FloatArray
    share: FloatArray
    other_from: FloatArray
    other_to: FloatArray
    other: FloatArray
    ring: FloatArray
    point: FloatArray
    scratch: FloatArray


def make_past(block: Block, steps: int) -> Past | None:
    """Return room for as many steps as the longest lag that ever reaches the solution."""
    model, size, t_end = block.model, block.field.size, block.times[-1]
    if not model.delays:
        return None
    state = np.array([model.states.index(delay.state) for delay in model.delays], np.int64)
    longest = block.lags[block.lags <= t_end].max(initial=0.0)
    ring = np.empty((math.ceil(longest / t_end * steps) + 2, len(state)))
    behind, known, share, other_from, other_to, other = np.empty((6, len(state)))
    point, scratch = np.empty(size + len(state)), np.empty((size + 1) * LANES)
    return Past(state, behind, known, share, other_from, other_to, other, ring, point, scratch)


@helper
def _history(field: Field, scratch: Pointer, constants: Pointer, t: float, state: int) -> float:
    for lane in range(LANES):
        scratch[lane] = t
    history_lanes(field, scratch, constants, pointer(scratch, LANES))
    value: float = scratch[(1 + state) * LANES]
    return value


@helper
def measure_lags(past: Past | None, constants: Pointer, t_end: float, steps: int) -> None:
    """Begin a member. All lags far beyond the end are alike, and would overflow an integer."""
    if past is not None:
        for k in range(len(past.state)):
            past.steps_behind[k] = position(min(constants[k], 2 * t_end), t_end, steps)


@helper
def look_back(
    field: Field,
    past: Past | None,
    constants: Pointer,
    initial: Pointer,
    n: int,
    t: float,
    last: Pointer,
) -> None:
    """Move on to step n, at the time t. `last` is y at the step before, or at n = 0 the start."""
    if past is not None:
        ring, rows, scratch = past.ring, len(past.ring), pointer(past.scratch, 0)
        for k in range(len(past.state)):
            i, behind = past.state[k], past.steps_behind[k]
            ring[max(n - 1, 0) % rows, k] = last[i]
            in_history, past.share[k] = behind >= n and behind > 0, 0.0
            if in_history:
                past.known[k] = _history(field, scratch, constants, min(t - constants[k], 0.0), i)
            elif behind < 1:
                past.known[k], past.share[k] = behind * last[i], 1 - behind
            else:
                whole = int(behind)
                later, earlier = ring[(n - whole) % rows, k], ring[(n - whole - 1) % rows, k]
                past.known[k] = later + (behind - whole) * (earlier - later)
            past.other_from[k] = past.other_to[k] = 1.0
            cut = behind - n + 0.5 if n else 2 * behind
            if 0 < cut < 1:
                end = _history(field, scratch, constants, 0.0, i)
                if abs(end - initial[i]) > _NO_JUMP * abs(initial[i]):
                    past.other[k] = initial[i] if in_history else end
                    past.other_from[k], past.other_to[k] = (cut, 1.0) if in_history else (0.0, cut)


@helper
def _point(size: int, past: Past, y: Pointer) -> Pointer:
    point = pointer(past.point, 0)
    for i in range(size):
        point[i] = y[i]
    for k in range(len(past.state)):
        point[size + k] = past.known[k] + past.share[k] * y[past.state[k]]
    return point


@helper
def rate_at(
    field: Field, past: Past | None, t: float, y: Pointer, constants: Pointer, out: Pointer
) -> None:
    """Write f at this step's time."""
    if past is not None:
        y = _point(field.size, past, y)
    rhs(field, t, y, constants, out)


@helper
def rate_to_keep(
    field: Field, past: Past | None, t: float, y: Pointer, constants: Pointer, out: Pointer
) -> None:
    """Write the f that later steps sum. Where it jumps within half a step, that is its mean."""
    if past is None:
        rhs(field, t, y, constants, out)
    else:
        size, piece, left = field.size, pointer(past.scratch, 0), 0.0
        for i in range(size):
            out[i] = 0.0
        while left < 1:
            point, right = _point(size, past, y), 1.0
            for k in range(len(past.state)):
                if left < past.other_from[k]:
                    right = min(right, past.other_from[k])
                elif left < past.other_to[k]:
                    point[size + k], right = past.other[k], min(right, past.other_to[k])
            rhs(field, t, point, constants, piece)
            for i in range(size):
                out[i] += (right - left) * piece[i]
            left = right


@helper
def slopes_at(
    field: Field, past: Past | None, t: float, y: Pointer, constants: Pointer, out: Pointer
) -> None:
    """Write the derivative of `rate_at` by y, in the first columns of `jacobian`'s rows."""
    if past is None:
        jacobian(field, t, y, constants, out)
    else:
        size, width = field.size, field.size + field.delays
        jacobian(field, t, _point(size, past, y), constants, out)
        for k in range(field.delays):
            for i in range(size if past.share[k] else 0):
                out[i * width + past.state[k]] += past.share[k] * out[i * width + size + k]
