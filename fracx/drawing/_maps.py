"""A map of categories over two swept dimensions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fracx.drawing._colours import COLOURS
from fracx.drawing._labels import text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from fracx.plugin import FloatArray

_NO_RESULT = {"pending": "0.92", "undecided": "0.75", "undefined": "0.55", "failed": "0.3"}
# With at most so many values along an axis a cell is wide enough for its edge to pass for a border,
# so the samples are marked. The second number is about the width of a panel, in points.
_COARSE, _PANEL_POINTS = 40, 200


def category_map(
    axes: Axes,
    x: ArrayLike,
    y: ArrayLike,
    categories: ArrayLike,
    colours: Mapping[str, str] | None = None,
) -> None:
    """Colour a cell around each (x[i], y[j]) by the text `categories[i, j]`.

    `legend` then names the categories that occur, those of `colours` first. A coarse map has a
    ring at each sample, since a border may lie anywhere between two of them.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        The panel to draw in.
    x, y : array_like
        The cells' centres, in any order. An axis whose values grow by factors is made logarithmic.
    categories : array_like of str, shape (len(x), len(y))
        A cell with "" stays blank.
    colours : mapping of str to str, optional
        The colours of some categories. The others get free colours, the same in all panels;
        `pending`, `failed`, `undecided` and `undefined` get greys.

    Examples
    --------
    >>> from fracx import drawing
    >>> figure, axes = drawing.figure()
    >>> cells = [["stable", "stable"], ["stable", "unstable"]]
    >>> drawing.category_map(axes, [1, 2], [0.8, 0.9], cells, {"unstable": drawing.COLOURS[1]})
    >>> axes.get_legend_handles_labels()[1]
    ['unstable', 'stable']
    """
    import pandas as pd
    from matplotlib.colors import to_hex, to_rgba_array

    x, y = np.asarray(x, float), np.asarray(y, float)
    cells = np.asarray(categories, object)[np.ix_(x.argsort(), y.argsort())].T
    codes, found = pd.factorize(cells.ravel())
    keys = (key for panel in axes.figure.axes for key in panel.patches if key.get_gid())
    earlier = {str(key.get_gid()): to_hex(key.get_facecolor()).upper() for key in keys}
    palette = _palette([name for name in found if name], {**(colours or {}), **earlier})
    for name, colour in palette.items():
        axes.fill([], [], color=colour, linewidth=0, label=text(name), gid=name)
    rgba = to_rgba_array([palette.get(name, "none") for name in found])
    picture = (255 * rgba).round().astype(np.uint8)[codes.reshape(cells.shape)]
    (x_edges, x_scale), (y_edges, y_scale) = _edges(np.sort(x)), _edges(np.sort(y))
    if x_scale == y_scale == "linear" and cells.size > 10_000:
        axes.pcolorfast(x_edges, y_edges, picture)
    else:
        axes.pcolormesh(x_edges, y_edges, picture, rasterized=cells.size > 400)
    if min(cells.shape) <= _COARSE:
        _mark_samples(axes, np.sort(x), np.sort(y), cells != "")
    axes.set(xscale=x_scale, yscale=y_scale, xlim=x_edges[[0, -1]], ylim=y_edges[[0, -1]])
    axes.spines[:].set_visible(True)
    for axis, values in ((axes.xaxis, x), (axes.yaxis, y)):
        if len(values) <= 5 and np.diff(np.sort(values)).min(initial=np.inf) > np.ptp(values) / 8:
            axis.set_ticks(values, [f"{value:.6g}" for value in values])


def _mark_samples(axes: Axes, x: FloatArray, y: FloatArray, filled: Any) -> None:
    """Rings leave a cell's colour to be seen. They shrink where cells are small."""
    rows, columns = np.nonzero(filled)
    size = float(np.clip(_PANEL_POINTS / max(filled.shape) / 4, 0.6, 4))
    (rings,) = axes.plot(x[columns], y[rows], "o", color="0.15", markerfacecolor="none")
    rings.set(markersize=size, markeredgewidth=size / 9, rasterized=len(rows) > _COARSE**2)


def _palette(names: Sequence[str], chosen: Mapping[str, str]) -> dict[str, str]:
    """Return a colour for each name, in the order of the legend."""
    from matplotlib import colormaps

    palette = {name: colour for name, colour in chosen.items() if name in names}
    others = sorted(set(names) - set(palette) - set(_NO_RESULT))
    free: Any = [colour for colour in COLOURS if colour not in (*chosen.values(), "#000000")]
    if len(others) > len(free):
        free = colormaps["viridis"](np.linspace(0, 1, len(others)))
    palette.update(zip(others, free, strict=False))
    return palette | {n: grey for n, grey in _NO_RESULT.items() if n in names and n not in palette}


def _edges(values: FloatArray) -> tuple[FloatArray, str]:
    """Return the borders of the cells around increasing values, and the scale that suits them."""
    if len(values) == 1:
        return values + np.array([-0.05, 0.05]) * (abs(values[0]) or 1), "linear"
    # Values whose median is under a fifth of the largest would crowd one end of a linear axis.
    by_factors = len(values) > 2 and 0 < 10 * np.median(values) < 2 * values[-1] and values[0] > 0
    places = np.log(values) if by_factors else values
    padded = np.concatenate([[2 * places[0] - places[1]], places, [2 * places[-1] - places[-2]]])
    edges = (padded[1:] + padded[:-1]) / 2
    return (np.exp(edges), "log") if by_factors else (edges, "linear")
