"""Points of curves, from `continuation` along a line that is parallel to an axis."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fracx.plugin import FloatArray, Result

from ..continuation import Continuation
from ._conditions import Seed, Sizes
from ._plane import Plane

# Where the lines lie, as parts of the other span. Two are just inside the sides, where a model is
# often degenerate (a rate or a lag is 0). None is round, as special values are.
_LINES = (0.00113, 0.4871, 0.99887)
# Places within this part of a span are one: a degenerate branch point is located to about 1e-7.
_SAME_PLACE = 1e-6


class Line(NamedTuple):
    """The result of `continuation` along an axis, through a place."""

    axis: int
    through: FloatArray
    result: Result

    def place(self, location: float) -> FloatArray:
        return np.where(np.arange(2) == self.axis, location, self.through)


def first_lines(plane: Plane) -> Iterator[Line]:
    for axis in range(2):
        # One analysis serves the three lines, so that they share what does not differ.
        along = Continuation(plane.names[axis], (plane.low[axis], plane.high[axis]))
        for part in _LINES:
            through = plane.place([part, part])
            yield Line(axis, through, plane.at(through).result(along))


def line_between(plane: Plane, start: FloatArray, end: FloatArray) -> Line:
    axis = int(np.argmax(start != end))
    along = Continuation(plane.names[axis], (start[axis], end[axis]))
    return Line(axis, start, plane.at(start).result(along))


def sizes_on(lines: Sequence[Line], initial: FloatArray) -> Sizes:
    """Medians are used, as a branch may run off to infinity."""
    medians, events = [], []
    for line in lines:
        branches = np.abs(line.result["branch_point"])
        medians += [np.median(row[np.isfinite(row[:, 0])], axis=0) for row in branches]
        events += [np.abs(point) for point in line.result["point"]]
    sizes = np.reshape([*medians, *events], (-1, len(initial)))
    usual = [
        np.median(column[column > 0]) if column.any() else abs(start) or 1.0
        for column, start in zip(sizes.T, initial, strict=True)
    ]
    return Sizes(np.array(usual), np.maximum(sizes.max(axis=0, initial=0), usual))


def seeds_on(plane: Plane, line: Line) -> Iterator[Seed]:
    """Yield a line's events, and the places where a stable equilibrium leaves the domain.

    Those on a side of the rectangle are left out: they part no regions, and are often degenerate.
    """
    result, axis = line.result, line.axis
    near, sides = _SAME_PLACE * plane.widths[axis], [plane.low[axis], plane.high[axis]]
    events = (result[name] for name in ("kind", "point", "location", "frequency"))
    for kind, point, location, frequency in zip(*events, strict=True):
        if np.abs(np.subtract(sides, location)).min() > near:
            yield Seed(kind, np.array(point), line.place(location), frequency, axis)
    domain, taken = np.array([*plane.member.model.domain.values()]).T, [*sides, *result["location"]]
    branches = (result[f"branch_{name}"] for name in ("location", "point", "stability"))
    for locations, points, stability in zip(*branches, strict=True):
        last = np.isfinite(locations).sum() - 1
        for end, inner in ((0, 1), (last, last - 1)):
            leaving = (points[end] == domain).any(axis=0) & (points[end] != points[inner])
            alone = np.abs(np.subtract(taken, locations[end])).min() > near
            if leaving.any() and alone and stability[inner] == "stable":
                place = line.place(locations[end])
                yield Seed("exit", points[end].copy(), place, state=int(leaving.argmax()))
