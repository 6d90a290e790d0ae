"""Follow a member's branches of cycles from its Hopf points, and lay them out for the store."""

from itertools import pairwise
from typing import Any

import numpy as np

from fracx.plugin import Member, Result

from ._branch import Branch, Cycle, Follower, Hopf
from ._space import Space

# Unresolved places within this part of the span are reported as one.
_SAME_PLACE = 1e-4


def assemble(
    member: Member,
    equilibria: Result,
    param: str,
    span: tuple[float, float],
    tolerance: float,
    harmonics: int,
) -> Result:
    """Return the stored result. `equilibria` is that of `continuation`."""
    space = Space.of(member, param)
    keys = ("kind", "location", "point", "frequency")
    events = zip(*(equilibria[key] for key in keys), strict=True)
    hopfs = [Hopf(p, y[space.kept], omega) for kind, p, y, omega in events if kind == "hopf"]
    unresolved = list(equilibria["unresolved"])
    follower = Follower(space, param, span, tolerance, harmonics, equilibria, hopfs, unresolved)
    branches: list[Branch] = []
    for number, hopf in enumerate(hopfs):
        if all(branch.reaches != number for branch in branches):
            branch = follower.branch(hopf)
            # A try from the other end that did not get through is part of this branch.
            covered = None if branch.reaches is None else hopfs[branch.reaches]
            branches = [b for b in branches if not (covered and _starts_at(b, covered))]
            branches.append(branch)
    rows = [_settled(branch.cycles) for branch in branches]
    found = [(n, cycle) for n, row in enumerate(rows) for cycle in row if cycle.event]
    found.sort(key=lambda event: event[1].location)
    places = [-np.inf, *sorted(unresolved)]
    return {
        **_padded(rows, space),
        "branch_end": [branch.end for branch in branches],
        "kind": [cycle.event for _, cycle in found],
        "event_location": [cycle.location for _, cycle in found],
        "event_period": [_period(cycle) for _, cycle in found],
        "event_branch": [number for number, _ in found],
        **{
            key: equilibria[key] for key in ("search", "conserved_totals", "level_search", "remark")
        },
        "unresolved": [b for a, b in pairwise(places) if b - a > _SAME_PLACE * np.ptp(span)],
    }


def _starts_at(branch: Branch, hopf: Hopf) -> bool:
    first = branch.cycles[0]
    same = first.location == hopf.location and first.orbit.frequency == hopf.frequency
    return same and np.array_equal(first.orbit.coefficients[:, 0], hopf.point)


def _period(cycle: Cycle) -> float:
    return 2 * np.pi / cycle.orbit.frequency


def _settled(cycles: list[Cycle]) -> list[Cycle]:
    """Mark as unstable each event between unstable cycles: another exponent is unstable there."""
    settled = list(cycles)
    for i, cycle in enumerate(cycles):
        beside = {other.stability for other in cycles[max(i - 1, 0) : i + 2]} - {"marginal"}
        if cycle.event and beside == {"unstable"}:
            settled[i] = cycle._replace(stability="unstable")
    return settled


def _padded(rows: list[list[Cycle]], space: Space) -> dict[str, Any]:
    shape = len(rows), max(map(len, rows), default=0)
    stored: dict[str, Any] = {key: np.full(shape, np.nan) for key in ("location", "period")}
    stored |= {key: np.full((*shape, len(space.origin)), np.nan) for key in ("low", "high")}
    stored["stability"] = np.full(shape, "", object)
    for branch, row in enumerate(rows):
        for node, cycle in enumerate(row):
            extremes = space.extremes(cycle.orbit.coefficients)
            values = cycle.location, _period(cycle), *extremes, cycle.stability
            for array, value in zip(stored.values(), values, strict=True):
                array[branch, node] = value
    return stored
