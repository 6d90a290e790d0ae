"""Follow what happens on steps too short to control, and name the failure if they lead to one.

Near a start, a jump or a pole, y goes as a power of the distance, and no step is short enough to
meet a relative tolerance. But an error e on a step h leaves only about e·(h/t)^(1−q) behind. So
below a floor the tolerance widens, and what such errors leave is checked at the next output.
"""

import math
from typing import Any

from fracx.kernels import LANES, helper

from .._deferred import deferred
from .._outcome import DIVERGED, OK, STALLED, UNDEFINED
from ._control import FLOOR, Control
from ._workspace import Work, state_of

# The reasons that `_messages` puts into words; 0 is none.
NO_START, SINGULAR, UNSOLVED, STEEP_START, ENTANGLED, TWIN, JUMP_WHILE_SLIDING, ESCAPE = range(1, 9)
# A failure is put down to the instant equation if its determinant has fallen by this factor. Steps
# near the floor are within 1e-6 of a fold or a pole, in that measure.
_LOG_SINGULAR = math.log(1e-4)
# A state this large has diverged. It leaves room for a step's sums before they overflow.
_HUGE = 1e290
# Attempts in a row near the floor before giving up. The tolerance is at its widest after 600.
_MOST_NEAR_FLOOR = 4000
# Progress is reviewed after this many attempts: many more than one singularity may take.
_WINDOW = 20_000
# A solve is stuck if it needs more windows than this at its present pace. The first limit holds
# where under one step in _PRODUCTIVE_ONE_IN was productive. Empirical: they trade the wait for a
# hopeless solve against giving up on a slow one.
_MOST_IDLE_WINDOWS, _MOST_WINDOWS, _PRODUCTIVE_ONE_IN = 1e3, 1e9, 10
# A solution escapes if, on so many doublings of the attempts in a row, its size grows by the second
# number and the time gained by less than the third. Empirical: at a steady pace that gain doubles.
_ESCAPES, _ESCAPE_GROWTH, _ESCAPE_GAIN = 5, 1.3, 1.2
# It is given up if t_end is this many more doublings away: a million times the work so far.
_MOST_DOUBLINGS = 20
# A failure within this many attempts of an f without a value is put down to it. Empirical: the
# steps that close in on the edge of a domain do not all cross it.
_NAN_MEMORY = 1000
# A step of ordinary length, relative to t or the first output: well clear of those near the floor.
_ORDINARY = 1e3 * FLOOR
# What uncontrolled steps may leave behind, relative to the state: the larger of a fixed share and
# a multiple of rtol. Empirical: a jump leaves less, and a pole leaves about the state's own size.
_UNCONTROLLED_SHARE, _UNCONTROLLED_RTOLS = 1e-6, 10.0
# The reference size takes a slow power and need only be rough, so it is renewed this seldom.
_REFERENCE_EVERY = 8
# A state is blowing up if, on very short steps, it passes its peak by this factor, while its rate
# has grown by the next. Empirical: after a jump, the rate changes but the state hardly does.
_PAST_PEAK, _RATE_GROWTH = 1.01, 10.0


@helper
def _is_stuck(control: Control) -> bool:
    """Judge a window of attempts. Chattering along a jump shows as short steps that move nothing.

    A solve whose time has doubled in the window is still speeding up, and is not stuck.
    """
    idle = _PRODUCTIVE_ONE_IN * control.productive < _WINDOW
    windows = _MOST_IDLE_WINDOWS if idle else _MOST_WINDOWS
    advance = control.t - control.t_reviewed
    control.t_reviewed, control.productive = control.t, 0
    return 2.0 * advance < control.t and control.t_end - control.t > windows * advance


@helper
def before_attempt(control: Control, max_steps: float) -> int:
    """Count an attempt, and return the status."""
    control.attempts += 1
    too_short = control.level < control.lowest or control.near_floor > _MOST_NEAR_FLOOR
    if too_short or (control.attempts % _WINDOW == 0 and _is_stuck(control)):
        undefined = control.attempts <= control.nan_until
        if control.attempts <= control.entangled_until and not (undefined or control.blowing_up):
            control.reason = ENTANGLED
        return DIVERGED if control.blowing_up else UNDEFINED if undefined else STALLED
    return STALLED if control.attempts > max_steps else OK


@helper
def has_doubled(control: Control) -> bool:
    """Say whether the attempts are a power of 2 of windows, which is when `is_escaping` is due."""
    windows = control.attempts // _WINDOW
    return control.attempts % _WINDOW == 0 and windows & (windows - 1) == 0


@deferred
def is_escaping(work: Work, control: Control) -> bool:
    """Say whether y grows while its steps shrink exponentially, so that t_end is out of reach."""
    gain, peak = control.t - control.t_doubled, 0.0
    for i in range(work.field.size):
        peak = max(peak, state_of(work, i).peak)
    grows = peak > _ESCAPE_GROWTH * control.doubling_peak
    slows = gain < _ESCAPE_GAIN * control.doubling_gain
    control.escapes = control.escapes + 1 if grows and slows else 0
    control.t_doubled, control.doubling_gain, control.doubling_peak = control.t, gain, peak
    return control.escapes >= _ESCAPES and control.t_end - control.t > _MOST_DOUBLINGS * gain


@helper
def after_nan(control: Control) -> None:
    control.nan_until = control.attempts + _NAN_MEMORY


@helper
def after_entangled(control: Control) -> None:
    control.entangled_until = control.attempts + _NAN_MEMORY


@helper
def after_unsolved(control: Control) -> None:
    control.unsolved_until = control.attempts + _NAN_MEMORY


@helper
def blame_instant_term(control: Control, status: int) -> None:
    """Give a failure its reason, if that is the instant equation."""
    if control.log_determinant < control.first_log_determinant + _LOG_SINGULAR:
        control.reason = SINGULAR
    elif status == STALLED and control.attempts <= control.unsolved_until:
        control.reason = UNSOLVED


@helper
def _lasting(share: float, order: float) -> float:
    """Return the part of a change in y that is left at t, if it was made on a step of share·t."""
    return min(share, 1.0) ** max(1.0 - order, 0.0)


@helper
def _uncontrolled_limit(work: Work, state: Any) -> float:
    """Return what uncontrolled steps may leave. A spike in y counts only by what it leaves too."""
    share = max(_UNCONTROLLED_SHARE, _UNCONTROLLED_RTOLS * work.rtol)
    return share * state.reference_size + work.atol


@helper
def after_step(work: Work, control: Control, at_output: bool) -> int:
    """Record an accepted step, and return the status. Only an output can be too inaccurate."""
    share, accurate = control.h / max(control.t, control.t_first), True
    for i in range(work.field.size):
        state = state_of(work, i)
        size, speed = abs(state.y), abs(state.rate)
        if size > _HUGE:
            return DIVERGED
        if share > _ORDINARY:
            state.ordinary_rate = speed
            due = control.attempts % _REFERENCE_EVERY == 0 or control.t_inaccurate >= 0.0
            if size > state.reference_size and due:
                lasting = size * _lasting(share, state.order)
                state.reference_size = max(state.reference_size, lasting)
            state.peak, state.peak_rate = max(state.peak, size), max(state.peak_rate, speed)
        elif size > _PAST_PEAK * state.peak and state.y * state.rate > 0.0:
            control.blowing_up |= speed > _RATE_GROWTH * state.ordinary_rate
        if state.excess > 0.0:
            lasting = state.excess * _lasting(share, state.order)
            if state.instant:
                # Only what enters the integral is remembered.
                lasting *= state.scale * state.weights[LANES - 1] / state.response
            state.uncontrolled_error = max(state.uncontrolled_error, lasting)
        accurate = accurate and state.uncontrolled_error <= _uncontrolled_limit(work, state)
    if accurate:
        control.t_inaccurate = -1.0
    elif control.t_inaccurate < 0.0:
        control.t_inaccurate = control.t
    if at_output and not accurate:
        control.t = control.t_inaccurate
        return DIVERGED if control.blowing_up else STALLED
    control.blowing_up &= not at_output
    return OK
