"""The largest sublevel set on which ∇V·f ≤ 0 can be proved.

Write x = x* + A·r·s, with s on the surface of a box and 0 ≤ r ≤ 1. A factor of ∇V·f that vanishes
at x* is divided exactly by its lowest power of r. What is left has a strict sign, even at r = 0,
and interval bisection can show it. The level is a lower bound on V over the cells where that
fails, and over the surface r = 1.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import sympy
from flint import arb

from .._algebra.intervals import Interval, from_ball
from .._algebra.quotients import TooLarge, to_rational
from .._proof.bisection import Cells, affordable, least
from .._proof.calculus import Condition, conditions
from .._proof.evaluation import Enclosure, estimate
from .._proof.exact import decimal, rounded, substitute
from .._proof.matrices import null_space
from .._proof.polynomials import Monomial, Ring, factored, pay_to_write
from .._proof.regions import Range, Region
from .._proof.symbols import Constant
from ._functions import Candidate, Problem
from ._region_guess import RegionGuess

# The operations on single intervals for the first box, and for each smaller one. When they are
# spent, the level is what has been proved by then, so more would give a larger set.
_OPERATIONS, _LATER_OPERATIONS = 60_000_000, 20_000_000
# The level is good enough at this share of the way up to the lowest failure that was found.
_SHARE = 0.98
# The sizes of the box, tried in turn. Near the equilibrium the lowest terms decide, so a small
# enough box succeeds if any does. The steps grow, as a tiny set is of little use.
_SHRINKS = (1, 1 / 8, 1 / 128, 1 / 4096, 1 / 262144)
# The axes become fractions of this many digits. Any regular matrix is sound.
_AXIS_DIGITS = 12
_R = sympy.Symbol("~r", real=True)

Factor = dict[Monomial, Any]


class Sublevel(NamedTuple):
    level: float
    strict: bool


class _Polar:
    """The factors of −∇V·f in the coordinates r and s. A state's symbol now stands for its s."""

    def __init__(self, problem: Problem, candidate: Candidate, guess: RegionGuess) -> None:
        self.states, self.floors = problem.states, guess.floors
        rows = [[decimal(float(f"{a:.{_AXIS_DIGITS}g}")) for a in row] for row in guess.axes]
        self.covers, axes = not null_space(rows), sympy.Matrix(rows)
        places = sympy.Matrix(list(problem.centre.values())) + axes * sympy.Matrix(self.states)
        self.shift = dict(zip(self.states, places, strict=True))
        decrease = substitute(-candidate.centred(problem), self.shift)
        self.ring = Ring(decrease, *self.states)
        self.places = [self.ring.leaves.index(x) for x in self.states]
        (above, factors), (below, others) = map(factored, self.ring.quotient(decrease))
        self.sign, self.strict = (above * below > 0) - (above * below < 0), above != 0
        collected = [(self.ring.coefficients(f), power) for f, power in (*factors, *others)]
        self.factors = [(f, power) for f, power in collected if self._matters(f, power)]
        # A state with a term of first degree is as small as the squares of the others.
        vanishing = [f for f, _ in self.factors if self._vanishes(f)]
        firsts = {p.index(1) for f in vanishing for p in f if sum(p) == 1}
        self.powers = [
            1 + int(f and i in firsts) for i, f in zip(self.places, self.floors, strict=True)
        ]
        self.steps = {x: _R**k * x for x, k in zip(self.states, self.powers, strict=True)}

    def _vanishes(self, factor: Factor) -> bool:
        return all(any(powers[i] for i in self.places) for powers in factor)

    def _matters(self, factor: Factor, power: int) -> bool:
        """Say whether a factor can change the sign. One that cannot may still vanish on a line."""
        (powers, c), *others = factor.items()
        lone = not others and sum(powers) == 1 and powers.index(1) in self.places
        on_floor = lone and c > 0 and self.floors[self.places.index(powers.index(1))]
        if self._vanishes(factor) and (power % 2 == 0 or on_floor):
            self.strict = self.strict and lone and len(self.states) == 1
            return False
        return True

    def moved(self, e: sympy.Expr) -> sympy.Expr:
        """Return an expression in r and s. A polynomial is multiplied out, so that terms cancel."""
        shifted = substitute(e, self.shift)
        ring = Ring(shifted, *self.states)
        if not ring.calls and shifted.is_polynomial():
            parts = ring.coefficients(ring.polynomial(shifted))
            shifted = _sum(parts, ring.leaves)
        return substitute(shifted, self.steps)

    def quotients(self) -> Iterator[tuple[sympy.Expr, int]]:
        """Yield each factor over its lowest power of r, with its multiplicity."""
        leaves = [e if e.is_Symbol else substitute(e, self.steps) for e in self.ring.leaves]
        for factor, power in self.factors:
            layers: dict[int, Factor] = {}
            for p, c in factor.items():
                degree = sum(p[i] * k for i, k in zip(self.places, self.powers, strict=True))
                layers.setdefault(degree, {})[p] = c
            terms = (_R ** (d - min(layers)) * _sum(layer, leaves) for d, layer in layers.items())
            yield sympy.Add(*terms), power


def _sum(parts: Factor, leaves: list[sympy.Expr]) -> sympy.Expr:
    pay_to_write(parts, leaves)

    def number(c: Any) -> sympy.Expr:
        return Constant.between(*from_ball(c)) if isinstance(c, arb) else to_rational(c)

    def term(powers: Monomial, c: Any) -> sympy.Expr:
        return sympy.Mul(number(c), *(x**k for x, k in zip(leaves, powers, strict=False) if k))

    return sympy.Add(*(term(*part) for part in parts.items()))


def _needs(problem: Problem, candidate: Candidate) -> Iterator[Condition]:
    """Yield what must hold beside the sign: all has a value, and the set stays in the box."""
    yield from problem.conditions
    yield from conditions(candidate.function)
    for x, span in problem.box.items():
        yield Condition(span.high - x, "nonnegative")
        if span.low > candidate.region[x].low:
            yield Condition(x - span.low, "nonnegative")


def _claims(polar: _Polar, needs: Iterator[Condition]) -> list[Condition] | None:
    """Return what must be positive, each with the sign that it has near the equilibrium."""
    # Any direction will do that lies on no plane of symmetry.
    near = {_R: 0.0} | {x: 0.9**i for i, x in enumerate(polar.states)}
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


def _hold(claims: list[Condition], enclose: Callable[[sympy.Expr], Interval]) -> Any:
    lows = ((enclose(term).low, need) for term, need in claims)
    return np.all([low >= 0 if need == "nonnegative" else low > 0 for low, need in lows], axis=0)


def _level(
    function: sympy.Expr,
    claims: list[Condition],
    box: Region,
    base: float,
    target: float,
    work: int,
) -> float:
    """Return a lower bound on V outside the box and where a claim fails; `base` is its least."""

    def exempt(cells: Cells) -> tuple[Any, Any]:
        return _hold(claims, cells.over), _hold(claims, cells.at_middle)

    def enough(found: float) -> float:
        return base + _SHARE * (found - base)

    faces = [{**box, x: Range(end, end)} for x, span in box.items() for end in span[:2] if end]
    budget = affordable(work // len(faces), function, *(term for term, _ in claims))
    level = found = target
    for done, face in enumerate(faces):
        # One share is kept back, as a search may overrun its own by a round.
        share = 1 / (len(faces) - done + 1)
        for radii, skip in ((Range.of(1, 1), None), (Range.of(0, 1), exempt)):
            bound = least(function, {_R: radii, **face}, enough, budget, found, skip, share=share)
            level = min(level, bound.low)
            found = min(bound.found, base + (level - base) / _SHARE)
            if level <= base:
                return base
    shorter = (rounded(math.nextafter(level, -math.inf), n, up=False) for n in range(3, 16))
    return next((x for x in shorter if x > enough(level)), base)


def sublevel(problem: Problem, candidate: Candidate, guess: RegionGuess) -> Sublevel | None:
    """Return a level under which the function does not rise, if one above its least is proved."""
    base = float(Enclosure()(substitute(candidate.function, problem.centre)).high)
    if not base < guess.level < math.inf:
        return None
    try:
        polar = _Polar(problem, candidate, guess)
        function = polar.moved(candidate.function)
        claims = _claims(polar, _needs(problem, candidate))
    except TooLarge:
        return None
    if claims is None or not polar.covers:
        return None
    for shrink in _SHRINKS:
        ends = np.array([guess.low, guess.high]) * shrink ** np.array(polar.powers)
        box = dict(zip(problem.states, map(Range.of, *ends), strict=True))
        work = _OPERATIONS if shrink == 1 else _LATER_OPERATIONS
        if (level := _level(function, claims, box, base, guess.level, work)) > base:
            return Sublevel(level, bool(polar.strict))
    return None
