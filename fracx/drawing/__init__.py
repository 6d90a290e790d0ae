"""What an analysis draws its figures with. Importing this module is quick.

    figure, axes = drawing.figure()
    axes.plot(x, y, label="stable", **drawing.line_style("stable"))
    axes.set(xlabel=drawing.label("theta", results), ylabel=drawing.label("u", results))
    drawing.legend(figure)
    yield Plot("my_figure", "What it shows, in plain text.", figure)

Fracx holds the house style while it calls `Analysis.figures`. A figure has a caption, not a title.
"""

from fracx.drawing._colours import COLOURS
from fracx.drawing._labels import describe, label, symbol, text
from fracx.drawing._layout import figure, legend, line_style, marker_style
from fracx.drawing._maps import category_map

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
