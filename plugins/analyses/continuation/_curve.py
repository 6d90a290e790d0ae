"""The curves F(y, p) = 0 of a member's equilibria, and Newton's method on them.

A place z holds the states and then the continued value p. Lengths and angles are measured in
`Curve.units`, so that no result depends on the units of the model.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracx.plugin import FloatArray, Member

from .._stability import CharacteristicMatrix, characteristic_matrix

CORNER = 1e-7
"""A step this short is not shortened further: what does not smooth out by then is a corner."""

_STENCIL = np.array([-2.0, -1.0, 1.0, 2.0])
_SLOPE = np.array([1.0, -8.0, 8.0, -1.0]) / 12


class Lost(Exception):
    """Newton's method found no point of the curve where there should be one."""


class Node(NamedTuple):
    """A point of a curve. `slopes` is [∂F/∂y, ∂F/∂p], and `tangent` has length 1 in units."""

    z: FloatArray
    tangent: FloatArray
    slopes: FloatArray

    @property
    def location(self) -> float:
        return float(self.z[-1])

    @property
    def jacobian(self) -> FloatArray:
        return self.slopes[:, :-1]

    def reversed(self) -> "Node":
        return self._replace(tangent=-self.tangent)


@dataclass(frozen=True, eq=False)
class Curve:
    """The equilibria of `member` as `param` varies. `floor` is each state's least unit."""

    member: Member
    param: str
    span: tuple[float, float]
    floor: FloatArray

    def at(self, location: float) -> Member:
        return self.member.replace({self.param: location})

    def characteristic(self, node: Node) -> CharacteristicMatrix:
        return characteristic_matrix(self.at(node.location), node.z[:-1], node.jacobian)

    @cached_property
    def bounds(self) -> FloatArray:
        """The lower and the upper end of each state's domain, and of the span."""
        return np.array([*self.member.model.domain.values(), self.span]).T

    def units(self, z: FloatArray) -> FloatArray:
        """Return the size of a large change in each entry of z."""
        (low, high), size = self.span, abs(float(z[-1]))
        least = (high - low) / 50 if low <= 0 <= high else 5 * min(abs(low), abs(high))
        unit = max(min(high - low, max(5 * size, least)), 1e-3 * size)
        units = np.abs(z)
        units[:-1], units[-1] = np.maximum(units[:-1], self.floor), unit
        return units

    def distance(self, z: FloatArray, other: FloatArray) -> float:
        return length((other - z) / self.units(z))

    def slack(self, z: FloatArray) -> float:
        """Return how far z is inside the domain and the span; it is negative outside."""
        low, high = self.bounds
        return float((np.minimum(z - low, high - z) / self.units(z)).min())

    def inside(self, z: FloatArray) -> bool:
        return self.slack(z) > -1e-10

    def tidy(self, z: FloatArray, error: float = 1e-13) -> FloatArray:
        """Return a place with an error about an edge or about zero removed."""
        edges = np.vstack([self.bounds, np.zeros(len(z))])
        for edge, near in zip(edges, np.abs(z - edges) < error * self.units(z), strict=True):
            z = np.where(near, edge, z)
        return z

    def jacobian(self, member: Member, y: FloatArray) -> FloatArray:
        """Return ∂F/∂y at one point or many; for a function, by differences of fourth order."""
        plain = member.jacobian(y)
        if member.model.function is None:
            return plain
        steps = 2e-4 * np.maximum(np.abs(y), self.floor)[..., None]
        shifts = np.multiply.outer(_STENCIL, steps * np.eye(y.shape[-1]))
        rates = member.rhs(y[..., None, :] + shifts)
        fine = ((8 * (rates[2] - rates[1]) - (rates[3] - rates[0])) / (12 * steps)).swapaxes(-1, -2)
        return np.where(np.isfinite(fine), fine, plain)

    def linearise(self, z: FloatArray, precise: bool = False) -> tuple[FloatArray, FloatArray]:
        """Return F and [∂F/∂y, ∂F/∂p]. Only a branch point's place needs a `precise` ∂F/∂p."""
        member, y = self.at(z[-1]), z[:-1]
        rate, slopes = member.rhs(y), np.empty((len(y), len(z)))
        slopes[:, :-1] = self.jacobian(member, y)
        slopes[:, -1] = self._param_slope(z, rate, precise)
        return rate, slopes

    def _param_slope(self, z: FloatArray, rate: FloatArray, precise: bool) -> FloatArray:
        """Return ∂F/∂p by differences. Far out, a pole in p is near, and the step is shorter."""
        y, location, unit = z[:-1], float(z[-1]), self.units(z)[-1]
        size = max(min(abs(location), 20 * unit), unit / 20)
        size /= min(max((np.abs(y) / self.floor).max() / 100, 1), 1000)
        if precise:
            rates = np.array([self.at(location + 2e-4 * size * k).rhs(y) for k in _STENCIL])
            return np.asarray(_SLOPE @ (rates - rate) / (2e-4 * size))
        step = 1e-6 * size
        above, below = self.at(location + step).rhs(y), self.at(location - step).rhs(y)
        if np.isfinite(above - below).all():
            return (above - below) / (2 * step)
        return (above - rate if np.isfinite(above).all() else rate - below) / step

    def moving(self, z: FloatArray, rate: FloatArray, slopes: FloatArray) -> NDArray[np.bool_]:
        """Say which entries of z are free. An absent species stays absent, exactly."""
        low, high = self.bounds
        held = (z == 0) | (z == low) | (z == high)
        held[:-1] &= rate == 0
        held[-1] = False
        while held.any() and (pulled := held[:-1] & slopes[:, ~held].any(axis=1)).any():
            held[:-1] &= ~pulled
        return ~held

    def is_singular(self, node: Node, ratio: float) -> bool:
        """Say whether an eigenvalue is nearer to zero, by a ratio, than a little further on."""
        ahead = self.linearise(node.z + 0.01 * node.tangent)[1][:, :-1]
        if not (np.isfinite(ahead).all() and np.isfinite(node.jacobian).all()):
            return True
        here, there = (np.abs(np.linalg.eigvals(j)).min() for j in (node.jacobian, ahead))
        return bool(here <= ratio * there)

    def start(self, z: FloatArray) -> Node:
        """Return the node at an equilibrium, heading either way."""
        rate, slopes = self.linearise(z)
        free, units = self.moving(z, rate, slopes), self.units(z)
        matrix = (slopes * units)[free[:-1]][:, free]
        heading = np.zeros(len(z))
        if not (np.isfinite(matrix).all() and matrix.any(axis=1).all()):
            raise Lost
        if len(matrix):
            _, sizes, directions = np.linalg.svd(matrix / np.abs(matrix).max(axis=1)[:, None])
            if sizes[-1] < 1e-12:
                raise Lost
            heading[free] = directions[-1]
        else:
            heading[-1] = 1
        return self.correct(z, heading * units)

    def correct(self, z: FloatArray, heading: FloatArray) -> Node:
        """Return the node on the plane through z that is normal to `heading` (Keller 1977)."""
        units, previous = self.units(z), np.inf
        normal = heading / units
        free = None
        sides, solved = np.zeros((2, len(z), 2))
        sides[-1, 1] = 1
        for _ in range(10):
            rate, slopes = self.linearise(z)
            if free is None or rate[~free[:-1]].any():
                free = self.moving(z, rate, slopes)
            sides[:-1, 0] = -rate
            matrix = np.concatenate([slopes * units, normal[None]])
            solved[free] = solve(matrix[free][:, free], sides[free])
            change = length(solved[:, 0])
            if change < 1e-13 or previous / 4 < change < 1e-8:
                tangent = solved[:, 1] * units
                return Node(z, tangent / length(tangent / self.units(z)), slopes)
            if not change < min(previous, 1):
                break
            z, previous = z + solved[:, 0] * units, change
        raise Lost

    def advance(self, node: Node, step: float) -> Node:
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
                if self.distance(a.z, b.z) > 100 * CORNER:
                    raise
        return a if part < 0.5 else b

    def zero(self, a: Node, b: Node, test: Callable[[Node], float]) -> Node:
        """Return the node between two others at which a test function changes sign."""
        from scipy.optimize import brentq

        part = brentq(lambda part: test(self.between(a, b, part)), 0, 1, xtol=1e-13, disp=False)
        return self.between(a, b, part)

    def with_dips(self, nodes: list[Node], test: Callable[[Node], float]) -> list[Node]:
        """Add a node wherever a test function crosses zero and returns between two nodes.

        Such a pair of zeros shows as a deep local minimum of the function's size.
        """
        values = np.array([test(node) for node in nodes])
        sizes, added = np.abs(values), {}
        for i in range(len(nodes)):
            first, last = max(i - 1, 0), min(i + 1, len(nodes) - 1)
            near = slice(first, last + 1)
            lowest = sizes[i] == sizes[near].min() < sizes[near].max() / 2
            if not (lowest and (values[near] * values[i] > 0).all()):
                continue
            for j in range(first, last):
                if found := self._across(nodes[j], nodes[j + 1], test, values[near].sum()):
                    added[j] = found
        return [new for j, node in enumerate(nodes) for new in (node, added.get(j)) if new]

    def _across(self, a: Node, b: Node, test: Callable[[Node], float], size: float) -> Node | None:
        from scipy.optimize import minimize_scalar

        def height(part: float) -> float:
            return test(self.between(a, b, part)) / size

        try:
            # A function that rises from the lower end has its minimum there.
            end = 0 if height(0) < height(1) else 1
            if not height(abs(end - 1e-3)) < height(end):
                return None
            lowest = minimize_scalar(height, bounds=(0, 1), options={"xatol": 1e-5})
            return self.between(a, b, lowest.x) if lowest.fun < -1e-10 else None
        except Lost:
            return None


def length(vector: FloatArray) -> float:
    return math.sqrt(vector @ vector)


def solve(matrix: FloatArray, sides: FloatArray) -> FloatArray:
    """Solve a linear system whose rows may differ greatly in size."""
    sizes = np.abs(matrix).max(axis=1)[:, None]
    try:
        return np.asarray(np.linalg.solve(matrix / sizes, sides / sizes))
    except np.linalg.LinAlgError:
        raise Lost from None
