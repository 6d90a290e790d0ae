"""Draw a paper's figure from its preset's run, with the report's own panels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fracx import drawing
from fracx._figures import portrait, series
from fracx._figures.curves import Curve, curves_of, notes
from fracx._figures.figures import sources
from fracx._summary.groups import groups_of
from fracx.drawing._style import house_style

_WIDTH, _ROW_HEIGHT = 7.0, 2.6
# Keeps a quick start clear of the vertical axis.
_MARGIN = 0.02
_MANY_TURNS, _THIN = 30, 0.6


def draw(layout: str | Sequence[Sequence[str]], run: xr.DataTree) -> tuple[Figure, list[str]]:
    """Return the figure, and what its caption must say of it.

    `layout` is GROUP/PLOT for a figure that an analysis draws, or else rows of panels. A panel is
    a state's name or `orbits`, for all members, or `states` or `portrait`, for the row's own one.
    """
    groups = groups_of(run)
    with house_style(), np.errstate(all="ignore"):
        if isinstance(layout, str):
            group, _, name = layout.partition("/")
            plot = {plot.name: plot for plot in sources(groups)[group]()}[name]
            return plot.figure, [plot.caption]
        solution = groups["solution"]
        return _rows(layout, curves_of(solution, solution.sample(solution.size)))


def _rows(layout: Sequence[Sequence[str]], curves: Sequence[Curve]) -> tuple[Figure, list[str]]:
    size = (_WIDTH, 0.2 + _ROW_HEIGHT * len(layout))
    figure, spare = drawing.figure(size=size)
    spare.remove()
    panels: Mapping[str, Axes] = figure.subplot_mosaic(_mosaic(layout))
    hidden = 0
    for key, axes in panels.items():
        row, _, kind = key.partition(" ")
        axes.locator_params(nbins=6)
        if kind in ("states", "portrait"):
            hidden += _draw_member(axes, kind, curves[int(row)], titled=len(curves) > 1)
        elif kind == "orbits":
            _draw_orbits(axes, curves)
        else:
            _draw_state(axes, kind, curves)
        _thin_if_crowded(axes, curves)
    figure.align_ylabels()
    drawing.legend(figure)
    remarks = ["Equilibria that lie far from the orbit are not shown."] if hidden else []
    return figure, [*remarks, *notes(curves)]


def _thin_if_crowded(axes: Axes, curves: Sequence[Curve]) -> None:
    """Keep the turns of a slow spiral apart, in panels half as wide as the report's."""
    turns = (np.diff(np.diff(curve.values[:, 0]) > 0).sum() for curve in curves)
    if max(turns) > _MANY_TURNS:
        for line in axes.lines:
            if line.get_linestyle() == "-":
                line.set_linewidth(_THIN)


def _mosaic(layout: Sequence[Sequence[str]]) -> Any:
    """A panel that is repeated in a row is that much wider, and in a column that much taller."""
    own = ("states", "portrait")
    return [[f"{n * (kind in own)} {kind}" for kind in row] for n, row in enumerate(layout)]


def _draw_member(axes: Axes, kind: str, curve: Curve, titled: bool) -> int:
    results = curve.results
    if titled:
        axes.set_title(drawing.describe(results, curve.index))
    if kind == "portrait":
        return portrait.draw_portrait(axes, [curve], results.states)
    series.draw_states(axes, curve)
    axes.margins(x=_MARGIN)
    names = ", ".join(map(drawing.symbol, results.states))
    axes.set(xlabel=drawing.label("t", results), ylabel=names)
    return 0


def _draw_state(axes: Axes, state: str, curves: Sequence[Curve]) -> None:
    results = curves[0].results
    for number, (curve, colour) in enumerate(zip(curves, series.colours(len(curves)), strict=True)):
        style = {"label": drawing.describe(results, curve.index), "zorder": _depth(number)}
        series.draw_curve(axes, curve, (curve.times, curve.of(state)), color=colour, **style)
    series.fit_scale(axes, [curve.of(state) for curve in curves])
    axes.margins(x=_MARGIN)
    axes.set(xlabel=drawing.label("t", results), ylabel=drawing.label(state, results))


def _depth(number: int) -> float:
    """Put earlier members on top: at a lower order they swing less, and would be covered."""
    return 3 - number / 100


def _draw_orbits(axes: Axes, curves: Sequence[Curve]) -> None:
    results = curves[0].results
    view = portrait.box_around(np.concatenate([curve.values for curve in curves]), 0.06)
    for curve, colour in reversed(list(zip(curves, series.colours(len(curves)), strict=True))):
        portrait.draw_orbit(axes, curve, curve.values, view, color=colour)
        portrait.draw_start(axes, curve, curve.values)
    portrait.frame(axes, [drawing.label(state, results) for state in results.states], view)
