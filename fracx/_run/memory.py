"""Keep a run's blocks in memory, and hand them over as xarray data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex

from fracx._run import schema
from fracx._run.experiment import Experiment
from fracx._run.grid import Region
from fracx._run.schema import Arrays, Group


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

    def _dataset(self, variables: dict[str, xr.Variable], labels: Arrays) -> xr.Dataset:
        """Skip the constructor's merging and aligning, which take as long as a solve."""
        indexes: dict[Any, xr.Index] = {}
        for dim, values in {**schema.sweep_coords(self.experiment), **labels}.items():
            listed = pd.Index(values, dtype=values.dtype, name=dim, copy=True)
            indexes[dim] = PandasIndex(listed, dim, values.dtype, fastpath=True)
            variables[dim] = indexes[dim].create_variables()[dim]
            variables[dim].attrs = schema.coord_attrs(self.experiment, dim)
        return xr.Dataset._construct_direct(variables, set(indexes), indexes=indexes)

    def dataset(self, name: str) -> xr.Dataset:
        group, lead, arrays = self.groups[name], tuple(self.experiment.swept), self.arrays[name]
        variables = {
            key: xr.Variable((*lead, *v.dims), arrays[key], {"long_name": v.long_name}, None, True)
            for key, v in group.variables.items()
        }
        return self._dataset(variables, group.coords)

    def tree(self, attrs: Mapping[str, Any]) -> xr.DataTree:
        root = self._dataset({}, {}).assign_attrs(attrs)
        return xr.DataTree.from_dict(
            {"/": root, **{name: self.dataset(name) for name in self.groups}}
        )
