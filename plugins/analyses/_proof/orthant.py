"""Whether solutions stay in the orthant.

The equation of a state must not be negative where that state is zero. That is enough if it is also
Lipschitz there: the negative parts of the states then obey a linear inequality and start at zero,
whatever the orders. Where it is not Lipschitz, as at a 0/0, one of two other arguments is needed.
"""

import contextlib
from collections.abc import Collection
from typing import NamedTuple

import sympy

import fracx
from fracx.plugin import Member, Result

from .._algebra.budget import Beyond
from .._algebra.cache import cached
from . import words
from .calculus import smoothness
from .exact import NoValue, System, substitute, symbols_of, system_of
from .per_capita import is_bounded_below
from .polynomials import Ring
from .regions import NONNEGATIVE, POSITIVE, Range, Region
from .signs import Point, Sign, decide, evident, meets, prove, value_at
from .symbols import TIME, variables
from .verdicts import Undecided, explained, outside_orthant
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
    return {y: NONNEGATIVE for y in (*system.states, TIME) if y != x} | dict(others)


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
        point = dict.fromkeys(system.states, 1.0) | {x: 0.0} | sign.hint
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
    steady = {TIME, *params, *rooted}
    singular = [
        x
        for x in rates
        if x not in rooted
        and not (x in inward and _is_lipschitz(rates[x], x, _face(system, x, params), steady))
    ]
    held = [x for x in singular if is_bounded_below(rates[x] / x, system.states, params)]
    remaining = [x for x in singular if x not in held]
    # Leslie's y·(1 − y/x) is Lipschitz only while x, which is regular itself, stays above zero.
    poles = sympy.Tuple(*(term for x in remaining for term, _ in smoothness(rates[x], steady)))
    for x in (x for x in rates if x not in (*singular, *rooted) and poles.has(x)):
        held += [x] * is_bounded_below(rates[x] / x, system.states, params)
    for x in remaining:
        face = _face(system, x, {**dict.fromkeys(held, POSITIVE), **params})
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
def _for_all_params(model: fracx.Model) -> Invariance | None:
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
    general = _for_all_params(member.model)
    if general and not general.positive and all(value > 0 for value in member.params.values()):
        return general
    return _for_values(system)


def _covers(system: System, found: Invariance, start: Point) -> bool:
    """Say whether the states that should start above zero do, or need not from this start."""
    held = {x: POSITIVE for x in found.positive if start[x] > 0}
    rates = dict(zip(*system, strict=True))
    rooted = [x for x in rates if x not in found.positive and _has_root_of(rates[x], x)]
    return len(held) == len(found.positive) or all(
        _points_inward(system, x, rate, {})
        and _is_lipschitz(rate, x, _face(system, x, held), {TIME, *held, *rooted})
        for x, rate in rates.items()
        if x not in (*held, *rooted)
    )


def positivity(member: Member) -> Result:
    system = system_of(member)
    try:
        found = keeps_orthant(member, system)
    except Crossing as crossing:
        highs = {x: member.model.domain[x.name][1] for x in system.states}
        if all(crossing.point[x] <= high or high <= 0 for x, high in highs.items()):
            return _refutation(system, crossing)
        return _within_domain(member, system, {x: Range.of(0, h) for x, h in highs.items()})
    starts = f"that starts in the orthant{found.proviso}"
    lines = [found.argument, f"So a solution {starts} stays in the orthant, at any orders."]
    if member.model.params and _for_all_params(member.model):
        lines.append("This holds for all positive params.")
    if outside := outside_orthant(member):
        raise Undecided(" ".join([*lines, outside]))
    start = dict(zip(system.states, member.initial.tolist(), strict=True))
    if not _covers(system, found, start):
        raise Undecided(" ".join([*lines, "This start is on the boundary, and is not covered."]))
    if not all(start[x] for x in found.positive):
        lines.append("This start is covered too: the equations are Lipschitz on its faces.")
    return {"verdict": "proved", "argument": " ".join(lines)}


def _within_domain(member: Member, system: System, box: Region) -> Result:
    """Decide for a bounded domain, where the orthant is left only from points outside it."""
    region, rates = {**box, TIME: NONNEGATIVE}, dict(zip(*system, strict=True))

    def inward(x: sympy.Symbol, end: sympy.Expr, side: int) -> Sign:
        value = substitute(side * rates[x], {x: end})
        return decide(value, {y: region[y] for y in variables(value)})

    floors = {x: inward(x, sympy.S.Zero, 1) for x in rates}
    for x, sign in floors.items():
        if not sign.holds and sign.hint is not None:
            point = {y: float(min(1, box[y].high)) for y in rates} | {x: 0.0} | sign.hint
            if value_at(rates[x], {TIME: 0.0} | point) is not None:
                return _refutation(system, Crossing(x, point))
    ceilings = (inward(x, span.high, -1) for x, span in box.items() if span.high.is_finite)
    if not (
        all(sign.holds for sign in (*floors.values(), *ceilings))
        and all(meets(need, region) for need in smoothness(sympy.Tuple(*system.rates), [TIME]))
        and all(0 <= v <= float(box[x].high) for x, v in zip(rates, member.initial, strict=True))
    ):
        raise Undecided(
            f"A state is driven below zero from points outside the domain {words.limits(box)}, "
            "and no such point was found inside it. The solution was not shown to stay inside."
        )
    argument = (
        f"On each face of the domain {words.limits(box)}, the equation of that face's state does "
        "not point outwards, and the equations are Lipschitz there. So a solution that starts in "
        "the domain stays in it, at any orders. The rest of the orthant is not covered."
    )
    return {"verdict": "proved", "argument": argument}


def _refutation(system: System, crossing: Crossing) -> Result:
    x, point = crossing.state, crossing.point
    value = value_at(system.rates[system.states.index(x)], {TIME: 0.0} | point)
    return {
        "verdict": "refuted",
        "witness": [point[state] for state in system.states],
        "argument": (
            f"At {words.place(point)} the equation of {x} gives {words.number(value)}, so {x} is "
            "driven below zero there. A solution from another start may still stay positive."
        ),
    }
