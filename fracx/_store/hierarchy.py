"""Find the groups and arrays of a store, which other programs may have added to.

The root's document lists them all, but a program that writes without consolidating leaves that
list behind, or drops it. So each node's own document is read too.
"""

import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from fracx._store import chunks
from fracx._store.chunks import Document


@dataclass(frozen=True)
class Hierarchy:
    """Each node's document by its path. The `foreign` ones were written by another program."""

    nodes: dict[str, Document]
    foreign: frozenset[str] = frozenset()

    @cached_property
    def groups(self) -> list[str]:
        """The groups of results, as against those that a user has added."""
        found = (key.partition("/") for key in self.nodes)
        return [
            group
            for group, _, name in found
            if name == "status"
            and self.nodes[f"{group}/status"].get("fill_value") == "pending"
            and chunks.can_decode(self.nodes[f"{group}/status"])
        ]

    def arrays(self, group: str) -> dict[str, Document]:
        """Return the arrays that lie directly in a group; "" is the root."""
        return {
            key: document
            for key, document in self.nodes.items()
            if key.rpartition("/")[0] == group and document["node_type"] == "array"
        }


def dims_of(document: Document) -> list[str]:
    return document.get("dimension_names") or []


def is_coordinate(key: str, document: Document) -> bool:
    return dims_of(document) == [key.rpartition("/")[2]]


def read_json(path: Path | str) -> dict[str, Any] | None:
    """Return the mapping in a file, or None if there is none that can be read."""
    try:
        with open(path, "rb") as file:
            content = json.loads(file.read())
    except (OSError, ValueError):
        return None
    return content if isinstance(content, dict) else None


def read_hierarchy(path: Path, root: Document) -> Hierarchy:
    listed = (root.get("consolidated_metadata") or {}).get("metadata", {})
    nodes, foreign = dict(listed), set()
    for key, document in _walk(path, ""):
        if not chunks.written_by_fracx(document):
            foreign.add(key)
        elif "shape" in document and "shape" in listed.get(key, {}):
            # Ragged arrays grow one after another. Only in the root's list do they grow at once.
            document["shape"] = listed[key]["shape"]
        nodes[key] = document
    for key, document in nodes.items():
        if document["node_type"] == "group":  # Its own list of members may be out of date.
            nodes[key] = chunks.group_document(document.get("attributes", {}))
    return Hierarchy(nodes, frozenset(foreign))


def root_document(attrs: dict[str, Any], nodes: dict[str, Document]) -> Document:
    # The zarr library finds a group's members only if they are listed together.
    listed = dict(sorted(nodes.items(), key=lambda item: item[0].rpartition("/")[0]))
    listing = {"kind": "inline", "must_understand": False, "metadata": listed}
    return {**chunks.group_document(attrs), "consolidated_metadata": listing}


def _walk(folder: Path, prefix: str) -> Iterator[tuple[str, Document]]:
    for name in sorted(os.listdir(folder)):
        document = read_json(folder / name / "zarr.json")
        if document and document.get("node_type") in ("array", "group"):
            yield prefix + name, document
            if document["node_type"] == "group":
                yield from _walk(folder / name, f"{prefix}{name}/")
