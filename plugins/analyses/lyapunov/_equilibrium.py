"""Choose an equilibrium, and pin it down: exactly if it is rational, else in a proved enclosure."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy
from flint import arb_mat

from fracx.plugin import FloatArray, Member

from .._algebra.intervals import Interval, from_ball, to_ball
from .._proof.calculus import conditions, derivative
from .._proof.evaluation import Enclosure, estimate
from .._proof.exact import NoValue, System, simplest, substitute
from .._proof.polynomials import Ring, cancelled
from .._proof.regions import Range
from .._proof.signs import meets
from .._proof.symbols import Constant
from .._proof.verdicts import Undecided

Centre = dict[sympy.Symbol, sympy.Expr]


class Choice(NamedTuple):
    point: FloatArray
    eigenvalues: FloatArray
    stability: str
    gap: float = np.inf
    """How far off the next equilibrium is, in the state in which they differ most."""

    @property
    def repels(self) -> bool:
        """Whether an eigenvalue has a positive real part, beyond round-off."""
        return bool((self.eigenvalues.real > 1e-9 * np.abs(self.eigenvalues).max()).any())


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
    close = np.minimum(1e-6 * (np.abs(point) + 1e-3 * np.abs(point).max() + 1e-9), gap / 3)
    for centre in (*([guess] if guess else []), *_simple(system, point)):
        near = np.abs([estimate(centre[x]) for x in system.states] - point) <= close
        if near.all() and _vanish(system.rates, centre):
            return centre
    zeros = {x: sympy.S.Zero for x, value in zip(system.states, point, strict=True) if value == 0}
    rates = dict(zip(*system, strict=True))
    if not _vanish([rates[x] for x in zeros], zeros):
        zeros = {}
    free = [x not in zeros for x in system.states]
    states = tuple(x for x in system.states if x not in zeros)
    reduced = System(states, tuple(substitute(rates[x], zeros) for x in states))
    centre = zeros | (_rational(reduced, point[free]) or _enclosed(reduced, point[free]))
    return {x: centre[x] for x in system.states}


def _simple(system: System, point: FloatArray) -> Iterator[Centre]:
    for tolerance in (1e-13, 1e-7):
        yield {x: simplest(v, tolerance) for x, v in zip(system.states, point, strict=True)}


def _vanish(rates: Sequence[sympy.Expr], values: Centre) -> bool:
    try:
        return all(cancelled(substitute(rate, values)) == 0 for rate in rates)
    except NoValue:
        return False


def jacobian(system: System) -> list[list[sympy.Expr]]:
    return [[derivative(rate, x) for x in system.states] for rate in system.rates]


def _inverse(system: System, point: FloatArray) -> FloatArray:
    at = dict(zip(system.states, point, strict=True))
    matrix = np.array([[estimate(entry, at) for entry in row] for row in jacobian(system)])
    try:
        return np.nan_to_num(np.linalg.inv(matrix), posinf=0, neginf=0)
    except np.linalg.LinAlgError:
        return np.zeros_like(matrix)


def _rational(system: System, point: FloatArray) -> Centre | None:
    """Refine a root to 150 digits with exact residuals, and see whether it is a fraction."""
    ring = Ring(*system.rates)
    if ring.calls or ring.constants:
        return None
    exact = np.vectorize(Fraction, otypes=[object])
    root, inverse = exact(point), exact(_inverse(system, point))

    def centre(largest: int) -> Centre:
        fractions = (value.limit_denominator(largest) for value in root)
        return dict(zip(system.states, map(sympy.Rational, fractions), strict=True))

    try:
        for _ in range(12):
            at = centre(10**170)
            residuals = (substitute(rate, at) for rate in system.rates)
            step = inverse @ [Fraction(r.p, r.q) for r in residuals]
            root = np.array([Fraction(v.p, v.q) for v in at.values()]) - step
            if np.abs(root - point).max() > 1e-6 * np.abs(point).max():
                return None
    except NoValue:
        return None
    return centre(10**60) if _vanish(system.rates, centre(10**60)) else None


def _enclosed(system: System, point: FloatArray) -> Centre:
    """Prove that a tiny box holds just one root, by Krawczyk's test (Krawczyk 1969)."""
    inverse, size = _inverse(system, point), len(point)
    at = Enclosure({x: Interval(v, v) for x, v in zip(system.states, point, strict=True)})
    middle, steer = arb_mat(size, 1, point.tolist()), arb_mat(inverse.tolist())
    newton = middle - steer * arb_mat([[to_ball(at(rate))] for rate in system.rates])
    for width in (1e-12, 1e-9, 1e-6):
        radius = width * (np.abs(point) + 1e-6 * np.abs(point).max())
        box = dict(zip(system.states, map(Interval, point - radius, point + radius), strict=True))
        over = Enclosure(box)
        slopes = arb_mat([[to_ball(over(entry)) for entry in row] for row in jacobian(system)])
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
