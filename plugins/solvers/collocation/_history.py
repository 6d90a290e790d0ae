"""The past of a collocation solve, as running sums that decay. See docs/methods/history.md.

With rates λₖ = 2^(k/3), the kernel t^(q−1)/Γ(q) is Σ wₖ exp(−λₖt), wₖ = RUNG·(sin πq/π)·λₖ^(1−q).
Each sum uₖ(t) = wₖ ∫ exp(−λₖ(t − τ)) f dτ advances exactly, as f is a polynomial on a step.
Rates too slow to decay much by the end are shared out among the slowest few and one plain integral,
a state's `base`. At order 1 that is all there is.
Above order 1 the sums are those of y′, whose order is 1 less.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from fracx.kernels import LANES, helper, pointer
from fracx.plugin import FloatArray

from .._deferred import deferred
from .._lanes import Lanes, Pointer, combination, load, spread, store, total
from ._radau import FULL_DECAY, HIGHEST, LARGE_MU, LEVELS, LOWEST, RAMP_REACH, REACH, RUNG
from ._workspace import EPSILON, Work, ladder, state_of

# The most sums that a state can need, in whole vectors.
_ROOM = ((RAMP_REACH - LOWEST) // LANES + 1) * LANES
# Below the first rate, exp(−λt) is interpolated in λ: at 0, and at these levels above the first.
_NODES = np.array([0, 2, 4, 6])
# The logarithm of the first rate times t_end. The kernel then errs by under 1e-15 of itself.
_LOG_SLOWEST = math.log(1.5e-3)


def _lagrange_coefficients() -> FloatArray:
    """Return the coefficient of xᵖ in the polynomial of each level's node, for x = λ/λ_first."""
    points = np.concatenate([[0.0], 2.0 ** (_NODES / 3)])
    coefficients = np.zeros((LANES, len(points)))
    coefficients[_NODES] = np.linalg.inv(np.vander(points, increasing=True)).T[1:]
    return coefficients


_LAGRANGE = _lagrange_coefficients()


class History(NamedTuple):
    """`sums` and `gains` (wₖ/λₖ) have `room` values to a state, from the rate at level `first`."""

    room: int
    first: int
    reach: int  # the level of μ up to which sums are live
    # The `Tables` of steps on the ladder.
    decay: Pointer
    ramp: Pointer
    loss: Pointer
    moments: Pointer
    # The same for a step that lands. The first two are indexed by the sum, the rest as the tables.
    landing_decay: Annotated[Pointer, lambda n: _ROOM * LANES]
    landing_ramp: Annotated[Pointer, lambda n: _ROOM * LANES]
    landing_loss: Annotated[Pointer, lambda n: LEVELS]
    landing_moments: Annotated[Pointer, lambda n: LEVELS * LANES]
    sums: Annotated[Pointer, lambda n: n.states * _ROOM]
    gains: Annotated[Pointer, lambda n: n.states * _ROOM]


@helper
def slowest_level(t_end: float) -> int:
    """Return the level of the first rate that has a sum."""
    return math.floor((_LOG_SLOWEST - math.log(t_end)) / RUNG)


@helper
def extent(order: Pointer, size: int, t_end: float) -> tuple[int, int, int]:
    """Return a member's `room`, `first` and `reach`."""
    room, reach = 0, REACH
    for i in range(size):
        room = room if order[i] == 1.0 else _ROOM
        reach = RAMP_REACH if order[i] > 1.0 else reach
    return room, slowest_level(t_end), reach


@helper
def _strength(order: float) -> float:
    return RUNG * math.sin(math.pi * min(order, 1.0 - order)) / math.pi


@helper
def _slow_share(order: float, k: int) -> float:
    """Return the weight that sum k takes over from the rates below the first, in units of w_first.

    It is Σ wⱼ·Lₖ(λⱼ) over those rates, and so a geometric series for each power of λ.
    """
    share = 0.0
    for power in range(1, len(_NODES) + 1):
        if _LAGRANGE[k, power] != 0.0:
            share += _LAGRANGE[k, power] / math.expm1((1.0 - order + power) * RUNG)
    return share


@helper
def base_weight(order: float, first: int) -> float:
    """Return the sum of wₖ below level `first`, less what the slowest sums have taken over."""
    if order == 1.0:
        return 1.0
    order %= 1.0
    share = 1.0 / math.expm1((1.0 - order) * RUNG)
    for k in range(LANES):
        share -= _slow_share(order, k)
    return _strength(order) * ladder(first) ** (1.0 - order) * share


@helper
def _terms_reaching(history: History, level: int) -> int:
    """Return how many sums are felt at the stages of a step at `level`, in whole vectors."""
    count = max(history.reach - level - history.first, 0)
    return min((count + LANES - 1) // LANES * LANES, history.room)


@helper
def _weigh(work: Work, history: History, start: int, stop: int) -> None:
    """Work out the gains of the terms from `start` to `stop`, once for each order."""
    for i in range(work.field.size):
        state = state_of(work, i)
        if state.first_alike == i:
            order = state.order % 1.0
            strength = state.factor * _strength(order)
            gains, ratios = pointer(history.gains, i * history.room), work.scratch
            for k in range(LANES):
                ratios[k] = ladder(k) ** -order
            for k in range(start, stop, LANES):
                store(gains, k, strength * ladder(history.first + k) ** -order * load(ratios, 0))
            for k in range(LANES if start == 0 else 0):
                gains[k] *= 1.0 + _slow_share(order, k) / (ladder(k) * ratios[k])


@helper
def _revive(work: Work, history: History, control: Any, stop: int) -> None:
    """Restore sums that were too fast for the last step, and so remember nothing before it."""
    moments = history.landing_moments if control.last_landed else history.moments
    for i in range(work.field.size):
        state = state_of(work, i)
        gains = pointer(history.gains, state.first_alike * history.room)
        for k in range(control.live, stop, LANES):
            column = min(history.first + k + control.last_level, HIGHEST) - LOWEST
            gathered = combination(pointer(moments, column), LEVELS, pointer(state.last_rates, 0))
            store(history.sums, i * history.room + k, load(gains, k) * gathered)


@helper
def _tabulate_decay(rule: Any, history: History, h: float, live: int) -> None:
    """Write exp(−λₖcᵢh), and its integral if that is needed, for a step that lands."""
    for k in range(live):
        mu = ladder(history.first + k) * h
        for j in range(LANES):
            exponent = mu * rule.nodes[j]
            decay = math.exp(-exponent) if exponent < FULL_DECAY else 0.0
            history.landing_decay[k * LANES + j] = decay
            if history.reach > REACH:
                history.landing_ramp[k * LANES + j] = -math.expm1(-exponent) / mu


@helper
def _lagrange_moments(rule: Any, mu: float) -> Lanes:
    """Return Mⱼ(μ) at any μ, by the two series of `_radau._legendre_moments`."""
    large, x = mu > LARGE_MU, 0.5 * mu
    moments, leading = spread(0.0), 1.0 if large else mu * math.exp(-x)
    for n in range(LANES):
        series, term, k = 1.0, 1.0, 0
        while abs(term) > 0.5 * EPSILON * series:
            k += 1
            if large:
                term *= -(n + k) * (n + 1 - k) / (k * mu)
            else:
                term *= x * x / (2 * k * (2 * n + 2 * k + 1))
            series += term
        moments += load(rule.to_legendre, n * LANES) * (leading * series)
        leading *= 1.0 if large else x / (2 * n + 3)
    return moments


@deferred
def _tabulate_moments(work: Work, history: History, h: float, level: int) -> None:
    """Write the loss and the moments of a step that has landed, for every sum that it can feed."""
    for column in range(history.first + level - LOWEST, LEVELS):
        mu = ladder(column + LOWEST - level) * h
        history.landing_loss[column] = -math.expm1(-mu)
        store(work.scratch, 0, _lagrange_moments(work.rule, mu))
        for j in range(LANES):
            history.landing_moments[j * LEVELS + column] = work.scratch[j]


@helper
def recall(work: Work, history: History, control: Any) -> None:
    """Set each state's `history`: what its stages would be if f were 0 from the step's start on."""
    live = _terms_reaching(history, control.level)
    if live > control.live:
        if live > control.weighed:
            _weigh(work, history, control.weighed, live)
        _revive(work, history, control, live)
        control.live, control.weighed = live, max(control.weighed, live)
    row = (history.first + control.level - LOWEST) * LANES
    decay, ramp = pointer(history.decay, row), pointer(history.ramp, row)
    if control.landing:
        decay, ramp = history.landing_decay, history.landing_ramp
        _tabulate_decay(work.rule, history, control.h, live)
    for i in range(work.field.size):
        state, sums = state_of(work, i), pointer(history.sums, i * history.room)
        table = ramp if state.order > 1.0 else decay
        # Four partial sums, so that no addition waits for the one before.
        a = b = c = d = spread(0.0)
        for k in range(0, live if state.order != 1.0 else 0, 4):
            a += load(table, k * LANES) * sums[k]
            b += load(table, (k + 1) * LANES) * sums[k + 1]
            c += load(table, (k + 2) * LANES) * sums[k + 2]
            d += load(table, (k + 3) * LANES) * sums[k + 3]
        past = (a + b) + (c + d)
        if state.order > 1.0:
            past = control.h * (past + state.base_slope * load(work.rule.nodes, 0))
        store(state.history, 0, past + state.base)


@helper
def advance(work: Work, history: History, control: Any) -> None:
    """Take an accepted step into the sums."""
    column, h = history.first + control.level - LOWEST, control.h
    live = control.live = _terms_reaching(history, control.level)
    control.last_level, control.last_landed = control.level, control.landing
    loss, moments = history.loss, history.moments
    if control.landing and history.room:
        loss, moments = history.landing_loss, history.landing_moments
        _tabulate_moments(work, history, h, control.level)
    for i in range(work.field.size):
        state, rates = state_of(work, i), load(work.rates, i * LANES)
        if state.time_power != 0.0:
            rates = rates * load(state.weights, 0)
        store(state.last_rates, 0, rates)
        gain = state.base_weight * h * total(load(work.rule.weights, 0) * rates)
        if state.order > 1.0:
            state.base, state.base_slope = state.y, state.base_slope + gain
        else:
            state.base += gain
        sums = pointer(history.sums, i * history.room)
        gains = pointer(history.gains, state.first_alike * history.room)
        for k in range(0, live if state.order != 1.0 else 0, LANES):
            gathered = combination(pointer(moments, column + k), LEVELS, rates)
            old = load(sums, k)
            store(sums, k, old + (load(gains, k) * gathered - load(loss, column + k) * old))
