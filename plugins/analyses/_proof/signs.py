"""Decide whether an expression is non-negative on a region, wherever it has a value."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import sympy

from .._algebra.budget import Poly
from .._algebra.intervals import Interval
from .._algebra.quotients import TooLarge
from . import certificates, cones
from .bisection import affordable, least
from .calculus import Condition
from .evaluation import Enclosure, estimate, sign_of
from .exact import NoValue, decimal, substitute
from .polynomials import Ring, cancelled, composed, factored
from .regions import Points, Range, Region, enclosure_on, spread
from .symbols import Between, variables

Point = dict[sympy.Symbol, float]

# The next three end one method, so that the next gets its turn. Larger ones would settle a few more
# signs, and slow each search that tries a false claim. First, the terms that subdivision may visit.
_TERMS = 60_000
# Most true claims need few cells, so a short subdivision goes before the linear program of means.
_QUICK_TERMS = 3_000
# The operations on single intervals that bisection may take.
_OPERATIONS = 6_000_000
# Putting x^n for x multiplies the degrees by n. This covers exponents that are multiples of 0.05.
_HIGHEST_ROOT = 20
# Sampled points: to guess a factor's sign, to rule out a condition, and to find a witness. Sampling
# only spares work or finds a witness, so too few can cost a verdict but never make it wrong.
_SIGN_SAMPLES, _CONDITION_SAMPLES, _WITNESS_SAMPLES = 64, 256, 1000
# A sampled value below minus this is not round-off, for terms of ordinary size.
_CLEARLY_NEGATIVE = 1e-9
# Of so many negative points of the most ordinary size, so many of the lowest are checked exactly.
_PLAINEST, _CHECKED = 12, 3
# With this many digits a decimal is the double itself.
_ALL_DIGITS = 17


class Sign(NamedTuple):
    """`strict` is true only if that was shown too. `hint` is a point where it may fail."""

    holds: bool
    strict: bool = False
    how: str = ""
    hint: Point | None = None


def evident(e: sympy.Expr, region: Region) -> int:
    """Return 2 if an expression is positive by its form, 1 if it is non-negative, else 0."""
    if e in region:
        low, _, is_open = region[e]
        return 2 if low > 0 or (low == 0 and is_open) else int(low == 0)
    if isinstance(e, sympy.exp):
        return 2
    if e.is_Pow:
        base = evident(e.base, region)
        found = 2 if base == 2 else int(bool(base or (e.exp.is_Rational and e.exp.p % 2 == 0)))
    elif e.is_Add or e.is_Mul or isinstance(e, Between):
        parts = [evident(arg, region) for arg in (e.args[:2] if e.is_Function else e.args)]
        found = max(parts) if e.is_Add and min(parts) else min(parts)
    else:
        found = 0
    if found == 2:
        return found
    low = enclosure_on({x: region[x] for x in variables(e)})(e).low
    return 2 if low > 0 else max(found, int(low == 0))


def prove(
    e: sympy.Expr,
    region: Region,
    *,
    strictly: bool = False,
    centre: Mapping[sympy.Symbol, sympy.Expr] | None = None,
) -> Sign:
    """Try to show e ≥ 0, and if `strictly`, that it has no zero but a given `centre`.

    With a centre, each of its states ranges over the reals or over a half-line from zero.
    """
    if centre and not all(at.is_Atom for at in centre.values()):
        return _prove_moved(e, region, strictly, centre)
    plain = evident(e, region)
    if plain > strictly:
        return Sign(True, plain == 2, "the signs of its terms")
    try:
        sign = _by_factors(e, region, strictly, centre or {})
    except TooLarge:
        sign = Sign(False)
    if not (sign.holds or centre) and (rational := _without_roots(e, region)) is not None:
        whole = prove(rational, region, strictly=strictly)
        sign = whole if whole.holds else sign
    if not (sign.holds or centre) and Ring(e).calls:
        whole = _by_intervals(e, region, strictly)
        sign = whole if whole.holds or whole.hint else sign
    return Sign(True, False, "the signs of its terms") if plain and not sign.holds else sign


def _without_roots(e: sympy.Expr, region: Region) -> sympy.Expr | None:
    """Put x^n for each x on a half-line from zero that has n-th roots, if that leaves no call."""
    roots = [p for p in e.atoms(sympy.Pow) if p.base in region and p.exp.is_Rational]
    degrees: dict[sympy.Symbol, int] = {}
    for p in roots:
        if region[p.base][:2] == (0, sympy.oo):
            degrees[p.base] = math.lcm(degrees.get(p.base, 1), p.exp.q)
    if not 1 < max(degrees.values(), default=1) <= _HIGHEST_ROOT:
        return None
    powers = {p: p.base ** (p.exp * degrees[p.base]) for p in roots if p.base in degrees}
    rational = substitute(e, powers | {x: x**n for x, n in degrees.items()})
    return None if Ring(rational).calls else rational


def _prove_moved(
    e: sympy.Expr, region: Region, strictly: bool, centre: Mapping[sympy.Symbol, sympy.Expr]
) -> Sign:
    """Move a centre in closed form to 1 on each half-line from zero, and to 0 on each line."""
    ones = {x: sympy.Integer(int(region[x].low == 0 != at)) for x, at in centre.items()}
    moved = substitute(e, {x: at * x if ones[x] else at + x for x, at in centre.items()})
    return prove(moved, region, strictly=strictly, centre=ones)._replace(hint=None)


def _by_intervals(e: sympy.Expr, region: Region, strictly: bool, *forms: sympy.Expr) -> Sign:
    """Bisect until e is bounded below by zero. Other `forms` of it may have closer bounds."""
    goal = math.ulp(0.0) if strictly else 0.0
    bound = least(
        e,
        {x: region[x] for x in variables(e)},
        lambda found: goal if found >= goal else -math.inf,
        affordable(_OPERATIONS, e, *forms),
        forms=forms,
    )
    hint = bound.point if bound.found <= 0 else None
    return Sign(bound.low >= 0, bound.low > 0, "interval arithmetic", hint)


def _by_factors(
    e: sympy.Expr, region: Region, strictly: bool, centre: Mapping[sympy.Symbol, sympy.Expr]
) -> Sign:
    """Factor the numerator and the denominator, and find the sign of each factor."""
    ring = Ring(e, *centre, *centre.values())
    top, bottom = ring.quotient(e)
    if top.is_zero():
        return Sign(True, False, "exact algebra")
    (above, factors), (below, others) = factored(top), factored(bottom)
    points = spread(
        {x: region[x] for x in variables(sympy.Tuple(e, *centre))}, _SIGN_SAMPLES, decades=2
    )
    positive, strict, how = above * below > 0, True, "exact algebra"
    for factor, power in (*factors, *others):
        if power % 2 == 0 and len(centre) == 1 and _is_offset(ring, factor, centre):
            continue
        if power % 2 == 0 and not (strictly and strict):
            strict = False
            continue
        usual = 1 if np.nansum(np.sign(estimate(ring.expression(factor), points))) >= 0 else -1
        sign = _of_factor(ring, usual * factor, region, strictly and strict, centre)
        if power % 2 and not sign.holds:
            return sign
        positive ^= bool(power % 2 and usual < 0)
        strict, how = strict and sign.strict, sign.how or how
    return Sign(positive, positive and strict, how)


def _is_offset(ring: Ring, factor: Poly, centre: Mapping[sympy.Symbol, sympy.Expr]) -> bool:
    """Say whether a factor is a multiple of x − x* by a number that is not zero."""
    ((x, at),) = centre.items()
    multiple = cancelled(ring.expression(factor) / (x - at))
    return not variables(multiple) and bool(sign_of(multiple))


def _leaf_ranges(ring: Ring, region: Region) -> list[Range]:
    """Return the range of each variable, and of each call as though it were independent."""
    calls = [Range.around(enclosure_on(region)(call)) for call in ring.calls]
    return [region[x] for x in ring.leaves[: ring.size - len(calls)]] + [
        span._replace(open=span.low == 0 and evident(call, region) == 2)
        for call, span in zip(ring.calls, calls, strict=True)
    ]


def _of_factor(
    ring: Ring,
    factor: Poly,
    region: Region,
    strictly: bool,
    centre: Mapping[sympy.Symbol, sympy.Expr],
) -> Sign:
    if not any(factor.degrees()[: ring.size]):
        positive = sign_of(ring.expression(factor)) == 1
        return Sign(positive, positive)
    middle = {ring.leaves.index(x): value for x, value in centre.items()}
    at_centre = [ring.polynomial(middle[i]) if i in middle else x for i, x in enumerate(ring.gens)]
    if not composed(factor, at_centre).is_zero():
        middle = {}
    outcome = _of_polynomial(ring, factor, _leaf_ranges(ring, region), strictly, middle)
    if outcome.holds:
        return Sign(True, outcome.strict)
    if ring.calls and not middle and not any(call.has(Between) for call in ring.calls):
        return _by_intervals(ring.nested(factor), region, strictly, ring.nested_apart(factor))
    return Sign(False, hint={x: v for x, v in (outcome.hint or {}).items() if x in region})


def _of_polynomial(
    ring: Ring,
    polynomial: Poly,
    ranges: list[Range],
    strictly: bool,
    centre: Mapping[int, sympy.Expr],
) -> cones.Outcome:
    squares = certificates.by_squares(ring, polynomial, ranges, centre)
    if squares.holds and squares.strict >= strictly:
        return squares
    cover = cones.charts(ring, polynomial, ranges, centre)
    quick = cones.subdivide(cover, _QUICK_TERMS)
    if quick.holds or (squares.holds and centre):
        return quick if quick.holds else squares
    if centre and len(cover) == 1 and (means := certificates.by_means(cover[0])).holds:
        return means
    thorough = cones.subdivide(cover, _TERMS)
    return squares if squares.holds and not thorough.holds else thorough


def meets(condition: Condition, region: Region) -> bool:
    """Say whether a condition is shown to hold all over a region."""
    term, need = condition
    points = spread({x: region[x] for x in variables(term)}, _CONDITION_SAMPLES)
    values = estimate(term, points)
    if need == "nonzero" and np.any(values < 0):
        term, values = -term, -values
    if np.any(values < -_CLEARLY_NEGATIVE) or (
        need != "nonnegative" and _is_zero_at(term, points, values)
    ):
        return False
    sign = prove(term, region, strictly=need != "nonnegative")
    return sign.holds if need == "nonnegative" else sign.strict


def _is_zero_at(term: sympy.Expr, points: Points, values: np.ndarray) -> bool:
    zeros = np.flatnonzero(values == 0)[:1]
    return any(value_at(term, {x: v[i] for x, v in points.items()}) == 0 for i in zeros)


def value_at(e: sympy.Expr, point: Mapping[sympy.Symbol, float]) -> sympy.Expr | None:
    """Return the exact value at a point, read as decimals; None if there is none."""
    try:
        return substitute(e, {x: decimal(value) for x, value in point.items()})
    except NoValue:
        return None


def negative_point(e: sympy.Expr, region: Region, points: Points) -> Point | None:
    """Return one of the points, rounded, at which e is certainly negative, if there is one."""
    count = max(map(len, points.values()))
    suspects = np.flatnonzero(np.broadcast_to(estimate(e, points) < 0, count))
    if not len(suspects):
        return None
    sizes = np.abs([column[suspects] for column in points.values()])
    oddness = np.abs(np.log(np.where(sizes > 0, sizes, 1))).sum(axis=0)
    suspects = suspects[np.argsort(oddness, kind="stable")]
    high = Enclosure({x: Interval(v[suspects], v[suspects]) for x, v in points.items()})(e).high
    certain = suspects[np.broadcast_to(high < 0, len(suspects))][:_PLAINEST]
    values = np.broadcast_to(estimate(e, points), count)[certain]
    best = certain[np.argsort(values, kind="stable")][:_CHECKED]
    return confirmed(e, region, ({x: float(v[i]) for x, v in points.items()} for i in best))


def confirmed(e: sympy.Expr, region: Region, hints: Iterable[Point | None]) -> Point | None:
    """Return the first hint at which e is certainly negative, with as few digits as will do."""
    ordinary = {x: float(min(max(1, span.low), span.high)) for x, span in region.items()}
    for hint in hints:
        if hint is None or not all(map(math.isfinite, hint.values())):
            continue
        full = ordinary | hint
        depth = _depth(e, region, full)
        for digits in range(1, _ALL_DIGITS + 1) if depth is not None else ():
            short = {x: float(f"{value:.{digits}g}") for x, value in full.items()}
            found = _depth(e, region, short)
            if found is not None and depth is not None and found >= depth / 2:
                return short
    return None


def _depth(e: sympy.Expr, region: Region, point: Point) -> float | None:
    """Return how far e lies below zero at a point of the region; None unless it surely does."""
    inside = all(region[x].holds(decimal(value)) for x, value in point.items())
    value = value_at(e, point) if inside else None
    return -float(estimate(value)) if value is not None and sign_of(value) == -1 else None


def decide(e: sympy.Expr, region: Region) -> Sign:
    """Prove e ≥ 0, or look for a witness. The hint of a failure is certain, if there is one."""
    if evident(e, region):
        return prove(e, region)
    if not region:
        return Sign(False, hint=confirmed(e, region, [{}]))
    if witness := negative_point(e, region, spread(region, _WITNESS_SAMPLES)):
        return Sign(False, hint=witness)
    sign = prove(e, region)
    if sign.holds:
        return sign
    witness = confirmed(e, region, [sign.hint])
    if witness is None and not Ring(e).calls:
        sign = _by_intervals(e, region, strictly=False)
        witness = None if sign.holds else confirmed(e, region, [sign.hint])
    return sign._replace(hint=witness)
