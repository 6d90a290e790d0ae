"""Phase portraits: orbits, nullclines, and equilibria marked by their stability."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fracx import drawing
from fracx._arrays import FloatArray
from fracx._contracts.member import Member
from fracx._contracts.registry import DEFAULT_ANALYSIS
from fracx._contracts.results import Results
from fracx._figures.curves import Curve
from fracx._figures.nullclines import nullclines
from fracx._figures.series import draw_curve, panels, set_title
from fracx._summary.groups import adjusters
from fracx._text import listed

# An equilibrium is brought into view if it lies within this many of the orbits' extents.
_REACH = 1.5
# An extent below this share of the values is within the default solver's error: not worth a zoom.
_FLAT = 1e-9
_LONGEST_SMALL_LABEL = 30
_NULLCLINES = (("#E69F00", (0, (4, 1.5))), ("#009E73", (0, (4, 1.2, 1, 1.2))))


class Equilibria(NamedTuple):
    points: FloatArray
    stability: list[str]


def share_a_field(results: Results) -> bool:
    """Say whether the members differ in their start alone, and so belong in one portrait."""
    starts = {f"initial_{state}" for state in results.states}
    varied = (name for name, n in zip(results.swept.values(), results.shape, strict=True) if n > 1)
    return starts.issuperset(varied) and not adjusters(results.config)


def plane_of(curves: Sequence[Curve]) -> list[str]:
    """Return the states to draw: all of up to three, else the first three that move."""
    states = curves[0].results.states
    if len(states) <= 3:
        return list(states)
    still = {s for s in states if all(c.of(s).min() == c.of(s).max() for c in curves)}
    return sorted(states, key=lambda state: state in still)[:3]


def portrait(curves: Sequence[Curve]) -> tuple[Figure, list[str]] | None:
    """Return the portrait and the sentences of its caption; None if there is none to draw."""
    results, states = curves[0].results, plane_of(curves)
    if len(states) == 1 and not _field(curves[0]):
        return None
    sets = [curves] if share_a_field(results) else [[curve] for curve in curves]
    columns = min(len(sets), 2 if len(sets) == 4 else 3)
    rows, solid = -(-len(sets) // columns), len(states) == 3
    size = (4.8, 4.2 if solid else 3.7) if len(sets) == 1 else (7.0, 0.2 + rows * 6.9 / columns)
    options = {"subplot_kw": {"projection": "3d", "computed_zorder": False}} if solid else {}
    figure, axes = panels(len(sets), columns, size=size, **options)
    hidden = 0
    for panel, members in zip(axes, sets, strict=True):
        hidden += draw_portrait(panel, members, states, small=len(sets) > 1)
        if len(sets) > 1:
            set_title(panel, members[0], columns)
    drawing.legend(figure)
    words = ["Phase portrait"]
    if len(states) == 1:
        words = [f"The rate of {states[0]} against its value, with the stretch that it covers"]
    elif len(states) < len(results.states):
        words = [f"Phase portrait, projected on {listed(states)}"]
    if hidden:
        words.append("Equilibria that lie far from the orbit are not shown.")
    return figure, words


def draw_portrait(
    axes: Any, curves: Sequence[Curve], states: Sequence[str], small: bool = False
) -> int:
    """Draw members that share a field, and return how many equilibria are out of view."""
    results, equilibria = curves[0].results, _equilibria(curves[0], states)
    orbits = [np.column_stack([curve.of(state) for state in states]) for curve in curves]
    view = _view(np.concatenate(orbits), equilibria.points)
    member = _field(curves[0])
    for curve, orbit in zip(curves, orbits, strict=True):
        draw_orbit(axes, curve, _lifted(orbit), view, color=drawing.COLOURS[0])
        draw_start(axes, curve, _lifted(orbit))
    if member and len(results.states) == 1:
        _draw_rate(axes, member, view)
    elif member and len(results.states) == 2:
        _draw_nullclines(axes, member, view)
    inside = ((view[0] <= equilibria.points) & (equilibria.points <= view[1])).all(axis=1)
    for stability in sorted(set(np.array(equilibria.stability)[inside])):
        points = equilibria.points[inside & (np.array(equilibria.stability) == stability)]
        label = f"{stability} equilibrium".replace("undefined equilibrium", "stability undefined")
        axes.plot(*_lifted(points).T, label=label, **drawing.marker_style(stability))
    labels = [drawing.label(state, results) for state in states]
    if small and (len(states) == 3 or max(map(len, labels)) > _LONGEST_SMALL_LABEL):
        labels = [drawing.symbol(state) for state in states]
    frame(axes, labels, view, small)
    return int((~inside).sum())


def frame(axes: Any, labels: Sequence[str], view: FloatArray, small: bool = False) -> None:
    """Set the labels and limits of a portrait in two or three dimensions."""
    for axis, label, limits in zip("xyz", labels, view.T, strict=False):
        axes.set(**{f"{axis}label": label, f"{axis}lim": limits})
    if len(labels) < 3:
        return
    axes.set_box_aspect(None, zoom=0.86 if small else 0.93)
    # The layout does not see the labels of three axes, and the vertical one's stands far right.
    axes.figure.get_layout_engine().set(rect=(0, 0, 0.96, 1), wspace=0.08)
    for axis3d, (low, high) in zip((axes.xaxis, axes.yaxis, axes.zaxis), view.T, strict=True):
        # Ticks at the ends would collide with those of the next axis.
        ticks = MaxNLocator(4 if small else 6, steps=[1, 2, 4, 5, 10]).tick_values(low, high)
        axis3d.set_ticks([x for x in ticks if abs(2 * x - low - high) < 0.9 * (high - low)])
        upright = axis3d is axes.zaxis
        axis3d.set_tick_params(pad=3 * upright - 3 * small, labelsize=7 if small else 9)
        axis3d.set_pane_color((1, 1, 1, 0))
        axis3d.labelpad = 2 + 3 * upright - 6 * small
        axis3d._axinfo["grid"].update(color="0.88", linewidth=0.5)


def draw_orbit(axes: Any, curve: Curve, orbit: FloatArray, view: FloatArray, **style: Any) -> None:
    """Draw an orbit with, in a plane, an arrow."""
    draw_curve(axes, curve, list(orbit.T), zorder=3, **style)
    if orbit.shape[1] == 3 or "marker" in curve.style:
        return
    steps = np.diff(orbit[:, : view.shape[1]], axis=0) / (view[1] - view[0])
    travelled = np.cumsum(np.linalg.norm(steps, axis=1))
    if travelled[-1] > 0.08:
        at = int(np.searchsorted(travelled, min(0.25, travelled[-1] / 2)))
        head = {"arrowstyle": "-|>", "color": style["color"], "linewidth": 0, "mutation_scale": 14}
        arrow = {**head, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", orbit[at + 1], orbit[at], arrowprops=arrow).set_in_layout(False)


def draw_start(axes: Any, curve: Curve, orbit: FloatArray) -> None:
    label = "start" if curve.times[0] == 0 else f"$t$ = {curve.times[0]:.6g}"
    axes.plot(*orbit[:1].T, "s", color="black", markersize=3.5, zorder=4, label=label)


def _lifted(points: FloatArray) -> FloatArray:
    """Return the points of a line as points of a plane, on its horizontal axis."""
    return np.pad(points, ((0, 0), (0, 1))) if points.shape[1] == 1 else points


def _field(curve: Curve) -> Member | None:
    """Return the member, if its rates can be evaluated and depend on the present state alone."""
    results, model = curve.results, curve.results.model
    if len(results.states) > 2 or model is None or model.uses("t") or model.delays:
        return None
    return results.member(curve.index)


def _equilibria(curve: Curve, states: Sequence[str]) -> Equilibria:
    results = curve.results
    group = results.run.children.get(DEFAULT_ANALYSIS)
    if group is None or "point" not in group:
        return Equilibria(np.empty((0, len(states))), [])
    data = group.to_dataset().isel(dict(zip(results.swept, curve.index, strict=True)))
    points = data["point"].values[:, [results.states.index(state) for state in states]]
    found = np.isfinite(points).all(axis=1)
    return Equilibria(points[found], data["stability"].values[found].tolist())


def _view(orbits: FloatArray, equilibria: FloatArray) -> FloatArray:
    """Return the low and high corners of a box around the orbits and the equilibria near them."""
    low, high = box_around(orbits, 0)
    reach = _REACH * (high - low)
    near = ((low - reach <= equilibria) & (equilibria <= high + reach)).all(axis=1)
    return box_around(np.vstack([orbits, equilibria[near]]), 0.06 if len(low) > 1 else 0.2)


def box_around(points: FloatArray, margin: float) -> FloatArray:
    low, high = points.min(axis=0), points.max(axis=0)
    flat = high - low <= _FLAT * np.abs(high)
    extra = np.where(flat, np.where(high, np.abs(high), 1) / 2, margin * (high - low))
    return np.array([low - extra, high + extra])


def _draw_nullclines(axes: Axes, member: Member, view: FloatArray) -> None:
    lines = zip(member.model.states, nullclines(member, view), _NULLCLINES, strict=True)
    for state, points, (colour, dashes) in lines:
        if np.isfinite(points).any():
            label = f"{drawing.symbol(state)} nullcline"
            axes.plot(*points.T, color=colour, linestyle=dashes, linewidth=1, label=label)


def _draw_rate(axes: Axes, member: Member, view: FloatArray) -> None:
    (state,) = member.model.states
    low, high = np.clip(view[:, 0], *member.model.domain[state])
    values = np.linspace(low, high, 600)
    axes.axhline(0, color="0.6", linewidth=0.6, zorder=1)
    axes.plot(values, member.rhs(values[:, None])[:, 0], color=drawing.COLOURS[1], label="rate")
    axes.set_ylabel(f"rate of {drawing.symbol(state)}")
