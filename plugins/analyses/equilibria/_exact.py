"""Every equilibrium of one rational system, by exact algebra.

Elimination splits the zeros into pieces. Those of a finite piece are the roots of one polynomial,
with each state a function of the root, so all signs can be decided in a field of algebraic numbers.
"""

import functools
from collections.abc import Iterator, Sequence

import numpy as np
from flint import fmpq_poly

from .._algebra.algebraic import Field, univariate
from .._algebra.budget import WORK, Budget, OverBudget, Poly
from .._algebra.elimination import Eliminator, Piece, linear_parts
from .._algebra.groebner import shape
from .._algebra.system import System
from ._continuum import describe, isolated_parts
from ._enclosure import Conjugates, in_balls
from ._spectrum import EPSILON, ExactSpectrum, enclosed
from ._survey import Equilibrium, Survey, equilibria_from, in_order

_T = fmpq_poly([0, 1])
# Above this degree of the field, exact numbers grow so long that balls are tried first. Empirical.
_SMALL_DEGREE = 5
# Dividing by polynomials can raise the degrees past the budget where a Gröbner basis of the
# original equations is cheap. So a second attempt, with this budget, divides by numbers only.
_SECOND_ATTEMPT = WORK / 2


def survey(system: System, states: Sequence[str]) -> Survey:
    """Return the equilibria in the domain, or raise `Beyond`."""
    algebra = Eliminator(system, Budget())
    try:
        return _survey(algebra, states)
    except OverBudget:
        if not algebra.divided:
            raise
    return _survey(Eliminator(system, Budget(_SECOND_ATTEMPT), cautious=True), states)


def _survey(algebra: Eliminator, states: Sequence[str]) -> Survey:
    system = algebra.system
    finite: list[tuple[Piece, bool]] = []
    continua: list[Piece] = []
    for regular, pieces in ((True, algebra.regular_zeros()), (False, algebra.singular_zeros())):
        for piece in pieces:
            finite += [(part, regular) for part in isolated_parts(algebra, piece, continua)]
    found: list[Equilibrium] = []
    for piece, regular in finite:
        for zeros in _conjugates(algebra, piece):
            if regular and zeros.field.degree > _SMALL_DEGREE:
                exactly = functools.partial(_exactly, system, zeros, True)
                if (here := in_balls(system, zeros, algebra.budget, exactly)) is not None:
                    found += here
                    continue
            point, here = _exactly(system, zeros, regular, algebra.budget)
            # Where the Jacobian is regular the point is isolated, whatever passes through it.
            doubtful = here and (not regular or any(e.singular for e in here))
            if not (doubtful and any(_lies_on(algebra, c, zeros.field, point) for c in continua)):
                found += here
    if continua:
        return Survey("continuum", in_order(found), *describe(algebra, continua, states))
    return Survey("exhaustive", in_order(found))


def _conjugates(algebra: Eliminator, piece: Piece) -> Iterator[Conjugates]:
    """Yield a piece's points, in the sets that no rational equation can separate."""
    free = piece.free(algebra.size)
    if len(free) > 1:
        poly, tops, bottom = shape(piece.equations, piece.nonzero, free, algebra.budget)
        moduli = [factor for factor, _ in poly.factor()[1]]
    else:
        moduli = [univariate(piece.equations[0], free[0]) if free else _T]
        tops, bottom = [_T], fmpq_poly([1])
    for modulus in moduli:
        algebra.budget.spend(30 * modulus.degree() ** 2)
        values = {state: top % modulus for state, top in zip(free, tops, strict=False)}
        if (field := Field(modulus)).degree == 1 or field.real_roots():
            yield Conjugates(piece, field, values, bottom % modulus)


def _exactly(
    system: System, zeros: Conjugates, regular: bool, budget: Budget
) -> tuple[list[Poly], list[Equilibrium]]:
    """Return the states as numbers of the field, and the equilibria among their real values."""
    piece, field, tops, bottom = zeros
    roots = list(range(1 if field.degree == 1 else len(field.real_roots())))
    point, scale = [fmpq_poly()] * system.size, field.inverse(bottom, budget)
    for state, top in tops.items():
        point[state] = top * scale % field.modulus
        roots = _inside(system, field, state, point[state], roots)
    if not roots or any(field.evaluate(p, point, budget).is_zero() for p in piece.nonzero):
        return point, []
    for state, pivot in reversed(piece.solved):
        if roots and len(pivot) > 1:
            top, slope = (field.evaluate(p, point, budget) for p in linear_parts(state, pivot))
            point[state] = top * field.inverse(slope, budget) % field.modulus
        roots = _inside(system, field, state, point[state], roots)
    return point, _linearised(system, field, point, roots, regular, budget) if roots else []


def _inside(system: System, field: Field, state: int, value: Poly, roots: list[int]) -> list[int]:
    low, high = system.bounds[state]
    return [
        root
        for root in roots
        if (low is None or field.sign(value - low, root) >= 0)
        and (high is None or field.sign(value - high, root) <= 0)
    ]


def _lies_on(algebra: Eliminator, continuum: Piece, field: Field, point: list[Poly]) -> bool:
    """Say whether a point meets a continuum's equations, in both of their forms."""
    polys = [pivot for _, pivot in continuum.solved]
    for state, _ in continuum.solved:
        top, bottom = algebra.coordinate(continuum, state)
        polys.append(algebra.system.ring.gen(state) * bottom - top)
    return all(field.evaluate(poly, point, algebra.budget).is_zero() for poly in polys)


def _linearised(
    system: System, field: Field, point: list[Poly], roots: list[int], regular: bool, budget: Budget
) -> list[Equilibrium]:
    size = system.size
    points = np.array([[field.double(x, root) for x in point] for root in roots])
    jacobians = np.zeros((len(roots), size, size))
    if not regular:
        return equilibria_from(points, jacobians + np.nan, points + complex(np.nan, np.nan))
    scales = [field.inverse(field.evaluate(p, point, budget), budget) for p in system.denominators]
    matrix = {
        (i, j): value * scales[i] % field.modulus
        for (i, j), slope in system.slopes.items()
        if not (value := field.evaluate(slope, point, budget)).is_zero()
    }
    budget.spend(len(roots) * (300 + 10 * len(matrix)))
    for (i, j), entry in matrix.items():
        jacobians[:, i, j] = [field.double(entry, root) for root in roots]
    spectra = [ExactSpectrum(field, root, matrix, size) for root in roots]
    eigenvalues, certain = enclosed(jacobians, EPSILON * np.abs(jacobians))
    for row in np.flatnonzero(~certain):
        eigenvalues[row] = spectra[row].eigenvalues()
    found = equilibria_from(points, jacobians, eigenvalues)
    return [e._replace(side=spectrum.side) for e, spectrum in zip(found, spectra, strict=True)]
