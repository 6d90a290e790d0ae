"""Whether solutions stay in the orthant.

The equation of a state must not be negative where that state is zero. That is enough if it is also
Lipschitz there: the negative parts of the states then obey a linear inequality and start at zero,
whatever the orders. Where it is not Lipschitz, as at a 0/0, one of two other arguments is needed.

With delays this is the method of steps: over one shortest lag the delayed values are known, bounded
and not negative, so they count as further inputs like the time. Zero lags have been written out.
"""

import contextlib
from collections.abc import Collection
from typing import NamedTuple

import sympy

import fracx
from fracx.plugin import Member

from .._algebra.budget import Beyond
from .._algebra.cache import cached
from . import words
from .calculus import smoothness
from .exact import NoValue, System, substitute, symbols_of
from .per_capita import is_bounded_below
from .polynomials import Ring
from .regions import NONNEGATIVE, POSITIVE, Range, Region
from .signs import Point, decide, evident, meets, prove, value_at
from .symbols import TIME, variables
from .verdicts import Undecided, explained
from .work import limit, spend

# An argument writes out the equation on at most this many faces.
_NAMED_FACES = 6
# The budgets for the proof at a member's values, and for that with the params as symbols. The
# second only adds a sentence and saves a sweep some time, so it gets less.
_WORK, _GENERAL_WORK = 3_000_000, 1_000_000


class Invariance(NamedTuple):
    """Why no state crosses zero. `positive` has the states that must start above zero for it."""

    argument: str
    positive: tuple[sympy.Symbol, ...]

    @property
    def proviso(self) -> str:
        return f" with {_listed(self.positive)} > 0" if self.positive else ""


class Crossing(Exception):
    """A state falls at a point where it is zero."""

    def __init__(self, state: sympy.Symbol, point: Point) -> None:
        self.state, self.point = state, point


def _face(system: System, x: sympy.Symbol, others: Region) -> dict[sympy.Symbol, Range]:
    spend(len(system.states) + len(others))
    return {y: NONNEGATIVE for y in (*system.states, *system.delayed, TIME) if y != x} | dict(
        others
    )


def _above_zero(system: System, held: Collection[sympy.Symbol]) -> dict[sympy.Symbol, Range]:
    """Return the ranges of states that stay above zero, and of their delayed values."""
    return dict.fromkeys([*held, *(d for d in system.delayed if d.state in held)], POSITIVE)


def _on_face(rate: sympy.Expr, x: sympy.Symbol) -> sympy.Expr | None:
    try:
        return substitute(rate, {x: sympy.S.Zero})
    except NoValue:
        return None


def _points_inward(system: System, x: sympy.Symbol, rate: sympy.Expr, params: Region) -> bool:
    """Say whether f ≥ 0 is proved where x = 0. Raise `Crossing` if it is refuted."""
    value = _on_face(rate, x)
    if value is None:
        return False
    face = _face(system, x, params)
    if params:
        return bool(evident(value, face)) or (not Ring(value).calls and prove(value, face).holds)
    sign = decide(value, {y: face[y] for y in variables(value)})
    if not sign.holds and sign.hint is not None:
        point = dict.fromkeys((*system.states, *system.delayed), 1.0) | {x: 0.0} | sign.hint
        if value_at(rate, {TIME: 0.0} | point) is not None:
            raise Crossing(x, point)
    return sign.holds


def _is_lipschitz(
    rate: sympy.Expr, x: sympy.Symbol, face: Region, steady: Collection[sympy.Symbol]
) -> bool:
    """Say whether an equation is Lipschitz near each point of a face."""
    for condition in smoothness(rate, steady):
        term = _on_face(condition.term, x)
        if term is None or not meets(condition._replace(term=term), face):
            return False
    return True


def _has_root_of(rate: sympy.Expr, x: sympy.Symbol) -> bool:
    """Say whether an equation has no value at x < 0, as it holds a root of x."""
    return any(p.base == x and p.exp.is_Rational and p.exp.q > 1 for p in rate.atoms(sympy.Pow))


def invariance(system: System, params: Region | None = None) -> Invariance:
    """Prove that no state crosses zero, for all `params` in their ranges.

    Raise `Crossing` with a witness, or `Undecided`.
    """
    params = params or {}
    rates = dict(zip(system.states, system.rates, strict=True))
    inward = [x for x, rate in rates.items() if _points_inward(system, x, rate, params)]
    rooted = [x for x in inward if _has_root_of(rates[x], x)]
    steady = {TIME, *params, *rooted, *system.delayed}
    values = (*system.states, *system.delayed)
    singular = [
        x
        for x in rates
        if x not in rooted
        and not (x in inward and _is_lipschitz(rates[x], x, _face(system, x, params), steady))
    ]
    held = [x for x in singular if is_bounded_below(rates[x] / x, values, params)]
    remaining = [x for x in singular if x not in held]
    # Leslie's y·(1 − y/x) is Lipschitz only while x, which is regular itself, stays above zero.
    poles = sympy.Tuple(*(term for x in remaining for term, _ in smoothness(rates[x], steady)))
    for x in (x for x in rates if x not in (*singular, *rooted)):
        if poles.has(*_above_zero(system, [x])):
            held += [x] * is_bounded_below(rates[x] / x, values, params)
    for x in remaining:
        face = _face(system, x, {**_above_zero(system, held), **params})
        if x not in inward:
            raise Undecided(
                f"The equation of {x} was not shown to be non-negative where {x} = 0, and no point "
                "was found there at which it is negative."
            )
        if not _is_lipschitz(rates[x], x, face, {*steady, *held}):
            raise Undecided(
                f"The equation of {x} is not negative where {x} = 0, but it was not shown to be "
                "Lipschitz there, and without that a solution may still pass through zero."
            )
    return Invariance(_argument(rates, inward, rooted, held), tuple(held))


def _argument(
    rates: dict[sympy.Symbol, sympy.Expr],
    inward: list[sympy.Symbol],
    rooted: list[sympy.Symbol],
    held: list[sympy.Symbol],
) -> str:
    def face(x: sympy.Symbol) -> str:
        value = _on_face(rates[x], x)
        return f"where {x} = 0, D^q {x}" + (" = 0" if value == 0 else f"{words.equals(value)} ≥ 0")

    faces = "where a state is zero and none is negative, its derivative is not negative"
    if len(inward) <= _NAMED_FACES:
        faces = "; ".join(map(face, inward))
    lines = [f"On the boundary of the orthant: {faces}."] if inward else []
    if regular := [x for x in rates if x not in (*rooted, *held)]:
        whose = "Each equation" if len(regular) == len(rates) else f"That of {_listed(regular)}"
        lines.append(f"{whose} is Lipschitz near its face, so the state cannot pass through it.")
    if rooted:
        lines.append(f"The formulas have no value at negative {_listed(rooted)}.")
    if held:
        lines.append(
            f"A formula is singular somewhere on the boundary, but for {_listed(held)}, on each "
            "bounded part of the open orthant, the equation is at least −L times the state, so a "
            "positive start stays above its multiple of the Mittag-Leffler function "
            "E_q(−L·t^q) > 0."
        )
    return " ".join(lines)


def _listed(states: Collection[sympy.Symbol]) -> str:
    return ", ".join(map(str, states))


@cached()
def for_all_params(model: fracx.Model) -> Invariance | None:
    """Prove invariance for all positive params. With delays, which lags are 0 depends on them."""
    if model.delays:
        return None
    symbols = symbols_of(model)
    orders = Range(sympy.S.Zero, sympy.S.One, open=True)
    params = {
        symbol: POSITIVE if name in model.params else orders
        for name, symbol in symbols.items()
        if name not in model.states
    }
    with limit(_GENERAL_WORK), contextlib.suppress(Undecided, Beyond):
        rates = tuple(substitute(rate, {}) for rate in model.expressions)
        return invariance(System(tuple(symbols[s] for s in model.states), rates), params)
    return None


@cached(Crossing, Undecided)
def _for_values(system: System) -> Invariance:
    try:
        with limit(_WORK):
            return invariance(system)
    except Beyond as reason:
        raise Undecided(explained(reason)) from None


def keeps_orthant(member: Member, system: System) -> Invariance:
    """Prove that a member's states cannot cross zero. Raise `Crossing` or `Undecided`."""
    general = for_all_params(member.model)
    if general and not general.positive and all(value > 0 for value in member.params.values()):
        return general
    return _for_values(system)


def covers(system: System, found: Invariance, above: Collection[sympy.Symbol]) -> bool:
    """Say whether the states that should start above zero are `above` it, or need not be."""
    held = [x for x in found.positive if x in above]
    ranges, steady = _above_zero(system, held), {TIME, *held, *system.delayed}
    rates = dict(zip(*system, strict=True))
    rooted = [x for x in rates if x not in found.positive and _has_root_of(rates[x], x)]
    return len(held) == len(found.positive) or all(
        _points_inward(system, x, rate, {})
        and _is_lipschitz(rate, x, _face(system, x, ranges), {*steady, *rooted})
        for x, rate in rates.items()
        if x not in (*held, *rooted)
    )
