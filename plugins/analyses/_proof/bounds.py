"""D^q W + r·W ≤ M for W = Σ wᵢxᵢ. By comparison, W(t) ≤ M/r + (W(0) − M/r)·E_q(−r·t^q)."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import sympy

from fracx.plugin import Result

from .._algebra.budget import Beyond
from .._algebra.cache import cached
from .._algebra.intervals import Interval
from .._algebra.quotients import TooLarge
from . import words
from .bound_search import Candidate, candidates
from .evaluation import Enclosure, estimate, sign_of
from .exact import (
    NoValue,
    System,
    above,
    decimal,
    rounded,
    substitute,
)
from .polynomials import Ring, cancelled
from .regions import NONNEGATIVE, Region, spread
from .signs import Point, confirmed, prove, value_at
from .symbols import TIME, variables
from .verdicts import Undecided
from .work import attempt, limit

# The budget for the search over weights and rates, with their proofs.
_WORK = 5_000_000
# How far above the highest value found M is put, in turn. A wide margin is the quickest to prove,
# so it tests the candidate. Then the first of the others that is proved gives the bound.
_MARGINS = (4.0, 0.0, 1e-4, 0.02, 0.5)
# So many more rounds are allowed, for proofs that fail at a point above the highest value found.
_RESTARTS = 2
# M has this many digits. It is first lowered by round-off, so that an exact 16 stays 16, and after
# a failure it is raised by more than that.
_DIGITS, _ROUND_OFF, _RAISE = 6, 1e-12, 1e-9
# A value beyond this is taken for a sign that there is no bound.
_UNBOUNDED = 1e100
# The search for the highest value: samples over so many decades, and then rounds of so many random
# moves, of this share of the states each. A poor search only costs a restart or a wider margin.
_SAMPLES, _DECADES, _MOVES, _MOVED_SHARE = 3000, 12, 200, 0.7
# The moves' relative lengths. At a smooth maximum, √ε in the place gives ε in the value.
_STEPS = np.geomspace(2, 1e-8, 40)
# A ray moves one of the first so many states, or all, with the others at zero, small or large.
_MOST_RAYS, _RAY_BASES = 12, (0, 1, 1000)
# The witness on a ray is the first power of 1000 at which the left side exceeds this.
_CONVINCING = 100
# The budget for showing that no weights can exist, after a search that found none.
_RAY_WORK = 500_000
_NO_VERDICT = "The solutions may be bounded all the same."
# Not declared positive: sympy would then look for the roots of each denominator, without limit.
_ALONG = sympy.Symbol("s", real=True)


class _Bound(NamedTuple):
    candidate: Candidate
    most: sympy.Rational
    how: str


@cached(Undecided, Beyond)
def decaying_sum(system: System, given: Candidate) -> Result:
    """Prove or refute the inequality, with what is not `given` searched for."""
    complete = given.weights is not None and given.rate is not None
    found: list[_Bound] = []
    with attempt(_WORK) as budget:
        if complete and (refutation := _refutation(system, given)):
            return refutation
        for candidate in [given] if complete else candidates(system, given):
            # One by one, so that a loose bound stands if the budget ends before a close one.
            for bound in _bounds(system, candidate):
                found.append(bound)
            if found:
                break
    if found:
        with limit(math.inf):
            return _proof(system, min(found, key=lambda bound: bound.most))
    if complete:
        raise Undecided(
            "With these weights and this rate, no bound on D^q W + rate·W was proved within the "
            "budget of work, nor was it shown to grow without one."
        )
    raise Undecided(f"{_why_none(system, given, budget.spent)} {_NO_VERDICT}")


def growth_of(system: System, candidate: Candidate) -> sympy.Expr:
    """Return D^q W + r·W."""
    parts = zip(candidate.weights, *system, strict=True)
    return sympy.Add(*(w * (f + candidate.rate * x) for w, x, f in parts))


def _bounds(system: System, candidate: Candidate) -> Iterator[_Bound]:
    """Guess the largest value from samples. Prove a loose bound, and then a close one."""
    growth = growth_of(system, candidate)
    if any(_rays(system, [growth])):
        return
    region, reduced = dict.fromkeys(variables(growth), NONNEGATIVE), cancelled(growth)
    highest, margins = _highest(reduced, region, None), list(_MARGINS)
    bounded = False
    for _ in range(len(_MARGINS) + _RESTARTS):
        if not (margins and highest < _UNBOUNDED):
            return
        most = margins[0]
        if highest > 0:
            most = rounded(highest * (1 + margins[0] - _ROUND_OFF), _DIGITS, up=True)
        sign = prove(decimal(most) - growth, region)
        if sign.holds:
            yield _Bound(candidate, decimal(most), sign.how)
            if bounded:
                return
            bounded = True
        elif above := confirmed(decimal(most) - growth, region, [sign.hint]):
            reached = (_highest(form, region, above) for form in (reduced, growth))
            highest = max(*reached, most * (1 + _RAISE))
            continue
        elif not bounded:
            return
        del margins[0]


def _highest(e: sympy.Expr, region: Region, start: Point | None) -> float:
    """Return a value that e reaches, near its largest: samples, then a shrinking random search."""
    if not variables(e):
        return float(estimate(e))
    points = np.array([*spread(region, _SAMPLES, decades=_DECADES).values()])
    if start:
        points[:, 0] = [start[x] for x in region]
    floor = Enclosure({x: Interval(v, v) for x, v in zip(region, points, strict=True)})(e).low
    best, random = points[:, floor.argmax()], np.random.default_rng(0)
    shape = len(region), _MOVES
    for step in _STEPS:
        moves = random.normal(size=shape) * (random.uniform(size=shape) < _MOVED_SHARE)
        points = np.minimum(best[:, None] * np.exp(step * moves), 10.0**_DECADES)
        points[:, 0] = best
        values = estimate(e, dict(zip(region, points, strict=True)))
        best = points[:, np.where(np.isfinite(values), values, -np.inf).argmax()]
    reached = Enclosure({x: Interval(v, v) for x, v in zip(region, best, strict=True)})(e).low
    return float(max(reached, floor.max()))


def _rays(system: System, growths: list[sympy.Expr]) -> Iterator[dict[sympy.Symbol, sympy.Expr]]:
    """Yield rays from the boundary along which each expression is shown to tend to +∞."""
    for ray in _ray_choices(system):
        if all((lead := _leading(e, ray)) and lead[0] > 0 and lead[1] > 0 for e in growths):
            yield ray


def _ray_choices(system: System) -> Iterator[dict[sympy.Symbol, sympy.Expr]]:
    states = system.states
    for base in map(sympy.Integer, _RAY_BASES):
        for moving in (*([x] for x in states[:_MOST_RAYS]), states):
            yield {x: _ALONG if x in moving else base for x in states}


def _on_ray(e: sympy.Expr, ray: dict[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
    return substitute(e, {**ray, TIME: sympy.S.Zero}).xreplace({abs(_ALONG): _ALONG})


def _leading(e: sympy.Expr, ray: dict[sympy.Symbol, sympy.Expr]) -> tuple[int, int] | None:
    """Return the sign and the degree of the leading term along a ray, if e is rational on it."""
    try:
        along = _on_ray(e, ray)
        ring = Ring(along, _ALONG)
        top, bottom = ring.quotient(along)
    except (NoValue, TooLarge):
        return None
    if ring.calls or top.is_zero():
        return None if ring.calls else (0, 0)
    (a, above), (b, below) = (max(ring.coefficients(p).items()) for p in (top, bottom))
    product = above * below
    return (1 if product > 0 else -1, a[0] - b[0]) if product > 0 or product < 0 else None


def _line(ray: dict[sympy.Symbol, sympy.Expr]) -> str:
    return ", ".join(f"{x} = {value}" for x, value in ray.items())


def _refutation(system: System, given: Candidate) -> Result | None:
    growth = growth_of(system, given)
    for ray in _rays(system, [growth]):
        for far in (10.0**power for power in range(3, 300, 3)):
            point = {x: far if value == _ALONG else float(value) for x, value in ray.items()}
            value = value_at(growth, {TIME: 0.0} | point)
            if value is not None and sign_of(value - _CONVINCING) == 1:
                along = words.equals(_on_ray(growth, ray))
                argument = (
                    f"Let W = {sum_of(system, given)}. On the ray {_line(ray)}, "
                    f"D^q W + {words.number(given.rate)}·W{along} grows without bound: at "
                    f"{words.place(point)}{', t = 0' * growth.has(TIME)} it is "
                    f"{words.number(value)}. That refutes these weights with this rate; the "
                    "solutions may be bounded all the same."
                )
                witness = list(point.values())
                return {
                    "verdict": "refuted",
                    "argument": argument,
                    "witness": witness,
                    **_stored(given),
                }
    return None


def _why_none(system: System, given: Candidate, spent: bool) -> str:
    with attempt(_RAY_WORK):
        for ray in _ray_choices(system):
            leads = (_leading(rate, ray) for rate in system.rates)
            if all(lead and (lead[0] >= 0 or lead[1] < 1) for lead in leads):
                return (
                    f"No weights and rate can exist: on the ray {_line(ray)}, no state falls in "
                    "proportion to s, so D^q W + rate·W grows without bound for every weighted "
                    "sum W."
                )
    wanted = "rate" if given.weights else "weights" if given.rate else "weights and rate"
    search = "Before its budget of work ran out, the search" if spent else "The search"
    return f"{search} found no {wanted} for which D^q W + rate·W could be proved bounded."


def sum_of(system: System, candidate: Candidate) -> str:
    pairs = zip(candidate.weights, system.states, strict=True)
    return " + ".join(str(x) if w == 1 else f"{words.number(w)}·{x}" for w, x in pairs)


def _stored(candidate: Candidate) -> Result:
    return {"weight": list(map(estimate, candidate.weights)), "rate": estimate(candidate.rate)}


def _proof(system: System, found: _Bound) -> Result:
    candidate, most, how = found
    bound = above(most / candidate.rate)
    shown = bound if float(f"{bound:.7g}") == bound else rounded(bound, 7, up=True)
    rate, ceiling = words.number(candidate.rate), words.number(shown)
    growth = words.equals(growth_of(system, candidate))
    argument = (
        f"Let W = {sum_of(system, candidate)}. On the orthant, D^q W + {rate}·W{growth} ≤ "
        f"{words.number(most)}, by {how}. As no state crosses zero and all have one order, "
        f"comparison gives W(t) ≤ {ceiling} + (W(0) − {ceiling})·E_q(−{rate}·t^q). So W never "
        f"exceeds the larger of W(0) and {ceiling}, and is at most {ceiling} in the limit."
    )
    return {"verdict": "proved", "argument": argument, "bound": bound, **_stored(candidate)}
