"""The kernel of the two-step Lagrange scheme, for any integral form."""

import math
from typing import Any, NamedTuple

import numpy as np

from fracx.kernels import LANES, Field, checkpoint, helper, kernel, pointer
from fracx.plugin import FloatArray, IntegralForm

from .._lanes import Pointer, aligned
from .._outcome import OK
from ._delays import Past, look_back, measure_lags, rate_to_keep
from ._grid_kernel import CHECKPOINT_MASK, all_finite, failure, position
from ._running_sums import (
    CORRECTOR,
    ROW_COUNT,
    ROWS,
    START,
    begin,
    remember,
    renew_start,
    still_live,
)
from ._weights import TABLE_ROWS

# Keeps the scale of a state that is exactly 0 from being a divisor of 0.
_TINY = 1e-250


class _Vectors(NamedTuple):
    """A value to each state.

    `origin` is the constant part of y, and `start` the further part of g_0 in the next step.
    `missed` sums how far y is from having its own instant term, and `peak` is the largest |y|.
    """

    y: Pointer
    previous: Pointer
    rate: Pointer
    old_rate: Pointer
    origin: Pointer
    start: Pointer
    missed: Pointer
    peak: Pointer


@helper
def _time_factor(time_power: float, n: int, h: float) -> float:
    """Return t^time_power at step n. At t = 0, where it may be infinite, take the step's mean."""
    if time_power == 0.0:
        return 1.0
    return float((n * h) ** time_power if n else h**time_power / (1 + time_power))


def make_space(size: int, terms: int) -> FloatArray:
    return np.empty(size * (ROWS + ROW_COUNT * terms + len(_Vectors._fields)) + LANES)


@kernel
def march(
    field: Field,
    past: Past | None,
    all_constants: FloatArray,
    form: IntegralForm,
    all_initial: FloatArray,
    times: FloatArray,
    steps: int,
    skip_first: bool,
    tables: FloatArray,
    which: Any,
    trajectory: FloatArray,
    status: FloatArray,
    t_stop: FloatArray,
    misfit: FloatArray,
    space: FloatArray,
    cancel: Any,
) -> None:
    """Solve each member. `misfit` gets the instant term's mean miss, as a share of its state."""
    size, terms, t_end = field.size, tables.shape[2], times[-1]
    stride, h = ROWS + ROW_COUNT * terms, t_end / steps
    records = aligned(pointer(space, 0))
    rest = pointer(records, size * stride)
    v = _Vectors(
        rest,
        pointer(rest, size),
        pointer(rest, 2 * size),
        pointer(rest, 3 * size),
        pointer(rest, 4 * size),
        pointer(rest, 5 * size),
        pointer(rest, 6 * size),
        pointer(rest, 7 * size),
    )
    for member in range(len(all_initial)):
        constants = pointer(all_constants, member * all_constants.shape[1])
        initial = pointer(all_initial, member * size)
        instant = pointer(form.instant, member * size)
        time_power = pointer(form.time_power, member * size)
        out = pointer(trajectory, member * len(times) * size)
        measure_lags(past, constants, t_end, steps)
        look_back(field, past, constants, initial, 0, 0.0, initial)
        rate_to_keep(field, past, 0.0, initial, constants, v.rate)
        for i in range(size):
            record, power = pointer(records, i * stride), form.power[member, i]
            scale = form.factor[member, i] * h**power
            first = _time_factor(time_power[i], 0, h) * v.rate[i]
            table = pointer(tables, which[member, i] * TABLE_ROWS * terms)
            begin(record, table, terms, scale, first)
            first_weight = 0.0 if skip_first else scale / math.gamma(power + 1)
            v.start[i] = (first_weight - record[CORRECTOR + 1]) * first
            v.origin[i] = initial[i] - form.continuous[member, i] * instant[i] * v.rate[i]
            v.y[i] = out[i] = initial[i]
            v.missed[i], v.peak[i] = 0.0, abs(initial[i]) + _TINY
        sample, live = 1 if times[0] == 0.0 else 0, terms
        due = position(times[sample], t_end, steps)
        status[member], t_stop[member] = OK, t_end
        for n in range(1, steps + 1):
            t, phase = t_end if n == steps else n * h, (n - 1) & (LANES - 1)
            if n & CHECKPOINT_MASK == 1:
                checkpoint(cancel)
            if phase == 0:
                live = still_live(pointer(tables, 0), live, n)
            look_back(field, past, constants, initial, n, t, v.y)
            for i in range(size):
                record = pointer(records, i * stride)
                newest = _time_factor(time_power[i], n - 1, h) * v.rate[i]
                if phase == 0:
                    renew_start(record, terms, live)
                older = remember(record, terms, newest)[1] + v.start[i]
                v.previous[i], v.old_rate[i], v.start[i] = v.y[i], v.rate[i], record[START + phase]
                integral = older + record[CORRECTOR + 1] * newest
                v.y[i] = v.origin[i] + instant[i] * v.rate[i] + integral
            rate_to_keep(field, past, t, v.y, constants, v.rate)
            if not all_finite(size, v.y, v.rate):
                status[member] = failure(size, initial, v.y, v.y, v.rate)
                t_stop[member] = (n - 1) * h
                break
            for i in range(size):
                v.missed[i] += instant[i] * abs(v.rate[i] - v.old_rate[i])
                v.peak[i] = max(v.peak[i], abs(v.y[i]))
            while due <= n:
                for i in range(size):
                    out[sample * size + i] = v.y[i] - (n - due) * (v.y[i] - v.previous[i])
                sample += 1
                due = position(times[sample], t_end, steps) if sample < len(times) else math.inf
        misfit[member] = 0.0
        for i in range(size):
            misfit[member] = max(misfit[member], v.missed[i] / v.peak[i] / steps)
