"""Hand a store to xarray, as fracx knows it and not as its root's document says."""

import json
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

import xarray as xr
from zarr.buffer import default_buffer_prototype
from zarr.storage import LocalStore

from fracx._store.chunks import Document
from fracx._store.hierarchy import Hierarchy, dims_of, root_document


class _View(LocalStore):
    """A store's files, with another root document, and without the `hidden` chunks."""

    document = b""
    hidden: Collection[str] = ()

    def with_read_only(self, read_only: bool = False) -> "_View":
        view = super().with_read_only(read_only)
        view.document, view.hidden = self.document, self.hidden
        return view

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        if key == "zarr.json":
            return (prototype or default_buffer_prototype()).buffer.from_bytes(self.document)
        return None if key in self.hidden else await super().get(key, prototype, byte_range)


def open_tree(
    path: Path, attrs: dict[str, Any], hierarchy: Hierarchy, hidden: Collection[str]
) -> xr.DataTree:
    """Open a store lazily. The `hidden` chunks read as unwritten."""

    def opened(nodes: dict[str, Document]) -> xr.DataTree:
        view: Any = _View(path, read_only=True)
        view.document, view.hidden = json.dumps(root_document(attrs, nodes)).encode(), hidden
        return xr.open_datatree(view, engine="zarr", zarr_format=3, consolidated=True)

    try:
        return opened(hierarchy.nodes)
    except (ValueError, KeyError):
        if not (clashing := _clashing(hierarchy)):
            raise
    tree = opened({key: node for key, node in hierarchy.nodes.items() if key not in clashing})
    warnings.warn(
        f"{path}: another program has added {', '.join(clashing)}, which xarray cannot align with "
        "the run. They stay in the store, and are left out here. To read them too, open their "
        "group alone, with xarray.open_dataset.",
        stacklevel=2,
    )
    return tree


def _clashing(hierarchy: Hierarchy) -> list[str]:
    """Return the added arrays that give one of the run's dimensions another meaning.

    Such are a series over part of the times at the root, from which all groups inherit, and the
    scalar `time` that `.isel(time=-1)` leaves.
    """
    added = {k: n for k, n in hierarchy.nodes.items() if k in hierarchy.foreign and "shape" in n}
    sizes: dict[str, set[int]] = {}
    for key, node in hierarchy.nodes.items():
        if "shape" in node and key not in added:
            for dim, length in zip(dims_of(node), node["shape"], strict=True):
                sizes.setdefault(dim, set()).add(length)

    def clashes(key: str, node: Document) -> bool:
        group, _, name = key.rpartition("/")
        if name in sizes or len(dims_of(node)) != len(node["shape"]):
            return True
        # Without its own labels, an array would take the run's, which may be in another order.
        return any(
            sizes[dim] != {length} or f"{group}/{dim}".lstrip("/") in added
            for dim, length in zip(dims_of(node), node["shape"], strict=True)
            if dim in sizes
        )

    return [key for key, node in added.items() if clashes(key, node)]
