"""A run's data as one Zarr store, written a block at a time."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fracx._contracts.experiment import Experiment
from fracx._errors import InputError, shown
from fracx._grid.grid import Region
from fracx._store import chunks, schema
from fracx._store.atomic import Content, write_together
from fracx._store.chunks import Document
from fracx._store.schema import Arrays, Group

_SMALL_CHUNK = 2048
"""Values up to which a chunk is stretched along ragged dimensions, in case they are long."""


class Store:
    """The store at `path`. `root` is its root document, which lists all the others."""

    def __init__(self, path: Path, root: Document) -> None:
        self.path = path
        self.root = root
        self.attrs: dict[str, Any] = root["attributes"]

    @classmethod
    def find(cls, path: Path) -> "Store | None":
        """Return the run's store at `path`, or None if there is none that can be read."""
        try:
            store = cls(path, json.loads((path / "zarr.json").read_bytes()))
            found = store.attrs["fracx_format"]
        except (OSError, ValueError, KeyError, TypeError):
            return None
        if found != schema.FORMAT:
            raise InputError(
                f"{path}: its fracx_format is {shown(found)}, and this fracx knows format "
                f"{schema.FORMAT} only. Open it with a newer release of fracx."
            )
        return store

    @classmethod
    def plan(
        cls,
        path: Path,
        experiment: Experiment,
        groups: Mapping[str, Group],
        attrs: Mapping[str, Any],
    ) -> "Store":
        """Return a store that is not yet on disk."""
        block = schema.block_shape(experiment)
        nodes = _coord_documents(experiment, "", {})
        for name, group in groups.items():
            nodes[name] = chunks.group_document({})
            nodes.update(_coord_documents(experiment, f"{name}/", group.coords))
            for key in group.variables:
                nodes[f"{name}/{key}"] = _variable_document(experiment, group, key, block)
        listing = {"kind": "inline", "must_understand": False, "metadata": nodes}
        return cls(path, {**chunks.group_document(attrs), "consolidated_metadata": listing})

    @property
    def nodes(self) -> dict[str, Document]:
        nodes: dict[str, Document] = (self.root.get("consolidated_metadata") or {}).get(
            "metadata", {}
        )
        return nodes

    def block_shape(self, groups: Mapping[str, Group]) -> tuple[int, ...]:
        return chunks.chunk_shape(self.nodes[f"{next(iter(groups))}/status"])

    def misfit(self, planned: "Store") -> str | None:
        """Return the first array that is not stored as `planned` would store it."""
        for key, document in planned.nodes.items():
            found = self.nodes.get(key, {})
            for part in ("node_type", "data_type", "codecs", "dimension_names"):
                if (found.get(part) or None) != (document.get(part) or None):
                    return key
        return None

    def create(self, experiment: Experiment, groups: Mapping[str, Group]) -> None:
        """Write the store with every member pending, in a place where nobody reads it yet."""
        labels = schema.sweep_coords(experiment)
        coords = dict(labels)
        for name, group in groups.items():
            coords.update({f"{name}/{d}": v for d, v in {**labels, **group.coords}.items()})
        encoded = (self._chunks(key, values, ()) for key, values in coords.items())
        for path, content in itertools.chain(*encoded, self._documents(list(self.nodes))):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)

    def repair(self, scratch: Path) -> None:
        """Make each array's own document agree with the root's, after a kill between the two."""
        write_together(self._documents(list(self.nodes)), scratch)

    def write(self, region: Region, data: Mapping[str, Arrays], scratch: Path) -> None:
        """Store a block: first any longer ragged dimensions, then the values, last the statuses."""
        arrays = {f"{g}/{name}": part for g, parts in data.items() for name, part in parts.items()}
        grown = []
        for key, part in arrays.items():
            shape = self.nodes[key]["shape"]
            if (needed := list(map(max, shape, part.shape))) != shape:
                self.nodes[key]["shape"] = needed
                grown.append(key)
        keys = sorted(arrays, key=lambda key: key.endswith("/status"))
        values = (self._chunks(key, arrays[key], self._corner(key, region)) for key in keys)
        write_together(itertools.chain(self._documents(grown) if grown else (), *values), scratch)

    def holds(self, region: Region, groups: Mapping[str, Group]) -> bool:
        """Say whether a block is finished, with its files in place and none of them cut short."""
        try:
            return all(self._holds(name, group, region) for name, group in groups.items())
        except (FileNotFoundError, ValueError, RuntimeError):
            return False

    def _holds(self, name: str, group: Group, region: Region) -> bool:
        key = f"{name}/status"
        corner = self._corner(key, region)
        content = (self.path / key / chunks.chunk_key(corner)).read_bytes()
        inside = tuple(slice(part.stop - part.start) for part in region)
        if np.any(chunks.decode(self.nodes[key], content)[inside] == "pending"):
            return False
        for key, variable in group.variables.items():
            document, ragged = self.nodes[f"{name}/{key}"], set(variable.dims) & set(group.ragged)
            path = self.path / name / key / chunks.chunk_key([*corner, *[0] * len(variable.dims)])
            if 0 in document["shape"] or (ragged and not path.exists()):
                continue
            if chunks.is_compressed(document):
                chunks.decode(document, path.read_bytes())
            elif path.stat().st_size != 8 * math.prod(chunks.chunk_shape(document)):
                return False
        return True

    def open(self) -> xr.DataTree:
        from zarr.storage import LocalStore

        # Given as text, a path with :: in it would be taken for a URL.
        local: Any = LocalStore(self.path, read_only=True)
        return xr.open_datatree(local, engine="zarr", zarr_format=3, consolidated=bool(self.nodes))

    def _corner(self, key: str, region: Region) -> list[int]:
        steps = chunks.chunk_shape(self.nodes[key])
        return [part.start // step for part, step in zip(region, steps, strict=False)]

    def _chunks(self, key: str, values: Any, corner: Any) -> Iterator[tuple[Path, Content]]:
        for name, content in chunks.encode(self.nodes[key], values, corner):
            yield self.path / key / name, content

    def _documents(self, keys: list[str]) -> Iterator[tuple[Path, Content]]:
        for key in keys:
            yield self.path / key / "zarr.json", json.dumps(self.nodes[key]).encode()
        yield self.path / "zarr.json", json.dumps(self.root).encode()


def _coord_documents(experiment: Experiment, prefix: str, labels: Arrays) -> dict[str, Document]:
    """Each group repeats the sweep's coordinates, so that it can be opened alone."""
    return {
        prefix + dim: chunks.array_document(
            [dim],
            values.shape,
            [max(1, min(len(values), schema.BLOCK_BYTES // 8))],
            values.dtype.kind,
            schema.coord_attrs(experiment, dim),
        )
        for dim, values in {**schema.sweep_coords(experiment), **labels}.items()
    }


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
        pieces = math.ceil(8 * size / schema.BLOCK_BYTES)
        chunk[dims.index("time")] = math.ceil(chunk[dims.index("time")] / pieces)
    return chunks.array_document(
        [*experiment.swept, *dims],
        [*experiment.shape, *tail],
        [*block, *chunk],
        np.dtype(group.dtype(name)).kind,
        {"long_name": variable.long_name},
        blank=group.fill(name),
        compress=bool(ragged) or "time" not in dims or variable.dtype is not float,
    )
