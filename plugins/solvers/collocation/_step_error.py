"""Estimate a step's error, and what part of it is round-off that no shorter step would cure."""

import math
from typing import Any

from fracx.kernels import LANES, helper, rhs_lanes

from .._lanes import Lanes, largest, load, magnitude, spread, store, total
from ._workspace import EPSILON, TINY, Work, start_of, state_of, top_coefficient

# The round-off in a stage, relative to the terms that it is summed from. This and the next two
# are empirical margins over one unit: too small, and round-off drives the step to the floor.
_ROUNDING = 32 * EPSILON
# Where y is stiff, f follows from y by a differentiation, which amplifies round-off this much.
_STIFF_ROUNDING = 16
# The stages' times are rounded by about this share of t, which moves f along its slope.
_TIME_ROUNDING = 16 * EPSILON
# Noise under this share of the tolerance can't cause a rejection, and is not measured again.
_NOISE_MATTERS = 0.01
# The line along which noise is measured, relative to y. Its sixth power is below round-off,
# so a smooth f leaves nothing in the last two coefficients.
_LINE_LENGTH = 1e-3
# Multiples of it, modulo 1, give each state its own speed, so that no difference stays constant.
_GOLDEN = 0.6180339887498949
# Roughness above this share of the largest |f| is a feature of f, such as a kink. Empirical.
_MOST_NOISE = 1e-7
# Two coefficients are a small sample, and every later step must pass. Empirical.
_NOISE_MARGIN = 100.0
# A state far below its base is a difference, and has the base's round-off. So the line zigzags by
# this share of the base, which is lost to rounding where the state is of the base's own size.
_ZIGZAG = EPSILON / 16


@helper
def _later_error(
    work: Work, state: Any, stages: Lanes, rates: Lanes, t: float, steps: float
) -> float:
    """Above order 1, return what the step's error in y′ makes of y later, and set `growth`.

    It acts until y has changed by its own size, or for the whole solve, of `steps` such steps.
    """
    change = largest(magnitude(stages - state.y)) + TINY
    horizon = min(steps, largest(magnitude(stages)) / change)
    state.growth = max(horizon ** (state.order - 1.0) / state.damping, 1.0)
    rounding = _STIFF_ROUNDING * _ROUNDING * largest(magnitude(rates))
    incurable = rounding + state.noise + _TIME_ROUNDING * t * state.slope
    of_f = top_coefficient(work.rule, state.rate, rates)
    return (of_f - incurable) * state.response * (state.growth - 1.0)


@helper
def step_error(work: Work, t: float, steps: float, widening: float) -> tuple[float, bool]:
    """Return the largest error as a share of what is allowed, and whether noise counted in it.

    The error is the last Legendre coefficient of y, which is interpolated for the output, or of
    h^q·f. Both polynomials include the step's start, so no jump hides before the first node.
    `steps` is t_end/h.
    """
    worst, noisy = 0.0, False
    for i in range(work.field.size):
        state = state_of(work, i)
        stages, rates = load(work.stages, i * LANES), load(work.rates, i * LANES)
        wanted = work.rtol * max(largest(magnitude(stages)), abs(state.y)) + work.atol + TINY
        terms = largest(magnitude(load(state.history, 0)) + state.response * magnitude(rates))
        rounding = _ROUNDING * (terms + abs(state.base))
        noise = state.response * state.noise / state.damping
        allowed = wanted + rounding + noise + (state.slack + state.margin)
        of_y = top_coefficient(work.rule, state.y, stages)
        of_f = top_coefficient(work.rule, state.rate, rates) * state.response
        if state.time_power != 0.0:
            start, weighted = state.start_weight * state.rate, load(state.weights, 0) * rates
            of_f = max(of_f, top_coefficient(work.rule, start, weighted) * state.scale)
        error = max(of_y, of_f - _STIFF_ROUNDING * rounding)
        if state.order > 1.0:
            error = max(error, _later_error(work, state, stages, rates, t, steps))
            noisy = noisy or noise * state.growth > _NOISE_MATTERS * wanted
        drift = _TIME_ROUNDING * t * state.slope * state.response
        state.excess = error if error > allowed else 0.0
        state.allowed = allowed * widening + drift
        worst, noisy = max(worst, error / state.allowed), noisy or noise > _NOISE_MATTERS * wanted
    return worst, noisy


@helper
def measure_noise(work: Work, t: float) -> None:
    """Set each state's `noise` from the roughness of f along a line (after Moré and Wild 2011).

    It matters where a small f is the difference of large terms. The line is tried on both sides
    of y and the smoother counts, since a jump lies on one side only.
    """
    size, nodes, to_legendre = work.field.size, load(work.rule.nodes, 0), work.rule.to_legendre
    line, along = work.scratch, work.other_scratch
    zigzag = _ZIGZAG * load(to_legendre, (LANES - 1) * LANES)
    store(work.times, 0, spread(t))
    for i in range(size):
        state_of(work, i).noise_sample = math.inf
    for side in (-_LINE_LENGTH, _LINE_LENGTH):
        for i in range(size + work.field.delays):
            speed = 0.5 + (i * _GOLDEN) % 1.0
            store(line, i * LANES, start_of(work, i) * (1.0 + side * speed * nodes))
        for i in range(size):
            store(line, i * LANES, load(line, i * LANES) + state_of(work, i).base * zigzag)
        rhs_lanes(work.field, work.times, line, work.constants, along)
        for i in range(size):
            state, rates = state_of(work, i), load(along, i * LANES)
            change = rates - along[i * LANES]
            rough = abs(total(load(to_legendre, (LANES - 2) * LANES) * change))
            rough += abs(total(load(to_legendre, (LANES - 1) * LANES) * change))
            if 0.0 < rough <= _MOST_NOISE * max(state.peak_rate, largest(magnitude(rates))):
                state.noise_sample = min(state.noise_sample, _NOISE_MARGIN * rough)
    for i in range(size):
        state = state_of(work, i)
        if state.noise_sample < math.inf:
            state.noise = state.noise_sample
