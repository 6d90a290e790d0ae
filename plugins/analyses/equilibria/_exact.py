"""Every equilibrium of one rational system, by exact algebra."""

from collections.abc import Iterator, Sequence

import numpy as np
from flint import fmpq_poly

from ._algebraic import Field, univariate
from ._budget import WORK, Budget, OverBudget, Poly
from ._continuum import describe, isolated_parts
from ._elimination import Eliminator, Piece, linear_parts
from ._groebner import shape
from ._rational import System
from ._spectrum import EPSILON, ExactSpectrum, enclosed
from ._survey import Equilibrium, Survey, equilibria_from, in_order

_T = fmpq_poly([0, 1])


def survey(system: System, states: Sequence[str]) -> Survey:
    """Return the equilibria in the domain, or raise `Beyond`."""
    algebra = Eliminator(system, Budget())
    try:
        return _survey(algebra, states)
    except OverBudget:
        if not algebra.divided:
            raise
    return _survey(Eliminator(system, Budget(WORK / 2), cautious=True), states)


def _survey(algebra: Eliminator, states: Sequence[str]) -> Survey:
    system = algebra.system
    finite: list[tuple[Piece, bool]] = []
    continua: list[Piece] = []
    for regular, pieces in ((True, algebra.regular_zeros()), (False, algebra.singular_zeros())):
        for piece in pieces:
            finite += [(part, regular) for part in isolated_parts(algebra, piece, continua)]
    found: list[Equilibrium] = []
    for piece, regular in finite:
        for field, point, roots in _points(algebra, piece):
            here = _linearised(system, field, point, roots, regular, algebra.budget)
            # Where the Jacobian is regular the point is isolated, whatever passes through it.
            doubtful = not regular or any(e.singular for e in here)
            if not (doubtful and any(_lies_on(algebra, c, field, point) for c in continua)):
                found += here
    if continua:
        return Survey("continuum", in_order(found), describe(algebra, continua, states))
    return Survey("exhaustive", in_order(found))


def _points(algebra: Eliminator, piece: Piece) -> Iterator[tuple[Field, list[Poly], list[int]]]:
    """Yield conjugate points, with the real roots that put them in the domain."""
    system, budget = algebra.system, algebra.budget
    free = piece.free(system.size)
    if not free:
        poly, values = _T, []
    elif len(free) == 1:
        poly, values = univariate(piece.equations[0], free[0]), [_T]
    else:
        poly, values = shape(piece.equations, piece.nonzero, free, budget)
    for modulus in [factor for factor, _ in poly.factor()[1]] if len(free) > 1 else [poly]:
        field = Field(modulus)
        budget.spend(30 * field.degree**2)
        roots = list(range(1 if field.degree == 1 else len(field.real_roots())))
        point = [fmpq_poly()] * system.size
        for state, value in zip(free, values, strict=True):
            point[state] = value % modulus
            roots = _inside(system, field, state, point[state], roots)
        if not roots or any(field.evaluate(p, point, budget).is_zero() for p in piece.nonzero):
            continue
        for state, pivot in reversed(piece.solved):
            if roots and len(pivot) > 1:
                top, slope = (field.evaluate(p, point, budget) for p in linear_parts(state, pivot))
                budget.spend(field.degree**2 * slope.numer().height_bits() / 100)
                point[state] = top * field.inverse(slope) % modulus
            roots = _inside(system, field, state, point[state], roots)
        if roots:
            yield field, point, roots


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
    scales = [field.inverse(field.evaluate(p, point, budget)) for p in system.denominators]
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
