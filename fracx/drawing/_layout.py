"""A figure's panels, its legend, and the lines and markers that show stability."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.figure import Figure

_LINES = {"stable": "-", "unstable": "--", "marginal": "-."}
_MARKERS = {"stable": ("o", "black"), "unstable": ("o", "white"), "marginal": ("D", "0.6")}


def figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] | None = None, **options: Any
) -> tuple[Figure, Any]:
    """Return a figure and its axes, as `pyplot.subplots` does, but unknown to pyplot.

    Parameters
    ----------
    rows, columns : int
        The grid of panels.
    size : (float, float), optional
        Width and height in inches. By default they suit the number of panels.
    **options
        Those of `Figure.subplots`, such as `sharex` and `squeeze`.

    Returns
    -------
    figure : matplotlib.figure.Figure
        It keeps the house style wherever it is drawn or saved.
    axes : matplotlib.axes.Axes or array of them

    Examples
    --------
    >>> from fracx import drawing
    >>> figure, axes = drawing.figure(2, 3, sharex=True)
    >>> axes.shape
    (2, 3)
    """
    from fracx.drawing._style import StyledFigure, house_style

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


def line_style(stability: str) -> dict[str, Any]:
    """Return keywords for `plot`: solid if stable, dashed if unstable, else dots of some kind.

    Parameters
    ----------
    stability : str
        `stable`, `unstable` or `marginal`. Any other word is drawn as unknown.

    Returns
    -------
    dict
        Keywords for `Axes.plot`.

    Examples
    --------
    >>> from fracx import drawing
    >>> drawing.line_style("unstable")
    {'linestyle': '--'}
    """
    return {"linestyle": _LINES.get(stability, ":")}


def marker_style(stability: str) -> dict[str, Any]:
    """Return keywords for `plot` that mark equilibria: filled if stable, open if unstable.

    Parameters
    ----------
    stability : str
        `stable`, `unstable` or `marginal`. Any other word is drawn as unknown.

    Returns
    -------
    dict
        Keywords for `Axes.plot`.

    Examples
    --------
    >>> from fracx import drawing
    >>> figure, axes = drawing.figure()
    >>> (point,) = axes.plot(1, 2, **drawing.marker_style("unstable"))
    >>> point.get_markerfacecolor()
    'white'
    """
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

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        It grows to make room. The legend has its panels' labelled artists, each label once.
    handles : sequence of matplotlib.artist.Artist, optional
        Further entries, which come last.

    Examples
    --------
    >>> from fracx import drawing
    >>> figure, panels = drawing.figure(2)
    >>> for axes in panels:
    ...     _ = axes.plot([0, 1], label="prey")
    >>> drawing.legend(figure)
    >>> [entry.get_text() for entry in figure.legends[0].texts]
    ['prey']
    """
    from fracx.drawing._style import house_style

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
