"""The Lipschitz constant in the 1-norm: on a box, the largest column sum of |∂fᵢ/∂xⱼ|."""

import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import sympy

from fracx.plugin import Member, Result

from .._algebra.budget import Beyond
from .._algebra.cache import cached
from .._algebra.intervals import Interval
from . import words
from .bisection import affordable, least
from .calculus import conditions, derivative
from .evaluation import Enclosure
from .exact import System, rounded, system_of
from .options import Box
from .regions import Range, Region, spread
from .signs import meets
from .symbols import TIME, variables
from .verdicts import Undecided, explained
from .work import limit

# The budget for one box.
_WORK = 5_000_000
# The operations on single intervals that bisection may take, shared among the columns. It is sized
# to end well within `_WORK`, with a bound that may be loose.
_OPERATIONS = 40_000_000
# The relative gaps to aim for in turn, so that a short budget is spent on the wide one.
_GAPS = (0.05, 0.001)
# An argument remarks on a bound that is more than this factor above the largest slope found.
_LOOSE = 1.1
# Outward rounding keeps the bound on a zero slope above zero, so this much counts as no gap.
_ROUND_OFF = 1e-13
# A slope beyond this is a pole, and there is no use in cutting further.
_INFINITE = 1e100
# Points that give a first lower bound, so that bisection can drop cells from the start.
_SAMPLES = 500
# The constant is rounded up to this many digits, which is finer than the least gap.
_DIGITS = 5


class _Slope(NamedTuple):
    """The least constant lies between `reached` and `bound`."""

    reached: float
    bound: float


def lipschitz(member: Member, box: Box) -> Result:
    system = system_of(member)
    failure: dict[str, Any] = {}
    for ends in _boxes(member, box):
        region = {x: Range.of(*pair) for x, pair in zip(system.states, ends, strict=True)}
        if member.model.uses("t"):
            region[TIME] = Range.of(0, member.times[-1])
        where = words.limits(region) + ("" if len(box) == len(ends) else " (the default box)")
        stored = dict(zip(("low", "high"), np.transpose(ends), strict=True))
        try:
            slope = _steepest(system, tuple(region.items()))
        except (Undecided, Beyond) as reason:
            why = explained(reason)
            argument = f"On {where}: {why[0].lower()}{why[1:]}"
            failure = {"verdict": "undecided", "argument": argument, **stored}
            continue
        constant = rounded(slope.bound, _DIGITS, up=True)
        inside = all(low <= x <= high for x, (low, high) in zip(member.initial, ends, strict=True))
        unique, conclusion = _conclusion(member, constant)
        lines = [
            _argument(where, constant, slope.reached),
            conclusion,
            "" if inside else "This member's start lies outside the box.",
            "On the wider default box, which reaches zero, no constant was proved."
            if failure
            else "",
        ]
        argument = " ".join(filter(None, lines))
        verdict = "proved" if unique else "undecided"
        return {"verdict": verdict, "argument": argument, "constant": constant, **stored}
    return failure


def _boxes(member: Member, given: Box) -> Iterator[list[tuple[float, float]]]:
    """Yield the box, and if part of it is a default, a smaller one that keeps away from zero."""
    model = member.model
    reach = rounded(2 * np.abs(member.initial).max(), 2, up=True) or 1.0
    wide = [(-reach, reach)] * len(model.states)
    near = [(min(x / 2, 2 * x), max(x / 2, 2 * x)) if x else (0, reach) for x in member.initial]
    for default in (wide, near)[: 1 if len(given) == len(wide) else 2]:
        yield [
            given.get(s) or (max(low, model.domain[s][0]), min(high, model.domain[s][1]))
            for s, (low, high) in zip(model.states, default, strict=True)
        ]


@cached(Undecided, Beyond)
@limit(_WORK)
def _steepest(system: System, limits: tuple[tuple[sympy.Symbol, Range], ...]) -> _Slope:
    region = dict(limits)
    _check_continuous(system, region)
    columns = [
        sympy.Add(*(sympy.Abs(s, evaluate=False) for f in system.rates if (s := derivative(f, x))))
        for x in system.states
    ]
    points = Enclosure({x: Interval(v, v) for x, v in spread(region, _SAMPLES, decades=2).items()})
    reached = max(float(np.max(points(column).low)) for column in columns)
    bound = 0.0
    for done, (x, column) in enumerate(zip(system.states, columns, strict=True)):
        # One share is kept back, as a search may overrun its own by a round.
        share = 1 / (len(columns) - done + 1)
        used, highest = {y: region[y] for y in variables(column)}, math.inf
        budget = affordable(_OPERATIONS // len(columns), column)
        for gap in _GAPS:
            enough = functools.partial(_within, gap)
            found = least(-column, used, enough, budget, -reached, share=share)
            reached, highest, budget = -found.found, min(highest, -found.low), budget // 4
            if math.isinf(highest):
                raise Undecided(
                    f"the slope in {x} reaches {words.number(reached, 3)}, and no bound on it was "
                    "found. The field may not be Lipschitz there, as sqrt(x) is not at 0."
                )
        bound = max(bound, highest)
    return _Slope(reached, bound)


def _within(gap: float, found: float) -> float:
    return -math.inf if found < -_INFINITE else found * (1 + gap) or -_ROUND_OFF


def _check_continuous(system: System, region: Region) -> None:
    for x, rate in zip(*system, strict=True):
        for condition in conditions(rate, steady=[TIME]):
            if not meets(condition, region):
                need = condition.need.replace("non", "non-")
                raise Undecided(
                    f"the equation of {x} needs {words.formula(condition.term)} to be {need}, or "
                    "it may jump or have no value, and that was not shown. Try another box."
                )


def _argument(where: str, constant: float, reached: float) -> str:
    lowest = words.number(rounded(reached, _DIGITS, up=False))
    loose = " The budget of work ran out before the gap fell to 10%." * (
        constant > _LOOSE * reached + _ROUND_OFF
    )
    return (
        f"On {where}, interval arithmetic bounds every column sum of |∂f_i/∂x_j| by "
        f"L = {words.number(constant)}, so ‖f(x) − f(y)‖₁ ≤ L·‖x − y‖₁ there. No constant below "
        f"{lowest} will do.{loose}"
    )


def _conclusion(member: Member, constant: float) -> tuple[bool, str]:
    """Say whether uniqueness follows, and in what words.

    The integral form y = y₀ + a·f + b·Iᵖ[w·f] has a contraction for its right side over a short
    time, just if a·L < 1. A slope adds a known term, which changes nothing.
    """
    share = float(member.form.instant.max()) * constant
    if not member.form.instant.any():
        return True, (
            "Hence from each start inside the box a solution exists, and it is unique for as long "
            "as it stays in the box, at any orders."
        )
    lead = f"The derivative's instant term a·f has a·L = {words.number(share, 4)}"
    if share >= 1 - _ROUND_OFF:
        return False, (
            f"{lead}, which is not below 1, so neither existence nor uniqueness follows. A smaller "
            "box, or an order nearer to 1, makes it less."
        )
    return True, (
        f"{lead} < 1. Hence at most one solution stays in the box, and one exists if its value "
        "just after t = 0 lies inside."
    )
