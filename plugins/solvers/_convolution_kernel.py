"""The kernel of the fixed-step schemes. `_weights` derives what it sums."""

import math
from typing import Any, NamedTuple

import numpy as np

from fracx.kernels import LANES, Field, checkpoint, helper, jacobian, kernel, pointer, rhs
from fracx.plugin import FloatArray

from ._convolution import CORRECTED, EXPLICIT_WITH_POWER_START, IMPLICIT
from ._grid_kernel import CHECKPOINT_MASK, all_finite, failure, norm, position
from ._lanes import Pointer, aligned, load, spread, store, total
from ._linear import factorise, substitute
from ._outcome import DIVERGED, OK, STALLED

# One state's record: scalars, the weight of f_0 in the next LANES steps, then rows of terms.
_PREDICTOR, _CORRECTOR, _OLDER, _OLDEST, _LIVE, _BINOMIAL = 0, 3, 6, 7, 8, 9
_START = 2 * LANES
_ROWS = 3 * LANES
_SUMS, _LOSS, _FAR_PREDICTOR, _FAR_CORRECTOR, _AMPLITUDE, _POWERS = range(6)
_ROW_COUNT = _POWERS + LANES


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
def _begin(record: Pointer, table: Pointer, terms: int, scale: float, first_rate: float) -> None:
    """Fill a state's record from its order's table. `scale` is h^q."""
    rows = pointer(record, _ROWS)
    for j in range(6):
        record[j] = scale * table[4 * terms + j]
    record[_OLDER] = record[_OLDEST] = 0.0
    record[_LIVE], record[_BINOMIAL] = float(terms), 1.0
    for k in range(terms):
        rows[_SUMS * terms + k] = 0.0
        rows[_LOSS * terms + k] = -math.expm1(-table[k])
        rows[_FAR_PREDICTOR * terms + k] = scale * table[terms + k]
        rows[_FAR_CORRECTOR * terms + k] = scale * table[2 * terms + k]
        rows[_AMPLITUDE * terms + k] = scale * table[3 * terms + k] * first_rate
        power = 1.0
        for j in range(LANES):
            power -= power * rows[_LOSS * terms + k]
            rows[_POWERS * terms + k * LANES + j] = power


@helper
def _renew_start(record: Pointer, terms: int) -> None:
    """Work out what f_0 adds in the next LANES steps, dropping terms that have died out."""
    amplitude = pointer(record, _ROWS + _AMPLITUDE * terms)
    powers = pointer(record, _ROWS + _POWERS * terms)
    live, added = int(record[_LIVE]), spread(0.0)
    for k in range(live):
        added += amplitude[k] * load(powers, k * LANES)
        amplitude[k] *= powers[k * LANES + LANES - 1]
    store(record, _START, added)
    while live > 1 and abs(amplitude[live - 1]) <= 1e-18 * abs(amplitude[0]):
        live -= 1
    record[_LIVE] = float(live)


@helper
def _remember(record: Pointer, terms: int, newest: float) -> tuple[float, float]:
    """Move on by a step, and return both rules' sums over all rates but the `newest`.

    The newest rate is not waited for, so the processor does this while it is being computed.
    """
    rows, older, oldest = pointer(record, _ROWS), record[_OLDER], record[_OLDEST]
    predicted, corrected = spread(0.0), spread(0.0)
    for k in range(0, terms, LANES):
        sums = load(rows, k)
        sums += oldest - load(rows, _LOSS * terms + k) * sums
        store(rows, k, sums)
        predicted += load(rows, _FAR_PREDICTOR * terms + k) * sums
        corrected += load(rows, _FAR_CORRECTOR * terms + k) * sums
    record[_OLDEST], record[_OLDER] = older, newest
    return (
        total(predicted) + record[_PREDICTOR + 2] * older,
        total(corrected) + record[_CORRECTOR + 2] * older,
    )


@helper
def _power_start(record: Pointer, order: float, n: int) -> float:
    """Return the rate, per unit of y_0, by which the start n^(−q)/Γ(1−q) differs from y − y_0."""
    record[_BINOMIAL] *= 1.0 - order / n
    power = 0.0 if order == 1.0 else n**-order / math.gamma(1.0 - order)
    return (power - record[_BINOMIAL]) / record[_PREDICTOR + 1]


@helper
def _linearise(
    field: Field, constants: Pointer, t: float, v: Vectors, records: Pointer, stride: int
) -> bool:
    size = field.size
    jacobian(field, t, v.y, constants, v.slopes)
    for i in range(size):
        weight = records[i * stride + _CORRECTOR]
        v.change[i] = abs(v.y[i]) + abs(weight * v.rate[i]) + 1e-250
        for j in range(size):
            slope = v.slopes[i * size + j]
            v.matrix[j * size + i] = (i == j) - (weight * slope if math.isfinite(slope) else 0.0)
    return factorise(v.matrix, size, v.change, v.pivots)


@helper
def _solve_implicit(
    field: Field, constants: Pointer, t: float, v: Vectors, records: Pointer, stride: int, n: int
) -> bool:
    """Solve y = corrected + weight·f(t, y) by Newton's method, keeping a matrix while it serves."""
    size, before, stale = field.size, math.inf, n == 1
    for _ in range(60):
        rhs(field, t, v.y, constants, v.rate)
        if not all_finite(size, v.y, v.rate):
            return True
        if stale and not _linearise(field, constants, t, v, records, stride):
            return False
        for i in range(size):
            v.change[i] = v.corrected[i] + records[i * stride + _CORRECTOR] * v.rate[i] - v.y[i]
        substitute(v.matrix, size, v.pivots, v.change)
        moved = 0.0
        for i in range(size):
            moved = max(moved, abs(v.change[i]) / (abs(v.y[i]) + abs(v.corrected[i]) + 1e-250))
            v.y[i] += v.change[i]
        at_noise = moved > 0.5 * before and norm(size, v.change) <= 1e-12 * norm(size, v.y)
        if moved <= 1e-14 or at_noise:
            rhs(field, t, v.y, constants, v.rate)
            return True
        stale, before = moved > 0.003 * before, moved
    return False


def make_space(size: int, terms: int, mode: int) -> FloatArray:
    stride, square = _ROWS + _ROW_COUNT * terms, size * size * (mode == IMPLICIT)
    return np.empty(size * (stride + 8) + 2 * square + LANES)


@kernel
def march(
    field: Field,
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
    stride, square, h = _ROWS + _ROW_COUNT * terms, size * size * (mode == IMPLICIT), t_end / steps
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
        rhs(field, 0.0, initial, constants, v.rate)
        for i in range(size):
            table = pointer(tables, which[member, i] * 5 * terms)
            _begin(pointer(records, i * stride), table, terms, h ** order[member, i], v.rate[i])
            v.y[i] = v.trial[i] = v.previous[i] = out[i] = initial[i]
        sample = 1 if times[0] == 0.0 else 0
        due = position(times[sample], t_end, steps)
        status[member], t_stop[member] = OK, t_end
        for n in range(1, steps + 1):
            t, lane, growing = t_end if n == steps else n * h, (n - 1) & (LANES - 1), False
            if n & CHECKPOINT_MASK == 1:
                checkpoint(cancel)
            if mode == IMPLICIT:
                growing = norm(size, v.y) > 1.05 * norm(size, v.previous)
            for i in range(size):
                record, newest = pointer(records, i * stride), v.rate[i]
                if mode == EXPLICIT_WITH_POWER_START:
                    newest += initial[i] * _power_start(record, order[member, i], n)
                if lane == 0:
                    _renew_start(record, terms)
                predicted, corrected = _remember(record, terms, newest)
                corrected += initial[i] + record[_START + lane]
                v.corrected[i] = corrected + record[_CORRECTOR + 1] * newest
                v.trial[i] = initial[i] + predicted + record[_PREDICTOR + 1] * newest
                v.previous[i] = v.y[i]
            if mode == IMPLICIT:
                if not _solve_implicit(field, constants, t, v, records, stride, n):
                    status[member], t_stop[member] = DIVERGED if growing else STALLED, (n - 1) * h
                    break
            elif mode == CORRECTED:
                rhs(field, t, v.trial, constants, v.rate)
                for i in range(size):
                    v.y[i] = v.corrected[i] + records[i * stride + _CORRECTOR] * v.rate[i]
                rhs(field, t, v.y, constants, v.rate)
            else:
                rhs(field, t, v.trial, constants, v.rate)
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
