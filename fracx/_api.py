"""`solve` and `run`: build an experiment from keyword arguments, and carry it out."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from fracx._contracts.analysis import Analysis
from fracx._contracts.derivative import Derivative
from fracx._contracts.experiment import Experiment
from fracx._contracts.getters import get_model
from fracx._contracts.registry import (
    DEFAULT_ANALYSIS,
    DEFAULT_DERIVATIVE,
    DEFAULT_SOLVER,
    having_option,
)
from fracx._contracts.solver import Solver
from fracx._errors import InputError, suggest
from fracx._grid.times import DEFAULT_SAMPLES, DEFAULT_T_END
from fracx._model.model import Model
from fracx._report import report_on
from fracx._run.execute import Job
from fracx._run.single import is_single, solve_single

# The words of papers and of scipy's solve_ivp.
_ELSEWHERE = {
    "alpha": "order",
    "q": "order",
    "y0": "initial",
    "t_span": "t_end",
    "args": "params",
    "method": "solver",
}


def solve(
    model: Model | str | os.PathLike[str],
    *,
    order: ArrayLike | Mapping[str, ArrayLike] | None = None,
    t_end: float | str = DEFAULT_T_END,
    samples: int = DEFAULT_SAMPLES,
    t_eval: ArrayLike | None = None,
    params: Mapping[str, ArrayLike] | None = None,
    initial: Mapping[str, ArrayLike] | None = None,
    derivative: Derivative | str = DEFAULT_DERIVATIVE,
    solver: Solver | str = DEFAULT_SOLVER,
    workers: int | None = None,
    progress: bool = False,
    **unknown: None,
) -> xr.Dataset:
    """Solve D^order y = f(t, y), and return `trajectory(time, state)`, `t_stop` and `status`.

    A list in place of an order, a param or an initial value is a dimension of the result.

    Parameters
    ----------
    model : Model, str or path
        A model, the name of an installed one, or a model file.
    order : float, list or mapping
        Needed: one order for all states, or a mapping from state to order.
    t_end : float
        The last time. Every solve starts at t = 0.
    samples : int
        The number of evenly spaced output times, from 0 to `t_end`.
    t_eval : array, optional
        The output times, in place of `t_end` and `samples`.
    params, initial : mapping, optional
        Values that differ from the model's.
    derivative : Derivative or str
        A name, or `fracx.get_derivative(name, **options)`.
    solver : Solver or str
        A name, or `fracx.get_solver(name, **options)`.
    workers : int, optional
        The cores to use; by default, all.
    progress : bool
        Whether to show how far a long sweep has got.

    Returns
    -------
    xarray.Dataset
        A solve that fails raises nothing: its `status` is not `ok`, and its trajectory is NaN
        after `t_stop`.

    Raises
    ------
    InputError
        If an argument is wrong, or the solver cannot take the problem.

    Examples
    --------
    >>> import fracx
    >>> decay = fracx.Model({"y": "-k*y"}, params={"k": 1}, initial={"y": 1})
    >>> solution = fracx.solve(decay, order=[0.5, 1], t_end=1)
    >>> solution.trajectory.sel(time=1, state="y").values.round(6)
    array([0.427584, 0.367879])
    """
    _refuse(unknown, solve, model)
    if solver in (None, "none"):
        raise InputError("solver: solve needs one. For analyses alone, use fracx.run.")
    experiment = Experiment(
        model,
        order=order,
        t_end=t_end,
        samples=samples,
        t_eval=t_eval,
        params=params,
        initial=initial,
        derivative=derivative,
        solver=solver,
    )
    if workers is None and isinstance(progress, bool) and is_single(experiment):
        return solve_single(experiment)
    job = Job(experiment, workers=workers, progress=progress)
    solution = job.in_memory().dataset("solution")
    solution.attrs = job.attrs
    return solution


def run(
    model: Model | str | os.PathLike[str],
    *,
    order: ArrayLike | Mapping[str, ArrayLike] | None = None,
    t_end: float | str = DEFAULT_T_END,
    samples: int = DEFAULT_SAMPLES,
    t_eval: ArrayLike | None = None,
    params: Mapping[str, ArrayLike] | None = None,
    initial: Mapping[str, ArrayLike] | None = None,
    derivative: Derivative | str = DEFAULT_DERIVATIVE,
    solver: Solver | str | None = DEFAULT_SOLVER,
    analyses: Analysis | str | Sequence[Analysis | str] = DEFAULT_ANALYSIS,
    out: str | os.PathLike[str] | None = None,
    keep_solution: bool = True,
    report: bool = True,
    overwrite: bool = False,
    workers: int | None = None,
    cluster: Any = None,
    progress: bool = False,
    **unknown: None,
) -> xr.DataTree:
    """Solve and analyse every member of a grid, and return a group for each step.

    Parameters
    ----------
    model, order, t_end, samples, t_eval, params, initial, derivative, workers, progress
        As for `solve`.
    solver : Solver, str or None
        As for `solve`, or None for analyses alone.
    analyses : Analysis, str or list of them
        Names, or `fracx.get_analysis(name, **options)`. "all" adds every other one that applies
        and needs no option; the run's attribute `left_out` says why the rest are missing.
    out : path, optional
        A folder to which the run is written as it goes. The same call finishes it after an
        interruption.
    keep_solution : bool
        Whether to keep the trajectories, or only how far each solve got.
    report : bool
        Whether to write `report.html`, with its figures and tables, in `out`.
    overwrite : bool
        Whether to replace another run that is in `out`.
    cluster : optional
        A Dask `Client`, a scheduler's address, or "local".

    Returns
    -------
    xarray.DataTree
        The group `solution`, and one to each analysis. With `out` it is read lazily.

    Raises
    ------
    InputError
        If an argument is wrong, or the solver or an analysis cannot take the problem.

    Examples
    --------
    >>> import fracx
    >>> logistic = fracx.Model({"x": "x*(1 - x)"}, initial={"x": 0.1})
    >>> run = fracx.run(logistic, order=0.9, t_end=10)
    >>> run["equilibria"].stability.values.tolist()
    ['unstable', 'stable']
    """
    _refuse(unknown, run, model)
    experiment = Experiment(
        model,
        order=order,
        t_end=t_end,
        samples=samples,
        t_eval=t_eval,
        params=params,
        initial=initial,
        derivative=derivative,
        solver=solver,
        analyses=analyses,
        keep_solution=keep_solution,
    )
    job = Job(
        experiment,
        out=out,
        report=report,
        overwrite=overwrite,
        workers=workers,
        cluster=cluster,
        progress=progress,
    )
    return job.run(report_on)


def _refuse(unknown: Mapping[str, Any], function: Callable[..., Any], model: Any) -> None:
    for name in unknown:
        known = list(inspect.signature(function).parameters)[:-1]
        mend = _where_it_goes(name, get_model(model)) or suggest(name, known)
        if name not in known and name in inspect.signature(run).parameters:
            mend = "Use fracx.run."
        raise InputError(f"{name}: {function.__name__} has no such argument. {mend}")


def _where_it_goes(name: str, model: Model) -> str:
    """Return how to give a value that has no keyword of its own, or has one in other solvers."""
    if name in model.params or name in model.states:
        return f"Write {'params' if name in model.params else 'initial'}={{'{name}': …}}."
    for kind, default in (("solver", DEFAULT_SOLVER), ("derivative", DEFAULT_DERIVATIVE)):
        if owners := having_option(kind, name):
            owner = default if default in owners else owners[0]
            return f"It is a {kind}'s option: {kind}=fracx.get_{kind}('{owner}', {name}=…)."
    return f"Did you mean '{_ELSEWHERE[name]}'?" if name in _ELSEWHERE else ""
