"""Go on along zero, where a state that can't be negative reaches it and f has no value beyond.

Its stages are kept from falling below 0. That only hides round-off: a step on which the equation
takes it further counts as one without a value. See docs/methods/sliding.md.
"""

from fracx.kernels import LANES, pointer

from .._deferred import deferred
from .._lanes import Pointer, largest, load
from ._control import Control
from ._workspace import EPSILON, TINY, Work, integral_of, state_of

# A state has arrived if its rate would take it to 0 within this many steps near the floor.
_ARRIVAL = 10.0
# Under a root, a state that a slow inflow lifts off 0 is infinitely stiff. Until it is clear of
# that, it may err by this share of rtol times its peak. Empirical: less takes far more steps.
_MARGIN = 1e-3
# It is clear at this many margins, and has left the domain at minus the second number.
_CLEAR, _OUTSIDE = 1e3, 10.0
# The round-off that a sum of many steps leaves in a state, relative to its peak.
_ROUNDING = 1e3 * EPSILON


@deferred
def after_failure(work: Work, control: Control, no_value: bool, nonnegative: Pointer) -> None:
    """After a failed iteration near the floor, take in the states that have arrived at 0."""
    for i in range(work.field.size):
        state = state_of(work, i)
        near = max(_ARRIVAL * state.response * abs(state.rate), EPSILON * state.peak)
        if not (nonnegative[i] and 0.0 <= state.y <= near):
            continue
        falls = state.y > 0.0 and state.rate < 0.0
        if state.least == 0.0 and not falls:
            state.margin = _MARGIN * work.rtol * state.peak
        if no_value:
            state.least, control.bounded = 0.0, True
        if state.least == 0.0 and falls and state.order == 1.0 and not control.has_instant:
            state.y = state.base = 0.0
            control.renew = True


@deferred
def is_left(work: Work) -> bool:
    """Say whether the step's rates take a state below 0."""
    for i in range(work.field.size):
        state = state_of(work, i)
        if state.least == 0.0:
            rates = pointer(work.rates, i * LANES)
            stages = load(state.history, 0) + state.response * integral_of(state, rates)
            allowed = _ROUNDING * state.peak + work.rtol * max(largest(stages), 0.0) + TINY
            if largest(0.0 - stages) > allowed + _OUTSIDE * (state.margin + state.slack):
                return True
    return False


@deferred
def after_step(work: Work, control: Control, arrivals: Pointer) -> None:
    """Note when each state first is at 0, and take back the margins that have served."""
    for i in range(work.field.size):
        state = state_of(work, i)
        if state.least == 0.0 and state.y == 0.0 and state.peak > 0.0 and not arrivals[i]:
            arrivals[i] = control.t
        if state.y > _CLEAR * state.margin:
            state.margin = 0.0
        elif state.order == 1.0 and not state.instant and state.rate >= 0.0:
            state.base = max(state.base, state.least)
