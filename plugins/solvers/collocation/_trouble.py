"""Follow what happens on steps too short to control, and name the failure if they lead to one.

Near a start, a jump or a pole, y goes as a power of the distance, and no step is short enough to
meet a relative tolerance. But an error e on a step h leaves only about e·(h/t)^(1−q) behind. So
below a floor the tolerance widens, and that debt is checked at the next output.
"""

from fracx.kernels import helper

from .._outcome import DIVERGED, OK, STALLED, UNDEFINED
from ._course import FLOOR, Course, time_scale
from ._workspace import (
    CALM_RATE,
    CREDIT,
    DEBT,
    EXCESS,
    ORDER,
    PEAK,
    PEAK_RATE,
    RATE,
    Work,
    Y,
    state,
)

_HUGE = 1e290
_MOST_NEAR_FLOOR = 4000
_WINDOW = 20_000
"""Progress is reviewed after this many attempts."""


@helper
def _is_stuck(course: Course) -> bool:
    """Judge a window of attempts. Sliding along a jump shows as short steps that move nothing."""
    windows_left = 1e3 if 10 * course.lively < _WINDOW else 1e9
    advance = course.t - course.t_reviewed
    course.t_reviewed, course.lively = course.t, 0
    return 2.0 * advance < course.t and course.t_end - course.t > windows_left * advance


@helper
def before_attempt(course: Course, max_steps: float) -> int:
    """Count an attempt, and return the status."""
    course.attempts += 1
    too_short = course.level < course.lowest or course.near_floor > _MOST_NEAR_FLOOR
    if too_short or (course.attempts % _WINDOW == 0 and _is_stuck(course)):
        undefined = course.attempts <= course.suspect_until
        return DIVERGED if course.wild else UNDEFINED if undefined else STALLED
    return STALLED if course.attempts > max_steps else OK


@helper
def _lasting(share: float, order: float) -> float:
    return min(share, 1.0) ** (1.0 - order)


@helper
def _bearable(work: Work, i: int) -> float:
    """Return the debt that a state can bear. A spike counts only by what it leaves behind."""
    return max(1e-6, 10.0 * work.rtol) * state(work, i)[CREDIT] + work.atol


@helper
def after_step(work: Work, course: Course, settle: bool) -> int:
    """Record an accepted step, and return the status. With `settle`, the debts fall due."""
    share, bearable = course.h / time_scale(course), True
    for i in range(work.field.size):
        record = state(work, i)
        size, speed = abs(record[Y]), abs(record[RATE])
        if size > _HUGE:
            return DIVERGED
        if share > 1e3 * FLOOR:
            record[CALM_RATE] = speed
            # A power is slow, and a rough credit serves.
            if size > record[CREDIT] and (course.attempts % 8 == 0 or course.t_indebted >= 0.0):
                record[CREDIT] = max(record[CREDIT], size * _lasting(share, record[ORDER]))
            record[PEAK], record[PEAK_RATE] = max(record[PEAK], size), max(record[PEAK_RATE], speed)
        elif size > 1.01 * record[PEAK] and record[Y] * record[RATE] > 0.0:
            course.wild |= speed > 10.0 * record[CALM_RATE]
        if record[EXCESS] > 0.0:
            record[DEBT] = max(record[DEBT], record[EXCESS] * _lasting(share, record[ORDER]))
        bearable = bearable and record[DEBT] <= _bearable(work, i)
    if bearable:
        course.t_indebted = -1.0
    elif course.t_indebted < 0.0:
        course.t_indebted = course.t
    if settle and not bearable:
        course.t = course.t_indebted
        return DIVERGED if course.wild else STALLED
    course.wild &= not settle
    return OK
