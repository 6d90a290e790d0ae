"""Diagrams of the states over one param, as `continuation` and `attractor` both draw them."""

import math
from typing import Any

import numpy as np

from fracx import drawing
from fracx.plugin import Results

MOST_STATES = 8


def state_panels(results: Results, across: str) -> tuple[Any, list[Any]]:
    """Return a figure with a labelled panel for each state."""
    states = results.states[:MOST_STATES]
    columns = 1 if len(states) in (1, 3) else 2
    rows = math.ceil(len(states) / columns)
    figure, grid = drawing.figure(rows, columns, sharex=True, squeeze=False)
    panels = list(grid.flat)
    for spare in panels[len(states) :]:
        spare.remove()
    for axes, state in zip(panels, states, strict=False):
        axes.set_ylabel(drawing.label(state, results))
    for axes in panels[len(states) - columns : len(states)]:
        axes.set_xlabel(drawing.label(across, results))
        axes.tick_params(labelbottom=True)
    return figure, panels[: len(states)]


def shade_cycles(panels: list[Any], attractors: Any, along: str) -> bool:
    """Shade the range of the cycles along a sorted sweep, and say whether there were any."""
    cycle = attractors["outcome"].values == "cycle"
    if not cycle.any():
        return False
    x, colour = attractors[along].values, drawing.COLOURS[0]
    alone = cycle & ~np.append(cycle[1:], False) & ~np.append(False, cycle[:-1])
    for number, axes in enumerate(panels):
        low, high = (attractors[end].values[:, number] for end in ("low", "high"))
        band = {"color": colour, "alpha": 0.2}
        axes.fill_between(x, low, high, cycle, linewidth=0, label="range of the cycle", **band)
        axes.vlines(x[alone], low[alone], high[alone], linewidth=3, **band)
        for end in (low, high):
            axes.plot(x, np.where(cycle, end, np.nan), color=colour, linewidth=0.8)
    return True
