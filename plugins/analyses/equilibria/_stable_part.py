"""Which part of a continuum of equilibria is stable.

The Jacobian is singular all along a continuum, so no point of it attracts all its neighbours. The
stable part is where no characteristic root has Re s > 0. A real eigenvalue changes its sign where
the product of the non-zero ones does, which gives an inequality for each diagonal block of the
Jacobian. These are stated only if the verdicts at sample points agree with them, since a complex
pair, a delay or the derivative can decide otherwise.
"""

import math
import random
from collections.abc import Iterator, Sequence

import numpy as np
from flint import fmpq

from fracx.plugin import FloatArray, Member

from .._algebra.budget import WORK, Beyond, Budget, Poly
from .._algebra.system import System, exact
from ._judging import Judge
from ._linearise import linearised
from ._survey import Continuum, diagonal_blocks, equilibria_from, undelayed
from ._writing import written

# So many points are tested, of at most so many drawn. More would slow a sweep, where each member
# has its own. The free states spread over so many decades below their reach.
_POINTS, _MOST_DRAWN, _DECADES = 24, 200, 2
# An inequality that is short enough to read is found quickly.
_WORK, _LONGEST = WORK / 40, 160
# An eigenvalue below this share of the largest is one of the zeros that a continuum has.
_ZERO_EIGENVALUE = 1e-7
_MEANING = "where no small disturbance grows exponentially"
_STABLE_AGAIN = "With this kernel it also has any points whose positive eigenvalues exceed B/(1−q)."


def stable_part(member: Member, continuum: Continuum, reach: float) -> str:
    """Return a sentence on one continuum, tested with states up to `reach`; or "" if unknown."""
    model, judge = member.model, Judge.of(member)
    points = continuum.points[:_POINTS] if continuum.points is not None else None
    if points is None:
        points = np.reshape(list(_drawn(continuum, reach)), (-1, len(model.states)))
    if judge.obstacle or not len(points):
        return ""
    frame = np.array([(*model.domain[state], reach) for state in model.states]).T
    with np.errstate(all="ignore"):
        jacobians, values = linearised(undelayed(member), points, frame)
    values[np.abs(values) < _ZERO_EIGENVALUE * np.abs(values).max(axis=1, keepdims=True)] = 0
    found = equilibria_from(points, jacobians, values)
    verdicts = np.array([judge(member, e._replace(singular=True), None).stability for e in found])
    points, stable = (
        points[verdicts != "undefined"],
        verdicts[verdicts != "undefined"] != "unstable",
    )
    if not len(points):
        return ""
    subject = f"The stable part of {continuum.name}, {_MEANING},"
    tested = f"{len(points)} points with states up to {np.abs(points).max():.3g}"
    if conditions := _conditions(continuum):
        places = [[*map(exact, point)] for point in points.tolist()]
        if stable.tolist() == [all(poly(*place) > 0 for poly in conditions) for place in places]:
            text = " and ".join(_inequality(poly, model.states) for poly in conditions)
            if len(text) <= _LONGEST:
                found_by = f"by a determinant's sign and a test of {tested}."
                if member.form.instant.any():
                    return f"{subject} includes {text}, {found_by} {_STABLE_AGAIN}"
                return f"{subject} is {text}, {found_by}"
    if stable.all() or not stable.any():
        return f"{subject} holds {'all' if stable.any() else 'none'} of {tested}."
    inside, outside = (_place(points[which][0], model.states) for which in (stable, ~stable))
    return f"{subject} holds {stable.sum()} of {tested}: it holds {inside}, but not {outside}."


def _place(point: FloatArray, states: Sequence[str]) -> str:
    return f"({', '.join(f'{s} = {x:.4g}' for s, x in zip(states[:12], point, strict=False))})"


def _drawn(continuum: Continuum, reach: float) -> Iterator[list[float]]:
    """Yield points of a continuum that lie in the domain."""
    assert continuum.system
    draw, bounds, count = random.Random(0), continuum.system.bounds, 0
    for _ in range(_MOST_DRAWN):
        free = []
        for low, high in bounds:
            share = fmpq(*(10 ** -draw.uniform(0, _DECADES)).as_integer_ratio())
            size = share * exact(reach)
            if low is None:
                free.append(size * draw.choice((-1, 1)) if high is None else high - size)
            else:
                free.append(low + (size if high is None else share * (high - low)))
        if not all(below := [bottom(*free) for _, bottom in continuum.coordinates]):
            continue
        point = [top(*free) / b for (top, _), b in zip(continuum.coordinates, below, strict=True)]
        pairs = zip(point, bounds, strict=True)
        if all((lo is None or lo <= x) and (hi is None or x <= hi) for x, (lo, hi) in pairs):
            yield [float(x) for x in point]
            if (count := count + 1) == _POINTS:
                return


def _conditions(continuum: Continuum) -> list[Poly]:
    """Return polynomials that are positive where no block has an odd number of λ > 0."""
    system, coordinates = continuum.system, continuum.coordinates
    if not system or any(not bottom.is_constant() for _, bottom in coordinates):
        return []
    budget, states = Budget(_WORK), [top / bottom for top, bottom in coordinates]
    longest = max(map(len, states))

    def on_it(poly: Poly) -> Poly:
        budget.spend(len(poly) * longest ** max(int(poly.total_degree()), 0))
        return poly.compose(*states)

    found: list[Poly] = []
    try:
        slopes = {at: p for at, slope in system.slopes.items() if not (p := on_it(slope)).is_zero()}
        pattern = np.zeros((system.size, system.size), bool)
        for at in slopes:
            pattern[at] = True
        for block in diagonal_blocks(pattern):
            below = [on_it(system.denominators[i]) for i in block]
            if any(poly.is_zero() for poly in below):
                return []
            # Multiplying by the square of each denominator changes no eigenvalue's sign.
            scale = math.prod(poly**2 for poly in {str(p): p for p in below}.values())
            rows = [
                [slopes.get((i, j), 0) * (scale / bottom) for j in block]
                for i, bottom in zip(block, below, strict=True)
            ]
            poly = _signed_part(_product_of_nonzero(rows, budget), system, budget)
            if poly != 1 and poly not in found:
                found.append(poly)
    except Beyond:
        return []
    return [] if any(poly.is_constant() for poly in found) else found


def _product_of_nonzero(rows: list[list[Poly]], budget: Budget) -> Poly:
    """Return Π(−λ) over the non-zero eigenvalues, by the recursion of Faddeev and LeVerrier."""
    size, power = len(rows), [list(row) for row in rows]
    last = rows[0][0].context().constant(1)
    for k in range(1, size + 1):
        budget.spend(size * math.prod(sum(len(p) for r in m for p in r) for m in (rows, power)))
        coefficient: Poly = -sum(power[i][i] for i in range(size)) / k
        last = last if coefficient.is_zero() else coefficient
        for i in range(size):
            power[i][i] = power[i][i] + coefficient
        power = [
            [sum(a * power[m][j] for m, a in enumerate(row)) for j in range(size)] for row in rows
        ]
    return last


def _signed_part(poly: Poly, system: System, budget: Budget) -> Poly:
    """Return a polynomial without the factors that are plainly positive inside the domain."""
    budget.spend(len(poly) * (3 + int(poly.total_degree())))
    scale, factors = poly.factor()
    signed = [low is None or low < 0 for low, _ in system.bounds]
    kept = system.ring.constant(1 if scale > 0 else -1)
    for factor, power in factors:
        either = any(degree > 0 and s for degree, s in zip(factor.degrees(), signed, strict=True))
        if power % 2 and (either or min(factor.coeffs()) < 0):
            kept *= factor
    return kept


def _inequality(poly: Poly, states: Sequence[str]) -> str:
    """Return poly > 0, solved for its state if it is linear in one."""
    held = [state for state, degree in enumerate(poly.degrees()) if degree > 0]
    ring = poly.context()
    if len(held) == 1 and poly.total_degree() == 1:
        slope = poly.leading_coefficient()
        edge = -poly(*[fmpq(0)] * len(states)) / slope
        return f"{states[held[0]]} {'>' if slope > 0 else '<'} {float(edge):.10g}"
    gains = ring.from_dict({powers: c for powers, c in poly.terms() if c > 0})
    return " < ".join(written((side, ring.constant(1)), states) for side in (gains - poly, gains))
