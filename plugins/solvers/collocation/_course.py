"""Where a collocation solve stands, and how its next step is chosen."""

import math
from typing import Any

import numpy as np

from fracx.kernels import LANES, helper

from ._history import slowest_level
from ._radau import LOWEST, REACH, RUNG
from ._workspace import ladder

FLOOR = 1e-14
"""The shortest controlled step, relative to the time or the first output time."""
_PATIENCE = 200
_NEWTON_STEPS = 8
"""Steps that Newton's method takes before the fixed point is tried again."""

Course = Any
COURSE = np.dtype(
    [
        ("t", float),
        ("t_low", float),  # what rounding has left out of t, so that the shortest steps count
        ("t_first", float),  # the first output time after 0
        ("t_end", float),
        ("sample", int),  # the next output
        ("level", int),  # of the step on the ladder
        ("lowest", int),
        ("highest", int),
        ("h", float),
        ("final", int),  # whether the step leaves the ladder, to end at t_end
        ("slack", float),  # by how much the tolerance is widened, below the floor
        ("near_floor", int),  # attempts in a row at steps below 100 floors
        ("rejections", int),  # since the last accepted step
        ("hold", int),  # steps before h may grow again
        ("stiff", int),  # whether Newton's method has been found to pay
        ("implicit", int),  # steps that it has left
        ("factorised", float),  # the h of its matrix, or 0
        ("noisy", int),  # whether round-off in f counted on the last step
        # What `_history` keeps.
        ("live", int),
        ("weighed", int),
        ("last_level", int),
        # What `_trouble` keeps.
        ("attempts", int),
        ("lively", int),  # steps since the last review that moved y
        ("t_reviewed", float),
        ("t_indebted", float),  # when the first large debt arose, or -1
        ("wild", int),  # whether a state has run away since the last output
        ("suspect_until", int),  # the attempt up to which a failure is put down to an f of NaN
    ]
)


@helper
def _level(h: float) -> int:
    return math.floor(math.log(h) / RUNG)


@helper
def set_out(course: Course, times: Any, max_step: float) -> None:
    """Start a course of zeros, far below the floor. Steps may go lower, but not off the tables."""
    course.sample = 1 if times[0] == 0.0 else 0
    course.t_first, course.t_end, course.t_indebted = times[course.sample], times[-1], -1.0
    in_tables = max(LOWEST - slowest_level(1.0, course.t_end), LOWEST + 2 * REACH)
    course.lowest = max(_level(1e-100 * FLOOR * course.t_first), in_tables)
    course.highest = _level(min(max_step, course.t_end))
    course.level = max(_level(1e-7 * FLOOR * min(course.t_first, max_step)), course.lowest)
    course.last_level = course.level


@helper
def time_scale(course: Course) -> float:
    return max(course.t, course.t_first)


@helper
def choose_step(course: Course) -> bool:
    """Set `h` and `slack`, and say whether h has changed."""
    remaining, before = course.t_end - course.t - course.t_low, course.h
    course.h = ladder(course.level)
    course.final = course.h >= remaining
    if course.final:
        course.h, course.level = remaining, max(_level(remaining), course.lowest)
    shortness = FLOOR * time_scale(course) / course.h
    course.near_floor = course.near_floor + 1 if shortness > 0.01 else 0
    # A step short enough to pass a jump in y may be too short to change y at all. So the longer a
    # solve lingers, the more it is allowed.
    impatience = 2.0 ** (min(max(course.near_floor - _PATIENCE, 0), 400) / 4)
    course.slack = min(max(1.0, shortness) ** 2 * impatience, 1e100)
    return course.h != before


@helper
def _rungs(error: float) -> int:
    """Return by how many levels the step should change, as the error goes with h⁸."""
    return max(-9, min(9, math.floor(math.log(0.6 / (error + 1e-30)) / (LANES * RUNG))))


@helper
def _newton_pays(course: Course, size: int) -> bool:
    """Weigh a factorisation, which costs about 0.03·size² steps, against going on without."""
    return 0.03 * size * size * course.h < min(course.t, (course.t_end - course.t) / 30.0)


@helper
def after_failed_iteration(course: Course, size: int, fresh_matrix: bool) -> None:
    """Turn to Newton's method, or to a new matrix for it, or else to a shorter step."""
    course.rejections += 1
    course.factorised, course.hold = 0.0, 2
    course.stiff |= course.rejections > 4 or _newton_pays(course, size)
    if course.stiff and not course.implicit:
        course.implicit = _NEWTON_STEPS
    elif fresh_matrix or not course.implicit:
        course.level -= 2 if course.rejections < 4 else 6


@helper
def after_large_error(course: Course, error: float) -> None:
    """Shorten the step; ever faster if that does not help, as at a jump."""
    course.level += min(_rungs(error), -max(1, 3 * min(course.rejections, 6)))
    course.rejections += 1
    course.hold = 1


@helper
def after_accepted_step(course: Course, size: int, error: float) -> None:
    t, step = course.t, course.h + course.t_low
    course.t, course.t_low = t + step, step - ((t + step) - t)
    rungs = min(_rungs(error), 0) if course.hold else _rungs(error)
    course.level = min(course.level + rungs, course.highest)
    course.rejections, course.hold = 0, max(course.hold - 1, 0)
    course.implicit = max(course.implicit - 1, 0)
    if not course.implicit or size <= 4:
        course.factorised = 0.0
