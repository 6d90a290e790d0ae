"""Solve one step's collocation equations, F = f(t, Y) with Y = history + response·matrix·F."""

import math
from typing import Any

from fracx.kernels import LANES, helper, pointer, rhs_lanes

from .._deferred import deferred
from .._lanes import Lanes, Pointer, larger, largest, load, magnitude, spread, store, total
from ._control import Control
from ._delays import follow_stages
from ._newton import Newton, correct
from ._sliding import constrain
from ._switches import Switches, blend_stages, engage
from ._workspace import EPSILON, TINY, Work, integral_of, state_of

CONVERGED, FAILED, NOT_FINITE = range(3)
# The part of the tolerance that the iteration may use. Its error adds up over the steps.
# Newton's method contracts faster, and so leaves less of the last change.
_SHARE, _NEWTON_SHARE = 1e-3, 3e-3
# However wide the tolerance, the stages must solve their equations this well. Else a step could
# pass a pole, where they have no solution.
_LOOSEST = 1e-5
# A stage can't settle more closely than the round-off in its terms, or this share of the noise.
_ROUNDING, _NOISE_SHARE = 4 * EPSILON, 0.1
# The rest are empirical: they trade rounds spent on a slow iteration against steps given up.
# A change is in units of the iteration's tolerance.
_MOST_ROUNDS = 40
# A change within the tolerance counts if it has shrunk by this factor, or is itself this small.
# A fixed point that does not contract may be far from the solution, however little it moves.
_CONTRACTION, _NEGLIGIBLE = 0.8, 0.01
# The next change will be about change²/last. Stop a round early if that is within the first
# number, and the last change was within the second, so that the ratio can be trusted.
_PREDICTED, _PREDICT_WITHIN = 0.3, 3000.0
# After the first rounds, the iteration is slow if two rounds leave this share of the change, and
# diverging if they multiply it by the next.
_FIRST_ROUNDS, _SLOW, _DIVERGING = 3, 0.4, 3.0
# Newton's method that stalls below this change, a third of the step's tolerance, is at round-off.
_STALLED_AT_ROUND_OFF = 100.0
# A round that changes the tolerance by less than this share leaves it as it is.
_SETTLED = 0.05
# States that start at 0 each take one more round to be reached; this many are waited for.
_LONGEST_CHAIN = 20


@helper
def integration_matrix(rule: Any, order: float, out: Pointer) -> None:
    """Write Aᵢⱼ, the fractional integral of the Lagrange basis Lⱼ at the node cᵢ, by columns.

    The integral of the Legendre polynomial Pₙ(2σ − 1) at c is n!/Γ(n + 1 + q)·c^q·Jₙ(2c − 1), with
    Jₙ the Jacobi polynomial of parameters (−q, q).
    """
    for i in range(LANES):
        node = rule.nodes[i]
        x, factor = 2.0 * node - 1.0, node**order / math.gamma(1.0 + order)
        lower, jacobi = 1.0, x - order
        row = factor * load(rule.to_legendre, 0)
        for n in range(1, LANES):
            factor *= n / (n + order)
            row += factor * jacobi * load(rule.to_legendre, n * LANES)
            higher = ((2 * n + 1) * x * jacobi - (n - order) * (n + order) / n * lower) / (n + 1)
            lower, jacobi = jacobi, higher
        store(out, i * LANES, row)
    for i in range(LANES):
        for j in range(i):
            out[i * LANES + j], out[j * LANES + i] = out[j * LANES + i], out[i * LANES + j]


@helper
def _set_stages(work: Work, i: int, all_rates: Pointer) -> Lanes:
    """Set and return state i's stages Y, from its rates F."""
    state, rates = state_of(work, i), pointer(all_rates, i * LANES)
    stages = load(state.history, 0) + state.response * integral_of(state, rates)
    stages = larger(spread(state.least), stages)
    store(work.stages, i * LANES, stages)
    return stages


@helper
def _tolerance(state: Any, stages: Lanes, rates: Lanes, rtol: float, atol: float) -> Lanes:
    """Return the change in a state's stages that the iteration may leave."""
    terms = magnitude(load(state.history, 0)) + state.response * magnitude(rates)
    floor = atol + _NOISE_SHARE * state.response * state.noise / state.damping
    floor += state.slack + state.margin
    return rtol * larger(magnitude(stages), spread(abs(state.y))) + (_ROUNDING * terms + floor)


@deferred
def _newton_round(work: Work, newton: Newton, control: Control) -> None:
    """Replace f at the stages, in `scratch`, by the next rates of Newton's method."""
    size = work.field.size
    for k in range(0, size * LANES, LANES):
        store(work.scratch, k, load(work.scratch, k) - load(work.rates, k))
    correct(work, newton, control, work.scratch)
    for k in range(0, size * LANES, LANES):
        store(work.scratch, k, load(work.scratch, k) + load(work.rates, k))


@helper
def iterate(work: Work, newton: Newton, switches: Switches, control: Control) -> int:
    """Iterate from guessed rates, as a fixed point or, if `control.implicit`, by Newton's method.

    A slow contraction counts as a failure, unless it is round-off well within the tolerance that
    slows it. The switches that it engages must be released afterwards.
    """
    implicit, widening = control.implicit > 0, control.widening
    size, before, earlier = work.field.size, math.inf, math.inf
    share = _NEWTON_SHARE if implicit else _SHARE
    rtol, atol = min(share * work.rtol * widening, _LOOSEST), share * (work.atol + TINY)
    for i in range(size):
        _set_stages(work, i, work.rates)
    if work.field.delays:
        follow_stages(work)
    if work.field.watch_slopes:
        engage(work, switches, control)
    engaged = control.engaged > 0
    for count in range(_MOST_ROUNDS):
        rhs_lanes(work.field, work.times, work.stages, work.constants, work.scratch)
        if engaged:
            blend_stages(work, switches, control)
        if implicit:
            _newton_round(work, newton, control)
        if engaged and not constrain(work, newton, switches, control):
            return FAILED if math.isfinite(total(load(switches.offsets, 0))) else NOT_FINITE
        worst = unusable = spread(0.0)
        # The tolerance follows the stages, until a round has hardly moved them.
        settled = before * (rtol + _ROUNDING) < _SETTLED and not engaged
        for i in range(size):
            state, rates = state_of(work, i), load(work.scratch, i * LANES)
            old = load(work.stages, i * LANES)
            store(work.rates, i * LANES, rates)
            new = _set_stages(work, i, work.scratch)
            if not settled:
                store(state.sharpness, 0, 1.0 / _tolerance(state, new, rates, rtol, atol))
            moved = magnitude(new - old) * load(state.sharpness, 0)
            worst, unusable = larger(moved, worst), unusable + moved
        if work.field.delays:
            follow_stages(work)
        if not math.isfinite(total(unusable)):
            return NOT_FINITE
        moved = largest(worst)
        shrunk = count > 0 and moved <= _CONTRACTION * before
        predicted = count > 1 and moved * moved <= _PREDICTED * before and before < _PREDICT_WITHIN
        if (implicit or shrunk or moved < _NEGLIGIBLE) and (moved <= 1.0 or predicted):
            return CONVERGED
        if count > _FIRST_ROUNDS and moved > _SLOW * earlier:
            if implicit and moved < _STALLED_AT_ROUND_OFF:
                return CONVERGED
            if count > _FIRST_ROUNDS + min(size, _LONGEST_CHAIN) or moved > _DIVERGING * earlier:
                return FAILED
        before, earlier = moved, before
    return FAILED
