"""The cycles in the bifurcation diagram, and their periods."""

from collections.abc import Iterator

import numpy as np

from fracx import drawing
from fracx.plugin import Plot, Results

from ..continuation._figures import arrays_of, at, diagram, middle_member, result_at, shares_span
from ..continuation._marks import MARKS, Arrays, draw_cycles, write_letters

# Periods that differ by more than this factor get a logarithmic axis.
_WIDE = 30
# The axis shows at least this part of the period, so that a constant one is not drawn as noise.
_LEAST_HEIGHT = 0.02


def figures(results: Results) -> Iterator[Plot]:
    data, place = middle_member(results)
    cycles = arrays_of(data)
    if not np.isfinite(cycles["location"]).any():
        return
    if not shares_span(results, "continuation"):
        yield diagram(results, result_at(results, data, "continuation"), cycles, place)
    yield _periods(results, cycles, place)


def _periods(results: Results, cycles: Arrays, place: dict[str, int]) -> Plot:
    param, locations, periods = results.options["param"], cycles["location"], cycles["period"]
    figure, axes = drawing.figure()
    spots = draw_cycles(axes, cycles, periods)
    lasts = np.isfinite(locations).sum(axis=1) - 1
    for branch, (end, last) in enumerate(zip(cycles["branch_end"], lasts, strict=True)):
        for node in [0, last] if end == "hopf" else [0] if end else []:
            spots.append((MARKS["hopf"], locations[branch, node], periods[branch, node]))
            MARKS["hopf"].draw(axes, *spots[-1][1:])
    low, high = np.nanmin(periods), np.nanmax(periods)
    axes.set(xlabel=drawing.label(param, results), ylabel="period")
    axes.margins(x=0.04, y=0.1)
    if high > _WIDE * low:
        axes.set_yscale("log")
    elif high - low < _LEAST_HEIGHT * high:
        axes.set_ylim(low * (1 - _LEAST_HEIGHT), high * (1 + _LEAST_HEIGHT))
    write_letters(axes, spots)
    drawing.legend(figure)
    return Plot(
        "cycle_periods", f"The period of the cycles over {param}{at(results, place)}.", figure
    )
