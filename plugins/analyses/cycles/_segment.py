"""A stretch of a branch over which one number of harmonics and one phase condition serve."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from fracx.plugin import FloatArray

from .._arclength import Curve, Lost, Node
from ._balance import Balance, anchor_along
from ._newton import Bordered
from ._orbit import bound

# A node's error is its change when the harmonics are raised by this factor. Where the coefficients
# fall geometrically, the error that is then left is the 1.5th power of that.
_FINER = 1.5
# The phase condition is chosen anew when the first harmonic has turned so far from the anchor that
# this part of it is left. At 0 the condition would fix no phase.
_LEAST_ALIGNED = 0.5
# A period or a state that has grown by this factor since the Hopf point is taken to have no bound.
_UNBOUNDED = 1e3
# A smaller dp/ds, in tolerances, may have the sign of the truncation error. And a state may seem to
# be outside its domain by as many.
_NOISE = 10

# GMRES's relative error for a Newton step, and for the tangent, whose error moves a fold.
_STEP_ERROR, _TANGENT_ERROR = 1e-4, 1e-9
# Newton's method ends with a step below this, in units, which leaves `_STEP_ERROR` of it, or when
# round-off keeps it from halving a step below the tolerance. It needs three or four iterations;
# after the most, a shorter step along the branch is cheaper.
_LAST_STEP, _MOST_ITERATIONS = 1e-9, 8

# Steps along the branch, in units. The longest trades time against events that hide within a step.
# Cycles are smooth in the param, so a branch that needs less than the shortest is lost.
_SHORTEST_STEP, _LONGEST_STEP, _STEP_BY_AMPLITUDE = 1e-7, 0.035, 4
# The tangent may turn by this angle in a step. The next step aims at the part of that, and at most
# doubles, or shrinks by the factor.
_SHARPEST_TURN, _SAFETY, _MOST_SHRINKING = 0.15, 0.7, 4
# Bounds the work on one segment. The steps make over ten units at the longest. Newton's method
# seldom fails unless round-off has taken over, as when a state comes within 1e-12 of 0.
_MOST_STEPS, _MOST_FAILURES = 400, 10


@dataclass(frozen=True, eq=False)
class Segment(Balance):
    """The cycles that these harmonics resolve."""

    anchor_units: FloatArray
    """The states' units when the anchor was chosen."""
    tolerance: float
    smallest: float
    """The amplitude below which a cycle has become a Hopf point."""

    def limit(self, z: FloatArray) -> str:
        """Return why z is beyond the segment: a branch's end, `harmonics` or `anchor`; or ""."""
        first = np.linalg.norm(self.coefficients(z)[:, 1] / self.anchor_units)
        limits = {
            "hopf": self.amplitude(z) < self.smallest,
            "harmonics": self.tail(z) > self.tolerance,
            "domain": self.room(z) < 0,
            "span": not self.inside(z),
            "infinite_period": z[-2] - self.family.log_period > np.log(_UNBOUNDED),
            "infinity": (self.sizes(z) > _UNBOUNDED * self.family.floor).all(),
            "anchor": self.amplitude(z) < _LEAST_ALIGNED * first,
        }
        return next((name for name, reached in limits.items() if reached), "")

    def room(self, z: FloatArray) -> float:
        """Return how far the cycle keeps within the domain, relative to the states' sizes."""
        return self.family.space.room(self.coefficients(z)) + _NOISE * self.tolerance


class CycleCurve(Curve[Segment]):
    """The curve of a segment. It is followed straight through branch points.

    ∂F/∂z is never formed, so a node has no `slopes`.
    """

    def correct(self, z: FloatArray, heading: FloatArray) -> Node:
        units, previous = self.units(z), np.inf
        residual, slopes = self.system.linearise(z)
        matrix = Bordered(slopes, units, heading / units)
        for _ in range(_MOST_ITERATIONS):
            step = matrix.solve(slopes, np.append(-residual, 0), _STEP_ERROR)
            z, change = z + step * units, float(np.linalg.norm(step))
            stagnant = previous / 2 < change < self.system.tolerance
            if change < _LAST_STEP or stagnant:
                last = np.append(np.zeros(len(residual)), 1)
                tangent = units * matrix.solve(slopes, last, _TANGENT_ERROR)
                return Node(z, tangent / np.linalg.norm(tangent / self.units(z)), np.empty((0, 0)))
            if not change < min(previous, 1):
                break
            (residual, slopes), previous = self.system.linearise(z), change
        raise Lost

    def zero(self, a: Node, b: Node, test: Callable[[Node], float]) -> Node:
        """Locate a zero only as finely as the nodes are known: each try is dear."""
        from scipy.optimize import brentq

        node = cache(lambda part: self.between(a, b, part))
        return node(brentq(lambda part: test(node(part)), 0, 1, xtol=_LAST_STEP, disp=False))

    def turns_back(self, a: Node, b: Node) -> bool:
        """Say whether there is a fold between two nodes."""
        before, after = self.fold_test(a), self.fold_test(b)
        return before * after < 0 and self.is_sloped(a if abs(before) > abs(after) else b)

    def is_sloped(self, node: Node) -> bool:
        return abs(self.fold_test(node)) > _NOISE * max(self.system.tolerance, _TANGENT_ERROR)

    def nodes_after(self, last: Node) -> Iterator[Node]:
        """Yield the next nodes, until the curve is lost."""
        step, failures = _LONGEST_STEP, 0
        for _ in range(_MOST_STEPS):
            # The equations are singular at a Hopf point, so steps shrink with the amplitude.
            step = min(step, _LONGEST_STEP, _STEP_BY_AMPLITUDE * self.system.amplitude(last.z))
            try:
                node = self.advance(last, step)
                strain = self._strain(last, node, step)
            except Lost:
                strain, failures = _MOST_SHRINKING * _SAFETY, failures + 1
            if strain <= 1:
                yield (last := node)
            step /= np.clip(strain / _SAFETY, 1 / 2, _MOST_SHRINKING)
            if step < _SHORTEST_STEP or failures > _MOST_FAILURES:
                return

    def _strain(self, last: Node, node: Node, step: float) -> float:
        """Return the part of the allowed turn that a step has used."""
        units = self.units(last.z)
        heading = node.tangent / np.linalg.norm(node.tangent / units)
        turn = float(np.linalg.norm((heading - last.tangent) / units))
        # On an arc the correction is half the turn times the step. More means another curve.
        correction = self.distance(last.z + step * last.tangent, node.z) / step
        return max(turn, 2 * correction) / _SHARPEST_TURN

    def resolves(self, node: Node) -> bool:
        tolerance = self.system.tolerance
        return self.system.tail(node.z) <= tolerance and self._error(node) <= tolerance

    def _error(self, node: Node) -> float:
        """Return the change, relative to their sizes, of all unknowns with more harmonics.

        It is one step of Newton's method, normal to the branch so that it is finite at a fold.
        """
        finer = replace(self.system, harmonics=int(_FINER * self.system.harmonics))
        z, tangent = (finer.converted(vector, self.system) for vector in (node.z, node.tangent))
        (residual, slopes), units = finer.linearise(z), finer.units(z)
        try:
            matrix = Bordered(slopes, units, tangent / units)
            change = matrix.solve(slopes, np.append(residual, 0), _STEP_ERROR)
        except Lost:
            return np.inf
        states = bound(finer.coefficients(change * units)) / finer.sizes(z)
        return float(np.abs([*states, change[-2] * units[-2], change[-1]]).max())

    def resumed(self, node: Node, harmonics: int) -> tuple["CycleCurve", Node]:
        """Return the next segment's curve and first node, which is `node` made anew."""
        old = self.system
        units = old.state_units(node.z)
        anchor = anchor_along(old.coefficients(node.z)[:, 1], units)
        new = replace(old, harmonics=harmonics, anchor=anchor, anchor_units=units)
        curve = CycleCurve(new)
        return curve, curve.correct(new.converted(node.z, old), new.converted(node.tangent, old))
