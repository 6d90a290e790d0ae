"""The verdict on boundedness: by a sum that decays, a sum that cannot rise, or an invariant box."""

import contextlib
import math
from typing import Any

import numpy as np
import sympy

from fracx.plugin import Member, Result

from .._algebra.budget import Beyond
from .._algebra.cache import cached
from .._algebra.constants import as_typed
from . import words
from .bound_search import Candidate, never_rising
from .bounds import decaying_sum, growth_of, sum_of
from .boxes import is_invariant
from .calculus import derivative
from .evaluation import estimate
from .exact import System, above, number_of, substitute, system_of, weights_of
from .polynomials import cancelled
from .positive import positivity
from .regions import NONNEGATIVE, Range
from .signs import prove
from .symbols import variables
from .verdicts import Undecided, common_order, explained
from .work import attempt, limit

# The budget for a sum that cannot rise, and that for a box. Where there is one, the signs of the
# terms nearly always show it.
_WORK = 500_000


def boundedness(member: Member, weights: Any, rate: float | str | None) -> Result:
    system = system_of(member)
    given = Candidate(
        None if weights is None else weights_of(member, weights),
        None if rate is None else number_of(member, rate, "rate"),
    )
    start = tuple(sympy.Rational(as_typed(value)) for value in member.initial.tolist())
    try:
        common_order(member, "Only then is D^q W the weighted sum of the equations.")
        _check_positivity(member)
        try:
            return decaying_sum(system, given)
        except (Undecided, Beyond):
            if rate is None and (total := _total(system, given.weights)):
                return _by_total(system, *total, start)
            raise
    except (Undecided, Beyond):
        if weights is None and rate is None:
            with attempt(_WORK), contextlib.suppress(Undecided, Beyond):
                if (box := _box(member, system, start)) and is_invariant(system, box):
                    return _by_box(box)
        raise


def _check_positivity(member: Member) -> None:
    try:
        result = positivity(member)
    except (Undecided, Beyond) as reason:
        result = {"verdict": "undecided", "argument": explained(reason)}
    if result["verdict"] != "proved":
        raise Undecided(
            f"A bound on a weighted sum needs positivity, which is {result['verdict']}. "
            f"{result['argument']}"
        )


@cached()
def _total(system: System, weights: Any) -> tuple[Candidate, str] | None:
    """Return weights with D^q W ≤ 0 on the orthant, and how that was proved."""
    with attempt(_WORK), contextlib.suppress(Undecided, Beyond):
        for choice in [weights] if weights else never_rising(system):
            growth = growth_of(system, candidate := Candidate(choice, sympy.S.Zero))
            if (sign := prove(-growth, dict.fromkeys(variables(growth), NONNEGATIVE))).holds:
                return candidate, sign.how
    return None


@limit(math.inf)
def _by_total(
    system: System, candidate: Candidate, how: str, start: tuple[sympy.Expr, ...]
) -> Result:
    growth = cancelled(growth_of(system, candidate))
    total = sympy.Matrix(candidate.weights).dot(start)
    change = " = 0" if growth == 0 else f"{words.equals(growth)} ≤ 0"
    fate = "keeps" if growth == 0 else "never exceeds"
    argument = (
        f"Let W = {sum_of(system, candidate)}. On the orthant, D^q W{change}, by {how}. As no "
        f"state crosses zero and all have one order, W {fate} its starting value, which is "
        f"{words.number(total)}. The bound depends on the start."
    )
    stored = {"weight": [*map(estimate, candidate.weights)], "rate": 0.0, "bound": above(total)}
    return {"verdict": "proved", "argument": argument, **stored}


def _box(
    member: Member, system: System, start: tuple[sympy.Expr, ...]
) -> dict[sympy.Symbol, Range] | None:
    """Return a box that holds the start: the domain, closed where the equations suggest an end."""
    domain = [Range.of(*member.model.domain[x.name]) for x in system.states]
    ends = [_capacity(x, rate) for x, rate in zip(*system, strict=True)]
    box = {
        x: Range(
            low if low.is_finite else sympy.S.Zero, high if high.is_finite else max(end, value)
        )
        for x, (low, high, _), value, end in zip(system.states, domain, start, ends, strict=True)
    }
    return box if all(map(Range.holds, box.values(), start)) else None


def _capacity(x: sympy.Symbol, rate: sympy.Expr) -> sympy.Expr:
    """Return the largest zero of the equation's sums that are linear in x alone, as K − x is."""
    zeros = [sympy.S.Zero]
    for term in rate.atoms(sympy.Add):
        if variables(term) == [x] and (slope := derivative(term, x)).is_Rational and slope != 0:
            zeros.append(-substitute(term, {x: sympy.S.Zero}) / slope)
    return max(zero for zero in zeros if zero.is_Rational)


def _by_box(box: dict[sympy.Symbol, Range]) -> Result:
    total = sum(span.high for span in box.values())
    argument = (
        f"On each face of the box {words.limits(box)}, the equation of that face's state does not "
        "point outwards, and the equations are Lipschitz there. So a solution that starts in the "
        f"box, as this one does, stays in it at any orders, and W = {' + '.join(map(str, box))} "
        f"never exceeds {words.number(total)}."
    )
    return {
        "verdict": "proved",
        "argument": argument,
        "weight": np.ones(len(box)),
        "bound": above(total),
    }
