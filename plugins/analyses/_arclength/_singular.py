"""Cut a traced curve at its folds and branch points, where the Jacobian is singular."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ._branch_points import branch_point
from ._curve import Curve, Lost, Node, Test

# How far from an event the nearest nodes are put, so that round-off does not decide the signs of
# test functions there. A branch point needs more: the corrector is singular at it, and at the tip
# of a pitchfork an eigenvalue grows only as the square of the distance.
_CLEARANCE = {"branch": 3e-5, "fold": 1e-7}
# Nodes within so many clearances give way to that one, so that no two all but coincide. If it is
# further off than the second number of them, the corrector has left the curve.
_TOO_NEAR, _TOO_FAR = 1.5, 1.1
# A test function this much smaller than at both neighbours has the sign of its error.
_ON_ZERO = 1e-9


class Event(NamedTuple):
    kind: str
    node: Node


class Branch(NamedTuple):
    """Stretches of nodes with no fold or branch point, and the event after each but the last."""

    curve: Curve
    stretches: list[list[Node]]
    joints: list[Event]


def split(curve: Curve, nodes: list[Node], unresolved: list[float]) -> Branch:
    """Cut a traced curve at its branch points, and then at its folds.

    In this order the tip of a pitchfork, which passes both tests, is a branch point alone.
    """
    stretches: list[list[Node]] = []
    joints: list[Event] = []
    parts, crossings = _cut(curve, nodes, "branch", unresolved)
    for number, part in enumerate(parts):
        pieces, folds = _cut(curve, part, "fold", unresolved)
        stretches += pieces
        joints += folds + crossings[number : number + 1]
    return Branch(curve, stretches, joints)


def _cut(
    curve: Curve, nodes: list[Node], kind: str, unresolved: list[float]
) -> tuple[list[list[Node]], list[Event]]:
    test = curve.branch_test if kind == "branch" else curve.fold_test
    nodes = curve.with_dips(_off_zeros(nodes, test), test)
    stretches, events = [nodes[:1]], []
    for (a, before), (b, after) in pairwise((node, test(node)) for node in nodes):
        if np.sign(before) * np.sign(after) < 0:
            try:
                found = branch_point(curve, a, b) if kind == "branch" else curve.zero(a, b, test)
                if kind == "fold" and not _determinant_flips(a, b):
                    raise Lost
                events.append(Event(kind, found))
                stretches.append([])
            except Lost:
                unresolved.append(a.location)
        stretches[-1].append(b)
    for number, event in enumerate(events):
        stretches[number] = _up_to(curve, stretches[number], event, -1)
        stretches[number + 1] = _up_to(curve, stretches[number + 1][::-1], event, 1)[::-1]
    return stretches, events


def _determinant_flips(a: Node, b: Node) -> bool:
    return not np.linalg.slogdet(a.jacobian)[0] * np.linalg.slogdet(b.jacobian)[0] > 0


def _off_zeros(nodes: list[Node], test: Test) -> list[Node]:
    """Drop each node that lies on a zero of the test function, where its sign means nothing."""
    sizes = np.pad([abs(test(node)) for node in nodes], 1)
    on_zero = sizes[1:-1] < _ON_ZERO * np.minimum(sizes[:-2], sizes[2:])
    return [node for node, dropped in zip(nodes, on_zero, strict=True) if not dropped]


def _up_to(curve: Curve, nodes: list[Node], event: Event, side: int) -> list[Node]:
    """Return nodes that lead to an event, the last of them just clear of it."""
    clearance, nodes = _CLEARANCE[event.kind], list(nodes)
    while nodes and curve.distance(event.node.z, nodes[-1].z) < _TOO_NEAR * clearance:
        nodes.pop()
    try:
        flank = curve.advance(event.node, side * clearance)
    except Lost:
        return nodes
    near = curve.distance(event.node.z, flank.z) < _TOO_FAR * clearance
    return [*nodes, flank] if near else nodes
