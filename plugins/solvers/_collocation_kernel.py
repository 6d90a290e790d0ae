"""The collocation method's loop: choose a step, solve it, judge it, and write the output."""

import itertools
import math
from typing import Any

import numpy as np

from fracx.kernels import LANES, Field, checkpoint, helper, kernel, pointer, rhs
from fracx.plugin import FloatArray

from . import _history, _pulses, _stages, _trouble
from ._history import History
from ._lanes import Pointer, aligned, larger, largest, load, magnitude, spread, store
from ._outcome import DIVERGED, OK, STALLED
from ._pulses import POINTS_PER_WATCH, Watch
from ._radau import LOWEST, NODES, REACH, RUNG
from ._stages import CONVERGED, NOT_FINITE, Newton
from ._step_error import measure_noise, step_error
from ._trouble import FLOOR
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
    ladder,
    state,
)

_ROOM = ((REACH - LOWEST) // LANES + 1) * LANES
_WINDOW = 20_000
"""Progress is reviewed after this many attempts."""
_MOST_BELOW_FLOOR = 4000
_NEWTON_STEPS = 8
"""Steps that Newton's method takes before the fixed point is tried again."""


@helper
def _level(h: float) -> int:
    return math.floor(math.log(h) / RUNG)


@helper
def _lowest_level(times: Any) -> int:
    """Return the level of the shortest step: far below the floor, yet within the tables."""
    first_time = times[0] if times[0] > 0.0 else times[1]
    in_tables = LOWEST - _history.slowest_level(1.0, times[-1])
    return max(_level(first_time) + _level(1e-100 * FLOOR), in_tables, LOWEST + 2 * REACH)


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
def _write(work: Work, theta: float, out: Pointer) -> None:
    weights = interpolator(work, theta)
    for i in range(work.field.size):
        out[i] = interpolate(weights, state(work, i)[Y], load(work.stages, i * LANES))


@helper
def _rungs(error: float) -> int:
    """Return by how many levels the step should change, as the error goes with h⁸."""
    return max(-9, min(9, math.floor(math.log(0.6 / (error + 1e-30)) / (LANES * RUNG))))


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
def _newton_pays(size: int, steps_behind: float, steps_ahead: float) -> bool:
    """Weigh a factorisation, which costs about 0.03·size² steps, against going on without."""
    return 0.03 * size * size < min(steps_behind, steps_ahead / 30.0)


@helper
def _is_stuck(t: float, t_before: float, t_end: float, lively: int) -> bool:
    """Judge a window of attempts. Sliding along a jump shows as short steps that move nothing."""
    windows_left = 1e3 if 10 * lively < _WINDOW else 1e9
    return t < 2.0 * t_before and t_end - t > windows_left * (t - t_before)


@helper
def _solve(
    work: Work,
    history: History,
    newton: Newton,
    watch: Watch,
    last_decay: Pointer,
    times: Any,
    max_step: float,
    max_steps: float,
    out: Pointer,
    cancel: Any,
) -> tuple[int, float]:
    """Solve one member, and return its status and the time that it reached."""
    size, t_end = work.field.size, times[-1]
    sample = 1 if times[0] == 0.0 else 0
    first_time, lowest, highest = times[sample], _lowest_level(times), _level(min(max_step, t_end))
    level = last_level = max(_level(1e-7 * FLOOR * min(first_time, max_step)), lowest)
    # The time is t + t_low, so that steps below its rounding still count.
    t = t_low = h = factorised_for = reviewed_at = t_indebted = 0.0
    live = weighed = attempts = lively = in_a_row = below_floor = implicit = hold = 0
    stiff = noisy = wild = not_finite = indebted = False
    while sample < len(times):
        attempts += 1
        if attempts % 64 == 1 or (implicit and size > 8):
            checkpoint(cancel)
        if attempts % _WINDOW == 0:
            if _is_stuck(t, reviewed_at, t_end, lively):
                return _trouble.verdict(wild, not_finite), t
            reviewed_at, lively = t, 0
        if attempts > max_steps:
            return STALLED, t
        if level < lowest or below_floor > _MOST_BELOW_FLOOR:
            return _trouble.verdict(wild, not_finite), t

        remaining = t_end - t - t_low
        final = ladder(level) >= remaining
        if final:
            level = max(_level(remaining), lowest)
        if h != (remaining if final else ladder(level)):
            h = remaining if final else ladder(level)
            _set_powers(work, h)
        floor = FLOOR * max(t, first_time)
        slack = min(max(1.0, floor / h) ** 2, 1e100)
        below_floor = below_floor + 1 if h < 100.0 * floor else 0

        needed = _history.terms_reaching(history, level)
        if needed > live:
            _history.weigh(work, history, weighed, needed)
            _history.revive(work, history, live, needed, last_level)
            live, weighed = needed, max(weighed, needed)
        decay = pointer(history.decay, (history.first + level - LOWEST) * LANES)
        if final:
            _history.decay_off_ladder(work, history, h, needed, last_decay)
        _history.recall(work, history, last_decay if final else decay, needed)

        if noisy or in_a_row:
            measure_noise(work, t)
        stage_times = t + (t_low + h * load(work.rule, NODES * LANES))
        store(work.times, 0, 0.0 - larger(0.0 - stage_times, spread(-t_end)))
        outcome, fresh = _stages.FAILED, implicit > 0 and factorised_for != h
        if fresh:
            factorised_for = h if _stages.linearise(work, newton, t) else 0.0
        if not implicit or factorised_for:
            outcome = _stages.iterate(work, newton, implicit > 0, slack)
        if outcome != CONVERGED:
            not_finite, factorised_for, hold = outcome == NOT_FINITE, 0.0, 2
            in_a_row += 1
            stiff = stiff or in_a_row > 4 or _newton_pays(size, t / h, remaining / h)
            if stiff and not implicit:
                implicit = _NEWTON_STEPS
            elif fresh or not implicit:
                level -= 2 if in_a_row < 4 else 6
            continue

        error, noisy = step_error(work, t, slack)
        if error <= 1.0 and (work.field.watches or not work.field.watch_lanes):
            error = max(error, _pulses.hidden_error(work, watch, t, h, t_end, slack))
        if not error <= 1.0:
            in_a_row, hold = in_a_row + 1, 1
            level += min(_rungs(error), -1 if in_a_row < 2 else -3 * min(in_a_row - 1, 6))
            continue

        # An output at a jump is taken from just before it, where the solution is still smooth.
        first_written = sample
        while sample < len(times):
            ahead = times[sample] - t - t_low
            if ahead > h + FLOOR * times[sample] and not final:
                break
            _write(work, min(ahead / h, 1.0 + 1e-3), pointer(out, sample * size))
            sample += 1
        lively += _move_on(work, h, h < floor) or level == highest
        raised, runaway, huge = _trouble.note_step(work, h / max(t, first_time))
        if raised and not indebted:
            indebted, t_indebted = True, t
        wild = wild or runaway
        if huge:
            return DIVERGED, t
        if sample > first_written and (not below_floor or sample == len(times)):
            if indebted and not _trouble.debts_are_bearable(work):
                return _trouble.verdict(wild, False), t_indebted
            indebted = wild = False
        if final:
            break

        _history.advance(work, history, level, h, needed)
        step = h + t_low
        t, t_low = t + step, step - ((t + step) - t)
        live, last_level, in_a_row, not_finite = needed, level, 0, False
        if not noisy:
            _set_all(work, NOISE, 0.0)
        if implicit == 1:
            _set_all(work, DAMPING, 1.0)
        rungs = min(_rungs(error), 0) if hold else _rungs(error)
        level = min(level + rungs, highest)
        implicit, hold = max(implicit - 1, 0), max(hold - 1, 0)
        factorised_for = factorised_for if implicit and size > 4 else 0.0
    return OK, t_end


def make_space(field: Field) -> tuple[FloatArray, Any]:
    """Return a solve's memory, and where each part starts. What is never touched costs nothing."""
    size, full, watched = field.size, field.size * LANES, field.watches * LANES
    work = size * RECORD, LANES, full, full, full, full
    history = size * _ROOM, size * _ROOM, _ROOM * LANES
    watch = watched, watched, watched, field.watches * POINTS_PER_WATCH
    newton = full * full, 2 * full, size * size
    starts = list(itertools.accumulate((0, *work, *history, *watch, *newton)))
    return np.empty(starts[-1] + LANES), np.array(starts)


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
    cancel: Any,
) -> None:
    """Solve each member. `space` and `at` come from `make_space`."""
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
            _ROOM if fractional else 0,
            _history.slowest_level(fractional, times[-1]),
        )
        for w in range(field.watches):
            watch.peaks[w] = 0.0
        _begin(work, history.first, orders, start)
        status[member], t_stop[member] = _solve(
            work,
            history,
            newton,
            watch,
            pointer(base, at[8]),
            times,
            max_step,
            max_steps,
            out,
            cancel,
        )
