"""Turn traced branches into one member's stored result."""

from collections import defaultdict
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from fracx.plugin import FloatArray, Member, Result

from .._arclength import ON_BOUND, Branch, Curve, Event, Lost, Node
from .._conservation import Level, why_not_conserved
from ._branches import Diagram, Seed
from ._hopf import Scan
from ._subject import NO_TYPE, Subject

# Events of one kind this close, in units, are one. A branch point is found once on each branch, and
# a degenerate one only to about 1e-7; the others are good to 1e-10.
_SAME_EVENT = {"branch": 1e-5, "fold": 1e-9, "hopf": 1e-9, "pole": 1e-9}
# Events are sorted by so many digits of their location and then by their points, so that round-off
# does not decide the order of a symmetric pair.
_SORTED_DIGITS = 11
# A branch's end that was located within this of a bound, in units, is stored exactly on it.
_SNAP_TO_BOUND = 10 * ON_BOUND
# Unresolved places within this part of the span are reported as one.
_SAME_PLACE = 1e-4

_CHANGES: dict[tuple[str, ...], str] = {
    ("stable", "unstable"): "lost",
    ("unstable", "stable"): "gained",
    ("unstable", "unstable"): "none",
}
_HIDDEN_GROWTH = (
    "Part of a branch counts as stable only because this derivative's kernel is not singular: a "
    "real eigenvalue above 1/a, where a is the factor of f outside the integral, gives no growing "
    "mode (see Diethelm, Garrappa, Giusti and Stynes 2020)."
)


class _Found(NamedTuple):
    scan: Scan
    kind: str
    node: Node
    change: str


def assemble(
    member: Member, level: Level | None, diagram: Diagram, param: str, span: tuple[float, float]
) -> Result:
    """Return the branches and events at the member's orders, within the span and the domain."""
    subject, unresolved = Subject(member, level, param, span), list(diagram.unresolved)
    paths: list[tuple[Scan, list[Node | Event]]] = []
    rows: list[list[Seed]] = []
    events: list[_Found] = []
    for branch in diagram.branches:
        scan = Scan(branch.curve, subject, unresolved)
        path = _path(scan, branch)
        paths.append((scan, path))
        rows += _inside(scan, path)
        for i, item in enumerate(path):
            if isinstance(item, Event) and scan.curve.system.inside(item.node.z):
                found = _Found(scan, *item, _change(scan, path, i))
                events += [] if _among(found, events) else [found]
    rows += [[_judged(subject, seed) for seed in row] for row in diagram.untraced]
    events.sort(key=lambda e: (float(f"{e.node.location:.{_SORTED_DIGITS}g}"), *e.node.z))
    places = [_place(scan.curve, node) for scan, _, node, _ in events]
    details = [
        NO_TYPE | (_hopf(scan, node) if kind == "hopf" else {}) for scan, kind, node, _ in events
    ]
    return {
        "search": "continuum" if level else diagram.search,
        "conserved_totals": str(level) if level else "",
        "level_search": diagram.search if level else "",
        "remark": _remark(paths, subject) or ("" if level else _why_continuum(member, diagram)),
        "kind": [event.kind for event in events],
        "location": [z[-1] for z in places],
        "point": [z[:-1] for z in places],
        "stability_change": [event.change for event in events],
        **{name: [detail[name] for detail in details] for name in NO_TYPE},
        **_padded(rows, len(member.order)),
        "unresolved": _distinct(unresolved, span),
    }


def _why_continuum(member: Member, diagram: Diagram) -> str:
    return why_not_conserved(member) if diagram.search == "continuum" else ""


def _remark(paths: list[tuple[Scan, list[Node | Event]]], subject: Subject) -> str:
    """Say where Hopf points were not sought, and whether a stable part owes that to the kernel."""
    places: dict[str, list[float]] = defaultdict(list)
    hidden = False
    for scan, path in paths:
        for node in (item for item in path if isinstance(item, Node)):
            if why := scan.why_unsearched(node):
                places[why].append(float(np.clip(node.location, *subject.span)))
            elif not hidden and scan.matrix(node).is_beyond_infinity:
                inside = scan.curve.system.inside(node.z)
                hidden = inside and scan.spectrum(node).stability == "stable"
    sentences = [
        f"For {subject.param} from {min(at):.4g} to {max(at):.4g} Hopf points were not sought "
        f"wherever {why}."
        for why, at in places.items()
    ]
    return " ".join(sentences + [_HIDDEN_GROWTH] * hidden)


def _judged(subject: Subject, seed: Seed) -> Seed:
    """Return a seed that could not be traced, and so is singular, with its stability."""
    if seed.stability == "undefined":
        return seed
    verdict = subject.matrix(seed.z).verdict()
    return Seed(seed.z, "marginal" if verdict == "stable" else verdict)


def _place(curve: Curve, node: Node) -> FloatArray:
    return np.asarray(np.clip(curve.system.snapped(node.z), *curve.system.bounds))


def _path(scan: Scan, branch: Branch) -> list[Node | Event]:
    scan.allow_for_centres(branch.stretches)
    path = scan.with_events(branch.stretches[0])
    for joint, (before, after) in zip(branch.joints, pairwise(branch.stretches), strict=True):
        path += scan.across(before[-1], joint, after[0]) if before and after else [joint]
        path += scan.with_events(after)
    return path


def _change(scan: Scan, path: list[Node | Event], index: int) -> str:
    """Say what an event does to the stability as the param rises, if one branch goes through it."""
    before, event, after = path[index - 1 : index + 2] if 0 < index < len(path) - 1 else [None] * 3
    if not (isinstance(before, Node) and isinstance(after, Node) and isinstance(event, Event)):
        return ""
    sides = sorted((before, after), key=lambda node: node.location)
    labels = tuple(scan.spectrum(node).stability for node in sides)
    return _CHANGES.get(labels, "") if event.kind in ("hopf", "pole") else ""


def _among(event: _Found, events: list[_Found]) -> bool:
    """Say whether an event is known already, as a branch point is from its other branch."""
    return any(
        event.scan.curve.distance(event.node.z, other.node.z) < _SAME_EVENT[event.kind]
        for other in events
        if other.kind == event.kind
    )


def _inside(scan: Scan, path: list[Node | Event]) -> list[list[Seed]]:
    """Return the parts of a path that are in the span and the domain, each up to the edge."""
    curve = scan.curve
    nodes = [item.node if isinstance(item, Event) else item for item in path]
    labels = [scan.spectrum(node).stability for node in nodes]
    for i, item in enumerate(path):
        if isinstance(item, Event) and item.kind == "pole":
            labels[i] = labels[i - 1]  # The point itself has no verdict, and would leave a gap.
    inside = [curve.system.inside(node.z) for node in nodes]
    rows: list[list[Seed]] = [[]]
    for i, node in enumerate(nodes):
        if i and inside[i] != inside[i - 1]:
            for edge, z in _edge(curve, nodes[i - 1], node):
                rows[-1].append(Seed(z, scan.spectrum(edge).stability))
            rows += [] if inside[i] else [[]]
        if inside[i]:
            changes = isinstance(path[i], Event) and "stable" in labels[max(i - 1, 0) : i + 2]
            rows[-1].append(Seed(_place(curve, node), "marginal" if changes else labels[i]))
    return [row if row[0].z[-1] <= row[-1].z[-1] else row[::-1] for row in rows if len(row) > 1]


def _edge(curve: Curve, a: Node, b: Node) -> list[tuple[Node, FloatArray]]:
    """Return the node at which a branch leaves or enters between two others, if neither is it."""
    inner, outer = (a, b) if curve.system.inside(a.z) else (b, a)
    low, high = curve.system.bounds
    units = curve.units(inner.z)
    crossed = (outer.z < low - ON_BOUND * units) | (outer.z > high + ON_BOUND * units)

    def slack(node: Node) -> float:
        return float((np.minimum(node.z - low, high - node.z) / units)[crossed].min(initial=1))

    if not slack(inner) > ON_BOUND > -ON_BOUND > slack(outer):
        return []
    try:
        node = curve.zero(a, b, slack)
    except Lost:
        return []
    edge = np.clip(outer.z, low, high)
    on_edge = crossed & (np.abs(node.z - edge) < _SNAP_TO_BOUND * units)
    return [(node, np.where(on_edge, edge, node.z))]


def _hopf(scan: Scan, node: Node) -> dict[str, Any]:
    """Return a Hopf point's frequency and type."""
    system, frequency = scan.curve.system, scan.spectrum(node).frequency
    return scan.subject.hopf_type(node.z, frequency, system.units(node.z), system.floor)


def _padded(rows: list[list[Seed]], size: int) -> dict[str, Any]:
    places = np.full((len(rows), max(map(len, rows), default=0), size + 1), np.nan)
    stability = np.full(places.shape[:2], "", object)
    for number, row in enumerate(rows):
        places[number, : len(row)] = [seed.z for seed in row]
        stability[number, : len(row)] = [seed.stability for seed in row]
    return {
        "branch_location": places[..., -1],
        "branch_point": places[..., :-1],
        "branch_stability": stability,
    }


def _distinct(locations: list[float], span: tuple[float, float]) -> list[float]:
    inside = [-np.inf, *sorted(place for place in locations if span[0] <= place <= span[1])]
    return [b for a, b in pairwise(inside) if b - a > _SAME_PLACE * (span[1] - span[0])]
