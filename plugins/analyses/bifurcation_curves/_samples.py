"""What is stable at a place, from `equilibria`. That is a check on the curves."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fracx.plugin import FloatArray

from .._support import support_of
from ._plane import Plane

NONE, UNDECIDED = "none", "undecided"
# Samples to a side of the grid: fewer in a model so large that each search is slow.
_SIDE, _SIDE_IF_LARGE, _LARGE_MODEL = 10, 6, 5
# Samples sit this far into equal parts of a span. Any number near 1/2 that is not round would do.
_OFFSET = 0.5173


class Sample(NamedTuple):
    place: FloatArray
    stable: str
    """The stable equilibria, each named by its support, with "; " between them."""
    census: list[tuple[bytes, str]]
    """Each equilibrium's support and count of unstable roots. It changes across any curve."""
    search: str


def sample(plane: Plane, parts: FloatArray) -> Sample:
    place = plane.place(parts)
    result = plane.at(place).result("equilibria")
    search = str(result.get("level_search") or result["search"])
    rows = (result.get(name, ()) for name in ("point", "stability", "unstable_roots"))
    found = [row for row in zip(*rows, strict=True) if np.isfinite(row[0]).all()]
    states = plane.member.model.states
    names = Counter(support_of(y, states) for y, verdict, _ in found if verdict == "stable")
    listed = "; ".join(f"{n} × " * (n > 1) + name for name, n in sorted(names.items()))
    # One with no Jacobian, as the origin often is, leaves no doubt about the others.
    doubtful = search == "continuum" or any(
        verdict == "marginal" or (verdict == "undefined" and np.all(y)) for y, verdict, _ in found
    )
    census = sorted(((np.asarray(y) != 0).tobytes(), str(count)) for y, _, count in found)
    return Sample(place, listed or (UNDECIDED if doubtful else NONE), census, search)


def grid(plane: Plane) -> list[list[Sample]]:
    side = _SIDE_IF_LARGE if len(plane.member.order) >= _LARGE_MODEL else _SIDE
    parts = (np.arange(side) + _OFFSET) / side
    return [[sample(plane, np.array([x, y])) for y in parts] for x in parts]


def unlike_neighbours(rows: list[list[Sample]]) -> Iterator[tuple[Sample, Sample]]:
    """Yield the neighbours that a curve should part, first those that differ in what is stable."""
    lines = [*rows, *zip(*rows, strict=True)]
    pairs = [(line[i], line[i + 1]) for line in lines for i in range(len(line) - 1)]
    yield from ((a, b) for a, b in pairs if a.stable != b.stable)
    yield from ((a, b) for a, b in pairs if a.stable == b.stable and a.census != b.census)
