"""Look between a step's nodes for a pulse that none of them felt.

In a formula, anything sudden happens at a zero or an extremum of a watched expression, so f is
tried at and around those points. A function cannot be seen into, so it is tried at even
times. Where f differs from the step's polynomial, the step is too long.
"""

import math
from typing import NamedTuple

from fracx.kernels import LANES, helper, pointer, rhs, watch_lanes

from .._lanes import Lanes, Pointer, largest, load, magnitude, spread, store
from ._workspace import (
    ALLOWED,
    DAMPING,
    EPSILON,
    POWER,
    RATE,
    Work,
    Y,
    interpolate,
    interpolator,
    state,
    top_coefficient,
)

FUNCTION_PROBES = 10_000
POINTS_PER_WATCH = 16
_INTERVALS = 24
_SCALES = 18
_GOLDEN = 0.6180339887498949


class Watch(NamedTuple):
    """The watched expressions at the step's start and stages, and their largest sizes so far."""

    starts: Pointer
    values: Pointer
    peaks: Pointer
    points: Pointer


@helper
def _defect(work: Work, t: float, h: float, theta: float) -> float:
    """Return how far f is from its polynomial at the fraction θ of the step; 1 is too far."""
    size, weights, worst = work.field.size, interpolator(work, theta), 0.0
    for i in range(size):
        work.spare[i] = interpolate(weights, state(work, i)[Y], load(work.stages, i * LANES))
    time = min(t + theta * h, work.times[LANES - 1])
    rhs(work.field, time, work.spare, work.constants, work.other_spare)
    for i in range(size):
        record = state(work, i)
        expected = interpolate(weights, record[RATE], load(work.rates, i * LANES))
        gap = abs(work.other_spare[i] - expected) * record[POWER] / record[DAMPING]
        if gap > 30.0 * record[ALLOWED] * worst:
            worst = gap / (30.0 * record[ALLOWED])
    return worst


@helper
def _at(work: Work, start: float, values: Lanes, theta: float) -> float:
    return interpolate(interpolator(work, theta), start, values)


@helper
def _zero(work: Work, start: float, values: Lanes, low: float, high: float) -> float:
    positive = _at(work, start, values, low) > 0.0
    for _ in range(46):
        middle = 0.5 * (low + high)
        if (_at(work, start, values, middle) > 0.0) == positive:
            low = middle
        else:
            high = middle
    return high


@helper
def _summit(work: Work, start: float, values: Lanes, low: float, high: float) -> float:
    for _ in range(40):
        left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        if _at(work, start, values, left) > _at(work, start, values, right):
            high = right
        else:
            low = left
    return 0.5 * (low + high)


@helper
def _critical_points(work: Work, start: float, values: Lanes, out: Pointer) -> int:
    """Write the zeros and extrema of a watch's polynomial, and return how many there are."""
    count, behind, last, last_value, last_rise = 0, 0.0, 0.0, start, 0.0
    for k in range(_INTERVALS + 2):
        theta = 1.0 if k > _INTERVALS else 1e-6 + k * (1.0 - 2e-6) / _INTERVALS
        value = _at(work, start, values, theta)
        rise = value - last_value
        if (value > 0.0) != (last_value > 0.0) and count < POINTS_PER_WATCH:
            out[count] = _zero(work, start, values, last, theta)
            count += 1
        if rise * last_rise < 0.0 and count < POINTS_PER_WATCH:
            up = math.copysign(1.0, last_rise)
            out[count] = _summit(work, up * start, up * values, behind, theta)
            count += 1
        behind, last, last_value, last_rise = last, theta, value, rise
    return count


@helper
def _evaluate(work: Work, watch: Watch, t: float) -> None:
    start_time = work.other_spare
    store(start_time, 0, spread(t))
    for i in range(work.field.size):
        store(work.spare, i * LANES, spread(state(work, i)[Y]))
    watch_lanes(work.field, start_time, work.spare, work.constants, watch.starts)
    watch_lanes(work.field, work.times, work.stages, work.constants, watch.values)


@helper
def _watched_points(
    work: Work, watch: Watch, t: float, h: float, slack: float
) -> tuple[int, float]:
    """List the watches' critical points in order. Also say how ill the step follows them."""
    _evaluate(work, watch, t)
    count, unresolved = 0, 0.0
    for w in range(work.field.watches):
        start, values = watch.starts[w * LANES], load(watch.values, w * LANES)
        swing = largest(magnitude(values - start))
        if not 0.0 < swing < math.inf:
            continue
        if w < work.field.timed_watches:
            watch.peaks[w] = max(watch.peaks[w], abs(start))
            allowed = 1e-6 * (abs(start) + swing) + 1e-12 * watch.peaks[w]
            allowed = allowed * slack + 8 * EPSILON * t / h * swing
            unresolved = max(unresolved, top_coefficient(work, start, values) / allowed)
        elif abs(start) > 3.0 * swing:
            continue
        if unresolved <= 1.0:
            count += _critical_points(work, start, values, pointer(watch.points, count))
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


@helper
def hidden_error(work: Work, watch: Watch, t: float, h: float, t_end: float, slack: float) -> float:
    """Return a further estimate of the step's error, as a share of what is allowed."""
    count, worst, even = 0, 0.0, not work.field.watch_lanes
    if even:
        probes = int(h / t_end * FUNCTION_PROBES)
        probes = probes if probes > 4 else 0
    else:
        count, worst = _watched_points(work, watch, t, h, slack)
        probes = count * (2 * _SCALES + 1)
    for k in range(probes if worst <= 1.0 else 0):
        defect = _defect(work, t, h, (k + 1) / (probes + 1) if even else _near(watch, count, k))
        if defect > 1.0:
            return defect
    return worst
