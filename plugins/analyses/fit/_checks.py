"""Refuse a fit that the data and the model together make impossible."""

from collections.abc import Sequence

import numpy as np

from fracx import InputError
from fracx.plugin import Experiment

from ._data import Observations
from .._values import orders_of


def check_fit(
    experiment: Experiment, data: Observations, free: Sequence[str], logarithmic: bool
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
    at_start = np.isfinite(data.values[data.times == 0]).any(axis=0)
    for series in np.array(data.series)[at_start & logarithmic]:
        name = f"initial_{series}"
        fixed = series in experiment.model.states and name not in free
        if fixed and (most := experiment.values(name).max()) <= 0:
            raise InputError(
                f"model.initial.{series}: {most:g} has no logarithm, and the data observe "
                f"{series} at t = 0. Add {name} to analysis.fit.free, or give it a positive value."
            )
