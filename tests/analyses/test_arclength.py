"""The continuer alone, on curves that are known exactly."""

import numpy as np
import pytest

from fracx_plugins.analyses._arclength import Curve, System, departures, split, trace

approx = pytest.approx


class Given(System):
    """Equations in the box |z| ≤ 3·scale, from a function that returns F and ∂F/∂z at z/scale."""

    def __init__(self, function, scale):
        self.function, self.scale = function, np.array(scale, float)

    def linearise(self, z, precise=False):
        residual, slopes = self.function(*z / self.scale)
        return np.array(residual), np.array(slopes) / self.scale

    def units(self, z):
        return self.scale

    @property
    def bounds(self):
        return np.array([-3 * self.scale, 3 * self.scale])


def traced(function, start, scale=1):
    curve, unresolved = Curve(Given(function, scale * np.ones(len(start)))), []
    nodes = trace(curve, curve.start(np.array(start, float) * scale), unresolved)
    return curve, nodes, split(curve, nodes, unresolved), unresolved


def tilted_circle(x, y, p):
    """The unit sphere meets the plane y = x where (x, y, p) = (cos t/√2, cos t/√2, sin t)."""
    return [x * x + y * y + p * p - 1, y - x], [[2 * x, 2 * y, 2 * p], [-1, 1, 0]]


@pytest.mark.parametrize("scale", [1, np.array([1e-9, 1e6, 1e3])])
def test_a_circle_closes_after_one_turn_with_two_folds(scale):
    _, nodes, branch, unresolved = traced(tilted_circle, [0.5**0.5, 0.5**0.5, 0], scale)
    x, y, p = (np.array([node.z for node in nodes]) / scale).T
    assert nodes[-1] is nodes[0] and not unresolved
    assert np.hypot(2**0.5 * x, p) == approx(1, abs=1e-12) and y == approx(x, abs=1e-12)
    assert abs(np.unwrap(np.arctan2(p, 2**0.5 * x))[-1]) == approx(2 * np.pi)
    assert [kind for kind, _ in branch.joints] == ["fold", "fold"]
    folds = sorted((node.z / scale).tolist()[::-1] for _, node in branch.joints)
    np.testing.assert_allclose(folds, [[-1, 0, 0], [1, 0, 0]], atol=1e-12)


def test_two_zeros_within_one_step_are_found():
    def test(node):
        return (node.location - 0.3) ** 2 - 1e-8

    curve, nodes, _, _ = traced(lambda x, p: ([x - np.sin(p)], [[1, -np.cos(p)]]), [0, 0])
    assert min(map(test, nodes)) > 0
    nodes = curve.with_dips(nodes, test)
    steps = [i for i in range(len(nodes) - 1) if test(nodes[i]) * test(nodes[i + 1]) < 0]
    zeros = sorted(curve.zero(nodes[i], nodes[i + 1], test).z.tolist() for i in steps)
    np.testing.assert_allclose(zeros, [[np.sin(p), p] for p in (0.2999, 0.3001)], atol=1e-12)


def test_a_crossing_curve_is_found_and_joined():
    """The parabola 4x = p² meets the line 4x = 6 − p at p = 2, and on the bound p = −3."""

    def crossing(x, p):
        parabola, line = 4 * x - p * p, 4 * x + p - 6.0
        return [parabola * line], [[4 * (parabola + line), parabola - 2 * p * line]]

    curve, nodes, branch, unresolved = traced(crossing, [0, 0])
    assert not unresolved
    assert [curve.system.inside(node.z) for node in nodes[:2] + nodes[-2:]] == [0, 1, 1, 0]
    (node,) = (node for kind, node in branch.joints if kind == "branch" and node.location > 0)
    assert node.z == approx([1, 2], abs=1e-12)
    x, p = np.array([side.z for side in departures(curve, node)]).T
    assert 4 * x + p == approx([6, 6], abs=1e-12) and (p[0] - 2) * (p[1] - 2) < 0


def test_a_curve_that_stops_inside_its_bounds_is_unresolved():
    def cut_off(x, p):
        return [x - p if p < 1 else np.nan], [[1, -1]]

    assert traced(cut_off, [0, 0])[3] == approx([1], abs=1e-6)
