"""Solve one small member without the machinery of a run, which costs half as much as the solve."""

import functools

import numpy as np
import pandas as pd
import xarray as xr

from fracx._contracts.experiment import Experiment
from fracx._contracts.member import Block, Member
from fracx._contracts.solution import Trajectory
from fracx._grid.times import Times
from fracx._run.blocks import failure
from fracx._store import schema
from fracx._store.memory import assemble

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
    time = _even_times(**spacing) if "samples" in spacing else _index(experiment.times, "time")
    times = np.array(time.values)
    setting = experiment._setting(times)
    block = Block([Member(setting, experiment._grid.row, ())])
    try:
        (solved,) = block.solutions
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
    indexes = {"time": time.view(), "state": _states(model.states).view()}
    solution = assemble(experiment, _VARIABLES, arrays, indexes)
    solution.attrs = schema.root_attrs(experiment)
    return solution


def _index(values: np.ndarray, name: str) -> pd.Index:
    """Results share these values, so they are read-only."""
    values.flags.writeable = False
    return pd.Index(values, dtype=values.dtype, name=name, copy=False)


@functools.lru_cache(maxsize=16)
def _even_times(t_end: float, samples: int) -> pd.Index:
    return _index(Times(t_end, samples, None).values, "time")


@functools.lru_cache(maxsize=16)
def _states(states: tuple[str, ...]) -> pd.Index:
    return _index(np.array(states, object), "state")
