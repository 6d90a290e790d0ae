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

from fracx._contracts import registry
from fracx._contracts.analysis import Analysis, Variable
from fracx._contracts.experiment import Experiment
from fracx._grid.grid import Region
from fracx._version import DISTRIBUTION, VERSION

FORMAT = 1

# The most that a block, and so a chunk, holds. Larger chunks mean fewer files, but one member is
# read by reading its whole chunk, and each worker holds a few blocks in memory.
BLOCK_BYTES = 8_000_000

# The size of a float64. A text is counted as the same, since most are short and compress well.
VALUE_BYTES = 8

# The length assumed for a ragged dimension whose analysis gives none. It sets only chunk shapes
# and estimates of size: a longer result takes more chunks.
_USUAL_LENGTH = 4

# A small grid is split into about this many blocks, so that costly members keep all the cores of
# a workstation busy.
_FEWEST_BLOCKS = 16

Arrays = dict[str, NDArray[Any]]

EVERY_GROUP = {
    "message": Variable("why the member failed, or a remark on it", dtype=str),
    "status": Variable("status", dtype=str),
}
to_json = json.JSONEncoder(ensure_ascii=False, check_circular=False).encode
_PACKAGES = ("numpy", "scipy", "numba", "llvmlite", "sympy", "python-flint", "xarray", "zarr")


@dataclass(frozen=True)
class Group:
    """One group. `coords` labels its fixed dimensions; `ragged` has the others' usual lengths."""

    variables: Mapping[str, Variable]
    coords: Arrays
    ragged: Mapping[str, int]

    def dtype(self, name: str) -> type:
        """Return the type of a variable's array. Counts and flags are floats, to hold NaN."""
        declared = self.variables[name].dtype
        return object if declared is str else complex if declared is complex else float

    def fill(self, name: str) -> Any:
        """Return what a variable reads before it is computed."""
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
    coords = {dim: _labels(labels[dim]) for dim in dims if dim in labels}
    ragged = {
        dim: analysis.typical_sizes.get(dim, _USUAL_LENGTH) for dim in dims if dim not in labels
    }
    return Group({**analysis.variables, **EVERY_GROUP}, coords, ragged)


def _labels(given: Any) -> NDArray[Any]:
    """Return labels as one of the three types that are stored: int64, float64 or str."""
    values = np.asarray(given)
    if values.dtype.kind in "biuf":
        return values.astype(float if values.dtype.kind == "f" else np.int64, copy=False)
    return np.array([str(value) for value in given], object)


def sweep_coords(experiment: Experiment) -> Arrays:
    return {dim: axis.values for dim, axis in experiment._grid.axes.items()}


def coord_attrs(experiment: Experiment, dim: str) -> dict[str, str]:
    axis = experiment._grid.axes.get(dim)
    return {"long_name": experiment.model.labels.get(axis.name, axis.name) if axis else dim}


def member_bytes(experiment: Experiment, stored: bool = True) -> int:
    """Return about how large one member's data is: as stored, or while it is computed."""
    sizes = {"state": len(experiment.model.states), "time": experiment._times.size}
    total = 0
    for analysis in experiment._groups:
        lengths = {**analysis.typical_sizes, **sizes}
        for variable in (*analysis.variables.values(), *EVERY_GROUP.values()):
            width = VALUE_BYTES * (2 if variable.dtype is complex else 1)
            total += width * math.prod(lengths.get(dim, _USUAL_LENGTH) for dim in variable.dims)
    if experiment.solver and not (stored or experiment._keep_solution):
        total += VALUE_BYTES * sizes["state"] * sizes["time"]
    return total


def block_size(experiment: Experiment) -> int:
    """Return the most members in a block. It depends on the experiment alone.

    √N of N members keeps both the cost of writing blocks and the wait for the last one small.
    """
    size = experiment._grid.size
    room = min(-(-size // _FEWEST_BLOCKS), math.isqrt(size))
    return max(1, min(room, BLOCK_BYTES // max(1, member_bytes(experiment))))


def batch_size(experiment: Experiment) -> int:
    """Return how many of a block's members are solved at once, where solutions are not kept."""
    return max(1, BLOCK_BYTES // member_bytes(experiment, stored=False))


def block_shape(experiment: Experiment) -> tuple[int, ...]:
    """Return the shape of a block in the grid, which is also that of a chunk."""
    room, shape = block_size(experiment), []
    for length in reversed(experiment.shape):
        shape.append(math.ceil(length / math.ceil(length / room)))
        room //= shape[-1]
    return tuple(reversed(shape))


def members_in(region: Region) -> int:
    return math.prod(part.stop - part.start for part in region)


@functools.cache
def versions_of(packages: tuple[str, ...]) -> dict[str, str]:
    """Return the version of each package on this machine, and "none" for one that is absent."""
    found = {"fracx": VERSION, "python": platform.python_version()}
    for name in packages:
        try:
            found[name] = found.get(name) or metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "none"
    return found


# Bounded, since a notebook makes a new class each time that a plugin's cell is run.
@functools.lru_cache(maxsize=64)
def _versions_text(plugins: tuple[type, ...]) -> str:
    kinds = "derivative", "solver", "analysis"
    entries = [entry for kind in kinds for entry in registry.installed(kind).values()]
    others = {entry.package for entry in entries if entry.plugin in plugins} - {DISTRIBUTION}
    return json.dumps(versions_of((*_PACKAGES, *sorted(others))))


def root_attrs(experiment: Experiment) -> dict[str, Any]:
    """Return the root's attributes. Mappings are JSON text, which netCDF can hold too."""
    plugins = filter(None, (experiment.derivative, experiment.solver, *experiment.analyses))
    return {
        "fracx_format": FORMAT,
        "config": to_json(experiment._config()),
        "swept": to_json(experiment.swept) if experiment.shape else "{}",
        "versions": _versions_text(tuple(map(type, plugins))),
        **({"left_out": to_json(experiment._left_out)} if experiment._left_out else {}),
    }
