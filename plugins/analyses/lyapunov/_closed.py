"""A closed population: the equations on the level that the start fixes, exactly.

Across the levels no equilibrium is isolated, so none attracts. On one level, each conserved total
eliminates a state, and a function of the others is a Lyapunov function like any other.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import sympy

from fracx.plugin import Member

from .._algebra.quotients import to_rational
from .._algebra.system import exact
from .._conservation import level_of
from .._conservation._rows import dot, echelon
from .._proof.exact import System, substitute
from .._proof.like_terms import like_terms
from .._proof.polynomials import cancelled
from .._proof.verdicts import Undecided
from ._equilibrium import vanish


class Totals(NamedTuple):
    """Each eliminated state in terms of the kept ones, and the level in words."""

    solved: tuple[tuple[sympy.Symbol, sympy.Expr], ...] = ()
    text: str = ""

    def reduced(self, system: System) -> System:
        if not self.solved:
            return system
        solved = dict(self.solved)
        kept = {x: substitute(f, solved) for x, f in zip(*system, strict=True) if x not in solved}
        return System(tuple(kept), tuple(kept.values()))


def totals_of(
    member: Member, system: System, point: Mapping[sympy.Symbol, float], named: Collection[str]
) -> Totals:
    """Return a member's totals. The states that are `named` are the last to be eliminated."""
    if (level := level_of(member, everywhere=True)) is None:
        return Totals()
    states, rates = system
    nonlinear = sympy.Tuple(*(term for term in like_terms(rates, states) if not term.is_Atom))

    def value_of_keeping(i: int) -> tuple[int, ...]:
        """Rank a state by what the known functions need: a face, an interaction, a logarithm.

        Of equals the last goes, since a model tends to end with the recovered or the product.
        """
        x = states[i]
        is_factor = vanish([rates[i]], {x: sympy.S.Zero})
        return x.name in named, point[x] == 0, nonlinear.has(x), is_factor, -i

    start, solved = [*map(exact, member.initial.tolist())], []
    for i, row in echelon(level.rows, sorted(range(len(states)), key=value_of_keeping)).items():
        weights = sympy.Matrix([*map(to_rational, row)])
        if cancelled(weights.dot(rates)) != 0:
            raise Undecided(
                f"The solution seems to keep {level}, but exact algebra did not confirm it."
            )
        solved.append((states[i], states[i] + to_rational(dot(row, start)) - weights.dot(states)))
    return Totals(tuple(solved), str(level))
