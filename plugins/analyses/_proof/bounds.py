"""D^q W + r·W ≤ M for W = Σ wᵢxᵢ. By comparison, W(t) ≤ M/r + (W(0) − M/r)·E_q(−r·t^q)."""

import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import sympy

from fracx.plugin import Member, Result

from .._algebra.intervals import Interval
from . import words
from .bound_search import Candidate, candidates
from .evaluation import Enclosure, estimate, sign_of
from .exact import NoValue, System, decimal, number_of, rounded, substitute, system_of, weights_of
from .orthant import positivity
from .polynomials import Ring, TooLarge, cancelled
from .regions import NONNEGATIVE, Region, spread
from .signs import Point, confirmed, prove, value_at
from .symbols import TIME, variables
from .verdicts import Undecided, common_order

_MARGINS = (4.0, 0.0, 1e-4, 0.02, 0.5)
_ALONG = sympy.Symbol("s", positive=True)


class _Bound(NamedTuple):
    candidate: Candidate
    most: sympy.Rational
    how: str


def boundedness(member: Member, weights: Any, rate: float | str | None) -> Result:
    common_order(member, "Only then is D^q W the weighted sum of the equations.")
    system = system_of(member)
    _check_positivity(member)
    given = Candidate(
        None if weights is None else weights_of(member, weights),
        None if rate is None else number_of(member, rate, "rate"),
    )
    return _decide(system, given)


def _check_positivity(member: Member) -> None:
    try:
        result = positivity(member)
    except Undecided as reason:
        result = {"verdict": "undecided", "argument": str(reason)}
    if result["verdict"] != "proved":
        raise Undecided(
            f"A bound on a weighted sum needs positivity, which is {result['verdict']}. "
            f"{result['argument']}"
        )


@functools.lru_cache(maxsize=256)
def _decide(system: System, given: Candidate) -> Result:
    complete = given.weights is not None and given.rate is not None
    if complete and (refutation := _refutation(system, given)):
        return refutation
    tried = [given] if complete else candidates(system, given)
    for candidate in tried:
        if bound := _bound(system, candidate):
            return _proof(system, bound)
    if complete:
        raise Undecided(
            "With these weights and this rate, no bound on D^q W + rate·W was proved within the "
            "budget of work, nor was it shown to grow without one."
        )
    raise Undecided(_why_none(system, given) + " The solutions may be bounded all the same.")


def _growth(system: System, candidate: Candidate) -> sympy.Expr:
    """Return D^q W + r·W."""
    parts = zip(candidate.weights, *system, strict=True)
    return sympy.Add(*(w * (f + candidate.rate * x) for w, x, f in parts))


def _bound(system: System, candidate: Candidate) -> _Bound | None:
    """Guess the largest value from samples, prove a loose bound, and then a close one."""
    growth = _growth(system, candidate)
    if any(_rays(system, [growth])):
        return None
    region, reduced = dict.fromkeys(variables(growth), NONNEGATIVE), cancelled(growth)
    highest, margins = _highest(reduced, region, None), list(_MARGINS)
    best = None
    for _ in range(len(_MARGINS) + 2):
        if not (margins and highest < 1e100):
            break
        most = (
            rounded(highest * (1 + margins[0] - 1e-12), 6, up=True) if highest > 0 else margins[0]
        )
        sign = prove(decimal(most) - growth, region)
        if not sign.holds and (above := confirmed(decimal(most) - growth, region, [sign.hint])):
            reached = (_highest(form, region, above) for form in (reduced, growth))
            highest = max(*reached, most * (1 + 1e-9))
        elif sign.holds and best:
            return min(best, _Bound(candidate, decimal(most), sign.how), key=lambda b: b.most)
        elif sign.holds or best:
            best = best or _Bound(candidate, decimal(most), sign.how)
            del margins[0]
        else:
            break
    return best


def _highest(e: sympy.Expr, region: Region, start: Point | None) -> float:
    """Return a value that e reaches, near its largest: samples, then a shrinking random search."""
    if not variables(e):
        return float(estimate(e))
    points = np.array([*spread(region, 3000, decades=12).values()])
    if start:
        points[:, 0] = [start[x] for x in region]
    floor = Enclosure({x: Interval(v, v) for x, v in zip(region, points, strict=True)})(e).low
    best, random = points[:, floor.argmax()], np.random.default_rng(0)
    for step in np.geomspace(2, 1e-8, 40):
        moves = random.normal(size=(len(region), 200)) * (
            random.uniform(size=(len(region), 200)) < 0.7
        )
        points = np.minimum(best[:, None] * np.exp(step * moves), 1e12)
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
    for base in map(sympy.Integer, (0, 1, 1000)):
        for moving in (*([x] for x in states[:12]), states):
            yield {x: _ALONG if x in moving else base for x in states}


def _leading(e: sympy.Expr, ray: dict[sympy.Symbol, sympy.Expr]) -> tuple[int, int] | None:
    """Return the sign and the degree of the leading term along a ray, if e is rational on it."""
    try:
        along = substitute(e, {**ray, TIME: sympy.S.Zero})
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
    growth = _growth(system, given)
    for ray in _rays(system, [growth]):
        for far in (10.0**power for power in range(3, 300, 3)):
            point = {x: far if value == _ALONG else float(value) for x, value in ray.items()}
            value = value_at(growth, {TIME: 0.0} | point)
            if value is not None and sign_of(value - 100) == 1:
                along = words.equals(substitute(growth, {**ray, TIME: sympy.S.Zero}))
                argument = (
                    f"Let W = {_sum(system, given)}. On the ray {_line(ray)}, "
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


def _why_none(system: System, given: Candidate) -> str:
    for ray in _ray_choices(system):
        leads = [_leading(rate, ray) for rate in system.rates]
        if all(lead and (lead[0] >= 0 or lead[1] < 1) for lead in leads):
            return (
                f"No weights and rate can exist: on the ray {_line(ray)}, no state falls in "
                "proportion to s, so D^q W + rate·W grows without bound for every weighted sum W."
            )
    wanted = "rate" if given.weights else "weights" if given.rate else "weights and rate"
    return f"The search found no {wanted} for which D^q W + rate·W could be proved bounded."


def _sum(system: System, candidate: Candidate) -> str:
    pairs = zip(candidate.weights, system.states, strict=True)
    return " + ".join(str(x) if w == 1 else f"{words.number(w)}·{x}" for w, x in pairs)


def _stored(candidate: Candidate) -> Result:
    return {"weight": list(map(estimate, candidate.weights)), "rate": estimate(candidate.rate)}


def _proof(system: System, found: _Bound) -> Result:
    candidate, most, how = found
    quotient = most / candidate.rate
    bound = float(quotient) if quotient.is_Rational else float(Enclosure()(quotient).high)
    if quotient.is_Rational and decimal(bound) < quotient:
        bound = math.nextafter(bound, math.inf)
    shown = bound if float(f"{bound:.7g}") == bound else rounded(bound, 7, up=True)
    rate, limit = words.number(candidate.rate), words.number(shown)
    growth = words.equals(_growth(system, candidate))
    argument = (
        f"Let W = {_sum(system, candidate)}. On the orthant, D^q W + {rate}·W{growth} ≤ "
        f"{words.number(most)}, by {how}. As no state crosses zero and all have one order, "
        f"comparison gives W(t) ≤ {limit} + (W(0) − {limit})·E_q(−{rate}·t^q). So W never exceeds "
        f"the larger of W(0) and {limit}, and is at most {limit} in the limit."
    )
    return {"verdict": "proved", "argument": argument, "bound": bound, **_stored(candidate)}
