"""What the terminal and the report say of a run's equilibria."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fracx.plugin import Caution, Finding, FloatArray, Member, Results, Table

from .._stability import common_form, has_critical_order
from .._support import support_of
from ._judging import UNDEFINED
from ._naming import member_at

if TYPE_CHECKING:
    import xarray as xr

VERDICTS = ("stable", "unstable", "marginal", "undefined")

# What fits a terminal: the states of a table, and the lines on changes of stability.
_MOST_COLUMNS = 10
_MOST_CHANGES = 6
# The solution's distance from an equilibrium is relative to each state's largest size, and is taken
# over the last quarter of the time. Below this it has arrived, to the six digits that are shown.
_ARRIVED = 1e-6
# A fractional solution nears its limit only as a power of t. So it "seems to go" there if it is
# this near, and its distance has fallen to this share of that in the second quarter of the time.
_NEAR, _FALLEN = 0.05, 0.9
# With fewer times, a quarter of them is too few to compare.
_FEWEST_TIMES = 8
# Remarks that begin alike for this many characters are of one kind.
_KIND_LENGTH = 15
_MEANINGS = {
    "marginal": "marginal: the linearisation is on the edge of stability and does not decide.",
    "undefined": "undefined: the equations have no Jacobian there, as at 0/0 or a kink.",
}


def findings(results: Results) -> Iterator[Finding]:
    if results.size == 1:
        yield from _of_member(results)
    else:
        yield from _of_sweep(results)


def _of_member(results: Results) -> Iterator[Finding]:
    index = (0,) * len(results.shape)
    data = results.at(index)
    search, remark = data["search"].item(), data["remark"].item()
    if not search:
        yield Caution(remark)
        return
    rows = np.flatnonzero(data["stability"].values != "").tolist()
    where, closed = "in the domain", "conserved_totals" in data and data["conserved_totals"].item()
    if closed:
        where, search = f"on the level {closed} that the start fixes", data["level_search"].item()
    isolated = "isolated " if search == "continuum" else ""
    count = f"{len(rows) or 'No'} {isolated}{'equilibria' if len(rows) > 1 else 'equilibrium'}"
    searched = "." if isolated else f"; the search is {search}."
    yield f"{count} {where}{searched}{_which_are_stable(results.states, data, rows)}"
    if remark:
        yield remark if search == "exhaustive" and closed else Caution(remark)
    if rows:
        yield _member_table(results.states, data, rows)
        yield from _destination(results, data, rows)
        yield from _notes(results, set(data["stability"].values))
    if results.model and (member := results.member(index)):
        from ._closed_forms import closed_forms, jacobian_formulas

        if search != "heuristic" and not closed:
            yield from closed_forms(member, {row: data["point"].values[row] for row in rows})
        yield from jacobian_formulas(results.model)


def _which_are_stable(states: Sequence[str], data: "xr.Dataset", rows: Sequence[int]) -> str:
    verdicts, points = data["stability"].values, data["point"].values
    stable = [f"{r} ({support_of(points[r], states)})" for r in rows if verdicts[r] == "stable"]
    if stable:
        more = ", …" * (len(stable) > _MOST_CHANGES)
        return f" Stable: {', '.join(stable[:_MOST_CHANGES])}{more}."
    return " None is stable." if rows and all(verdicts[rows] == "unstable") else ""


def _member_table(states: Sequence[str], data: "xr.Dataset", rows: Sequence[int]) -> Table:
    few, shown = len(states) <= 3, states[:_MOST_COLUMNS]
    # Where there is no critical order, the count of roots takes its column.
    counted = "unstable_roots" in data and not np.isfinite(data["critical_order"].values).any()
    column, table = "unstable_roots" if counted else "critical_order", []
    for row in rows:
        values = [z for z in data["eigenvalue"].values[row] if z.imag >= 0]
        critical = float(data[column].values[row])
        table.append(
            [
                row,
                *data["point"].values[row, : len(shown)].tolist(),
                data["stability"].values[row],
                critical if critical == critical else "",
                ", ".join(map(_eigenvalue, values if few else values[:1])),
                support_of(data["point"].values[row], states),
            ]
        )
    last = "eigenvalues" if few else "first eigenvalue" if counted else "least stable eigenvalue"
    title = "Equilibria" if shown == states else f"Equilibria (the first {len(shown)} states)"
    heads = ["index", *shown, "stability", column.replace("_", " "), last, "support"]
    return Table("equilibria", title, heads, table)


def _eigenvalue(value: complex) -> str:
    return f"{value.real:.5g} ± {value.imag:.5g}i" if value.imag else f"{value.real:.5g}"


def _place(point: FloatArray) -> str:
    return f"({', '.join(f'{x:.6g}' for x in point[:8])}{', …' if len(point) > 8 else ''})"


def _destination(results: Results, data: "xr.Dataset", rows: Sequence[int]) -> Iterator[str]:
    """Say which equilibrium the solution ends next to and is still nearing, if any."""
    if "solution" not in results.run.children or "trajectory" not in results.run["solution"]:
        return
    solution = results.run["solution"].to_dataset().isel(dict.fromkeys(results.swept, 0))
    if solution["status"].item() != "ok" or solution.sizes["time"] < _FEWEST_TIMES:
        return
    path, times = solution["trajectory"].values, solution["time"].values
    points = data["point"].values[rows]
    scales = np.maximum(np.abs(points), np.abs(path).max(axis=0)) + np.finfo(float).tiny
    nearest = int((np.abs(points - path[-1]) / scales).max(axis=1).argmin())
    gaps = (np.abs(path - points[nearest]) / scales[nearest]).max(axis=1)
    late, early = gaps[times >= 0.75 * times[-1]], gaps[times >= 0.25 * times[-1]]
    early = early[: max(1, len(early) // 3)]
    row, end = rows[nearest], f"t = {times[-1]:g}"
    which, verdict = f"equilibrium {row}, {_place(points[nearest])}", data["stability"].values[row]
    if not (late.max() < _ARRIVED or late.max() < min(_NEAR, _FALLEN * early.max())):
        yield f"By {end} the solution has not settled at an equilibrium of this list."
    elif verdict == "unstable":
        yield f"At {end} the solution is next to {which}, which is unstable: it may yet leave."
    elif late.max() < _ARRIVED:
        yield f"The solution goes to {which}."
    else:
        yield f"The solution seems to go to {which}; at {end} it is at {_place(path[-1])}."


def _notes(results: Results, verdicts: set[str]) -> Iterator[Finding]:
    if any(UNDEFINED.lower() in remark.lower() for remark in results.counts("remark")):
        verdicts = verdicts - {"undefined"}
    yield from (meaning for verdict, meaning in _MEANINGS.items() if verdict in verdicts)
    members = list(filter(None, (member_at(results, index) for index in results.sample(5))))
    model, critical = results.model, all(map(has_critical_order, members))
    if "conserved_totals" in results.data and results.counts("conserved_totals"):
        yield "Stability is that on the level. Each conserved total adds an eigenvalue 0, put last."
    if any(member.lags.any() for member in members):
        yield (
            "With a delay, stability comes from the roots of the characteristic equation, and "
            "there is no critical order. The eigenvalues are those of the model without its lags."
        )
    elif any(np.ptp(member.order) for member in members):
        yield "The orders differ, so stability comes from the characteristic function." + (
            " The critical order is that of one order for all states." * critical
        )
    if any(member.form.instant.any() for member in members):
        yield from _stable_by_the_kernel(results, members[0])
    orders = ["order", *(f"order_{state}" for state in results.states)]
    if critical and model and any(map(model.uses, orders)):
        yield Caution(
            "The equations contain the order, so the eigenvalues and the critical order change "
            "with it. To find where stability is lost, use continuation with param=order."
        )


def _stable_by_the_kernel(results: Results, member: Member) -> Iterator[Caution]:
    """Say where a positive eigenvalue, which repels at order 1, is no instability."""
    branches: set[int] = set()
    for slab in results.slabs("eigenvalue", "stability"):
        values = slab["eigenvalue"].values
        positive = ((values.imag == 0) & (values.real > 0)).any(axis=-1)
        branches.update(np.nonzero(positive & (slab["stability"].values == "stable"))[-1].tolist())
    if branches:
        form = common_form(member) if results.size == 1 else None
        yield Caution(
            f"Equilibrium {', '.join(map(str, sorted(branches)))} is stable"
            f"{' at some members' * (results.size > 1)} although it has a positive eigenvalue. "
            "With a non-singular kernel a real eigenvalue above B/(1−q)"
            f"{f' = {1 / form.instant:.6g}' if form else ''} counts as stable, where B is the "
            "normalization. That comes from the derivative and not from the model: see Diethelm, "
            "Garrappa, Giusti and Stynes (2020)."
        )


class _Tally:
    """Each index of `equilibrium` over the whole grid."""

    def __init__(self, results: Results) -> None:
        count, size = results.data.sizes["equilibrium"], len(results.states)
        self.verdicts = {verdict: np.zeros(count, int) for verdict in VERDICTS}
        self.found: Counter[int] = Counter()
        self.low, self.high = np.full((2, count, size + 1), np.nan)
        """The ranges of the states, and last that of the critical order."""
        for slab in results.slabs("found", "point", "critical_order", "stability"):
            found = slab["found"].values
            numbers, times = np.unique(found[np.isfinite(found)], return_counts=True)
            self.found.update(dict(zip(numbers.astype(int).tolist(), times.tolist(), strict=True)))
            stability = slab["stability"].values.reshape(found.size, count)
            for verdict, total in self.verdicts.items():
                total += (stability == verdict).sum(axis=0)
            columns = slab["point"].values, slab["critical_order"].values[..., None]
            values = np.concatenate(columns, axis=-1).reshape(found.size, count, size + 1)
            self.low = np.fmin(self.low, np.fmin.reduce(values))
            self.high = np.fmax(self.high, np.fmax.reduce(values))

    def table(self, states: Sequence[str]) -> Table:
        occurring = {verdict: total for verdict, total in self.verdicts.items() if total.any()}
        rows, last = [], ["critical order"] if np.isfinite(self.low[:, -1]).any() else []
        shown = states if len(states) <= 4 else []
        for row in np.flatnonzero(sum(self.verdicts.values())).tolist():
            *ranges, critical = map(_range, self.low[row], self.high[row])
            support = support_of([self.low[row, :-1], self.high[row, :-1]], states)
            totals = (int(n[row]) for n in occurring.values())
            rows.append([row, *ranges[: len(shown)], *[critical] * len(last), *totals, support])
        title = "Each branch: its ranges, and at how many members it is stable or not"
        return Table("equilibria", title, ["index", *shown, *last, *occurring, "support"], rows)


def _range(low: float, high: float) -> Any:
    if low != low:
        return ""
    return float(low) if f"{low:.5g}" == f"{high:.5g}" else f"{low:.5g} to {high:.5g}"


def _of_sweep(results: Results) -> Iterator[Finding]:
    searches, tally = results.counts("search"), _Tally(results)
    on_level = results.counts("level_search") if "level_search" in results.data else Counter()
    searches += on_level
    searches -= Counter(continuum=on_level.total())
    if tally.found:
        least, most = min(tally.found), max(tally.found)
        number = f"{least} to {most}" if least < most else str(most or "No")
        isolated = "isolated " if searches["continuum"] else ""
        kinds = ", ".join(f"{kind} for {count:,}" for kind, count in searches.most_common())
        noun = "equilibria" if most > 1 else "equilibrium"
        whom = "a member, on the level that its start fixes" if on_level else "a member"
        yield f"{number} {isolated}{noun} to {whom}. The search is {kinds} of {results.size:,}."
    yield from _remarks(results)
    if any(tally.found):
        yield tally.table(results.states)
        yield from _changes(results)
        yield from _notes(results, {name for name, total in tally.verdicts.items() if total.any()})


def _remarks(results: Results) -> Iterator[Caution]:
    """Give the commonest remark of each kind; those of one kind differ in their numbers."""
    kinds: dict[str, Counter[str]] = {}
    for remark, count in results.counts("remark").items():
        kinds.setdefault(remark[:_KIND_LENGTH], Counter())[remark] = count
    for remarks in kinds.values():
        count, example = remarks.total(), remarks.most_common(1)[0][0]
        who = "all members" if count == results.size else f"{count:,} of {results.size:,} members"
        yield Caution(f"For {who}{', as in one of them' if len(remarks) > 1 else ''}: {example}")


def _changes(results: Results) -> Iterator[str]:
    """Along a sweep of one thing, say between which members a branch changes its stability."""
    if results.size != max(results.shape):
        return
    dim = list(results.swept)[int(np.argmax(results.shape))]
    values = results.data[dim].values
    ranks = values.argsort()
    stability = results.data["stability"].values.reshape(len(values), -1)[ranks]
    changes = list(itertools.islice(turns(stability), _MOST_CHANGES + 1))
    for branch, before, after in changes[:_MOST_CHANGES]:
        span = f"{results.swept[dim]} = {values[ranks[before]]:.8g} and {values[ranks[after]]:.8g}"
        yield f"Equilibrium {branch} turns {stability[after, branch]} between {span}."
    if len(changes) > _MOST_CHANGES:
        yield "Stability changes at more places than these."


def turns(stability: NDArray[Any]) -> Iterator[tuple[int, int, int]]:
    """Yield a column and two rows wherever it goes from stable to unstable, or back."""
    for branch, column in enumerate(stability.T):
        rows = np.flatnonzero(column != "marginal")
        signs = (column[rows] == "stable").astype(int) - (column[rows] == "unstable")
        for k in np.flatnonzero(signs[:-1] * signs[1:] < 0):
            yield branch, rows[k], rows[k + 1]
