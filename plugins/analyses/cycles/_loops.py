"""Recognise a branch whose cycles close in on an orbit that joins equilibria.

The period has no bound there, and so neither have the harmonics. This is evidence and no proof.
"""

from collections.abc import Sequence

import numpy as np

from fracx.plugin import FloatArray, Result

from ._orbit import Orbit

# The last cycles are those over which the period has grown by the factor. Their ranges must agree
# to the part, which those of a canard do not.
_GROWN, _SAME_RANGE = 1.5, 0.15
# The last must spend this part of its time within the distance, in parts of its range, of an
# equilibrium. The values are empirical.
_LINGERING, _BESIDE = 0.25, 0.05


def nears_loop(
    orbits: Sequence[Orbit], param: str, equilibria: Result, kept: list[int], settled: float
) -> bool:
    """Say whether a branch does. `equilibria` is the result of `continuation`.

    Over the last cycles the param must have moved by less than the part `settled` of its whole way.
    """
    last, locations = orbits[-1], np.array([orbit.member.value(param) for orbit in orbits])
    shorter = [i for i, orbit in enumerate(orbits) if orbit.frequency > _GROWN * last.frequency]
    if not (shorter and (reach := np.ptp(locations[shorter[-1] :])) < settled * np.ptp(locations)):
        return False
    points, earlier = (orbit.points[:, : len(kept)] for orbit in (last, orbits[shorter[-1]]))
    ranges = np.ptp(points, axis=0)
    if (np.abs(np.ptp(earlier, axis=0) - ranges) > _SAME_RANGE * ranges).any():
        return False
    lingers = np.zeros(len(points), bool)
    for point in _equilibria_at(equilibria, locations[-1], reach):
        lingers |= (np.abs(points - point[kept]) <= _BESIDE * ranges).all(axis=1)
    return bool(lingers.mean() > _LINGERING)


def _equilibria_at(equilibria: Result, location: float, reach: float) -> list[FloatArray]:
    """Interpolate the equilibria at a location, and add the folds that the branch may reach."""
    offsets, points = equilibria["branch_location"] - location, equilibria["branch_point"]
    found = []
    for branch, node in np.argwhere(offsets[:, :-1] * offsets[:, 1:] < 0):
        (before, after), (a, b) = offsets[branch, node : node + 2], points[branch, node : node + 2]
        found.append(a + before / (before - after) * (b - a))
    events = zip(equilibria["kind"], equilibria["location"], equilibria["point"], strict=True)
    return found + [y for kind, p, y in events if kind == "fold" and abs(p - location) < reach]
