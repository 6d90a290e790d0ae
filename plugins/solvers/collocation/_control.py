"""Where a collocation solve stands, and how its next step is chosen.

Values marked as empirical change how many steps a solve takes, and not what a step may err by.
"""

import math
from typing import Any

import numpy as np

from fracx.kernels import LANES, helper

from .._layout import record_type
from .._memory import bits_of
from ._history import slowest_level
from ._radau import LOWEST, REACH, RUNG
from ._workspace import ladder

# The shortest controlled step, relative to `time_scale`. At 45 units of round-off in t, its
# stages' times can just be told apart.
FLOOR = 1e-14
# A step of under 100 floors is near the floor: the solve is at a start, a jump or a pole.
_NEAR_FLOOR = 0.01
# The first step, in floors. It may err by any amount, so it must be far too short to matter.
_FIRST_STEP = 1e-7
# The shortest step of all, in floors. At a small order y moves as h^q, so passing a jump or
# reaching a pole takes steps far below the resolution of t.
_SHORTEST_STEP = 1e-100
# After this many attempts near the floor the tolerance starts to widen, doubling every so many,
# for a limited time. Empirical: a plain jump should be passed before it starts.
_WIDEN_AFTER, _DOUBLE_EVERY, _WIDEN_FOR = 200, 4, 400
# No step is shorter than this, so that its logarithm and its inverse are finite.
_SHORTEST_DOUBLE = 1e-300
# Keeps the widened tolerance finite.
_WIDEST = 1e100
# A step this little short of a stop is stretched to it, so that the rounding of t can never carry
# a step that does not land onto or past the stop.
_STRETCH = 1.0 + 1e-12
# The share of the allowed error that the next step aims at. Empirical: more brings rejections.
_SAFETY = 0.5
# One estimate changes the step by at most a factor of 8, as it holds only for steps like its own.
_MOST_RUNGS = 9
# A trend shortens the next step by at most this many levels more. Empirical.
_MOST_TREND = 3.0
# An error that would allow a step this many levels longer says too little to show a trend.
_CLEAR_OF_ROUND_OFF = 3.0
# Keeps the logarithm of an error of 0 finite.
_LEAST_ERROR = 1e-30
# Each rejection in a row halves the step once more than the last did, up to this many times.
_MOST_HALVINGS = 6
# Steps that Newton's method takes before the cheaper fixed point is tried again. Empirical.
_NEWTON_STEPS = 8
# A dense factorisation costs about this many steps, times the number of states squared. Empirical.
_FACTORISATION_COST = 0.03
# It must cost less than the solve so far, and this many times less than the rest. Empirical.
_NEWTON_MARGIN = 30.0
# Up to this many states, a new matrix on every step costs less than iterating with an old one.
_FEW_STATES = 4
# Rejections in a row after which a failed iteration is put down to more than a slightly long step.
_MANY_REJECTIONS = 4
# The levels that a failed iteration costs before and after that: factors of 1.6 and 4. Empirical.
_SMALL_CUT, _LARGE_CUT = 2, 6

Control = Any
# Every field starts at 0.
CONTROL = record_type(
    t=float,
    t_low=float,  # what rounding has left out of t, so that the shortest steps count
    t_first=float,  # the first output time after 0
    t_fine=float,  # the least `time_scale`: that time, or less for a weight that is singular at 0
    t_end=float,
    sample=int,  # the next output
    stop=int,  # the next of the member's list of stops
    t_next=float,  # the time of the next stop
    listed=int,  # whether that is from the list, and not only a breakpoint
    singular=int,  # whether it is singular
    at_stop=int,  # whether t is on that stop, or at 0, so that the next must be aimed at
    renew=int,  # whether f may have jumped at t, so that it must be taken anew
    earliest=float,  # f is evaluated from this time
    latest=float,  # to this, which keeps it between two stops
    level=int,  # of the step on the ladder; rounded down if the step lands
    lowest=int,
    highest=int,
    max_step=float,
    h=float,
    landing=int,  # whether the step leaves the ladder, to end at the stop
    widening=float,  # the factor on the tolerance, above 1 only near the floor
    near_floor=int,  # attempts in a row near the floor
    rejections=int,  # since the last accepted step
    last_ideal=float,  # the level at which the last accepted step would have met its aim
    hold=int,  # steps before h may grow again
    stiff=int,  # whether Newton's method has been found to pay
    implicit=int,  # steps that it has left
    factorised=float,  # the h of its matrix, or 0
    sparse=int,  # the id of a large model's `_sparse.Factors`, or 0; set by the driver
    sparse_cost=float,  # what their factorisation costs, in steps
    noisy=int,  # whether round-off in f counted on the last step
    # What `_guess` keeps.
    guided=int,  # whether the rates of a solved step are still in `work.rates`
    guide_level=int,
    guide_accepted=int,
    # What `_forms` and `_instant` keep.
    shaped=int,  # whether a state has an instant term or a weight
    has_instant=int,
    detached=int,  # whether the jump at t = 0 is past a singular point
    branch=int,  # the sign of det(I − a·J) at the start
    log_determinant=float,  # and the logarithm of its size, when last found
    first_log_determinant=float,
    # What `_delays` and `_breakpoints` keep.
    nudge=float,  # delayed values are read this much later, to be clear of the last jump
    longest_lag=float,
    most_generations=int,  # for how many lags a new singularity is followed
    generations=int,  # that are left of one at t, or 0
    next_generations=int,  # and of one at the next stop
    jumps=int,  # whether y jumps at t
    # What `_switches` and `_boundary` keep.
    engaged=int,  # how many switches have weights on this attempt
    unaided=int,  # whether the next attempt does without
    entangled=int,  # whether their jumps depend on each other
    on_threshold=int,  # whether y is on one at t
    slid_from=float,
    slid_until=float,  # or 0 if y never slid
    bounded=int,  # whether a state is kept from falling below 0
    # What `_history` keeps.
    live=int,  # how many sums are up to date
    weighed=int,  # how many have their gains
    last_level=int,  # of the last accepted step
    last_landed=int,  # whether that step left the ladder
    # What `_dense` keeps.
    oldest=int,  # the number of the first step that is still kept
    kept=int,  # the number that the next will have
    # What `_failure` keeps.
    attempts=int,
    productive=int,  # steps since the last review that moved y, or were as long as they may be
    t_reviewed=float,
    t_doubled=float,  # when the count of attempts last doubled
    doubling_gain=float,  # the time that this doubling gained
    doubling_peak=float,  # the largest peak of a state then
    escapes=int,  # doublings in a row on which that grew, and no more time was gained
    t_inaccurate=float,  # since when an uncontrolled error has been too large, or -1
    blowing_up=int,  # whether a state has run away since the last output
    nan_until=int,  # the attempt up to which a failure is put down to an f of NaN
    unsolved_until=int,  # or to an instant equation without a solution
    entangled_until=int,  # or to switches that are entangled
    eventful=int,  # whether the solve has ended with something to tell
    reason=int,  # of a failure, if there is more to say than the status
)


@helper
def _level(h: float) -> int:
    return math.floor(math.log(h) / RUNG)


@helper
def time_scale(control: Control) -> float:
    return max(control.t, control.t_fine)


@helper
def rounded_time(control: Control) -> float:
    """Return the size of the largest time that f reads, which sets the rounding of its times."""
    return max(control.t, control.longest_lag)


@helper
def start_time(control: Control) -> float:
    """Return the time at which to evaluate f for the step's start."""
    return max(control.t, control.earliest)


@helper
def begin(control: Control, times: Any, max_step: float, start_scale: float) -> None:
    """Fill in a new record. Steps may go far below the floor, but not off the tables."""
    control.sample = 1 if times[0] == 0.0 else 0
    control.t_first, control.t_end = times[control.sample], times[-1]
    control.t_fine = control.t_first * start_scale
    # With an instant term, y just after 0 is set by f just after 0.
    control.earliest = _SHORTEST_DOUBLE if control.has_instant else 0.0
    control.max_step, control.t_inaccurate = max_step, -1.0
    control.at_stop = control.singular = True
    in_tables = max(LOWEST - slowest_level(control.t_end), LOWEST + 2 * REACH)
    shortest = max(_SHORTEST_STEP * FLOOR * control.t_fine, _SHORTEST_DOUBLE)
    control.lowest = max(_level(shortest), in_tables)
    control.highest = _level(min(max_step, control.t_end))


@helper
def restart(control: Control) -> None:
    """Go on from t = 0 or a singular stop, with a step far below the floor."""
    first_step = _FIRST_STEP * FLOOR * min(time_scale(control), control.max_step)
    control.level = max(_level(first_step), control.lowest)
    if control.attempts == 0:
        control.last_level = control.level
    control.near_floor, control.renew = 0, True


@helper
def aim(control: Control, t: float, singular: bool, listed: bool) -> None:
    """Make t the next stop to land on."""
    control.t_next, control.singular, control.listed, control.at_stop = t, singular, listed, False
    control.latest = np.nextafter(t, 0.0) if singular else t


@helper
def is_final(control: Control) -> bool:
    """Say whether the step lands on t_end."""
    return control.landing != 0 and control.t_next == control.t_end


@helper
def choose_step(control: Control) -> bool:
    """Set `h`, `landing` and `widening`, and say whether h has changed."""
    remaining, before = control.t_next - control.t - control.t_low, control.h
    control.h = ladder(control.level)
    # A step that all but reaches t_end writes the last output, and needs no stretching.
    stretch = _STRETCH if control.t_next < control.t_end else 1.0
    control.landing = control.h * stretch >= remaining
    if control.landing:
        control.h, control.level = remaining, max(_level(remaining), control.lowest)
    shortness = FLOOR * time_scale(control) / control.h
    control.near_floor = control.near_floor + 1 if shortness > _NEAR_FLOOR else 0
    # A step short enough to pass a jump in y may be too short to change y at all. So the longer a
    # solve stays near the floor, the more it is allowed.
    control.widening = 1.0
    if control.near_floor:
        overdue = min(max(control.near_floor - _WIDEN_AFTER, 0), _WIDEN_FOR)
        widening = max(1.0, shortness * shortness) * 2.0 ** (overdue / _DOUBLE_EVERY)
        control.widening = min(widening, _WIDEST)
    return control.h != before


@helper
def _to_aim(error: float) -> float:
    """Return by how many levels the step should have differed, as the error goes with h⁸."""
    # A double's bits are its logarithm to within 6%, and the next step need not wait for `log`.
    bits = bits_of(_SAFETY) - bits_of(abs(error) + _LEAST_ERROR)
    return bits * (2.0**-52 * 3 / LANES)


@helper
def _rungs(levels: float) -> int:
    return max(-_MOST_RUNGS, min(_MOST_RUNGS, math.floor(levels)))


@helper
def _newton_pays(control: Control, size: int) -> bool:
    """Weigh a factorisation against going on without, both as a span of time at this step."""
    cost = (control.sparse_cost or _FACTORISATION_COST * size * size) * control.h
    return cost < min(control.t, (control.t_end - control.t) / _NEWTON_MARGIN)


@helper
def after_failed_iteration(control: Control, size: int, fresh_matrix: bool) -> None:
    """Turn to Newton's method, or to a new matrix for it, or else to a shorter step."""
    control.rejections += 1
    control.factorised, control.hold = 0.0, 2
    control.stiff |= control.rejections > _MANY_REJECTIONS or _newton_pays(control, size)
    if control.stiff and not control.implicit:
        control.implicit = _NEWTON_STEPS
    elif fresh_matrix or not control.implicit:
        control.level -= _SMALL_CUT if control.rejections < _MANY_REJECTIONS else _LARGE_CUT


@helper
def after_large_error(control: Control, error: float) -> None:
    """Shorten the step; ever faster if that does not help, as at a jump."""
    least_cut = max(1, 3 * min(control.rejections, _MOST_HALVINGS))
    control.level += min(_rungs(_to_aim(error)), -least_cut)
    control.rejections += 1
    control.hold = 1


@helper
def after_accepted_step(control: Control, size: int, error: float) -> None:
    """Move the time on, by a compensated sum, and choose the next level."""
    t, step = control.t, control.h + control.t_low
    control.t, control.t_low = t + step, step - ((t + step) - t)
    control.generations, control.jumps = control.next_generations if control.landing else 0, False
    if control.landing:
        control.t, control.t_low, control.at_stop = control.t_next, 0.0, True
        control.stop += control.listed
        if control.singular:
            control.earliest = np.nextafter(control.t, math.inf)
    change = _to_aim(error)
    ideal, smooth = control.level + change, not (control.near_floor or control.noisy)
    # Steps that have had to shrink are expected to shrink as much again (Gustafsson 1994).
    trend = max(min(ideal - control.last_ideal, 0.0), -_MOST_TREND) if smooth else 0.0
    control.last_ideal = ideal if change < _CLEAR_OF_ROUND_OFF else -math.inf
    rungs = min(_rungs(change + trend), 0 if control.hold else _MOST_RUNGS)
    control.level = min(control.level + rungs, control.highest)
    control.rejections, control.hold = 0, max(control.hold - 1, 0)
    control.implicit = max(control.implicit - 1, 0)
    if not control.implicit or size <= _FEW_STATES:
        control.factorised = 0.0
