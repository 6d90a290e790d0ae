"""States that follow the others and do not act on them, as the recovered do in many epidemics.

If D^q z = g − k·z with k > 0 and g continuous in the other states, then z − z* is the start's
offset times E_q(−k·t^q), plus an average of (g − g*)/k over the past with a positive kernel. So z
is stable, and tends to z*, if the others are and do. V then needs no term for it.
"""

from collections.abc import Collection
from dataclasses import replace

import sympy

from .._proof.calculus import conditions, derivative
from .._proof.evaluation import sign_of
from .._proof.exact import System
from .._proof.symbols import variables
from ._functions import Problem


def without_followers(problem: Problem, needed: Collection[sympy.Symbol] = ()) -> Problem | None:
    """Return the problem of the states that act on others or are `needed`; None if that is all."""
    rates = dict(zip(*problem.system, strict=True))
    while len(rates) > 1:
        free = (x for x in rates if x not in needed and x not in problem.box)
        if (follower := next((x for x in free if _follows(x, rates)), None)) is None:
            break
        del rates[follower]
    if len(rates) == len(problem.states):
        return None
    return replace(
        problem,
        system=System(tuple(rates), tuple(rates.values())),
        centre={x: problem.centre[x] for x in rates},
        followers={x: at for x, at in problem.centre.items() if x not in rates},
    )


def _follows(x: sympy.Symbol, rates: dict[sympy.Symbol, sympy.Expr]) -> bool:
    others = sympy.Tuple(*(rate for y, rate in rates.items() if y != x))
    slope = derivative(rates[x], x)
    if others.has(x) or variables(slope) or sign_of(slope) != -1:
        return False
    return set(conditions(rates[x])) <= set(conditions(others))
