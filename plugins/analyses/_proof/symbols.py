"""The symbols and functions that proofs add to those of a formula."""

import functools
from typing import Any

import sympy

from .work import spend

TIME = sympy.Symbol("t", real=True)


class Constant(sympy.Dummy):
    """A real number that may be irrational, known to lie between two floats."""

    low: float
    high: float

    @classmethod
    def between(cls, low: float, high: float) -> "Constant":
        constant = cls("c", real=True)
        constant.low, constant.high = float(low), float(high)
        return constant

    @property
    def middle(self) -> float:
        return self.low / 2 + self.high / 2


class Delayed(sympy.Symbol):
    """A state at an earlier time. Its name is as a formula has it, such as `x(t - tau)`."""

    @property
    def state(self) -> sympy.Symbol:
        return sympy.Symbol(self.name.partition("(")[0], real=True)


class Step(sympy.Function):
    """The slope of max(0, a): 1 where a > 0, 0 where a < 0, and either where a = 0."""


class Jump(sympy.Function):
    """The slope of a step at a = 0: none there, and 0 elsewhere."""


class Between(sympy.Function):
    """Some number between two others, as in the mean value theorem. A third argument names it."""


# Entries are small, and one proof on a large model meets tens of thousands of subexpressions.
@functools.lru_cache(maxsize=50_000)
def size_of(e: sympy.Basic) -> int:
    """Return the nodes of an expression, with each repeat counted, as sympy's walks visit them."""
    return 1 + sum(map(size_of, e.args))


def variables(expression: sympy.Expr) -> list[sympy.Symbol]:
    """Return the symbols that are not constants, in an order that every run repeats."""
    spend(5 + size_of(expression))
    return sorted((s for s in expression.free_symbols if not isinstance(s, Constant)), key=rank)


def rank(symbol: Any) -> tuple[bool, str, float]:
    """Return a sort key that puts constants last."""
    constant = isinstance(symbol, Constant)
    return constant, symbol.name, symbol.middle if constant else 0.0
