"""The stability at the nodes of one curve, and more nodes where those of the trace are too few.

A trace sets its steps by the equilibria. A lag turns the roots without moving the equilibria, and
a count may have no value over a part of a branch.
"""

from itertools import pairwise

import numpy as np

from .._arclength import Curve, Lost, Node
from .._stability import NO_JACOBIAN, SINGULAR, CharacteristicMatrix, Spectrum
from ._subject import Subject
from ._system import Equilibria

# A root's growth to a radian has no reliable sign below this: with an exact Jacobian, which leaves
# five digits for the conditioning of roots and nodes, and with one from differences.
_NOISE, _NOISE_OF_DIFFERENCES = 1e-11, 1e-9
# The same on a branch of centres, which is one with at least so many nodes and no growth at most.
_CENTRE_NOISE, _FEWEST_CENTRES = 1e-6, 4
# In a step ωτ changes by at most this, at every frequency at which a root could cross. Roots lie
# about 2π apart in it, so Newton's method finds each again at the next node.
_MOST_RADIANS = 0.75
# A long lag has Hopf points without end. They are not sought among more unstable roots than this,
# which is far from any switch of stability, and bounds the work to 50 points on a branch.
_MOST_UNSTABLE = 100
# So many halvings of a step locate where the search for Hopf points must stop, to about 0.2% of the
# span. Towards the limit of a neutral equation each further one doubles the cost of a count.
_BORDER_HALVINGS = 4
# Bounds the nodes added to one curve: about three times what `_MOST_UNSTABLE` asks for.
_MOST_ADDED = 2000

_CROWDED = f"over {_MOST_UNSTABLE} characteristic roots are unstable"


class Watch:
    """What the subject's characteristic matrix says along one curve. Each node is judged once."""

    def __init__(self, curve: Curve[Equilibria], subject: Subject, unresolved: list[float]) -> None:
        self.curve, self.subject, self.unresolved = curve, subject, unresolved
        self.noise = _NOISE_OF_DIFFERENCES if subject.member.model.function else _NOISE
        self.delayed = bool(subject.member.model.delays)
        self._known: dict[bytes, tuple[CharacteristicMatrix, Spectrum]] = {}
        self._added = 0

    def _judged(self, node: Node) -> tuple[CharacteristicMatrix, Spectrum]:
        key = node.z.tobytes()
        if key not in self._known:
            matrix = self.subject.matrix(node.z, node.jacobian)
            self._known[key] = matrix, matrix.spectrum(self.noise)
        return self._known[key]

    def matrix(self, node: Node) -> CharacteristicMatrix:
        return self._judged(node)[0]

    def spectrum(self, node: Node) -> Spectrum:
        return self._judged(node)[1]

    def growth(self, node: Node) -> float:
        return self.spectrum(node).growth

    def allow_for_centres(self, stretches: list[list[Node]]) -> None:
        """Along a branch of centres `growth` is rounding alone, which grows as the pair nears 0."""
        for stretch in stretches:
            growths = np.abs([self.growth(node) for node in stretch])
            if len(growths) >= _FEWEST_CENTRES and np.median(growths) <= self.noise < _CENTRE_NOISE:
                self.noise, self._known = _CENTRE_NOISE, {}

    def why_unsearched(self, node: Node) -> str:
        """Return why Hopf points are not sought about a node, as a clause; or "" if they are."""
        matrix, spectrum = self._judged(node)
        if spectrum.unstable is not None:
            return _CROWDED if self.delayed and spectrum.unstable > _MOST_UNSTABLE else ""
        # These two hold at single points, whose neighbours tell what happens there.
        return "" if matrix.why_uncounted in (NO_JACOBIAN, SINGULAR) else matrix.why_uncounted

    def refined(self, nodes: list[Node]) -> list[Node]:
        """Return the nodes of a stretch, with those that the roots need put between them."""
        finer = nodes[:1]
        for a, b in pairwise(nodes):
            finer += [*self._between(a, b, 0), b]
        return finer

    def _between(self, a: Node, b: Node, depth: int) -> list[Node]:
        unsearched = bool(self.why_unsearched(a)) + bool(self.why_unsearched(b))
        if unsearched == 2 or not (unsearched or self._turns_far(a, b)):
            return []
        located = unsearched and depth >= _BORDER_HALVINGS and not self._turns_far(a, b)
        try:
            if located or self._added >= _MOST_ADDED:
                raise Lost
            middle = self.curve.between(a, b, 0.5)
        except Lost:
            self.unresolved.append((b if self.why_unsearched(a) else a).location)
            return []
        self._added += 1
        return [*self._between(a, middle, depth + 1), middle, *self._between(middle, b, depth + 1)]

    def _turns_far(self, a: Node, b: Node) -> bool:
        if not self.delayed:
            return False
        change = np.abs(self.subject.at(a.location).lags - self.subject.at(b.location).lags).max()
        searched = [self.matrix(node) for node in (a, b) if not self.why_unsearched(node)]
        # At the lag 0 no delay acts, and the other end alone knows the frequencies.
        return change > 0 and any(change * m.crossing_frequency > _MOST_RADIANS for m in searched)
