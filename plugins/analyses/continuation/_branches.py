"""Find every branch: from the equilibria at many places in the span, and from branch points."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from fracx.plugin import FloatArray, Member

from ._curve import Curve, Lost, Node
from ._singular import Branch, departures, fold_test, split
from ._trace import passes, trace

_MOST_BRANCHES = 200


class Seed(NamedTuple):
    z: FloatArray
    stability: str


@dataclass
class Diagram:
    """What does not depend on the orders. `strays` are rows of equilibria that can't be traced."""

    search: str
    branches: list[Branch] = field(default_factory=list)
    strays: list[list[Seed]] = field(default_factory=list)
    unresolved: list[float] = field(default_factory=list)


def seed_locations(span: tuple[float, float], count: int) -> list[float]:
    """Return places in the span, its ends last. The others avoid round numbers, as events don't."""
    low, high = span
    parts = (np.arange(count) + 0.4382) / count
    places = list(low + parts * (high - low))
    near, far = sorted(span, key=abs)
    if abs(far) > 100 * abs(near) and low * high >= 0:
        places += list(far * (abs(near / far) or 1e-4) ** parts[:: max(count // 8, 2)])
    digits = 6 + max(0, math.ceil(math.log10(abs(far) / (high - low))))
    return [*(float(f"{place:.{digits}g}") for place in places), low, high]


def find_branches(member: Member, param: str, span: tuple[float, float], fixed: bool) -> Diagram:
    """Return the branches. With `fixed`, the equilibria are known not to move."""
    middle = seed_locations(span, 1)[0]
    search, some = _seeds(member, param, middle)
    if fixed:
        found = {
            place: (search, [seed._replace(z=np.append(seed.z[:-1], place)) for seed in some])
            for place in seed_locations(span, 16)
        }
    else:
        count = _seed_count(len(member.order), exact=search == "exhaustive")
        found = {place: _seeds(member, param, place) for place in seed_locations(span, count)}
    searches = [search for place, (search, _) in found.items() if place not in span]
    seeds = [seed for _, some in found.values() for seed in some]
    if searches.count("continuum") > len(searches) / 2:
        diagram = Diagram("continuum")
    else:
        diagram = Diagram("heuristic" if "heuristic" in searches else "exhaustive")
    if seeds:
        _Explorer(member, param, span, seeds, diagram).explore()
    return diagram


def _seed_count(size: int, exact: bool) -> int:
    """Return at how many places to look for equilibria: at more where that costs less."""
    if size > 4:
        return 8
    return {1: 96, 2: 48}.get(size, 24) if exact else 24


def _seeds(member: Member, param: str, location: float) -> tuple[str, list[Seed]]:
    """Return how the equilibria at one place were searched for, and those that are isolated."""
    result = member.replace({param: location}).result("equilibria")
    if not len(result.get("point", ())):
        return str(result["search"]), []
    pairs = zip(result["point"], result["stability"], strict=True)
    seeds = [Seed(np.append(point, location), str(stability)) for point, stability in pairs]
    if result["search"] == "continuum":
        sizes = np.abs(result["eigenvalue"])
        seeds = [s for s, size in zip(seeds, sizes, strict=True) if size.min() > 1e-9 * size.max()]
    return str(result["search"]), [seed for seed in seeds if np.isfinite(seed.z).all()]


class _Explorer:
    def __init__(
        self,
        member: Member,
        param: str,
        span: tuple[float, float],
        seeds: list[Seed],
        diagram: Diagram,
    ) -> None:
        self.seeds, self.diagram = seeds, diagram
        inner = [seed for seed in seeds if seed.z[-1] not in span] or seeds
        sizes = np.abs([seed.z[:-1] for seed in inner])
        typical = [
            np.median(column[column > 0]) if column.any() else abs(initial) or 1.0
            for column, initial in zip(sizes.T, member.initial, strict=True)
        ]
        self.curve = Curve(member, param, span, np.array(typical))
        self.largest = np.maximum(sizes.max(axis=0), typical)
        self.traced: list[tuple[Curve, list[Node], FloatArray]] = []

    def explore(self) -> None:
        strays = []
        for seed in self.seeds:
            if seed.z[-1] in self.curve.span and seed.stability == "undefined":
                strays.append(seed)
            elif not self._known(seed.z):
                try:
                    if seed.stability == "undefined":
                        raise Lost
                    curve = self._curve_for(seed.z)
                    self._add(curve, curve.start(seed.z))
                except Lost:
                    strays.append(seed)
        self._join([seed for seed in strays if not self._known(seed.z)])

    def _curve_for(self, z: FloatArray) -> Curve:
        """Return the curve with units that suit a branch far smaller than the others."""
        if z[-1] in self.curve.span:
            return self.curve
        own = np.where(z[:-1] == 0, np.inf, 10 * np.abs(z[:-1]))
        return replace(self.curve, floor=np.minimum(self.curve.floor, own))

    def _known(self, z: FloatArray) -> bool:
        for curve, nodes, places in self.traced:
            units = curve.units(z)
            distances = np.linalg.norm((places - z) / units, axis=1)
            chords = np.linalg.norm(np.diff(places, axis=0) / units, axis=1)
            near = np.flatnonzero(distances[:-1] + distances[1:] < 1.1 * chords)
            if distances.min() < 1e-7 or any(
                passes(curve, nodes[i], nodes[i + 1], z) for i in near
            ):
                return True
        return False

    def _add(self, curve: Curve, start: Node) -> None:
        """Trace the branch through a node, and those that cross it."""
        waiting, unresolved = [start], self.diagram.unresolved
        while waiting:
            node = waiting.pop()
            if node is not start and (not curve.inside(node.z) or self._known(node.z)):
                continue
            if _upright(curve, node):
                continue
            if len(self.traced) == _MOST_BRANCHES:
                unresolved.append(node.location)
                return
            nodes = trace(curve, node, self.largest, unresolved)
            self.traced.append((curve, nodes, np.array([node.z for node in nodes])))
            branch = split(curve, nodes, unresolved)
            self.diagram.branches.append(branch)
            for kind, joint in branch.joints:
                waiting += departures(curve, joint) if kind == "branch" else []

    def _join(self, strays: list[Seed]) -> None:
        """Join the seeds that have the same states present, and the same rank among such."""
        rows: dict[tuple[bytes, int], list[Seed]] = defaultdict(list)
        ranks: dict[tuple[bytes, float], int] = defaultdict(int)
        for seed in sorted(strays, key=lambda seed: tuple(np.roll(seed.z, 1))):
            support = (seed.z[:-1] != 0).tobytes()
            rows[support, ranks[support, seed.z[-1]]].append(seed)
            ranks[support, seed.z[-1]] += 1
        for row in rows.values():
            inner = [seed for seed in row if seed.z[-1] not in self.curve.span]
            if inner:
                self.diagram.strays.append(row)
            self.diagram.unresolved += [s.z[-1] for s in inner if s.stability != "undefined"][:1]


def _upright(curve: Curve, node: Node) -> bool:
    """Say whether a node is on a line of equilibria that exists at one value of the param only."""
    if abs(fold_test(curve, node)) > 1e-11:
        return False
    try:
        return abs(fold_test(curve, curve.advance(node, 0.02))) < 1e-11
    except Lost:
        return False
