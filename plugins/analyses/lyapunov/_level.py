"""The largest sublevel set on which ∇V·f ≤ 0 can be proved.

Write x = x* + r·s, with s on the surface of a box around the equilibrium and 0 ≤ r ≤ 1. A factor of
∇V·f that vanishes at x* is divided exactly by its lowest power of r. What is left has a strict
sign, even at r = 0, and interval bisection can show it. The level is a lower bound on V over the
cells where that fails, and over the surface.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import sympy
from flint import arb

from fracx.plugin import FloatArray

from .._proof.bisection import Cells, affordable, least
from .._proof.calculus import Condition, conditions
from .._proof.evaluation import Enclosure, estimate
from .._proof.exact import rounded, substitute
from .._proof.intervals import from_ball
from .._proof.polynomials import Ring, TooLarge, to_rational
from .._proof.regions import Range, Region
from .._proof.symbols import Constant
from ._functions import Candidate, Problem

_OPERATIONS = 60_000_000
_SHARE = 0.98
_R = sympy.Symbol("~r", real=True)


class Outlook(NamedTuple):
    """What sampling suggests: a level, the volume under it, and the offsets that it reaches."""

    level: float
    volume: float
    low: FloatArray
    high: FloatArray


class Sublevel(NamedTuple):
    level: float
    strict: bool


def _floors(problem: Problem, candidate: Candidate) -> FloatArray:
    """Return which states are zero at the equilibrium and cannot fall below it."""
    return np.array([at == 0 == candidate.region[x].low for x, at in problem.centre.items()])


def outlook(problem: Problem, candidate: Candidate) -> Outlook:
    """Walk outward along rays until the function rises, or has no value, or the box ends."""
    size = len(problem.states)
    rays = np.random.default_rng(2).normal(size=(size, min(150 * size, 1000), 1))
    rays = np.where(_floors(problem, candidate)[:, None, None], np.abs(rays), rays)
    radii = np.geomspace(1e-5, 30, 100)
    offsets = rays / np.linalg.norm(rays, axis=0) * problem.scale[:, None, None] * radii
    points = dict(zip(problem.states, problem.point[:, None, None] + offsets, strict=True))
    values = estimate(candidate.function, points)
    values = np.where(np.isnan(values), np.inf, values)
    pairs = zip(candidate.gradient, problem.system.rates, strict=True)
    terms = np.array([estimate(slope * rate, points) for slope, rate in pairs])
    stops = ~(terms.sum(axis=0) <= 1e-9 * np.abs(terms).sum(axis=0))
    for x, span in problem.box.items():
        stops |= (points[x] < float(span.low)) | (points[x] > float(span.high))
    stops[:, -1] = True
    level = float(values[stops].min())
    under = values <= level
    volume = np.mean(np.where(under, radii, 0).max(axis=1) ** size)
    reached = offsets[:, np.roll(under, 2, axis=1) | under]
    widest = 1.5 * np.abs(reached).max(axis=1, initial=0) + 1e-5 * problem.scale
    return Outlook(level, float(volume), -widest, widest)


def _offsets(problem: Problem, candidate: Candidate, seen: Outlook) -> Iterator[Range]:
    """Yield how far each state may move from the equilibrium, inside the region and the box."""
    floors = _floors(problem, candidate)
    for i, (x, at) in enumerate(problem.centre.items()):
        low, high = seen.low[i], seen.high[i]
        if candidate.region[x].open:
            low = max(low, -float(Enclosure()(at).low) * (1 - 1e-9))
        if x in problem.box:
            low = max(low, float(Enclosure()(problem.box[x].low - at).high))
            high = min(high, float(Enclosure()(problem.box[x].high - at).low))
        yield Range.around((0.0 if floors[i] else low, high))


class _Polar:
    """The signs that must hold, in the coordinates r and s."""

    def __init__(self, problem: Problem, candidate: Candidate) -> None:
        self.centre, self.size = problem.centre, len(problem.states)
        self.floors = _floors(problem, candidate)
        shift = {x: at + x for x, at in self.centre.items()}
        decrease = substitute(-candidate.centred(problem), shift)
        self.ring = Ring(decrease, *self.centre)
        self.places = [self.ring.leaves.index(x) for x in self.centre]
        (above, factors), (below, others) = (p.factor() for p in self.ring.quotient(decrease))
        self.sign, self.strict = (above * below > 0) - (above * below < 0), above != 0
        shifted = [(self.ring.coefficients(f), power) for f, power in (*factors, *others)]
        self.factors = [(f, power) for f, power in shifted if self._matters(f, power)]
        # A state with a term of first degree is as small as the others' squares.
        firsts = {
            p.index(1) for f, _ in self.factors if self._vanishes(f) for p in f if sum(p) == 1
        }
        self.powers = [
            2 if floor and i in firsts else 1
            for i, floor in zip(self.places, self.floors, strict=True)
        ]

    def _vanishes(self, factor: dict[tuple[int, ...], Any]) -> bool:
        return all(any(powers[i] for i in self.places) for powers in factor)

    def _matters(self, factor: dict[tuple[int, ...], Any], power: int) -> bool:
        """Say whether a factor can change the sign. One that cannot may still vanish on a line."""
        (powers, c), *others = factor.items()
        lone = not others and sum(powers) == 1 and powers.index(1) in self.places
        on_floor = lone and c > 0 and self.floors[self.places.index(powers.index(1))]
        if self._vanishes(factor) and (power % 2 == 0 or on_floor):
            self.strict = self.strict and lone and self.size == 1
            return False
        return True

    @property
    def _steps(self) -> dict[sympy.Symbol, sympy.Expr]:
        return {x: _R**k * x for x, k in zip(self.centre, self.powers, strict=True)}

    def moved(self, e: sympy.Expr) -> sympy.Expr:
        """Return an expression at x* + r·s. The symbol of each state now stands for its s."""
        return substitute(e, {x: self.centre[x] + step for x, step in self._steps.items()})

    def quotients(self) -> Iterator[tuple[sympy.Expr, int]]:
        """Yield each factor over its lowest power of r, with its multiplicity."""
        leaves = [e if e.is_Symbol else substitute(e, self._steps) for e in self.ring.leaves]
        for factor, power in self.factors:
            degrees = {
                p: sum(p[i] * k for i, k in zip(self.places, self.powers, strict=True))
                for p in factor
            }
            lowest = min(degrees.values())
            terms = (
                sympy.Mul(_number(c), _R ** (degrees[p] - lowest), *map(sympy.Pow, leaves, p))
                for p, c in factor.items()
            )
            yield sympy.Add(*terms), power


def _number(c: Any) -> sympy.Expr:
    return Constant.between(*from_ball(c)) if isinstance(c, arb) else to_rational(c)


def _claims(polar: _Polar, needs: list[Condition], offsets: Region) -> list[Condition] | None:
    """Return what must be positive, each with the sign that it has near the equilibrium."""
    near = {_R: 0.0} | {x: float(span.high) * 0.9**i for i, (x, span) in enumerate(offsets.items())}
    claims, sign = [], polar.sign
    for quotient, power in polar.quotients():
        usual = 1 if estimate(quotient, near) > 0 else -1
        claims.append(Condition(usual * quotient, "positive"))
        sign *= usual**power
    for term, need in needs:
        moved = polar.moved(term)
        flip = need == "nonzero" and estimate(moved, near) < 0
        claims.append(Condition(-moved if flip else moved, need))
    return claims if sign >= 0 else None


def sublevel(problem: Problem, candidate: Candidate, seen: Outlook) -> Sublevel | None:
    """Return a level under which the function does not rise, if one above its least is proved."""
    base = float(Enclosure()(substitute(candidate.function, problem.centre)).high)
    offsets = dict(zip(problem.states, _offsets(problem, candidate, seen), strict=True))
    floors = _floors(problem, candidate)
    around = all(
        s.high > 0 and (s.low < 0 or f) for s, f in zip(offsets.values(), floors, strict=True)
    )
    if not (around and seen.level > base):
        return None
    try:
        polar = _Polar(problem, candidate)
    except TooLarge:
        return None
    claims = _claims(polar, [*problem.conditions, *conditions(candidate.function)], offsets)
    if claims is None:
        return None

    def exempt(cells: Cells) -> tuple[Any, Any]:
        def hold(enclose: Any) -> Any:
            lows = ((enclose(term).low, need) for term, need in claims)
            return np.all([x >= 0 if need == "nonnegative" else x > 0 for x, need in lows], axis=0)

        return hold(cells.over), hold(cells.at_middle)

    function = polar.moved(candidate.function)
    faces = [
        {**offsets, x: Range(end, end)} for x, span in offsets.items() for end in span[:2] if end
    ]
    budget = affordable(_OPERATIONS // len(faces), function, *(term for term, _ in claims))
    level = found = seen.level
    for face in faces:
        for radii, skip in ((Range.of(1, 1), None), (Range.of(0, 1), exempt)):
            region = {_R: radii, **face}
            bound = least(
                function, region, lambda f: base + _SHARE * (f - base), budget, found, skip
            )
            level = min(level, bound.low)
            found = min(bound.found, base + (level - base) / _SHARE)
            if level <= base:
                return None
    shorter = (
        rounded(math.nextafter(level, -math.inf), digits, up=False) for digits in range(3, 16)
    )
    level = next((x for x in shorter if x - base > _SHARE * (level - base)), base)
    return Sublevel(level, bool(polar.strict)) if level > base else None
