"""Lay a run's groups out as Zarr arrays: their shapes, chunks and codecs."""

import math
from collections.abc import Mapping

import numpy as np

from fracx._contracts.experiment import Experiment
from fracx._store import chunks, schema
from fracx._store.chunks import Document
from fracx._store.schema import Arrays, Group

# A chunk is stretched along ragged dimensions until it has about this many values (16 kB). The
# padding compresses to almost nothing, while a longer result would cost a file for each chunk.
_SMALL_CHUNK = 2048


def coordinates(experiment: Experiment, groups: Mapping[str, Group]) -> Arrays:
    """Return every coordinate by its path. Each group repeats the sweep's, to open alone."""
    swept = schema.sweep_coords(experiment)
    found = dict(swept)
    for name, group in groups.items():
        found.update({f"{name}/{dim}": v for dim, v in {**swept, **group.coords}.items()})
    return found


def documents(experiment: Experiment, groups: Mapping[str, Group]) -> dict[str, Document]:
    """Return the document of every group and array, by its path."""
    block = schema.block_shape(experiment)
    nodes = {name: chunks.group_document({}) for name in groups}
    for key, values in coordinates(experiment, groups).items():
        dim = key.rpartition("/")[2]
        chunk = max(1, min(len(values), schema.BLOCK_BYTES // schema.VALUE_BYTES))
        attrs = schema.coord_attrs(experiment, dim)
        nodes[key] = chunks.array_document([dim], values.shape, [chunk], values.dtype.kind, attrs)
    for name, group in groups.items():
        for key in group.variables:
            nodes[f"{name}/{key}"] = _variable_document(experiment, group, key, block)
    return nodes


def misfit(stored: Mapping[str, Document], planned: Mapping[str, Document]) -> str | None:
    """Return the first planned array that is not there to be written to."""
    for key, document in planned.items():
        found = stored.get(key, {})
        for part in ("node_type", "data_type", "dimension_names"):
            if (found.get(part) or None) != (document.get(part) or None):
                return key
        if found["node_type"] == "array" and not chunks.can_decode(found):
            return key
    return None


def _variable_document(
    experiment: Experiment, group: Group, name: str, block: tuple[int, ...]
) -> Document:
    variable = group.variables[name]
    dims = variable.dims
    tail = [len(group.coords[dim]) if dim in group.coords else 0 for dim in dims]
    chunk = [max(1, n or group.ragged.get(dim, 1)) for dim, n in zip(dims, tail, strict=True)]
    size = math.prod([*block, *chunk])
    ragged = [axis for axis, dim in enumerate(dims) if dim in group.ragged]
    for axis in ragged:
        chunk[axis] *= max(1, int((_SMALL_CHUNK / size) ** (1 / len(ragged))))
    if "time" in dims:
        pieces = math.ceil(schema.VALUE_BYTES * size / schema.BLOCK_BYTES)
        chunk[dims.index("time")] = math.ceil(chunk[dims.index("time")] / pieces)
    return chunks.array_document(
        [*experiment.swept, *dims],
        [*experiment.shape, *tail],
        [*block, *chunk],
        np.dtype(group.dtype(name)).kind,
        {"long_name": variable.long_name},
        blank=group.fill(name),
        # The low digits of a time series look random, so compression gains little on it.
        compress=bool(ragged) or "time" not in dims or variable.dtype is not float,
    )
