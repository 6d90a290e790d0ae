"""Find every branch: from the equilibria at many places in the span, and from branch points."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from fracx.plugin import FloatArray, Member

from .._arclength import Branch, Curve, Lost, Node, departures, split, trace
from ._system import Equilibria

# Bounds the work on a model with endless equilibria, as sin(x) has. The rest is `unresolved`.
_MOST_BRANCHES = 200
# Seeds sit this far into equal parts of the span. Any number near 1/2 that is not round would do.
_SEED_OFFSET = 0.4382
# A span whose ends differ by more than this factor gets seeds at logarithmic spacing too, about so
# many. If one end is 0, they reach down to the last part of the other.
_WIDE_SPAN, _LOGARITHMIC_SEEDS, _LEAST_SEED = 100, 8, 1e-4
# Seeds are rounded to so many digits of the span, as short fractions keep exact algebra quick.
_SEED_DIGITS = 6
# At how many places equilibria are searched for. More find smaller closed branches, and each costs
# a search: least where it is exact and has one or two states, most in a large model.
_SEEDS_IF_EXACT, _SEEDS, _SEEDS_IF_LARGE, _LARGE_MODEL = {1: 96, 2: 48}, 24, 8, 5
# Equilibria that don't move are searched for once, and copied to so many places. The copies draw
# those that can't be traced.
_COPIES = 16
# An equilibrium with an eigenvalue this much smaller than its largest is part of a continuum.
_ZERO_EIGENVALUE = 1e-9
# A branch's least unit is at most so many times its seed, so that steps resolve a small branch.
_OWN_FLOOR = 10
# A line of equilibria is vertical if dp/ds is round-off at two nodes this far apart.
_VERTICAL, _VERTICAL_OVER = 1e-11, 0.02


class Seed(NamedTuple):
    z: FloatArray
    stability: str


@dataclass
class Diagram:
    """What orders and lags don't change. `untraced` has rows of seeds with no tangent."""

    search: str
    branches: list[Branch] = field(default_factory=list)
    untraced: list[list[Seed]] = field(default_factory=list)
    unresolved: list[float] = field(default_factory=list)


def seed_locations(span: tuple[float, float], count: int) -> list[float]:
    """Return places in the span, its ends last. The others avoid round numbers, as events don't."""
    low, high = span
    parts = (np.arange(count) + _SEED_OFFSET) / count
    places = list(low + parts * (high - low))
    near, far = sorted(span, key=abs)
    if abs(far) > _WIDE_SPAN * abs(near) and low * high >= 0:
        some = parts[:: max(count // _LOGARITHMIC_SEEDS, 2)]
        places += list(far * (abs(near / far) or _LEAST_SEED) ** some)
    digits = _SEED_DIGITS + max(0, math.ceil(math.log10(abs(far) / (high - low))))
    return [*(float(f"{place:.{digits}g}") for place in places), low, high]


def find_branches(member: Member, param: str, span: tuple[float, float], fixed: bool) -> Diagram:
    """Return the branches. With `fixed`, the equilibria are known not to move."""
    middle = seed_locations(span, 1)[0]
    search, some = _seeds(member, param, middle)
    if fixed:
        found = {
            place: (search, [seed._replace(z=np.append(seed.z[:-1], place)) for seed in some])
            for place in seed_locations(span, _COPIES)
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
    if size >= _LARGE_MODEL:
        return _SEEDS_IF_LARGE
    return _SEEDS_IF_EXACT.get(size, _SEEDS) if exact else _SEEDS


def _seeds(member: Member, param: str, location: float) -> tuple[str, list[Seed]]:
    """Return how the equilibria at one place were searched for, and those that are isolated."""
    result = member.replace({param: location}).result("equilibria")
    if not len(result.get("point", ())):
        return str(result["search"]), []
    # Whether a seed has a Jacobian is all that counts here. Its stability is judged later.
    smooth = np.isfinite(result["eigenvalue"]).all(axis=1)
    seeds = [
        Seed(np.append(point, location), "" if has_jacobian else "undefined")
        for point, has_jacobian in zip(result["point"], smooth, strict=True)
    ]
    if result["search"] == "continuum":
        sizes = np.abs(result["eigenvalue"])
        isolated = sizes.min(axis=1) > _ZERO_EIGENVALUE * sizes.max(axis=1)
        seeds = list(compress(seeds, isolated))
    return str(result["search"]), [seed for seed in seeds if np.isfinite(seed.z).all()]


class _Explorer:
    """Traces a branch from each seed that is on none yet, and adds it to the diagram."""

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
        largest = np.maximum(sizes.max(axis=0), typical)
        self.system = Equilibria(member, param, span, np.array(typical), largest)
        self.traced: list[tuple[Curve, list[Node], FloatArray]] = []

    def explore(self) -> None:
        untraced = []
        for seed in self.seeds:
            if seed.z[-1] in self.system.span and seed.stability == "undefined":
                untraced.append(seed)
            elif not self._known(seed.z):
                try:
                    if seed.stability == "undefined":
                        raise Lost
                    curve = self._curve_for(seed.z)
                    self._add(curve, curve.start(seed.z))
                except Lost:
                    untraced.append(seed)
        self._join([seed for seed in untraced if not self._known(seed.z)])

    def _curve_for(self, z: FloatArray) -> Curve:
        """Return the curve with units that suit a branch far smaller than the others."""
        if z[-1] in self.system.span:
            return Curve(self.system)
        own = np.where(z[:-1] == 0, np.inf, _OWN_FLOOR * np.abs(z[:-1]))
        return Curve(replace(self.system, floor=np.minimum(self.system.floor, own)))

    def _known(self, z: FloatArray) -> bool:
        return any(curve.visits(nodes, places, z) for curve, nodes, places in self.traced)

    def _add(self, curve: Curve, start: Node) -> None:
        """Trace the branch through a node, and those that cross it."""
        waiting, unresolved = [start], self.diagram.unresolved
        while waiting:
            node = waiting.pop()
            if node is not start and (not curve.system.inside(node.z) or self._known(node.z)):
                continue
            if _is_vertical(curve, node):
                continue
            if len(self.traced) == _MOST_BRANCHES:
                unresolved.append(node.location)
                return
            nodes = trace(curve, node, unresolved)
            self.traced.append((curve, nodes, np.array([node.z for node in nodes])))
            branch = split(curve, nodes, unresolved)
            self.diagram.branches.append(branch)
            for kind, joint in branch.joints:
                waiting += departures(curve, joint) if kind == "branch" else []

    def _join(self, untraced: list[Seed]) -> None:
        """Join the seeds that have the same states present, and the same rank among such."""
        rows: dict[tuple[bytes, int], list[Seed]] = defaultdict(list)
        ranks: dict[tuple[bytes, float], int] = defaultdict(int)
        for seed in sorted(untraced, key=lambda seed: tuple(np.roll(seed.z, 1))):
            support = (seed.z[:-1] != 0).tobytes()
            rows[support, ranks[support, seed.z[-1]]].append(seed)
            ranks[support, seed.z[-1]] += 1
        for row in rows.values():
            inner = [seed for seed in row if seed.z[-1] not in self.system.span]
            if inner:
                self.diagram.untraced.append(row)
            self.diagram.unresolved += [s.z[-1] for s in inner if s.stability != "undefined"][:1]


def _is_vertical(curve: Curve, node: Node) -> bool:
    """Say whether a node is on a line of equilibria that exists at one value of the param only."""
    if abs(curve.fold_test(node)) > _VERTICAL:
        return False
    try:
        return abs(curve.fold_test(curve.advance(node, _VERTICAL_OVER))) < _VERTICAL
    except Lost:
        return False
