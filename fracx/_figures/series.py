"""Time series: states together or apart, members overlaid or side by side."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fracx import drawing
from fracx._figures.curves import Curve

MOST_PANELS = 12
# States share an axis if they are few, and each spans at least one part in `_SIZE_RATIO` of it.
_MOST_TOGETHER = 6
_SIZE_RATIO = 12
# In `Curve.turns`, chosen by eye: from the first number overlaid lines are hard to follow, and from
# the second a line fills its band and hides what lies under it.
_MANY_TURNS = 16
_FILLING_TURNS = 200
# An axis is logarithmic if a line's peak is this many times its median, and its median this many
# times its start. It then grows throughout, which a single outbreak or spike does not.
_PEAK_OVER_MEDIAN, _MEDIAN_OVER_START = 1e3, 1e2
# A range below this share of the largest is round-off, and is not stretched to the full scale.
_NOISE = 1e-12


def colours(count: int) -> Sequence[Any]:
    """Return a colour for each of several lines."""
    if count < len(drawing.COLOURS):
        return drawing.COLOURS[:count]
    return list(colormaps["viridis"](np.linspace(0, 0.9, count)))


def panels(count: int, columns: int, **options: Any) -> tuple[Figure, list[Axes]]:
    """Return a figure with `count` panels, filled row by row."""
    figure, grid = drawing.figure(math.ceil(count / columns), columns, squeeze=False, **options)
    for spare in grid.flat[count:]:
        spare.remove()
    return figure, list(grid.flat[:count])


def label_bottom(axes: Sequence[Axes], columns: int, label: str) -> None:
    for panel in axes[-columns:]:
        panel.set_xlabel(label)
        panel.tick_params(labelbottom=True)


def spread(states: Sequence[str], most: int) -> list[str]:
    places = np.linspace(0, len(states) - 1, min(most, len(states))).round().astype(int)
    return [states[place] for place in places]


def draw_curve(axes: Axes, curve: Curve, coordinates: Sequence[Any], **style: Any) -> None:
    """Draw a curve by the given coordinates, with a cross if it stops early."""
    axes.plot(*coordinates, **{**curve.style, **style})
    if curve.status != "ok":
        end = [values[-1:] for values in coordinates]
        axes.plot(*end, "x", color=style.get("color"), clip_on=False)


def draw_states(axes: Axes, curve: Curve) -> None:
    """Draw all states of one member against time."""
    states = curve.results.states
    for state, colour in zip(states, colours(len(states)), strict=True):
        label = drawing.label(state, curve.results)
        draw_curve(axes, curve, (curve.times, curve.of(state)), color=colour, label=label)
    fit_scale(axes, [curve.of(state) for state in states])


def fit_scale(axes: Axes, lines: Sequence[Any]) -> None:
    """Fill the width, and go logarithmic where growth would hide all but the end."""
    axes.margins(x=0)
    grows = any(
        line.max() / _PEAK_OVER_MEDIAN > np.median(line) > _MEDIAN_OVER_START * line[0]
        for line in lines
    )
    if grows and all(line.min() > 0 for line in lines):
        axes.set_yscale("log")


def time_series(curves: Sequence[Curve], states: Sequence[str]) -> Figure:
    """Return the states against time, in the layout that keeps the lines apart."""
    together = all(map(_comparable, curves))
    if len(curves) == 1 and together and len(states) > 1 and curves[0].turns <= 2 * _MANY_TURNS:
        return _by_member(curves)
    if len(curves) > 2 and together and sum(curve.turns > _MANY_TURNS for curve in curves) > 1:
        return _by_member(curves)
    return _by_state(curves, states)


def _comparable(curve: Curve) -> bool:
    """Say whether every state would still show its shape on an axis shared with the others."""
    if len(curve.results.states) > _MOST_TOGETHER or curve.turns > _FILLING_TURNS:
        return False
    halves = curve.values / 2
    spans = np.ptp(halves, axis=0)
    return bool((spans[spans > 0] >= np.ptp(halves) / _SIZE_RATIO).all())


def _by_member(curves: Sequence[Curve]) -> Figure:
    results = curves[0].results
    columns = 1 if len(curves) <= 3 else 3 if len(curves) == 9 else 2
    figure, axes = panels(len(curves), columns, sharex=True)
    for panel, curve in zip(axes, curves, strict=True):
        draw_states(panel, curve)
        if len(curves) > 1:
            set_title(panel, curve, columns)
    names = ", ".join(map(drawing.symbol, results.states))
    for panel in axes[::columns]:
        panel.set_ylabel(names if sum(map(len, results.states)) <= 14 else "state")
    label_bottom(axes, columns, drawing.label("t", results))
    drawing.legend(figure)
    return figure


def set_title(axes: Axes, curve: Curve, columns: int) -> None:
    """Write what sets a member apart, in lines that fit over one of `columns` panels."""
    parts = drawing.describe(curve.results, curve.index).split(", ")
    lines = [parts[0]]
    for part in parts[1:]:
        if len(lines[-1]) + len(part) > 110 // max(2, columns):
            lines.append(part)
        else:
            lines[-1] += f", {part}"
    title = axes.set_title(",\n".join(lines), fontsize=9, y=0.92 if axes.name == "3d" else None)
    room = 0.75 * axes.figure.bbox.width / columns
    title.set_fontsize(9 * min(1, room / title.get_window_extent().width))


def _by_state(curves: Sequence[Curve], states: Sequence[str]) -> Figure:
    results = curves[0].results
    columns = 1 if len(states) <= 3 else 2 if len(states) <= 8 else 3
    figure, axes = panels(len(states), columns, sharex=True)
    for panel, state in zip(axes, states, strict=True):
        for curve, colour in zip(curves, colours(len(curves)), strict=True):
            label = drawing.describe(results, curve.index) if len(curves) > 1 else None
            draw_curve(panel, curve, (curve.times, curve.of(state)), color=colour, label=label)
        panel.set_ylabel(side_label(drawing.label(state, results), len(states) > 1))
        fit_scale(panel, [curve.of(state) for curve in curves])
    label_bottom(axes, columns, drawing.label("t", results))
    figure.align_ylabels()
    drawing.legend(figure)
    return figure


def side_label(label: str, low: bool) -> str:
    """Break a long label in two, if it stands beside a low panel."""
    blanks = [place for place, character in enumerate(label) if character == " "]
    if not (low and blanks and len(label) > 24):
        return label
    place = min(blanks, key=lambda place: abs(place - len(label) / 2))
    return f"{label[:place]}\n{label[place + 1 :]}"


def all_states(curve: Curve) -> tuple[Figure, bool]:
    """Return every state against time as colours, and whether each has a scale of its own."""
    states = curve.results.states
    times = np.linspace(curve.times[0], curve.times[-1], 1500)
    picture = np.array([np.interp(times, curve.times, column) for column in curve.values.T])
    spans = np.ptp(picture, axis=1, keepdims=True)
    scaled = bool(np.median(spans) < np.ptp(picture) / _SIZE_RATIO**2)
    if scaled:
        picture = (picture - picture.min(axis=1, keepdims=True)) / np.maximum(
            spans, _NOISE * spans.max()
        )
    figure, axes = drawing.figure(size=(5.6, 3.8))
    extent = (times[0], times[-1], -0.5, len(states) - 0.5)
    image = axes.imshow(
        picture, "viridis", aspect="auto", origin="lower", extent=extent, interpolation="nearest"
    )
    figure.colorbar(image, label="share of the state's range" if scaled else "value")
    named = spread(states, 12)
    axes.set_yticks([states.index(state) for state in named], map(drawing.symbol, named))
    axes.set(xlabel=drawing.label("t", curve.results), ylabel="state")
    return figure, scaled
