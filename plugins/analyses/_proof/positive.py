"""The verdict on positivity: that of the equations, and whether it covers the start and history."""

from collections.abc import Iterator

import sympy

from fracx.plugin import Member, Result

from . import words
from .boxes import is_invariant, points_inward
from .calculus import Condition, conditions
from .exact import System, above, decimal, lags_of, substitute, system_of, values_of
from .orthant import Crossing, covers, for_all_params, keeps_orthant
from .regions import NONNEGATIVE, POSITIVE, Range, Region
from .signs import meets, value_at
from .symbols import TIME
from .verdicts import Undecided, outside_orthant


def positivity(member: Member) -> Result:
    system = system_of(member)
    try:
        found = keeps_orthant(member, system)
    except Crossing as crossing:
        highs = {x: member.model.domain[x.name][1] for x in system.states}
        limits = highs | {d: highs[d.state] for d in system.delayed}
        if all(crossing.point[x] <= high or high <= 0 for x, high in limits.items()):
            return _refutation(system, crossing)
        return _within_domain(member, system, {x: Range.of(0, h) for x, h in highs.items()})
    starts = f"{_starts(system)} in the orthant{found.proviso}"
    lines = [
        found.argument,
        "This holds whatever the delayed values are, so it carries over from each lag to the next."
        * bool(system.delayed),
        f"So a solution {starts} stays in the orthant, at any orders.",
    ]
    if member.model.params and for_all_params(member.model):
        lines.append("This holds for all positive params.")
    lines = list(filter(None, lines))
    if outside := outside_orthant(member):
        raise Undecided(" ".join([*lines, outside]))
    if below := [str(x) for x in system.states if not _begins_in(member, system, x, NONNEGATIVE)]:
        lines.append(f"The history of {', '.join(below)} was not shown to be non-negative.")
        raise Undecided(" ".join(lines))
    off_zero = [x for x in found.positive if _begins_in(member, system, x, POSITIVE)]
    if not covers(system, found, off_zero):
        raise Undecided(" ".join([*lines, "This start is on the boundary, and is not covered."]))
    if len(off_zero) < len(found.positive):
        lines.append("This start is covered too: the equations are Lipschitz on its faces.")
    return {"verdict": "proved", "argument": " ".join(lines)}


def _starts(system: System) -> str:
    return "whose start and history lie" if system.delayed else "that starts"


def _begins_in(member: Member, system: System, x: sympy.Symbol, span: Range) -> bool:
    """Say whether a state's initial value, and all of its history that is read, lie in a range."""
    model = member.model
    if not span.holds(decimal(member.value(f"initial_{x}"))):
        return False
    if x.name not in model.history or all(d.state != x for d in system.delayed):
        return True
    lags = (lag for d, lag in zip(model.delays, lags_of(member), strict=True) if d.state == x.name)
    ends = (lag if lag.is_Rational else sympy.Rational(above(lag)) for lag in lags)
    past = {TIME: Range(-max(ends), sympy.S.Zero)}
    history = substitute(model.parse(model.history[x.name]), values_of(member))
    return all(meets(need, past) for need in _needs(history, span))


def _needs(history: sympy.Expr, span: Range) -> Iterator[Condition]:
    """Yield what keeps a history bounded and in a range, and away from an end that is left out."""
    yield from conditions(history, steady=[] if span.open else [TIME])
    yield Condition(history - span.low, "positive" if span.open else "nonnegative")
    if span.high.is_finite:
        yield Condition(span.high - history, "nonnegative")


def _within_domain(member: Member, system: System, box: Region) -> Result:
    """Decide for a bounded domain, where the orthant is left only from points outside it."""
    ordinary = {y: float(min(1, span.high)) for y, span in box.items()}
    ordinary |= {d: ordinary[d.state] for d in system.delayed}
    for x, rate in zip(*system, strict=True):
        sign = points_inward(system, box, x, upper=False)
        if not sign.holds and sign.hint is not None:
            point = ordinary | {x: 0.0} | sign.hint
            if value_at(rate, {TIME: 0.0} | point) is not None:
                return _refutation(system, Crossing(x, point))
    inside = all(_begins_in(member, system, x, span) for x, span in box.items())
    if not (inside and is_invariant(system, box)):
        raise Undecided(
            f"A state is driven below zero from points outside the domain {words.limits(box)}, "
            "and no such point was found inside it. The solution was not shown to stay inside."
        )
    argument = (
        f"On each face of the domain {words.limits(box)}, the equation of that face's state does "
        "not point outwards, and the equations are Lipschitz there. So a solution "
        f"{_starts(system)} in the domain stays in it, at any orders. The rest of the orthant is "
        "not covered."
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
