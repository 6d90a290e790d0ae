"""What must be known before relying on a fit."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from fracx.plugin import FloatArray, Results

from ._noise import LEAST_MEAN, LEAST_MEAN_TESTED, scatter
from ._stored import listed, noise_kind, order_names, residuals

# When to warn. A value within this many standard errors of zero has no sign to speak of.
_ZERO_IN_ERRORS = 1e-3
# A minimum that only one start found may have been found by luck, and a better one missed.
FEWEST_HITS = 2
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
# Counts have died down where their mean is under this share of its peak. A convention.
_DIED_DOWN = 0.02
# The normal distribution's one-sided 1% point. The lag-1 autocorrelation of n independent values
# has a standard deviation of about 1/√n (Bartlett 1946).
_AUTOCORRELATION_QUANTILE = 2.33


def doubts(results: Results, fit: xr.Dataset) -> Iterator[str]:
    yield from _changes_of_sign(fit)
    yield from _doubts_of_values(results, fit)
    yield from _doubts_of_fit(results, fit)
    yield from _doubts_of_noise(results, fit)


def _changes_of_sign(fit: xr.Dataset) -> Iterator[str]:
    """Name values that crossed zero, where a model may lose its meaning."""
    for variable, which in (("estimate", "the fit"), ("estimate_integer", "the fit at order 1")):
        values = fit[variable]
        crossed = (values * fit["start"] < 0) & (abs(values) > _ZERO_IN_ERRORS * fit["stderr"])
        if names := fit["free"].values[crossed.values].tolist():
            yield (
                f"In {which}, {listed(names)} changed sign. If the model does not allow that, "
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
            f"The data can't tell {listed(names)} apart: other combinations of them fit as "
            "well, so their estimates are arbitrary. Fix one of them, or observe more."
        )
    if len(names) > 1:
        return (
            f"The data can hardly tell {listed(names)} apart: a change in one is nearly undone "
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
    elif fit["hits"].item() < FEWEST_HITS:
        yield f"Only one start led to this fit, so a better one may exist. {more}"
    if fit["rival"].notnull().any():
        pairs = zip(fit["free"].values, fit["rival"].values, strict=True)
        yield (
            f"Quite other values fit about as well: {', '.join(f'{n} = {v:.4g}' for n, v in pairs)}"
            ". The standard errors do not cover them. Choose with analysis.fit.bounds."
        )
    misfit, error = residuals(results, fit), fit["solver_error"].item()
    size = np.sqrt(np.nanmean(misfit**2))
    in_units = results.options["scale"] == "linear" and noise_kind(results) == "normal"
    magnitude = np.abs(fit["observed"]).max().item() if in_units else 1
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
    alike = noise_kind(results) == "normal" and np.isfinite(sizes).any()
    if alike and np.nanmax(sizes) > _UNEQUAL_NOISE * np.nanmin(sizes):
        large, small = np.nanargmax(sizes), np.nanargmin(sizes)
        mend = " Give analysis.fit.sigma."
        if results.options["scale"] == "linear":
            mend = " Try analysis.fit.scale=log, or give analysis.fit.sigma."
        yield (
            f"The residuals are about {sizes[large]:.2g} in {series[large]} and "
            f"{sizes[small]:.2g} in {series[small]}. The fit weighs all values alike, so the "
            f"intervals are unreliable.{mend}"
        )
    if correlated := _autocorrelated(series, misfit):
        yield (
            f"Successive residuals are correlated ({listed(correlated)}), so the intervals are "
            "too narrow. The model may miss something, which a fractional order can then stand "
            "in for."
        )


def _doubts_of_noise(results: Results, fit: xr.Dataset) -> Iterator[str]:
    """Test the noise that the options state against the residuals."""
    kind, misfit = noise_kind(results), residuals(results, fit)
    tested, counts = np.isfinite(misfit), kind in ("poisson", "negative_binomial")
    if counts:
        tested &= fit["fitted"].values >= LEAST_MEAN_TESTED
        for row, i in np.argwhere(((fit["observed"] > 0) & (fit["fitted"] <= LEAST_MEAN)).values)[
            :1
        ]:
            yield (
                f"The model gives {fit['series'].values[i]} a mean of 0 at t = "
                f"{fit['observation_time'].values[row]:g}, where the count is above 0. That count "
                "can't occur, so the likelihood means nothing. Change the model or its start."
            )
        rises = fit["fitted"].sel(series=list(results.options["increments"]))
        dying = (rises.min("observation") < _DIED_DOWN * rises.max("observation")).any()
        if dying and "order" in results.options["free"]:
            yield (
                "Below order 1 a state that gathers counts falls again once they die down, as its "
                "memory fades. Such orders can't give these counts, which favours order 1. Fit the "
                "formula of the rate instead, without increments, or fewer of the last data."
            )
    ratio = scatter(misfit[tested], fit.sizes["free"]) if kind in ("poisson", "weighted") else 1
    if ratio != 1:
        mend = (
            "Use analysis.fit.noise=negative_binomial." if counts else "Check analysis.fit.sigma."
        )
        yield (
            f"The residuals' variance is {ratio:.3g} times that of the stated noise, so the "
            f"intervals are too {'narrow' if ratio > 1 else 'wide'}."
            + (f" {mend}" if ratio > 1 or not counts else "")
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
