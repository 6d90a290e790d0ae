"""The explicit fixed-step schemes for LANES members at once, a member to each lane.

It repeats the arithmetic of `_convolution_kernel` operation for operation, so that a member's
result is the same to the last bit in either. Members that fail are left to that kernel.
"""

import math
from typing import Any

import numpy as np

from fracx.kernels import LANES, Field, checkpoint, helper, kernel, pointer, rhs_members
from fracx.plugin import FloatArray

from .._lanes import Lanes, Pointer, aligned, load, spread, store
from ._grid_kernel import CHECKPOINT_MASK, position
from ._running_sums import (
    AMPLITUDE,
    CORRECTOR,
    FAR_CORRECTOR,
    FAR_PREDICTOR,
    LOSS,
    OLDER,
    OLDEST,
    POWERS,
    PREDICTOR,
    ROW_COUNT,
    ROWS,
    begin,
    still_live,
)
from ._weights import TABLE_ROWS


@helper
def _get(record: Pointer, place: int) -> Lanes:
    """A record here is the start of a single member's, with each value widened to lanes."""
    return load(record, place * LANES)


@helper
def _term(
    record: Pointer, single: Pointer, terms: int, k: int, predicted: Lanes, corrected: Lanes
) -> tuple[Lanes, Lanes]:
    sums = _get(record, ROWS + k)
    sums += _get(record, OLDEST) - single[ROWS + LOSS * terms + k] * sums
    store(record, (ROWS + k) * LANES, sums)
    predicted += _get(record, ROWS + FAR_PREDICTOR * terms + k) * sums
    corrected += _get(record, ROWS + FAR_CORRECTOR * terms + k) * sums
    return predicted, corrected


@helper
def _half(record: Pointer, single: Pointer, terms: int, first: int) -> tuple[Lanes, Lanes]:
    """Advance the even or the odd terms, and sum them in the order that `total` would."""
    p0 = p2 = p4 = p6 = c0 = c2 = c4 = c6 = spread(0.0)
    for k in range(first, terms, LANES):
        p0, c0 = _term(record, single, terms, k, p0, c0)
        p2, c2 = _term(record, single, terms, k + 2, p2, c2)
        p4, c4 = _term(record, single, terms, k + 4, p4, c4)
        p6, c6 = _term(record, single, terms, k + 6, p6, c6)
    return (p0 + p4) + (p2 + p6), (c0 + c4) + (c2 + c6)


@helper
def _start(record: Pointer, single: Pointer, terms: int, live: int, phase: int) -> Lanes:
    """Return what f_0 adds at this step."""
    powers, added = pointer(single, ROWS + POWERS * terms + phase), spread(0.0)
    amplitude = pointer(record, (ROWS + AMPLITUDE * terms) * LANES)
    for k in range(live):
        added += _get(amplitude, k) * powers[k * LANES]
    for k in range(live if phase == LANES - 1 else 0):
        store(amplitude, k * LANES, _get(amplitude, k) * powers[k * LANES])
    return added


@helper
def _sums(record: Pointer, single: Pointer, terms: int, newest: Lanes) -> tuple[Lanes, Lanes]:
    predicted = corrected = spread(0.0)
    for first in range(2):
        p, c = _half(record, single, terms, first)
        predicted, corrected = predicted + p, corrected + c
    older = _get(record, OLDER)
    store(record, OLDEST * LANES, older)
    store(record, OLDER * LANES, newest)
    predicted += _get(record, PREDICTOR + 2) * older
    return predicted, corrected + _get(record, CORRECTOR + 2) * older


def make_space(size: int, terms: int) -> FloatArray:
    return np.empty((size * (ROWS + POWERS * terms + 4) + 2) * LANES + ROWS + ROW_COUNT * terms)


@kernel
def march_across(
    field: Field,
    all_constants: FloatArray,
    order: FloatArray,
    all_initial: FloatArray,
    times: FloatArray,
    steps: int,
    correct: bool,
    tables: FloatArray,
    which: Any,
    trajectory: FloatArray,
    failed: Any,
    space: FloatArray,
    cancel: Any,
) -> None:
    """Solve LANES members. All arrays but `trajectory` have the member as their last axis."""
    size, terms, t_end, h = field.size, tables.shape[2], times[-1], times[-1] / steps
    kept, full = ROWS + POWERS * terms, size * LANES
    t = aligned(pointer(space, 0))
    y, rate, past = pointer(t, LANES), pointer(t, LANES + full), pointer(t, LANES + 2 * full)
    previous, records = pointer(past, full), pointer(past, 2 * full)
    single, constants = pointer(records, kept * full), pointer(all_constants, 0)
    initial = pointer(all_initial, 0)
    store(t, 0, spread(0.0))
    rhs_members(field, t, initial, constants, rate)
    for i in range(size):
        store(y, i * LANES, _get(initial, i))
        for lane in range(LANES):
            table = pointer(tables, which[i, lane] * TABLE_ROWS * terms)
            begin(single, table, terms, h ** order[i, lane], rate[i * LANES + lane])
            for place in range(kept):
                records[(i * kept + place) * LANES + lane] = single[place]
            if lane < len(trajectory):
                trajectory[lane, 0, i] = initial[i * LANES + lane]
    sample, live, nan_if_failed = 1 if times[0] == 0.0 else 0, terms * correct, spread(0.0)
    due = position(times[sample], t_end, steps)
    for n in range(1, steps + 1):
        phase = (n - 1) & (LANES - 1)
        if n & CHECKPOINT_MASK == 1:
            checkpoint(cancel)
        if phase == 0:
            live = still_live(pointer(tables, 0), live, n)
        store(t, 0, spread(t_end if n == steps else n * h))
        for i in range(size):
            record, newest = pointer(records, i * kept * LANES), _get(rate, i)
            predicted, corrected = _sums(record, single, terms, newest)
            corrected += _get(initial, i) + _start(record, single, terms, live, phase)
            store(past, i * LANES, corrected + _get(record, CORRECTOR + 1) * newest)
            store(previous, i * LANES, _get(y, i))
            store(y, i * LANES, _get(initial, i) + predicted + _get(record, PREDICTOR + 1) * newest)
        rhs_members(field, t, y, constants, rate)
        if correct:
            for i in range(size):
                weight = _get(records, i * kept + CORRECTOR)
                store(y, i * LANES, _get(past, i) + weight * _get(rate, i))
            rhs_members(field, t, y, constants, rate)
        for i in range(size):
            nan_if_failed += _get(y, i) * 0.0 + _get(rate, i) * 0.0
        while due <= n:
            for lane in range(len(trajectory)):
                for i in range(size):
                    new, old = y[i * LANES + lane], previous[i * LANES + lane]
                    trajectory[lane, sample, i] = new - (n - due) * (new - old)
            sample += 1
            due = position(times[sample], t_end, steps) if sample < len(times) else math.inf
    store(t, 0, nan_if_failed)
    for lane in range(len(trajectory)):
        failed[lane] = t[lane] != 0.0
