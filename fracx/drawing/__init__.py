"""What an analysis draws its figures with. Importing this module is quick.

Fracx holds the house style while it calls `Analysis.figures`. A figure has a caption, not a title.

Examples
--------
>>> from fracx import drawing
>>> from fracx.plugin import Plot
>>> figure, axes = drawing.figure()
>>> _ = axes.plot([0, 1], [1, 2], label="stable", **drawing.line_style("stable"))
>>> _ = axes.set(xlabel=drawing.symbol("theta"), ylabel=drawing.symbol("u"))
>>> drawing.legend(figure)
>>> plot = Plot("my_figure", "What it shows, in plain text.", figure)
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
