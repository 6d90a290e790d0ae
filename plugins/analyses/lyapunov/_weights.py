"""Propose weights for a function that is a sum of one term to a state.

Some ratios are forced, and are solved for exactly. The rest come from a linear program: at each
sampled point, ∇V·f ≤ 0 is linear in the weights.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy

from fracx.plugin import FloatArray

from .._algebra.intervals import Interval
from .._algebra.quotients import TooLarge
from .._proof.calculus import derivative
from .._proof.evaluation import Enclosure, estimate, sign_of
from .._proof.exact import NoValue, simplest, substitute
from .._proof.like_terms import like_terms
from .._proof.matrices import null_space
from .._proof.polynomials import NODE_COST, cancelled
from .._proof.regions import Points
from .._proof.signs import Point
from .._proof.work import linear_program, spend
from ._functions import Candidate, Problem

Family = Callable[[Problem, Sequence[sympy.Expr]], Candidate]
Equations = list[list[sympy.Expr]]
"""Linear equations in the weights, a row of coefficients to each."""

# All here only proposes. A poor value can cost a verdict, but never soundness.
# A relative size that is round-off: in a margin, a singular value or a linear program's residual.
_NOISE = 1e-9
# A margin counts if it is well above that.
_LEAST_SHARE = 1e-6
# The cutting-plane method: so many rounds, each of which adds so many of the worst samples.
_ROUNDS, _CUTS_PER_ROUND = 4, 20
# With up to this many states all 2ⁿ diagonal blocks are searched for null vectors, else only 1 × 1.
_LARGEST_BLOCKS = 5
# How far the weights may be rounded, tried in turn so that the simplest that pass are taken.
ROUNDINGS = (0.2, 0.03, 1e-3, 1e-5, 1e-7, 1e-10)


def floats(matrix: sympy.Matrix) -> FloatArray:
    return np.array([[estimate(entry) for entry in row] for row in matrix.tolist()])


def is_nearly_singular(matrix: sympy.Matrix) -> bool:
    rough = floats(matrix)
    return bool(np.isfinite(rough).all() and np.linalg.matrix_rank(rough, rtol=_NOISE) < len(rough))


def _opposed(terms: dict[sympy.Expr, list[sympy.Expr]]) -> Equations:
    """Return the numbers of each term that is no constant and occurs with both signs."""
    rows = ([*map(cancelled, row)] for term, row in terms.items() if term != 1)
    return [row for row in rows if {-1, 1} <= set(map(sign_of, row))]


class Search:
    """The weights of one family, as combinations of the columns of a basis."""

    def __init__(self, problem: Problem, family: Family) -> None:
        self.problem, self.family = problem, family
        self.unit = family(problem, [sympy.S.One] * len(problem.states))
        self.terms = self._terms()

    def _terms(self) -> list[sympy.Expr]:
        """Return what each weight multiplies in ∇V·f."""
        pairs = zip(self.unit.gradient, self.problem.system.rates, strict=True)
        return [slope * rate for slope, rate in pairs]

    def bases(self) -> list[sympy.Matrix]:
        """Return the weights that cancel all cross terms, and then all that are not ruled out."""
        try:
            return self._bases(self._coupling())
        except (NoValue, TooLarge):
            return [sympy.eye(len(self.terms))]

    def _bases(self, coupling: sympy.Matrix) -> list[sympy.Matrix]:
        forced = self._forced(coupling)
        return self._solutions([*forced, *self._crossed(coupling)], forced)

    def _solutions(self, *systems: Equations) -> list[sympy.Matrix]:
        """Return a basis of the weights for each system of equations that has a solution."""
        found = (_null_basis(rows, len(self.terms)) for rows in systems)
        return list(dict.fromkeys(basis.as_immutable() for basis in found if basis.cols))

    def _crossed(self, coupling: sympy.Matrix) -> Equations:
        """Return the equations that cancel each product of two offsets that has both signs."""
        return [
            self._equation(coupling, {j: 1}, i)
            for i, j in itertools.combinations(range(coupling.rows), 2)
            if sign_of(coupling[i, j] * coupling[j, i]) == -1
        ]

    def cancelling_bases(self) -> list[sympy.Matrix]:
        """Return the weights that cancel like terms of opposite signs: all, or the leading ones.

        The Jacobian does not force these where an incidence saturates, or where the terms are of
        third degree. For staged infections they are the weights of Guo, Li and Shuai (2008).
        """
        states, unit = self.problem.states, self.unit
        pairs = zip(self.problem.system.rates, unit.residuals(self.problem), strict=True)
        rates = [rate - residual for rate, residual in pairs]
        terms = like_terms([g * f for g, f in zip(unit.gradient, rates, strict=True)], states)
        nonlinear = [(term, c) for term, c in like_terms(rates, states).items() if not term.is_Atom]
        # Far out, a Volterra term has the slope 1, and a square has a multiple of its state.
        slopes = [
            1 if g == 1 or unit.region[x].open else x
            for x, g in zip(states, unit.gradient, strict=True)
        ]
        leading = [g * sum(term * c[i] for term, c in nonlinear) for i, g in enumerate(slopes)]
        try:
            forced = [*self._forced(self._coupling()), *self._at_threshold()]
            systems = (_opposed(found) for found in (terms, like_terms(leading, states)))
            return self._solutions(*([*forced, *system] for system in systems))
        except (NoValue, TooLarge):
            return []

    def _at_threshold(self) -> Equations:
        """Return the equations that cancel the terms of first degree, if they can all be.

        That is so at R₀ = 1, where the weights of the infected must be exact.
        """
        problem = self.problem
        slopes = [substitute(slope, problem.centre) for slope in self.unit.gradient]
        linear = [i for i, at in enumerate(problem.point) if at == 0 and slopes[i] == 1]
        if not linear:
            return []
        block = problem.jacobian.extract(linear, linear)
        if not is_nearly_singular(block):
            return []
        rows = range(len(slopes))
        return [[problem.jacobian[i, j] * int(i in linear) for i in rows] for j in linear]

    def _coupling(self) -> sympy.Matrix:
        """Return M with ∇V·f ≈ Σ wᵢ·dᵢ·Mᵢⱼ·dⱼ in the offsets d, linear terms aside."""
        rows, centre = [], self.problem.centre
        for x, slope, rate in zip(
            centre, self.unit.gradient, self.problem.system.rates, strict=True
        ):
            share = cancelled(rate / x) if slope == 1 or self.unit.region[x].open else rate
            rows.append([cancelled(substitute(derivative(share, y), centre)) for y in centre])
        return sympy.Matrix(rows)

    def _forced(self, coupling: sympy.Matrix) -> Equations:
        """Return equations that the weights must meet.

        If a diagonal block of M has a null vector, the quadratic form vanishes there whatever the
        weights. It is semidefinite only if its gradient vanishes there too.
        """
        inner = [i for i, slope in enumerate(self.unit.gradient) if slope != 1]
        inner = [
            i
            for i in inner
            if self.problem.point[i] or self.unit.region[self.problem.states[i]].low != 0
        ]
        sizes = range(1, len(inner) + 1 if len(inner) <= _LARGEST_BLOCKS else 2)
        equations = []
        for block in (list(c) for size in sizes for c in itertools.combinations(inner, size)):
            part = coupling.extract(block, block)
            if is_nearly_singular(part):
                for null in null_space(part.tolist()):
                    vector = dict(zip(block, null, strict=True))
                    equations += [self._equation(coupling, vector, i) for i in inner]
        return equations

    @staticmethod
    def _equation(coupling: sympy.Matrix, vector: dict[int, Any], i: int) -> list[sympy.Expr]:
        """Return the coefficients of the weights in row i of (W·M + Mᵀ·W)·vector."""
        spend(NODE_COST * (coupling.rows + len(vector)))
        row = [coupling[j, i] * vector.get(j, 0) for j in range(coupling.rows)]
        row[i] += sum(coupling[i, j] * value for j, value in vector.items())
        return row

    def rows(self, points: Points | Point) -> FloatArray:
        """Return the terms of ∇V·f with unit weights, a row to each point that has them.

        They are lower bounds, so that round-off rules out no weights.
        """
        at = Enclosure({x: Interval(v, v) for x, v in points.items()})
        rows = np.column_stack(np.broadcast_arrays(*(at(term).low for term in self.terms)))
        return rows[np.isfinite(rows).all(axis=1) & rows.any(axis=1)]

    def sharpened(self, basis: sympy.Matrix, rows: FloatArray, more: FloatArray) -> FloatArray:
        """Return the rows with those of `more` that rule out the weights that they lead to."""
        columns = floats(basis)
        for _ in range(_ROUNDS):
            shares = _central(rows, columns)
            if shares is None:
                break
            weights = columns @ shares
            excess = (more @ weights) / (np.abs(more) @ np.abs(weights))
            worst = np.argsort(-excess)[:_CUTS_PER_ROUND]
            rows = np.vstack([rows, more[worst]])
            if not (excess[worst] > _NOISE).any():
                break
        return rows

    def propose(self, basis: sympy.Matrix, rows: FloatArray) -> Candidate | None:
        """Return the candidate with the simplest weights that pass at all rows, well inside."""
        columns = floats(basis)
        shares = _central(rows, columns)
        if shares is None or not (columns @ shares > 0).all():
            return None
        shares = shares / np.abs(shares[np.flatnonzero(shares)[0]])
        best = _margin(rows, columns @ shares)
        for tolerance in ROUNDINGS:
            spend(NODE_COST * len(basis))
            exact = basis * sympy.Matrix([simplest(share, tolerance) for share in shares])
            margin = _margin(rows, np.array([estimate(w) for w in exact]))
            if margin >= max(best / 2, 0) - _NOISE and all(sign_of(w) == 1 for w in exact):
                return self.family(self.problem, [cancelled(w / exact[0]) for w in exact])
        return None


def _null_basis(equations: Equations, size: int) -> sympy.Matrix:
    if not equations:
        return sympy.eye(size)
    # With the columns reversed, the free weights are those of the first states.
    nulls = null_space([row[::-1] for row in equations])
    return sympy.Matrix([null[::-1] for null in nulls[::-1]]).T


def _margin(rows: FloatArray, weights: FloatArray) -> float:
    return float(np.min(-(rows @ weights) / (np.abs(rows) @ np.abs(weights)), initial=1))


def _central(rows: FloatArray, columns: FloatArray) -> FloatArray | None:
    """Return shares with the widest margin, or if there is none, the mean of the extreme ones."""
    if not (np.isfinite(columns).all() and columns.any(axis=1).all()):
        return None
    if columns.shape[1] == 1:
        return np.sign(columns[0])
    rows, size = rows[rows.max(axis=1) > 0], columns.shape[1]
    usual = np.array([np.median(np.abs(c[c != 0])) if c.any() else 1.0 for c in rows.T])
    rows, weights = rows / usual, columns * usual[:, None]
    lengths = np.abs(weights).max(axis=0)
    weights = weights / lengths
    limits = np.vstack([rows / np.abs(rows).sum(axis=1, keepdims=True) @ weights, -weights])
    # A row that the forced ratios cancel has no margin to give.
    limits = limits[np.abs(limits).max(axis=1) > _NOISE]
    sizes = np.abs(limits).sum(axis=1, keepdims=True)

    def solve(cost: Sequence[float], margin: float | None) -> Any:
        return linear_program(
            cost,
            A_ub=np.hstack([limits, np.maximum(sizes, _LEAST_SHARE)]),
            b_ub=np.zeros(len(limits)),
            A_eq=[[*weights.sum(axis=0), 0]],
            b_eq=[1],
            bounds=[(None, None)] * size + [(0, margin)],
            options={"primal_feasibility_tolerance": _NOISE},
        )

    widest = solve([0] * size + [-1], 1)
    if not widest.success:
        return None
    if widest.x[-1] > _LEAST_SHARE:
        return widest.x[:-1] / lengths
    extremes = [solve([*(sign * row), 0], 0) for row in weights for sign in (1, -1)]
    return np.mean([e.x[:-1] for e in (widest, *extremes) if e.success], axis=0) / lengths
