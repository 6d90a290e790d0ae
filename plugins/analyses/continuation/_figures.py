"""The bifurcation diagram, and the bifurcation curves in the plane of a sweep."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from fracx import drawing
from fracx.plugin import FloatArray, Plot, Results

from .._panels import MOST_STATES, Band, state_panels
from ._cycle_ranges import cycle_bands
from ._summary import KINDS, distinct, varying

_MARKS = {
    "hopf": ("o", 1, "H"),
    "fold": ("s", 2, "F"),
    "branch": ("D", 3, "B"),
    "infinity": ("X", 4, "P"),
}
_LINES = {"stable": "black", "unstable": "0.35", "marginal": "0.35", "undefined": "0.55"}
# With more events than this their letters would hide the branches, so only markers are drawn.
_MOST_LABELS = 12
# In points: a letter's distance from its event, the room that it needs, and the room beyond which
# the first free direction is as good as any.
_LABEL_OFFSET, _LEAST_ROOM, _AMPLE_ROOM = 9, 3, 5.5
# A panel is cropped if the usual values, between these quantiles over the span, fill less than the
# first part of it, on a side where a branch goes beyond them by so many times their range.
_USUAL, _CROPPED_BELOW, _OUTLYING = [0.05, 0.95], 0.1, 5


def figures(results: Results) -> Iterator[Plot]:
    data, dims = distinct(results), varying(results)
    done = np.argwhere(np.atleast_1d(data["status"].values == "ok"))
    middle = dict(zip(dims, done[len(done) // 2].tolist(), strict=False))
    one = data.isel(middle).compute()
    if np.isfinite(one["branch_location"].values).any():
        yield _diagram(results, one, middle)
    if dims:
        along = max(dims, key=lambda dim: data.sizes[dim])
        rest = {dim: index for dim, index in middle.items() if dim != along}
        events = data[["kind", "location"]].isel(rest).sortby(along).compute()
        if (events["kind"].values != "").any():
            yield _curves(results, events, along, rest)


def _at(results: Results, place: dict[str, int]) -> str:
    values = (f"{results.swept[d]} = {results.data[d].values[i]:.8g}" for d, i in place.items())
    return f", at {', '.join(values)}" if place else ""


def _marker(kind: str) -> dict[str, Any]:
    marker, colour, _ = _MARKS[kind]
    return {"marker": marker, "color": drawing.COLOURS[colour], "linestyle": "none", "zorder": 5}


def _diagram(results: Results, data: Any, place: dict[str, int]) -> Plot:
    param, span = results.options["param"], results.options["span"]
    figure, panels = state_panels(results, param)
    shaded = _shade(results, panels, data)
    locations, labels = data["branch_location"].values, data["branch_stability"].values
    for number, axes in enumerate(panels):
        heights = data["branch_point"].values[..., number]
        # Solid lines go on top, as branches often coincide in one state.
        for stability, colour in _LINES.items():
            style = {"color": colour, "zorder": 3 + (stability == "stable")}
            for branch, nodes in _runs(labels, stability):
                x, y = locations[branch, nodes], heights[branch, nodes]
                axes.plot(x, y, label=stability, **style, **drawing.line_style(stability))
        axes.set_xlim(span)
        _limit_height(axes, locations, heights, data["point"].values[:, number])
        _mark_events(axes, data, number)
    drawing.legend(figure)
    caption = f"Branches of equilibria over {param}{_at(results, place)}."
    caption += " Shaded: the range of the cycles that solves reached." * shaded
    caption += f" The first {MOST_STATES} states are shown." * (len(results.states) > MOST_STATES)
    return Plot("bifurcation_diagram", caption, figure)


def _runs(labels: Any, stability: str) -> Iterator[tuple[int, slice]]:
    """Yield the runs of nodes with one stability. A step from an event is like its other end."""
    for branch, row in enumerate(labels):
        steps = (b if a == "marginal" else a for a, b in pairwise(row[row != ""]))
        start = 0
        for label, run in groupby(steps):
            stop = start + len(list(run))
            if label == stability:
                yield branch, slice(start, stop + 1)
            start = stop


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


def _mark_events(axes: Any, data: Any, state: int) -> None:
    kinds, x, y = data["kind"].values, data["location"].values, data["point"].values[:, state]
    for kind, words in KINDS.items():
        if (chosen := kinds == kind).any():
            label = f"{words} ({_MARKS[kind][2]})"
            axes.plot(x[chosen], y[chosen], label=label, clip_on=False, **_marker(kind))
    if (kinds != "").sum() > _MOST_LABELS:
        return
    to_axes = axes.transData + axes.transAxes.inverted()
    lines = np.vstack([_filled(to_axes.transform(line.get_xydata())) for line in axes.lines])
    lines = lines[np.isfinite(lines).all(axis=1)]
    taken = to_axes.transform(np.column_stack([x, y])[kinds != ""])
    angles = np.radians([90, 45, 135, 0, 180, -45, -135, -90])
    offsets = _LABEL_OFFSET * np.column_stack([np.cos(angles), np.sin(angles)])
    points = 72 * axes.get_position().size * axes.figure.get_size_inches()
    spots = np.nan_to_num(to_axes.transform(np.column_stack([x, y]))).round(3).tolist()
    events = {(kinds[i], *spots[i]): (x[i], y[i]) for i in np.flatnonzero(kinds != "")}
    for (kind, *_), event in events.items():
        places = to_axes.transform(event) + offsets / points
        room = np.minimum(_room(places, lines, points), _room(places, taken, points) - _LEAST_ROOM)
        room = np.minimum(room, (np.minimum(places, 1 - places) * points).min(axis=1))
        if room[best := int(np.minimum(room, _AMPLE_ROOM).argmax())] > _LEAST_ROOM:
            text = {"textcoords": "offset points", "ha": "center", "va": "center_baseline"}
            axes.annotate(_MARKS[kind][2], event, offsets[best], fontsize="small", **text)
            taken = np.vstack([taken, places[best]])


def _filled(line: FloatArray) -> FloatArray:
    """Return a line's points, with more between them."""
    steps = np.linspace(0, len(line) - 1, 4 * len(line) if len(line) > _MOST_LABELS else len(line))
    return np.column_stack([np.interp(steps, np.arange(len(line)), part) for part in line.T])


def _room(places: FloatArray, others: FloatArray, points: FloatArray) -> FloatArray:
    return np.asarray(np.linalg.norm((places[:, None] - others) * points, axis=2).min(axis=1))


def _shade(results: Results, panels: list[Any], data: Any) -> bool:
    """Shade the cycles: the run's attractors along the continued param, or else from new solves."""
    param = results.options["param"]
    along = [dim for dim, name in results.swept.items() if name == param]
    if along and "attractor" in results.run.children:
        others = {dim: data[dim].item() for dim in results.swept if dim != along[0]}
        attractors = results.run["attractor"].to_dataset().sel(others)
        return Band.of(attractors.sortby(along[0]).compute(), along[0]).draw(panels)
    index = [results.data.get_index(dim).get_loc(data[dim].item()) for dim in results.swept]
    if not (data["kind"].values == "hopf").any() or not (member := results.member(index)):
        return False
    return sum(band.draw(panels) for band in cycle_bands(member, param, data)) > 0


def _curves(results: Results, events: Any, along: str, place: dict[str, int]) -> Plot:
    param, (low, high) = results.options["param"], results.options["span"]
    figure, axes = drawing.figure()
    heights = events[along].values
    for kind, words in KINDS.items():
        rows = [
            np.sort(row[chosen])
            for row, chosen in zip(
                events["location"].values, events["kind"].values == kind, strict=True
            )
        ]
        if not any(map(len, rows)):
            continue
        style = _marker(kind)
        axes.plot(*_links(rows, heights, (high - low) / 4).T, color=style["color"])
        places = np.concatenate(rows), np.repeat(heights, [len(row) for row in rows])
        size = 4 if len(rows) <= 40 else 2
        axes.plot(*places, label=words, markersize=size, clip_on=False, **style)
    margin = np.ptp(heights) / 40
    axes.set(xlim=(low, high), ylim=(heights[0] - margin, heights[-1] + margin))
    axes.set(xlabel=drawing.label(param, results), ylabel=drawing.label(along, results))
    drawing.legend(figure)
    plane = f"{param} and {results.swept[along]}{_at(results, place)}"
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
