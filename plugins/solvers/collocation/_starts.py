"""Start a solve, and make ready for each attempt: after a stop or a jump, start afresh."""

import math
from typing import Any

from fracx.kernels import helper, rhs

from .._deferred import deferred
from .._lanes import Pointer
from . import _breakpoints, _control, _delays, _failure, _forms, _instant
from ._control import FLOOR, Control, start_time
from ._dense import Dense
from ._instant import Instant
from ._workspace import Work, put_start, state_of


@helper
def begin(
    work: Work, control: Control, problem: Any, member: int, first: int, max_step: float
) -> None:
    """Fill in a member's records for t = 0. `first` is the level of the slowest rate."""
    _forms.begin(work, control, problem, member, first)
    start_power = _forms.start_power(work)
    if start_power < _forms.LEAST_START_POWER * (1.0 - FLOOR):
        control.reason = _failure.STEEP_START
    _control.begin(control, problem.times, max_step, _forms.start_scale(start_power))
    if work.field.delays:
        _begin_delays(work, control, problem.sources)


@deferred
def _begin_delays(work: Work, control: Control, sources: Any) -> None:
    _delays.begin(work, control, sources)
    control.generations = control.most_generations = _breakpoints.generations(work, control)
    control.jumps = _breakpoints.leaves_history(work)


@deferred
def _jump(work: Work, instant: Instant, control: Control, jumps: Pointer) -> None:
    """Let y jump with f, and at t = 0 note by how much."""
    for i in range(work.field.size if control.attempts == 0 else 0):
        jumps[i] = state_of(work, i).y
    if not _instant.jump(work, instant, control):
        control.reason = _failure.UNSOLVED if control.attempts else _failure.NO_START
    for i in range(work.field.size if control.attempts == 0 else 0):
        jumps[i] = state_of(work, i).y - jumps[i]
    if control.jumps:
        control.generations = control.most_generations


@helper
def _renew(work: Work, instant: Instant, dense: Dense, control: Control, jumps: Pointer) -> None:
    """Take f anew where it may have jumped. An instant term makes y jump with it, or fail."""
    control.renew, control.guided, control.last_ideal = False, False, -math.inf
    if work.field.delays:
        _delays.read_start(work, dense, control)
    if control.has_instant:
        _jump(work, instant, control, jumps)
    y, rate = work.scratch, work.other_scratch
    put_start(work, y)
    rhs(work.field, start_time(control), y, work.constants, rate)
    for i in range(work.field.size):
        state = state_of(work, i)
        state.rate, state.ordinary_rate = rate[i], abs(rate[i])
        state.peak, state.peak_rate = max(abs(y[i]), state.peak), max(abs(rate[i]), state.peak_rate)


@helper
def prepare(
    work: Work, instant: Instant, dense: Dense, control: Control, stops: Any, jumps: Pointer
) -> None:
    """Make ready for an attempt from t, and aim at the next stop. A failure sets the reason."""
    if control.at_stop and control.singular:
        _control.restart(control)
        control.nudge = _delays.CLEARANCE * control.t
    if control.renew and control.has_instant and control.on_threshold:
        control.reason = _failure.JUMP_WHILE_SLIDING
    elif control.renew:
        _renew(work, instant, dense, control, jumps)
    if work.field.delays:
        _breakpoints.aim_at_next(work, dense, control, stops[control.stop])
    elif control.at_stop:
        _control.aim(control, stops[control.stop].t, stops[control.stop].singular, True)
