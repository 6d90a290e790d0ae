"""Follow one curve from a seed, and say why it ends."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fracx.plugin import FloatArray

from .._arclength import ON_BOUND, Curve, Lost, Node, trace
from ._conditions import Condition, Crossing, Hopf, Seed

# A curve that is lost this near to a bound, in units, has ended there: the equations are often
# singular on it, or have no value beyond.
_NEAR_BOUND = 1e-3
# Nodes are added until the chords stay within this part of the spans from the curve, which is far
# below the width of a drawn line. A halving divides the distance by four, so few are needed.
_CHORD_ERROR, _MOST_HALVINGS = 5e-5, 4
# The unfolding μ of a branch point is round-off below this. Above it the branches miss each other.
_MEETING = 1e-7


class Path(NamedTuple):
    """A curve's nodes within its bounds, and the reason for each of its two ends."""

    curve: Curve[Condition]
    nodes: list[Node]
    ends: tuple[str, str]

    def holds(self, other: Condition, z: FloatArray) -> bool:
        """Say whether the curve goes through a solution of another system."""
        system = self.curve.system
        if system.kind != other.kind or not np.array_equal(system.moving, other.moving):
            return False
        frequency = other.frequency(z) if isinstance(other, Hopf) else np.nan
        own = system.unknowns(Seed(other.kind, other.point(z), z[-2:], frequency))
        places = np.array([node.z for node in self.nodes])
        return system.block == other.block and self.curve.visits(self.nodes, places, own)


def follow(curve: Curve[Condition], start: Node) -> Path:
    """Return the curve through a node. Raise `Lost` if there is none."""
    nodes = trace(curve, start, [])
    if len(nodes) < 2:
        raise Lost
    if isinstance(curve.system, Crossing) and max(abs(node.z[-3]) for node in nodes) > _MEETING:
        raise Lost
    if nodes[0] is nodes[-1]:
        return Path(curve, nodes, ("closed", "closed"))
    first, head = _end(curve, nodes[1].reversed(), nodes[0].reversed())
    last, tail = _end(curve, nodes[-2], nodes[-1])
    nodes = [head.reversed(), *nodes[1:-1], tail]
    nodes = nodes[:1] + [b for a, b in pairwise(nodes) if (a.z != b.z).any()]
    return Path(curve, nodes, (first, last))


def _end(curve: Curve[Condition], before: Node, last: Node) -> tuple[str, Node]:
    """Return why a trace stopped, and its last node within the bounds."""
    system = curve.system
    if system.inside(last.z):
        beyond = last.z + _NEAR_BOUND * last.tangent
        if system.limit(last.z) or system.inside(beyond):
            return system.limit(last.z) or "unresolved", last
    else:
        beyond = last.z
    edge = np.clip(beyond, *system.bounds)
    # Of the bounds that are passed, the first counts. An unknown that rests on one passes none.
    passed = np.abs(beyond - edge) >= ON_BOUND * curve.units(beyond)
    k = int(np.where(passed, (edge - before.z) / (beyond - before.z), np.inf).argmin())
    reason = "span" if k >= len(edge) - 2 else "domain"
    return reason, last if beyond is not last.z else _on_bound(curve, before, last, k, edge[k])


def _on_bound(curve: Curve[Condition], inner: Node, outer: Node, k: int, bound: float) -> Node:
    """Return the node at which the k-th unknown is on its bound.

    Where the equations are singular there, it is the interpolated one.
    """
    from scipy.optimize import brentq

    if not (inner.z[k] - bound) * (outer.z[k] - bound) < 0:
        return inner
    part = brentq(lambda part: curve.interpolate(inner, outer, part)[0][k] - bound, 0, 1)
    z, heading = curve.interpolate(inner, outer, part)
    node = Node(z, heading / np.linalg.norm(heading / curve.units(z)), inner.slopes)
    try:
        exact = curve.correct(z, np.where(np.arange(len(z)) == k, heading, 0))
        if curve.distance(z, exact.z) < _NEAR_BOUND * curve.distance(inner.z, outer.z):
            node = node._replace(z=exact.z)
    except Lost:
        pass
    return node._replace(z=np.clip(curve.system.snapped(node.z), *curve.system.bounds))


def between(curve: Curve[Condition], a: Node, b: Node, depth: int = 0) -> list[Node]:
    """Return the nodes to put between two others, so that straight lines may join them all."""
    plane = curve.system.plane
    start, middle, end = (plane.parts(z[-2:]) for z in (a.z, curve.interpolate(a, b, 0.5)[0], b.z))
    chord, offset = end - start, middle - start
    nearest = np.clip(np.nan_to_num(offset @ chord / (chord @ chord)), 0, 1) * chord
    if depth == _MOST_HALVINGS or not np.linalg.norm(offset - nearest) > _CHORD_ERROR:
        return []
    try:
        node = curve.between(a, b, 0.5)
    except Lost:
        return []
    return [*between(curve, a, node, depth + 1), node, *between(curve, node, b, depth + 1)]
