"""Prove a polynomial non-negative on a box, bounded or not, in exact arithmetic.

Homogeneous coordinates turn the box, its points at infinity included, into a product of simplices.
A form with no negative coefficient is non-negative there; otherwise an edge is halved, which moves
the coefficients towards the values (Bernstein; Pólya 1928). A known zero is made a vertex, so that
halving the edges opposite to it settles the directions in which the polynomial rises from it.
"""

import heapq
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy
from flint import fmpq

from fracx.plugin import FloatArray

from .._algebra.budget import Poly
from .._algebra.quotients import context
from .evaluation import estimate
from .polynomials import Monomial, Ring, collect, composed, lower_end, terms
from .regions import Range
from .work import spend

# A cell costs as much as this many terms, however few it has.
_CELL_COST = 20
# The work on each term of a cell: the halving that made it, and its Bernstein coefficient.
_TERM_COST = 8
# Each variable that ranges over the whole line doubles the charts. This allows six.
_MOST_CHARTS = 64
# A witness is sought up to 2^-200 from a vertex, or about 1e-60: well inside the range of doubles.
_MOST_HALVINGS = 200
# The faces to search for a zero, of exponentially many. After that, strictness is not claimed.
_MOST_FACES = 5000


class Outcome(NamedTuple):
    """`strict` means no zero in the region but the centre. `hint` is where it seems to fail."""

    holds: bool
    strict: bool = False
    hint: Mapping[sympy.Expr, float] | None = None


class _Cell(NamedTuple):
    form: Poly
    vertices: FloatArray
    """A row to each vertex, in the chart's coordinates."""


class Chart:
    """Non-negative homogeneous coordinates y for a box, or for one orthant of it.

    Variable i is (origin·y[unit] + scale·y[i]) / y[unit] on a half-line, and a weighted mean of
    its ends on a bounded range. Variables that share a unit form a block, which is one simplex.
    """

    def __init__(
        self,
        ring: Ring,
        polynomial: Poly,
        ranges: Sequence[Range],
        centre: Mapping[int, sympy.Expr],
        sides: Mapping[int, int],
    ) -> None:
        self.ring, self.ranges = ring, ranges
        degrees = polynomial.degrees()
        used = [i for i in range(ring.size) if degrees[i] > 0 or i in centre]
        self.bounded = {i for i in used if ranges[i].low.is_finite and ranges[i].high.is_finite}
        curved = {i for i in used if degrees[i] > 1 and ring.leaves[i].is_Symbol}
        shared = sorted({*centre, *curved} - self.bounded)
        groups = [shared] * bool(shared) + [[i] for i in used if i not in shared]
        self.blocks = [[*group, ring.size + k] for k, group in enumerate(groups)]
        self.size = ring.size + len(groups)
        self.axes = {i: self._axis(i, centre.get(i), sides.get(i, 1)) for i in used}
        self.inner = [i for i in centre if ranges[i].low.is_finite and centre[i] != ranges[i].low]
        self.centre = np.zeros(self.size)
        if centre:
            self.centre[[*self.inner, ring.size]] = 1
        self.form = self._homogeneous(polynomial)

    def _axis(self, i: int, centre: sympy.Expr | None, side: int) -> tuple[sympy.Expr, sympy.Expr]:
        """Return the origin and the scale, which puts a centre inside a half-line at y[i] = 1."""
        low, high, _ = self.ranges[i]
        if i in self.bounded:
            return low, high
        if low.is_finite:
            return low, sympy.S.One if centre in (None, low) else centre - low
        if high.is_finite:
            return high, sympy.S.NegativeOne
        return centre or sympy.S.Zero, sympy.Integer(side)

    def _homogeneous(self, polynomial: Poly) -> Poly:
        size, wide = self.ring.size, context(self.size + len(self.ring.constants))
        y, parts = wide.gens(), terms(polynomial)
        spend(len(parts) * (_TERM_COST + len(self.blocks)))
        degrees = [[sum(p[i] for i in block[:-1]) for block in self.blocks] for p, _ in parts]
        missing = (np.max(degrees, axis=0) - np.array(degrees)).astype(int).tolist()
        padded = {
            (*p[:size], *units, *p[size:]): c for (p, c), units in zip(parts, missing, strict=True)
        }
        images, leaves = list(y), (*y[:size], *y[self.size :])
        for *group, unit in self.blocks:
            for i in group:
                a, b = (composed(self.ring.polynomial(e), leaves) for e in self.axes[i])
                images[i] = a * y[unit] + b * y[i]
                if i in self.bounded:
                    images[unit] = y[unit] + y[i]
        return composed(wide.from_dict(padded), images)

    def cells(self) -> Iterator[_Cell]:
        """Yield the first cells. An irrational coefficient gives way to a lower bound on it."""
        y, corners = self.form.context().gens(), np.flatnonzero(self.centre).tolist()
        for k in corners or [-1]:
            images = [x + y[k] if j in corners and j != k else x for j, x in enumerate(y)]
            found = collect(composed(self.form, images), self.size, self.ring.constants)
            vertices = np.eye(self.size)
            if corners:
                vertices[k] = self.centre
            spend(_TERM_COST * len(found))
            bounds = {powers: lower_end(c) for powers, c in found.items()}
            largest = max(map(abs, bounds.values())) or 1
            yield _Cell(context(self.size).from_dict(bounds) / largest, vertices)

    def point(self, y: FloatArray) -> dict[sympy.Expr, float]:
        found = {}
        for *group, unit in self.blocks:
            for i in group:
                a, b = map(estimate, self.axes[i])
                found[self.ring.leaves[i]] = float(
                    (a * y[unit] + b * y[i]) / (y[unit] + y[i] * (i in self.bounded))
                )
        return found

    def is_outside(self, y: FloatArray) -> bool:
        """Say whether coordinates lie at infinity, or at an end that is left out."""
        return any(
            (y[block[-1]] == 0 and block[0] not in self.bounded)
            or any(y[i] == 0 and self.ranges[i].open for i in block[:-1])
            for block in self.blocks
        )


def charts(
    ring: Ring, polynomial: Poly, ranges: Sequence[Range], centre: Mapping[int, sympy.Expr]
) -> list[Chart]:
    """Return charts that cover the box, or none if too many are needed."""
    degrees = polynomial.degrees()
    used = [i for i in range(ring.size) if degrees[i] > 0 or i in centre]
    lines = [i for i in used if ranges[i].low.is_infinite and ranges[i].high.is_infinite]
    if 2 ** len(lines) > _MOST_CHARTS:
        return []
    choices = itertools.product((1, -1), repeat=len(lines))
    return [
        Chart(ring, polynomial, ranges, centre, dict(zip(lines, c, strict=True))) for c in choices
    ]


def subdivide(cover: Sequence[Chart], budget: int) -> Outcome:
    """Halve the worst cell until none has a negative coefficient, or `budget` terms are spent."""
    fresh = [(chart, cell) for chart in cover for cell in chart.cells()]
    waiting: list[tuple[float, int, Chart, _Cell, tuple[int, int]]] = []
    strict, ticket = True, itertools.count()
    while cover:
        for chart, cell in fresh:
            parts = terms(cell.form)
            budget -= len(parts) + _CELL_COST
            spend(_TERM_COST * (len(parts) + _CELL_COST))
            if all(c >= 0 for _, c in parts):
                strict = strict and not _has_zero(chart, cell, [powers for powers, _ in parts])
                continue
            values = {powers: float(c) * _weight(powers) for powers, c in parts}
            worst = min((powers for powers, c in parts if c < 0), key=values.__getitem__)
            edge = _most_bent_edge(chart, values, worst)
            if edge is None:
                return Outcome(False, hint=_near_vertex(chart, cell, worst))
            heapq.heappush(waiting, (values[worst], next(ticket), chart, cell, edge))
        if not waiting:
            return Outcome(True, strict)
        _, _, chart, cell, (i, j) = heapq.heappop(waiting)
        if budget < 0:
            return Outcome(False, hint=chart.point(cell.vertices.sum(axis=0)))
        fresh = [(chart, _half(cell, i, j)), (chart, _half(cell, j, i))]
    return Outcome(False)


def _weight(powers: Monomial) -> float:
    """Return what turns a coefficient into a Bernstein coefficient, but for a common factor."""
    return math.prod(map(math.factorial, powers)) / math.factorial(sum(powers))


def _most_bent_edge(
    chart: Chart, values: Mapping[Monomial, float], worst: Monomial
) -> tuple[int, int] | None:
    """Return the edge along which the coefficients bend most at the worst; None at a vertex."""

    def beside(i: int, j: int) -> float:
        return values.get(tuple(p + (k == i) - (k == j) for k, p in enumerate(worst)), 0.0)

    supports = ([i for i in block if worst[i]] for block in chart.blocks)
    edges = [edge for support in supports for edge in itertools.combinations(support, 2)]
    return max(edges, key=lambda edge: beside(*edge) + beside(*edge[::-1]), default=None)


def _half(cell: _Cell, i: int, j: int) -> _Cell:
    """Return the half of a cell in which vertex j moves halfway to vertex i."""
    images = list(cell.form.context().gens())
    images[j] = images[j] * fmpq(1, 2)
    images[i] = images[i] + images[j]
    vertices = cell.vertices.copy()
    vertices[j] = (vertices[i] + vertices[j]) / 2
    return _Cell(cell.form.compose(*images), vertices)


def _near_vertex(chart: Chart, cell: _Cell, vertex: Monomial) -> dict[sympy.Expr, float]:
    """Return a point of the region at or near a vertex where the form is negative."""
    for halvings in (None, *range(1, _MOST_HALVINGS, 2)):
        spend(_CELL_COST + len(cell.form))
        share = fmpq(0) if halvings is None else fmpq(1, 2**halvings)
        weights = [fmpq(1) if power else share for power in vertex]
        y = np.array([float(w) for w in weights]) @ cell.vertices
        if not chart.is_outside(y) and cell.form(*weights) < 0:
            break
    return chart.point(y)


def _has_zero(chart: Chart, cell: _Cell, monomials: list[Monomial]) -> bool:
    """Say whether a form with no negative coefficient has a zero that counts.

    It vanishes inside a face just if none of its monomials lies on that face.
    """
    supports = sorted({frozenset(np.flatnonzero(m).tolist()) for m in monomials}, key=len)
    faces, seen = [frozenset(i for block in chart.blocks for i in block)], set()
    while faces:
        face = faces.pop()
        if face in seen or not all(face.intersection(block) for block in chart.blocks):
            continue
        seen.add(face)
        spend(_CELL_COST + len(supports) / 10)
        first = [i for i in chart.blocks[0] if i in face]
        at_centre = len(first) == 1 and np.array_equal(cell.vertices[first[0]], chart.centre)
        if at_centre or chart.is_outside(cell.vertices[list(face)].sum(axis=0)):
            continue
        support = next((support for support in supports if support <= face), None)
        if support is None or len(seen) > _MOST_FACES:
            return True
        faces.extend(face - {i} for i in support)
    return False
