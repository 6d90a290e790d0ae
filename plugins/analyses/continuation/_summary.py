"""What the terminal and the report say of a continuation."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fracx.plugin import Caution, Finding, Results, Table

from .._support import support_of

KINDS = {"hopf": "Hopf point", "fold": "fold", "branch": "branch point", "pole": "pole"}
# A larger sweep is summarised from a sample, to bound what is read from the store.
_MOST_MEMBERS = 2000
# Stable ranges are joined over a gap of this part of their extent, which is an event's error.
_SAME_END = 1e-9
_MOST_LISTED = 6
_EVENT_COLUMNS = {
    "stability_change": "change of stability",
    "frequency": "frequency",
    "criticality": "type",
    "lyapunov_coefficient": "Lyapunov coefficient",
    "hopf_coefficient": "cubic coefficient",
    "criticality_basis": "type from",
}


def varying(results: Results) -> list[str]:
    """Return the sweep dimensions that matter: what is continued does not, nor a start.

    A start does matter where it fixes the level of a conserved total.
    """
    param = results.options["param"]
    starts = [f"initial_{state}" for state in results.states]
    if set(starts) & set(results.swept.values()) and _texts(results.data, "conserved_totals"):
        starts = []
    overridden = [param, *(f"order_{state}" for state in results.states if param == "order")]
    return [
        dim
        for dim, name in results.swept.items()
        if name not in (*starts, *overridden) and results.data.sizes[dim] > 1
    ]


def _texts(data: Any, name: str) -> list[str]:
    """Return a variable's distinct texts. An older run may not have the variable."""
    return (
        [text for text in dict.fromkeys(np.ravel(data[name].values)) if text]
        if name in data
        else []
    )


def distinct(results: Results) -> Any:
    """Return the data over the dimensions that matter, at a computed place in the others."""
    dims = varying(results)
    others = [dim for dim in results.swept if dim not in dims]
    done = (results.data["status"] == "ok").sum(dims).transpose(*others).values
    place = np.unravel_index(int(np.argmax(done)), np.shape(done))
    return results.data.isel(dict(zip(others, place, strict=True)))


def summary(results: Results) -> Iterator[Finding]:
    param, (low, high) = results.options["param"], results.options["span"]
    data, dims = distinct(results), varying(results)
    whole = int(np.prod([data.sizes[dim] for dim in dims]))
    stride = int(np.ceil((whole / _MOST_MEMBERS) ** (1 / max(len(dims), 1))))
    data = data.isel(dict.fromkeys(dims, slice(None, None, stride)))
    branches = data[["branch_location", "branch_stability", "branch_point"]]
    data = data.drop_dims(["branch", "node"]).compute()
    kinds = data["kind"].values
    counts = [_counted(int((kinds == kind).sum()), words) for kind, words in KINDS.items()]
    found = ", ".join(count for count in counts if count) or "no bifurcation point"
    where = f"For {param} from {low:g} to {high:g}"
    if dims:
        part = "" if stride == 1 else f"a sample of {data['status'].size} of the "
        yield f"{where}, in {part}{whole} continuations: {found}."
    else:
        number = int(np.isfinite(branches["branch_location"].values).any(axis=-1).sum())
        lines = _counted(number, "branch", "es") or "no branch"
        yield f"{where}: {lines} of equilibria in the domain, with {found}."
        yield from _what_is_stable(param, results.states, branches.compute()) if number else ()
    if levels := _texts(data, "conserved_totals"):
        which = f"the level {levels[0]}" if len(levels) == 1 else "each member's level"
        yield f"A total is conserved. Branches and stability are those on {which}."
    if (kinds != "").any():
        yield _table(results, data, dims)
    yield from _notes(data, param)
    member = results.member([0] * len(results.swept)) if (kinds == "hopf").any() else None
    if member and member.form.time_power.any():
        yield "A frequency refers to the time in which the equations are ordinary, not to t."


def _counted(number: int, words: str, plural: str = "s") -> str:
    return f"{number} {words}{plural * (number > 1)}" if number else ""


def _what_is_stable(param: str, states: Sequence[str], branches: Any) -> Iterator[str]:
    places, labels = branches["branch_location"].values, branches["branch_stability"].values
    supports = np.array([support_of(points, states) for points in branches["branch_point"].values])
    ranges = {
        support: _stable_ranges(places[supports == support], labels[supports == support])
        for support in dict.fromkeys(supports)
    }
    for support, listed in ranges.items():
        if listed:
            yield f"An equilibrium ({support}) is stable for {param} {listed}."
    if not any(ranges.values()):
        yield f"None of them is {'known to be ' * (labels == 'undefined').any().item()}stable."


def _stable_ranges(places: Any, labels: Any) -> str:
    """Say where some branch is stable: on each step with a stable end and no unstable one."""
    stable, not_unstable = labels == "stable", (labels == "stable") | (labels == "marginal")
    steps = (stable[:, 1:] | stable[:, :-1]) & not_unstable[:, 1:] & not_unstable[:, :-1]
    ends = np.sort([places[:, :-1][steps], places[:, 1:][steps]], axis=0).T
    ranges: list[list[float]] = []
    for low, high in sorted(ends.tolist()):
        if ranges and low <= ranges[-1][1] + _SAME_END * np.ptp(ends):
            ranges[-1][1] = max(ranges[-1][1], high)
        else:
            ranges.append([low, high])
    return " and ".join(f"from {low:.7g} to {high:.7g}" for low, high in ranges)


def _table(results: Results, data: Any, dims: list[str]) -> Table:
    shown = {name: title for name, title in _EVENT_COLUMNS.items() if name in data}
    values = {name: data[name].values for name in ("kind", "location", "point", *shown)}
    # Where every event changes the stability, the stable ranges say as much.
    if "stability_change" in shown and not (values["stability_change"] == "none").any():
        del shown["stability_change"]
    if "hopf_coefficient" in shown:
        same = np.array_equal(values["hopf_coefficient"], values["lyapunov_coefficient"], True)
        del shown["hopf_coefficient" if same else "lyapunov_coefficient"]
    present = np.nonzero(values["kind"] != "")
    columns = [
        *((results.swept[dim], data[dim].values[i]) for dim, i in zip(dims, present, strict=False)),
        ("kind", values["kind"][present]),
        (results.options["param"], values["location"][present]),
        *zip(results.states, values["point"][present].T, strict=True),
    ]
    for name, title in shown.items():
        cells = ["" if cell != cell else cell for cell in values[name][present].tolist()]
        if any(cell != "" for cell in cells):
            columns.append((title, np.array(cells, object)))
    supports = [support_of(point, results.states) for point in values["point"][present]]
    columns.append(("support", np.array(supports)))
    rows = list(zip(*(cells.tolist() for _, cells in columns), strict=True))
    return Table("continuation_events", "Bifurcation points", [name for name, _ in columns], rows)


def _notes(data: Any, param: str) -> Iterator[Finding]:
    if (data["criticality_basis"].values == "observed").any():
        yield "A type that is `observed` comes from solves. Run this again for a coefficient."
    elif (data["criticality"].values == "undecided").any():
        yield (
            "Where the type is undecided, the coefficient cannot be told from zero, or does not "
            "apply: the model has a kink there, or the root is double."
        )
    if (data["kind"].values == "pole").any():
        yield (
            "At a pole a real root changes sides through infinity, not through the axis. The "
            "derivative's instant equation is singular there, and no cycle or branch is born: it "
            "comes from the kernel, not from the model."
        )
    yield from map(Caution, _texts(data, "remark")[:_MOST_LISTED])
    searches = data["search"].values
    if "level_search" in data:
        searches = np.where(
            data["level_search"].values == "", searches, data["level_search"].values
        )
    if (searches == "continuum").any():
        yield Caution("The equilibria form a line or a surface, which is not continued.")
    if (searches == "heuristic").any():
        yield Caution(
            "The search for equilibria was heuristic, so a branch that meets none of those "
            "found may be missing."
        )
    if (searches == "exhaustive").any():
        yield (
            f"Branches start from all equilibria at sampled values of {param}, so a closed branch "
            "that lies between two of those and meets no other would be missed."
        )
    doubts = data["unresolved"].values
    if len(doubts := np.unique(doubts[np.isfinite(doubts)])):
        listed = ", ".join(f"{place:.6g}" for place in doubts[:_MOST_LISTED])
        listed += ", …" * (len(doubts) > _MOST_LISTED)
        yield Caution(
            f"Near {param} = {listed} a branch or its stability could not be followed, or that "
            "changes with no event to explain it. The formulas may jump or be singular there, and "
            "events may be missing."
        )
