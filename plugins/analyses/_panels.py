"""Diagrams of the states over one param, as several analyses draw them."""

import math
from typing import Any, NamedTuple

import numpy as np

from fracx import drawing
from fracx.plugin import FloatArray, Results

# Four rows of two panels fill a page.
MOST_STATES = 8
# Branches often coincide in one state. Through clear gaps their dashes would merge into a solid
# line, which means stable. For the same reason solid lines are drawn above the others.
OPAQUE_GAPS: dict[str, Any] = {"gapcolor": "white"}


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


class Band(NamedTuple):
    """The range of cycles, a row to each `x`. It is NaN where there is no cycle."""

    x: FloatArray
    low: FloatArray
    high: FloatArray

    @classmethod
    def of(cls, attractors: Any, along: str) -> "Band":
        """Return the band of the `attractor` group, sorted along its one sweep dimension."""
        cycle = (attractors["outcome"].values == "cycle")[:, None]
        low, high = (np.where(cycle, attractors[end].values, np.nan) for end in ("low", "high"))
        return cls(attractors[along].values, low, high)

    def draw(self, panels: list[Any]) -> bool:
        """Shade it in each state's panel, and say whether there was anything to shade."""
        cycle, colour = np.isfinite(self.low[:, 0]), drawing.COLOURS[0]
        alone = cycle & ~np.append(cycle[1:], False) & ~np.append(False, cycle[:-1])
        for axes, low, high in zip(
            panels if cycle.any() else (), self.low.T, self.high.T, strict=False
        ):
            shade = {"color": colour, "alpha": 0.2}
            axes.fill_between(self.x, low, high, linewidth=0, label="range of the cycle", **shade)
            axes.vlines(self.x[alone], low[alone], high[alone], linewidth=3, **shade)
            axes.plot(self.x, low, self.x, high, color=colour, linewidth=0.8)
        return bool(cycle.any())
