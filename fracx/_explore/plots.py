"""The three plots. Each is made once, and says which of its properties a frame changes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, PlainText, Range1d
from bokeh.plotting import figure

from fracx._explore.frame import Equilibrium, Frame
from fracx._model.model import Model
from fracx._text import printable, shorten
from fracx.drawing._colours import COLOURS

Changes = dict[str, dict[str, Any]]
"""New values of properties, under the id of their Bokeh model."""

_LONGEST_LABEL = 40
_CURVE_COLOURS = ("#E69F00", "#009E73")
# Without a graphics card, a browser strokes a long line far sooner if it is one pixel wide.
_HAIRLINE = 1
_MARKERS = {"stable": "circle", "unstable": "circle", "marginal": "diamond"}
# The sector's arc lies so many times further out than the eigenvalues, to stay out of sight.
_FAR = 100
# With more marks than this, their numbers would hide them.
_MOST_NUMBERED = 40


def _label(model: Model, name: str) -> str:
    words = model.labels.get(name)
    return shorten(printable(f"{name}: {words}"), _LONGEST_LABEL) if words else name


def _figure(title: str, height: int, tools: str, **options: Any) -> Any:
    plot: Any = figure(
        title=title, tools=tools, height=height, sizing_mode="stretch_width", **options
    )
    plot.toolbar.logo = None
    plot.syncable = plot.x_range.syncable = plot.y_range.syncable = False
    plot.axis.minor_tick_line_color = None
    plot.axis.axis_label_text_font_style = "normal"
    # With room for any tick label, a redraw need not lay the page out again.
    plot.min_border_left = 70
    return plot


def _legend_below(plot: Any) -> None:
    legend = plot.legend[0]
    legend.update(orientation="horizontal", border_line_color=None, padding=0, margin=2, spacing=12)
    plot.add_layout(legend, "below")


def _data(source: ColumnDataSource, **columns: Any) -> Changes:
    return {source.id: {"data": columns}}


def _source(name: str, *columns: str) -> ColumnDataSource:
    return ColumnDataSource({column: [] for column in columns}, name=name)


class _Marks:
    """Points that belong to equilibria, with their numbers. Those of a stable one are filled."""

    def __init__(self, plot: Any, name: str) -> None:
        self._source = _source(name, "x", "y", "marker", "fill", "number")
        style = {"marker": "marker", "fill_color": "fill", "line_color": "black", "size": 9}
        self.renderer = plot.scatter("x", "y", source=self._source, **style)
        style = {"x_offset": 6, "y_offset": -3, "text_font_size": "11px"}
        plot.text("x", "y", "number", source=self._source, **style)

    def changes(self, points: Sequence[tuple[float, float, Equilibrium]]) -> Changes:
        numbered = len(points) <= _MOST_NUMBERED
        return _data(
            self._source,
            x=[float(x) for x, _, _ in points],
            y=[float(y) for _, y, _ in points],
            marker=[_MARKERS.get(e.stability, "x") for *_, e in points],
            fill=["black" if e.stability == "stable" else "white" for *_, e in points],
            number=[str(e.number) if numbered else "" for *_, e in points],
        )


class Series:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._source = _source("series", "t", "y", "colour", "label")
        self.plot = _figure("Time series", 270, "box_zoom,reset,save")
        self.plot.xaxis.axis_label = PlainText(text=_label(model, "t"))
        self.plot.x_range.range_padding = 0
        style = {"line_color": "colour", "line_width": _HAIRLINE, "legend_field": "label"}
        self.plot.multi_line("t", "y", source=self._source, **style)
        _legend_below(self.plot)

    def changes(self, frame: Frame) -> Changes:
        return _data(
            self._source,
            t=[frame.times] * len(frame.series),
            y=list(frame.series.values()),
            colour=list(COLOURS[: len(frame.series)]),
            label=[_label(self._model, state) for state in frame.series],
        )


class Portrait:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._plane: Sequence[str] = ()
        self._orbit, self._start = _source("orbit", "x", "y"), _source("start", "x", "y")
        self._curves = _source("curves", "x", "y", "colour", "label")
        ranges = {"x_range": Range1d(), "y_range": Range1d(), "name": "portrait"}
        title = "Phase portrait: click to set the start"
        self.plot = plot = _figure(title, 380, "pan,wheel_zoom,save", **ranges)
        style = {"line_color": "colour", "line_width": 2, "legend_field": "label"}
        plot.multi_line("x", "y", source=self._curves, **style)
        plot.line("x", "y", source=self._orbit, color=COLOURS[0], line_width=_HAIRLINE)
        self._equilibria = _Marks(plot, "equilibria")
        plot.scatter("x", "y", source=self._start, marker="square", size=8, color=COLOURS[1])
        _legend_below(plot)

    def changes(self, frame: Frame, zoomed: bool) -> Changes:
        changes = _data(
            self._curves,
            x=[points[:, 0] for points in frame.curves.values()],
            y=[points[:, 1] for points in frame.curves.values()],
            colour=list(_CURVE_COLOURS[: len(frame.curves)]),
            label=list(frame.curves),
        )
        for source, points in ((self._orbit, frame.orbit), (self._start, frame.start)):
            changes |= _data(source, x=points[:, 0], y=points[:, 1])
        changes |= self._equilibria.changes([(e.place[0], e.place[1], e) for e in frame.equilibria])
        if frame.plane and frame.plane != self._plane:
            self._plane = frame.plane
            labels = [*(_label(self._model, state) for state in frame.plane), "rate"]
            for axis, label in zip((self.plot.xaxis, self.plot.yaxis), labels, strict=False):
                axis.axis_label = PlainText(text=label)
        if frame.view is not None and not zoomed:
            ranges = self.plot.x_range, self.plot.y_range
            for limits, (low, high) in zip(ranges, frame.view.T.tolist(), strict=True):
                changes[limits.id] = {"start": low, "end": high}
        return changes


class Spectrum:
    def __init__(self) -> None:
        self._sector, self._corners = _source("sector", "x", "y"), _source("corners", "x", "y")
        self.plot = plot = _figure("Eigenvalues", 380, "box_zoom,reset,save")
        plot.xaxis.axis_label, plot.yaxis.axis_label = "Re λ", "Im λ"
        plot.patch("x", "y", source=self._sector, color=COLOURS[1], fill_alpha=0.12)
        plot.hspan(y=[0], line_color="grey")
        plot.vspan(x=[0], line_color="grey")
        self._eigenvalues = _Marks(plot, "eigenvalues")
        corners = plot.scatter("x", "y", source=self._corners, alpha=0)
        plot.x_range.renderers = plot.y_range.renderers = [self._eigenvalues.renderer, corners]

    def changes(self, frame: Frame) -> Changes:
        points = [(z.real, z.imag, e) for e in frame.equilibria for z in e.eigenvalues.tolist()]
        size = max((abs(complex(x, y)) for x, y, _ in points), default=0) or 1.0
        outline, title = np.empty(0, complex), "Eigenvalues, with no sector"
        if frame.sector is not None:
            arc = _FAR * size * np.exp(1j * np.linspace(-frame.sector, frame.sector, 9))
            outline, title = np.append(0, arc), "Eigenvalues: unstable if shaded"
        return {
            **self._eigenvalues.changes(points),
            **_data(self._corners, x=[-size / 3, size / 3], y=[-size / 3, size / 3]),
            **_data(self._sector, x=outline.real.tolist(), y=outline.imag.tolist()),
            self.plot.title.id: {"text": title},
        }
