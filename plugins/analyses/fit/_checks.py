"""Refuse a fit that the data and the model together make impossible."""

from collections.abc import Sequence

import numpy as np

from fracx import InputError
from fracx.plugin import Experiment

from ._data import Observations
from ._unknowns import orders_of


def check_fit(
    experiment: Experiment, data: Observations, free: Sequence[str], logarithmic: bool
) -> None:
    if data.size <= len(free):
        raise InputError(
            f"analysis.fit.data: it has {data.size} values for {len(free)} unknowns "
            f"({', '.join(free)}). A fit with errors needs more values than unknowns: add data, "
            "or shorten analysis.fit.free."
        )
    if set(free) & set(orders_of(experiment.model)) and experiment.values("order").min() == 1:
        _check_fractional_solver(experiment)
    at_start = np.isfinite(data.values[data.times == 0]).any(axis=0)
    for series in np.array(data.series)[at_start & logarithmic]:
        name = f"initial_{series}"
        fixed = series in experiment.model.states and name not in free
        if fixed and (most := experiment.values(name).max()) <= 0:
            raise InputError(
                f"model.initial.{series}: {most:g} has no logarithm, and the data observe "
                f"{series} at t = 0. Add {name} to analysis.fit.free, or give it a positive value."
            )


def _check_fractional_solver(experiment: Experiment) -> None:
    """Refuse a solver for order 1 alone, which the run's own order has let pass."""
    trial = experiment.member().replace(order=0.9, times=[1e-3])
    try:
        _ = trial.solution
    except InputError as error:
        raise InputError(
            f"analysis.fit.free: the order is free, and the solver {trial.solver.name} can't "
            "solve orders below 1. Use another solver."
        ) from error
