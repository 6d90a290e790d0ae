"""Points of codimension 2: the zeros of test functions along a curve."""

from collections.abc import Callable
from functools import cache, partial
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from fracx.plugin import FloatArray

from .._arclength import Curve, Lost, Node
from .._stability import HopfExpansion
from ._conditions import Hopf, Singular
from ._follow import Path

# At a zero a test function is below this part of its size at the nodes on each side. Otherwise it
# changed its sign at a pole or a jump.
_VANISHED = 1e-4
# A product of entries of unit null vectors that is below this all along a curve is round-off.
_NULL_NOISE = 1e-8
# Powers this close are one: an order that is an unknown keeps its value only to round-off.
_SAME_POWER = 1e-10
# A Hopf curve on which the type is undecided at so many spread nodes is taken to be one of centres.
_PROBES = 5

Test = Callable[[Node], float]


class Marked(NamedTuple):
    """A curve's nodes with its events put in, each node's kind of event and type of Hopf point."""

    nodes: list[Node]
    kinds: list[str]
    types: list[str]


def marked(path: Path, doubts: list[FloatArray]) -> Marked:
    """Find a curve's events. Places where one could not be located are added to `doubts`."""
    system = path.curve.system
    if isinstance(system, Hopf):
        return _generalized_hopf(path, system, doubts)
    nodes, found = path.nodes, {}
    if isinstance(system, Singular):
        null = _NullVectors(system, nodes)
        tests: dict[str, Test] = {"cusp": null.quadratic} if system.kind == "fold" else {}
        # A sum that cancels all along the curve has no sign.
        if max(abs(null.leading(node)) for node in nodes) > _NULL_NOISE:
            tests["bogdanov_takens"] = null.leading
        for kind, test in tests.items():
            coarse = path.curve.with_dips(nodes, test)
            nodes = coarse[:1]
            for (a, before), (b, after) in pairwise((node, test(node)) for node in coarse):
                # Where a fold curve touches a branch curve the quadratic term vanishes too, but
                # only at a cusp does the curve turn back in the plane.
                turns = (a.tangent * b.tangent)[-2:] @ system.plane.widths**-2.0 < 0
                wanted = before * after < 0 and (turns or kind != "cusp")
                if wanted and (zero := _zero(path.curve, a, b, test, doubts)):
                    nodes.append(zero)
                    found[id(zero)] = kind
                nodes.append(b)
    return Marked(nodes, [found.get(id(node), "") for node in nodes], [""] * len(nodes))


def _zero(curve: Curve, a: Node, b: Node, test: Test, doubts: list[FloatArray]) -> Node | None:
    try:
        node = curve.zero(a, b, lambda node: float(np.nan_to_num(test(node))))
    except Lost:
        doubts.append(a.z[-2:])
        return None
    return node if abs(test(node)) < _VANISHED * max(abs(test(a)), abs(test(b))) else None


class _NullVectors:
    """The test functions of a curve with det J = 0, from null vectors that keep their direction."""

    def __init__(self, system: Singular, nodes: list[Node]) -> None:
        self._system, self._places = system, np.array([node.z for node in nodes])
        self._known = np.array([system.null_vectors(z, system.block) for z in self._places])
        for before, pair in pairwise(self._known):
            pair *= np.where((before * pair).sum(axis=1) < 0, -1, 1)[:, None]
        # The terms of `leading` that the model's structure does not make 0.
        self._acting = np.abs([self._terms(node)[1] for node in nodes]).max(axis=0) > _NULL_NOISE

    def _vectors(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return v and w in all states, directed as at the nearest node."""
        system = self._system
        nearest = np.abs((self._places - z) / system.units(z)).sum(axis=1).argmin()
        pair = self._known[nearest]
        if (self._places[nearest] != z).any():
            own = np.array(system.null_vectors(z, system.block))
            pair = own * np.where((own * pair).sum(axis=1) < 0, -1, 1)[:, None]
        units = system.state_units(system.point(z))
        v, w = np.zeros((2, len(units)))
        v[system.block], w[system.block] = pair
        return v * units, w / units

    def quadratic(self, node: Node) -> float:
        """Return w·B(v, v), the coefficient of a fold's normal form, which is 0 at a cusp."""
        system, (v, w) = self._system, self._vectors(node.z)
        y, v = system.point(node.z)[system.sources], v[system.sources]
        return float(w @ system.plane.at(node.z[-2:]).rhs_derivative(y, v, v))

    def _terms(self, node: Node) -> tuple[FloatArray, FloatArray]:
        """Return the powers of s and their factors in w·Δ(s)·v: each state's, and the delays'."""
        system, (v, w) = self._system, self._vectors(node.z)
        member, size = system.plane.at(node.z[-2:]), len(v)
        past = system.jacobian(member, system.point(node.z)[system.sources])[:, size:]
        delayed = w @ past @ (member.lags * v[system.sources[size:]])
        return np.append(member.form.power, 1), np.append(w * v / member.form.factor, delayed)

    def leading(self, node: Node) -> float:
        """Return the factor of the lowest power of s in w·Δ(s)·v. At 0 the root s = 0 is double."""
        powers, factors = (terms[self._acting] for terms in self._terms(node))
        return float(factors[powers < powers.min(initial=np.inf) + _SAME_POWER].sum())


def _generalized_hopf(path: Path, system: Hopf, doubts: list[FloatArray]) -> Marked:
    """The type is judged once on each run of nodes over which the coefficient keeps its sign."""

    @cache
    def expansion(key: bytes) -> HopfExpansion:
        z = np.frombuffer(key)
        member, y = system.plane.at(z[-2:]), system.point(z)
        jacobian = partial(system.jacobian, member)
        return HopfExpansion(member, y, system.frequency(z), system.state_units(y), jacobian)

    def test(node: Node) -> float:
        # Towards the frequency 0 the coefficient has no bound, and soon no digits.
        return np.nan if system.limit(node.z) else expansion(node.z.tobytes()).cubic.real

    def type_of(nodes: list[Node]) -> str:
        for i in np.linspace(0, len(nodes) - 1, _PROBES + 2)[1:-1].round().astype(int):
            if np.isfinite(test(nodes[i])):
                found = expansion(nodes[i].z.tobytes()).coefficient().criticality
                if found != "undecided":
                    return found
        return "undecided"

    nodes = path.nodes
    if type_of(nodes) == "undecided":
        return Marked(nodes, [""] * len(nodes), ["undecided"] * len(nodes))
    result = Marked([], [], [])
    signs = groupby(path.curve.with_dips(nodes, test), lambda n: np.nan_to_num(np.sign(test(n))))
    for run in (list(run) for _, run in signs):
        found = type_of(run)
        changes = {*result.types[-1:], found} == {"supercritical", "subcritical"}
        if changes and (zero := _zero(path.curve, result.nodes[-1], run[0], test, doubts)):
            _extend(result, [zero], "generalized_hopf", "undecided")
        _extend(result, run, "", found)
    return result


def _extend(result: Marked, nodes: list[Node], kind: str, found: str) -> None:
    result.nodes.extend(nodes)
    result.kinds.extend([kind] * len(nodes))
    result.types.extend([found] * len(nodes))
