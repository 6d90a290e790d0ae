"""The summary and the figures of `attractor`."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from fracx import drawing
from fracx.plugin import Caution, Finding, Plot, Results, Table

from .._panels import MOST_STATES, Band, state_panels
from ._diagrams import COLOURS, basin_map, peak_diagram

# A larger sweep gets no table of members, and a longer axis is thinned: neither could be read.
_MOST_ROWS, _MOST_DRAWN = 200, 2000
# A second sweep dimension this short makes a poor map, so the range diagram is drawn as well.
_SHORT_AXIS = 5
# A final value below this part of the start is round-off, and is printed as 0.
_PRINTED_AS_ZERO = 1e-12


def summary(results: Results) -> Iterator[Finding]:
    counts = results.counts("outcome")
    if results.shape:
        yield (
            "Outcomes: " + ", ".join(f"{n} {outcome}" for outcome, n in counts.most_common()) + "."
        )
        yield from _reached(results)
        if results.size <= _MOST_ROWS:
            yield _members_table(results)
    else:
        yield from _one_member(results)
    if counts["undecided"]:
        yield _undecided(results, counts["undecided"])
    solver = results.config["solver"]
    if "step" in solver and counts["diverged"] + counts["irregular"]:
        yield Caution(
            f"A step that is too long can itself make {solver['name']} diverge or wander. "
            "Check with a shorter step, or with the default solver."
        )


def _reached(results: Results) -> Iterator[str]:
    counts: Counter[float] = Counter()
    for slab in results.slabs("equilibrium_index") if "equilibrium_index" in results.data else ():
        indices = slab["equilibrium_index"].values
        counts.update(indices[np.isfinite(indices)].tolist())
    if counts:
        commonest = sorted(counts.most_common(MOST_STATES))
        listed = ", ".join(f"equilibrium {index:.0f} from {n:,}" for index, n in commonest)
        yield f"The solution goes to {listed} of the members."


def _one_member(results: Results) -> Iterator[Finding]:
    data = results.data.compute()
    outcome, low, high = data["outcome"].item(), data["low"].values, data["high"].values
    period = f", with period {data['period'].item():.7g}" if outcome == "cycle" else ""
    yield f"Outcome: {outcome}{period}. {data['reason'].item().capitalize()}."
    if "point" in data and np.isfinite(data["point"].values).all():
        place = ", ".join(f"{value:.6g}" for value in data["point"].values[:MOST_STATES])
        names = ", ".join(results.states[:MOST_STATES])
        which = (
            f"equilibrium {index:.0f}, " if (index := data["equilibrium_index"].item()) >= 0 else ""
        )
        yield f"The solution goes to {which}({names}) = ({place})."
    elif outcome == "equilibrium":
        middle, start = (low + high) / 2, list(results.config["model"]["initial"].values())
        rounded = np.where(np.abs(middle) < _PRINTED_AS_ZERO * np.abs(start), 0, middle)
        place = ", ".join(f"{value:.4g}" for value in rounded)
        yield f"The solution ends near ({', '.join(results.states)}) = ({place})."
    if np.isfinite(low).all():
        rows = list(zip(results.states, low.tolist(), high.tolist(), strict=True))
        yield Table("attractor", "Range of the tail", ["state", "low", "high"], rows)


def _members_table(results: Results) -> Table:
    data = results.data.compute()
    states = results.states[:MOST_STATES]
    ends = [f"{state} {end}" for state in states for end in ("low", "high")]
    outcomes, periods = data["outcome"].values, data["period"].values
    ranges = np.stack([data["low"].values, data["high"].values], axis=-1)[..., : len(states), :]
    axes = [data[dim].values.tolist() for dim in results.swept]
    rows = [
        [
            *(values[i] for values, i in zip(axes, index, strict=True)),
            outcomes[index],
            *("" if np.isnan(x) else float(x) for x in (periods[index], *ranges[index].ravel())),
        ]
        for index in results.sample(_MOST_ROWS)
        if outcomes[index]
    ]
    columns = [*results.swept.values(), "outcome", "period", *ends]
    return Table("attractor", "Long-run behaviour", columns, rows)


def _undecided(results: Results, count: int) -> Caution:
    reasons: Counter[str] = Counter()
    horizons = []
    for slab in results.slabs("outcome", "reason", "suggested_t_end"):
        undecided = slab["outcome"].values == "undecided"
        reasons.update(slab["reason"].values[undecided].tolist())
        horizons.append(slab["suggested_t_end"].values[undecided])
    suggested = np.sort(np.concatenate(horizons))
    suggested = suggested[np.isfinite(suggested)]
    # The upper quartile serves most members, and is not led by those next to a bifurcation.
    advice = f" Try t_end={suggested[len(suggested) * 3 // 4]:g}." if len(suggested) else ""
    if not results.shape:
        why = "The horizon is too short to tell." if advice else "The outcome is unknown."
        return Caution(why + advice)
    listed = "; ".join(f"{reason} ({n})" for reason, n in reasons.most_common(3))
    return Caution(f"{count} of {results.size} members are undecided: {listed}.{advice}")


def figures(results: Results) -> Iterator[Plot]:
    """Draw along the longest sweep dimensions, at the middle of any others."""
    sizes = results.data.sizes
    dims = sorted((dim for dim in results.swept if sizes[dim] > 1), key=lambda dim: -sizes[dim])
    # A run of the first release has no peaks and no limits.
    detailed, plane = "tail_peak" in results.data, [dim for dim in results.swept if dim in dims[:2]]
    if len(dims) > 1 and detailed and all(results.swept[d].startswith("initial_") for d in plane):
        data, where = _section(results, plane, ["outcome", "status", "point"])
        yield basin_map(results, data, plane, where)
    elif len(dims) > 1:
        yield _outcome_map(results, plane)
    if len(dims) == 1 or (dims and sizes[dims[1]] <= _SHORT_AXIS < sizes[dims[0]]):
        data, where = _section(
            results,
            dims[:1],
            ["outcome", "low", "high", *["tail_peak", "point"] * detailed],
        )
        if np.isfinite(data["low"].values).any():
            yield _range_diagram(results, data, dims[0], where)
        if detailed and (plot := peak_diagram(results, data, dims[0], where)):
            yield plot


def _section(results: Results, dims: list[str], names: list[str]) -> tuple[Any, str]:
    data = results.data
    fixed = {dim: data.sizes[dim] // 2 for dim in results.swept if dim not in dims}
    thinned = {dim: slice(None, None, -(-data.sizes[dim] // _MOST_DRAWN)) for dim in dims}
    where = ", ".join(f"{results.swept[d]} = {data[d].values[i]:.8g}" for d, i in fixed.items())
    section = data[names].isel({**fixed, **thinned}).compute().sortby(dims)
    return section, f", at {where}" if where else ""


def _outcome_map(results: Results, dims: list[str]) -> Plot:
    data, where = _section(results, dims, ["outcome", "status"])
    outcomes = np.where(
        data["status"].values == "ok", data["outcome"].values, data["status"].values
    )
    figure, axes = drawing.figure()
    drawing.category_map(axes, data[dims[1]].values, data[dims[0]].values, outcomes.T, COLOURS)
    axes.set(xlabel=drawing.label(dims[1], results), ylabel=drawing.label(dims[0], results))
    drawing.legend(figure)
    plane = " and ".join(results.swept[dim] for dim in dims)
    return Plot("attractor_map", f"Long-run behaviour over {plane}{where}.", figure)


def _range_diagram(results: Results, data: Any, along: str, where: str) -> Plot:
    figure, panels = state_panels(results, along)
    Band.of(data, along).draw(panels)
    x, outcomes = data[along].values, data["outcome"].values
    dots = {"marker": "o", "markersize": 3 if len(x) < 60 else 1.5, "linestyle": "none"}
    for number, axes in enumerate(panels):
        low, high = data["low"].values[:, number], data["high"].values[:, number]
        if (chosen := outcomes == "equilibrium").any():
            axes.plot(x[chosen], (low + high)[chosen] / 2, "k", label="equilibrium", **dots)
        for outcome, colour in (("irregular", COLOURS["irregular"]), ("undecided", "0.6")):
            if (chosen := (outcomes == outcome) & np.isfinite(low)).any():
                bars = x[chosen], low[chosen], high[chosen]
                axes.vlines(*bars, color=colour, linewidth=0.8, label=outcome)
                axes.plot(np.tile(bars[0], 2), np.concatenate(bars[1:]), color=colour, **dots)
        if (chosen := outcomes == "diverged").any():
            top = {"transform": axes.get_xaxis_transform(), "clip_on": False, "marker": "^"}
            style = {**dots, **top, "color": COLOURS["diverged"], "label": "diverged"}
            axes.plot(x[chosen], np.ones(chosen.sum()), **style)
            axes.update_datalim([(x[0], 0), (x[-1], 0)], updatey=False)
            axes.autoscale_view()
    drawing.legend(figure)
    caption = f"Range of the solution's tail over {results.swept[along]}{where}."
    caption += f" The first {MOST_STATES} states are shown." * (len(results.states) > MOST_STATES)
    return Plot("attractor_range", caption, figure)
