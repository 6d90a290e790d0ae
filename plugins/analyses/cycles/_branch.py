"""Follow the cycles that are born at one Hopf point, segment by segment, to the branch's end."""

from typing import NamedTuple

import numpy as np

from fracx.plugin import FloatArray, Result

from .._arclength import Event, Lost, Node
from ._balance import Balance, Family, anchor_along
from ._events import Scan
from ._loops import nears_loop
from ._orbit import Orbit, resized
from ._segment import CycleCurve, Segment
from ._space import Space

# The harmonics start here, and double when the tolerance is not met. Fewer would save little, as
# the cost of so small a system is Python's.
_FEWEST_HARMONICS = 16
# Amplitudes, in units, that are tried for the first cycle. It is taken when the branch still heads
# within the angle of the linear mode, so that no fold lies before it. The param moves with the
# amplitude's square, so below the last that is round-off.
_FIRST_AMPLITUDES, _NEARLY_LINEAR = 2e-3 / 4.0 ** np.arange(6), 0.1
# A state's floor is at least this part of its size at the start, however little the mode moves it.
_LEAST_FLOOR = 0.05
# Bounds the work on a branch that never ends.
_MOST_SEGMENTS = 40
# A branch that is lost this near to an end of the span, in units, is tried on that end: f may have
# no value beyond it.
_NEAR_BOUND = 1e-3
# A cycle this small, in units, that ends this near to a Hopf point has ended there. The mean, the
# period and the param differ from that point's by the order of the amplitude's square.
_AT_HOPF = 0.01
# A branch that nears a loop is left when the param has settled to the first part of its way. If it
# can't be followed further in any case, the second is enough to name the loop as the reason.
_SETTLED, _ALMOST_SETTLED = 0.01, 0.1


class Hopf(NamedTuple):
    location: float
    point: FloatArray
    frequency: float


class Cycle(NamedTuple):
    """One node of a branch. `event` is its kind, if it is one."""

    orbit: Orbit
    location: float
    stability: str
    event: str = ""


class Branch(NamedTuple):
    cycles: list[Cycle]
    end: str
    reaches: int | None = None
    """The number of the Hopf point at which it ends."""


class Follower(NamedTuple):
    """The settings of one member's branches. It collects their `unresolved` places."""

    space: Space
    param: str
    span: tuple[float, float]
    tolerance: float
    most_harmonics: int
    equilibria: Result
    hopfs: list[Hopf]
    unresolved: list[float]

    def branch(self, hopf: Hopf) -> Branch:
        cycles = [self._at_rest(hopf)]
        try:
            curve, start = self._first_cycle(hopf, cycles[0].orbit)
            if (end := curve.system.limit(start.z)) in ("span", "domain"):
                return Branch(cycles, end)
            for _ in range(_MOST_SEGMENTS):
                nodes, end = self._resolved(curve, start, [cycle.orbit for cycle in cycles])
                # A segment's first node is the last of the one before.
                cycles += self._described(curve, nodes)[len(cycles) > 1 :]
                harmonics = curve.system.harmonics
                if end == "hopf":
                    return self._joined(cycles, curve.system, nodes[-1].z)
                if end == "harmonics" and harmonics < self.most_harmonics:
                    harmonics = min(2 * harmonics, self.most_harmonics)
                elif end in ("harmonics", "lost"):
                    break
                elif end != "anchor":
                    return Branch(cycles, end)
                curve, start = curve.resumed(nodes[-1] if nodes else start, harmonics)
        except Lost:
            pass
        loop = self._nears_loop([cycle.orbit for cycle in cycles], _ALMOST_SETTLED)
        return Branch(cycles, "infinite_period" if loop else "unresolved")

    def _nears_loop(self, orbits: list[Orbit], settled: float) -> bool:
        return nears_loop(orbits, self.param, self.equilibria, self.space.kept, settled)

    def _at_rest(self, hopf: Hopf) -> Cycle:
        member = self.space.member.replace({self.param: hopf.location})
        orbit = Orbit(member, resized(hopf.point[:, None].astype(complex), 1), hopf.frequency)
        return Cycle(orbit, hopf.location, "marginal")

    def _first_cycle(self, hopf: Hopf, rest: Orbit) -> tuple[CycleCurve, Node]:
        """Return a small cycle, corrected from the null vector of the characteristic matrix."""
        sizes = np.maximum(np.abs(hopf.point), np.abs(self.space.member.initial))
        sizes[sizes == 0] = sizes.max() or 1
        characteristic = rest.averaged(rest.exponents[1:])[0]
        if not np.isfinite(characteristic).all():
            raise Lost
        mode = np.linalg.svd(characteristic * sizes / sizes[:, None])[2][-1].conj()
        # A state that is absent, and that no other acts on, is exactly at rest in the mode.
        mode[np.abs(mode) < np.finfo(float).eps ** 0.75] = 0
        shares = np.maximum(np.abs(mode) / np.abs(mode).max(), _LEAST_FLOOR)
        floor, mode = np.maximum(np.abs(hopf.point), sizes * shares), mode * sizes
        last = np.array([np.log(2 * np.pi / hopf.frequency), hopf.location])
        family = Family(self.space, self.param, self.span, floor, last[0])
        system = Balance(family, _FEWEST_HARMONICS, anchor_along(mode, floor))
        z = system.packed(rest.coefficients, last)
        heading = system.packed(np.column_stack([0 * mode, mode]), np.zeros(2))
        heading /= system.amplitude(heading)
        found = None
        for amplitude in _FIRST_AMPLITUDES:
            curve = CycleCurve(
                Segment(
                    family, system.harmonics, system.anchor, floor, self.tolerance, amplitude / 2
                )
            )
            try:
                node = curve.correct(z + amplitude * heading, heading)
            except Lost:
                continue
            found = curve, node
            turn = np.linalg.norm((node.tangent - heading) / system.units(z))
            if turn < _NEARLY_LINEAR and curve.system.inside(node.z):
                break
        if found is None:
            raise Lost
        return found

    def _resolved(
        self, curve: CycleCurve, start: Node, orbits: list[Orbit]
    ) -> tuple[list[Node], str]:
        """Return a segment's nodes, and why there are no more. `orbits` are those before it."""
        segment = curve.system
        if not curve.resolves(start):
            return [], "harmonics"
        nodes, beyond, end = [start], None, "lost"
        for node in curve.nodes_after(start):
            if limit := segment.limit(node.z):
                beyond, end = node, limit
                break
            if not curve.resolves(node):
                return nodes, "harmonics"
            nodes.append(node)
            orbits.append(segment.orbit(node.z))
            if self._nears_loop(orbits, _SETTLED):
                return nodes, "infinite_period"
        try:
            if not (last := self._last_node(curve, nodes[-1], beyond, end)):
                return nodes, end
        except Lost:
            return nodes, "hopf" if end == "hopf" else "lost"
        if not curve.resolves(last):
            return nodes, "harmonics"
        return [*nodes, last], "span" if last.location in self.span else end

    def _last_node(self, curve: CycleCurve, a: Node, b: Node | None, end: str) -> Node | None:
        """Return the node after `a` that is on the span's or the domain's edge, or smallest."""
        segment, edge = curve.system, min(self.span, key=lambda p: abs(p - (b or a).location))
        if b and end == "hopf":
            return curve.zero(a, b, lambda node: segment.amplitude(node.z) - segment.smallest)
        if b and end == "domain":
            if segment.inside((node := curve.zero(a, b, lambda node: segment.room(node.z))).z):
                return node
            b, end = node, "span"
        if b and end == "span":
            edge = float(np.clip(b.location, *self.span))
            if (a.location - edge) * (b.location - edge) >= 0:
                return None
            node = curve.zero(a, b, lambda node: node.location - edge)
        elif end == "lost" and abs(a.location - edge) < _NEAR_BOUND * curve.units(a.z)[-1]:
            across = np.append(np.zeros(len(a.z) - 1), a.tangent[-1])
            node = curve.correct(np.append(a.z[:-1], edge), across)
        else:
            return None
        return node._replace(z=np.append(node.z[:-1], edge))

    def _described(self, curve: CycleCurve, nodes: list[Node]) -> list[Cycle]:
        scan, cycles = Scan(curve, self.unresolved), []
        for item in scan.with_events(nodes) if nodes else ():
            kind, node = item if isinstance(item, Event) else ("", item)
            stability = "marginal" if kind else scan.count(node).stability
            cycles.append(Cycle(curve.system.orbit(node.z), node.location, stability, kind))
        return cycles

    def _joined(self, cycles: list[Cycle], system: Balance, z: FloatArray) -> Branch:
        """Return a branch whose first harmonic has vanished, with the Hopf point that it meets."""
        rests = [self._at_rest(hopf) for hopf in self.hopfs]
        distances = [
            system.distance(z, system.packed(orbit.coefficients, np.array(last)))
            for orbit, location, *_ in rests
            for last in [(np.log(2 * np.pi / orbit.frequency), location)]
        ]
        if distances[nearest := int(np.argmin(distances))] < _AT_HOPF:
            return Branch([*cycles, rests[nearest]], "hopf", nearest)
        # The branch of equilibria may have been missed. Or only the odd harmonics have vanished,
        # and this is a cycle of half the period, run twice.
        swing = np.abs(system.coefficients(z)[:, 1:]).sum(axis=1) / system.state_units(z)
        return Branch(cycles, "hopf" if swing.max() < _AT_HOPF else "unresolved")
