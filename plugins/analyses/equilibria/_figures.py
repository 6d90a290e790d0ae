"""Which figure a run gets; the bifurcation diagram and the stability map."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from fracx import drawing
from fracx.plugin import FloatArray, Plot, Results

from .._panels import OPAQUE_GAPS
from .._support import support_of
from ._naming import MARKERS
from ._spectra_figure import spectra
from ._summary import VERDICTS, turns

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_EVENTS = "s^vPX"
# As many branches as there are markers to tell them apart, and as many panels as fit a page.
_MOST_BRANCHES = len(MARKERS)
_MOST_PANELS = 6
# More members along a diagram, or across a map, than these would not show at a figure's size.
_MOST_ALONG = 4000
_MOST_ACROSS = 500
# A sweep whose end is this many times its median was spaced geometrically, and gets a log axis.
_GEOMETRIC = 5
# For 1/x on an even grid, the step across the pole is over twice as long as either beside it.
_POLE_STEP = 1.9
# An axis is cut if it is this many times as long as the range of the middle 80% of the values,
# provided that there are enough members for those percentiles to mean something.
_OUTLYING, _FEWEST_MEMBERS = 5, 20


def plots(results: Results) -> Iterator[Plot]:
    """Draw over the two longest sweeps that matter, with any others at their middle value."""
    if not results.data.sizes["equilibrium"]:
        return
    lengths = dict(zip(results.swept, results.shape, strict=True))
    # The start matters only where it fixes a level.
    closed = "conserved_totals" in results.data and bool(results.counts("conserved_totals"))
    matter = [d for d, name in results.swept.items() if closed or not name.startswith("initial_")]
    longest = sorted((d for d in matter if lengths[d] > 1), key=lambda d: -lengths[d])[:2]
    fixed = {dim: length // 2 for dim, length in lengths.items() if dim not in longest}
    values = (f"{results.swept[d]} = {results.data[d].values[i]:.8g}" for d, i in fixed.items())
    where = f" At {', '.join(values)}." if fixed else ""
    if len(longest) == 2:
        # As in every map of a run, the first sweep is upright and the second runs across.
        plot = _stability_map(results, [d for d in matter if d in longest][::-1], fixed)
    elif longest:
        plot = _diagram(results, longest[0], fixed)
    else:
        plot = spectra(results, list(fixed.values()))
    if plot:
        yield plot._replace(caption=plot.caption + where)


def _spread(data: "xr.Dataset", dim: str, most: int) -> NDArray[np.intp]:
    """Return the places of at most `most` values along a sweep, in increasing order of value."""
    ranks = data[dim].values.argsort()
    return ranks[np.linspace(0, len(ranks) - 1, min(most, len(ranks))).round().astype(int)]


def _diagram(results: Results, dim: str, fixed: Mapping[str, int]) -> Plot | None:
    place = {**fixed, dim: _spread(results.data, dim, _MOST_ALONG)}
    data = results.data[["point", "stability"]].isel(place).compute()
    x, points, verdicts = data[dim].values, data["point"].values, data["stability"].values
    branches = np.flatnonzero((verdicts != "").any(axis=0)).tolist()
    if not branches:
        return None
    few = branches[-1] < _MOST_BRANCHES
    colours = {branch: drawing.COLOURS[branch if few else 0] for branch in branches}
    states, tails = results.states[:_MOST_PANELS], _tails(results, place)
    figure, panels = _panels(results, states, dim)
    for k, axes in enumerate(panels):
        if tails is not None:
            label = "range of the solution's tail"
            axes.fill_between(x, *tails[..., k], color="0.85", linewidth=0, label=label)
        for branch, colour in colours.items():
            _branch(axes, x, points[:, branch, k], verdicts[:, branch], colour)
        _events(axes, x, points[..., k], verdicts, colours, drawing.symbol(results.swept[dim]))
        _leave_out_poles(axes, points[..., k], None if tails is None else tails[..., k])
        if len(x) > 2 and x[0] > 0 and _GEOMETRIC * np.median(x) < x[-1]:
            axes.set_xscale("log")
    keys = [
        Line2D(
            [],
            [],
            color=colour,
            label=f"{b}: {support_of(points[:, b], results.states, drawing.symbol)}",
        )
        for b, colour in (colours.items() if few else ())
    ]
    for verdict in (verdict for verdict in VERDICTS if (verdicts == verdict).any()):
        style = drawing.marker_style if verdict == "marginal" else drawing.line_style
        keys.append(Line2D([], [], color="0.3", label=verdict, markersize=3.5, **style(verdict)))
    drawing.legend(figure, keys)
    caption = f"Equilibria against {results.swept[dim]}: solid where stable, dashed where unstable."
    if states != results.states:
        caption += f" The first {len(states)} states are shown."
    return Plot("bifurcation_diagram", caption, figure)


def _panels(results: Results, states: Sequence[str], dim: str) -> tuple["Figure", list["Axes"]]:
    columns = 1 if len(states) <= 3 else 2
    figure, grid = drawing.figure(-(-len(states) // columns), columns, sharex=True, squeeze=False)
    panels = list(grid.flat)
    if len(panels) > len(states):
        panels.pop().remove()
    for axes, state in zip(panels, states, strict=True):
        axes.set_ylabel(drawing.label(state, results))
    for axes in panels[-columns:]:
        axes.set_xlabel(drawing.label(dim, results))
        axes.tick_params(labelbottom=True)
    return figure, panels


def _events(
    axes: "Axes",
    x: FloatArray,
    values: FloatArray,
    verdicts: NDArray,
    colours: Mapping[int, str],
    symbol: str,
) -> None:
    """Mark the changes of stability, if they are few, each between two members."""
    changes = list(turns(verdicts))
    for k, (branch, *ends) in enumerate(changes if len(changes) <= len(_EVENTS) else ()):
        digits = int(np.log10(np.abs(x[ends]).max() / np.ptp(x[ends])) + 2.5)
        low, high = (f"{end:.{digits}g}".replace("-", "−") for end in x[ends])
        label = f"{branch} turns {verdicts[ends[1], branch]}, {low} < {symbol} < {high}"
        place = x[ends].mean(), values[ends, branch].mean()
        axes.plot(*place, _EVENTS[k], color=colours[branch], mec="black", zorder=6, label=label)


def _tails(results: Results, place: Mapping[str, Any]) -> FloatArray | None:
    """Return the `attractor` group's low and high, if the run has them."""
    if "attractor" not in results.run.children:
        return None
    data = results.run["attractor"].to_dataset().isel(place)
    tails = np.array([data["low"].values, data["high"].values])
    tails[:, data["outcome"].values == "diverged"] = np.nan
    return tails if np.isfinite(tails).any() else None


def _branch(axes: "Axes", x: FloatArray, y: FloatArray, verdicts: NDArray, colour: str) -> None:
    """Draw each stretch of one stability, on to halfway to the next member."""
    steps = np.abs(np.diff(y))
    beside = np.fmax(np.append(steps[1:], np.nan), np.append(np.nan, steps[:-1]))
    # Through a pole the branch changes its sign in a step that is longer than those beside it.
    pole = (y[1:] * y[:-1] < 0) & (steps > _POLE_STEP * beside)
    fine_x, fine_y = np.empty((2, 2 * len(x) - 1))
    fine_x[::2], fine_x[1::2] = x, (x[1:] + x[:-1]) / 2
    fine_y[::2], fine_y[1::2] = y, np.where(pole, np.nan, (y[1:] + y[:-1]) / 2)
    start = 0
    for verdict, stretch in itertools.groupby(verdicts):
        stop = start + len(list(stretch))
        part = slice(max(2 * start - 1, 0), 2 * stop)
        if verdict:
            depth = 2.5 if verdict == "stable" else 2
            style = drawing.line_style(verdict) | OPAQUE_GAPS
            axes.plot(fine_x[part], fine_y[part], color=colour, zorder=depth, **style)
        if verdict and (np.isfinite(fine_y[part]).sum() == 1 or verdict == "marginal"):
            style = {**drawing.marker_style(verdict), "markeredgecolor": colour, "markersize": 3.5}
            every = max(1, (stop - start) // 12)
            axes.plot(x[start:stop:every], y[start:stop:every], **style)
        start = stop


def _leave_out_poles(axes: "Axes", values: FloatArray, tails: FloatArray | None) -> None:
    """Where a branch runs off to infinity, keep the rest of the diagram legible."""
    columns = [*values.T, *(() if tails is None else tails)]
    finite = [column[np.isfinite(column)] for column in columns if np.isfinite(column).any()]
    bulk = np.array([np.percentile(column, [10, 90]) for column in finite])
    low, high, (bottom, top) = bulk.min(), bulk.max(), axes.get_ylim()
    if 0 < _OUTLYING * (reach := high - low) < top - bottom and len(values) > _FEWEST_MEMBERS:
        least, most = min(map(np.min, finite)), max(map(np.max, finite))
        axes.set_ylim(max(least - reach / 10, low - reach), min(most + reach / 10, high + reach))


def _stability_map(results: Results, dims: Sequence[str], fixed: Mapping[str, int]) -> Plot | None:
    place = {dim: _spread(results.data, dim, _MOST_ACROSS) for dim in dims}
    searches = [name for name in ("search", "level_search") if name in results.data]
    data = results.data[["point", "stability", "eigenvalue", "status", *searches]].isel(fixed)
    data = data.isel(place).compute().transpose(*dims, ...)
    stable = data["stability"].values == "stable"
    sets, codes = np.unique(stable.reshape(-1, stable.shape[-1]), axis=0, return_inverse=True)
    points = data["point"].values

    def name(branches: NDArray[np.intp]) -> str:
        if len(branches) == 1:
            return f"{branches[0]} ({support_of(points[:, :, branches[0]], results.states)})"
        few = 0 < len(branches) <= 4 and len(sets) <= 12
        return " and ".join(map(str, branches)) if few else f"{len(branches)} of them"

    names = [f"stable: {name(np.flatnonzero(s))}" if s.any() else "none stable" for s in sets]
    cells = np.array(names, object)[codes].reshape(stable.shape[:2])
    none, verdicts = ~stable.any(axis=-1), data["stability"].values
    # A point with no Jacobian, as an origin with 0/0, does not hide what the others are.
    unjudged = (verdicts == "undefined") & np.isfinite(data["eigenvalue"].values[..., 0])
    cells[none & (verdicts == "marginal").any(axis=-1)] = "marginal at best"
    cells[none & unjudged.any(axis=-1)] = "undefined"
    search = np.where(data[searches[-1]].values == "", data["search"], data[searches[-1]])
    cells[(search == "continuum") & none] = "continuum"
    cells[search == ""] = "undefined"
    cells = np.where(data["status"].values == "ok", cells, data["status"].values)
    figure, axes = drawing.figure()
    x, y = (data[dim].values for dim in dims)
    palette = drawing.COLOURS[: min(stable.shape[-1], _MOST_BRANCHES - 1)]
    colours = {f"stable: {name(np.array([b]))}": colour for b, colour in enumerate(palette)}
    drawing.category_map(axes, x, y, cells, {**colours, "none stable": "#F3EBD8"})
    axes.set(xlabel=drawing.label(dims[0], results), ylabel=drawing.label(dims[1], results))
    drawing.legend(figure)
    across = " and ".join(results.swept[dim] for dim in dims)
    return Plot("stability_map", f"Which equilibria are stable, by index, over {across}.", figure)
