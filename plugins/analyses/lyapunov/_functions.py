"""Candidate functions, and their derivative along the equations."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy

from fracx.plugin import FloatArray

from .._proof import words
from .._proof.calculus import Condition, conditions, outer_slope, split_extreme
from .._proof.evaluation import estimate, sign_of
from .._proof.exact import System, substitute
from .._proof.orthant import Invariance
from .._proof.polynomials import NODE_COST, Ring, cancelled
from .._proof.regions import NONNEGATIVE, POSITIVE, REAL, Points, Region
from .._proof.signs import Point
from .._proof.symbols import Between, Step, variables
from .._proof.work import spend
from ._closed import Totals
from ._equilibrium import Centre, jacobian

Writer = Callable[[sympy.Expr], str]

# The share of a sample's distance that a state moves by. Some stay near rest, because weights tend
# to fail along the axes and planes through the equilibrium.
_SHARES = (1, 1, 1, 1, 0.1, 0.01, 0)
# A fraction of up to this many digits is stored exactly. Others are rounded to those of a double.
_EXACT_DIGITS, _DOUBLE_DIGITS = 90, 17


@dataclass(frozen=True, eq=False)
class Problem:
    """A system with one of its equilibria."""

    system: System
    centre: Centre
    domain: Region
    box: Region
    orthant: Invariance | None
    """Why the orthant is invariant, if it is and the equilibrium lies in it."""
    followers: Centre = field(default_factory=dict)
    """The model's other states, at rest. They are stable if these are."""
    totals: Totals = field(default_factory=Totals)
    """The level of a closed population, and the states that it has eliminated."""

    @property
    def states(self) -> tuple[sympy.Symbol, ...]:
        return self.system.states

    @cached_property
    def point(self) -> FloatArray:
        return np.array([estimate(value) for value in self.centre.values()])

    @cached_property
    def scale(self) -> FloatArray:
        """A usual size for each state."""
        return np.where(self.point != 0, np.abs(self.point), np.abs(self.point).max() or 1.0)

    @cached_property
    def conditions(self) -> list[Condition]:
        """What makes the equations continuous."""
        return conditions(sympy.Tuple(*self.system.rates))

    @cached_property
    def residuals(self) -> tuple[sympy.Expr, ...]:
        """The rates at the equilibrium: zero in truth, though not in form if it is irrational."""
        return tuple(substitute(rate, self.centre) for rate in self.system.rates)

    @cached_property
    def jacobian(self) -> sympy.Matrix:
        """The exact Jacobian at the equilibrium. Raises `NoValue` if there is none."""
        rows = jacobian(self.system)
        return sympy.Matrix([[cancelled(substitute(e, self.centre)) for e in row] for row in rows])

    def lifted(self, point: Mapping[sympy.Symbol, Any]) -> dict[sympy.Symbol, Any]:
        """Return one point or many with all of the model's states, the followers at rest."""
        known = {x: estimate(at) for x, at in self.followers.items()} | dict(point)
        return known | {x: estimate(rest, known) for x, rest in self.totals.solved}

    def around(self, region: Region, count: int, nearest: float, farthest: float) -> Points:
        """Return points of a region, at relative distances from the equilibrium in a range."""
        spend(len(self.states) * (50 + count / 10))
        random = np.random.default_rng(1)
        # Half of the distances are spread over all scales, and half lie mostly far out.
        distance = np.exp(random.uniform(np.log(nearest), np.log(farthest), count))
        distance = np.where(
            random.uniform(size=count) < 0.5,
            distance,
            farthest * random.uniform(0.01, 1, count) ** 2,
        )
        points = {}
        for x, at, scale in zip(self.states, self.point, self.scale, strict=True):
            share = random.choice(_SHARES, count)
            step = distance * share * random.uniform(-1, 1, count)
            if region[x].low != 0:
                points[x] = at + scale * np.sinh(step)
            elif at > 0:
                points[x] = at * np.exp(step)
            else:
                points[x] = scale * np.expm1(np.abs(step)) * np.minimum(1, distance) ** (step < 0)
        return points


def with_slopes(expression: sympy.Expr, centre: Centre) -> sympy.Expr:
    """Write each call φ(a) as φ(a*) + φ′(ξ)·(a − a*), with ξ between a and its value a* at rest.

    What vanishes at the equilibrium then does so as a polynomial, whatever the slopes are.
    """
    known: dict[sympy.Expr, sympy.Expr] = {}

    def change(a: sympy.Expr) -> sympy.Expr:
        return build(a) - substitute(a, centre)

    def between(a: sympy.Expr, call: sympy.Expr) -> sympy.Expr:
        return Between(a, substitute(a, centre), names.setdefault(call, len(names)))

    def build(e: sympy.Expr) -> sympy.Expr:
        if e not in known:
            spend(NODE_COST * len(e.args))
            known[e] = rewrite(e) if e.args and variables(e) else e
        return known[e]

    def rewrite(e: sympy.Expr) -> sympy.Expr:
        if e.is_Pow and e.exp.is_Integer and e.exp < 0 and Ring(e.base).calls:
            # The denominator stays as it is, since its sign may be lost with unknown slopes.
            return ((1 - change(e.base) / e.base) / substitute(e.base, centre)) ** -e.exp
        if isinstance(e, sympy.Add | sympy.Mul | sympy.Tuple) or (e.is_Pow and e.exp.is_Integer):
            return e.func(*map(build, e.args))
        if isinstance(e, sympy.Max | sympy.Min):
            a, b, lead = split_extreme(e)
            rise = change(b) + Step(between(lead, e)) * (change(a) - change(b))
        elif e.is_Pow and variables(e.exp):
            power = e.exp * sympy.log(e.base, evaluate=False)
            rise = sympy.exp(between(power, e), evaluate=False) * change(power)
        else:
            rise = outer_slope(e, between(e.args[0], e)) * change(e.args[0])
        return substitute(e, centre) + rise

    names: dict[sympy.Expr, int] = {}
    return build(expression)


class Candidate(NamedTuple):
    """A convex function whose only minimum on `region` is the equilibrium.

    Solutions cannot leave the region through a closed end. If `proper`, the function grows without
    bound towards each open end, so that all its sublevel sets are compact.
    """

    function: sympy.Expr
    gradient: tuple[sympy.Expr, ...]
    region: Region
    title: str
    write: Callable[[Writer], str]
    proper: bool = True

    def formula(self, *, full: bool) -> str:
        """Return the function as text, with all digits or with few."""

        def text(n: sympy.Expr) -> str:
            if not full or words.is_exact(n):
                return words.number(n)
            short = n.is_Rational and words.is_short(n, _EXACT_DIGITS)
            return str(n) if short else words.number(n, _DOUBLE_DIGITS)

        return self.write(text)

    def derivative(self, problem: Problem) -> sympy.Expr:
        """Return ∇V·f."""
        return sympy.Add(*(g * f for g, f in zip(self.gradient, problem.system.rates, strict=True)))

    def centred(self, problem: Problem) -> sympy.Expr:
        """Return ∇V·f in a form that vanishes identically at the equilibrium.

        The residual is taken from each rate, or from the per-capita rate where V has a logarithm.
        """
        size = len(self.gradient)
        parts = with_slopes(sympy.Tuple(*problem.system.rates, *self.gradient), problem.centre)
        rates = zip(parts[:size], self.residuals(problem), parts[size:], strict=True)
        return sympy.Add(*(slope * (rate - residual) for rate, residual, slope in rates))

    def residuals(self, problem: Problem) -> list[sympy.Expr]:
        """Return the zero that `centred` takes from each rate."""
        pairs = zip(problem.residuals, problem.centre.items(), strict=True)
        return [rest * (x / at if self.region[x].open else 1) for rest, (x, at) in pairs]


class Finding(NamedTuple):
    """What is known of a candidate: a level under which it does not rise, or a witness, or both."""

    candidate: Candidate
    level: float = math.nan
    strict: bool = False
    how: str = "interval arithmetic"
    witness: Point | None = None
    decay: sympy.Expr | None = None
    """A rate c with ∇V·f ≤ −c·V, if that is what was proved, for any values of the followers."""


def has_volterra(problem: Problem) -> bool:
    signs = {sign_of(at) for at in problem.centre.values()}
    return signs <= {0, 1} and (0 not in signs or problem.orthant is not None)


def volterra(problem: Problem, weights: Sequence[sympy.Expr]) -> Candidate:
    """Return Σ w·(x − x* − x*·ln(x/x*)), with the term w·x for a state that is zero at rest."""
    parts, gradient = [], []
    for w, (x, at) in zip(weights, problem.centre.items(), strict=True):
        parts.append(w * (x - at - at * sympy.log(x / at, evaluate=False) if at != 0 else x))
        gradient.append(w * (1 - at / x))
    region = {x: NONNEGATIVE if at == 0 else POSITIVE for x, at in problem.centre.items()}
    title = f"Volterra's function with the weights {words.vector(weights)}"

    def write(text: Writer) -> str:
        parts = [volterra_text(text, str(x), at) for x, at in problem.centre.items()]
        return sum_text(text, weights, parts)

    return Candidate(sympy.Add(*parts), tuple(gradient), region, title, write)


def volterra_text(text: Writer, x: str, at: sympy.Expr) -> str:
    if at in (0, 1):
        return f"({x} - 1 - log({x}))" if at == 1 else x
    top, bottom = (f"({s})" if " " in s or "/" in s else s for s in (x, text(at)))
    return f"({x} - {text(at)} - {text(at)}*log({top}/{bottom}))"


def sum_text(text: Writer, weights: Sequence[sympy.Expr], parts: Sequence[str]) -> str:
    pairs = [(w, part) for w, part in zip(weights, parts, strict=True) if w != 0]
    written = " + ".join(part if w == 1 else f"{text(w)}*{part}" for w, part in pairs)
    return written.replace("+ -", "- ").replace("- -", "+ ")


def natural_region(problem: Problem) -> Region:
    """Return the half-lines of a non-negative domain if solutions stay in it, else all reals."""
    stays = problem.orthant is not None and all(problem.domain[x].low >= 0 for x in problem.states)
    return dict.fromkeys(problem.states, NONNEGATIVE if stays else REAL)


def quadratic(problem: Problem, matrix: sympy.Matrix) -> Candidate:
    """Return (x − x*)ᵀ·P·(x − x*) for a positive definite P."""
    spend(4 * NODE_COST * len(matrix))
    d = [x - at for x, at in problem.centre.items()]
    pairs = [(i, j) for i in range(len(d)) for j in range(i + 1)]
    weights = [matrix[i, j] * (1 if i == j else 2) for i, j in pairs]
    function = sympy.Add(*(d[i] * d[j] * w for (i, j), w in zip(pairs, weights, strict=True)))
    gradient = tuple(2 * matrix * sympy.Matrix(d))

    def write(text: Writer) -> str:
        names = [f"({x} - {text(at)})" if at != 0 else str(x) for x, at in problem.centre.items()]
        parts = [f"{names[i]}^2" if i == j else f"{names[j]}*{names[i]}" for i, j in pairs]
        return sum_text(text, weights, parts)

    return Candidate(function, gradient, natural_region(problem), "a quadratic function", write)


def diagonal(problem: Problem, weights: Sequence[sympy.Expr]) -> Candidate:
    return quadratic(problem, sympy.diag(*weights))
