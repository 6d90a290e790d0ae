"""Boxes, which may be unbounded, and points spread over them."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import sympy

from fracx.plugin import FloatArray

from .._algebra.intervals import Interval
from .evaluation import Enclosure
from .exact import decimal
from .work import spend

# The share of sampled values that lie at each closed end, since claims tend to fail on faces.
_AT_AN_END = 0.2


class Range(NamedTuple):
    """The values of a variable. Ends are exact or infinite; `open` leaves out the lower one."""

    low: sympy.Expr = -sympy.oo
    high: sympy.Expr = sympy.oo
    open: bool = False

    @classmethod
    def of(cls, low: float, high: float) -> "Range":
        """Return the range between two floats, read as decimals."""
        return cls(*(decimal(x) if math.isfinite(x) else sympy.S(x) for x in (low, high)))

    @classmethod
    def around(cls, interval: Interval) -> "Range":
        """Return the range between two floats, read as they are."""
        ends = map(float, interval)
        return cls(*(sympy.Rational(x) if math.isfinite(x) else sympy.S(x) for x in ends))

    @property
    def interval(self) -> Interval:
        return Interval(float(Enclosure()(self.low).low), float(Enclosure()(self.high).high))

    def holds(self, value: sympy.Rational) -> bool:
        return bool((value > self.low if self.open else value >= self.low) and value <= self.high)


Region = Mapping[sympy.Symbol, Range]
Points = dict[sympy.Symbol, FloatArray]

REAL = Range()
NONNEGATIVE = Range(sympy.S.Zero)
POSITIVE = Range(sympy.S.Zero, open=True)


def enclosure_on(region: Region) -> Enclosure:
    return Enclosure({x: span.interval for x, span in region.items()})


def spread(region: Region, count: int, decades: float = 6) -> Points:
    """Return points of a region: on its faces, of ordinary size, and tiny or huge."""
    spend((1 + len(region)) * (50 + count / 10))
    random = np.random.default_rng(0)
    reach = random.choice([1.0, decades / 2, decades], count)
    points = {}
    for x, span in region.items():
        low, high = float(span.low), float(span.high)
        size = 10 ** (reach * random.uniform(-1, 1, count))
        pick = random.uniform(size=count)
        if not span.open:
            size[pick < _AT_AN_END] = 0
        if math.isfinite(low) and math.isfinite(high):
            share = np.where(pick > 1 - _AT_AN_END, 1, size / (1 + size))
            points[x] = np.clip(low * (1 - share) + high * share, low, high)
        elif math.isfinite(low) or math.isfinite(high):
            points[x] = low + size if math.isfinite(low) else high - size
        else:
            points[x] = size * random.choice([-1, 1], count)
    return points
