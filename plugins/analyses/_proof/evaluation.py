"""Evaluate an expression at many places at once: rigorously on intervals, or roughly at points."""

import functools
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from flint import arb

from .._algebra import intervals
from .._algebra.intervals import Interval
from .symbols import Constant


class Enclosure:
    """Encloses expressions over given intervals. What they have in common is computed once."""

    def __init__(self, given: Mapping[sympy.Symbol, Interval] | None = None) -> None:
        self._known = dict(given or {})

    def __call__(self, expression: sympy.Expr) -> Interval:
        with np.errstate(all="ignore"):
            return self._of(expression)

    def _of(self, expression: sympy.Expr) -> Interval:
        if expression not in self._known:
            self._known[expression] = Interval(*map(np.asarray, self._compute(expression)))
        return self._known[expression]

    def _compute(self, e: sympy.Expr) -> Interval:
        if e.is_Rational:
            return intervals.exactly(Fraction(e.p, e.q))
        if isinstance(e, Constant):
            return Interval(e.low, e.high)
        if e in (sympy.pi, sympy.E):
            return intervals.from_ball(arb.pi() if e == sympy.pi else arb.const_e())
        if not e.args:
            return Interval(-math.inf, math.inf)
        args = [self._of(arg) for arg in e.args]
        if e.is_Add:
            return functools.reduce(intervals.add, args)
        if e.is_Mul:
            return self._product(list(e.args))
        if not e.is_Pow:
            return intervals.call(type(e).__name__, *args)
        if e.exp.is_Rational and e.exp.q <= 2 and 0 < abs(e.exp.p) < 10**6:
            base = args[0] if e.exp.q == 1 else intervals.square_root(args[0])
            return intervals.integer_power(base, e.exp.p)
        return intervals.power(*args)

    def _product(self, factors: list[sympy.Expr]) -> Interval:
        """Multiply factors. x·log(c·x) is taken whole, since it is bounded near x = 0."""
        if factors[0] == -1:
            return intervals.negative(self._product(factors[1:]))
        parts = [self._of(factor) for factor in factors]
        for i, call in enumerate(factors):
            if isinstance(call, sympy.log):
                scale, x = call.args[0].as_coeff_Mul()
                if x in factors:
                    whole = intervals.times_log(self._of(call.args[0]))
                    parts[i] = intervals.multiply(whole, self._of(1 / scale))
                    del parts[factors.index(x)]
                    break
        return functools.reduce(intervals.multiply, parts)


def sign_of(number: sympy.Expr) -> int | None:
    """Return the sign of an expression in constants, or None if its enclosure does not tell."""
    if number.is_Rational:
        return (number.p > 0) - (number.p < 0)
    low, high = Enclosure()(number)
    return 1 if low > 0 else -1 if high < 0 else None


_ROUGH: dict[str, Any] = {
    "Add": lambda *args: functools.reduce(np.add, args),
    "Mul": lambda *args: functools.reduce(np.multiply, args),
    "Max": lambda *args: functools.reduce(np.maximum, args),
    "Min": lambda *args: functools.reduce(np.minimum, args),
    "Pow": np.power,
    "Abs": np.abs,
    "ceiling": np.ceil,
    "Heaviside": np.heaviside,
    "Step": lambda a: np.heaviside(a, 0.5),
    "Jump": np.zeros_like,
    "Between": lambda a, b, _: (a + b) / 2,
}


def estimate(expression: sympy.Expr, given: Mapping[sympy.Symbol, Any] | None = None) -> Any:
    """Return an expression's values in floating point, NaN where it has none. It proves nothing."""
    known = dict(given or {})

    def value(e: sympy.Expr) -> Any:
        if e not in known:
            if isinstance(e, Constant) or not e.args:
                known[e] = np.float64(e.middle if isinstance(e, Constant) else float(e))
            else:
                known[e] = _rough(type(e).__name__)(*map(value, e.args))
        return known[e]

    shape = np.broadcast_shapes(*map(np.shape, known.values()))
    with np.errstate(all="ignore"):
        return np.broadcast_to(value(expression), shape)[()]


def _rough(name: str) -> Any:
    if function := _ROUGH.get(name) or getattr(np, name, None):
        return function
    from scipy import special

    return getattr(special, name)
