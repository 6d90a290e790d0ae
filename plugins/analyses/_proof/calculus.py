"""Derivatives that respect kinks and jumps, and the conditions under which a formula is regular."""

import functools
import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import sympy

from .exact import substitute
from .symbols import Between, Jump, Step, size_of, variables
from .work import limit, spend

# The work of a derivative for each node of the expression. Most nodes do not hold the variable.
_SLOPE_COST = 6
_A = sympy.Dummy("a", real=True)
_STEPS = (sympy.Heaviside, sympy.sign, Step, Jump)
_STAIRS = (sympy.floor, sympy.ceiling)


def _stair(a: sympy.Expr) -> sympy.Expr:
    """Return what is zero where `a` is whole."""
    return sympy.sin(sympy.pi * a, evaluate=False)


def outer_slope(call: sympy.Expr, at: sympy.Expr) -> sympy.Expr:
    """Return φ′(at) for a call φ(a), or for a power of a with a fixed exponent."""
    if call.is_Pow:
        return call.exp * substitute(_A ** (call.exp - 1), {_A: at})
    if isinstance(call, sympy.Abs):
        return 2 * Step(at) - 1
    if isinstance(call, _STEPS):
        return Jump(at)
    if isinstance(call, _STAIRS):
        return Jump(_stair(at))
    return substitute(call.func(_A).diff(_A), {_A: at})


def split_extreme(call: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr, sympy.Expr]:
    """Return a, b and the lead c with max(…) or min(…) = a where c > 0, and b elsewhere."""
    a, *others = call.args
    b = others[0] if len(others) == 1 else call.func(*others, evaluate=False)
    return a, b, a - b if isinstance(call, sympy.Max) else b - a


def derivative(e: sympy.Expr, x: sympy.Symbol) -> sympy.Expr:
    """Return ∂e/∂x. If its enclosure over a box is finite, it holds every difference quotient."""
    spend(_SLOPE_COST * size_of(e))
    with limit(math.inf):
        return _derivative(e, x)


def gradient(e: sympy.Expr, symbols: Sequence[sympy.Symbol]) -> list[sympy.Expr]:
    held = set(variables(e))
    return [derivative(e, x) if x in held else sympy.S.Zero for x in symbols]


# Terms recur in every candidate and round. `derivative` has paid, whether they are found here or
# not.
@functools.lru_cache(maxsize=20_000)
def _derivative(e: sympy.Expr, x: sympy.Symbol) -> sympy.Expr:
    if x not in e.free_symbols:
        return sympy.S.Zero
    if e == x:
        return sympy.S.One
    if e.is_Add:
        return sympy.Add(*(_derivative(term, x) for term in e.args))
    if e.is_Mul:
        parts = enumerate(e.args)
        return sympy.Add(
            *(sympy.Mul(*e.args[:i], _derivative(a, x), *e.args[i + 1 :]) for i, a in parts)
        )
    if isinstance(e, sympy.Max | sympy.Min):
        a, b, lead = split_extreme(e)
        return _derivative(b, x) + Step(lead) * (_derivative(a, x) - _derivative(b, x))
    if isinstance(e, Between | sympy.polygamma):
        return Jump(0)
    inner = outer_slope(e, e.args[0]) * _derivative(e.args[0], x)
    if e.is_Pow:
        return inner + e * sympy.log(e.base, evaluate=False) * _derivative(e.exp, x)
    return inner


class Condition(NamedTuple):
    """Something that a formula needs: `term` is "nonzero", "positive" or "nonnegative"."""

    term: sympy.Expr
    need: str


def conditions(e: sympy.Expr, steady: Collection[sympy.Symbol] = ()) -> list[Condition]:
    """Return what gives a formula a value, and makes it continuous in all but `steady` symbols."""
    return list(dict.fromkeys(_conditions(e, steady, lipschitz=False)))


def smoothness(e: sympy.Expr, steady: Collection[sympy.Symbol] = ()) -> list[Condition]:
    """Return what makes a formula Lipschitz near a point, in all but the `steady` symbols."""
    return list(dict.fromkeys(_conditions(e, steady, lipschitz=True)))


def _conditions(
    expression: sympy.Expr, steady: Collection[sympy.Symbol], lipschitz: bool
) -> Iterator[Condition]:
    for e in sympy.preorder_traversal(expression):
        if not (e.is_Pow or e.is_Function) or not variables(e):
            continue
        a = e.args[0]
        moves = any(x not in steady for x in variables(a))
        edge = "positive" if lipschitz and moves else "nonnegative"
        if e.is_Pow and e.exp.is_Integer:
            if e.exp < 0:
                yield Condition(a, "nonzero")
        elif e.is_Pow:
            root = e.exp.is_Rational and e.exp > 0
            yield Condition(a, edge if root else "positive")
        elif isinstance(e, sympy.log | sympy.gamma):
            yield Condition(a, "positive")
        elif isinstance(e, sympy.asin | sympy.acos | sympy.atanh):
            yield Condition(1 - a**2, "positive" if isinstance(e, sympy.atanh) else edge)
        elif isinstance(e, sympy.acosh):
            yield Condition(a - 1, edge)
        elif isinstance(e, _STEPS + _STAIRS) and moves:
            yield Condition(_stair(a) if isinstance(e, _STAIRS) else a, "nonzero")
