"""Interval arithmetic on arrays of floats, rounded outward. An end may be infinite.

An enclosure holds every value that a formula takes where it has one. The four operations and the
square root rely on IEEE 754 rounding; every other function is bounded by Arb.
"""

import functools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import arb

INF = math.inf
_LARGEST = Fraction(np.finfo(float).max)
_BELOW_ONE_OVER_E = 0.36


class Interval(NamedTuple):
    """Floats or arrays of them, never NaN."""

    low: Any
    high: Any


def exactly(value: Fraction) -> Interval:
    """Return the narrowest interval around a rational number."""
    near = float(max(-_LARGEST, min(_LARGEST, value)))
    low = near if near <= value else math.nextafter(near, -INF)
    high = near if near >= value else math.nextafter(near, INF)
    return Interval(np.float64(low), np.float64(high))


def to_ball(a: Interval) -> arb:
    return arb(float(a.low)).union(arb(float(a.high)))


def from_ball(ball: arb) -> Interval:
    if not ball.is_finite():
        return Interval(-INF, INF)
    lower, upper = ball.lower(), ball.upper()
    low, high = float(lower), float(upper)
    return Interval(
        low if arb(low) <= lower else math.nextafter(low, -INF),
        high if arb(high) >= upper else math.nextafter(high, INF),
    )


def _outward(low: Any, high: Any) -> Interval:
    return Interval(np.nextafter(low, -INF), np.nextafter(high, INF))


def unknown_where(unknown: Any, a: Interval) -> Interval:
    return Interval(np.where(unknown, -INF, a.low), np.where(unknown, INF, a.high))


def meet(a: Interval, b: Interval) -> Interval:
    return Interval(np.maximum(a.low, b.low), np.minimum(a.high, b.high))


def hull(a: Interval, b: Interval) -> Interval:
    return Interval(np.minimum(a.low, b.low), np.maximum(a.high, b.high))


def negative(a: Interval) -> Interval:
    return Interval(-a.high, -a.low)


def magnitude(a: Interval) -> Interval:
    return Interval(np.maximum(0.0, np.maximum(a.low, -a.high)), np.maximum(-a.low, a.high))


def add(a: Interval, b: Interval) -> Interval:
    """Return a + b. A sum of floats that rounds to zero is zero."""
    low, high = a.low + b.low, a.high + b.high
    wide = _outward(low, high)
    return Interval(np.where(low == 0, 0.0, wide.low), np.where(high == 0, 0.0, wide.high))


def multiply(a: Interval, b: Interval) -> Interval:
    """Return a·b. An infinite end is never reached, so zero times it is zero."""
    # Such a corner is NaN here. Another corner is then zero or beyond it, or else all are NaN.
    corners = [x * y for x in a for y in b]
    low, high = functools.reduce(np.fmin, corners), functools.reduce(np.fmax, corners)
    wide = _outward(low, high)
    if (np.abs(low * high) > 0).all():
        return wide
    # An end that is zero is exact, unless the product can have the sign beyond it and underflowed.
    below = ((a.low < 0) & (b.high > 0)) | ((a.high > 0) & (b.low < 0))
    above = ((a.low < 0) & (b.low < 0)) | ((a.high > 0) & (b.high > 0))
    return Interval(
        np.where(below, wide.low, np.fmax(wide.low, 0.0)),
        np.where(above, wide.high, np.fmin(wide.high, 0.0)),
    )


def reciprocal(a: Interval) -> Interval:
    size = magnitude(a)
    wide = _outward(1 / np.abs(size.high), 1 / np.abs(size.low))
    low, rising = np.maximum(wide.low, 0.0), a.high > 0
    signed = Interval(np.where(rising, low, -wide.high), np.where(rising, wide.high, -low))
    return unknown_where(rising == (a.low < 0), signed)


def integer_power(a: Interval, exponent: int) -> Interval:
    if exponent < 0:
        return reciprocal(integer_power(a, -exponent))
    if exponent == 1:
        return a
    if exponent % 2 == 0:
        half = integer_power(magnitude(a), exponent // 2)
        return multiply(half, half)
    low, high = (multiply(e, integer_power(e, exponent - 1)) for e in (Interval(x, x) for x in a))
    return Interval(low.low, high.high)


def square_root(a: Interval) -> Interval:
    wide = _outward(np.sqrt(np.maximum(a.low, 0.0)), np.sqrt(np.maximum(a.high, 0.0)))
    root = Interval(np.maximum(wide.low, 0.0), np.where(a.high == 0, 0.0, wide.high))
    return unknown_where(a.high < 0, root)


def power(base: Interval, exponent: Interval) -> Interval:
    """Return base^exponent. A negative base has a power only if the exponent is whole."""
    result = call("exp", multiply(exponent, call("log", base)))
    whole = np.floor(exponent.high) >= exponent.low
    return unknown_where((base.high < 0) | (whole & (base.low < 0)), result)


def times_log(a: Interval) -> Interval:
    """Return a·log(a), which falls from 0 for as long as a is below 1/e."""
    plain, end = (multiply(x, call("log", x)) for x in (a, Interval(a.high, a.high)))
    return Interval(
        np.where((a.high > 0) & (a.high < _BELOW_ONE_OVER_E), end.low, plain.low), plain.high
    )


class _Rising(NamedTuple):
    """An increasing function: its domain, its range, and the arguments that Arb bounds well.

    Beyond those the value leaves the range of doubles, or is its limit to the last bit. An end is
    moved back among them only in the direction that widens the enclosure.
    """

    domain: tuple[float, float] = (-INF, INF)
    values: tuple[float, float] = (-INF, INF)
    usable: tuple[float, float] = (-1e300, 1e300)


_QUARTER_TURN = math.nextafter(math.pi / 2, INF)
_RISING = {
    "exp": _Rising(values=(0, INF), usable=(-700, 700)),
    "log": _Rising(domain=(0, INF), usable=(5e-324, 1e300)),
    "sinh": _Rising(usable=(-700, 700)),
    "cosh": _Rising(values=(1, INF), usable=(0, 700)),
    "tanh": _Rising(values=(-1, 1), usable=(-700, 700)),
    "erf": _Rising(values=(-1, 1), usable=(-700, 700)),
    "asin": _Rising(domain=(-1, 1), values=(-_QUARTER_TURN, _QUARTER_TURN)),
    "atan": _Rising(values=(-_QUARTER_TURN, _QUARTER_TURN)),
    "asinh": _Rising(),
    "acosh": _Rising(domain=(1, INF), values=(0, INF)),
    "atanh": _Rising(domain=(-1, 1)),
}


def _each(function: Callable[[arb], arb], a: Interval) -> Interval:
    """Apply one of Arb's functions to each distinct interval."""
    low, high = np.broadcast_arrays(*a)
    pairs = np.empty(low.size, complex)
    pairs.real, pairs.imag = low.ravel(), high.ravel()
    distinct, places = np.unique(pairs, return_inverse=True)
    balls = (function(to_ball(Interval(z.real, z.imag))) for z in distinct.tolist())
    ends = np.array([from_ball(ball) for ball in balls]).reshape(-1, 2)[places]
    return Interval(ends[:, 0].reshape(low.shape), ends[:, 1].reshape(low.shape))


def _below(function: Callable[[arb], arb], points: Any) -> Any:
    """Return a lower bound on one of Arb's functions at each point. It is exact at 0 and 1."""
    distinct, places = np.unique(points, return_inverse=True)
    ends = [function(arb(x)).lower() for x in distinct.tolist()]
    near = np.array([float(end) for end in ends])
    low = np.where(np.isnan(near), -INF, np.nextafter(near, -INF))
    for i in np.flatnonzero((near == 0) | (np.abs(near) == 1)):
        low[i] = near[i] if arb(near[i]) <= ends[i] else low[i]
    return low[places].reshape(np.shape(points))


def _rising(name: str, a: Interval) -> Interval:
    shape, function = _RISING[name], getattr(arb, name)
    low = np.clip(a.low, shape.domain[0], min(shape.domain[1], shape.usable[1]))
    high = np.clip(a.high, max(shape.domain[0], shape.usable[0]), shape.domain[1])
    ends = Interval(_below(function, low), -_below(lambda x: -function(x), high))
    outside = (a.high < shape.domain[0]) | (a.low > shape.domain[1])
    return unknown_where(outside, meet(ends, Interval(*shape.values)))


_STAIRS: dict[str, Callable[[Any], Any]] = {
    "sign": np.sign,
    "floor": np.floor,
    "ceiling": np.ceil,
    "Heaviside": lambda x: np.heaviside(x, 0.5),
}


def call(name: str, *args: Interval) -> Interval:
    """Return the enclosure of a function, named as sympy names it. One not known has no bound."""
    a = args[0]
    if name in _RISING:
        return _rising(name, magnitude(a) if name == "cosh" else a)
    if name in _STAIRS:
        return Interval(_STAIRS[name](a.low), _STAIRS[name](a.high))
    match name:
        case "Abs":
            return magnitude(a)
        case "Max" | "Min":
            pick = np.maximum if name == "Max" else np.minimum
            return Interval(*(functools.reduce(pick, ends) for ends in zip(*args, strict=True)))
        case "sin" | "cos":
            return meet(_each(getattr(arb, name), a), Interval(-1.0, 1.0))
        case "gamma":
            return _each(arb.gamma, a)
        case "polygamma" if np.all(a.low == 0) and np.all(a.high == 0):
            return _each(arb.digamma, args[1])
        case "acos":
            return add(from_ball(arb.pi() / 2), negative(_rising("asin", a)))
        case "erfc":
            return add(Interval(1.0, 1.0), negative(_rising("erf", a)))
        case "Step":
            return Interval(
                1.0 * ((a.low >= 0) & (a.high > 0)), 1.0 * ((a.high > 0) | (a.low >= 0))
            )
        case "Jump":
            return unknown_where((a.low <= 0) & (a.high >= 0), Interval(0.0, 0.0))
        case "Between":
            return hull(a, args[1])
    return Interval(-INF, INF)
