"""A linear function of the infected, for R₀ ≤ 1 (Shuai and van den Driessche 2013, Theorem 2.1).

Let x be the infected states, which are zero at rest, and F − V their Jacobian there. If R₀ < 1, the
weights w = 1ᵀ·(V − F)⁻¹ = 1ᵀ·V⁻¹·Σ (F·V⁻¹)ᵏ are positive, and Q = w·x has ∇Q·f ≤ −c·Q wherever the
incidence is at most its linear part. Comparison gives Q ≤ Q(0)·E_q(−c·t^q), with no need of
LaSalle's principle. At R₀ = 1, w is the left null vector of F − V, and c = 0. Neither depends on
how the Jacobian is split.

The other states y follow if D^q (y − y*) = A·(y − y*) + h, with A stable and |h| ≤ C·Q: the kernel
of that linear equation is integrable, so y − y* is small if Q is, and tends to 0 if Q does.
"""

import math
from dataclasses import replace

import numpy as np
import sympy

from .._proof.calculus import gradient
from .._proof.evaluation import estimate, sign_of
from .._proof.exact import System, decimal, rounded, simplest, substitute
from .._proof.matrices import null_space
from .._proof.polynomials import cancelled
from .._proof.regions import NONNEGATIVE, POSITIVE, Region, spread
from .._proof.signs import meets, prove
from .._proof.symbols import variables
from ._functions import Finding, Problem, volterra
from ._weights import ROUNDINGS, floats, is_nearly_singular

# The share of the linearised decay that rounded weights must keep, and then that is claimed.
_KEPT = 0.5
# C is guessed from so many samples, with this factor to spare, and then proved. Any C will do.
_SAMPLES, _SPARE = 1000, 100


def extinction(whole: Problem) -> tuple[Problem, Finding] | None:
    """Prove that the states which are zero at rest die out, and that the others follow."""
    states, rates = whole.states, dict(zip(*whole.system, strict=True))
    if whole.orthant is None or not (zeros := _infected(whole)):
        return None
    if (found := _weights(whole.jacobian.extract(zeros, zeros))) is None:
        return None
    weights, decay = (
        {states[i]: w for i, w in zip(zeros, found[0], strict=True) if w != 0},
        found[1],
    )
    problem = replace(
        whole,
        system=System(tuple(weights), tuple(rates[x] for x in weights)),
        centre={x: whole.centre[x] for x in weights},
        followers={x: at for x, at in whole.centre.items() if x not in weights},
    )
    candidate = volterra(problem, list(weights.values()))
    held = [x for x in whole.orthant.positive if whole.centre[x] != 0]
    region = dict.fromkeys(states, NONNEGATIVE) | dict.fromkeys(held, POSITIVE)
    if not all(meets(need, region) for need in whole.conditions):
        return None
    sign = prove(-candidate.derivative(problem) - decay * candidate.function, region)
    if not (sign.holds and _others_follow(whole, problem, candidate.function, region)):
        return None
    candidate = candidate._replace(title="the linear function from the next-generation matrix")
    return problem, Finding(candidate, math.inf, bool(decay > 0), sign.how, decay=decay)


def _infected(problem: Problem) -> list[int]:
    """Return the states that are zero at rest, less those that only collect, such as R."""
    zeros = [i for i, at in enumerate(problem.centre.values()) if at == 0]

    def collects(j: int) -> bool:
        column = [problem.jacobian[i, j] for i in zeros if i != j]
        slopes = gradient(problem.system.rates[j], problem.states)
        return all(entry == 0 for entry in column) and not variables(sympy.Tuple(*slopes))

    while len(zeros) > 1 and (last := next(filter(collects, zeros), None)) is not None:
        zeros.remove(last)
    return zeros


def _weights(jacobian: sympy.Matrix) -> tuple[list[sympy.Expr], sympy.Expr] | None:
    """Return w ≥ 0 and c ≥ 0 with w·J ≤ −c·w, if it seems that there are any."""
    if is_nearly_singular(jacobian) and len(nulls := null_space(jacobian.T.tolist())) == 1:
        return (nulls[0], sympy.S.Zero) if set(map(sign_of, nulls[0])) <= {0, 1} else None
    if (weights := _dominant(rough := floats(jacobian))) is None:
        return None
    best = (-(weights @ rough) / weights).min()
    for tolerance in ROUNDINGS:
        exact = [simplest(w / weights[0], tolerance) for w in weights]
        near = np.array(exact, float)
        if (decay := (-(near @ rough) / near).min()) > _KEPT * best > 0:
            return exact, decimal(rounded(_KEPT * decay, 1, up=False))
    return None


def _dominant(matrix: np.ndarray) -> np.ndarray | None:
    """Return w > 0 with w·matrix = −1, which a stable matrix has if it is ≥ 0 off its diagonal."""
    try:
        weights = np.linalg.solve(-matrix.T, np.ones(len(matrix)))
    except np.linalg.LinAlgError:
        return None
    return weights if np.isfinite(weights).all() and (weights > 0).all() else None


def _others_follow(whole: Problem, infected: Problem, linear: sympy.Expr, region: Region) -> bool:
    others, rows = list(infected.followers), []
    points = spread(region, _SAMPLES)
    for rate in (rate for y, rate in zip(*whole.system, strict=True) if y in others):
        free = cancelled(substitute(rate, infected.centre))
        rows.append(gradient(free, others))
        if variables(sympy.Tuple(*rows[-1])):
            return False
        ratios = np.abs(estimate((forcing := cancelled(rate - free)) / linear, points))
        most = decimal(rounded(_SPARE * ratios[np.isfinite(ratios)].max(initial=0), 1, up=True))
        if not all(prove(most * linear + side * forcing, region).holds for side in (1, -1)):
            return False
    return not rows or _is_stable(sympy.Matrix(rows))


def _is_stable(matrix: sympy.Matrix) -> bool:
    """Say whether a negative diagonal dominates each column, with some weights (Gershgorin)."""
    size = matrix.rows
    signs = [[1 if i == j else sign_of(matrix[i, j]) for j in range(size)] for i in range(size)]
    if any(sign is None for row in signs for sign in row):
        return False
    bound = matrix.multiply_elementwise(sympy.Matrix(signs))
    if (weights := _dominant(floats(bound))) is None:
        return False
    return all(sign_of(total) == -1 for total in sympy.Matrix([[*map(decimal, weights)]]) * bound)
