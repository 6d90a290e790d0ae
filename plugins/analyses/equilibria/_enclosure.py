"""Equilibria of high algebraic degree, in ball arithmetic. It gives up if any sign is in doubt."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_poly

from .._algebra.algebraic import Field
from .._algebra.budget import Beyond, Budget, Poly
from .._algebra.elimination import Piece, linear_parts
from .._algebra.precision import precision
from .._algebra.system import System
from ._spectrum import EPSILON, enclosed
from ._survey import Equilibrium, equilibria_from

# The states are polynomials in the root whose long coefficients cancel. This leaves room for some
# 290 digits to do so. If that is too little, exact arithmetic takes over.
_BITS = 1024
# A state needs a few more accurate bits than the 53 of the double that it is rounded to.
_ACCURATE_BITS = 64

Exactly = Callable[[Budget], tuple[Any, list[Equilibrium]]]


class Conjugates(NamedTuple):
    """The points of a piece at which each free state is tops[state] / bottom, in a field."""

    piece: Piece
    field: Field
    tops: Mapping[int, Poly]
    bottom: Poly


def in_balls(
    system: System, zeros: Conjugates, budget: Budget, exactly: Exactly
) -> list[Equilibrium] | None:
    """Return the equilibria in the domain, or None. `exactly` decides at the edge of stability."""
    points, slopes = [], []
    with precision(_BITS):
        for t in zeros.field.real_roots(_BITS):
            point = _point(zeros, t, system.size, budget)
            margins = [
                0 if bound is None else (x - arb(bound)) * inward
                for x, bounds in zip(point, system.bounds, strict=True)
                for bound, inward in zip(bounds, (1, -1), strict=True)
            ]
            if any(margin < 0 for margin in margins):
                continue
            sharp = all(x.is_zero() or x.rel_accuracy_bits() > _ACCURATE_BITS for x in point)
            clear = all(_value(poly, point, budget) != 0 for poly in zeros.piece.nonzero)
            if not (sharp and clear and all(margin >= 0 for margin in margins)):
                return None
            scales = [_value(poly, point, budget) for poly in system.denominators]
            points.append([float(x) for x in point])
            tops = {place: _value(poly, point, budget) for place, poly in system.slopes.items()}
            slopes.append({(i, j): top / scales[i] for (i, j), top in tops.items()})
    if not points:
        return []
    jacobians, errors = np.zeros((2, len(points), system.size, system.size))
    for row, entries in enumerate(slopes):
        for (i, j), entry in entries.items():
            jacobians[row, i, j], errors[row, i, j] = float(entry), 2 * float(entry.rad())
    eigenvalues, certain = enclosed(jacobians, errors + EPSILON * np.abs(jacobians))
    if not certain.all():
        return None
    found = equilibria_from(np.array(points), jacobians, eigenvalues)
    return [e._replace(side=functools.partial(_side, exactly, k)) for k, e in enumerate(found)]


def _side(exactly: Exactly, rank: int, order: float) -> int:
    try:
        side = exactly(Budget())[1][rank].side
    except Beyond:
        return 0
    return side(order) if side else 0


def _point(zeros: Conjugates, t: arb, size: int, budget: Budget) -> list[arb]:
    point, bottom = [arb(0)] * size, arb_poly(zeros.bottom.coeffs())(t)
    for state, top in zeros.tops.items():
        point[state] = arb_poly(top.coeffs())(t) / bottom
    for state, pivot in reversed(zeros.piece.solved):
        top, slope = (_value(part, point, budget) for part in linear_parts(state, pivot))
        point[state] = top / slope
    return point


def _value(poly: Poly, point: Sequence[arb], budget: Budget) -> arb:
    budget.spend(len(poly) * (5 + len(point)))
    terms = (
        math.prod((x ** int(k) for x, k in zip(point, powers, strict=True) if k), start=arb(c))
        for powers, c in poly.terms()
    )
    return sum(terms, arb(0))
