"""The kernel of the fixed-step schemes, for one member at a time."""

import math
from typing import Any, NamedTuple

import numpy as np

from fracx.kernels import LANES, Field, checkpoint, helper, kernel, pointer
from fracx.plugin import FloatArray

from .._lanes import Pointer, aligned, fused
from .._linear import factorise, substitute
from .._outcome import DIVERGED, OK, STALLED
from ._delays import Past, look_back, measure_lags, rate_at, rate_to_keep, slopes_at
from ._grid_kernel import CHECKPOINT_MASK, all_finite, failure, norm, position
from ._modes import CORRECTED, EXPLICIT_WITH_POWER_START, IMPLICIT
from ._running_sums import (
    CORRECTOR,
    PREDICTOR,
    ROW_COUNT,
    ROWS,
    START,
    begin,
    power_start,
    remember,
    renew_start,
    still_live,
)
from ._weights import TABLE_ROWS

# Keeps the scale of a state that is exactly 0 from being a divisor of 0.
_TINY = 1e-250
# Newton's method goes on to about 45 units of round-off, so that the result is the scheme's own.
_CONVERGED = 1e-14
# A tiny state may never get there, for the round-off of large ones. So it also ends when a round
# fails to halve a change that is this small beside the largest state.
_NO_PROGRESS, _AT_ROUND_OFF = 0.5, 1e-12
# A matrix is renewed if a round leaves more than this share of the change. Empirical: it trades
# factorisations against rounds.
_STALE = 0.003
# Enough for an iteration that only halves its error, as at a double root, to converge.
_MOST_ROUNDS = 60
# A step without a solution is a blow-up if the last one grew y by this factor. Empirical.
_GROWING = 1.05


class Vectors(NamedTuple):
    """A value to each state. `trial` is the prediction; `corrected` lacks the new rate's part."""

    y: Pointer
    previous: Pointer
    trial: Pointer
    rate: Pointer
    corrected: Pointer
    change: Pointer
    pivots: Pointer
    matrix: Pointer
    slopes: Pointer


@helper
def _linearise(
    field: Field,
    past: Past | None,
    constants: Pointer,
    t: float,
    v: Vectors,
    records: Pointer,
    stride: int,
) -> bool:
    """Factorise I − weight·J, and say whether it is regular."""
    size, width = field.size, field.size + field.delays
    slopes_at(field, past, t, v.y, constants, v.slopes)
    for i in range(size):
        weight = records[i * stride + CORRECTOR]
        v.change[i] = abs(v.y[i]) + abs(weight * v.rate[i]) + _TINY
        for j in range(size):
            slope = v.slopes[i * width + j]
            v.matrix[j * size + i] = (i == j) - (weight * slope if math.isfinite(slope) else 0.0)
    return factorise(v.matrix, size, v.change, v.pivots)


@helper
def _solve_implicit(
    field: Field,
    past: Past | None,
    constants: Pointer,
    t: float,
    v: Vectors,
    records: Pointer,
    stride: int,
    n: int,
) -> bool:
    """Solve y = corrected + weight·f(t, y) by Newton's method, keeping a matrix while it serves."""
    size, before, stale = field.size, math.inf, n == 1
    for _ in range(_MOST_ROUNDS):
        rate_at(field, past, t, v.y, constants, v.rate)
        if not all_finite(size, v.y, v.rate):
            return True
        if stale and not _linearise(field, past, constants, t, v, records, stride):
            return False
        for i in range(size):
            v.change[i] = v.corrected[i] + records[i * stride + CORRECTOR] * v.rate[i] - v.y[i]
        substitute(v.matrix, size, v.pivots, v.change)
        moved = 0.0
        for i in range(size):
            moved = max(moved, abs(v.change[i]) / (abs(v.y[i]) + abs(v.corrected[i]) + _TINY))
            v.y[i] += v.change[i]
        stuck = moved > _NO_PROGRESS * before
        at_noise = stuck and norm(size, v.change) <= _AT_ROUND_OFF * norm(size, v.y)
        if moved <= _CONVERGED or at_noise:
            rate_to_keep(field, past, t, v.y, constants, v.rate)
            return True
        stale, before = moved > _STALE * before, moved
    return False


def make_space(field: Field, terms: int, mode: int) -> FloatArray:
    matrices = (2 * field.size + field.delays) * (mode == IMPLICIT)
    return np.empty(field.size * (ROWS + ROW_COUNT * terms + 8 + matrices) + LANES)


@kernel
def march(
    field: Field,
    past: Past | None,
    all_constants: FloatArray,
    order: FloatArray,
    all_initial: FloatArray,
    times: FloatArray,
    steps: int,
    mode: int,
    tables: FloatArray,
    which: Any,
    trajectory: FloatArray,
    status: FloatArray,
    t_stop: FloatArray,
    space: FloatArray,
    cancel: Any,
) -> None:
    """Solve each member. `tables[which[member, state]]` holds the weights for that state."""
    size, terms, t_end = field.size, tables.shape[2], times[-1]
    stride, square, h = ROWS + ROW_COUNT * terms, size * size * (mode == IMPLICIT), t_end / steps
    records = aligned(pointer(space, 0))
    rest = pointer(records, size * stride)
    v = Vectors(
        rest,
        pointer(rest, size),
        pointer(rest, 2 * size),
        pointer(rest, 3 * size),
        pointer(rest, 4 * size),
        pointer(rest, 5 * size),
        pointer(rest, 6 * size),
        pointer(rest, 8 * size),
        pointer(rest, 8 * size + square),
    )
    for member in range(len(order)):
        constants = pointer(all_constants, member * all_constants.shape[1])
        initial = pointer(all_initial, member * size)
        out = pointer(trajectory, member * len(times) * size)
        measure_lags(past, constants, t_end, steps)
        look_back(field, past, constants, initial, 0, 0.0, initial)
        rate_to_keep(field, past, 0.0, initial, constants, v.rate)
        for i in range(size):
            table = pointer(tables, which[member, i] * TABLE_ROWS * terms)
            begin(pointer(records, i * stride), table, terms, h ** order[member, i], v.rate[i])
            v.y[i] = v.trial[i] = v.previous[i] = out[i] = initial[i]
        sample, live = 1 if times[0] == 0.0 else 0, terms * (mode >= CORRECTED)
        due = position(times[sample], t_end, steps)
        status[member], t_stop[member] = OK, t_end
        for n in range(1, steps + 1):
            t, phase, growing = t_end if n == steps else n * h, (n - 1) & (LANES - 1), False
            if n & CHECKPOINT_MASK == 1:
                checkpoint(cancel)
            if phase == 0:
                live = still_live(pointer(tables, 0), live, n)
            look_back(field, past, constants, initial, n, t, v.y)
            if mode == IMPLICIT:
                growing = norm(size, v.y) > _GROWING * norm(size, v.previous)
            for i in range(size):
                record, newest = pointer(records, i * stride), v.rate[i]
                if mode == EXPLICIT_WITH_POWER_START:
                    newest += initial[i] * power_start(record, order[member, i], n)
                if phase == 0:
                    renew_start(record, terms, live)
                predicted, corrected = remember(record, terms, newest)
                corrected += initial[i] + record[START + phase]
                v.corrected[i] = fused(record[CORRECTOR + 1], newest, corrected)
                v.trial[i] = fused(record[PREDICTOR + 1], newest, initial[i] + predicted)
                v.previous[i] = v.y[i]
            if mode == IMPLICIT:
                if not _solve_implicit(field, past, constants, t, v, records, stride, n):
                    status[member], t_stop[member] = DIVERGED if growing else STALLED, (n - 1) * h
                    break
            elif mode == CORRECTED:
                rate_at(field, past, t, v.trial, constants, v.rate)
                for i in range(size):
                    v.y[i] = fused(records[i * stride + CORRECTOR], v.rate[i], v.corrected[i])
                rate_to_keep(field, past, t, v.y, constants, v.rate)
            else:
                rate_to_keep(field, past, t, v.trial, constants, v.rate)
                for i in range(size):
                    v.y[i] = v.trial[i]
            if not all_finite(size, v.y, v.rate):
                status[member] = failure(size, initial, v.trial, v.y, v.rate)
                t_stop[member] = (n - 1) * h
                break
            while due <= n:
                for i in range(size):
                    out[sample * size + i] = v.y[i] - (n - due) * (v.y[i] - v.previous[i])
                sample += 1
                due = position(times[sample], t_end, steps) if sample < len(times) else math.inf
