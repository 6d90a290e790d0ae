"""The period-doubling diagram, and the map of basins."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracx import drawing
from fracx.plugin import FloatArray, Plot, Results

from .._panels import MOST_STATES, state_panels

COLOURS = {
    "cycle": drawing.COLOURS[0],
    "equilibrium": drawing.COLOURS[4],
    "irregular": drawing.COLOURS[3],
    "diverged": drawing.COLOURS[1],
}
# Pale fills, on which the black marks of the equilibria stand out. They are the house colours that
# no other outcome has, and then two more.
_BASINS = ("#F3CF80", "#80CFB9", "#ABDAF4", "#F8F2A1", "#C9B3E0", "#C8A98F")
_MARKERS = "os^Dv<"
# Limits that agree to this part of each state's largest are one equilibrium. A double one is found
# to about 1e-8, and two that are closer would not be told apart in a figure.
_SAME = 1e-4
# So many dots are drawn as a picture, as a vector file of them would be slow to open.
_MOST_VECTOR_DOTS = 5000


def peak_diagram(results: Results, data: Any, along: str, where: str) -> Plot | None:
    """Draw the peaks of what keeps oscillating, and the place of what comes to rest."""
    x, outcomes, peaks = data[along].values, data["outcome"].values, data["tail_peak"].values
    if not np.isfinite(peaks[np.isin(outcomes, ["cycle", "irregular"])]).any():
        return None
    middle = (data["low"].values + data["high"].values) / 2
    limits = np.where(np.isnan(data["point"].values), middle, data["point"].values)
    layers = {
        "undecided": (peaks, "0.65"),
        "irregular": (peaks, COLOURS["irregular"]),
        "cycle": (peaks, COLOURS["cycle"]),
        "equilibrium": (limits[:, None], "black"),
    }
    figure, panels = state_panels(results, along)
    size = 3 if len(x) < 60 else 1.6 if len(x) < 250 else 0.9
    dots = {"marker": "o", "markeredgewidth": 0, "linestyle": "none"}
    for state, axes in enumerate(panels):
        for outcome, (values, colour) in layers.items():
            heights = values[outcomes == outcome, :, state]
            places = np.broadcast_to(x[outcomes == outcome, None], heights.shape)
            if (drawn := np.isfinite(heights)).any():
                style = {"color": colour, "rasterized": drawn.sum() > _MOST_VECTOR_DOTS, **dots}
                axes.plot(places[drawn], heights[drawn], markersize=size, **style)
                axes.plot([], [], color=colour, markersize=4, label=outcome, **dots)
    drawing.legend(figure)
    caption = (
        f"Peaks of the solution's tail over {results.swept[along]}{where}. A cycle has a dot for "
        "each peak of its period, so a branch splits where the period doubles."
    )
    caption += f" The first {MOST_STATES} states are shown." * (len(results.states) > MOST_STATES)
    return Plot("attractor_peaks", caption, figure)


def basin_map(results: Results, data: Any, dims: list[str], where: str) -> Plot:
    """Colour each start by what it leads to. The first state runs across, as in a phase plane."""
    states = sorted(results.states.index(results.swept[d].removeprefix("initial_")) for d in dims)
    dims = sorted(
        dims, key=lambda d: results.states.index(results.swept[d].removeprefix("initial_"))
    )
    data = data.transpose(*dims, ...)
    status, points = data["status"].values, data["point"].values
    cells = np.where(status == "ok", data["outcome"].values, status).astype(object)
    figure, axes = drawing.figure(size=(4.8, 4.0))
    colours, marks = {}, []
    for (name, chosen, point), colour in zip(
        _basins(points, results.states), _BASINS, strict=False
    ):
        cells[chosen], colours[name] = name, colour
        marks += [] if point is None else [(name, point[states])]
    x, y = (data[dim].values for dim in dims)
    drawing.category_map(axes, x, y, cells, {**colours, **COLOURS})
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    inside = [(n, p) for n, p in marks if left <= p[0] <= right and bottom <= p[1] <= top]
    for (name, place), marker in zip(inside, _MARKERS, strict=False):
        style = {"color": "black", "markeredgecolor": "white", "clip_on": False, "zorder": 5}
        axes.plot(*place, marker, markersize=6, label=name.removeprefix("to "), **style)
    axes.set(xlabel=drawing.label(dims[0], results), ylabel=drawing.label(dims[1], results))
    drawing.legend(figure)
    plane = " and ".join(results.swept[dim] for dim in dims)
    caption = f"Basins of attraction: where the solution goes from each {plane}{where}."
    if marks:
        caption += f" An equilibrium is given as ({', '.join(results.states[:3])}"
        caption += ", …)." if len(results.states) > 3 else ")."
    return Plot("attractor_basins", caption, figure)


def _basins(
    points: FloatArray, states: tuple[str, ...]
) -> list[tuple[str, NDArray[np.bool_], FloatArray | None]]:
    """Return a name, the members and the place of each limit, the commonest first.

    Where there are many, as on the levels of a closed population, those with the same states
    present count as one, and have no place.
    """
    known = np.asarray(np.isfinite(points).all(axis=-1))
    left, scales = known.copy(), np.abs(points[known]).max(axis=0, initial=0)
    found: list[tuple[str, NDArray[np.bool_], FloatArray | None]] = []
    while left.any() and len(found) < len(_BASINS):
        point = points[left][0]
        chosen = left & (np.abs(points - point) <= _SAME * scales).all(axis=-1)
        place = ", ".join(f"{x:.4g}" for x in point[:3]).replace("-", "−")
        name = f"to ({place}{', …' * (len(point) > 3)})"
        name += f" no. {len(found) + 1}" * any(name == other[0] for other in found)
        found.append((name, chosen, point))
        left &= ~chosen
    if left.any():
        found = []
        for present in np.unique(points[known] != 0, axis=0):
            absent = ", ".join(s for s, there in zip(states, present, strict=True) if not there)
            name = f"equilibrium with {f'no {absent}' if absent else 'all states'}"
            found.append((name, known & ((points != 0) == present).all(axis=-1), None))
    return sorted(found, key=lambda basin: -basin[1].sum())
