"""Take whatever a user calls a run: a folder, a run, a solution, or a selection from one."""

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fracx._contracts.config import holder
from fracx._errors import InputError, shown
from fracx._grid.grid import Range, read_values
from fracx._store.folder import Folder, open_run

RunLike = xr.DataTree | xr.Dataset | str | os.PathLike[str]


def as_run(given: RunLike) -> xr.DataTree:
    """Return a run whose recorded settings describe exactly the members that it holds."""
    if isinstance(given, str | os.PathLike):
        return _without_added_groups(open_run(given))
    if isinstance(given, xr.Dataset) and "t_stop" in given and "config" in given.attrs:
        swept = {dim: given[dim] for dim in json.loads(given.attrs["swept"]) if dim in given.coords}
        root = xr.Dataset(coords=swept, attrs=given.attrs)
        given = xr.DataTree.from_dict({"/": root, "solution": given})
    if not (isinstance(given, xr.DataTree) and "config" in given.attrs and given.children):
        what = f"this {type(given).__name__}" if hasattr(given, "attrs") else shown(given)
        raise InputError(
            f"run: {what} is not a run. Give a run's folder, or the whole of what fracx.run, "
            "fracx.solve or fracx.open_run returns."
        )
    return _as_selected(_without_added_groups(given))


def folder_of(path: str | os.PathLike[str]) -> Path:
    """Return the folder of a run that was named by that, or by its data."""
    place = Folder(path).path
    return place.parent if place.name == "data.zarr" else place


def flat_settings(config: Mapping[str, Any]) -> dict[str, Any]:
    """Return a run's settings under the keys of the command line."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        if key in ("model", "derivative", "solver") and value:
            flat[key], value = value["name"], {k: v for k, v in value.items() if k != "name"}
        elif key == "analysis":
            flat[key] = list(value)
        flat.update(_flattened(key, value, 1 if key in ("derivative", "solver") else 2))
    return flat


def _flattened(key: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    if not (depth and isinstance(value, Mapping)):
        yield key, value
        return
    for name, inner in value.items():
        yield from _flattened(f"{key}.{name}", inner, depth - 1)


def _without_added_groups(run: xr.DataTree) -> xr.DataTree:
    ours = {"solution", *json.loads(run.attrs["config"])["analysis"]}
    added = [name for name in run.children if name not in ours]
    return run.drop_nodes(added) if added else run


def _as_selected(run: xr.DataTree) -> xr.DataTree:
    config, swept = json.loads(run.attrs["config"]), json.loads(run.attrs["swept"])
    states = list(config["model"]["initial"])
    for node in run.children.values():
        if "state" in node.coords and node.coords["state"].values.tolist() != states:
            raise InputError("run: some states are left out. Select members or times only.")
        if "trajectory" in node and not (node.sizes.get("time") and node.sizes.get("state")):
            raise InputError("run: it has no dimension time. Select a list or a slice of times.")
    for dim, name in swept.items():
        if dim not in run.coords or not run[dim].size:
            raise InputError(f"run: it has no value of {dim}. Select one or more, without drop.")
        place, key = holder(config, name)
        recorded = read_values(place[key], name)
        if not np.array_equal(
            recorded.expand() if isinstance(recorded, Range) else recorded, run[dim]
        ):
            place[key] = run.coords[dim].values.tolist()
    kept = {dim: name for dim, name in swept.items() if dim in run.dims}
    run = run.copy()
    run.attrs = {**run.attrs, "config": json.dumps(config), "swept": json.dumps(kept)}
    return run
