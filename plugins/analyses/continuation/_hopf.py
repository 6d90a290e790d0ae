"""Hopf points: where a complex pair of roots crosses the imaginary axis.

They are found from changes in the number of unstable roots of the characteristic matrix, so a
neutral saddle is never taken for one. With a non-singular kernel that number also changes where
a real root passes through infinity.
"""

from contextlib import suppress
from itertools import pairwise

import numpy as np

from .._arclength import Event, Lost, Node, most_singular
from .._stability import SINGULAR
from ._watch import Watch

# Nodes with a root on the axis over a shorter distance, about three steps, are at one event.
_SHORT_RUN = 0.1
# Across a fold or a branch point, or a tiny step, a root that crosses the axis keeps its frequency
# to this part, and its growth small. The value is empirical: it only has to tell it from a jump.
_SAME_ROOT = 0.01
# So many bisections leave 1e-9 of a step. What is not parted by then happens at one point.
_MOST_BISECTIONS = 30
# Where a step is bisected: off the middle, where a symmetric model has its event, or else further.
_SPLIT, _SECOND_SPLIT = 0.4927, 0.75
# At a located zero the growth is below this, unless its sign changed by a jump between two roots.
_ON_AXIS = 1e-7
# A pair that crosses at a frequency above 0 keeps it, within the factor, over this tiny step. One
# that passes through 0 does not.
_TINY_STEP, _FREQUENCY_FACTOR = 1e-8, 2
# An eigenvalue this much smaller than a little further on is zero. `most_singular` locates it to
# about 1e-7, and it is compared 1e-2 away, so a simple zero passes with room to spare.
_ZERO_EIGENVALUE = 1e-3
# Bisection closes in on a root at infinity to about 1e-7. If it stops at a step longer than this,
# the roots could not be counted beside that point, and other events may hide there.
_NEAR_INFINITY = 1e-4


class Scan(Watch):
    """The changes of stability along one curve."""

    def _hopf_test(self, node: Node) -> float:
        """Return |growth|, with a sign that changes at Hopf points and nowhere else."""
        _, count, growth, _ = self.spectrum(node)
        if count is None or self.why_unsearched(node):
            return 0.0
        return abs(growth) * (-1) ** (count // 2)

    def with_events(self, stretch: list[Node]) -> list[Node | Event]:
        """Return a stretch that has no fold or branch point, with its Hopf points put in."""
        nodes = self.curve.with_dips(self._off_axis(self.refined(stretch)), self._hopf_test)
        path: list[Node | Event] = list(nodes[:1])
        for a, b in pairwise(nodes):
            try:
                path += self._search(a, b, 0)
            except Lost:
                path += self._degenerate(a, b, most_singular(self.curve, a, b))
            path.append(b)
        return path

    def _off_axis(self, nodes: list[Node]) -> list[Node]:
        """Drop short runs of nodes with a root on the axis: their neighbours find the event."""
        decided = [i for i, node in enumerate(nodes) if self.spectrum(node).unstable is not None]
        dropped: set[int] = set()
        for i, j in pairwise(decided):
            if j == i + 1 or any(map(self.why_unsearched, nodes[i + 1 : j])):
                continue
            if j == i + 2 or self.curve.distance(nodes[i].z, nodes[j].z) < _SHORT_RUN:
                dropped.update(range(i + 1, j))
            elif self.spectrum(nodes[i]).unstable != self.spectrum(nodes[j]).unstable:
                self.unresolved.append(nodes[(i + j) // 2].location)
        return [node for i, node in enumerate(nodes) if i not in dropped]

    def across(self, a: Node, joint: Event, b: Node) -> list[Event]:
        """Return a fold or branch point, with the Hopf point that coincides with it, if any."""
        before, after = self.spectrum(a), self.spectrum(b)
        same_pair = abs(before.frequency - after.frequency) < _SAME_ROOT * before.frequency
        crosses = -_SAME_ROOT < before.growth * after.growth < -(self.noise**2)
        if not (same_pair and crosses):
            return [joint]
        part = before.growth / (before.growth - after.growth)
        z = a.z + part * (b.z - a.z)
        hopf = Event("hopf", Node(z, joint.node.tangent, self.curve.system.linearise(z)[1]))
        first = self.curve.distance(a.z, z) < self.curve.distance(a.z, joint.node.z)
        return [hopf, joint] if first else [joint, hopf]

    def _search(self, a: Node, b: Node, depth: int) -> list[Node | Event]:
        """Return the events between two nodes, and the nodes that part them."""
        before, after = self.spectrum(a), self.spectrum(b)
        if before.unstable is None or after.unstable is None:
            return []
        if self.why_unsearched(a) and self.why_unsearched(b):
            return []
        change, opposed = abs(before.unstable - after.unstable), self._opposed(a, b)
        if not (change or opposed):
            return []
        narrow = depth >= _MOST_BISECTIONS
        if before.growth * after.growth < 0 and ((change == 2 and not opposed) or narrow):
            node = self.curve.zero(a, b, lambda node: np.nan_to_num(self.growth(node)))
            if abs(self.growth(node)) < _ON_AXIS and self._oscillates(node):
                return [Event("hopf", node)]
        if narrow:
            return self._degenerate(a, b, a)
        middle = self.curve.between(a, b, _SPLIT)
        if self.spectrum(middle).unstable is None:
            middle = self.curve.between(a, b, _SECOND_SPLIT)
        if self.spectrum(middle).unstable is None:
            crosses = abs(self.growth(middle)) <= self.noise and self._oscillates(middle)
            return [Event("hopf", middle)] if crosses else self._degenerate(a, b, middle)
        found = self._search(a, middle, depth + 1), self._search(middle, b, depth + 1)
        return [*found[0], *([middle] if all(found) else []), *found[1]]

    def _opposed(self, a: Node, b: Node) -> bool:
        """Say whether pairs cross both ways between two nodes, which the count does not show.

        With a delay that is usual: each window of stability closes as the lag grows.
        """
        if not self.delayed:
            return False
        first, second = self.matrix(a), self.matrix(b)
        (right, left), (back_right, back_left) = (
            first.crossings_to(second),
            second.crossings_to(first),
        )
        return bool((right or back_left) and (left or back_right))

    def _oscillates(self, node: Node) -> bool:
        """Say whether a pair crosses the axis away from 0: not through it, nor by a jump."""
        try:
            beside = self.spectrum(self.curve.advance(node, _TINY_STEP))
        except Lost:
            return False
        ratio = self.spectrum(node).frequency / (beside.frequency or np.inf)
        return 1 / _FREQUENCY_FACTOR < ratio < _FREQUENCY_FACTOR and abs(beside.growth) < _SAME_ROOT

    def _degenerate(self, a: Node, b: Node, node: Node) -> list[Node | Event]:
        """Explain a change of stability at a node, between two others, that is no Hopf point.

        A root may pass through infinity. In a symmetric model two eigenvalues may pass zero at
        once, which no determinant shows. Otherwise the Jacobian jumps.
        """
        if pole := self._at_infinity(a, b, node):
            if self.curve.distance(a.z, b.z) > _NEAR_INFINITY:
                self.unresolved.append(node.location)
            return [Event("pole", pole)]
        if self.curve.is_singular(node, _ZERO_EIGENVALUE):
            return [Event("branch", node)]
        self.unresolved.append(node.location)
        return []

    def _at_infinity(self, a: Node, b: Node, node: Node) -> Node | None:
        def determinant(node: Node) -> float:
            return self.subject.matrix(node.z, node.jacobian).instant_determinant

        with suppress(Lost):
            if determinant(a) * determinant(b) < 0:
                node = self.curve.zero(a, b, determinant)
        return node if self.matrix(node).why_uncounted == SINGULAR else None
