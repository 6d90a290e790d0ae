"""Supply f with its delayed values. See docs/methods/delays.md.

A value comes from the model's history, from a kept step, or, where the lag is shorter than the
step, from the step's own polynomial. Then it moves with the stages, as part of their iteration.
"""

from typing import Any

from fracx.kernels import LANES, helper, history_lanes, pointer

from .._deferred import deferred
from .._lanes import Lanes, Pointer, load, spread, store
from ._control import Control
from ._dense import Dense, look_up
from ._workspace import EPSILON, TINY, Work, delay_of, interpolate, interpolator, state_of

# A stop at a sum of lags is off by a few roundings, relative to t. Delayed values are read this far
# from either side of one, so that they are on the right side of the jump that it stands for.
CLEARANCE = 16 * EPSILON


@helper
def begin(work: Work, control: Control, sources: Any) -> None:
    """Fill in the delays' records. `sources` has the state of each; the constants, its lag."""
    for d in range(work.field.delays):
        delay = delay_of(work, d)
        delay.source, delay.lag = sources[d], work.constants[d]
        delay.last_read = delay.breakpoint = delay.inside = 0
        control.longest_lag = max(control.longest_lag, delay.lag)


@helper
def history_at(work: Work, state: int, t: float) -> float:
    """Return the model's history. At t = 0 that is its limit from the left."""
    store(work.past, 0, spread(min(t, -TINY)))
    history_lanes(work.field, work.past, work.constants, pointer(work.past, LANES))
    return work.past[(1 + state) * LANES]


@helper
def is_tied(control: Control, delay: Any) -> bool:
    """Say whether a lag is too short to tell the delayed value from the state."""
    return delay.lag <= control.nudge


@helper
def _ahead(control: Control, delay: Any, theta: float) -> float:
    """Return the time from the step's start to its fraction θ, kept clear of the stops."""
    if is_tied(control, delay):
        return theta * control.h
    room = (control.t_next - control.t - control.t_low) - CLEARANCE * control.t_next
    return min(theta * control.h + control.nudge, room)


@helper
def _before_step(work: Work, dense: Dense, control: Control, delay: Any, ahead: float) -> float:
    """Return a delayed value that lies before the step, for the time `ahead` of its start."""
    origin, offset = control.t - delay.lag, control.t_low + ahead
    if origin + offset <= 0.0:
        return history_at(work, delay.source, origin + offset)
    value, delay.last_read = look_up(
        work, dense, control, delay.source, origin, offset, delay.last_read
    )
    return value


@deferred
def read_start(work: Work, dense: Dense, control: Control) -> None:
    """Read the delayed values at the step's start anew, as they may have jumped."""
    for d in range(work.field.delays):
        delay = delay_of(work, d)
        if is_tied(control, delay):
            delay.start = state_of(work, delay.source).y
        else:
            delay.start = _before_step(work, dense, control, delay, control.nudge)


@deferred
def read_stages(work: Work, dense: Dense, control: Control) -> None:
    """Write each delayed value at the stages as `known` + `weights`·(Y − y)."""
    for d in range(work.field.delays):
        delay = delay_of(work, d)
        delay.inside = _ahead(control, delay, 1.0) > delay.lag
        for k in range(0, LANES * LANES if delay.inside else 0, LANES):
            store(delay.weights, k, spread(0.0))
        for j in range(LANES):
            ahead = _ahead(control, delay, work.rule.nodes[j])
            if ahead > delay.lag:
                delay.known[j] = state_of(work, delay.source).y
                store(work.scratch, 0, interpolator(work.rule, (ahead - delay.lag) / control.h))
                for stage in range(LANES):
                    delay.weights[stage * LANES + j] = work.scratch[stage]
            else:
                delay.known[j] = _before_step(work, dense, control, delay, ahead)
        store(work.stages, (work.field.size + d) * LANES, load(delay.known, 0))


@helper
def delayed_change(delay: Any, values: Pointer, start: float) -> Lanes:
    """Return what the delayed value gains at the stages if its state's go from start to values."""
    change = spread(0.0)
    for stage in range(LANES):
        change += load(delay.weights, stage * LANES) * (values[stage] - start)
    return change


@deferred
def follow_stages(work: Work) -> None:
    """Bring the delayed values that lie inside the step up to date with the stages."""
    for d in range(work.field.delays):
        delay = delay_of(work, d)
        if delay.inside:
            stages, y = pointer(work.stages, delay.source * LANES), state_of(work, delay.source).y
            values = load(delay.known, 0) + delayed_change(delay, stages, y)
            store(work.stages, (work.field.size + d) * LANES, values)


@helper
def delayed_at(work: Work, dense: Dense, control: Control, d: int, theta: float) -> float:
    """Return delayed value d at the fraction θ of a step that has been solved."""
    delay = delay_of(work, d)
    ahead = _ahead(control, delay, theta)
    if ahead < delay.lag:
        return _before_step(work, dense, control, delay, ahead)
    weights = interpolator(work.rule, (ahead - delay.lag) / control.h)
    stages = load(work.stages, delay.source * LANES)
    return interpolate(weights, state_of(work, delay.source).y, stages)
