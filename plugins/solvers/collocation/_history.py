"""The past of a collocation solve, as running sums that decay.

With rates λₖ = 2^(k/3), the kernel t^(q−1)/Γ(q) is Σ wₖ exp(−λₖt), wₖ = RUNG·(sin πq/π)·λₖ^(1−q).
Each sum uₖ(t) = wₖ ∫ exp(−λₖ(t − τ)) f dτ advances exactly, as f is a polynomial on a step.
Rates too slow to decay by the end are one sum, BASE. At order 1 that is all there is.
"""

import math
from typing import Any, NamedTuple

from fracx.kernels import LANES, helper, pointer

from .._lanes import Pointer, load, spread, store, total
from ._radau import HIGHEST, LEVELS, LOWEST, NODES, REACH, RUNG, WEIGHTS
from ._workspace import BASE, BASE_WEIGHT, HISTORY, LAST_RATES, ORDER, TWIN, Work, ladder, state


class History(NamedTuple):
    """`sums` and `gains` (wₖ/λₖ) have `room` values to a state, from the rate at level `first`."""

    decay: Pointer
    loss: Pointer
    moments: Pointer
    sums: Pointer
    gains: Pointer
    last_decay: Pointer
    room: int
    first: int


@helper
def slowest_level(order: float, t_end: float) -> int:
    """Return the level below which rates count as 0. That errs by (λ·t_end)^(2−q), or 1e-15."""
    return math.floor((-34.5 / (2.0 - order) - math.log(t_end)) / RUNG)


@helper
def _strength(order: float) -> float:
    return RUNG * math.sin(math.pi * min(order, 1.0 - order)) / math.pi


@helper
def base_weight(order: float, first: int) -> float:
    """Return the sum of wₖ below level `first`, a geometric series."""
    if order == 1.0:
        return 1.0
    return _strength(order) * ladder(first) ** (1.0 - order) / math.expm1((1.0 - order) * RUNG)


@helper
def _terms_reaching(history: History, level: int) -> int:
    """Return how many sums are felt at the stages of a step at `level`, in whole vectors."""
    count = max(REACH - level - history.first, 0)
    return min((count + LANES - 1) // LANES * LANES, history.room)


@helper
def _weigh(work: Work, history: History, start: int, stop: int) -> None:
    """Work out the gains of the terms from `start` to `stop`, once for each order."""
    for i in range(work.field.size):
        record = state(work, i)
        if record[TWIN] == i:
            strength = _strength(record[ORDER])
            for k in range(start, stop):
                gain = strength * ladder(history.first + k) ** -record[ORDER]
                history.gains[i * history.room + k] = gain


@helper
def _revive(work: Work, history: History, start: int, stop: int, last_level: int) -> None:
    """Restore sums that were too fast for the last step, and so remember nothing before it."""
    for i in range(work.field.size):
        record = state(work, i)
        gains = pointer(history.gains, int(record[TWIN]) * history.room)
        for k in range(start, stop, LANES):
            at = min(history.first + k + last_level, HIGHEST) - LOWEST
            gathered = spread(0.0)
            for j in range(LANES):
                gathered += load(history.moments, j * LEVELS + at) * record[LAST_RATES + j]
            store(history.sums, i * history.room + k, load(gains, k) * gathered)


@helper
def _decay_off_ladder(work: Work, history: History, h: float, live: int, out: Pointer) -> None:
    """Write exp(−λₖcᵢh) for the last step, which ends exactly at the final time."""
    for k in range(live):
        mu = ladder(history.first + k) * h
        for j in range(LANES):
            exponent = mu * work.rule[NODES * LANES + j]
            out[k * LANES + j] = math.exp(-exponent) if exponent < 50.0 else 0.0


@helper
def recall(work: Work, history: History, course: Any) -> None:
    """Set HISTORY: what each stage would be if f were 0 from the step's start on."""
    live = _terms_reaching(history, course.level)
    if live > course.live:
        _weigh(work, history, course.weighed, live)
        _revive(work, history, course.live, live, course.last_level)
        course.live, course.weighed = live, max(course.weighed, live)
    decay = pointer(history.decay, (history.first + course.level - LOWEST) * LANES)
    if course.final:
        decay = history.last_decay
        _decay_off_ladder(work, history, course.h, live, decay)
    for i in range(work.field.size):
        record, sums = state(work, i), pointer(history.sums, i * history.room)
        a = b = c = d = spread(0.0)
        for k in range(0, live if record[ORDER] < 1.0 else 0, 4):
            a += load(decay, k * LANES) * sums[k]
            b += load(decay, (k + 1) * LANES) * sums[k + 1]
            c += load(decay, (k + 2) * LANES) * sums[k + 2]
            d += load(decay, (k + 3) * LANES) * sums[k + 3]
        store(record, HISTORY, (a + b) + (c + d) + record[BASE])


@helper
def advance(work: Work, history: History, course: Any) -> None:
    """Take an accepted step into the sums."""
    at, h = history.first + course.level - LOWEST, course.h
    live = course.live = _terms_reaching(history, course.level)
    course.last_level = course.level
    for i in range(work.field.size):
        record, rates = state(work, i), load(work.rates, i * LANES)
        store(record, LAST_RATES, rates)
        record[BASE] += record[BASE_WEIGHT] * h * total(load(work.rule, WEIGHTS * LANES) * rates)
        sums = pointer(history.sums, i * history.room)
        gains = pointer(history.gains, int(record[TWIN]) * history.room)
        for k in range(0, live if record[ORDER] < 1.0 else 0, LANES):
            gathered = spread(0.0)
            for j in range(LANES):
                gathered += load(history.moments, j * LEVELS + at + k) * record[LAST_RATES + j]
            old = load(sums, k)
            store(sums, k, old + (load(gains, k) * gathered - load(history.loss, at + k) * old))
