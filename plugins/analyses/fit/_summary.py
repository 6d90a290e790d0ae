"""Say what a fit found, and what must be known before relying on it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from fracx.plugin import Caution, Finding, FloatArray, Results, Table

# The rows of a sweep's table. All members are in the store.
_MOST_MEMBERS = 2000

# When to warn. A value within this many standard errors of zero has no sign to speak of.
_ZERO_IN_ERRORS = 1e-3
# A minimum that only one start found may have been found by luck, and a better one missed.
_FEWEST_HITS = 2
# A solver's error of this share of the residuals can move an estimate by 0.05·√n standard errors:
# half of one, for a hundred values.
_BIASING_ERROR = 0.05
# Residuals below this share of the data, or within this factor of the solver's error, are those of
# exact data. They are not noise, and nothing is tested on them.
_EXACT_FIT = 1e-6
_NOISE_OVER_ERROR = 10
# Two series have noise of unequal size if their residuals differ by this factor. With the fewest
# values allowed, chance does that less than once in a hundred times (F(8, 8) above 9).
_UNEQUAL_NOISE, _FEWEST_FOR_NOISE = 3, 8
# The normal distribution's one-sided 1% point. The lag-1 autocorrelation of n independent values
# has a standard deviation of about 1/√n (Bartlett 1946).
_AUTOCORRELATION_QUANTILE = 2.33


def fitted_members(results: Results, most: int) -> list[tuple[int, ...]]:
    """Return the best member, by its sum of squares, and then others spread over the grid."""
    rss = results.data["rss"].values
    done = np.flatnonzero(np.isfinite(rss))
    if not len(done):
        return []
    spread = done[np.linspace(0, len(done) - 1, min(most, len(done))).round().astype(int)]
    chosen = list(dict.fromkeys([np.nanargmin(rss), *spread]))[:most]
    return [tuple(map(int, np.unravel_index(number, results.shape))) for number in chosen]


def order_names(results: Results) -> list[str]:
    orders = ["order", *(f"order_{state}" for state in results.states)]
    return [name for name in results.options["free"] if name in orders]


def residuals(results: Results, fit: xr.Dataset) -> FloatArray:
    """Return data less model, on the fit's scale."""
    observed, fitted = fit["observed"].values, fit["fitted"].values
    with np.errstate(all="ignore"):
        return np.log(observed / fitted) if results.options["scale"] == "log" else observed - fitted


def summary(results: Results) -> Iterator[Finding]:
    if not (members := fitted_members(results, _MOST_MEMBERS)):
        return
    fit = results.at(members[0]).compute()
    yield _what_was_fitted(results, fit)
    if results.shape:
        yield _sweep_table(results, sorted(members))
        yield from _sweep_notes(results)
        yield f"The best member has {results.describe(members[0])}. What follows is of that member."
    yield _estimates(fit)
    yield _goodness(results, fit)
    if orders := order_names(results):
        yield _verdict(fit, orders)
    yield from map(Caution, _changes_of_sign(fit))
    yield from map(Caution, _doubts_of_values(results, fit))
    yield from map(Caution, _doubts_of_fit(results, fit))
    yield from _time_axis(results, fit)


def _what_was_fitted(results: Results, fit: xr.Dataset) -> str:
    columns, data = results.options["columns"], results.options["data"]
    series = (
        key if columns[key] == key else f"{key} to {columns[key]}" for key in fit["series"].values
    )
    first = data[columns["t"]][0]
    origin = f"{first}, and time counts in days" if isinstance(first, str) else f"{first:.10g}"
    scale = "the logarithms of " if results.options["scale"] == "log" else ""
    return (
        f"Least squares on {scale}{int(fit['observed'].count()):,} values, fitting "
        f"{_listed(list(series))}. t = 0 is at {columns['t']} = {origin}."
    )


def _estimates(fit: xr.Dataset) -> Table:
    heads = {"estimate": "estimate", "stderr": "standard error", "low": "95% from", "high": "to"}
    if fit["estimate_integer"].notnull().any():
        heads["estimate_integer"] = "at order 1"
    rows = zip(*(fit[name].values.tolist() for name in ("free", *heads)), strict=True)
    return Table("fit_estimates", "Estimates", ["name", *heads.values()], list(rows))


def _goodness(results: Results, fit: xr.Dataset) -> str:
    text = f"RSS {fit['rss'].item():.7g}, AIC {fit['aic'].item():.2f}"
    if np.isfinite(fit["rss_integer"].item()):
        text += f"; at order 1, RSS {fit['rss_integer'].item():.7g}"
        text += f", AIC {fit['aic_integer'].item():.2f}"
    return f"{text}."


def _verdict(fit: xr.Dataset, orders: Sequence[str]) -> str:
    """Return the one sentence on whether the order is needed."""
    if not np.isfinite(gain := (fit["aic_integer"] - fit["aic"]).item()):
        return (
            "It is undecided whether the data support a fractional order: no fit at order 1 "
            "could be solved."
        )
    spans = []
    for name in orders:
        value, low, high = (fit[v].sel(free=name).item() for v in ("estimate", "low", "high"))
        # Enough decimals to show the interval's width to two digits.
        digits = int(np.clip(1 - np.floor(np.log10(max(high - low, 1e-12))), 3, 8))
        spans.append(
            f"{name} = {value:.{digits}f} has the 95% profile interval {low:.{digits}f} to "
            f"{high:.{digits}f}"
        )
    evidence = (
        f"{_listed(spans)}, and AIC is {abs(gain):.1f} {'lower' if gain > 0 else 'higher'} "
        "than at order 1"
    )
    if fit["fractional"].item() == "supported":
        return f"The data support a fractional order: {evidence}."
    if fit["fractional"].item() == "unsupported":
        weak = ", but order 1 can't be ruled out" if gain > 0 else ""
        return f"The data do not support a fractional order: {evidence}{weak}."
    return (
        f"It is undecided whether the data support a fractional order: {evidence}, but the "
        "solver's error or an unfinished search could account for that."
    )


def _changes_of_sign(fit: xr.Dataset) -> Iterator[str]:
    """Name values that crossed zero, where a model may lose its meaning."""
    for variable, which in (("estimate", "the fit"), ("estimate_integer", "the fit at order 1")):
        values = fit[variable]
        crossed = (values * fit["start"] < 0) & (abs(values) > _ZERO_IN_ERRORS * fit["stderr"])
        if names := fit["free"].values[crossed.values].tolist():
            yield (
                f"In {which}, {_listed(names)} changed sign. If the model does not allow that, "
                "say so in analysis.fit.bounds."
            )


def _doubts_of_values(results: Results, fit: xr.Dataset) -> Iterator[str]:
    groups: dict[str, list[set[str]]] = {"none": [], "weak": []}
    for name in fit["free"].values.tolist():
        one = fit.sel(free=name)
        value, grade = one["estimate"].item(), one["identifiability"].item()
        if (bound := one["bound"].item()) and grade != "none":
            natural = name in order_names(results) and value == 1
            mend = "" if natural else " Widen analysis.fit.bounds if the model allows it."
            yield (
                f"{name} ends on its {bound} bound, {value:g}, so its standard error is only a "
                f"rough guide.{mend}"
            )
        if grade in groups:
            names = {name, *one["confounded"].item().split()}
            joined = names.union(*(group for group in groups[grade] if group & names))
            groups[grade] = [*(group for group in groups[grade] if not group & names), joined]
    for grade, found in groups.items():
        for group in found:
            yield _left_open([name for name in results.options["free"] if name in group], grade)


def _left_open(names: Sequence[str], grade: str) -> str:
    if len(names) > 1 and grade == "none":
        return (
            f"The data can't tell {_listed(names)} apart: other combinations of them fit as "
            "well, so their estimates are arbitrary. Fix one of them, or observe more."
        )
    if len(names) > 1:
        return (
            f"The data can hardly tell {_listed(names)} apart: a change in one is nearly undone "
            "by the rest. Fix one of them, or observe more."
        )
    if grade == "none":
        return (
            f"The data can't determine {names[0]}: near its estimate the curves do not depend on "
            "it, so that estimate is arbitrary. Fix it, or start it elsewhere."
        )
    return f"The data hardly determine {names[0]}. Fix it, or observe more."


def _doubts_of_fit(results: Results, fit: xr.Dataset) -> Iterator[str]:
    more = f"Raise analysis.fit.starts above {results.options['starts']}, or start elsewhere."
    if not fit["converged"].item():
        yield f"The search stopped before it came to rest, so a better fit may exist. {more}"
    elif fit["hits"].item() < _FEWEST_HITS:
        yield f"Only one start led to this fit, so a better one may exist. {more}"
    if fit["rival"].notnull().any():
        pairs = zip(fit["free"].values, fit["rival"].values, strict=True)
        yield (
            f"Quite other values fit about as well: {', '.join(f'{n} = {v:.4g}' for n, v in pairs)}"
            ". The standard errors do not cover them. Choose with analysis.fit.bounds."
        )
    misfit, error = residuals(results, fit), fit["solver_error"].item()
    size = np.sqrt(fit["rss"].item() / np.isfinite(misfit).sum())
    magnitude = 1 if results.options["scale"] == "log" else np.abs(fit["observed"]).max().item()
    if not np.isfinite(error):
        yield "A precise solver fails at the fitted values, so the curves may be an artefact."
    elif error > max(_BIASING_ERROR * size, _EXACT_FIT * magnitude):
        yield (
            f"The solver's error, {error:.2g}, is not small beside the residuals, {size:.2g}, so "
            "it biases the estimates. Use the default solver, or a smaller step or tolerance."
        )
    if size > max(_EXACT_FIT * magnitude, _NOISE_OVER_ERROR * error):
        yield from _doubts_of_residuals(results, fit["series"].values, misfit)


def _doubts_of_residuals(results: Results, series: Any, misfit: FloatArray) -> Iterator[str]:
    """Test what the errors and AIC assume: residuals that are independent and of one size."""
    sizes = np.sqrt(np.nanmean(misfit**2, axis=0))
    sizes[np.isfinite(misfit).sum(axis=0) < _FEWEST_FOR_NOISE] = np.nan
    if np.isfinite(sizes).any() and np.nanmax(sizes) > _UNEQUAL_NOISE * np.nanmin(sizes):
        large, small = np.nanargmax(sizes), np.nanargmin(sizes)
        mend = " Try analysis.fit.scale=log." if results.options["scale"] == "linear" else ""
        yield (
            f"The residuals are about {sizes[large]:.2g} in {series[large]} and "
            f"{sizes[small]:.2g} in {series[small]}. The fit weighs all values alike, so the "
            f"intervals are unreliable.{mend}"
        )
    if correlated := _autocorrelated(series, misfit):
        yield (
            f"Successive residuals are correlated ({_listed(correlated)}), so the intervals are "
            "too narrow. The model may miss something, which a fractional order can then stand "
            "in for."
        )


def _autocorrelated(series: Any, misfit: FloatArray) -> list[str]:
    """Return the series whose lag-1 autocorrelation is too high for independent residuals."""
    found = []
    for name, column in zip(series, misfit.T, strict=True):
        values = column[np.isfinite(column)]
        if not values.any():
            continue
        r = values[1:] @ values[:-1] / (values @ values)
        if r > _AUTOCORRELATION_QUANTILE / len(values) ** 0.5:
            found.append(f"{r:.2f} in {name}")
    return found


def _time_axis(results: Results, fit: xr.Dataset) -> Iterator[str]:
    if not results.config["solver"]:
        return
    text, last = "The solution uses the fitted values.", fit["observation_time"].values[-1]
    if (t_end := results.config.get("t_end", last)) != last:
        text += f" It runs to t_end = {t_end:g}, and the data end at t = {last:g}."
    yield text


def _sweep_table(results: Results, members: Sequence[tuple[int, ...]]) -> Table:
    places = np.array(members).T
    totals = {"rss": "RSS", "aic": "AIC"}
    if order_names(results):
        totals["fractional"] = "fractional order"
    columns = [results.data[dim].values[at] for dim, at in zip(results.swept, places, strict=True)]
    columns += list(results.data["estimate"].values[tuple(places)].T)
    columns += [results.data[name].values[tuple(places)] for name in totals]
    heads = [*results.swept.values(), *results.options["free"], *totals.values()]
    title = "Fits" if len(members) == results.size else f"Fits of {len(members):,} members"
    return Table(
        "fit_members", title, heads, list(zip(*(c.tolist() for c in columns), strict=True))
    )


def _sweep_notes(results: Results) -> Iterator[Caution]:
    """Count the members that have something to be warned of."""
    counts: dict[str, int] = {}
    for slab in results.slabs("bound", "identifiability", "rival", "converged", "hits"):
        doubts = {
            "a value on a bound": slab["bound"].isin(["lower", "upper"]).any("free"),
            "values that the data leave open": slab["identifiability"]
            .isin(["weak", "none"])
            .any("free"),
            "a rival minimum": slab["rival"].notnull().any("free"),
            "a search that is unsure": (slab["converged"] == 0) | (slab["hits"] < _FEWEST_HITS),
        }
        for doubt, found in doubts.items():
            counts[doubt] = counts.get(doubt, 0) + int(found.sum())
    if listed := [f"{doubt} in {count:,}" for doubt, count in counts.items() if count]:
        yield Caution(f"Among the {results.size:,} members there is {_listed(listed)}.")


def _listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
