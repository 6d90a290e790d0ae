"""Follow one branch by pseudo-arclength steps, until it leaves the span or the domain."""

import numpy as np

from fracx.plugin import FloatArray

from ._curve import CORNER, Curve, Lost, Node, length
from ._singular import branch_point, branch_test, fold_test

_FIRST_STEP, _LONGEST_STEP = 1e-3, 0.035
_SHARPEST_TURN = 0.15
_LARGEST_BEND = 0.01
_MOST_NODES = 5000
_INFINITE = 1e6
"""A branch this many times further out than every seed is taken to run off to infinity.

So is one a thousandth as far out, if the param has all but ceased to change along it.
"""


def trace(curve: Curve, start: Node, largest: FloatArray, unresolved: list[float]) -> list[Node]:
    """Return the branch through a node. It ends one step outside, to catch events on the edge."""
    ahead = _follow(curve, start, largest, unresolved)
    if len(ahead) > 1 and ahead[-1] is start:
        return ahead
    behind = _follow(curve, start.reversed(), largest, unresolved)
    return [node.reversed() for node in behind[:0:-1]] + ahead


def _follow(curve: Curve, start: Node, largest: FloatArray, unresolved: list[float]) -> list[Node]:
    nodes, step = [start], _FIRST_STEP
    while len(nodes) < _MOST_NODES:
        last = nodes[-1]
        try:
            node, strain = _step(curve, nodes, step)
        except Lost:
            if step > CORNER:
                step /= 2
                continue
            if not (beyond := _round_corner(curve, last)):
                break
            node, strain, step = beyond, 0.0, 10 * CORNER
        if len(nodes) > 4 and passes(curve, last, node, start.z):
            return [*nodes, start]
        nodes.append(node)
        remoteness = (np.abs(node.z[:-1]) / largest).max()
        upright = remoteness > _INFINITE / 1000 and abs(fold_test(curve, node)) < 1e-5
        if not curve.inside(node.z) or remoteness > _INFINITE or upright:
            return nodes
        step = min(step / max(strain / 0.7, 0.5), _LONGEST_STEP * min(max(remoteness / 2, 1), 8))
    if not _at_edge(curve, nodes[-1]):
        unresolved.append(nodes[-1].location)
    return nodes


def _step(curve: Curve, nodes: list[Node], step: float) -> tuple[Node, float]:
    """Return the next node, and which part of the greatest allowed change the step used."""
    last = nodes[-1]
    node = curve.advance(last, step)
    units = curve.units(last.z)
    heading = node.tangent / units
    turn = length(heading / length(heading) - last.tangent / units)
    miss = length((node.z - last.z - step * last.tangent) / units) / step
    strain = max(turn, 2 * miss) / _SHARPEST_TURN
    if len(nodes) > 1 and step > 1e-4:
        strain = max(strain, np.sqrt(_bend(curve, nodes[-2], last, node) / _LARGEST_BEND))
    if strain > 1:
        raise Lost
    if np.sign(branch_test(curve, last)) * np.sign(branch_test(curve, node)) < 0:
        branch_point(curve, last, node)  # If there is none, the step jumped to another branch.
    return node, strain


def _bend(curve: Curve, a: Node, b: Node, c: Node) -> float:
    """Return how far the Jacobian is from changing linearly, as it may on a straight branch."""
    units = curve.units(b.z)[:-1]
    first, second, third = slopes = np.array([a.jacobian, b.jacobian, c.jacobian]) * units
    ratio = curve.distance(b.z, c.z) / curve.distance(b.z, a.z)
    misfit = np.abs(third - second - ratio * (second - first)).max(axis=1)
    bends = misfit / np.abs(slopes).max(axis=(0, 2))
    # A row that only passes through zero looks the same at every scale.
    return float(np.where(np.abs(slopes).max(axis=2).min(axis=0) > 4 * misfit, bends, 0).max())


def _round_corner(curve: Curve, last: Node) -> Node | None:
    """Return the node after a corner of the branch, such as `abs`, `min` and `max` make."""
    units = curve.units(last.z)
    slopes = curve.linearise(last.z + 5 * CORNER * last.tangent)[1] * units
    slopes /= np.abs(slopes).max(axis=1)[:, None]
    if not np.isfinite(slopes).all():
        return None
    heading = np.linalg.svd(slopes)[2][-1]
    heading[np.abs(heading) < 1e-12] = 0
    if abs(heading @ (last.tangent / units)) > 1 - 1e-4:
        return None
    for sign in (1, -1):
        try:
            node = curve.advance(last._replace(tangent=sign * heading * units), 30 * CORNER)
        except Lost:
            continue
        near = curve.distance(last.z, node.z) < 60 * CORNER
        if near and abs(node.tangent / units @ heading) > 1 - 5e-5:
            return node
    return None


def _at_edge(curve: Curve, node: Node) -> bool:
    """Say whether a branch is about to leave, where the formulas may cease to have values."""
    return not curve.inside(node.z + 1e-3 * node.tangent)


def passes(curve: Curve, a: Node, b: Node, z: FloatArray) -> bool:
    """Say whether the curve goes through the equilibrium z between two of its nodes."""
    units = curve.units(z)
    chord, offset = (b.z - a.z) / units, (z - a.z) / units
    part = float(offset @ chord / (chord @ chord))
    if not (-1e-6 <= part <= 1 + 1e-6 and length(offset - part * chord) < 0.1 * length(chord)):
        return False
    guess, _ = curve.interpolate(a, b, part)
    guess = guess + (z - guess) / units @ chord / (chord @ chord) * (b.z - a.z)
    if curve.distance(z, guess) < 1e-7:
        return True
    try:
        guess = curve.correct(guess, b.z - a.z).z
    except Lost:
        return curve.distance(z, guess) < 1e-5
    return curve.distance(z, guess) < 1e-7
