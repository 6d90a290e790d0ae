"""The sign of ∇V·f in the plane, with the region that is proved."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy

from fracx import drawing
from fracx.plugin import FloatArray, Member, Plot, Results

from .._algebra.intervals import Interval
from .._conservation import level_of
from .._proof.calculus import derivative
from .._proof.evaluation import Enclosure, estimate
from .._proof.exact import substitute, system_of, values_of
from .._proof.verdicts import Undecided

# So many members are drawn, spread over those of a sample of this size that have a function.
_MOST_PANELS, _SAMPLE = 4, 60
# The points along a side of the grid, about one to a pixel.
_SIDE = 401
# The window is fitted to a sublevel set in so many rounds, each to this multiple of the set's
# extent.
_FITTINGS, _AROUND = 12, 2.2
# A sign is shown if the enclosure is this many of its widths away from zero.
_CLEAR = 10
_FALLS, _RISES, _FLAT = "#CFE4F2", "#F2C4A0", "#EEEEEE"


class _Plane:
    """One member's function over a window of the plane."""

    def __init__(self, member: Member, data: Any) -> None:
        self.member, self.system = member, system_of(member)
        text = str(data["function"].values[()])
        self.function = substitute(member.model.parse(text), values_of(member))
        self.point, self.witness = data["point"].values, data["witness"].values
        self.level = float(data["level"])
        self.floors = np.array([member.model.domain[s][0] for s in member.model.states])
        for i, x in enumerate(self.system.states):
            if self.point[i] == 0 and self.at(derivative(self.function, x), self.point) > 0:
                self.floors[i] = 0

    def at(self, e: sympy.Expr, points: Any) -> FloatArray:
        return estimate(e, dict(zip(self.system.states, points, strict=True)))

    def grid(self, reach: FloatArray) -> FloatArray:
        lows = np.maximum(self.point - reach, self.floors)
        return np.array(np.meshgrid(*np.linspace(lows, self.point + reach, _SIDE).T))

    def window(self) -> FloatArray:
        """Return a grid that holds the region, the witness, and the start if all is proved."""
        reach = 1.5 * np.where(self.point != 0, np.abs(self.point), np.abs(self.point).max() or 1)
        if np.isinf(self.level):
            reach = np.maximum(reach, 1.2 * np.abs(self.member.initial - self.point))
        for _ in range(_FITTINGS * np.isfinite(self.level)):
            grid = self.grid(reach)
            inside = grid[:, self.at(self.function, grid) <= self.level]
            extent = np.abs(inside - self.point[:, None]).max(axis=1, initial=0)
            reach = _AROUND * np.maximum(extent, reach / 100)
        reach = np.fmax(reach, 1.25 * np.abs(self.witness - self.point))
        grid = self.grid(reach)
        rows, columns = np.nonzero(~np.isnan(self.at(self.function, grid)))
        if len(rows):
            first = grid[:, max(int(rows.min()) - 1, 0), max(int(columns.min()) - 1, 0)]
            self.floors = np.where((first < 0) & (first > -reach / 100), 0, first)
        return self.grid(reach)

    def signs(self, grid: FloatArray) -> FloatArray:
        """Return the sign of ∇V·f: 0 where round-off hides it, and NaN where it has no value."""
        pairs = zip(*self.system, strict=True)
        rise = sympy.Add(*(derivative(self.function, x) * rate for x, rate in pairs))
        points = zip(self.system.states, grid, strict=True)
        low, high = Enclosure({x: Interval(v, v) for x, v in points})(rise)
        signs = 1.0 * (low > _CLEAR * (high - low)) - (high < _CLEAR * (low - high))
        return np.where(np.isfinite(self.at(self.function + rise, grid)), signs, np.nan)


def _shade(axes: Any, grid: FloatArray, signs: FloatArray) -> None:
    calm = (_FALLS, r"\leq") if (np.abs(signs) == 1).any() else (_FLAT, "=")
    rising = np.ma.masked_invalid(np.maximum(signs, 0))
    axes.contourf(*grid, rising, [-1, 0.5, 2], colors=[calm[0], _RISES])
    for (colour, relation), where in ((calm, signs <= 0), ((_RISES, ">"), signs > 0)):
        if where.any():
            axes.fill([], [], color=colour, linewidth=0, label=rf"$\nabla V \cdot f {relation} 0$")


def _draw(axes: Any, plane: _Plane) -> None:
    grid = plane.window()
    _shade(axes, grid, plane.signs(grid))
    values = np.ma.masked_invalid(plane.at(plane.function, grid))
    if values.count():
        levels = np.unique(np.quantile(values.compressed(), np.linspace(0.15, 0.95, 6) ** 2))
        axes.contour(*grid, values, levels, colors="0.45", linewidths=0.4, linestyles="-")
        axes.plot([], [], color="0.45", linewidth=0.4, label="contours of $V$")
    if np.isfinite(plane.level) and (values < plane.level).any():
        axes.contour(*grid, values, [plane.level], colors=drawing.COLOURS[0], linestyles="-")
        axes.plot([], [], color=drawing.COLOURS[0], label="edge of the proved region")
    axes.plot(*plane.point, "o", color="black", clip_on=False, zorder=5, label="equilibrium")
    if np.isfinite(plane.witness).all():
        style = {"color": drawing.COLOURS[1], "clip_on": False, "zorder": 6, "markeredgewidth": 0}
        axes.plot(*plane.witness, "X", markersize=7, label="witness", **style)


def _planes(results: Results) -> Iterator[tuple[tuple[int, ...], _Plane]]:
    for index in results.sample(_SAMPLE):
        data = results.at(index)
        if data["function"].values[()] and (member := results.member(index)):
            if level_of(member, everywhere=True):  # the claim is then about a line
                continue
            try:
                yield index, _Plane(member, data)
            except Undecided:
                continue


def sign_figures(results: Results) -> Iterator[Plot]:
    planes = list(_planes(results))
    if not planes:
        return
    picks = np.linspace(0, len(planes) - 1, min(len(planes), _MOST_PANELS)).round().astype(int)
    rows = 2 if len(picks) == _MOST_PANELS else 1
    figure, panels = drawing.figure(rows, len(picks) // rows, squeeze=False)
    for axes, (index, plane) in zip(panels.ravel(), (planes[i] for i in picks), strict=True):
        with np.errstate(all="ignore"):
            _draw(axes, plane)
        x, y = (drawing.label(state, results) for state in results.states)
        axes.set(xlabel=x, ylabel=y, title=drawing.describe(results, index))
    drawing.legend(figure)
    caption = "The sign of ∇V·f, sampled on a grid, with contours of the function V."
    if any(np.isfinite(planes[i][1].level) for i in picks):
        caption += " ∇V·f ≤ 0 is proved inside the bold contour."
    if any(np.isinf(planes[i][1].level) for i in picks):
        where = "" if len(picks) == 1 else " in each panel that has no bold contour and no witness"
        caption += f" ∇V·f ≤ 0 is proved globally{where}."
    yield Plot("lyapunov", caption, figure)
