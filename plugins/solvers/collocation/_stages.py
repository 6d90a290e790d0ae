"""Solve one step's collocation equations, F = f(t, Y) with Y = HISTORY + h^q·A·F, for F."""

import math
from typing import NamedTuple

from fracx.kernels import LANES, helper, jacobian, pointer, rhs_lanes

from .._lanes import Lanes, Pointer, larger, largest, load, magnitude, spread, store, total
from .._linear import factorise, substitute
from ._radau import NODES, TO_LEGENDRE
from ._workspace import (
    DAMPING,
    EPSILON,
    HISTORY,
    MATRIX,
    NOISE,
    POWER,
    RATE,
    TINY,
    Work,
    Y,
    state,
)

CONVERGED, FAILED, NOT_FINITE = range(3)
_SHARE = 3e-3
"""The part of the tolerance that the iteration may use. Its error adds up over the steps."""


class Newton(NamedTuple):
    matrix: Pointer
    pivots: Pointer
    slopes: Pointer


@helper
def integration_matrix(rule: Pointer, order: float, out: Pointer) -> None:
    """Write Aᵢⱼ, the fractional integral of the Lagrange basis Lⱼ at the node cᵢ, by columns.

    The integral of the Legendre polynomial Pₙ(2σ − 1) at c is n!/Γ(n + 1 + q)·c^q·Jₙ(2c − 1), with
    Jₙ the Jacobi polynomial of parameters (−q, q).
    """
    for i in range(LANES):
        node = rule[NODES * LANES + i]
        x, factor = 2.0 * node - 1.0, node**order / math.gamma(1.0 + order)
        lower, jacobi = 1.0, x - order
        row = factor * load(rule, TO_LEGENDRE * LANES)
        for n in range(1, LANES):
            factor *= n / (n + order)
            row += factor * jacobi * load(rule, (TO_LEGENDRE + n) * LANES)
            higher = ((2 * n + 1) * x * jacobi - (n - order) * (n + order) / n * lower) / (n + 1)
            lower, jacobi = jacobi, higher
        store(out, i * LANES, row)
    for i in range(LANES):
        for j in range(i):
            out[i * LANES + j], out[j * LANES + i] = out[j * LANES + i], out[i * LANES + j]


@helper
def _set_stages(work: Work, i: int) -> Lanes:
    record, rates = state(work, i), pointer(work.rates, i * LANES)
    even = load(record, MATRIX) * rates[0]
    odd = load(record, MATRIX + LANES) * rates[1]
    for j in range(2, LANES, 2):
        even += load(record, MATRIX + j * LANES) * rates[j]
        odd += load(record, MATRIX + (j + 1) * LANES) * rates[j + 1]
    stages = load(record, HISTORY) + record[POWER] * (even + odd)
    store(work.stages, i * LANES, stages)
    return stages


@helper
def linearise(work: Work, newton: Newton, t: float) -> bool:
    """Factorise I − J·h^q·A, with the Jacobian J at the step's start."""
    size, full = work.field.size, work.field.size * LANES
    for i in range(size):
        work.spare[i] = state(work, i)[Y]
    jacobian(work.field, t, work.spare, work.constants, newton.slopes)
    for j in range(size):
        record = state(work, j)
        scale = abs(record[Y]) / record[POWER] + abs(record[RATE]) + TINY
        store(work.spare, j * LANES, spread(scale))
        for i in range(size):
            slope = newton.slopes[i * size + j] * record[POWER]
            slope = slope if math.isfinite(slope) else 0.0
            for stage in range(LANES):
                block = -slope * load(record, MATRIX + stage * LANES)
                store(newton.matrix, (j * LANES + stage) * full + i * LANES, block)
            if i == j:
                record[DAMPING] = 1.0 + abs(slope)
    for k in range(full):
        newton.matrix[k * full + k] += 1.0
    return factorise(newton.matrix, full, work.spare, newton.pivots)


@helper
def iterate(work: Work, newton: Newton, implicit: bool, slack: float) -> int:
    """Iterate from the last rates, as a fixed point or, if `implicit`, by Newton's method.

    `slack` widens the tolerance. A slow contraction counts as a failure, unless it is round-off
    well within the tolerance that slows it.
    """
    size, before, earlier = work.field.size, math.inf, math.inf
    rtol, atol = min(_SHARE * work.rtol * slack, 1e-5), _SHARE * (work.atol + TINY)
    for i in range(size):
        store(work.rates, i * LANES, spread(state(work, i)[RATE]))
        _set_stages(work, i)
    for count in range(40):
        rhs_lanes(work.field, work.times, work.stages, work.constants, work.spare)
        if implicit:
            for k in range(0, size * LANES, LANES):
                store(work.spare, k, load(work.spare, k) - load(work.rates, k))
            substitute(newton.matrix, size * LANES, newton.pivots, work.spare)
            for k in range(0, size * LANES, LANES):
                store(work.spare, k, load(work.spare, k) + load(work.rates, k))
        worst = unusable = spread(0.0)
        for i in range(size):
            record, rates = state(work, i), load(work.spare, i * LANES)
            old = load(work.stages, i * LANES)
            store(work.rates, i * LANES, rates)
            new = _set_stages(work, i)
            terms = magnitude(load(record, HISTORY)) + record[POWER] * magnitude(rates)
            floor = atol + 0.1 * record[POWER] * record[NOISE] / record[DAMPING]
            scale = larger(magnitude(new), spread(abs(record[Y])))
            moved = magnitude(new - old) / (rtol * scale + (4 * EPSILON * terms + floor))
            worst, unusable = larger(moved, worst), unusable + moved
        if not math.isfinite(total(unusable)):
            return NOT_FINITE
        moved = largest(worst)
        contracting = implicit or (count > 0 and moved <= 0.8 * before) or moved < 0.01
        if contracting and (moved <= 1.0 or (count > 1 and moved * moved <= 0.3 * before < 900.0)):
            return CONVERGED
        if count > 3 and moved > 0.4 * earlier:
            if implicit and moved < 100.0:
                return CONVERGED
            # States that start at 0 each take one more round to be reached.
            if count > 3 + min(size, 20) or moved > 3.0 * earlier:
                return FAILED
        before, earlier = moved, before
    return FAILED
