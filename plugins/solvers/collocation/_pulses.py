"""Look between a step's nodes for a pulse that none of them felt.

In a formula, anything sudden happens at a zero or an extremum of a watched expression, so f is
tried at and around those points. A function cannot be seen into, so it is tried at even
times. A delay repeats whatever once took short steps, so f is tried where it reads those. Where f
differs from the step's polynomial, the step is too long.
"""

import math
from typing import Annotated, Any, NamedTuple

from fracx.kernels import LANES, helper, pointer

from .._deferred import deferred
from .._lanes import Lanes, Pointer, largest, load, magnitude
from ._control import Control, rounded_time, start_time
from ._delays import delayed_at
from ._dense import Dense, find, stages_of, step_of
from ._switches import Switches, blended_rhs, evaluate_watches, switch_of
from ._workspace import (
    EPSILON,
    Work,
    delay_of,
    interpolate,
    interpolator,
    state_of,
    top_coefficient,
)

# A function model is tried this often in a whole solve. It trades time against the shortest pulse
# that is found. A step that would get no more probes than the second number has its nodes.
_FUNCTION_PROBES, _FEWEST_PROBES = 10_000, 4
# A polynomial of degree 8 has at most 8 zeros and 7 extrema.
_POINTS_PER_WATCH = 16
# They are bracketed on a grid of three intervals to a degree. It has two more, this short, at the
# step's ends, so that an extremum in the first or last interval shows as a change of direction.
_INTERVALS, _END_INTERVAL = 24, 1e-6
# These narrow an interval to round-off for a zero, and to below the square root of round-off, which
# is all that a flat top allows, for an extremum.
_BISECTIONS, _GOLDEN_SECTIONS = 46, 40
_GOLDEN = 0.6180339887498949
# f is tried at this many distances on each side of a point, each a quarter of the last: from half
# the way to the next point down to 3e-11 of it.
_SCALES = 18
# Between the nodes, h^q·f may be off its polynomial by this many allowed errors. Empirical: a
# smooth f that has passed the error test must not fail here.
_DEFECT_MARGIN = 30.0
# A watch that contains t must be resolved to this share of its size on the step, so that its
# polynomial has its zeros and extrema; or to the second share of its peak, where it is all but 0.
_WATCH_RTOL, _WATCH_PEAK_SHARE = 1e-6, 1e-12
# The rounding of the stages' times, relative to t, with a margin.
_TIME_ROUNDING = 8 * EPSILON
# A watch of states alone is passed over if it is this many of its own swings away from 0.
_FAR_FROM_ZERO = 3.0
# Nodes are at most a fifth of a step apart, so they all but cover a kept step of this share of it.
_SHORT_STEP = 0.25
# The stage at which such a step is tried: the nearest to its middle.
_MIDDLE = 3


class Watch(NamedTuple):
    """The watched expressions at the step's start and stages, and their largest sizes so far."""

    starts: Annotated[Pointer, lambda n: n.watches * LANES]
    values: Annotated[Pointer, lambda n: n.watches * LANES]
    peaks: Annotated[Pointer, lambda n: n.watches]
    points: Annotated[Pointer, lambda n: n.watches * _POINTS_PER_WATCH]  # as fractions of the step


@helper
def _defect(work: Work, switches: Switches, dense: Dense, control: Control, theta: float) -> float:
    """Return how far f is from its polynomial at the fraction θ of the step; 1 is too far."""
    size, weights, worst = work.field.size, interpolator(work.rule, theta), 0.0
    for i in range(size):
        work.scratch[i] = interpolate(weights, state_of(work, i).y, load(work.stages, i * LANES))
    for d in range(work.field.delays):
        work.scratch[size + d] = delayed_at(work, dense, control, d, theta)
    time = min(max(control.t + theta * control.h, control.earliest), work.times[LANES - 1])
    blended_rhs(work, switches, control, time, weights)
    for i in range(size):
        state = state_of(work, i)
        expected = interpolate(weights, state.rate, load(work.rates, i * LANES))
        gap = abs(work.other_scratch[i] - expected) * state.response * state.growth / state.damping
        if gap > _DEFECT_MARGIN * state.allowed * worst:
            worst = gap / (_DEFECT_MARGIN * state.allowed)
    return worst


@helper
def _at(rule: Any, start: float, values: Lanes, theta: float) -> float:
    return interpolate(interpolator(rule, theta), start, values)


@helper
def _zero(rule: Any, start: float, values: Lanes, low: float, high: float) -> float:
    """Return the zero of a polynomial in a bracket, by bisection."""
    positive = _at(rule, start, values, low) > 0.0
    for _ in range(_BISECTIONS):
        middle = 0.5 * (low + high)
        if (_at(rule, start, values, middle) > 0.0) == positive:
            low = middle
        else:
            high = middle
    return high


@helper
def _summit(rule: Any, start: float, values: Lanes, low: float, high: float) -> float:
    """Return the maximum of a polynomial in a bracket, by golden section."""
    for _ in range(_GOLDEN_SECTIONS):
        left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        if _at(rule, start, values, left) > _at(rule, start, values, right):
            high = right
        else:
            low = left
    return 0.5 * (low + high)


@helper
def _critical_points(rule: Any, start: float, values: Lanes, out: Pointer) -> int:
    """Write the zeros and extrema of a watch's polynomial, and return how many there are."""
    count, behind, last, last_value, last_rise = 0, 0.0, 0.0, start, 0.0
    for k in range(_INTERVALS + 2):
        inner = _END_INTERVAL + k * (1.0 - 2 * _END_INTERVAL) / _INTERVALS
        theta = 1.0 if k > _INTERVALS else inner
        value = _at(rule, start, values, theta)
        rise = value - last_value
        if (value > 0.0) != (last_value > 0.0) and count < _POINTS_PER_WATCH:
            out[count] = _zero(rule, start, values, last, theta)
            count += 1
        if rise * last_rise < 0.0 and count < _POINTS_PER_WATCH:
            up = math.copysign(1.0, last_rise)
            out[count] = _summit(rule, up * start, up * values, behind, theta)
            count += 1
        behind, last, last_value, last_rise = last, theta, value, rise
    return count


@helper
def _watched_points(
    work: Work, watch: Watch, switches: Switches, control: Control
) -> tuple[int, float]:
    """List the watches' critical points in order. Also say how ill the step follows them.

    On its threshold a switch is round-off, and its weight is watched instead: that may leave
    [0, 1] between the nodes.
    """
    evaluate_watches(work, start_time(control), watch.starts, watch.values)
    count, unresolved = 0, 0.0
    for w in range(work.field.watches):
        start, values = watch.starts[w * LANES], load(watch.values, w * LANES)
        weighted = False
        for k in range(control.engaged):
            switch = switch_of(switches, k)
            if switch.watch == w and switch.touching:
                start, values, weighted = switch.start, load(switches.weights, k * LANES), True
        swing = largest(magnitude(values - start))
        if not 0.0 < swing < math.inf:
            continue
        if weighted:
            if min(start, 1.0 - start) > _FAR_FROM_ZERO * swing:
                continue
        elif w < work.field.timed_watches:
            watch.peaks[w] = max(watch.peaks[w], abs(start))
            allowed = _WATCH_RTOL * (abs(start) + swing) + _WATCH_PEAK_SHARE * watch.peaks[w]
            drift = _TIME_ROUNDING * rounded_time(control) / control.h * swing
            allowed = allowed * control.widening + drift
            unresolved = max(unresolved, top_coefficient(work.rule, start, values) / allowed)
        elif abs(start) > _FAR_FROM_ZERO * swing:
            continue
        if unresolved <= 1.0:
            count += _critical_points(work.rule, start, values, pointer(watch.points, count))
    for k in range(1, count):
        place, point = k, watch.points[k]
        while place and watch.points[place - 1] > point:
            watch.points[place] = watch.points[place - 1]
            place -= 1
        watch.points[place] = point
    return count, unresolved


@helper
def _near(watch: Watch, count: int, probe: int) -> float:
    """Return a critical point, or a place ever closer to it: a pulse may be 0 at its centre."""
    index, scale = probe % count, probe // count - _SCALES
    point = watch.points[index]
    if scale < 0:
        neighbour = watch.points[index - 1] if index else 0.0
    else:
        neighbour = watch.points[index + 1] if index + 1 < count else 1.0
    return point + (neighbour - point) * (2.0 * 0.25 ** abs(scale) if scale else 0.0)


@deferred
def hidden_error(
    work: Work, watch: Watch, switches: Switches, dense: Dense, control: Control
) -> float:
    """Return a further estimate of the step's error, as a share of what is allowed."""
    count, worst, even = 0, 0.0, not work.field.watch_lanes
    if even:
        probes = int(control.h / control.t_end * _FUNCTION_PROBES)
        probes = probes if probes > _FEWEST_PROBES else 0
    else:
        count, worst = _watched_points(work, watch, switches, control)
        probes = count * (2 * _SCALES + 1)
    for k in range(probes if worst <= 1.0 else 0):
        theta = (k + 1) / (probes + 1) if even else _near(watch, count, k)
        defect = _defect(work, switches, dense, control, theta)
        if defect > 1.0:
            return defect
    return worst


@deferred
def repeated_error(work: Work, switches: Switches, dense: Dense, control: Control, d: int) -> float:
    """Return an error above 1 if delayed value d holds a feature that falls between the nodes."""
    delay, values = delay_of(work, d), load(work.stages, (work.field.size + d) * LANES)
    origin, offset = control.t - delay.lag, control.t_low + control.nudge
    for number in range(find(dense, control, origin, offset), control.kept):
        step = step_of(dense, number)
        middle = step.t_low + work.rule.nodes[_MIDDLE] * step.h
        theta = ((step.t - origin) + (middle - offset)) / control.h
        if theta >= 1.0:
            break
        if theta > 0.0 and step.h < _SHORT_STEP * control.h:
            kept = stages_of(dense, number, delay.source)[_MIDDLE]
            if abs(_at(work.rule, delay.start, values, theta) - kept) > work.rtol * abs(kept):
                defect = _defect(work, switches, dense, control, theta)
                if defect > 1.0:
                    return defect
    return 0.0
