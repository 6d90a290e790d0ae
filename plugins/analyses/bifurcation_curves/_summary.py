"""What the terminal and the report say of the curves."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from fracx.plugin import Caution, Finding, Results, Table

from .._support import support_of
from ._samples import NONE, UNDECIDED

CURVES = {
    "hopf": "Hopf curve",
    "fold": "fold curve",
    "branch": "branch curve",
    "pole": "pole curve",
    "exit": "exit curve",
}
EVENTS = {
    "cusp": "cusp",
    "bogdanov_takens": "Bogdanov–Takens point",
    "generalized_hopf": "generalised Hopf point",
}
_ENDS = {
    "span": "end of a span",
    "domain": "edge of the domain",
    "closed": "closed",
    "bogdanov_takens": EVENTS["bogdanov_takens"],
    "zero_frequency": "frequency 0",
    "infinite_frequency": "frequency without bound",
    "infinity": "equilibrium without bound",
    "unresolved": "unresolved",
}
# A larger sweep is summarised from a sample, to bound what is read from the store.
_MOST_MEMBERS = 50
_MOST_LISTED = 4


class Diagram(NamedTuple):
    """One member's arrays, and the swept values that set it apart."""

    swept: dict[str, float]
    arrays: Mapping[str, Any]


def diagrams(results: Results, most: int) -> tuple[list[Diagram], int]:
    """Return some of the members that differ in their result, and how many such there are."""
    same = set(results.data["axis"].values.tolist())
    same |= {f"order_{state}" for state in results.states if "order" in same}
    if not results.counts("conserved_totals"):
        same |= {f"initial_{state}" for state in results.states}
    data = results.data.isel({dim: 0 for dim, name in results.swept.items() if name in same})
    dims = [dim for dim, name in results.swept.items() if name not in same]
    done = np.argwhere(np.atleast_1d(data["status"].values == "ok"))
    chosen = np.linspace(0, len(done) - 1, min(most, len(done))).round().astype(int)
    found = []
    for index in done[chosen]:
        one = data.isel(dict(zip(dims, index, strict=False))).compute()
        swept = {results.swept[dim]: one[dim].item() for dim in dims}
        found.append(Diagram(swept, {str(name): one[name].values for name in one.data_vars}))
    return found, len(done)


def summary(results: Results) -> Iterator[Finding]:
    names, (shown, whole) = results.data["axis"].values.tolist(), diagrams(results, _MOST_MEMBERS)
    if not shown:
        return
    spans = results.options["spans"]
    where = "For " + " and ".join(f"{n} from {spans[n][0]:g} to {spans[n][1]:g}" for n in names)
    if whole > 1:
        where += f", in {f'a sample of {len(shown)} of the ' * (len(shown) < whole)}{whole} members"
    counts = _counted(shown, "curve_kind", CURVES) + _counted(shown, "kind", EVENTS)
    stable = [text for text in _values(shown, "stable_equilibria") if text != UNDECIDED]
    listed = ", ".join(f"“{text}”" if text != NONE else text for text in stable)
    yield (
        f"{where}: {', '.join(counts) or 'no bifurcation curve was found'}."
        + f" The stable equilibria are, by region: {listed}." * bool(stable)
    )
    swept = list(shown[0].swept)
    if rows := [row for diagram in shown for row in _curve_rows(diagram, results.states)]:
        first, last = (
            [*(f"{side} {n}" for n in names), f"{side} end"] for side in ("first", "last")
        )
        columns = [*swept, "curve", "kind", "equilibrium", *first, *last]
        yield Table("bifurcation_curves", "Bifurcation curves, with their ends", columns, rows)
    if rows := [row for diagram in shown for row in _event_rows(diagram)]:
        columns = [*swept, "kind", *names, *results.states, "curve"]
        yield Table("codimension_2_points", "Points of codimension 2", columns, rows)
    yield from _notes(shown, names)


def _values(shown: list[Diagram], name: str) -> Counter[str]:
    counts = Counter(text for _, arrays in shown for text in arrays[name].ravel().tolist())
    del counts[""]
    return counts


def _counted(shown: list[Diagram], name: str, words: Mapping[str, str]) -> list[str]:
    counts = _values(shown, name)
    return [f"{counts[k]} {words[k]}{'s' * (counts[k] > 1)}" for k in words if counts[k]]


def _curve_rows(diagram: Diagram, states: tuple[str, ...]) -> Iterator[list[Any]]:
    swept, arrays = diagram
    for number in np.flatnonzero(arrays["curve_kind"] != "").tolist():
        places, (first, last) = arrays["curve_location"][number], arrays["curve_end"][number]
        size = np.isfinite(places[:, 0]).sum()
        support = support_of(arrays["curve_point"][number], states)
        ends = [*places[0].tolist(), _ENDS[first], *places[size - 1].tolist(), _ENDS[last]]
        yield [*swept.values(), number, CURVES[arrays["curve_kind"][number]], support, *ends]


def _event_rows(diagram: Diagram) -> Iterator[list[Any]]:
    swept, arrays = diagram
    for i in np.flatnonzero(arrays["kind"] != ""):
        values = [*arrays["location"][i].tolist(), *arrays["point"][i].tolist()]
        yield [*swept.values(), EVENTS[arrays["kind"][i]], *values, int(arrays["event_curve"][i])]


def _notes(shown: list[Diagram], names: list[str]) -> Iterator[Finding]:
    yield (
        "Curves are followed from their crossings with six lines, and checked against the "
        "equilibria on a grid. A small curve that meets no line and holds no sample can be missed. "
        "Bifurcations of cycles are not sought."
    )
    for level in list(_values(shown, "conserved_totals"))[:_MOST_LISTED]:
        yield f"The curves are those on the level {level}, which the start fixes."
    if "pole" in _values(shown, "curve_kind"):
        yield (
            "On a pole curve a real root passes through infinity. What is stable beyond it owes "
            "that to the derivative's kernel, which is not singular."
        )
    if "exit" in _values(shown, "curve_kind"):
        yield "On an exit curve a stable equilibrium leaves the model's domain."
    if "unresolved" in _values(shown, "curve_end"):
        yield Caution(
            "A curve could not be followed beyond an end that is listed as unresolved. The "
            "formulas may have a kink or a jump there, or the point may be degenerate."
        )
    doubts = np.vstack([arrays["unresolved"] for _, arrays in shown])
    if places := [f"({x:.6g}, {y:.6g})" for x, y in doubts if np.isfinite(x)]:
        listed = ", ".join(places[:_MOST_LISTED]) + ", …" * (len(places) > _MOST_LISTED)
        yield Caution(f"Near ({', '.join(names)}) = {listed} a curve or an event may be missing.")
    for remark in list(_values(shown, "remark"))[:_MOST_LISTED]:
        yield Caution(remark)
    searches = {arrays["level_search"].item() or arrays["search"].item() for _, arrays in shown}
    if "continuum" in searches:
        yield Caution("The equilibria form a line or a surface, on which no curve is sought.")
    if "heuristic" in searches:
        yield Caution(
            "The search for equilibria was heuristic, so one and its curves may be missing."
        )
