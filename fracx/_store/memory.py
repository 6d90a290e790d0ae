"""Keep a run's blocks in memory, and hand them over as xarray data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex

from fracx._contracts.analysis import Variable
from fracx._contracts.experiment import Experiment
from fracx._grid.grid import Region
from fracx._store import schema
from fracx._store.schema import Arrays, Group


class Memory:
    """The data of a run that has no folder."""

    def __init__(self, experiment: Experiment, groups: Mapping[str, Group]) -> None:
        self.experiment = experiment
        self.groups = groups
        self.arrays: dict[str, Arrays] = {name: {} for name in groups}

    def write(self, region: Region, data: Mapping[str, Arrays]) -> None:
        shape = self.experiment.shape
        for group, arrays in data.items():
            for name, part in arrays.items():
                fill, tail = self.groups[group].fill(name), part.shape[len(shape) :]
                whole = self.arrays[group].get(name)
                if whole is None and part.shape[: len(shape)] == shape:
                    self.arrays[group][name] = part
                    continue
                if whole is None:
                    whole = np.full((*shape, *tail), fill, part.dtype)
                elif (np.array(tail) > whole.shape[len(shape) :]).any():
                    grown = np.full(np.maximum(whole.shape, (*shape, *tail)), fill, part.dtype)
                    grown[tuple(map(slice, whole.shape))] = whole
                    whole = grown
                whole[(*region, *map(slice, tail))] = part
                self.arrays[group][name] = whole

    def _indexes(self, labels: Arrays) -> dict[str, pd.Index]:
        coords = {**schema.sweep_coords(self.experiment), **labels}
        return {d: pd.Index(v, dtype=v.dtype, name=d, copy=True) for d, v in coords.items()}

    def dataset(self, name: str) -> xr.Dataset:
        group = self.groups[name]
        indexes = self._indexes(group.coords)
        return assemble(self.experiment, group.variables, self.arrays[name], indexes)

    def tree(self, attrs: Mapping[str, Any]) -> xr.DataTree:
        root = assemble(self.experiment, {}, {}, self._indexes({})).assign_attrs(attrs)
        return xr.DataTree.from_dict(
            {"/": root, **{name: self.dataset(name) for name in self.groups}}
        )


def assemble(
    experiment: Experiment,
    declared: Mapping[str, Variable],
    arrays: Arrays,
    labels: Mapping[str, pd.Index],
) -> xr.Dataset:
    """Make a dataset without the constructor's merging and aligning.

    They would add over a third to the time of a default solve, and double that of a short one.
    """
    lead = tuple(experiment._grid.axes)
    variables: dict[Any, xr.Variable] = {
        name: xr.Variable((*lead, *dims), arrays[name], {"long_name": long_name}, fastpath=True)
        for name, (long_name, dims, _) in declared.items()
    }
    indexes: dict[Any, xr.Index] = {}
    for dim, listed in labels.items():
        indexes[dim] = PandasIndex(listed, dim, listed.dtype, fastpath=True)
        variables[dim] = indexes[dim].create_variables()[dim]
        variables[dim].attrs = schema.coord_attrs(experiment, dim)
    return xr.Dataset._construct_direct(variables, set(indexes), indexes=indexes)
