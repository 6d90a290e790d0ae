"""Land where a delay repeats a singularity of y. See docs/methods/delays.md.

A breakpoint is a kept step's start at which y is not smooth. Each lag makes another of it, smoother
by a state's order. They are found as the solve goes, so they take no memory of their own.
"""

import math
from typing import Any

from fracx.kernels import LANES, helper

from .._deferred import deferred
from ._control import Control, aim, time_scale
from ._delays import CLEARANCE, history_at
from ._dense import Dense, step_of
from ._workspace import Work, delay_of, state_of

# Sums of lags that are this close, relative to t, differ by rounding alone.
_SAME = CLEARANCE / 2
# An instant term repeats a kink without smoothing it, but shrinks it. A factor of ½ leaves 2e-10
# after this many generations.
_NEUTRAL_GENERATIONS = 32
# Generations are followed only while their sums of lags are this few. The error test finds those
# that are left if they matter. Empirical: that costs more for each, but few do.
_MOST_SUMS = 1000


@helper
def generations(work: Work, control: Control) -> int:
    """Return after how many lags a singularity is beyond the method's degree, or too widespread."""
    lowest, lags = 1.0, 0
    for i in range(work.field.size):
        lowest = min(lowest, state_of(work, i).order)
    for d in range(work.field.delays):
        lag, same = delay_of(work, d).lag, 0
        while same < d and delay_of(work, same).lag != lag:
            same += 1
        lags += same == d and 0.0 < lag < control.t_end
    wanted = max(LANES / lowest, _NEUTRAL_GENERATIONS if control.has_instant else 0)
    count, sums = 1, 1.0 + lags
    while count < min(wanted, _MOST_SUMS):
        sums *= (count + 1 + lags) / (count + 1)
        if sums > _MOST_SUMS:
            break
        count += 1
    return count


@helper
def leaves_history(work: Work) -> bool:
    """Say whether a state that is read with a delay starts off the end of its history."""
    for d in range(work.field.delays):
        source = delay_of(work, d).source
        if history_at(work, source, 0.0) != state_of(work, source).y:
            return True
    return False


@helper
def _next_repeat(dense: Dense, control: Control, delay: Any) -> float:
    """Move a delay on to the next breakpoint that it will read, and return when it does."""
    passed = control.t + _SAME * time_scale(control)
    for number in range(max(delay.breakpoint, control.oldest), control.kept + 1):
        delay.breakpoint, step = number, step_of(dense, number)
        if step.generations > 0 and step.t + delay.lag > passed:
            return step.t + delay.lag
    return math.inf


@deferred
def aim_at_next(work: Work, dense: Dense, control: Control, stop: Any) -> None:
    """Aim at the next breakpoint, or at the STOP record if that comes first."""
    here = step_of(dense, control.kept)
    here.t, here.generations, here.jumps = control.t, control.generations, control.jumps
    t_next, singular, listed, left = stop.t, stop.singular, True, 0
    for d in range(work.field.delays):
        delay = delay_of(work, d)
        t = _next_repeat(dense, control, delay)
        if t < t_next * (1.0 - _SAME):
            t_next, singular, listed, left = t, False, False, 0
        if t <= t_next * (1.0 + _SAME):
            origin = step_of(dense, delay.breakpoint)
            singular, left = singular or origin.jumps != 0, max(left, origin.generations - 1)
    aim(control, t_next, singular, listed)
    control.next_generations = left
