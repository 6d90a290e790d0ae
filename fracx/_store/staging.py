"""Write a block's files beside a store, for the process that holds its lock to put in place.

Any process that sees the run's folder can do this, and it is nearly all the work of storing. It
touches nothing that a reader sees, so a worker may die, repeat a block, or outlive its run.
"""

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fracx._grid.grid import Region
from fracx._store import chunks, damage
from fracx._store.atomic import Content, Draft, write_drafts
from fracx._store.schema import Arrays


class Staged(NamedTuple):
    """A block whose files are written, and not yet in place."""

    drafts: list[Draft]
    """In the order of their renaming, each with its target inside the store."""
    shapes: dict[str, tuple[int, ...]]
    failure: str
    """The first message of a block in which no member got anywhere, else ""."""

    def is_whole(self) -> bool:
        """Say whether this process finds the files as their writer left them."""
        return all(
            os.access(draft.source, os.R_OK) and os.path.getsize(draft.source) == draft.size
            for draft in self.drafts
        )


@dataclass(frozen=True)
class Stage:
    """The folder for a store's drafts, and what must be known of the store to write them."""

    folder: Path
    nodes: Mapping[str, chunks.Document]
    block_shape: tuple[int, ...]
    notes: Path

    def put(self, region: Region, data: Mapping[str, Arrays]) -> Staged:
        """Write a block's files, or none. The folder is never made here."""
        arrays = {f"{g}/{name}": part for g, parts in data.items() for name, part in parts.items()}
        files = self._files(damage.place_of(region, self.block_shape), arrays)
        shapes = {key: part.shape for key, part in arrays.items()}
        return Staged(write_drafts(files, self.folder), shapes, _total_failure(data))

    def _files(self, place: damage.Place, arrays: Arrays) -> Iterator[tuple[str | Path, Content]]:
        """Yield the values, then the manifest, and last the statuses."""
        manifest: damage.Manifest = {}
        statuses = []
        for key, values in arrays.items():
            for chunk in chunks.encode(self.nodes[key], values, place):
                name = f"{key}/{chunk.key}"
                if not chunk.blank:
                    manifest[name] = len(chunk.content)
                if key.endswith("/status"):
                    statuses.append((name, chunk.content))
                else:
                    yield name, chunk.content
        yield damage.manifest_path(self.notes, place), json.dumps(manifest).encode()
        yield from statuses


def _total_failure(data: Mapping[str, Arrays]) -> str:
    groups = [data["solution"]] if "solution" in data else list(data.values())
    if all(np.all(group["status"] == "failed") for group in groups):
        return str(groups[0]["message"].flat[0])
    return ""
