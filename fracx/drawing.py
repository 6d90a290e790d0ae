"""What an analysis draws its figures with. Importing this module is quick.

    figure, axes = drawing.figure()
    axes.plot(x, y, label="stable", **drawing.line_style("stable"))
    axes.set(xlabel=drawing.label("theta", results), ylabel=drawing.label("u", results))
    drawing.legend(figure)
    yield Plot("my_figure", "What it shows, in plain text.", figure)

Fracx holds the house style while it calls `Analysis.figures`. A figure has a caption, not a title.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fracx._text import GREEK, Name, printable, shorten

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    from fracx.plugin import FloatArray, Results

__all__ = [
    "COLOURS",
    "category_map",
    "describe",
    "figure",
    "label",
    "legend",
    "line_style",
    "marker_style",
    "symbol",
    "text",
]

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
"""Okabe and Ito's colours, which colour-blind readers can tell apart. Lines take them in turn."""

_LINES = {"stable": "-", "unstable": "--", "marginal": "-."}
_MARKERS = {"stable": ("o", "black"), "unstable": ("o", "white"), "marginal": ("D", "0.6")}
_NO_RESULT = {"pending": "0.92", "undecided": "0.75", "undefined": "0.55", "failed": "0.3"}


def figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] | None = None, **options: Any
) -> tuple[Figure, Any]:
    """Return a figure and its axes, as `pyplot.subplots` does, but unknown to pyplot.

    `size` is in inches, and by default suits the number of panels. `options` are those of
    `Figure.subplots`, such as `sharex` and `squeeze`.
    """
    from fracx._figures.style import StyledFigure, house_style

    width = 4.8 if columns == 1 else 7.0
    height = 3.3 if rows == columns == 1 else 0.6 + rows * min(2.3, 5.2 / columns, 7 / (rows + 1))
    with house_style():
        made = StyledFigure(figsize=size or (width, height), layout="constrained")
        axes = made.subplots(rows, columns, **options)
    # Ticks that depend on a panel's size can change after the layout, and push a label out.
    for panel in made.axes:
        if panel.name == "rectilinear":
            panel.locator_params("x", nbins=8 if columns == 1 else 6 if columns == 2 else 4)
            panel.ticklabel_format(axis="x", scilimits=(-3, 5) if columns == 1 else (-2, 4))
            panel.locator_params("y", nbins=8 if rows == 1 else 5)
    return made, axes


def text(words: str) -> str:
    """Return text that matplotlib shows as it is. Pass all that a user wrote through this."""
    return printable(words).replace("$", r"\$")


def symbol(name: str) -> str:
    """Return a name typeset: `beta1` as β₁, `initial_u` as u(0), `order_u` as "order of u"."""
    kind, _, state = name.partition("_")
    if name == "order" or (kind == "order" and state):
        return f"order of {symbol(state)}" if state else name
    if kind == "initial" and state:
        return f"{symbol(state)}(0)"
    if not (name.isascii() and name.replace("_", "").isalnum()) or len(name) > 30:
        return text(shorten(name, 30))
    base, index = map(_letters, Name.of(name))
    return f"${base}_{{{index}}}$" if index else f"${base}$"


def _letters(part: str) -> str:
    if part in GREEK:
        return rf"\{part}"
    escaped = part.replace("_", r"\_")
    return escaped if len(part) <= 1 else rf"\mathrm{{{escaped}}}"


def label(name: str, results: Results) -> str:
    """Return an axis label, as in "prey u", for a state, param, sweep dimension or `t`."""
    from fracx._figures.style import can_draw

    name = results.swept.get(name, name) if name not in results.states else name
    words = results.config["model"].get("labels", {}).get(name, "time" if name == "t" else "")
    if not words or words == name or not can_draw(printable(words)):
        return symbol(name)
    return f"{text(shorten(words, 32))} {symbol(name)}"


def describe(results: Results, index: Sequence[int]) -> str:
    """Return what sets a member apart, as `Results.describe` does, but typeset."""
    places = zip(results.swept.items(), index, strict=True)
    values = ((name, f"{results.data[dim].values[i]:.8g}") for (dim, name), i in places)
    return ", ".join(f"{symbol(name)} = {value.replace('-', '−')}" for name, value in values)


def line_style(stability: str) -> dict[str, Any]:
    """Return keywords for `plot`: solid if stable, dashed if unstable, else dots of some kind."""
    return {"linestyle": _LINES.get(stability, ":")}


def marker_style(stability: str) -> dict[str, Any]:
    """Return keywords for `plot` that mark equilibria: filled if stable, open if unstable."""
    marker, face = _MARKERS.get(stability, ("X", "white"))
    return {
        "linestyle": "none",
        "marker": marker,
        "markerfacecolor": face,
        "markeredgecolor": "black",
        "markeredgewidth": 0.9,
        "zorder": 5,
    }


def legend(figure: Figure, handles: Sequence[Artist] = ()) -> None:
    """Put one legend under the panels, where it hides no data. Call it once, and last.

    It has the labelled artists of all panels and then `handles`, each label once.
    """
    from fracx._figures.style import house_style

    drawn = [handle for axes in figure.axes for handle in axes.get_legend_handles_labels()[0]]
    entries: dict[str, Artist] = {}
    for handle in (*drawn, *handles):
        entries.setdefault(str(handle.get_label()), handle)
    if not entries:
        return
    widths = sorted({math.ceil(len(entries) / rows) for rows in range(1, len(entries) + 1)})
    with house_style():
        for columns in reversed([width for width in widths if width <= 6]):
            made = figure.legend(
                list(entries.values()), list(entries), loc="outside lower center", ncols=columns
            )
            width, height = np.divide(made.get_window_extent().size, figure.dpi)
            if width < figure.get_figwidth() - 0.1 or columns == 1:
                break
            made.remove()
    figure.set_size_inches(max(figure.get_figwidth(), width + 0.2), figure.get_figheight() + height)


def category_map(
    axes: Axes,
    x: ArrayLike,
    y: ArrayLike,
    categories: ArrayLike,
    colours: Mapping[str, str] | None = None,
) -> None:
    """Colour a cell around each (x[i], y[j]) by the text `categories[i, j]`; "" stays blank.

    `legend` then names the categories that occur, those of `colours` first. The others get free
    colours, the same in all panels; `pending`, `failed`, `undecided` and `undefined` get greys.
    `x` and `y` may be unsorted; an axis whose values grow by factors is made logarithmic.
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
    axes.set(xscale=x_scale, yscale=y_scale, xlim=x_edges[[0, -1]], ylim=y_edges[[0, -1]])
    axes.spines[:].set_visible(True)
    for axis, values in ((axes.xaxis, x), (axes.yaxis, y)):
        if len(values) <= 5 and np.diff(np.sort(values)).min(initial=np.inf) > np.ptp(values) / 8:
            axis.set_ticks(values, [f"{value:.6g}" for value in values])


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
    by_factors = len(values) > 2 and 0 < 10 * np.median(values) < 2 * values[-1] and values[0] > 0
    places = np.log(values) if by_factors else values
    padded = np.concatenate([[2 * places[0] - places[1]], places, [2 * places[-1] - places[-2]]])
    edges = (padded[1:] + padded[:-1]) / 2
    return (np.exp(edges), "log") if by_factors else (edges, "linear")
