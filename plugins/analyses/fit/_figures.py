"""Draw a fit: its curves with the residuals, each order's profile, and a sweep's fits."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from fracx import drawing
from fracx.plugin import Plot, Results

from ._stored import fitted_members, misfit_names, noise_kind, order_names, residuals

_SERIES_TO_A_FIGURE = 3
_MOST_FIGURES = 8
_BLUE, _RED = drawing.COLOURS[:2]


def figures(results: Results) -> Iterator[Plot]:
    if not (members := fitted_members(results, 1)):
        return
    fit = results.at(members[0]).compute()
    which = f" The best member: {results.describe(members[0])}." if results.shape else ""
    count, (_, misfit) = fit.sizes["series"], misfit_names(results)
    parts = np.array_split(np.arange(count), -(-count // _SERIES_TO_A_FIGURE))
    for number, part in enumerate(parts[:_MOST_FIGURES]):
        yield Plot(
            f"fit_curves_{number + 1}" if number else "fit_curves",
            "The data and the fitted model with its 95% confidence band, above the residuals."
            + which,
            _curves(results, fit.isel(series=part)),
        )
    if orders := order_names(results)[:6]:
        yield Plot(
            "fit_profile",
            f"The least {misfit} with the order held and the rest fitted. The 95% interval holds "
            f"the orders at which it is under the dashed line.{which}",
            _profiles(fit, orders, misfit),
        )
    if sum(length > 1 for length in results.shape) == 1:
        yield Plot("fit_sweep", f"The {misfit} of each member.", _sweep(results))


def _curves(results: Results, fit: xr.Dataset) -> Any:
    count, logarithmic = fit.sizes["series"], results.options["scale"] == "log"
    figure, panels = drawing.figure(
        2,
        count,
        size=(4.8 if count == 1 else 7.0, 3.9),
        sharex=True,
        squeeze=False,
        height_ratios=[2.4, 1],
    )
    times, misfit = fit["observation_time"].values, residuals(results, fit)
    dots = {"linestyle": "none", "marker": "o", "markersize": 3.2 if len(times) < 150 else 1.5}
    dots |= {"color": "black", "rasterized": len(times) > 2000}
    for i, (above, below) in enumerate(panels.T):
        one = fit.isel(series=i)
        above.plot(times, one["observed"], label="data", **dots)
        above.plot(one["curve_time"], one["curve"], color=_BLUE, label="fit", zorder=3)
        if one["curve_integer"].notnull().any():
            style = {"color": _RED, "linestyle": "--", "linewidth": 1, "zorder": 4}
            above.plot(one["curve_time"], one["curve_integer"], label="fit at order 1", **style)
        if "band" in one:
            _band(above, one)
        above.set_ylabel(_series_label(results, one["series"].item()))
        if logarithmic:
            _logarithmic(above, one["observed"].min().item())
        below.axhline(0, color=_BLUE, linewidth=0.8)
        below.plot(times, misfit[:, i], **dots)
        reach = 1.2 * np.nanmax(np.abs(misfit[:, i])) or 1
        below.set(xlabel=_time_label(results, count), ylim=(-reach, reach))
    difference = "ln(data / fit)" if logarithmic else "data − fit"
    panels[1, 0].set_ylabel(difference if noise_kind(results) == "normal" else "residual / σ")
    figure.align_ylabels()
    drawing.legend(figure)
    return figure


def _band(axes: Any, one: xr.Dataset) -> None:
    """Draw the band, but let it widen the view by at most the height of the data and the curves."""
    (bottom, top), (low, _, high) = axes.get_ylim(), one["band"].values
    low, high = np.clip([low, high], 2 * bottom - top, 2 * top - bottom)
    style = {"color": _BLUE, "alpha": 0.2, "linewidth": 0}
    axes.fill_between(one["curve_time"], low, high, label="95% band", **style)


def _logarithmic(axes: Any, least: float) -> None:
    """Make the axis logarithmic, with plain numbers if it spans few decades."""
    from matplotlib import ticker

    axes.set_yscale("log")
    low, high = max(axes.get_ylim()[0], least / 30), axes.get_ylim()[1]
    axes.set_ylim(low, high)
    if high < 300 * low:
        wide = high > 6 * low
        axes.yaxis.set_major_locator(
            ticker.LogLocator(subs=(1, 2, 5)) if wide else ticker.MaxNLocator(5)
        )
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(ticker.NullFormatter())


def _series_label(results: Results, series: str) -> str:
    column = results.options["columns"][series]
    if series in (results.options.get("increments") or ()):
        name = f"rise in {series}" if column.casefold() == series.casefold() else column
        return drawing.text(name if len(name) <= 28 else f"{name[:27]}…")
    if series in results.states and column.casefold() == series.casefold():
        return drawing.label(series, results)
    words = drawing.text(column if len(column) <= 28 else f"{column[:27]}…")
    return f"{words} {drawing.symbol(series)}" if series in results.states else words


def _time_label(results: Results, panels: int) -> str:
    name = results.options["columns"]["t"]
    first = results.options["data"][name][0]
    if isinstance(first, str):
        return f"days since {first[:10]}"
    if first == 0:
        return drawing.label("t", results)
    shift = f"{'−' if first > 0 else '+'} {abs(first):.8g}"
    return f"{drawing.symbol('t')} = {drawing.text(name[: 40 // panels])} {shift}"


def _profiles(fit: xr.Dataset, orders: Sequence[str], misfit: str) -> Any:
    columns = min(len(orders), 3)
    figure, panels = drawing.figure(-(-len(orders) // 3), columns, squeeze=False)
    least, limit = fit["rss"].item(), fit["profile_limit"].item()
    for axes, name in zip(panels.flat, orders, strict=False):
        one = fit.sel(free=name)
        low, high = one["low"].item(), one["high"].item()
        order, rss = one["profile_order"].values, one["profile_rss"].values
        # Order 1 is left out when it lies so high that the interval would be lost to view.
        shown = rss <= least + 12 * (limit - least)
        axes.axvspan(low, high, color=_BLUE, alpha=0.15, linewidth=0, label="95% interval")
        axes.plot(*_smooth(order[shown], rss[shown], least), color=_BLUE, label="profile")
        axes.axhline(limit, color="0.4", linestyle="--", linewidth=0.9)
        axes.plot(one["estimate"], least, "o", color="black", label="estimate", clip_on=False)
        axes.set(xlabel=drawing.symbol(name))
        axes.locator_params("x", nbins=6 - columns)
        axes.ticklabel_format(useOffset=False)
    for axes in panels.flat[len(orders) :]:
        axes.remove()
    for axes in panels[:, 0]:
        axes.set_ylabel(misfit)
    drawing.legend(figure)
    return figure


def _smooth(order: Any, rss: Any, least: float) -> tuple[Any, Any]:
    """Join a profile's points. Its signed root is nearly straight, unless a bound cuts it off."""
    from scipy.interpolate import pchip_interpolate

    dense = np.union1d(order, np.linspace(order[0], order[-1], 200))
    if len(rss) > 1 and rss.argmin() in (0, len(rss) - 1):
        return dense, pchip_interpolate(order, rss, dense)
    root = np.sqrt(np.maximum(rss - least, 0)) * np.sign(order - order[rss.argmin()])
    return dense, least + np.interp(dense, order, root) ** 2


def _sweep(results: Results) -> Any:
    dim = max(results.swept, key=lambda dim: results.data.sizes[dim])
    rss = results.data["rss"].squeeze().sortby(dim)
    figure, axes = drawing.figure()
    axes.plot(rss[dim], rss, marker="o" if rss.size <= 60 else "", markersize=3.2)
    axes.set(xlabel=drawing.label(dim, results), ylabel=misfit_names(results)[1])
    return figure
