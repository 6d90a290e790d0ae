"""Bring each state's integral form to one shape on a step: Y = history + response·matrix·F.

For y = y₀ + a·f + b·I^p[t^w·f] that product is a·I + b·h^p·A·diag(tⱼ^w). So the iteration and the
error test are the same for every derivative. See docs/methods/integral-forms.md.
"""

import math
from typing import Any

from fracx.kernels import LANES, helper, pointer

from .._deferred import deferred
from .._lanes import load, spread, store
from ._control import FLOOR, Control
from ._history import base_weight
from ._stages import integration_matrix
from ._workspace import STATE_LENGTH, TINY, Work, state_of

# With a weight t^w, the share (t/T)^(1+w) of the integral up to T lies before t. Below this 1 + w,
# more than 1e-10 of it lies before the shortest step that a double can hold.
LEAST_START_POWER = 0.04


@helper
def _is_alike(state: Any, other: Any) -> bool:
    integral = state.order == other.order and state.factor == other.factor
    return integral and state.instant == other.instant and state.time_power == other.time_power


@helper
def begin(work: Work, control: Control, problem: Any, member: int, first: int) -> None:
    """Fill in the states' records for t = 0. `first` is the level of the slowest rate."""
    form = problem.form
    for k in range(0, work.field.size * STATE_LENGTH, LANES):
        store(work.states, k, spread(0.0))
    for i in range(work.field.size):
        state, same = state_of(work, i), 0
        state.order, state.factor = form.power[member, i], form.factor[member, i]
        state.instant, state.time_power = form.instant[member, i], form.time_power[member, i]
        state.continuous = form.continuous[member, i] != 0.0
        while not _is_alike(state, state_of(work, same)):
            same += 1
        if same == i:
            integration_matrix(work.rule, state.order, pointer(state.integral, 0))
            state.base_weight = state.factor * base_weight(state.order, first)
        for k in range(0, LANES * LANES, LANES):
            store(state.matrix, k, load(state_of(work, same).integral, k))
        store(state.weights, 0, spread(1.0))
        state.first_alike, state.damping, state.growth = same, 1.0, 1.0
        state.least = -math.inf
        state.base_weight = state_of(work, same).base_weight
        state.y = state.base = problem.initial[member, i]
        state.base_slope = problem.slope[member, i]
        control.has_instant |= state.instant != 0.0
        control.shaped |= state.instant != 0.0 or state.time_power != 0.0


@helper
def start_power(work: Work) -> float:
    """Return the least 1 + w, or 1 if that is less."""
    least = 1.0
    for i in range(work.field.size):
        least = min(least, 1.0 + state_of(work, i).time_power)
    return least


@helper
def start_scale(power: float) -> float:
    """Return the factor on the floor at t = 0 that leaves FLOOR of ∫t^(power−1) below it."""
    return max(math.pow(FLOOR, 1.0 / power - 1.0), TINY)


@helper
def set_length(work: Work, h: float) -> None:
    """Work out what depends on the step's length alone. For Caputo's derivative that is all."""
    for i in range(work.field.size):
        state = state_of(work, i)
        if state.first_alike == i:
            state.scale = state.factor * (h if state.order == 1.0 else h**state.order)
        else:
            state.scale = state_of(work, state.first_alike).scale
        state.response = state.scale


@deferred
def shape(work: Work, t: float) -> None:
    """Put the instant term and the weights at `work.times` into the matrices of a step from t."""
    for i in range(work.field.size):
        state = state_of(work, i)
        first = state_of(work, state.first_alike)
        if state.first_alike == i and state.time_power != 0.0:
            for j in range(LANES):
                state.weights[j] = work.times[j] ** state.time_power
            state.start_weight = t**state.time_power if t > 0.0 else state.weights[0]
        store(state.weights, 0, load(first.weights, 0))
        state.start_weight = first.start_weight
        state.response = state.instant + state.scale * state.weights[LANES - 1]
        for j in range(LANES):
            share = state.scale * state.weights[j] / state.response
            store(state.matrix, j * LANES, share * load(first.integral, j * LANES))
            state.matrix[j * LANES + j] += state.instant / state.response
