"""Choose an equilibrium, and pin it down: exactly if it is rational, else in a proved enclosure."""

import functools
import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy
from flint import arb, arb_mat

from fracx.plugin import FloatArray, Member

from .._algebra.intervals import Interval, from_ball, to_ball
from .._algebra.precision import precision
from .._algebra.quotients import to_fmpq
from .._proof.calculus import conditions, gradient
from .._proof.evaluation import Enclosure, estimate
from .._proof.exact import NoValue, System, simplest, substitute
from .._proof.polynomials import Ring, cancelled
from .._proof.regions import Range
from .._proof.signs import meets
from .._proof.symbols import Constant, size_of
from .._proof.verdicts import Undecided
from .._proof.work import spend

Centre = dict[sympy.Symbol, sympy.Expr]

# A real part below this share of the largest eigenvalue may be round-off.
_ROUND_OFF = 1e-9
# A computed equilibrium is taken to be within this of the true one, relative to each state. A
# double zero from a heuristic search errs by about 1e-8. A state that is small or zero gets an
# allowance from this share of the largest, and from this absolute size.
_CLOSE, _SMALL_SHARE, _SMALL_SIZE = 1e-6, 1e-3, 1e-9
# How far off a simple fraction may be: for a simple zero, and for a double one.
_FRACTION_ERRORS = (1e-13, 1e-7)
# A fraction with a denominator below 10^60 is fixed by 120 digits. Each step of the chord method
# gains up to 15, so these steps reach them with some to spare. The bits hold 190 digits.
_LARGEST_DENOMINATOR, _STEPS, _BITS = 10**60, 12, 640
# The work of an operation at that precision, and of finding a fraction from its digits.
_LONG_COST, _FRACTION_COST = 3, 300
# The work of making a ball of one entry of the Jacobian.
_BALL_COST = 5
# The relative radii of the boxes for Krawczyk's test. A box must exceed the point's error, and the
# narrowest that does gives the best constants.
_RADII = (1e-12, 1e-9, _CLOSE)


class Choice(NamedTuple):
    point: FloatArray
    eigenvalues: FloatArray
    stability: str
    gap: float = np.inf
    """How far off the next equilibrium is, in the state in which they differ most."""

    @property
    def repels(self) -> bool:
        """Whether an eigenvalue has a positive real part, beyond round-off."""
        return bool((self.eigenvalues.real > _ROUND_OFF * np.abs(self.eigenvalues).max()).any())


def choose(member: Member, near: Mapping[str, float] | None) -> Choice:
    """Return the equilibrium nearest to a point, or else the stable one nearest to the start."""
    found = member.result("equilibria")
    rows = zip(*(found.get(key, ()) for key in ("point", "eigenvalue", "stability")), strict=True)
    choices = [Choice(np.asarray(p), np.asarray(e), str(s)) for p, e, s in rows if s]
    if not choices:
        raise Undecided(
            "No isolated equilibrium was found, so there is none to build a function on."
        )
    points = np.array([choice.point for choice in choices])
    gaps = np.abs(points - points[:, None]).max(axis=2) + np.diag([np.inf] * len(points))
    choices = [c._replace(gap=float(gap)) for c, gap in zip(choices, gaps.min(axis=1), strict=True)]
    if near is not None:
        target = np.array([near[state] for state in member.model.states])
        return min(choices, key=lambda choice: float(np.linalg.norm(choice.point - target)))
    if not (
        choices := [choice for choice in choices if choice.stability in ("stable", "marginal")]
    ):
        raise Undecided(
            f"No equilibrium that was found is stable at order {member.order[0]:g}, so none has a "
            "Lyapunov function. To test a function at one all the same, give 'equilibrium'."
        )
    return min(
        choices,
        key=lambda c: (c.repels, c.stability != "stable", np.linalg.norm(c.point - member.initial)),
    )


def locate(system: System, point: FloatArray, gap: float, guess: Centre | None = None) -> Centre:
    """Return the equilibrium at a computed point. `guess` is a closed form to try first."""
    sizes = np.abs(point) + _SMALL_SHARE * np.abs(point).max() + _SMALL_SIZE
    close = np.minimum(_CLOSE * sizes, gap / 3)
    for centre in (*([guess] if guess else []), *_simple(system, point)):
        near = np.abs([estimate(centre[x]) for x in system.states] - point) <= close
        if near.all() and vanish(system.rates, centre):
            return centre
    zeros = {x: sympy.S.Zero for x, value in zip(system.states, point, strict=True) if value == 0}
    rates = dict(zip(*system, strict=True))
    if not vanish([rates[x] for x in zeros], zeros):
        zeros = {}
    free = [x not in zeros for x in system.states]
    states = tuple(x for x in system.states if x not in zeros)
    reduced = System(states, tuple(substitute(rates[x], zeros) for x in states))
    centre = zeros | (_rational(reduced, point[free]) or _enclosed(reduced, point[free]))
    return {x: centre[x] for x in system.states}


def _simple(system: System, point: FloatArray) -> Iterator[Centre]:
    for tolerance in _FRACTION_ERRORS:
        yield {x: simplest(v, tolerance) for x, v in zip(system.states, point, strict=True)}


def vanish(rates: Sequence[sympy.Expr], values: Centre) -> bool:
    """Say whether some rates are identically zero at given values of some states."""
    try:
        return all(cancelled(substitute(rate, values)) == 0 for rate in rates)
    except NoValue:
        return False


def jacobian(system: System) -> list[list[sympy.Expr]]:
    return [gradient(rate, system.states) for rate in system.rates]


def _inverse(system: System, point: FloatArray) -> FloatArray:
    at = dict(zip(system.states, point, strict=True))
    matrix = np.array([[estimate(entry, at) for entry in row] for row in jacobian(system)])
    try:
        return np.nan_to_num(np.linalg.inv(matrix), posinf=0, neginf=0)
    except np.linalg.LinAlgError:
        return np.zeros_like(matrix)


def _rational(system: System, point: FloatArray) -> Centre | None:
    """Refine a root of rational equations to 150 digits, and see whether it is a fraction."""
    ring, size = Ring(*system.rates), len(point)
    if ring.calls or ring.constants:
        return None
    inverse, root = arb_mat(_inverse(system, point).tolist()), arb_mat(size, 1, point.tolist())
    with precision(_BITS):
        for _ in range(_STEPS):
            spend(_LONG_COST * size**2)
            root = (root - inverse * arb_mat(size, 1, _residuals(system, root.entries()))).mid()
            moves = np.array([float(x) for x in root.entries()]) - point
            if not np.abs(moves).max(initial=0) <= _CLOSE * np.abs(point).max(initial=0):
                return None
        spend(_FRACTION_COST * size)
        digits = (x.man_exp() for x in root.entries())
        exact = (int(mantissa) * Fraction(2) ** int(exponent) for mantissa, exponent in digits)
        values = [sympy.Rational(x.limit_denominator(_LARGEST_DENOMINATOR)) for x in exact]
        # Balls rule out an irrational root at once, where exact arithmetic would take long.
        if any(residual != 0 for residual in _residuals(system, map(arb, map(to_fmpq, values)))):
            return None
    centre = dict(zip(system.states, values, strict=True))
    return centre if vanish(system.rates, centre) else None


def _residuals(system: System, point: Iterable[arb]) -> list[arb]:
    """Return the rates of a rational system in balls, at the working precision."""
    spend(_LONG_COST * sum(map(size_of, system.rates)))
    known = dict(zip(system.states, point, strict=True))

    def value(e: sympy.Expr) -> arb:
        if e in known:
            return known[e]
        if e.is_Rational:
            return arb(to_fmpq(e))
        if e.is_Pow:
            return value(e.base) ** int(e.exp)
        return functools.reduce(operator.add if e.is_Add else operator.mul, map(value, e.args))

    return [value(rate) for rate in system.rates]


def _enclosed(system: System, point: FloatArray) -> Centre:
    """Prove that a tiny box holds just one root, by Krawczyk's test (Krawczyk 1969)."""
    inverse, size = _inverse(system, point), len(point)
    at = Enclosure({x: Interval(v, v) for x, v in zip(system.states, point, strict=True)})
    middle, steer = arb_mat(size, 1, point.tolist()), arb_mat(inverse.tolist())
    newton = middle - steer * arb_mat([[to_ball(at(rate))] for rate in system.rates])
    entries = jacobian(system)
    for width in _RADII:
        spend(_BALL_COST * size**2)
        radius = width * (np.abs(point) + _CLOSE * np.abs(point).max())
        box = dict(zip(system.states, map(Interval, point - radius, point + radius), strict=True))
        over = Enclosure(box)
        slopes = arb_mat([[to_ball(over(entry)) for entry in row] for row in entries])
        offsets = arb_mat([[to_ball(side)] for side in box.values()]) - middle
        image = newton + (arb_mat(np.eye(size).tolist()) - steer * slopes) * offsets
        ends = dict(zip(box, map(from_ball, image.entries()), strict=True))
        if all(box[x].low < low and high < box[x].high for x, (low, high) in ends.items()):
            region = {x: Range.around(side) for x, side in box.items()}
            if all(meets(c, region) for rate in system.rates for c in conditions(rate)):
                return {x: Constant.between(*side) for x, side in ends.items()}
    raise Undecided(
        "The equilibrium could not be pinned down rigorously: the Jacobian is singular there, or "
        "nearly so, or the equations are not smooth."
    )
