"""Like terms of several expressions. Proofs by hand choose weights that cancel them."""

import itertools
from collections import defaultdict
from collections.abc import Sequence

import sympy

from .polynomials import NODE_COST
from .symbols import TIME, size_of
from .work import spend

# The terms kept of one product of sums, whose number grows exponentially. Like terms only propose
# weights, so a lost one can cost a verdict but never make it wrong.
_MOST_SUMMANDS = 200


def like_terms(
    expressions: Sequence[sympy.Expr], states: Sequence[sympy.Symbol]
) -> dict[sympy.Expr, list[sympy.Expr]]:
    """Return each term without its number, and the number that it has in each expression."""
    found: dict[sympy.Expr, list[sympy.Expr]] = defaultdict(
        lambda: [sympy.S.Zero] * len(expressions)
    )
    for i, e in enumerate(expressions):
        for term in _summands(e):
            spend(3 * NODE_COST * size_of(term))
            number, shape = term.as_independent(*states, TIME, as_Add=False)
            found[shape][i] += number
    return dict(found)


def _summands(e: sympy.Expr) -> list[sympy.Expr]:
    """Return the terms of an expression with its products multiplied out, and no more."""
    if e.is_Add:
        return [term for arg in e.args for term in _summands(arg)]
    if e.is_Mul:
        choices = itertools.product(*map(_summands, e.args))
        kept = list(itertools.islice(choices, _MOST_SUMMANDS))
        spend(NODE_COST * len(e.args) * len(kept))
        return [sympy.Mul(*choice) for choice in kept]
    return [e]
