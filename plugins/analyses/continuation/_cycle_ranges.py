"""The range of the cycles beside Hopf points, from solves, for the bifurcation diagram."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

import fracx
from fracx.plugin import FloatArray, Member, adaptive_solver

from .._panels import Band

# These trade time against detail: the intervals in a band, the periods that a solve
# gets to settle, the factor by which an undecided one is lengthened, and the bands in a figure.
_SOLVES, _PERIODS, _LONGER, _MOST_BANDS = 16, 120, 8, 4
# A solve starts this part of each state's size from the equilibrium. A smaller one takes longer to
# reach the cycle; a larger one may leave its basin.
_NUDGE = 0.05


def cycle_bands(member: Member, param: str, data: Any) -> Iterator[Band]:
    """Yield a band for each unstable stretch that starts where a Hopf point ends stability."""
    for events, places in list(_stretches(data))[:_MOST_BANDS]:
        horizon = _PERIODS * 2 * np.pi / min(data["frequency"].values[e] for e in events if e >= 0)
        if not 0 < horizon < np.inf:
            continue
        # Near its Hopf point a cycle grows as a square root, so the solves crowd at the ends.
        parts = (1 - np.cos(np.linspace(0, np.pi, _SOLVES + 1))) / 2
        nodes = np.arange(len(places))
        chosen = np.column_stack([np.interp(parts * nodes[-1], nodes, part) for part in places.T])
        nudge = _NUDGE * np.abs(places[:, :-1]).max(axis=0)
        ranges = np.full((len(chosen), 2, len(nudge)), np.nan)
        settled = np.ones(len(chosen), bool)
        for i, z in enumerate(chosen):
            event = events[0] if i == 0 else events[1] if i == len(chosen) - 1 else -1
            if event >= 0 and data["criticality"].values[event] == "supercritical":
                ranges[i] = z[:-1]
                continue
            result = _attractor(member.replace({param: z[-1]}), z[:-1], nudge, horizon)
            settled[i] = result["outcome"] != "undecided"
            if result["outcome"] == "cycle":
                ranges[i] = result["low"], result["high"]
        ranges = ranges[settled]
        if (ranges[:, 0] < ranges[:, 1]).any():
            yield Band(chosen[settled, -1], ranges[:, 0], ranges[:, 1])


def _attractor(member: Member, point: FloatArray, nudge: FloatArray, horizon: float) -> Any:
    """Return what a solve does that starts beside an equilibrium. Absent species stay absent."""
    nudge = nudge if nudge.any() else _NUDGE * np.abs(member.initial)
    low, high = np.array(list(member.model.domain.values())).T
    start = np.where(point + nudge < high, point + nudge, np.maximum(point - nudge, low))
    solver = adaptive_solver()
    for end in (horizon, _LONGER * horizon):
        started = member.replace(initial=start, times=[end], solver=solver)
        result = started.result(fracx.get_analysis("attractor"))
        if result["outcome"] != "undecided":
            break
    return result


def _stretches(data: Any) -> Iterator[tuple[tuple[int, int], FloatArray]]:
    """Yield the nodes from a Hopf point to the next event, and each end's Hopf event, or −1."""
    events = np.column_stack([data["point"].values, data["location"].values])
    hopf = data["kind"].values == "hopf"
    names = ("branch_point", "branch_location", "branch_stability")
    for points, locations, labels in zip(*(data[name].values for name in names), strict=True):
        places = np.column_stack([points, locations])[labels != ""]
        matches = (places[:, None] == events).all(axis=2)
        cuts = np.unique([0, *np.flatnonzero(matches.any(axis=1)), len(places) - 1])
        for first, last in pairwise(cuts) if len(places) else ():
            ends = [
                next(iter(np.flatnonzero(matches[i] & hopf & (labels[i] == "marginal"))), -1)
                for i in (first, last)
            ]
            if max(ends) >= 0 and (labels[first:last] == "unstable").any():
                yield (int(ends[0]), int(ends[1])), places[first : last + 1]
