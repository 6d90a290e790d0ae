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
from .symbols import Between, Constant, Jump, Step
from .work import spend

# The work of an operation on intervals: for the dozen or so calls of numpy, and for each element.
_OPERATION_COST, _ELEMENT_COST = 15, 0.05
# The same for one operation in floating point.
_ROUGH_COST, _ROUGH_ELEMENT_COST = 3, 0.003
# The work of bounding a function by Arb on one interval. A monotonic one needs only the two ends, a
# power needs exp and log, and the others need a ball. Steps and extremes are left to numpy.
_MONOTONIC_COST = 7
_ARB_COSTS = {
    "Pow": 2 * _MONOTONIC_COST,
    **dict.fromkeys(("sin", "cos", "gamma", "polygamma"), 15),
    **dict.fromkeys(("Max", "Min", "sign", "Heaviside", "floor", "ceiling"), 0),
}
# Powers below this, whole or half, are taken by repeated squaring. Others go through exp and log.
_HIGHEST_SQUARED = 10**6


def is_call(e: sympy.Expr) -> bool:
    """Say whether a node is a function of the model's, or a power that is not whole or half."""
    if e.is_Pow:
        return not (e.exp.is_Rational and e.exp.q <= 2)
    return bool(e.is_Function) and not isinstance(e, sympy.Abs | Step | Jump | Between)


def pay_for_intervals(operations: int, elements: int) -> None:
    spend(operations * (_OPERATION_COST + _ELEMENT_COST * elements))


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
            spend(_OPERATION_COST)
            return intervals.exactly(Fraction(e.p, e.q))
        if isinstance(e, Constant):
            return Interval(e.low, e.high)
        if e in (sympy.pi, sympy.E):
            return intervals.from_ball(arb.pi() if e == sympy.pi else arb.const_e())
        if not e.args:
            return Interval(-math.inf, math.inf)
        args = [self._of(arg) for arg in e.args]
        elements = max(np.size(arg.low) for arg in args)
        pay_for_intervals(max(len(args) - 1, 1) * (3 if e.is_Pow else 1), elements)
        if is_call(e):
            spend(_ARB_COSTS.get(type(e).__name__, _MONOTONIC_COST) * len(np.unique(args[0].low)))
        if e.is_Add:
            return functools.reduce(intervals.add, args)
        if e.is_Mul:
            return self._product(list(e.args))
        if not e.is_Pow:
            return intervals.call(type(e).__name__, *args)
        if e.exp.is_Rational and e.exp.q <= 2 and 0 < abs(e.exp.p) < _HIGHEST_SQUARED:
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
                args = [value(arg) for arg in e.args]
                spend(len(args) * (_ROUGH_COST + _ROUGH_ELEMENT_COST * max(map(np.size, args))))
                known[e] = _rough(type(e).__name__)(*args)
        return known[e]

    spend(_ROUGH_COST * (3 + len(known)))
    shape = np.broadcast_shapes(*map(np.shape, known.values()))
    with np.errstate(all="ignore"):
        return np.broadcast_to(value(expression), shape)[()]


def _rough(name: str) -> Any:
    if function := _ROUGH.get(name) or getattr(np, name, None):
        return function
    from scipy import special

    return getattr(special, name)
