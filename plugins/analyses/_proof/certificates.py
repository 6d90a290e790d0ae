"""Two exact certificates for polynomials that vanish along a line, where halving never ends."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy
from flint import fmpq, fmpq_mat

from .._algebra.budget import Poly
from .cones import Chart, Outcome
from .matrices import is_definite
from .polynomials import Monomial, Ring, collect, terms
from .regions import Range
from .work import linear_program, spend

# The most unknowns of the linear program, one to each pair of a positive and a negative term. Its
# matrix is dense here, and the proofs by means that papers give have a few dozen.
_MOST_SHARES = 600
# The most products of irrational constants in the coefficients. Each is a right side to solve for.
_MOST_PRODUCTS = 200
# A smaller share is the program's round-off. The others are then solved for exactly.
_NO_SHARE = 1e-13


def by_squares(
    ring: Ring, polynomial: Poly, ranges: Sequence[Range], centre: Mapping[int, sympy.Expr]
) -> Outcome:
    """Try to write a polynomial as a semidefinite quadratic form plus non-negative terms."""
    parts = ring.coefficients(ring.shifted(polynomial, centre))
    spend(len(parts) * ring.size)
    signed = [
        span.low != centre[i] if i in centre else span.low < 0 for i, span in enumerate(ranges)
    ]
    plain = {
        powers
        for powers, c in parts.items()
        if c > 0 and not any(p % 2 and both for p, both in zip(powers, signed, strict=True))
    }
    if any(sum(powers) > 2 for powers in parts.keys() - plain):
        return Outcome(False)
    positive = [
        i not in centre and (r.low > 0 or (r.low == 0 and r.open)) for i, r in enumerate(ranges)
    ]
    supports = ([i for i, p in enumerate(powers) if p and not positive[i]] for powers in plain)
    own = {powers: s[0] for powers, s in zip(plain, supports, strict=True) if len(s) == 1}
    holds = False
    # Of the terms that are plainly not negative, the form may need the squares, products or all.
    for needed in ({(), (2,)}, {(), (2,), (1, 1)}, {(), (2,), (1, 1), (1,)}):
        kept = {
            p: c for p, c in parts.items() if p not in plain or tuple(filter(None, p)) in needed
        }
        matrix = _gram(kept, ring.size)
        if is_definite(matrix, strictly=False):
            # Where the whole vanishes, so does each variable that has a term of its own.
            rest = [i for i in centre if i not in {own[p] for p in own if p not in kept}]
            block = [[matrix[i][j] for j in rest] for i in rest]
            alone = all(i in centre for powers in kept for i in np.flatnonzero(powers))
            alone = alone and all(sum(powers) == 2 for powers in kept)
            if centre and alone and is_definite(block, strictly=True):
                return Outcome(True, True)
            holds = True
    return Outcome(holds)


def _gram(parts: Mapping[Monomial, Any], size: int) -> list[list[Any]]:
    """Return the symmetric matrix of a quadratic in (variables, 1)."""
    matrix = [[fmpq(0)] * (size + 1) for _ in range(size + 1)]
    for powers, c in parts.items():
        i, j, *_ = *(k for k, power in enumerate(powers) for _ in range(power)), size, size
        matrix[i][j] = matrix[j][i] = c if i == j else c / 2
    return matrix


def by_means(chart: Chart) -> Outcome:
    """Try the inequality of the arithmetic and geometric means, with equality at y = (1, …, 1).

    If shares s[a] ≥ 0 of positive terms y^a have the mean exponent b, then Σ s[a]·y^a ≥ Σ s[a]·y^b.
    Shares that cover each negative term are the solution of a linear program. Inside the orthant,
    equality needs y^a = y^b for each share that is not 0.
    """
    size, constants = chart.size, chart.ring.constants
    values = collect(chart.form, size, constants)
    gains, losses = ([p for p, c in values.items() if sign * c > 0] for sign in (1, -1))
    count = len(gains) * len(losses)
    if len(gains) + len(losses) < len(values) or not 0 < count <= _MOST_SHARES:
        return Outcome(False)
    # A coefficient is a row: its multiple of each product of the irrational constants.
    parts = dict(terms(chart.form))
    products = sorted({powers[size:] for powers in parts})
    if len(products) > _MOST_PRODUCTS:
        return Outcome(False)
    spend(len(values) * len(products) * size)
    rows = {p: [parts.get(p + k, fmpq(0)) for k in products] for p in values}
    ring = chart.form.context()
    units = [collect(ring.from_dict({(0,) * size + k: 1}), size, constants) for k in products]
    factors = [unit[(0,) * size] for unit in units]

    exponents = np.array([(1, *powers) for powers in gains]).T
    covers = np.kron(np.eye(len(losses), dtype=int), exponents)
    spends = np.tile(np.eye(len(gains), dtype=int), len(losses) + 1)
    matrix = np.vstack([np.pad(covers, ((0, 0), (0, len(gains)))), spends])
    needs = [[-c * p for c in rows[powers]] for powers in losses for p in (1, *powers)]
    needs += [rows[powers] for powers in gains]
    totals = [_value(need, factors) for need in needs]
    largest = max(map(abs, values.values()), key=float)
    found = linear_program(
        np.zeros(len(matrix.T)), A_eq=matrix, b_eq=[float(c / largest) for c in totals]
    )
    if not found.success:
        return Outcome(False)
    tried = np.flatnonzero(found.x > _NO_SHARE)
    if (positive := _exact_shares(matrix[:, tried], needs, factors)) is None:
        return Outcome(False)
    pairs = (divmod(k, len(gains)) for k in tried[positive] if k < count)
    return Outcome(True, _is_pinned(chart, [np.subtract(gains[a], losses[b]) for b, a in pairs]))


def _value(row: Sequence[fmpq], factors: Sequence[Any]) -> Any:
    return sum((factor * c for factor, c in zip(factors, row, strict=True) if c != 0), fmpq(0))


def _exact_shares(matrix: Any, needs: list[list[fmpq]], factors: Sequence[Any]) -> list[int] | None:
    """Solve matrix·x = needs·factors for x ≥ 0 by elimination. Return where x > 0, or None."""
    rows = [[*row, *need] for row, need in zip(matrix.tolist(), needs, strict=True)]
    size = matrix.shape[1]
    spend(len(rows) * len(rows[0]) * min(matrix.shape) / 10)
    reduced, rank = fmpq_mat(rows).rref()
    positive = []
    for row in reduced.tolist()[:rank]:
        pivot, share = next(j for j, x in enumerate(row) if x != 0), _value(row[size:], factors)
        if pivot >= size or not share >= 0:
            return None
        positive += [pivot] * bool(share > 0)
    return positive


def _is_pinned(chart: Chart, differences: list[Any]) -> bool:
    """Say whether y^d = 1, for each of some exponents d, holds at the chart's centre only."""
    (*variables, _), *others = chart.blocks
    inside = all(i in chart.inner and chart.ranges[i].open for i in variables)
    if others or not (inside and differences):
        return False
    return bool(fmpq_mat(np.array(differences).tolist()).rank() == len(variables))
