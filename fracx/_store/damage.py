"""Find the chunks of a store that are missing, cut short or corrupt.

Zarr reads a missing chunk as NaN, without a word. Yet not every missing chunk is a loss: a block
with few equilibria never fills the chunks that another's many call for, and the zarr library
deletes a blank chunk when it rewrites one. So each block has a *manifest*, which gives the size of
each of its chunks that is not blank.
"""

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from fracx._grid.grid import Region
from fracx._store import chunks
from fracx._store.chunks import Document
from fracx._store.hierarchy import Hierarchy, dims_of, is_coordinate, read_json

Place = tuple[int, ...]
Manifest = dict[str, int | None]


class Survey(NamedTuple):
    """What a store lacks."""

    unfinished: set[Place]
    """The blocks to compute, pending or damaged, by their places in the chunk grid."""
    damaged: list[str]
    """For each damaged block of each group, the first file that shows it."""
    unsound: set[str]
    """All chunks of those blocks in those groups."""
    coordinates: list[str]
    """The coordinates that cannot be read."""


class _File(NamedTuple):
    """A chunk that a block may have. `tail` is its place along the other dimensions."""

    array: str
    tail: Place


def place_of(region: Region, block_shape: Sequence[int]) -> Place:
    return tuple(part.start // step for part, step in zip(region, block_shape, strict=True))


def manifest_path(notes: Path, place: Sequence[int]) -> Path:
    return notes / f"{'.'.join(['block', *map(str, place)])}.json"


def survey(path: Path, hierarchy: Hierarchy, notes: Path, *, checksums: bool) -> Survey:
    """Look at every block. Without `checksums`, a chunk of the right size is taken as sound."""
    found = Survey(set(), [], set(), list(_damaged_coordinates(path, hierarchy)))
    groups = [_Group(path, hierarchy, name) for name in hierarchy.groups]
    status = groups[0].status
    for place in chunks.places(status["shape"], chunks.chunk_shape(status)):
        # A writer puts the manifest in place before the statuses, so it is read after them.
        finished = [group for group in groups if not group.is_pending(place)]
        manifest = read_json(manifest_path(notes, place)) if finished else None
        if len(finished) < len(groups):
            found.unfinished.add(place)
        for group in finished:
            files = group.files(place)
            if key := group.first_damaged(files, manifest or group.inferred(files), checksums):
                found.unfinished.add(place)
                found.damaged.append(key)
                found.unsound.update(files)
    return found


class _Group:
    """The arrays of a group that are stored block by block."""

    def __init__(self, path: Path, hierarchy: Hierarchy, name: str) -> None:
        self.path, self.name, self.hierarchy = os.fspath(path), name, hierarchy
        self.status = hierarchy.nodes[f"{name}/status"]
        self.swept, self.block = dims_of(self.status), chunks.chunk_shape(self.status)
        rank = len(self.swept)
        self._files = [
            _File(key, tail)
            for key, document in hierarchy.arrays(name).items()
            if chunks.can_decode(document)
            and not is_coordinate(key, document)
            and dims_of(document)[:rank] == self.swept
            and chunks.chunk_shape(document)[:rank] == self.block
            for tail in chunks.places(document["shape"][rank:], chunks.chunk_shape(document)[rank:])
        ]

    def files(self, place: Place) -> dict[str, _File]:
        return {f"{f.array}/{chunks.chunk_key((*place, *f.tail))}": f for f in self._files}

    def is_pending(self, place: Place) -> bool:
        try:
            content = _read(f"{self.path}/{self.name}/status/{chunks.chunk_key(place)}")
            statuses = chunks.decode(self.status, content)
        except FileNotFoundError:
            return True
        except (ValueError, RuntimeError):
            return False
        # A block at the grid's edge is padded with `pending`.
        spans = zip(self.status["shape"], place, self.block, strict=True)
        inside: Any = [slice(length - i * step) for length, i, step in spans]
        return "pending" in statuses[(*inside, ...)]

    def first_damaged(
        self, files: dict[str, _File], manifest: Manifest, checksums: bool
    ) -> str | None:
        for key, file in files.items():
            listed = key in manifest
            if not listed and (not checksums or file.array in self.hierarchy.foreign):
                continue
            path, document = f"{self.path}/{key}", self.hierarchy.nodes[file.array]
            try:
                size = os.stat(path).st_size
            except FileNotFoundError:
                if listed:
                    return key
                continue
            if (bare := chunks.bare_size(document)) is not None:
                sound = size == bare
            elif not checksums and size and manifest[key] in (size, None):
                sound = True
            else:  # Another size is no proof: another program may have compressed it anew.
                sound = _decodes(document, path)
            if not sound:
                return key
        return None

    def inferred(self, files: dict[str, _File]) -> Manifest:
        """Return the chunks that a block must have, if it has no manifest (fracx 1.0 wrote none).

        All variables of a block are equally long along a ragged dimension, so a chunk of one shows
        how far the others reach.
        """
        ours = {key: f for key, f in files.items() if f.array not in self.hierarchy.foreign}
        present = {key: f for key, f in ours.items() if os.path.exists(f"{self.path}/{key}")}
        has_messages = any(file.array == f"{self.name}/message" for file in present.values())
        if self.name in self.hierarchy.foreign and not has_messages:
            # The zarr library has rewritten the group, and deleted its blank chunks.
            return dict.fromkeys(present)
        last: dict[str, int] = {}
        for file in present.values():
            for dim, start in self._ragged_starts(file):
                last[dim] = max(start, last.get(dim, 0))
        return {
            key: None
            for key, file in ours.items()
            if all(start <= last.get(dim, -1) for dim, start in self._ragged_starts(file))
        }

    def _ragged_starts(self, file: _File) -> Iterator[tuple[str, int]]:
        """Yield each ragged dimension of a chunk, with the index at which the chunk starts."""
        document, rank = self.hierarchy.nodes[file.array], len(self.swept)
        axes = dims_of(document)[rank:], file.tail, chunks.chunk_shape(document)[rank:]
        for dim, i, step in zip(*axes, strict=True):
            if f"{self.name}/{dim}" not in self.hierarchy.nodes:
                yield dim, i * step


def _damaged_coordinates(path: Path, hierarchy: Hierarchy) -> Iterator[str]:
    for group in ("", *hierarchy.groups):
        for key, document in hierarchy.arrays(group).items():
            if key in hierarchy.foreign or not is_coordinate(key, document):
                continue
            places = chunks.places(document["shape"], chunks.chunk_shape(document))
            files = [path / key / chunks.chunk_key(place) for place in places]
            if group in hierarchy.foreign and _may_be_blank(document):
                files = [file for file in files if file.exists()]
            if not all(_decodes(document, file) for file in files):
                yield key


def _may_be_blank(coordinate: Document) -> bool:
    """The labels [0] are the only ones that equal their array's fill value."""
    return coordinate["data_type"] == "int64" and coordinate["shape"] == [1]


def _read(path: str | Path) -> bytes:
    with open(path, "rb") as file:
        return file.read()


def _decodes(document: Document, path: str | Path) -> bool:
    # A corrupt header can announce any length, and so exhaust the memory.
    with contextlib.suppress(FileNotFoundError, ValueError, RuntimeError, MemoryError):
        chunks.decode(document, _read(path))
        return True
    return False
