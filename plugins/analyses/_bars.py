"""Horizontal bars, a row to each name, as `reproduction` and `uncertainty` both draw them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fracx import drawing
from fracx.plugin import FloatArray

# More rows would not fit on a page.
MOST_BARS = 30
# Inches: for each row, for the axis and its label, and the widths of one and of two panels.
_ROW, _MARGIN, _WIDTHS = 0.24, 0.9, (3.5, 7.0)


def ranking(values: FloatArray) -> Any:
    """Return the indices from the largest size to the least, with NaN last."""
    return np.argsort(-np.nan_to_num(np.abs(values), nan=-1.0), stable=True)


def bar_panels(names: Sequence[str], columns: int = 1) -> tuple[Any, Any]:
    """Return a figure and its panels, with the names from the top down."""
    size = (_WIDTHS[columns - 1], _MARGIN + _ROW * max(len(names), 4))
    figure, grid = drawing.figure(1, columns, size=size, sharey=True, squeeze=False)
    for axes in grid.flat:
        axes.axvline(0, color="0.2", linewidth=0.6)
        axes.set_yticks(range(len(names)), [drawing.symbol(name) for name in names])
        axes.set_ylim(len(names) - 0.4, -0.6)
        axes.tick_params(axis="y", length=0)
    return figure, grid[0]


def signed_bars(axes: Any, values: FloatArray, errors: FloatArray | None = None) -> Any:
    """Draw bars whose colour shows their sign, and return them."""
    colours = [drawing.COLOURS[int(value < 0)] for value in values]
    rows = range(len(values))
    return axes.barh(rows, values, 0.7, color=colours, xerr=errors, error_kw={"linewidth": 0.8})
