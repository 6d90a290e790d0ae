"""Estimate a step's error, and what part of it is round-off that no shorter step would cure."""

import math

from fracx.kernels import LANES, helper, rhs_lanes

from .._lanes import largest, load, magnitude, spread, store, total
from ._radau import NODES, TO_LEGENDRE
from ._workspace import (
    ALLOWED,
    BASE,
    DAMPING,
    EPSILON,
    EXCESS,
    HISTORY,
    NOISE,
    PEAK_RATE,
    POWER,
    RATE,
    SLOPE,
    TINY,
    Work,
    Y,
    state,
    top_coefficient,
)


@helper
def step_error(work: Work, t: float, slack: float) -> tuple[float, bool]:
    """Return the largest error as a share of what is allowed, and whether NOISE counted in it.

    The error is the last Legendre coefficient of y, which is interpolated for the output, or of
    h^q·f. Both polynomials include the step's start, so no jump hides before the first node.
    """
    worst, noisy = 0.0, False
    for i in range(work.field.size):
        record = state(work, i)
        stages, rates = load(work.stages, i * LANES), load(work.rates, i * LANES)
        wanted = work.rtol * max(largest(magnitude(stages)), abs(record[Y])) + work.atol + TINY
        terms = largest(magnitude(load(record, HISTORY)) + record[POWER] * magnitude(rates))
        rounding = 32 * EPSILON * (terms + abs(record[BASE]))
        noise = record[POWER] * record[NOISE] / record[DAMPING]
        allowed = wanted + rounding + noise
        # Where y is stiff, f follows from y by a differentiation, which amplifies round-off.
        error = max(
            top_coefficient(work, record[Y], stages),
            top_coefficient(work, record[RATE], rates) * record[POWER] - 16 * rounding,
        )
        # The stages' times are rounded, which moves f along its slope.
        drift = 16 * EPSILON * t * record[SLOPE] * record[POWER]
        record[EXCESS] = error if error > allowed else 0.0
        record[ALLOWED] = allowed * slack + drift
        worst, noisy = max(worst, error / record[ALLOWED]), noisy or noise > 0.01 * wanted
    return worst, noisy


@helper
def measure_noise(work: Work, t: float) -> None:
    """Set NOISE from the roughness of f along a short line (after Moré and Wild 2011).

    It matters where a small f is the difference of large terms. The line is tried on both sides
    of y and the smoother counts, since a jump lies on one side only.
    """
    size, nodes = work.field.size, load(work.rule, NODES * LANES)
    store(work.times, 0, spread(t))
    for i in range(size):
        state(work, i)[EXCESS] = math.inf
    for side in (-1e-3, 1e-3):
        for i in range(size):
            uneven = 0.5 + (i * 0.6180339887498949) % 1.0
            store(work.spare, i * LANES, state(work, i)[Y] * (1.0 + side * uneven * nodes))
        rhs_lanes(work.field, work.times, work.spare, work.constants, work.other_spare)
        for i in range(size):
            record, rates = state(work, i), load(work.other_spare, i * LANES)
            change = rates - work.other_spare[i * LANES]
            rough = abs(total(load(work.rule, (TO_LEGENDRE + 6) * LANES) * change))
            rough += abs(total(load(work.rule, (TO_LEGENDRE + 7) * LANES) * change))
            if 0.0 < rough <= 1e-7 * max(record[PEAK_RATE], largest(magnitude(rates))):
                record[EXCESS] = min(record[EXCESS], 100.0 * rough)
    for i in range(size):
        record = state(work, i)
        if record[EXCESS] < math.inf:
            record[NOISE] = record[EXCESS]
