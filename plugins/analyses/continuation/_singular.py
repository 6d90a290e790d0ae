"""Folds and branch points: where the Jacobian is singular, whatever the orders are."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fracx.plugin import FloatArray

from ._curve import CORNER, Curve, Lost, Node, length, solve

_CLEARANCE = {"branch": 3e-5, "fold": 1e-7}
"""How far from an event the nearest nodes are, so that round-off does not decide their signs."""


class Event(NamedTuple):
    kind: str
    node: Node


class Branch(NamedTuple):
    """Stretches of nodes with no fold or branch point, and the event after each but the last."""

    curve: Curve
    stretches: list[list[Node]]
    joints: list[Event]


def fold_test(curve: Curve, node: Node) -> float:
    """Return dp/ds, which changes sign where the branch turns back."""
    return float(node.tangent[-1] / curve.units(node.z)[-1])


def branch_test(curve: Curve, node: Node) -> float:
    """Return det[∂F/∂z; tangent], which changes sign where another branch crosses."""
    units = curve.units(node.z)
    scaled = node.slopes * units / units[:-1, None]
    return float(np.linalg.det(np.vstack([scaled, node.tangent / units])))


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
    test = partial(branch_test if kind == "branch" else fold_test, curve)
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


def _off_zeros(nodes: list[Node], test: Callable[[Node], float]) -> list[Node]:
    """Drop each node that lies on a zero of the test function, where its sign means nothing."""
    sizes = np.pad([abs(test(node)) for node in nodes], 1)
    on_zero = sizes[1:-1] < 1e-9 * np.minimum(sizes[:-2], sizes[2:])
    return [node for node, dropped in zip(nodes, on_zero, strict=True) if not dropped]


def _up_to(curve: Curve, nodes: list[Node], event: Event, side: int) -> list[Node]:
    """Return nodes that lead to an event, the last of them just clear of it."""
    clearance, nodes = _CLEARANCE[event.kind], list(nodes)
    while nodes and curve.distance(event.node.z, nodes[-1].z) < 1.5 * clearance:
        nodes.pop()
    try:
        flank = curve.advance(event.node, side * clearance)
    except Lost:
        return nodes
    near = curve.distance(event.node.z, flank.z) < 1.1 * clearance
    return [*nodes, flank] if near else nodes


def branch_point(curve: Curve, a: Node, b: Node) -> Node:
    """Return the branch point between two nodes; raise `Lost` if they are on separate branches."""
    before, after = branch_test(curve, a), branch_test(curve, b)
    reach, units = curve.distance(a.z, b.z), curve.units(a.z)
    guess, _ = curve.interpolate(a, b, before / (before - after))
    try:
        z = _moore(curve, guess, np.maximum(np.abs(a.slopes), np.abs(b.slopes)))
        part = float((z - a.z) / units @ ((b.z - a.z) / units)) / reach**2
        on_curve, heading = curve.interpolate(a, b, part)
        if not (-1e-6 < part < 1 + 1e-6 and curve.distance(z, on_curve) < 1e-3 * reach + 1e-10):
            raise Lost
    except Lost:
        if reach > 100 * CORNER:
            raise
        z, heading = guess, b.z - a.z
        if not curve.is_singular(a, 0.03):
            raise
    z = curve.tidy(z, 1e-11)
    return Node(z, heading / length(heading / units), curve.linearise(z)[1])


def most_singular(curve: Curve, a: Node, b: Node) -> Node:
    """Interpolate the point between two nodes whose Jacobian is nearest to singular."""
    from scipy.optimize import minimize_scalar

    units = curve.units(a.z)

    def least(part: float) -> float:
        jacobian = curve.linearise(curve.interpolate(a, b, part)[0])[1][:, :-1]
        scaled = np.nan_to_num(jacobian * units[:-1] / units[:-1, None])
        return float(np.linalg.svd(scaled, compute_uv=False)[-1] ** 2)

    part = minimize_scalar(least, bounds=(0, 1), options={"xatol": 1e-9}).x
    z, heading = curve.interpolate(a, b, part)
    z = curve.tidy(z, 1e-7)
    return Node(z, heading / length(heading / units), curve.linearise(z)[1])


def _moore(curve: Curve, z: FloatArray, nearby: FloatArray) -> FloatArray:
    """Solve F + μψ = 0, ψᵀ·∂F/∂z = 0, |ψ| = 1, which is regular at a branch point (Moore 1980).

    Two branches that come close and do not meet leave μ ≠ 0.
    """
    size, units = len(z) - 1, curve.units(z)

    def scaled(z: FloatArray) -> tuple[FloatArray, FloatArray]:
        rate, slopes = curve.linearise(z, precise=True)
        if not (np.isfinite(rate).all() and np.isfinite(slopes).all()):
            raise Lost
        return rate / rows, slopes * units / rows[:, None]

    rows = np.ones(size)
    bends = np.array([scaled(z + 1e-6 * shift)[1] for shift in np.diag(units)]) - scaled(z)[1]
    rows = np.maximum((nearby * units).max(axis=1), 1e6 * np.abs(bends).max(axis=(0, 2)))
    bends = 1e6 * bends / rows[:, None]
    left, gap, previous = np.linalg.svd(scaled(z)[1])[0][:, -1], 0.0, np.inf
    for _ in range(20):
        rate, slopes = scaled(z)
        matrix = np.block(
            [
                [slopes, gap * np.eye(size), left[:, None]],
                [(left @ bends).T, slopes.T, np.zeros((size + 1, 1))],
                [np.zeros(size + 1), left, 0],
            ]
        )
        residual = np.concatenate([rate + gap * left, left @ slopes, [(left @ left - 1) / 2]])
        change = solve(matrix, -residual[:, None])[:, 0]
        z, left, gap = (
            z + change[: size + 1] * units,
            left + change[size + 1 : -1],
            gap + change[-1],
        )
        moved = length(change)
        if (moved < 1e-12 or previous / 1.5 < moved < 1e-9) and abs(gap) < 1e-13:
            return z
        if not moved < previous:
            break
        previous = moved
    raise Lost


def departures(curve: Curve, node: Node) -> list[Node]:
    """Return a node on each side of a branch point, on the branch that crosses there."""
    units = curve.units(node.z)
    matrix = np.vstack([node.slopes * units / units[:-1, None], node.tangent / units])
    if not np.isfinite(matrix).all():
        return []
    across = np.linalg.svd(matrix)[2][-1]
    across[np.abs(across) < 1e-9] = 0
    found = []
    for step in (1e-3, -1e-3):
        try:
            found.append(curve.correct(node.z + step * across * units, across * units))
        except Lost:
            continue
    return found
