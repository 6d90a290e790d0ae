"""Say what a fit found, and what must be known before relying on it."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from fracx.plugin import Caution, Finding, Results, Table

from ._doubts import FEWEST_HITS, doubts
from ._stored import fitted_members, listed, misfit_names, noise_kind, order_names

# The rows of a sweep's table. All members are in the store.
_MOST_MEMBERS = 2000
# The estimates that the opening sentence names. The table has all.
_MOST_NAMED = 8
_METHODS = {
    "normal": "Least squares on",
    "weighted": "Least squares, weighted by the given errors, on",
    "poisson": "Maximum likelihood with Poisson noise on",
    "negative_binomial": "Maximum likelihood with negative-binomial noise on",
}


def summary(results: Results) -> Iterator[Finding]:
    if not (members := fitted_members(results, _MOST_MEMBERS)):
        return
    fit = results.at(members[0]).compute()
    yield _finding(results, fit, members[0])
    yield _what_was_fitted(results, fit)
    yield from _increments(results)
    if results.shape:
        yield _sweep_table(results, sorted(members))
        yield from _sweep_notes(results)
        yield f"The best member has {results.describe(members[0])}. What follows is of that member."
    yield _estimates(fit)
    yield _goodness(results, fit)
    if orders := order_names(results):
        yield _verdict(fit, orders)
    yield from map(Caution, doubts(results, fit))
    yield from _time_axis(results, fit)


def _finding(results: Results, fit: xr.Dataset, best: Sequence[int]) -> str:
    pairs = zip(fit["free"].values, fit["estimate"].values, strict=True)
    values = [f"{name} = {value:.4g}" for name, value in pairs]
    if len(values) > _MOST_NAMED:
        values[_MOST_NAMED:] = [f"{len(values) - _MOST_NAMED} more values"]
    where = f", at {results.describe(best)}," if results.shape else ""
    support = {
        "supported": " A fractional order is supported.",
        "unsupported": " A fractional order is not supported.",
    }
    return f"The best fit{where} has {listed(values)}.{support.get(fit['fractional'].item(), '')}"


def _what_was_fitted(results: Results, fit: xr.Dataset) -> str:
    columns, data = results.options["columns"], results.options["data"]
    series = (
        key if columns[key] == key else f"{key} to {columns[key]}" for key in fit["series"].values
    )
    first = data[columns["t"]][0]
    origin = f"{first}, and time counts in days" if isinstance(first, str) else f"{first:.10g}"
    scale = "the logarithms of " if results.options["scale"] == "log" else ""
    return (
        f"{_METHODS[noise_kind(results)]} {scale}{int(fit['observed'].count()):,} values, fitting "
        f"{listed(list(series))}. t = 0 is at {columns['t']} = {origin}."
    )


def _increments(results: Results) -> Iterator[Finding]:
    columns, data = results.options["columns"], results.options["data"]
    if series := results.options.get("increments"):
        yield f"The data of {listed(series)} are read as the rise since the time before."
        if unused := [key for key in series if data[columns[key]][0] is not None]:
            yield Caution(
                f"The first value of {listed(unused)} is left out, since no interval ends at "
                "t = 0. To use it, add a row with no values for the time at which it began."
            )


def _estimates(fit: xr.Dataset) -> Table:
    heads = {"estimate": "estimate", "stderr": "standard error", "low": "95% from", "high": "to"}
    if fit["estimate_integer"].notnull().any():
        heads["estimate_integer"] = "at order 1"
    rows = zip(*(fit[name].values.tolist() for name in ("free", *heads)), strict=True)
    return Table("fit_estimates", "Estimates", ["name", *heads.values()], list(rows))


def _goodness(results: Results, fit: xr.Dataset) -> str:
    name, _ = misfit_names(results)
    text = f"{name[0].upper() + name[1:] if name.isascii() else name} {fit['rss'].item():.7g}"
    if noise_kind(results) != "normal":
        text += f", log-likelihood {fit['log_likelihood'].item():.2f}"
    text += f", AIC {fit['aic'].item():.2f}"
    if np.isfinite(fit["rss_integer"].item()):
        text += f"; at order 1, {name} {fit['rss_integer'].item():.7g}"
        text += f", AIC {fit['aic_integer'].item():.2f}"
    if noise_kind(results) == "negative_binomial":
        pairs = zip(fit["series"].values, fit["count_dispersion"].values, strict=True)
        found = [f"{k:.3g} for {series}" for series, k in pairs]
        text += f". A count's variance is mean + mean²/k, with k = {listed(found)}"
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
        f"{listed(spans)}, and AIC is {abs(gain):.1f} {'lower' if gain > 0 else 'higher'} "
        "than at order 1"
    )
    if fit["fractional"].item() == "supported":
        return f"The data support a fractional order: {evidence}."
    if fit["fractional"].item() == "unsupported":
        weak = ", but order 1 can't be ruled out" if gain > 0 else ""
        return f"The data do not support a fractional order: {evidence}{weak}."
    return (
        f"It is undecided whether the data support a fractional order: {evidence}, but the "
        "solver's error, an unfinished search or more noise than was stated could account for that."
    )


def _time_axis(results: Results, fit: xr.Dataset) -> Iterator[str]:
    if not results.config["solver"]:
        return
    text, last = "The solution uses the fitted values.", fit["observation_time"].values[-1]
    if (t_end := results.config.get("t_end", last)) != last:
        text += f" It runs to t_end = {t_end:g}, and the data end at t = {last:g}."
    yield text


def _sweep_table(results: Results, members: Sequence[tuple[int, ...]]) -> Table:
    places = np.array(members).T
    totals = {"rss": misfit_names(results)[0], "aic": "AIC"}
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
            "a search that is unsure": (slab["converged"] == 0) | (slab["hits"] < FEWEST_HITS),
        }
        for doubt, found in doubts.items():
            counts[doubt] = counts.get(doubt, 0) + int(found.sum())
    if found_in := [f"{doubt} in {count:,}" for doubt, count in counts.items() if count]:
        yield Caution(f"Among the {results.size:,} members there is {listed(found_in)}.")
