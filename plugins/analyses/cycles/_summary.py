"""What the terminal and the report say of the branches of cycles."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fracx.plugin import Caution, Finding, Results, Table

from .._support import support_of
from ..continuation._marks import CYCLE_MARKS, runs
from ..continuation._summary import _texts, distinct, varying

_ENDS = {
    "span": "end of the span",
    "hopf": "Hopf point",
    "domain": "edge of the domain",
    "infinite_period": "period without bound",
    "infinity": "range without bound",
    "unresolved": "unresolved",
}
# A larger sweep is summarised from a sample, to bound what is read from the store.
_MOST_MEMBERS = 200
_MOST_LISTED = 6


def summary(results: Results) -> Iterator[Finding]:
    param, (low, high) = results.options["param"], results.options["span"]
    data, dims = distinct(results), varying(results)
    whole = int(np.prod([data.sizes[dim] for dim in dims]))
    stride = int(np.ceil((whole / _MOST_MEMBERS) ** (1 / max(len(dims), 1))))
    data = data.isel(dict.fromkeys(dims, slice(None, None, stride))).compute()
    number, where = (
        int((data["branch_end"].values != "").sum()),
        f"For {param} from {low:g} to {high:g}",
    )
    if dims:
        where += f", in {f'a sample of {data.status.size} of the ' * (stride > 1)}{whole} members"
    if not number:
        yield f"{where}: no Hopf point was found, so there is no branch of cycles to follow."
    else:
        found = f"{where}: {number} branch{'es' * (number > 1)} of cycles from Hopf points."
        stretches = "" if dims else ", and ".join(_stretches(data, param))
        yield f"{found} A cycle is {stretches}." if stretches else found
        yield _branches(results, data, dims)
    if (data["kind"].values != "").any():
        yield _events(results, data, dims)
    yield from _notes(results, data)


def _stretches(data: Any, param: str) -> Iterator[str]:
    locations = data["location"].values
    for stability in ("stable", "unstable"):
        stretches = [locations[place] for place in runs(data["stability"].values, stability)]
        spans = sorted((stretch.min(), stretch.max()) for stretch in stretches)
        if listed := " and ".join(f"from {low:.7g} to {high:.7g}" for low, high in spans):
            yield f"{stability} for {param} {listed}"


def _table(name: str, title: str, columns: list[tuple[str, Any]]) -> Table:
    rows = list(zip(*(np.asarray(cells).tolist() for _, cells in columns), strict=True))
    return Table(name, title, [heading for heading, _ in columns], rows)


def _swept(results: Results, data: Any, dims: list[str], places: Any) -> list[tuple[str, Any]]:
    return [(results.swept[d], data[d].values[i]) for d, i in zip(dims, places, strict=False)]


def _branches(results: Results, data: Any, dims: list[str]) -> Table:
    param, present = results.options["param"], np.nonzero(data["branch_end"].values != "")
    locations = data["location"].values
    last = (*present, np.isfinite(locations[present]).sum(axis=1) - 1)
    extremes = np.stack([data["low"].values[last], data["high"].values[last]], axis=1)
    ranges = zip(results.states, extremes[:, 0].T, extremes[:, 1].T, strict=True)
    columns = [
        *_swept(results, data, dims, present),
        ("branch", present[-1]),
        ("support", [support_of(ends, results.states) for ends in extremes]),
        (f"from {param}", locations[present][:, 0]),
        (f"to {param}", locations[last]),
        ("ends at", [_ENDS[end] for end in data["branch_end"].values[present]]),
        ("period", data["period"].values[last]),
        ("stability", data["stability"].values[last]),
    ]
    for state, low, high in ranges:
        columns += [(f"least {state}", low), (f"greatest {state}", high)]
    return _table("cycle_branches", "Branches of cycles, each with its last cycle", columns)


def _events(results: Results, data: Any, dims: list[str]) -> Table:
    present = np.nonzero(data["kind"].values != "")
    columns = [
        *_swept(results, data, dims, present),
        ("kind", [CYCLE_MARKS[kind].words for kind in data["kind"].values[present]]),
        (results.options["param"], data["event_location"].values[present]),
        ("period", data["event_period"].values[present]),
        ("branch", data["event_branch"].values[present].astype(int)),
    ]
    return _table("cycle_events", "Bifurcations of cycles", columns)


def _listed(places: Any) -> str:
    places = list(dict.fromkeys(f"{place:.6g}" for place in np.sort(places)))
    return ", ".join(places[:_MOST_LISTED]) + ", …" * (len(places) > _MOST_LISTED)


def _notes(results: Results, data: Any) -> Iterator[Finding]:
    param, ends, locations = (
        results.options["param"],
        data["branch_end"].values,
        data["location"].values,
    )
    yield "Only cycles on a branch through a Hopf point in the span are found."
    if np.isin(data["kind"].values, ["period_doubling", "torus", "branch"]).any():
        yield "What branches off from the cycles is not followed. A sweep with attractor shows it."
    if (ends == "infinite_period").any():
        yield (
            "A period without bound is inferred from its growth along the branch, as near a "
            "homoclinic orbit. The branch's limit lies a little beyond its last cycle."
        )
    if (lost := ends == "unresolved").any():
        lasts = [row[np.isfinite(row)][-1] for row in locations[lost]]
        yield Caution(
            f"Cycles could not be followed to the tolerance beyond {param} = {_listed(lasts)}. "
            "They may be too sharp there, a state may all but vanish, or a formula have a kink. "
            "Try a higher analysis.cycles.rtol or analysis.cycles.max_harmonics."
        )
    if len(unsure := locations[data["stability"].values == "undecided"]):
        yield Caution(
            f"The stability of {len(unsure)} cycles is undecided, for {param} between "
            f"{unsure.min():.6g} and {unsure.max():.6g}. Events may be missing there."
        )
    if len(doubts := data["unresolved"].values[np.isfinite(data["unresolved"].values)]):
        yield Caution(f"Near {param} = {_listed(doubts)} an event may have been missed.")
    if len(totals := _texts(data, "conserved_totals")) == 1:
        yield f"The cycles and their stability are those on the level {totals[0]}."
    elif totals:
        yield "The cycles and their stability are those on each member's level of its totals."
    yield from map(Caution, _texts(data, "remark")[:_MOST_LISTED])
    searches = np.where(data["level_search"] == "", data["search"], data["level_search"])
    if (searches == "continuum").any():
        yield Caution("The equilibria form a line or a surface, on which no Hopf point is sought.")
    if (searches == "heuristic").any():
        yield Caution("The search for equilibria was heuristic, so a Hopf point may be missing.")
