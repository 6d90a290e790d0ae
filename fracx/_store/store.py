"""A run's data as one Zarr store, written a block at a time."""

import itertools
import json
import math
import uuid
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from fracx._contracts.experiment import Experiment
from fracx._errors import InputError, shown
from fracx._store import chunks, damage, layout, schema
from fracx._store.atomic import Content, put_in_place, write_drafts, write_together
from fracx._store.hierarchy import Hierarchy, dims_of, read_hierarchy, read_json, root_document
from fracx._store.record import recorded_attrs
from fracx._store.schema import Arrays, Group
from fracx._store.staging import Stage, Staged

Files = Iterator[tuple[Path, Content]]

# The manifests and a copy of the root's attributes lie inside an array's folder. There they travel
# with the store, and Zarr takes no notice of them.
_NOTES = "status/fracx"
_ATTRS = "attributes.json"

# Opening verifies the checksums of a run up to this size (32 MB), which takes about as long as
# xarray takes to open it. A larger run is opened for a part of it, so only sizes are compared.
_VERIFIED_VALUES = 4_000_000


@dataclass
class Store:
    """The store at `path`. It is `headless` if its root's document cannot be read."""

    path: Path
    attrs: dict[str, Any]
    hierarchy: Hierarchy
    headless: bool = False

    @classmethod
    def find(cls, path: Path) -> "Store | None":
        """Return the run's store at `path`, or None if there is none whose settings are known."""
        root = read_json(path / "zarr.json")
        attrs = (root or {}).get("attributes", {})
        _check_format(path, attrs)
        if not path.is_dir() or (root is None and path.name != "data.zarr"):
            return None
        store = cls(path, attrs, read_hierarchy(path, root or {}), headless=root is None)
        if not store.hierarchy.groups:
            return None
        store._recover_attrs()
        _check_format(path, store.attrs)
        return store if "fracx_format" in store.attrs else None

    def _recover_attrs(self) -> None:
        """Get back the root's attributes, which xarray replaces whenever it writes there."""
        if kept := read_json(self._notes / _ATTRS):
            same = self.attrs.get("config") == kept.get("config")
            self.attrs = {**kept, **self.attrs} if same else {**self.attrs, **kept}
        elif not self.attrs.keys() >= {"fracx_format", "config", "swept", "versions"}:
            status = self._status
            sizes = dict(zip(dims_of(status), status["shape"], strict=True))
            recorded = recorded_attrs(self.path.with_name("run.yaml"), sizes)
            self.attrs = {**self.attrs, **recorded} if recorded else {}

    @classmethod
    def plan(
        cls,
        path: Path,
        experiment: Experiment,
        groups: Mapping[str, Group],
        attrs: Mapping[str, Any],
    ) -> "Store":
        """Return a store that is not yet on disk."""
        return cls(path, dict(attrs), Hierarchy(layout.documents(experiment, groups)))

    @property
    def nodes(self) -> dict[str, chunks.Document]:
        return self.hierarchy.nodes

    @property
    def _notes(self) -> Path:
        folders = [self.path / group / _NOTES for group in sorted(self.hierarchy.groups)]
        return next((folder for folder in folders if folder.is_dir()), folders[0])

    @property
    def _status(self) -> chunks.Document:
        return self.nodes[f"{self.hierarchy.groups[0]}/status"]

    @property
    def is_first_release(self) -> bool:
        return not (self._notes / _ATTRS).exists()

    @property
    def block_shape(self) -> tuple[int, ...]:
        return chunks.chunk_shape(self._status)

    def create(self, coordinates: Arrays) -> None:
        """Write the store with every member pending, in a place where nobody reads it yet."""
        copy = [(self._notes / _ATTRS, json.dumps(self.attrs).encode())]
        files = itertools.chain(self._labels(coordinates), copy, self._documents(self.nodes))
        for path, content in files:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)

    def repair(self, coordinates: Arrays, scratch: Path) -> None:
        """Write these coordinates again, and each of our documents that is not as it should be."""
        ours = (key for key in self.nodes if key not in self.hierarchy.foreign)
        wrong = (
            (path, content)
            for path, content in self._documents(ours)
            if read_json(path) != json.loads(bytes(content))
        )
        write_together(itertools.chain(self._labels(coordinates), wrong), scratch)

    def stage(self, scratch: Path) -> Stage:
        """Return a new place for blocks. No other has its name, here or on another machine."""
        folder = scratch / uuid.uuid4().hex
        folder.mkdir()
        return Stage(folder, self.nodes, self.block_shape, self._notes.relative_to(self.path))

    def commit(self, block: Staged, scratch: Path) -> None:
        """Put a block in place: first any longer ragged dimensions, then its own files."""
        grown = []
        for key, filled in block.shapes.items():
            shape = self.nodes[key]["shape"]
            if (needed := list(map(max, shape, filled))) != shape:
                self.nodes[key]["shape"] = needed
                grown.append(key)
        documents = write_drafts(self._documents(grown), scratch) if grown else []
        put_in_place(documents + block.drafts, self.path)

    def survey(self, *, checksums: bool) -> damage.Survey:
        return damage.survey(self.path, self.hierarchy, self._notes, checksums=checksums)

    def open(self, hidden: Iterable[str] = ()) -> xr.DataTree:
        from fracx._store.view import open_tree

        return open_tree(self.path, self.attrs, self.hierarchy, frozenset(hidden))

    def open_checked(self, name: str) -> xr.DataTree:
        """Open the store so that its damaged blocks read as pending, and warn of them."""
        size = sum(math.prod(node.get("shape", ())) for node in self.nodes.values())
        found = self.survey(checksums=size <= _VERIFIED_VALUES)
        mend = "The command that made the run, with the same out, mends it."
        if lost := ["zarr.json"] * self.headless + found.coordinates:
            raise InputError(
                f"{name}: the run is damaged: data.zarr/{lost[0]} cannot be read. {mend}"
            )
        if found.damaged:
            more = f" and {len(found.damaged) - 1:,} more" * (len(found.damaged) > 1)
            warnings.warn(
                f"{name}: the run has missing or damaged files (data.zarr/{found.damaged[0]}"
                f"{more}), so the members stored in them read as pending. {mend}",
                stacklevel=3,
            )
        return self.open(found.unsound)

    def _labels(self, coordinates: Arrays) -> Files:
        for key, values in coordinates.items():
            for chunk in chunks.encode(self.nodes[key], values):
                yield self.path / key / chunk.key, chunk.content

    def _documents(self, keys: Iterable[str]) -> Files:
        for key in keys:
            yield self.path / key / "zarr.json", json.dumps(self.nodes[key]).encode()
        yield self.path / "zarr.json", json.dumps(root_document(self.attrs, self.nodes)).encode()


def _check_format(path: Path, attrs: Mapping[str, Any]) -> None:
    if (found := attrs.get("fracx_format", schema.FORMAT)) != schema.FORMAT:
        raise InputError(
            f"{path}: its fracx_format is {shown(found)}, and this fracx knows format "
            f"{schema.FORMAT} only. Open it with a newer release of fracx."
        )
