"""`fracx.compare`: several runs as one tree, along a dimension `run`."""

import json
import math
import os
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import xarray as xr

from fracx._compare.align import Side, align
from fracx._compare.differences import blanks, differences, differing_settings, padded, pairing
from fracx._errors import InputError
from fracx._store.runs import RunLike, as_run, folder_of

# The memory that a comparison may need, in copies of its data: loaded, aligned, stacked, and the
# differences.
_COPIES = 4


def compare(*runs: RunLike, states: Mapping[str, str] | None = None) -> xr.DataTree:
    """Return runs stacked on a dimension `run`, with how their settings and results differ.

    States are matched by name, and members by their values. Where the time grids differ, the times
    that all runs share are kept; if there are few, the finer runs are interpolated, with a warning.

    Parameters
    ----------
    *runs : path, xarray.DataTree or xarray.Dataset
        Two or more. Each is a run's folder, or what `run`, `solve` or `open_run` returns, or a
        selection of members from that.
    states : mapping of str to str, optional
        States to rename before they are matched, as in `{"x": "u"}`.

    Returns
    -------
    xarray.DataTree
        Every group of any run, with NaN or "" where a run has no value. The group `comparison`
        holds `setting(run, key)` for the keys that differ, and `difference(run, variable)` and
        `mismatches(run, variable)` against the first run that has the variable. The attribute
        `alignment` says how the runs were matched. `fracx.figures` draws the result.

    Raises
    ------
    InputError
        If there are fewer than two runs, or they would not fit in memory.

    Examples
    --------
    The curves exp(−t) and exp(−2t) are at most 1/4 apart:

    >>> import fracx
    >>> decay = fracx.Model({"x": "-k*x"}, {"k": 1}, {"x": 1})
    >>> slow, fast = (fracx.solve(decay, order=1, t_end=2, params={"k": k}) for k in (1, 2))
    >>> found = fracx.compare(slow, fast)["comparison"].sel(run="run2")
    >>> found["setting"].sel(key="model.params.k").item()
    '2'
    >>> round(found["difference"].sel(variable="solution.trajectory[x]").item(), 3)
    0.25
    """
    opened = open_runs(runs)
    _check_size(sum(run.nbytes for run in opened.values()))
    sides = [Side.of(name, run) for name, run in opened.items()]
    remarks, changes = align(sides, {} if states is None else states)
    for change in changes:
        warnings.warn(f"{remarks[0]} {change}", stacklevel=2)
    names = dict.fromkeys(group for side in sides for group in side.groups)
    groups = {name: _stacked(name, sides, _sweep_coords(sides)) for name in names}
    recorded = {s.name: {"config": s.config, "swept": s.swept, "states": s.states} for s in sides}
    attrs = {
        "alignment": "\n".join([*remarks, *changes, *pairing(sides)]),
        "runs": json.dumps(recorded, ensure_ascii=False),
    }
    root = xr.Dataset(coords={"run": _labels(opened), **_sweep_coords(sides)}, attrs=attrs)
    return xr.DataTree.from_dict({"/": root, **groups, "comparison": _summary(sides)})


def open_runs(runs: Sequence[Any]) -> dict[str, xr.DataTree]:
    """Return the runs under short names that differ: their folders', else run1, run2, …"""
    runs = runs[0] if len(runs) == 1 and isinstance(runs[0], list | tuple) else runs
    if len(runs) < 2:
        raise InputError("compare: it needs two runs or more. Give each as an argument.")
    opened = [as_run(run) for run in runs]
    paths = [
        folder_of(run) if isinstance(run, str | os.PathLike) else Path(f"run{number}")
        for number, run in enumerate(runs, 1)
    ]
    depth = 1
    while len({path.parts[-depth:] for path in paths}) < len(set(paths)):
        depth += 1
    names = ["/".join(path.parts[-depth:]) for path in paths]
    repeated = Counter(names)
    names = [f"{name} ({i})" if repeated[name] > 1 else name for i, name in enumerate(names, 1)]
    return dict(zip(names, opened, strict=True))


def _check_size(size: int) -> None:
    if _COPIES * size > psutil.virtual_memory().available:
        raise InputError(
            f"compare: the runs take {size / 1e9:.3g} GB when stacked, too much for the free "
            "memory. Select members first, as in fracx.open_run(RUN).sel(order=[0.9]), or use the "
            "command fracx compare."
        )


def _labels(names: Any) -> Any:
    return np.array(list(names), object)


def _union(labels: Sequence[Any]) -> Any:
    """Return all labels: in their own order if the runs agree or they are text, else sorted."""
    if all(np.array_equal(values, labels[0]) for values in labels):
        return labels[0]
    if labels[0].dtype.kind == "O":
        return _labels(dict.fromkeys(label for values in labels for label in values))
    return np.unique(np.concatenate(labels))


def _sweep_coords(sides: Sequence[Side]) -> dict[Any, Any]:
    statuses = [next(iter(side.groups.values()))["status"] for side in sides]
    return {dim: _union([status[dim].values for status in statuses]) for dim in statuses[0].dims}


def _stacked(group: str, sides: Sequence[Side], sweeps: Mapping[Any, Any]) -> xr.Dataset:
    having = [side for side in sides if group in side.groups]
    parts = padded([side.groups[group] for side in having])
    dims = dict.fromkeys(dim for part in parts for dim in part.indexes)
    coords = {d: _union([part[d].values for part in parts if d in part.indexes]) for d in dims}
    coords.update(sweeps)
    variables = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        like = next(part[name] for part in parts if name in part)
        shape = (len(sides), *(len(coords[d]) if d in coords else like.sizes[d] for d in like.dims))
        _check_size(math.prod(shape) * like.dtype.itemsize)
        blank = blanks(like.to_dataset())[name]
        whole = np.full(shape, blank, like.dtype)
        for side, part in zip(having, parts, strict=True):
            if name in part:
                wanted = {dim: coords[dim] for dim in like.dims if dim in coords}
                row = [other.name for other in sides].index(side.name)
                whole[row, ...] = part[name].reindex(wanted, fill_value=blank).values
        variables[name] = (("run", *like.dims), whole, like.attrs)
    return xr.Dataset(variables, {"run": _labels(side.name for side in sides), **coords})


def _summary(sides: Sequence[Side]) -> xr.Dataset:
    settings, found = differing_settings(sides), differences(sides)
    names, variables = [side.name for side in sides], list(dict.fromkeys(d.variable for d in found))
    largest, mismatches = np.full((2, len(names), len(variables)), np.nan)
    for run, base, variable, size, _, count in found:
        row, first, column = names.index(run), names.index(base), variables.index(variable)
        largest[row, column], mismatches[row, column] = size, count
        largest[first, column] = np.fmin(largest[first, column], 0 * size)
        mismatches[first, column] = 0
    values = np.array(list(settings.values()), object).reshape(len(settings), len(names)).T
    dims = ("run", "variable")
    return xr.Dataset(
        {
            "setting": (("run", "key"), values, {"long_name": "value of a setting that differs"}),
            "difference": (dims, largest, {"long_name": "largest difference from the first run"}),
            "mismatches": (
                dims,
                mismatches,
                {"long_name": "entries that differ, but by no number"},
            ),
        },
        {"run": _labels(names), "key": _labels(settings), "variable": _labels(variables)},
    )
