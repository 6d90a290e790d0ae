"""Points of a curve F(z) = 0: Newton's corrector, interpolation, and zeros of test functions.

Lengths and angles are in the system's units, so that no result depends on those of the problem.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from fracx.plugin import FloatArray

from ._system import CONVERGED, System, length

# A step this short is not shortened further: what does not smooth out by then is a corner. It is
# a little above √ε, the length below which a smooth curve leaves its tangent by round-off alone.
CORNER = 1e-7
# Two nodes this close may have a corner between them, where Newton's method need not converge.
# A step that rounds one is up to 60·CORNER long.
ACROSS_CORNER = 100 * CORNER
# Two solutions this close are one. Where ∂F/∂z is nearly singular each is known only to about √ε.
SAME_POINT = 1e-7

# From a predicted point Newton's method needs three or four iterations. If it needs more than
# this, a shorter step is cheaper.
_MOST_ITERATIONS = 10
# Below this size, about √ε, a Newton step should square the error. If it does not even divide it
# by the factor, round-off in F has been reached, and the point is as good as it can be.
_STAGNANT, _LEAST_CONTRACTION = 1e-8, 4
# With rows scaled to 1, a smaller singular value is round-off: the tangent is not unique.
_RANK_DEFICIENT = 1e-12
# How far along the tangent an eigenvalue is compared with itself: a fraction of a usual step.
_FURTHER_ON = 0.01
# The zero of a test function is located to this part of a step, which is round-off in z.
_ZERO_TOLERANCE = 1e-13

# A test function is searched for a hidden pair of zeros where its size is a local minimum, below
# this part of a neighbour's. A parabola with zeros between equal steps gives 1/9 or less at an
# inner node; the rest is a margin for unequal steps and other shapes.
_DEEP_DIP = 0.5
# The part of a step over which the function is seen to fall, and to which its minimum is located.
# The height is then right to the square of that, so a minimum above `_BELOW_ZERO`, relative to the
# values nearby, only touches zero.
_DIP_PROBE, _DIP_TOLERANCE, _BELOW_ZERO = 1e-3, 1e-5, -1e-10

# A point can be on the arc between two nodes only if its projection is on the chord, give or take
# the first part of it, and it is within the second part of the chord's length. Step control keeps
# the arc within a fifth of that.
CHORD_OVERHANG, _BESIDE_CHORD = 1e-6, 0.1
# Where the corrector fails, at a singular point, the interpolant decides, within this error.
_NEAR_INTERPOLANT = 1e-5

S = TypeVar("S", bound=System)


class Lost(Exception):
    """Newton's method found no point of the curve where there should be one."""


class Node(NamedTuple):
    """A point of a curve. `slopes` is ∂F/∂z, and `tangent` has length 1 in units."""

    z: FloatArray
    tangent: FloatArray
    slopes: FloatArray

    @property
    def location(self) -> float:
        """The value of the continued param."""
        return float(self.z[-1])

    @property
    def jacobian(self) -> FloatArray:
        """The derivatives by all unknowns but the continued param."""
        return self.slopes[:, :-1]

    def reversed(self) -> "Node":
        return self._replace(tangent=-self.tangent)


Test = Callable[[Node], float]


class Curve(Generic[S]):
    """The solutions of a system. A method that finds no node raises `Lost`."""

    def __init__(self, system: S) -> None:
        self.system = system
        self.units, self.distance = system.units, system.distance

    def start(self, z: FloatArray) -> Node:
        """Return the node at a solution, heading either way."""
        residual, slopes = self.system.linearise(z)
        free, units = self.system.free(z, residual, slopes), self.units(z)
        matrix = (slopes * units)[free[:-1]][:, free]
        heading = np.zeros(len(z))
        if not (np.isfinite(matrix).all() and matrix.any(axis=1).all()):
            raise Lost
        if len(matrix):
            _, sizes, directions = np.linalg.svd(matrix / np.abs(matrix).max(axis=1)[:, None])
            if sizes[-1] < _RANK_DEFICIENT:
                raise Lost
            heading[free] = directions[-1]
        else:
            heading[-1] = 1
        return self.correct(z, heading * units)

    def correct(self, z: FloatArray, heading: FloatArray) -> Node:
        """Return the node on the plane through z that is normal to `heading` (Keller 1977).

        One bordered matrix gives Newton's step, from the right side (−F, 0), and the tangent, from
        (0, 1). So the tangent points the way of `heading`.
        """
        units, previous = self.units(z), np.inf
        normal = heading / units
        free = None
        sides, solved = np.zeros((2, len(z), 2))
        sides[-1, 1] = 1
        for _ in range(_MOST_ITERATIONS):
            residual, slopes = self.system.linearise(z)
            if free is None or residual[~free[:-1]].any():
                free = self.system.free(z, residual, slopes)
            sides[:-1, 0] = -residual
            matrix = np.concatenate([slopes * units, normal[None]])
            solved[free] = solve(matrix[free][:, free], sides[free])
            change = length(solved[:, 0])
            if change < CONVERGED or previous / _LEAST_CONTRACTION < change < _STAGNANT:
                tangent = solved[:, 1] * units
                return Node(z, tangent / length(tangent / self.units(z)), slopes)
            if not change < min(previous, 1):
                break
            z, previous = z + solved[:, 0] * units, change
        raise Lost

    def advance(self, node: Node, step: float) -> Node:
        """Predict along the tangent, and correct."""
        return self.correct(node.z + step * node.tangent, node.tangent)

    def interpolate(self, a: Node, b: Node, part: float) -> tuple[FloatArray, FloatArray]:
        """Return the place and the heading of Hermite's cubic through two nodes."""
        chord = b.z - a.z
        first = a.tangent * self.distance(a.z, b.z) - chord
        second = b.tangent * self.distance(b.z, a.z) - chord
        z = a.z + part * (chord + (1 - part) * ((1 - part) * first - part * second))
        return z, chord + (1 - part) * (1 - 3 * part) * first - part * (2 - 3 * part) * second

    def between(self, a: Node, b: Node, part: float) -> Node:
        """Return the node that lies a part of the way from one node to the next."""
        if 0 < part < 1:
            try:
                return self.correct(*self.interpolate(a, b, part))
            except Lost:
                if self.distance(a.z, b.z) > ACROSS_CORNER:
                    raise
        return a if part < 0.5 else b

    def passes(self, a: Node, b: Node, z: FloatArray) -> bool:
        """Say whether the curve goes through the solution z between two of its nodes."""
        units = self.units(z)
        chord, offset = (b.z - a.z) / units, (z - a.z) / units
        part = float(offset @ chord / (chord @ chord))
        if not -CHORD_OVERHANG <= part <= 1 + CHORD_OVERHANG:
            return False
        if not length(offset - part * chord) < _BESIDE_CHORD * length(chord):
            return False
        guess, _ = self.interpolate(a, b, part)
        guess = guess + (z - guess) / units @ chord / (chord @ chord) * (b.z - a.z)
        if self.distance(z, guess) < SAME_POINT:
            return True
        try:
            guess = self.correct(guess, b.z - a.z).z
        except Lost:
            return self.distance(z, guess) < _NEAR_INTERPOLANT
        return self.distance(z, guess) < SAME_POINT

    def visits(self, nodes: list[Node], places: FloatArray, z: FloatArray) -> bool:
        """Say whether a traced curve goes through the solution z. `places` has each node's z."""
        units = self.units(z)
        distances = np.linalg.norm((places - z) / units, axis=1)
        chords = np.linalg.norm(np.diff(places, axis=0) / units, axis=1)
        near = np.flatnonzero(distances[:-1] + distances[1:] < (1 + _BESIDE_CHORD) * chords)
        return bool(distances.min() < SAME_POINT) or any(
            self.passes(nodes[i], nodes[i + 1], z) for i in near
        )

    def fold_test(self, node: Node) -> float:
        """Return dp/ds, which changes sign where the curve turns back in the continued param p."""
        return float(node.tangent[-1] / self.units(node.z)[-1])

    def branch_test(self, node: Node) -> float:
        """Return det[∂F/∂z; tangent], which changes sign where another curve crosses."""
        units = self.units(node.z)
        scaled = node.slopes * units / units[:-1, None]
        return float(np.linalg.det(np.vstack([scaled, node.tangent / units])))

    def is_singular(self, node: Node, ratio: float) -> bool:
        """Say whether the Jacobian's least eigenvalue is smaller, by a ratio, than further on."""
        ahead = self.system.linearise(node.z + _FURTHER_ON * node.tangent)[1][:, :-1]
        if not (np.isfinite(ahead).all() and np.isfinite(node.jacobian).all()):
            return True
        here, there = (np.abs(np.linalg.eigvals(j)).min() for j in (node.jacobian, ahead))
        return bool(here <= ratio * there)

    def zero(self, a: Node, b: Node, test: Test) -> Node:
        """Return the node between two others at which a test function changes sign."""
        from scipy.optimize import brentq

        part = brentq(
            lambda part: test(self.between(a, b, part)), 0, 1, xtol=_ZERO_TOLERANCE, disp=False
        )
        return self.between(a, b, part)

    def with_dips(self, nodes: list[Node], test: Test) -> list[Node]:
        """Add a node wherever a test function crosses zero and returns between two nodes.

        Such a pair of zeros shows as a deep local minimum of the function's size.
        """
        values = np.array([test(node) for node in nodes])
        sizes, added = np.abs(values), {}
        for i in range(len(nodes)):
            first, last = max(i - 1, 0), min(i + 1, len(nodes) - 1)
            near = slice(first, last + 1)
            lowest = sizes[i] == sizes[near].min() < _DEEP_DIP * sizes[near].max()
            if not (lowest and (values[near] * values[i] > 0).all()):
                continue
            for j in range(first, last):
                if found := self._opposite(nodes[j], nodes[j + 1], test, values[near].sum()):
                    added[j] = found
        return [new for j, node in enumerate(nodes) for new in (node, added.get(j)) if new]

    def _opposite(self, a: Node, b: Node, test: Test, size: float) -> Node | None:
        """Return a node between two others where a test function has not the sign of `size`."""
        from scipy.optimize import minimize_scalar

        def height(part: float) -> float:
            return test(self.between(a, b, part)) / size

        try:
            # A function that rises from the lower end has its minimum there.
            end = 0 if height(0) < height(1) else 1
            if not height(abs(end - _DIP_PROBE)) < height(end):
                return None
            lowest = minimize_scalar(height, bounds=(0, 1), options={"xatol": _DIP_TOLERANCE})
            return self.between(a, b, lowest.x) if lowest.fun < _BELOW_ZERO else None
        except Lost:
            return None


def solve(matrix: FloatArray, sides: FloatArray) -> FloatArray:
    """Solve a linear system whose rows may differ greatly in size."""
    sizes = np.abs(matrix).max(axis=1)[:, None]
    try:
        return np.asarray(np.linalg.solve(matrix / sizes, sides / sizes))
    except np.linalg.LinAlgError:
        raise Lost from None
