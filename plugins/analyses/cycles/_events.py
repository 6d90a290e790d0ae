"""Folds of cycles, and the other places where a Floquet exponent crosses the imaginary axis.

A fold shows in the tangent. The others show as a change in the count of unstable exponents: by one
at s = iω/2 (period doubling) or at s = 0 (a branch point), or by two in between (a torus).
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from .._arclength import Event, Lost, Node
from ._hill import Count, Determinant, count_exponents, harmonics_for, most_harmonics
from ._segment import CycleCurve

# A step is bisected so often before a pair of exponents is followed across it, so that the pair is
# the one nearest to the axis; and at most so often to part events, which leaves 1e-3 of it.
_BISECTIONS_FOR_PAIR, _MOST_BISECTIONS = 3, 10
# Where a step is bisected: off the middle, where a symmetric model has its event.
_SPLIT = 0.4927
# A located pair is on the axis, and off its real places 0 and iω/2, by this part of ω. If not, the
# secant method has jumped between two zeros.
_ON_AXIS = 1e-7
# An event is located with the harmonics that hold the cycle to the tolerance's 2/3 power, but to no
# less than this part, and so many more. An exponent's error is about the square of the rest.
_EVENT_TAIL, _EVENT_MARGIN = 1e-7, 10


class Scan:
    """The stability along one segment. Changes that it can't explain go to `unresolved`."""

    def __init__(self, curve: CycleCurve, unresolved: list[float]) -> None:
        self.curve, self.unresolved = curve, unresolved
        self._known: dict[bytes, Count] = {}

    def count(self, node: Node) -> Count:
        key, system = node.z.tobytes(), self.curve.system
        if key not in self._known:
            units = system.state_units(node.z)
            self._known[key] = count_exponents(system.orbit(node.z), units)
        return self._known[key]

    def with_events(self, nodes: list[Node]) -> list[Node | Event]:
        """Return a segment's nodes, with its events put in."""
        if all(map(self.curve.is_sloped, nodes)):
            nodes = self.curve.with_dips(nodes, self.curve.fold_test)
        # A lone undecided node is next to an event, which its neighbours find.
        unsure = [self.count(node).unstable is None for node in nodes]
        lone = {i for i in range(1, len(nodes) - 1) if unsure[i - 1 : i + 2] == [0, 1, 0]}
        nodes = [node for i, node in enumerate(nodes) if i not in lone]
        path: list[Node | Event] = list(nodes[:1])
        for a, b in pairwise(nodes):
            try:
                path += self._search(a, b, 0)
            except Lost:
                self.unresolved.append(a.location)
            path.append(b)
        return path

    def _search(self, a: Node, b: Node, depth: int) -> list[Node | Event]:
        """Return the events between two nodes, and the nodes that part them."""
        curve, before, after = self.curve, self.count(a).unstable, self.count(b).unstable
        folds = curve.turns_back(a, b)
        if before is None or after is None:
            return [Event("fold", curve.zero(a, b, curve.fold_test))] if folds else []
        change = abs(after - before)
        if change == 1:
            if event := self._real_crossing(a, b, folds):
                return [event]
        elif change == 0 and not folds:
            return []
        pair = change == 2 and not folds and depth >= _BISECTIONS_FOR_PAIR
        if pair and (event := self._torus(a, b)):
            return [event]
        if depth == _MOST_BISECTIONS:
            self.unresolved.append(a.location)
            return [Event("fold", curve.zero(a, b, curve.fold_test))] if folds else []
        middle = curve.between(a, b, _SPLIT)
        if self.count(middle).unstable is None:
            middle = curve.between(a, b, _SPLIT / 2)
        if self.count(middle).unstable is None:
            self.unresolved.append(middle.location)
        found = self._search(a, middle, depth + 1), self._search(middle, b, depth + 1)
        return [*found[0], *([middle] if all(found) else []), *found[1]]

    def _real_crossing(self, a: Node, b: Node, folds: bool) -> Event | None:
        """Return the event at which one real multiplier passes −1 or 1, if just one does."""
        curve, determinant = self.curve, self._determinants(a, b)
        doubling = _signed(lambda node: determinant(node).log_at_half(), a)
        if doubling(b) < 0:
            return None if folds else Event("period_doubling", curve.zero(a, b, doubling))
        if folds:
            return Event("fold", curve.zero(a, b, curve.fold_test))
        crossing = _signed(lambda node: determinant(node).log(0), a)
        if crossing(b) < 0 and curve.is_sloped(a) and curve.is_sloped(b):
            return Event("branch", self._singular_zero(a, b, crossing))
        return None

    def _singular_zero(self, a: Node, b: Node, test: Callable[[Node], float]) -> Node:
        """Locate a branch point on the interpolant, since the corrector is singular there."""
        from scipy.optimize import brentq

        def node(part: float) -> Node:
            z, heading = self.curve.interpolate(a, b, part)
            return Node(z, heading, a.slopes)

        for _ in range(_BISECTIONS_FOR_PAIR):
            middle = self.curve.between(a, b, _SPLIT)
            a, b = (middle, b) if test(a) * test(middle) > 0 else (a, middle)
        return node(brentq(lambda part: test(node(part)), 0, 1))

    def _torus(self, a: Node, b: Node) -> Event | None:
        determinant = self._determinants(a, b)
        start = determinant(a).zero_near(self.count(a).nearest)

        def growth(node: Node) -> float:
            if np.isnan(exponent := determinant(node).zero_near(start)):
                raise Lost
            return exponent.real

        try:
            if np.isnan(start) or not growth(a) * growth(b) < 0:
                return None
            node = self.curve.zero(a, b, growth)
        except Lost:
            return None
        there = determinant(node)
        exponent = there.zero_near(start) / there.orbit.frequency
        crosses = abs(exponent.real) < _ON_AXIS < exponent.imag % 0.5 < 0.5 - _ON_AXIS
        return Event("torus", node) if crosses else None

    def _determinants(self, a: Node, b: Node) -> Callable[[Node], Determinant]:
        """Return the determinant at nodes between two, with harmonics enough to locate an event."""
        system = self.curve.system
        units = system.state_units(a.z)
        error = max(system.tolerance ** (2 / 3), _EVENT_TAIL)
        needed = max(harmonics_for(system.orbit(node.z), units, error) for node in (a, b))
        harmonics = int(min(needed + _EVENT_MARGIN, most_harmonics(len(units))))
        return lambda node: Determinant(system.orbit(node.z), harmonics, units)


def _signed(log: Callable[[Node], complex], first: Node) -> Callable[[Node], float]:
    """Return a real determinant, given by its logarithm, relative to its value at a node."""
    known: dict[bytes, complex] = {}

    def remembered(node: Node) -> complex:
        if (key := node.z.tobytes()) not in known:
            known[key] = log(node)
        return known[key]

    return lambda node: float(np.exp(remembered(node) - remembered(first)).real)
