"""Follow one curve by pseudo-arclength steps, until it closes or leaves its bounds."""

import numpy as np

from ._branch_points import branch_point
from ._curve import CORNER, Curve, Lost, Node
from ._system import length

# Step lengths, in units. The first is short because nothing is known of the curvature yet. The
# longest gives about 30 nodes to a unit, and trades time against events that hide within a step.
_FIRST_STEP, _LONGEST_STEP = 1e-3, 0.035
# The tangent may turn by this angle in a step, so a circle gets over 40 nodes. A larger one saves
# nodes, and makes it likelier that the corrector lands on a neighbouring curve.
_SHARPEST_TURN = 0.15
# A row of the Jacobian may differ from its linear extrapolation by this part of its size. That
# resolves test functions on a straight curve. The limit is lifted for steps below the second
# number, since a jump in the Jacobian does not shrink with the step.
_LARGEST_BEND, _SHORTEST_FOR_BEND = 0.01, 1e-4
# A row no larger than so many times its misfit is passing through zero, which looks the same at
# every scale. It does not limit the step.
_VANISHING_ROW = 4
# The next step aims at this part of the limits, so that few are rejected, and at most doubles.
_SAFETY, _MOST_GROWTH = 0.7, 2
# Beyond this remoteness the longest step grows in proportion, up to the factor: a curve on its way
# to infinity has six decades to cross.
_REMOTE, _MOST_STRETCH = 2, 8
# A curve runs off to infinity at the first remoteness; or at the second, if dp/ds is below the
# third, as it is along a vertical asymptote. Larger values cost nodes; smaller ones lose events.
_INFINITE, _FAR, _ASYMPTOTIC = 1e6, 1e3, 1e-5
# Bounds the work on a curve that never ends. It is 175 units at the longest step.
_MOST_NODES = 5000
# With fewer nodes than this a curve can't have closed; its first steps pass the start trivially.
_FEWEST_IN_LOOP = 5
# A curve that is lost this near to a bound has ended there: F may have no value outside.
_NEAR_BOUND = 1e-3

# A corner is within 2·CORNER of the last node, as a step of that length has failed. The new tangent
# is taken beyond it, a longer step is made along that, and stepping resumes well above CORNER.
_BEYOND_CORNER, _CORNER_STEP, _AFTER_CORNER = 5 * CORNER, 30 * CORNER, 10 * CORNER
# Tangents whose cosine is within this of 1, an angle of 0.014, are parallel: there is no corner.
_PARALLEL = 1e-4
# A smaller entry of a unit null vector is round-off, and would move an unknown that is held.
_NULL_NOISE = 1e-12


def trace(curve: Curve, start: Node, unresolved: list[float]) -> list[Node]:
    """Return the curve through a node. It ends one step outside, to catch events on a bound.

    A closed curve ends with its first node. Where one is lost, its param is added to `unresolved`.
    """
    ahead = _follow(curve, start, unresolved)
    if len(ahead) > 1 and ahead[-1] is start:
        return ahead
    behind = _follow(curve, start.reversed(), unresolved)
    return [node.reversed() for node in behind[:0:-1]] + ahead


def _follow(curve: Curve, start: Node, unresolved: list[float]) -> list[Node]:
    system, nodes, step = curve.system, [start], _FIRST_STEP
    while len(nodes) < _MOST_NODES:
        last = nodes[-1]
        try:
            node, error = _step(curve, nodes, step)
        except Lost:
            if step > CORNER:
                step /= 2
                continue
            if not (beyond := _round_corner(curve, last)):
                break
            node, error, step = beyond, 0.0, _AFTER_CORNER
        if len(nodes) >= _FEWEST_IN_LOOP and curve.passes(last, node, start.z):
            return [*nodes, start]
        nodes.append(node)
        remoteness = system.remoteness(node.z)
        asymptotic = remoteness > _FAR and abs(curve.fold_test(node)) < _ASYMPTOTIC
        if not system.inside(node.z) or remoteness > _INFINITE or asymptotic:
            return nodes
        longest = _LONGEST_STEP * min(max(remoteness / _REMOTE, 1), _MOST_STRETCH)
        step = min(step / max(error / _SAFETY, 1 / _MOST_GROWTH), longest)
    if system.inside(nodes[-1].z + _NEAR_BOUND * nodes[-1].tangent):
        unresolved.append(nodes[-1].location)
    return nodes


def _step(curve: Curve, nodes: list[Node], step: float) -> tuple[Node, float]:
    """Return the next node, and an error that is proportional to the step and at most 1."""
    last = nodes[-1]
    node = curve.advance(last, step)
    units = curve.units(last.z)
    heading = node.tangent / units
    turn = length(heading / length(heading) - last.tangent / units)
    # On an arc the correction is half the turn times the step. More means an S or another curve.
    correction = length((node.z - last.z - step * last.tangent) / units) / step
    error = max(turn, 2 * correction) / _SHARPEST_TURN
    if len(nodes) > 1 and step > _SHORTEST_FOR_BEND:
        error = max(error, np.sqrt(_bend(curve, nodes[-2], last, node) / _LARGEST_BEND))
    if error > 1:
        raise Lost
    if np.sign(curve.branch_test(last)) * np.sign(curve.branch_test(node)) < 0:
        branch_point(curve, last, node)  # If there is none, the step jumped to another curve.
    return node, error


def _bend(curve: Curve, a: Node, b: Node, c: Node) -> float:
    """Return how far the Jacobian is from changing linearly, as it may be on a straight curve."""
    units = curve.units(b.z)[:-1]
    first, second, third = slopes = np.array([a.jacobian, b.jacobian, c.jacobian]) * units
    ratio = curve.distance(b.z, c.z) / curve.distance(b.z, a.z)
    misfit = np.abs(third - second - ratio * (second - first)).max(axis=1)
    sizes = np.abs(slopes).max(axis=2)
    counted = sizes.min(axis=0) > _VANISHING_ROW * misfit
    return float((misfit[counted] / sizes.max(axis=0)[counted]).max(initial=0))


def _round_corner(curve: Curve, last: Node) -> Node | None:
    """Return the node after a corner of the curve, such as `abs`, `min` and `max` make."""
    units = curve.units(last.z)
    slopes = curve.system.linearise(last.z + _BEYOND_CORNER * last.tangent)[1] * units
    slopes /= np.abs(slopes).max(axis=1)[:, None]
    if not np.isfinite(slopes).all():
        return None
    heading = np.linalg.svd(slopes)[2][-1]
    heading[np.abs(heading) < _NULL_NOISE] = 0
    if abs(heading @ (last.tangent / units)) > 1 - _PARALLEL:
        return None
    for sign in (1, -1):
        try:
            node = curve.advance(last._replace(tangent=sign * heading * units), _CORNER_STEP)
        except Lost:
            continue
        near = curve.distance(last.z, node.z) < 2 * _CORNER_STEP
        # The stricter test keeps a node on the old leg from passing for one on the new.
        if near and abs(node.tangent / units @ heading) > 1 - _PARALLEL / 2:
            return node
    return None
