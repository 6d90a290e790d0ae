"""Hopf points: where a complex pair of roots crosses the imaginary axis.

They are found from changes in the number of unstable roots of the characteristic matrix, so a
neutral saddle is never taken for one.
"""

from itertools import pairwise

import numpy as np

from .._arclength import Curve, Event, Lost, Node, most_singular
from .._stability import Spectrum
from ._system import Equilibria

# A root's growth to a radian has no reliable sign below this: with an exact Jacobian, which leaves
# five digits for the conditioning of roots and nodes, and with one from differences.
_NOISE, _NOISE_OF_DIFFERENCES = 1e-11, 1e-9
# The same on a branch of centres, which is one with at least so many nodes and no growth at most.
_CENTRE_NOISE, _FEWEST_CENTRES = 1e-6, 4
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
_SINGULAR = 1e-3


class Scan:
    """The stability along one curve, at the orders of its member."""

    def __init__(self, curve: Curve[Equilibria], unresolved: list[float]) -> None:
        self.curve, self.unresolved = curve, unresolved
        self.noise = _NOISE_OF_DIFFERENCES if curve.system.member.model.function else _NOISE
        self._known: dict[bytes, Spectrum] = {}

    def spectrum(self, node: Node) -> Spectrum:
        key = node.z.tobytes()
        if key not in self._known:
            self._known[key] = self.curve.system.characteristic(node).spectrum(self.noise)
        return self._known[key]

    def allow_for_centres(self, stretches: list[list[Node]]) -> None:
        """Along a branch of centres `growth` is rounding alone, which grows as the pair nears 0."""
        for stretch in stretches:
            growths = np.abs([self.growth(node) for node in stretch])
            if len(growths) >= _FEWEST_CENTRES and np.median(growths) <= self.noise < _CENTRE_NOISE:
                self.noise, self._known = _CENTRE_NOISE, {}

    def growth(self, node: Node) -> float:
        return self.spectrum(node).growth

    def _hopf_test(self, node: Node) -> float:
        """Return |growth|, with a sign that changes at Hopf points and nowhere else."""
        _, count, growth, _ = self.spectrum(node)
        return 0.0 if count is None else abs(growth) * (-1) ** (count // 2)

    def with_events(self, stretch: list[Node]) -> list[Node | Event]:
        """Return a stretch that has no fold or branch point, with its Hopf points put in."""
        nodes = self.curve.with_dips(self._off_axis(stretch), self._hopf_test)
        path: list[Node | Event] = list(nodes[:1])
        for a, b in pairwise(nodes):
            try:
                path += self._search(a, b, 0)
            except Lost:
                path += self._degenerate(most_singular(self.curve, a, b))
            path.append(b)
        return path

    def _off_axis(self, nodes: list[Node]) -> list[Node]:
        """Drop short runs of nodes with a root on the axis: their neighbours find the event."""
        decided = [i for i, node in enumerate(nodes) if self.spectrum(node).unstable is not None]
        dropped: set[int] = set()
        for i, j in pairwise(decided):
            if j == i + 1:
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
        if before.unstable is None or after.unstable is None or before.unstable == after.unstable:
            return []
        narrow = depth >= _MOST_BISECTIONS
        if before.growth * after.growth < 0 and (
            abs(before.unstable - after.unstable) == 2 or narrow
        ):
            node = self.curve.zero(a, b, self.growth)
            if abs(self.growth(node)) < _ON_AXIS and self._oscillates(node):
                return [Event("hopf", node)]
        if narrow:
            return self._degenerate(a)
        middle = self.curve.between(a, b, _SPLIT)
        if self.spectrum(middle).unstable is None:
            middle = self.curve.between(a, b, _SECOND_SPLIT)
        if self.spectrum(middle).unstable is None:
            crosses = abs(self.growth(middle)) <= self.noise and self._oscillates(middle)
            return [Event("hopf", middle)] if crosses else self._degenerate(middle)
        found = self._search(a, middle, depth + 1), self._search(middle, b, depth + 1)
        return [*found[0], *([middle] if all(found) else []), *found[1]]

    def _oscillates(self, node: Node) -> bool:
        """Say whether a pair crosses the axis away from 0: not through it, nor by a jump."""
        try:
            beside = self.spectrum(self.curve.advance(node, _TINY_STEP))
        except Lost:
            return False
        ratio = self.spectrum(node).frequency / (beside.frequency or np.inf)
        return 1 / _FREQUENCY_FACTOR < ratio < _FREQUENCY_FACTOR and abs(beside.growth) < _SAME_ROOT

    def _degenerate(self, node: Node) -> list[Node | Event]:
        """Explain a change of stability that is no Hopf point.

        In a symmetric model two eigenvalues may pass zero at once, which no determinant shows.
        Otherwise the Jacobian jumps.
        """
        if self.curve.is_singular(node, _SINGULAR):
            return [Event("branch", node)]
        self.unresolved.append(node.location)
        return []
