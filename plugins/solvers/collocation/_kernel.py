"""The collocation method's loop: choose a step, solve it, judge it, and write the output."""

import itertools
from typing import Any

import numpy as np

from fracx.kernels import LANES, Field, checkpoint, helper, kernel, pointer, rhs
from fracx.plugin import FloatArray

from .._lanes import Pointer, aligned, larger, largest, load, magnitude, spread, store
from .._outcome import OK
from . import _course, _history, _stages, _trouble
from ._course import COURSE, FLOOR, Course
from ._history import History
from ._pulses import POINTS_PER_WATCH, Watch, hidden_error
from ._radau import LOWEST, NODES, REACH
from ._stages import Newton
from ._step_error import measure_noise, step_error
from ._workspace import (
    ALLOWED,
    BASE,
    BASE_WEIGHT,
    CALM_RATE,
    DAMPING,
    MATRIX,
    NOISE,
    ORDER,
    PEAK,
    PEAK_RATE,
    POWER,
    RATE,
    RECORD,
    SLOPE,
    TWIN,
    Work,
    Y,
    interpolate,
    interpolator,
    state,
)

_ROOM = ((REACH - LOWEST) // LANES + 1) * LANES


@helper
def _begin(work: Work, first: int, order: Pointer, initial: Pointer) -> None:
    rhs(work.field, 0.0, initial, work.constants, work.spare)
    for i in range(work.field.size):
        record, twin = state(work, i), 0
        for k in range(0, RECORD, LANES):
            store(record, k, spread(0.0))
        while order[twin] != order[i]:
            twin += 1
        if twin == i:
            _stages.integration_matrix(work.rule, order[i], pointer(record, MATRIX))
        for k in range(MATRIX, MATRIX + LANES * LANES, LANES):
            store(record, k, load(state(work, twin), k))
        record[ORDER], record[TWIN], record[DAMPING] = order[i], float(twin), 1.0
        record[BASE_WEIGHT] = _history.base_weight(order[i], first)
        record[Y] = record[BASE] = initial[i]
        record[RATE], record[PEAK] = work.spare[i], abs(initial[i])
        record[PEAK_RATE] = record[CALM_RATE] = abs(work.spare[i])


@helper
def _set_powers(work: Work, h: float) -> None:
    for i in range(work.field.size):
        record = state(work, i)
        twin = int(record[TWIN])
        record[POWER] = h ** record[ORDER] if twin == i else state(work, twin)[POWER]


@helper
def _set_all(work: Work, slot: int, value: float) -> None:
    for i in range(work.field.size):
        state(work, i)[slot] = value


@helper
def _write(work: Work, course: Course, times: Any, out: Pointer) -> bool:
    """Write the outputs that the step reaches, and say whether there were any.

    An output at a jump is taken from just before it, where the solution is still smooth.
    """
    size, first = work.field.size, course.sample
    while course.sample < len(times):
        ahead = times[course.sample] - course.t - course.t_low
        if ahead > course.h + FLOOR * times[course.sample] and not course.final:
            break
        weights = interpolator(work, min(ahead / course.h, 1.001))
        for i in range(size):
            stages = load(work.stages, i * LANES)
            out[course.sample * size + i] = interpolate(weights, state(work, i)[Y], stages)
        course.sample += 1
    return course.sample > first


@helper
def _move_on(work: Work, h: float, below_floor: bool) -> bool:
    """Make the step's end the next one's start. Say whether y moved by far more than its error."""
    lively = False
    for i in range(work.field.size):
        record, end = state(work, i), i * LANES + LANES - 1
        moved = abs(work.stages[end] - record[Y])
        lively = lively or moved > min(1e3 * record[ALLOWED], 0.01 * abs(record[Y]))
        slope = largest(magnitude(load(work.rates, i * LANES) - record[RATE])) / h
        # Seen this closely, a function of the rounded time is a staircase.
        record[SLOPE] = record[SLOPE] if below_floor and slope == 0.0 else slope
        record[Y], record[RATE] = work.stages[end], work.rates[end]
    return lively


@helper
def _find_stages(work: Work, newton: Newton, course: Course) -> bool:
    """Solve the step's equations. If that fails, plan the next attempt."""
    if course.noisy or course.rejections:
        measure_noise(work, course.t)
    times = course.t + (course.t_low + course.h * load(work.rule, NODES * LANES))
    store(work.times, 0, 0.0 - larger(0.0 - times, spread(-course.t_end)))
    outcome, fresh = _stages.FAILED, course.implicit > 0 and course.factorised != course.h
    if fresh:
        course.factorised = course.h if _stages.linearise(work, newton, course.t) else 0.0
    if course.factorised or not course.implicit:
        outcome = _stages.iterate(work, newton, course.implicit > 0, course.slack)
    if outcome == _stages.NOT_FINITE:
        course.suspect_until = course.attempts + 1000
    if outcome != _stages.CONVERGED:
        _course.after_failed_iteration(course, work.field.size, fresh)
    return outcome == _stages.CONVERGED


@helper
def _error(work: Work, watch: Watch, course: Course) -> float:
    error, course.noisy = step_error(work, course.t, course.slack)
    if error <= 1.0 and (work.field.watches or not work.field.watch_lanes):
        return max(error, hidden_error(work, watch, course.t, course.h, course.t_end, course.slack))
    return error


@helper
def _solve(
    work: Work,
    history: History,
    newton: Newton,
    watch: Watch,
    course: Course,
    times: Any,
    max_steps: float,
    out: Pointer,
    cancel: Any,
) -> int:
    """Solve one member, and return its status. A failure leaves its time in the course."""
    size = work.field.size
    while True:
        if course.attempts % 64 == 0 or (course.implicit and size > 8):
            checkpoint(cancel)
        if _course.choose_step(course):
            _set_powers(work, course.h)
        status = _trouble.before_attempt(course, max_steps)
        if status != OK:
            return status
        _history.recall(work, history, course)
        if not _find_stages(work, newton, course):
            continue
        error = _error(work, watch, course)
        if not error <= 1.0:
            _course.after_large_error(course, error)
            continue
        wrote, done = _write(work, course, times, out), course.sample == len(times)
        moved = _move_on(work, course.h, course.slack > 1.0)
        course.lively += moved or course.level == course.highest
        status = _trouble.after_step(work, course, done or (wrote and not course.near_floor))
        if done or status != OK:
            return status
        _history.advance(work, history, course)
        _course.after_accepted_step(course, size, error)
        if not course.noisy:
            _set_all(work, NOISE, 0.0)
        if not course.implicit:
            _set_all(work, DAMPING, 1.0)


def make_space(field: Field, members: int) -> tuple[FloatArray, Any, Any]:
    """Return a solve's memory, where each part starts, and a course for each member.

    Memory that is never touched, as Newton's matrix may be, costs nothing.
    """
    size, full, watched = field.size, field.size * LANES, field.watches * LANES
    work = size * RECORD, LANES, full, full, full, full
    history = size * _ROOM, size * _ROOM, _ROOM * LANES
    watch = watched, watched, watched, field.watches * POINTS_PER_WATCH
    newton = full * full, 2 * full, size * size
    starts = list(itertools.accumulate((0, *work, *history, *watch, *newton)))
    return np.empty(starts[-1] + LANES), np.array(starts), np.zeros(members, COURSE)


@kernel
def collocate(
    field: Field,
    constants: FloatArray,
    order: FloatArray,
    initial: FloatArray,
    times: FloatArray,
    rtol: float,
    atol: float,
    max_step: float,
    max_steps: float,
    rule: FloatArray,
    decay: FloatArray,
    loss: FloatArray,
    moments: FloatArray,
    trajectory: FloatArray,
    status: FloatArray,
    t_stop: FloatArray,
    space: FloatArray,
    at: Any,
    courses: Any,
    cancel: Any,
) -> None:
    """Solve each member. `space`, `at` and `courses` come from `make_space`."""
    size, base = field.size, aligned(pointer(space, 0))
    watch = Watch(
        pointer(base, at[9]), pointer(base, at[10]), pointer(base, at[11]), pointer(base, at[12])
    )
    newton = Newton(pointer(base, at[13]), pointer(base, at[14]), pointer(base, at[15]))
    for member in range(len(order)):
        orders, start = pointer(order, member * size), pointer(initial, member * size)
        out, fractional = pointer(trajectory, member * len(times) * size), 0.0
        for i in range(size):
            out[i] = start[i]
            # The higher the order, the slower the rates that it needs; but order 1 needs none.
            fractional = max(fractional, orders[i] % 1.0)
        work = Work(
            field,
            pointer(constants, member * constants.shape[1]),
            pointer(rule, 0),
            base,
            pointer(base, at[1]),
            pointer(base, at[2]),
            pointer(base, at[3]),
            pointer(base, at[4]),
            pointer(base, at[5]),
            rtol,
            atol,
        )
        history = History(
            pointer(decay, 0),
            pointer(loss, 0),
            pointer(moments, 0),
            pointer(base, at[6]),
            pointer(base, at[7]),
            pointer(base, at[8]),
            _ROOM if fractional else 0,
            _history.slowest_level(fractional, times[-1]),
        )
        for w in range(field.watches):
            watch.peaks[w] = 0.0
        _begin(work, history.first, orders, start)
        course = courses[member]
        _course.set_out(course, times, max_step)
        status[member] = _solve(work, history, newton, watch, course, times, max_steps, out, cancel)
        t_stop[member] = times[-1] if status[member] == OK else course.t
