"""Solve y = (all else) + a·f(t, y) where y jumps, and see that it stays on that branch.

An instant term a·f makes y jump wherever f does, and at t = 0. The equation may have several
solutions or none, so y is led to one along a path. See docs/methods/integral-forms.md.
"""

import math
from typing import Annotated, NamedTuple

from fracx.kernels import LANES, helper, jacobian, rhs

from .._deferred import deferred
from .._lanes import Pointer
from .._linear import factorise, substitute
from ._callback import FACTORISE_INSTANT, SOLVE_INSTANT, call_back
from ._control import Control, after_large_error, start_time
from ._delays import is_tied
from ._failure import SINGULAR
from ._workspace import TINY, Work, delay_of, put_start, state_of

# Steps along the path, which runs from 0 to 1. The longest is empirical: it keeps each guess near
# its branch. The shortest is relative to the way gone, at the rounding of that.
_LONGEST, _SHORTEST = 0.125, 1e-14
# Enough to halve a step down to the shortest a few dozen times.
_MOST_STEPS = 5000
# Two poles at once keep the determinant's sign, but not the states'. So a state changes sign only
# on a step this short. Nor need such a step contract, as at a jump of f in y, unless the path is
# near a fold: its determinant has then fallen as the square root, far below the second number.
_NARROW, _LOG_FALL = 1e-10, math.log(1e-2)
# Newton's method keeps to the nearest solution if each correction is this share of the last: the
# condition of Kantorovich's theorem. Then a few rounds reach round-off.
_CONTRACTION, _MOST_ROUNDS = 0.25, 30
# A correction this small, relative to its state, leaves an error of about its square.
_CONVERGED = 1e-10
# Corrections that no longer shrink are round-off if they are this share of the largest state.
_ROUND_OFF = 1e-12
# A smaller jump, relative to y, may be the rounding of the time at which it is taken.
_LEAST_JUMP = 1e-11


class Instant(NamedTuple):
    """The factors of I − a·J, the Jacobian J, and the points of the path."""

    matrix: Annotated[Pointer, lambda n: n.dense**2]
    pivots: Annotated[Pointer, lambda n: 2 * n.dense]
    slopes: Annotated[Pointer, lambda n: n.dense * n.width]
    point: Annotated[Pointer, lambda n: n.width]
    reached: Annotated[Pointer, lambda n: n.states]  # the last point that is on the path
    first_rate: Annotated[Pointer, lambda n: n.states]  # f after the jump, at the y before it


@helper
def _factorise(work: Work, instant: Instant, control: Control, t: float, share: float) -> int:
    """Factorise I − share·a·J at the point. Return its determinant's sign, and keep its size."""
    size, width, matrix = work.field.size, work.field.size + work.field.delays, instant.matrix
    if control.sparse:
        for k in range(width):
            tied = k >= size and is_tied(control, delay_of(work, k - size))
            work.scratch[k] = share * state_of(work, k).instant if k < size else 1.0 * tied
        arguments = t, instant.point, work.constants, work.scratch
        sign = call_back(control.sparse, FACTORISE_INSTANT, arguments)
        control.log_determinant = work.scratch[0] if sign else control.log_determinant
        return sign
    jacobian(work.field, t, instant.point, work.constants, instant.slopes)
    for i in range(size):
        state = state_of(work, i)
        work.scratch[i] = abs(instant.point[i]) + abs(state.instant * state.rate) + TINY
        for j in range(width):
            slope = share * state.instant * instant.slopes[i * width + j]
            slope = slope if math.isfinite(slope) else 0.0
            if j < size:
                matrix[j * size + i] = (1.0 if i == j else 0.0) - slope
            elif is_tied(control, delay_of(work, j - size)):
                matrix[delay_of(work, j - size).source * size + i] -= slope
    if not factorise(matrix, size, work.scratch, instant.pivots):
        return 0
    sign, control.log_determinant = 1, 0.0
    for k in range(size):
        inverse = matrix[k * size + k]
        sign = -sign if (inverse < 0.0) != (instant.pivots[k] != k) else sign
        control.log_determinant -= math.log(abs(inverse))
    return sign


@deferred
def keeps_branch(work: Work, instant: Instant, control: Control) -> bool:
    """Say whether det(I − a·J) has kept its sign over a step. If not, close in on its zero."""
    for k in range(work.field.size + work.field.delays):
        instant.point[k] = work.stages[k * LANES + LANES - 1]
    if _factorise(work, instant, control, work.times[LANES - 1], 1.0) == control.branch:
        return True
    after_large_error(control, 1.0)
    control.reason = SINGULAR if control.widening > 1.0 else 0
    return False


@helper
def _correct(
    work: Work, instant: Instant, control: Control, theta: float, share: float, strict: bool
) -> int:
    """Move the point to y = y⁻ + a·(share·f(y) + (θ − share)·f(y⁻) − θ·f⁻) by Newton's method.

    y⁻ and f⁻ are from before the jump. Return the determinant's sign, or 0 for a failure.
    """
    size, point, change, before = work.field.size, instant.point, work.other_scratch, math.inf
    for _ in range(_MOST_ROUNDS):
        for d in range(work.field.delays):
            if is_tied(control, delay_of(work, d)):
                point[size + d] = point[delay_of(work, d).source]
        sign = _factorise(work, instant, control, start_time(control), share)
        if sign == 0:
            return 0
        rhs(work.field, start_time(control), point, work.constants, change)
        for i in range(size):
            state = state_of(work, i)
            pull = share * change[i] + (theta - share) * instant.first_rate[i] - theta * state.rate
            change[i] = state.y - point[i] + (state.instant * pull if state.instant else 0.0)
        if control.sparse:
            call_back(control.sparse, SOLVE_INSTANT, (change,))
        else:
            substitute(instant.matrix, size, instant.pivots, change)
        moved, largest, converged = 0.0, 0.0, True
        for i in range(size):
            point[i] += change[i]
            if not math.isfinite(point[i]):
                return 0
            scale = max(abs(point[i]), abs(state_of(work, i).y))
            converged = converged and abs(change[i]) <= _CONVERGED * scale
            moved, largest = max(moved, abs(change[i])), max(largest, scale)
        slow = moved > _CONTRACTION * before
        if converged or (slow and moved <= _ROUND_OFF * largest):
            return sign
        if slow and strict:
            return 0
        before = moved
    return 0


@helper
def _follow(work: Work, instant: Instant, control: Control, growing: bool) -> bool:
    """Take the point from θ = 0 to 1. The instant term grows with θ, or only the jump in f does."""
    size, theta, step, sign = work.field.size, 0.0, 0.0, 0
    last = highest = -math.inf
    put_start(work, instant.point)
    for i in range(size):
        instant.reached[i] = instant.point[i]
    for _ in range(_MOST_STEPS):
        goal, narrow = min(theta + step, 1.0), step < _NARROW
        strict = not narrow or last < highest + _LOG_FALL
        found = _correct(work, instant, control, goal, goal if growing else 1.0, strict)
        sign = sign if step else found
        on_path = found != 0 and found == sign
        for i in range(size):
            on_path = on_path and (narrow or instant.point[i] * instant.reached[i] >= 0.0)
        if on_path and goal == 1.0:
            if control.attempts == 0:
                control.branch, control.first_log_determinant = sign, control.log_determinant
            return True
        if on_path:
            theta, step = goal, min(2.0 * step, _LONGEST) if step else _LONGEST
            last, highest = control.log_determinant, max(highest, control.log_determinant)
        elif step <= _SHORTEST * max(theta, _SHORTEST):
            return False
        else:
            step *= 0.5
        for i in range(size):
            instant.point[i] = instant.reached[i] = (instant.point if on_path else instant.reached)[
                i
            ]
    return False


@helper
def _open(work: Work, instant: Instant) -> bool:
    """Take f(0, y₀) out of the instant terms that are continuous. Say whether any is not."""
    jumps = False
    rhs(work.field, 0.0, instant.point, work.constants, work.scratch)
    for i in range(work.field.size):
        state = state_of(work, i)
        if state.instant and state.continuous:
            state.rate = work.scratch[i]
            state.base -= state.instant * state.rate
        elif state.instant:
            jumps = True
    return jumps


@helper
def jump(work: Work, instant: Instant, control: Control) -> bool:
    """Give the states their values just after the step's start, and say whether there are any."""
    put_start(work, instant.point)
    opening = control.attempts == 0 and _open(work, instant)
    rhs(work.field, start_time(control), instant.point, work.constants, instant.first_rate)
    for i in range(work.field.size):
        if not math.isfinite(instant.first_rate[i]):
            return True  # The steps name this failure, as for any other derivative.
    growing = opening
    while not _follow(work, instant, control, growing):
        if not growing:
            return False
        growing, control.detached = False, True
    for i in range(work.field.size):
        state, after = state_of(work, i), instant.point[i]
        least = max(work.rtol, _LEAST_JUMP) * max(abs(state.y), abs(after)) + work.atol
        control.jumps |= abs(after - state.y) > least
        state.y = after
    for d in range(work.field.delays):
        delay = delay_of(work, d)
        delay.start = state_of(work, delay.source).y if is_tied(control, delay) else delay.start
    return True
