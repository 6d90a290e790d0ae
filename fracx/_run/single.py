"""Solve one small member without the machinery of a run, which costs half as much as the solve."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.core.indexing import PandasIndexingAdapter
from xarray.indexes import PandasIndex

from fracx._contracts.experiment import Experiment
from fracx._contracts.member import Block, Member
from fracx._contracts.solution import Trajectory
from fracx._grid.times import Times
from fracx._run.blocks import failure
from fracx._store import schema

# Beyond this many values the solve takes so long that the saving is lost in it.
_MOST_VALUES = 200_000
_VARIABLES = {**Trajectory.variables, **schema.EVERY_GROUP}


def is_single(experiment: Experiment) -> bool:
    """Say whether `solve_single` can take an experiment."""
    small = experiment._times.size * len(experiment.model.states) <= _MOST_VALUES
    return small and not experiment.shape and not experiment._compiled.interpreted


def solve_single(experiment: Experiment) -> xr.Dataset:
    """Return the same as a job's group `solution`, with the root's attributes."""
    model = experiment.model
    experiment._check_problem()
    spacing = experiment._times.config()
    time, values = _even_times(**spacing) if "samples" in spacing else _listed(experiment.times)
    times = values.copy()
    setting = experiment._setting(times)
    block = Block([Member(setting, experiment._grid.row, ())])
    try:
        # The experiment has passed the gate with just this member.
        (solved,) = block._solved_by(block[0].solver)
        (trajectory, status, t_stop), message = solved, solved.message
    except (Exception, SystemExit) as error:
        trajectory, t_stop = np.full((len(times), len(model.states)), np.nan), np.nan
        status, message = "failed", failure(error)["message"]
    if status != "ok":
        experiment._check_start()
    arrays = {
        "trajectory": np.array(trajectory, order="C"),
        "t_stop": np.array(t_stop),
        "message": np.array(message, object),
        "status": np.array(status, object),
    }
    return _dataset(arrays, (time, _states(model.states)), schema.root_attrs(experiment))


def _dataset(
    arrays: schema.Arrays, labels: Sequence[pd.Index], attrs: dict[str, Any]
) -> xr.Dataset:
    """Do as `memory.assemble` does, without xarray's checks, which cost a fifth of a solve."""
    variables: dict[Any, xr.Variable] = {
        name: _variable(xr.Variable, dims, arrays[name], long_name)
        for name, (long_name, dims, _) in _VARIABLES.items()
    }
    indexes: dict[Any, xr.Index] = {}
    sizes: dict[Any, int] = {}
    for shared in labels:
        data = object.__new__(PandasIndexingAdapter)
        data.array, data._dtype, dim = shared.view(), shared.dtype, shared.name
        indexes[dim] = PandasIndex(data.array, dim, data._dtype, fastpath=True)
        variables[dim], sizes[dim] = _variable(xr.IndexVariable, (dim,), data, dim), len(shared)
    return xr.Dataset._construct_direct(variables, set(indexes), sizes, attrs, indexes)


def _variable(kind: type[xr.Variable], dims: Any, data: Any, long_name: Any) -> xr.Variable:
    variable = object.__new__(kind)
    variable._dims, variable._data, variable._encoding = tuple(dims), data, None
    variable._attrs = {"long_name": long_name}
    return variable


def _index(values: np.ndarray, name: str) -> pd.Index:
    """Results share these values, so they are read-only."""
    values.flags.writeable = False
    return pd.Index(values, dtype=values.dtype, name=name, copy=False)


def _listed(times: np.ndarray) -> tuple[pd.Index, np.ndarray]:
    return _index(times, "time"), times


@functools.lru_cache(maxsize=16)
def _even_times(t_end: float, samples: int) -> tuple[pd.Index, np.ndarray]:
    return _listed(Times(t_end, samples, None).values)


@functools.lru_cache(maxsize=16)
def _states(states: tuple[str, ...]) -> pd.Index:
    return _index(np.array(states, object), "state")
