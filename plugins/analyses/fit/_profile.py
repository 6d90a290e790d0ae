"""An order's profile: the least sum of squares with that order held (Bates and Watts 1988, 6.1).

The 95% interval holds the orders whose profile is within `Noise.significant_rise` of the minimum.
Unlike estimate ± t·stderr, it follows a lopsided minimum and stops at order 1.
A fit to counts profiles its other values in the same way, and `order` then stands for such a value.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq

from ._descent import Effort, Minimum, best_of, descend
from ._problem import Problem

# The interval's threshold lies about 4/n above the least sum of squares, for n values. A descent
# that starts from the neighbouring node resolves far less than that at this tolerance.
_EFFORT = Effort(steps=60, tolerance=1e-7)

# The walk out from the minimum, in the height of `Profile._height`. The interval ends about two
# standard errors out, so the first step puts three nodes inside it. The step's limits keep nodes
# distinct, and near enough for each to be a good start for the next.
_FIRST_STEP_IN_ERRORS = 0.6
_LEAST_STEP, _LARGEST_FIRST_STEP, _LARGEST_STEP = 1e-9, 0.05, 0.1
# Those limits are for an order. For another value they count in this many standard errors.
_UNIT_IN_ERRORS = 20
# Where a step gains less height than this, the profile is flat, and the next step is longer.
_FLAT_GAIN, _STEP_GROWTH = 0.1, 3
# The walk goes on past the threshold, at height 1, in case the profile dips under it again.
_LAST_HEIGHT = 1.5
# Enough to cross all orders, (0, 1], at the largest first step.
_MOST_STEPS = 24
# An end is found to this share of the gap between the nodes around it.
_END_TOLERANCE = 1e-3
# The height of a node that can't be solved, since Brent's method needs finite values.
_GREATEST_HEIGHT = 1e3


class Profile:
    """The profile of value j. `rise` sets the threshold; `known` are minima, best first."""

    def __init__(self, problem: Problem, j: int, known: Sequence[Minimum], rise: float) -> None:
        self._problem, self._j, self._rise = problem, j, rise
        self._best = known[0]
        self._held = np.arange(len(problem.names)) == j
        self._acceptable = [m for m in known if m.rss <= self._best.rss + rise]
        self.nodes = {float(self._best.values[j]): self._best}

    def add(self, minimum: Minimum) -> None:
        """Take in a fit at some order, unless a better one is known there."""
        order = float(minimum.values[self._j])
        self.nodes[order] = best_of([self.nodes.get(order, minimum), minimum])

    def interval(self, stderr: float) -> tuple[float, float]:
        """Return the least and the greatest order that the data allow."""
        unit = 1.0 if self._problem.is_order[self._j] else _UNIT_IN_ERRORS * stderr
        step = unit * float(
            np.clip(_FIRST_STEP_IN_ERRORS * stderr / unit, _LEAST_STEP, _LARGEST_FIRST_STEP)
        )
        self._largest_step = unit * _LARGEST_STEP
        low, high = self._problem.low[self._j], self._problem.high[self._j]
        return self._end(-step, float(low)), self._end(step, float(high))

    def _end(self, step: float, bound: float) -> float:
        """Walk out until the profile is well above the threshold, and find its last crossing."""
        sign = np.sign(step)
        self._walk(float(self._best.values[self._j]), step, bound)
        farthest = max(self._acceptable, key=lambda minimum: sign * minimum.values[self._j])
        if sign * (farthest.values[self._j] - self._last_inside(sign)) > 0:
            self.add(farthest)
            self._walk(float(farthest.values[self._j]), step, bound)
        inside = self._last_inside(sign)
        beyond = [order for order in self.nodes if sign * (order - inside) > 0]
        if not beyond:
            return bound
        outside = min(beyond, key=lambda order: abs(order - inside))
        tolerance = _END_TOLERANCE * abs(outside - inside)
        return float(brentq(lambda q: self._height(q) - 1, inside, outside, xtol=tolerance))

    def _walk(self, order: float, step: float, bound: float) -> None:
        height = self._height(order)
        for _ in range(_MOST_STEPS):
            if order == bound or height > _LAST_HEIGHT:
                return
            order = min(order + step, bound) if step > 0 else max(order + step, bound)
            before, height = height, self._height(order)
            if height - before < _FLAT_GAIN:
                step = float(np.clip(_STEP_GROWTH * step, -self._largest_step, self._largest_step))

    def _last_inside(self, sign: float) -> float:
        return max((q for q in self.nodes if self._height(q) <= 1), key=lambda q: sign * q)

    def _height(self, order: float) -> float:
        """Return √((rss − least) / rise), which is 1 at the interval's ends and nearly linear."""
        if order not in self.nodes:
            solved = (q for q, node in self.nodes.items() if np.isfinite(node.rss))
            nearest = self.nodes[min(solved, key=lambda q: abs(q - order))]
            start = np.where(self._held, order, nearest.values)
            self.add(descend(self._problem, start, self._held, _EFFORT))
        excess = max(0.0, self.nodes[order].rss - self._best.rss)
        return min(float(np.sqrt(excess / self._rise)), _GREATEST_HEIGHT)
