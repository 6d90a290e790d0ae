"""The bifurcation diagram, and the bifurcation curves in the plane of a sweep."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

import fracx
from fracx import drawing
from fracx.plugin import FloatArray, Plot, Results

from .._panels import MOST_STATES, OPAQUE_GAPS, Band, state_panels
from ._marks import MARKS, Arrays, Spot, draw_cycles, strokes, write_letters
from ._summary import distinct, varying

_LINES = {"stable": "black", "unstable": "0.35", "marginal": "0.35", "undefined": "0.55"}
# A panel is cropped if the usual values, between these quantiles over the span, fill less than the
# first part of it, on a side where a branch goes beyond them by so many times their range.
_USUAL, _CROPPED_BELOW, _OUTLYING = [0.05, 0.95], 0.1, 5
# Cycles that the run lacks are computed for the figure, to well below a line's width. That is left
# to the user for more Hopf points than this, as each may take seconds.
_FOR_FIGURE, _MOST_HOPF_POINTS = {"rtol": 1e-4, "max_harmonics": 256}, 4


def figures(results: Results) -> Iterator[Plot]:
    data, dims = distinct(results), varying(results)
    one, middle = middle_member(results)
    if np.isfinite(one["branch_location"].values).any():
        yield diagram(results, arrays_of(one), _cycles(results, one), middle)
    if dims:
        along = max(dims, key=lambda dim: data.sizes[dim])
        rest = {dim: index for dim, index in middle.items() if dim != along}
        events = data[["kind", "location"]].isel(rest).sortby(along).compute()
        if (events["kind"].values != "").any():
            yield _curves(results, events, along, rest)


def middle_member(results: Results) -> tuple[Any, dict[str, int]]:
    """Return the data of the member that is drawn, and its place in the dimensions that matter."""
    data = distinct(results)
    done = np.argwhere(np.atleast_1d(data["status"].values == "ok"))
    middle = dict(zip(varying(results), done[len(done) // 2].tolist(), strict=False))
    return data.isel(middle).compute(), middle


def arrays_of(data: Any) -> Arrays:
    return {str(name): variable.values for name, variable in data.data_vars.items()}


def at(results: Results, place: dict[str, int]) -> str:
    values = (f"{results.swept[d]} = {results.data[d].values[i]:.8g}" for d, i in place.items())
    return f", at {', '.join(values)}" if place else ""


def shares_span(results: Results, group: str) -> bool:
    """Say whether the run has another analysis over the same param and span."""
    options = results.config["analysis"].get(group, {})
    same = all(options.get(key) == results.options[key] for key in ("param", "span"))
    return same and group in results.run.children


def result_at(results: Results, data: Any, name: str, **options: Any) -> Arrays | None:
    """Compute another analysis over the same span for the member of `data`, if possible."""
    index = [results.data.get_index(dim).get_loc(data[dim].item()) for dim in results.swept]
    if (member := results.member(index)) is None:
        return None
    options |= {key: results.options[key] for key in ("param", "span")}
    try:
        result = member.result(fracx.get_analysis(name, **options))
    except fracx.InputError:
        return None
    return {key: np.asarray(value) for key, value in result.items() if not key.startswith("_")}


def _cycles(results: Results, data: Any) -> Arrays | Band | None:
    """Return the run's cycles, or else its attractors along the continued param, or new cycles."""
    place = {dim: data[dim].item() for dim in results.swept}
    if shares_span(results, "cycles"):
        return arrays_of(results.run["cycles"].to_dataset().sel(place).compute())
    along = [dim for dim, name in results.swept.items() if name == results.options["param"]]
    if along and "attractor" in results.run.children:
        del place[along[0]]
        attractors = results.run["attractor"].to_dataset().sel(place)
        return Band.of(attractors.sortby(along[0]).compute(), along[0])
    hopfs = (data["kind"].values == "hopf").sum()
    if 0 < hopfs <= _MOST_HOPF_POINTS and len(results.states) <= MOST_STATES:
        return result_at(results, data, "cycles", **_FOR_FIGURE)
    return None


def diagram(
    results: Results, equilibria: Arrays | None, cycles: Arrays | Band | None, place: dict[str, int]
) -> Plot:
    """Draw results of `continuation` and `cycles`, or for the latter those of `attractor`."""
    param, span = results.options["param"], results.options["span"]
    figure, panels = state_panels(results, param)
    shaded = isinstance(cycles, Band) and cycles.draw(panels)
    followed = (
        None if isinstance(cycles, Band) or not (cycles and any(cycles["branch_end"])) else cycles
    )
    noun = " equilibrium" * bool(followed)
    for state, axes in enumerate(panels):
        spots = _draw_equilibria(axes, equilibria, state, noun) if equilibria else []
        shown = [np.array([y for *_, y in spots])]
        if followed:
            shown += [followed[end][..., state] for end in ("low", "high")]
            spots += draw_cycles(axes, followed, *shown[1:])
        axes.set_xlim(span)
        if equilibria:
            locations, heights = equilibria["branch_location"], equilibria["branch_point"]
            kept = np.concatenate(shown, axis=None)
            _limit_height(axes, locations, heights[..., state], kept)
        write_letters(axes, spots)
    drawing.legend(figure)
    drawn = " and ".join(["equilibria"] * bool(equilibria) + ["cycles"] * bool(followed))
    caption = f"Branches of {drawn} over {param}{at(results, place)}."
    if followed:
        caption += " A cycle is drawn by its least and greatest values, and shaded where stable."
    caption += " Shaded: the range of the cycles that solves reached." * shaded
    if equilibria and cycles is None and (equilibria["kind"] == "hopf").any():
        caption += " Cycles are not shown."
    caption += f" The first {MOST_STATES} states are shown." * (len(results.states) > MOST_STATES)
    return Plot("bifurcation_diagram", caption, figure)


def _draw_equilibria(axes: Any, equilibria: Arrays, state: int, noun: str) -> list[Spot]:
    """Draw the branches in one state's panel, and return their events."""
    locations, heights = equilibria["branch_location"], equilibria["branch_point"][..., state]
    for stability, colour in _LINES.items():
        style = {"color": colour, "zorder": 3 + (stability == "stable"), **OPAQUE_GAPS}
        for branch, nodes in strokes(equilibria["branch_stability"], locations, stability):
            x, y = locations[branch, nodes], heights[branch, nodes]
            axes.plot(x, y, label=stability + noun, **style, **drawing.line_style(stability))
    spots = []
    for kind, mark in MARKS.items():
        if (chosen := equilibria["kind"] == kind).any():
            x, y = equilibria["location"][chosen], equilibria["point"][chosen, state]
            mark.draw(axes, x, y)
            spots += [(mark, *spot) for spot in zip(x, y, strict=True)]
    return spots


def _limit_height(
    axes: Any, locations: FloatArray, heights: FloatArray, events: FloatArray
) -> None:
    """Leave room for the labels, and crop a branch that runs off to infinity."""
    widths = np.nan_to_num(np.abs(np.diff(locations, axis=1)))
    usual = [events[np.isfinite(events)]]
    for height, width in zip(heights[:, 1:], widths, strict=True):
        if width.any():
            keep = {"weights": width[width > 0], "method": "inverted_cdf"}
            usual.append(np.quantile(height[width > 0], _USUAL, **keep))
    values, (bottom, top) = np.concatenate(usual), axes.get_ylim()
    if len(values) and 0 < (size := np.ptp(values)) < (top - bottom) * _CROPPED_BELOW:
        if np.nanmax(heights) > values.max() + _OUTLYING * size:
            top = values.max() + size / 2
            bottom = max(bottom, np.nanmin(heights) - size / 15)
        if np.nanmin(heights) < values.min() - _OUTLYING * size:
            bottom = values.min() - size / 2
            top = min(top, np.nanmax(heights) + size / 15)
    axes.set_ylim(bottom, top + (top - bottom) * 0.08)


def _curves(results: Results, events: Any, along: str, place: dict[str, int]) -> Plot:
    param, (low, high) = results.options["param"], results.options["span"]
    figure, axes = drawing.figure()
    heights = events[along].values
    for kind, mark in MARKS.items():
        rows = [
            np.sort(row[chosen])
            for row, chosen in zip(
                events["location"].values, events["kind"].values == kind, strict=True
            )
        ]
        if not any(map(len, rows)):
            continue
        style = mark.style
        axes.plot(*_links(rows, heights, (high - low) / 4).T, color=style["color"])
        places = np.concatenate(rows), np.repeat(heights, [len(row) for row in rows])
        size = 4 if len(rows) <= 40 else 2
        axes.plot(*places, label=mark.words, markersize=size, clip_on=False, **style)
    margin = np.ptp(heights) / 40
    axes.set(xlim=(low, high), ylim=(heights[0] - margin, heights[-1] + margin))
    axes.set(xlabel=drawing.label(param, results), ylabel=drawing.label(along, results))
    drawing.legend(figure)
    plane = f"{param} and {results.swept[along]}{at(results, place)}"
    return Plot("bifurcation_curves", f"Bifurcation points in the plane of {plane}.", figure)


def _links(rows: list[FloatArray], heights: FloatArray, reach: float) -> FloatArray:
    """Join the events of neighbouring members: in their order, or else where each is nearest."""
    links = [[np.nan, np.nan]]
    for (lower, y0), (upper, y1) in pairwise(zip(rows, heights, strict=True)):
        gaps = np.abs(lower[:, None] - upper)
        for i, j in np.argwhere(gaps < reach):
            mutual = gaps[i].argmin() == j and gaps[:, j].argmin() == i
            if i == j if len(lower) == len(upper) else mutual:
                links += [[lower[i], y0], [upper[j], y1], [np.nan, np.nan]]
    return np.array(links)
