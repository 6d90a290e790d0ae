"""Read the options that name series, and refuse a fit that data and model make impossible."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fracx import InputError
from fracx.plugin import Experiment, suggest

from .._tables.table import folded
from .._values import orders_of
from ._data import Observations
from ._unknowns import bounds_of

_SIGMA, _INCREMENTS = "analysis.fit.sigma", "analysis.fit.increments"
# The share of the data's span that is solved to learn whether the solver takes an order.
_TRIAL_SPAN = 1e-3


def _series(name: str, columns: Mapping[str, str], place: str) -> str:
    """Return the series that a name means: a state or a formula, or else its column."""
    series = {key: column for key, column in columns.items() if key != "t"}
    found = [key for key in series if key.replace(" ", "") == name.replace(" ", "")]
    found += [key for key, column in series.items() if folded(column) == folded(name)]
    if not found:
        raise InputError(f"{place}: '{name}' is not a series of the data. {suggest(name, series)}")
    return found[0]


def read_increments(given: Sequence[str] | bool, columns: Mapping[str, str]) -> tuple[str, ...]:
    if isinstance(given, bool):
        return tuple(key for key in columns if given and key != "t")
    return tuple(dict.fromkeys(_series(name, columns, _INCREMENTS) for name in given))


def read_sigma(given: Any, columns: Mapping[str, str]) -> dict[str, float | str] | None:
    """Return a number or a column's name for each series."""
    series = [key for key in columns if key != "t"]
    if not isinstance(given, Mapping):
        return None if given is None else dict.fromkeys(series, given)
    sigma = {_series(name, columns, _SIGMA): value for name, value in given.items()}
    if missing := [key for key in series if key not in sigma]:
        raise InputError(
            f"{_SIGMA}: the series '{missing[0]}' has none. Give each series a number or a column."
        )
    return sigma


def check_data(data: Observations) -> None:
    present = np.isfinite(data.values)
    for series in np.array(data.series)[~present.any(axis=0)]:
        raise InputError(
            f"{_INCREMENTS}: '{series}' has a value only at the first time, which ends no "
            "interval. Add a row with no values for the time at which the model starts."
        )
    if data.sigma is not None:
        for row, i in np.argwhere(present & ~((data.sigma > 0) & (data.sigma < np.inf))):
            value = "missing" if np.isnan(data.sigma[row, i]) else f"{data.sigma[row, i]:g}"
            raise InputError(
                f"{_SIGMA}: it is {value} for {data.series[i]} at t = {data.times[row]:g}. Give "
                "every value an error above 0."
            )


def check_fit(
    experiment: Experiment,
    data: Observations,
    free: Sequence[str],
    bounds: Mapping[str, Any],
    logarithmic: bool,
) -> None:
    if data.size <= len(free):
        raise InputError(
            f"analysis.fit.data: it has {data.size} values for {len(free)} unknowns "
            f"({', '.join(free)}). A fit with errors needs more values than unknowns: add data, "
            "or shorten analysis.fit.free."
        )
    solver = experiment.solver
    if solver and not solver.fractional and set(free) & set(orders_of(experiment.model)):
        raise InputError(
            f"analysis.fit.free: the order is free, and the solver {solver.name} can't solve "
            "orders below 1. Use another solver."
        )
    for name in set(free) & set(orders_of(experiment.model)):
        if (high := bounds_of(name, bounds, experiment.model)[1]) > 1:
            # The gate refuses it here, and by name, if the solver takes no such order.
            _ = (
                experiment.member()
                .replace({name: high}, times=[_TRIAL_SPAN * data.times[-1]])
                .solution
            )
    at_start = np.isfinite(data.values[data.times == 0]).any(axis=0)
    for series in np.array(data.series)[at_start & logarithmic]:
        name = f"initial_{series}"
        fixed = series in experiment.model.states and name not in free
        if fixed and (most := experiment.values(name).max()) <= 0:
            raise InputError(
                f"model.initial.{series}: {most:g} has no logarithm, and the data observe "
                f"{series} at t = 0. Add {name} to analysis.fit.free, or give it a positive value."
            )
