"""Find the curves, check them against samples, and make one member's stored result."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from fracx.plugin import FloatArray, Member, Result

from .._arclength import Curve, Lost, Node
from .._conservation import level_of
from . import _regions, _samples
from ._conditions import Condition, Hopf, Seed, Sizes, condition_for
from ._events import marked
from ._follow import Path, between, follow
from ._plane import Plane
from ._seeds import Line, first_lines, line_between, seeds_on, sizes_on

# Bounds the work where a long lag has Hopf curves without end. The other seeds are `unresolved`.
_MOST_CURVES = 60
# Lines between unlike samples: at most so many, and none after so many have found nothing, as they
# do where an equilibrium leaves through infinity.
_MOST_EXTRA_LINES, _MOST_FRUITLESS = 12, 2
# A Hopf curve is sought beside a Bogdanov–Takens point with |σ(iω)| at these parts of the block's
# rate. With unequal orders only a tiny one is near enough for Newton's method.
_DEPARTURES = (1e-2, 1e-4, 1e-8, 1e-16, 1e-32)
# A Hopf curve whose frequency vanishes this near to a Bogdanov–Takens point, in units, ends there.
_JOINED = 2e-3
# Doubts within this part of the spans are reported as one.
_SAME_PLACE = 1e-3

_TOO_MANY = f"Only the first {_MOST_CURVES} curves were followed."
_NO_BORDER = (
    "What is stable changes within a region, across no curve that was found. An equilibrium may "
    "run off to infinity there, or meet a kink or a jump in the formulas. The figure marks that "
    "region's samples, and its colours are known only at them."
)


class Row(NamedTuple):
    """One stored node."""

    location: FloatArray
    point: FloatArray
    frequency: float
    criticality: str


class Found(NamedTuple):
    path: Path
    rows: list[Row]
    ends: list[str]


class Event(NamedTuple):
    kind: str
    curve: int
    row: Row


class _Search:
    """Follows a curve from each seed that is on none yet."""

    def __init__(self, plane: Plane, sizes: Sizes) -> None:
        self.plane, self.sizes = plane, sizes
        self.curves: list[Found] = []
        self.events: list[Event] = []
        self.doubts: list[FloatArray] = []

    @property
    def lines(self) -> list[FloatArray]:
        return [self.plane.parts([row.location for row in found.rows]) for found in self.curves]

    def explore(self, line: Line) -> None:
        self.doubts += map(line.place, line.result["unresolved"])
        for seed in seeds_on(self.plane, line):
            try:
                curve = Curve(condition_for(self.plane, seed, self.sizes))
                self._add(curve, curve.start(curve.system.unknowns(seed)))
            except (Lost, np.linalg.LinAlgError):
                self.doubts.append(seed.place)

    def _add(self, curve: Curve[Condition], start: Node) -> None:
        system = curve.system
        if not system.inside(start.z) or any(c.path.holds(system, start.z) for c in self.curves):
            return
        if len(self.curves) == _MOST_CURVES:
            raise Lost
        path = follow(curve, start)
        nodes, kinds, types = marked(path, self.doubts)
        rows, number = [_row(system, nodes[0], types[0])], len(self.curves)
        for i, (a, b) in enumerate(pairwise(nodes)):
            # Nodes between two others have the type that those share, an event aside.
            beside = {types[k] for k in (i, i + 1) if not kinds[k]} or {""}
            inner = beside.pop() if len(beside) == 1 else "undecided"
            rows += [_row(system, node, inner) for node in between(curve, a, b)]
            rows.append(_row(system, b, types[i + 1]))
            if kinds[i + 1]:
                self.events.append(Event(kinds[i + 1], number, rows[-1]))
        self.curves.append(Found(path, rows, list(path.ends)))

    def join_at_double_zeros(self) -> None:
        """End a Hopf curve at each Bogdanov–Takens point, and follow it from there if it is new."""
        for event in [event for event in self.events if event.kind == "bogdanov_takens"]:
            if not self._join(event.row):
                self._depart(event.row)
                if not self._join(event.row) and not self._is_on_side(event.row):
                    self.doubts.append(event.row.location)

    def _is_on_side(self, row: Row) -> bool:
        return bool(np.abs(self.plane.parts(row.location) - 0.5).max() > 0.5 - _JOINED)

    def _join(self, row: Row) -> bool:
        for path, rows, ends in self.curves:
            units = path.curve.system.state_units(row.point)
            for side, end in enumerate((rows[0], rows[-1])):
                gaps = (end.location - row.location) / self.plane.widths
                gap = np.abs([*gaps, *(end.point - row.point) / units]).max()
                if ends[side] == "zero_frequency" and gap < _JOINED:
                    ends[side] = "bogdanov_takens"
                    rows.insert(
                        side * len(rows), row._replace(frequency=0, criticality="undecided")
                    )
                    return True
        return False

    def _depart(self, row: Row) -> None:
        member = self.plane.at(row.location)
        rate = condition_for(self.plane, Seed("fold", row.point, row.location), self.sizes).rate
        for part in _DEPARTURES:
            frequency = (part * rate) ** (1 / member.form.power.mean())
            seed = Seed("hopf", row.point, row.location, frequency)
            curve = Curve(condition_for(self.plane, seed, self.sizes))
            z = curve.system.unknowns(seed)
            with suppress(Lost, np.linalg.LinAlgError):
                start = curve.correct(z, np.eye(len(z))[-3])
                if curve.system.inside(start.z):
                    self._add(curve, start)
                    return


def _row(system: Condition, node: Node, criticality: str) -> Row:
    frequency = system.frequency(node.z) if isinstance(system, Hopf) else np.nan
    return Row(node.z[-2:], system.point(node.z), frequency, criticality)


def assemble(member: Member, spans: Mapping[str, tuple[float, float]]) -> Result:
    plane = Plane(member, tuple(spans), *np.array([*spans.values()], float).T)
    lines = list(first_lines(plane))
    # On a level the followed member has the same equilibria, and none of the roots that stay at 0.
    level = level_of(member, list(spans), everywhere=True)
    followed = replace(plane, member=level.followed) if level else plane
    search = _Search(followed, sizes_on(lines, member.initial))
    for line in lines:
        search.explore(line)
    grid = _samples.grid(plane)
    lines += _explain(plane, search, grid)
    search.join_at_double_zeros()

    regions = _regions.Regions(search.lines)
    samples = [sample for row in grid for sample in row]
    samples += [_samples.sample(plane, parts) for parts in regions.centres()]
    places, stable = np.array([s.place for s in samples]), [s.stable for s in samples]
    searches = [sample.search for sample in samples]
    searches += [line.result["level_search"] or line.result["search"] for line in lines]
    borders = regions.missing_borders(plane.parts(places), stable)
    on_lines = [line.result["remark"] for line in lines if line.result["remark"]]
    remarks = [f"On a seeding line: {remark}" for remark in on_lines[:1]]
    remarks += [_TOO_MANY] * (len(search.curves) == _MOST_CURVES) + [_NO_BORDER] * bool(borders)
    events = sorted(search.events, key=lambda event: tuple(event.row.location))
    return {
        "curve_kind": [found.path.curve.system.kind for found in search.curves],
        **_padded([found.rows for found in search.curves], len(member.order)),
        "curve_end": np.reshape([found.ends for found in search.curves], (-1, 2)).astype(object),
        "kind": [event.kind for event in events],
        "location": np.reshape([event.row.location for event in events], (-1, 2)),
        "point": np.reshape([event.row.point for event in events], (-1, len(member.order))),
        "event_curve": [event.curve for event in events],
        "sample_location": places,
        "stable_equilibria": stable,
        "search": "continuum" if level else _least_sure(searches),
        "conserved_totals": str(level) if level else "",
        "level_search": _least_sure(searches) if level else "",
        "remark": " ".join(remarks),
        "unresolved": _distinct(plane, [*search.doubts, *map(plane.place, borders)]),
    }


def _explain(plane: Plane, search: _Search, grid: list[list[_samples.Sample]]) -> list[Line]:
    """Look for a curve between each two neighbours that differ, and that no known curve parts."""
    lines: list[Line] = []
    wall, fruitless = _regions.walls(search.lines), 0
    for a, b in _samples.unlike_neighbours(grid):
        if (wall & _regions.walls([plane.parts([a.place, b.place])])).any():
            continue
        known = len(search.curves)
        lines.append(line_between(plane, a.place, b.place))
        search.explore(lines[-1])
        wall |= _regions.walls(search.lines[known:])
        fruitless += len(search.curves) == known
        if len(lines) == _MOST_EXTRA_LINES or fruitless == _MOST_FRUITLESS:
            break
    return lines


def _least_sure(searches: Sequence[str]) -> str:
    if searches.count("continuum") > len(searches) / 2:
        return "continuum"
    return "heuristic" if "heuristic" in searches else "exhaustive"


def _padded(curves: list[list[Row]], size: int) -> dict[str, Any]:
    shape = len(curves), max(map(len, curves), default=0)
    arrays: dict[str, Any] = {
        "location": np.full((*shape, 2), np.nan),
        "point": np.full((*shape, size), np.nan),
        "frequency": np.full(shape, np.nan),
        "criticality": np.full(shape, "", object),
    }
    for number, rows in enumerate(curves):
        for name, array in arrays.items():
            array[number, : len(rows)] = [getattr(row, name) for row in rows]
    return {f"curve_{name}": array for name, array in arrays.items()}


def _distinct(plane: Plane, places: list[FloatArray]) -> FloatArray:
    kept: list[FloatArray] = []
    for place in places:
        if all((np.abs(place - other) > _SAME_PLACE * plane.widths).any() for other in kept):
            kept.append(place)
    return np.reshape(kept, (-1, 2))
