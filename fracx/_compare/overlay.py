"""The solutions of several runs in the same figures."""

import copy
import itertools
import json
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from fracx import drawing
from fracx._compare.align import Side
from fracx._contracts.config import holder
from fracx._contracts.findings import Plot
from fracx._contracts.results import Results
from fracx._figures import series
from fracx._figures.curves import Curve, curves_of, notes
from fracx._figures.figures import Source
from fracx._figures.portrait import box_around, draw_orbit, draw_start, frame
from fracx._text import listed, shorten

_MOST_STATES = 6
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (4, 1.2, 1, 1.2)))

Place = dict[str, float]


def sources_of_comparison(comparison: xr.DataTree) -> dict[str, Source]:
    """Return what draws the figures of what `compare` returned, or of a selection from it."""
    recorded = json.loads(comparison.attrs["runs"])
    sides = []
    if "solution" in comparison.children:
        for name in np.atleast_1d(comparison.coords["run"].values):
            data = comparison["solution"].to_dataset().assign_coords(comparison.to_dataset().coords)
            data = data.sel(run=name, drop=True) if "run" in data.dims else data
            sides.append(Side(name, groups={"solution": data}, **recorded[name]))
    return {"the comparison": partial(overlay_plots, sides)}


def overlay_plots(sides: Sequence[Side]) -> Iterator[Plot]:
    sides = [side for side in sides if "trajectory" in side.groups.get("solution", ())]
    sides = [side for side in sides if np.isfinite(side.groups["solution"]["trajectory"]).any()]
    if not sides:
        return
    shared = _middle_member(sides)
    places = [_middle_member([side]) or {} if shared is None else shared for side in sides]
    members = [_member(side, place) for side, place in zip(sides, places, strict=True)]
    drawn = [
        (side, curve, _style(number, side, {} if shared is not None else place))
        for number, (side, member, place) in enumerate(zip(sides, members, places, strict=True))
        for curve in curves_of(member, [()])
    ]
    if not drawn:
        return
    at = f", at {_words(shared)}" if shared else ""
    ending = " ".join([f"{at}.", *notes([curve for _, curve, _ in drawn])])
    states = list(dict.fromkeys(state for side in sides for state in side.states))
    common = [state for state in states if all(state in side.states for side in sides)]
    shown = series.spread(common if common and len(states) > _MOST_STATES else states, _MOST_STATES)
    which = "The solutions" if len(shown) == len(states) else f"{len(shown)} of the states"
    yield Plot("time_series", f"{which} against time{ending}", _time_series(drawn, shown))
    if len(common) > 1:
        subject = f", projected on {listed(common[:3])}" if len(states) > len(common[:3]) else ""
        yield Plot("phase_portrait", f"The orbits{subject}{ending}", _portrait(drawn, common[:3]))
    if shared is not None and (figure := _gaps(sides, members, common)):
        caption = f"How far each run is from {sides[0].name}, in the state that differs most{at}."
        yield Plot("difference", caption, figure)


def _middle_member(sides: Sequence[Side]) -> Place | None:
    """Return the swept values of a member that all sides have solved, if there is one."""
    stops = xr.align(*(side.groups["solution"]["t_stop"] for side in sides), join="inner")
    solved = np.argwhere(np.all([stop.values > 0 for stop in stops], axis=0))
    if not len(solved):
        return None
    places = zip(stops[0].dims, solved[len(solved) // 2], strict=True)
    return {str(dim): float(stops[0][dim].values[i]) for dim, i in places}


def _words(place: Place) -> str:
    return ", ".join(f"{dim} = {value:.10g}" for dim, value in place.items())


def _member(side: Side, place: Place) -> Results:
    """Return one member of a side as a run of its own, under its own names."""
    data, config = side.groups["solution"].sel(place), copy.deepcopy(side.config)
    for dim, name in side.swept.items():
        mapping, key = holder(config, name)
        mapping[key] = data[dim].item()
    data = data.sel(state=list(side.states)).assign_coords(state=list(side.states.values()))
    root = xr.Dataset(attrs={"config": json.dumps(config), "swept": "{}"})
    return Results(xr.DataTree.from_dict({"/": root, "solution": data}), "solution")


def _style(number: int, side: Side, place: Place) -> dict[str, Any]:
    """Dashes keep a run in sight where another lies on top of it."""
    own = [
        f"{drawing.symbol(side.swept[d])} = {v:.8g}" for d, v in place.items() if d in side.swept
    ]
    return {
        "color": drawing.COLOURS[number % (len(drawing.COLOURS) - 1)],
        "dashes": _DASHES[number % len(_DASHES)],
        # A legend drops a label that starts with an underscore.
        "label": ", ".join([drawing.text(shorten(side.name, 60)), *own]).replace(
            "_", " _", side.name.startswith("_")
        ),
    }


Drawn = Sequence[tuple[Side, Curve, dict[str, Any]]]


def _line(curve: Curve, style: dict[str, Any]) -> dict[str, Any]:
    dashes = {} if "marker" in curve.style else {"linestyle": style["dashes"]}
    return {"color": style["color"], "label": style["label"], **dashes}


def _label(drawn: Drawn, state: str) -> str:
    """Return a state's label in each run that has it, or only its name if those differ."""
    having = ((side.states[state], c.results) for side, c, _ in drawn if state in side.states)
    labels = {drawing.label(own, results) for own, results in having}
    return labels.pop() if len(labels) == 1 else drawing.symbol(state)


def _time_series(drawn: Drawn, states: Sequence[str]) -> Figure:
    columns = 1 if len(states) <= 3 else 2
    figure, axes = series.panels(len(states), columns, sharex=True)
    for panel, state in zip(axes, states, strict=True):
        for side, curve, style in drawn:
            if state in side.states:
                coordinates = (curve.times, curve.of(side.states[state]))
                series.draw_curve(panel, curve, coordinates, **_line(curve, style))
        panel.set_ylabel(series.side_label(_label(drawn, state), len(states) > 1))
        panel.margins(x=0)
    series.label_bottom(axes, columns, drawing.label("t", drawn[0][1].results))
    figure.align_ylabels()
    drawing.legend(figure)
    return figure


def _portrait(drawn: Drawn, states: Sequence[str]) -> Figure:
    solid = {"projection": "3d"} if len(states) == 3 else {}
    figure, axes = drawing.figure(size=(4.8, 4.2 if solid else 3.7), subplot_kw=solid)
    orbits = [np.column_stack([c.of(side.states[s]) for s in states]) for side, c, _ in drawn]
    view = box_around(np.concatenate(orbits), 0.06)
    for (_, curve, style), orbit in zip(drawn, orbits, strict=True):
        draw_orbit(axes, curve, orbit, view, **_line(curve, style))
    for (_, curve, _), orbit in zip(drawn, orbits, strict=True):
        draw_start(axes, curve, orbit)
    frame(axes, [_label(drawn, state) for state in states], view)
    drawing.legend(figure)
    return figure


def _gaps(
    sides: Sequence[Side], members: Sequence[Results], states: Sequence[str]
) -> Figure | None:
    """Return the distance from the first run against time; None if there is none."""
    first, *others = (
        member.data["trajectory"].assign_coords(state=list(side.states)).sel(state=list(states))
        for side, member in zip(sides, members, strict=True)
    )
    figure, axes = drawing.figure()
    for number, side, other in zip(itertools.count(1), sides[1:], others):
        gap = abs(other - first)
        sizes = gap.values.max(axis=1, initial=0)
        if (sizes > 0).any():
            style, dots = _style(number, side, {}), "." if len(sizes) < 50 else ""
            line = {"color": style["color"], "label": style["label"], "linewidth": 0.9}
            axes.plot(gap["time"], np.where(sizes > 0, sizes, np.nan), marker=dots, **line)
    if not axes.lines:
        return None
    axes.set(xlabel=drawing.label("t", members[0]), ylabel="absolute difference", yscale="log")
    drawing.legend(figure)
    return figure
