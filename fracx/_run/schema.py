"""The layout of a run's data: groups, variables, coordinates and blocks (format 1)."""

import functools
import json
import math
import platform
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import metadata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracx._contracts.analysis import Analysis, Variable
from fracx._run.experiment import Experiment
from fracx._version import VERSION

FORMAT = 1
BLOCK_BYTES = 8_000_000

Arrays = dict[str, NDArray[Any]]

_EVERY_GROUP = {
    "message": Variable("why the member failed", dtype=str),
    "status": Variable("status", dtype=str),
}
_PACKAGES = ("numpy", "scipy", "numba", "llvmlite", "sympy", "python-flint", "xarray", "zarr")


@dataclass(frozen=True)
class Group:
    """One group. `coords` labels its fixed dimensions; `ragged` has the others' usual lengths."""

    variables: Mapping[str, Variable]
    coords: Arrays
    ragged: Mapping[str, int]

    def blank(self, name: str, lead: tuple[int, ...], lengths: Mapping[str, int]) -> NDArray[Any]:
        """Return a variable as it reads before it is computed. Counts and flags are floats."""
        variable = self.variables[name]
        tail = (len(self.coords[d]) if d in self.coords else lengths[d] for d in variable.dims)
        dtype = {str: object, complex: complex}.get(variable.dtype, float)
        return np.full((*lead, *tail), self.fill(name), dtype)

    def fill(self, name: str) -> Any:
        if self.variables[name].dtype is str:
            return "pending" if name == "status" else ""
        return complex(np.nan, np.nan) if self.variables[name].dtype is complex else np.nan


def describe(experiment: Experiment) -> dict[str, Group]:
    """Return the groups of a prepared experiment, in the order in which they are computed."""
    return {analysis.name: _group(analysis, experiment) for analysis in experiment._groups}


def _group(analysis: Analysis, experiment: Experiment) -> Group:
    labels = {"state": experiment.model.states, "time": experiment.times}
    labels.update(analysis.coords(experiment))
    dims = dict.fromkeys(dim for variable in analysis.variables.values() for dim in variable.dims)
    coords = {dim: np.asarray(labels[dim]) for dim in dims if dim in labels}
    coords = {d: v.astype(object) if v.dtype.kind == "U" else v for d, v in coords.items()}
    ragged = {dim: analysis.typical_sizes.get(dim, 4) for dim in dims if dim not in labels}
    return Group({**analysis.variables, **_EVERY_GROUP}, coords, ragged)


def sweep_coords(experiment: Experiment) -> Arrays:
    return {dim: axis.values for dim, axis in experiment._grid.axes.items()}


def coord_attrs(experiment: Experiment, dim: str) -> dict[str, str]:
    name = experiment.swept.get(dim, dim)
    return {
        "long_name": experiment.model.labels.get(name, name) if dim in experiment.swept else dim
    }


def member_bytes(experiment: Experiment, stored: bool = True) -> int:
    """Return about how large one member's data is: as stored, or while it is computed."""
    sizes = {"state": len(experiment.model.states), "time": experiment._times.size}
    total = 0
    for analysis in experiment._groups:
        lengths = {**analysis.typical_sizes, **sizes}
        for variable in (*analysis.variables.values(), *_EVERY_GROUP.values()):
            width = 16 if variable.dtype is complex else 8
            total += width * math.prod(lengths.get(dim, 4) for dim in variable.dims)
    if experiment.solver and not (stored or experiment._keep_solution):
        total += 8 * sizes["state"] * sizes["time"]
    return total


def block_shape(experiment: Experiment) -> tuple[int, ...]:
    """Return the shape of a block in the grid, which is also that of a chunk.

    It depends on the experiment alone. About 2√N of N members keeps both the cost of writing a
    block and the wait for the last one small.
    """
    size = experiment._grid.size
    room = math.ceil(min(size / 4, 2 * math.sqrt(size)))
    room = max(1, min(room, BLOCK_BYTES // member_bytes(experiment, stored=False)))
    shape = []
    for length in reversed(experiment.shape):
        shape.append(math.ceil(length / math.ceil(length / room)))
        room //= shape[-1]
    return tuple(reversed(shape))


@functools.cache
def versions() -> dict[str, str]:
    found = {name: metadata.version(name) for name in _PACKAGES}
    return {"fracx": VERSION, "python": platform.python_version(), **found}


def root_attrs(experiment: Experiment) -> dict[str, Any]:
    """Return the root's attributes. Mappings are JSON text, which netCDF can hold too."""
    return {
        "fracx_format": FORMAT,
        "config": json.dumps(experiment._config(), ensure_ascii=False),
        "swept": json.dumps(experiment.swept),
        "versions": json.dumps(versions()),
    }
