"""The documents and chunks of one Zarr array, as the Zarr 3 specification lays them down.

They are made here, as bytes, because the zarr library writes each array by itself and a block's
files must go into place together. It also pins format 1 against that library's defaults.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numcodecs import CRC32C, VLenUTF8, Zstd
from numpy.typing import NDArray

from fracx._store.atomic import Content

Document = dict[str, Any]

# The fastest of Zstandard's usual levels: one thread may compress the results of all others.
_ZSTD: dict[str, Any] = {"level": 1, "checksum": True}
_COMPRESSED = {"name": "zstd", "configuration": _ZSTD}
_CHECKSUMMED = {"name": "crc32c"}
_TEXT = {"name": "vlen-utf8", "configuration": {}}
_BINARY = {"name": "bytes", "configuration": {"endian": "little"}}
_KEYS = {"name": "default", "configuration": {"separator": "/"}}
_NUMBERS = {"f": ("float64", "NaN"), "c": ("complex128", ["NaN", "NaN"]), "i": ("int64", 0)}
_FILLS = {"float64": np.nan, "complex128": complex(np.nan, np.nan), "int64": 0}


class Chunk(NamedTuple):
    """One file of an array. It is `blank` if it would read the same without the file."""

    key: str
    content: Content
    blank: bool


def group_document(attributes: Mapping[str, Any]) -> Document:
    return {"zarr_format": 3, "node_type": "group", "attributes": dict(attributes)}


def array_document(
    dims: Sequence[str],
    shape: Sequence[int],
    chunk: Sequence[int],
    kind: str,
    attributes: Mapping[str, Any],
    *,
    blank: str = "",
    compress: bool = True,
) -> Document:
    """Describe an array. `kind` is numpy's letter, O for text, which reads `blank` if unwritten."""
    if kind == "O":
        data_type, fill = "string", blank
        # With a missing value, which never occurs, xarray gives plain str and not StringDType.
        attributes = {**attributes, "missing_value": "<none>"}
    else:
        data_type, fill = _NUMBERS[kind]  # type: ignore[assignment]
    return {
        "zarr_format": 3,
        "node_type": "array",
        "dimension_names": list(dims),
        "shape": list(shape),
        "data_type": data_type,
        "fill_value": fill,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunk)}},
        "chunk_key_encoding": _KEYS,
        "codecs": [_TEXT if kind == "O" else _BINARY, _COMPRESSED if compress else _CHECKSUMMED],
        "attributes": dict(attributes),
    }


_OUR_KEYS = (list(group_document({})), list(array_document([], [], [], "f", {})))


def written_by_fracx(document: Document) -> bool:
    """Tell our documents from the zarr library's, which lists the keys in another order."""
    return list(document) in _OUR_KEYS


def can_decode(document: Document) -> bool:
    """Say whether a document describes an array that is encoded as ours are."""
    if document["node_type"] != "array" or document["chunk_key_encoding"] != _KEYS:
        return False
    known = (_TEXT, _BINARY, _COMPRESSED, _CHECKSUMMED)
    return document["data_type"] in ("string", *_FILLS) and all(
        codec in known for codec in document["codecs"]
    )


def chunk_shape(document: Document) -> tuple[int, ...]:
    return tuple(document["chunk_grid"]["configuration"]["chunk_shape"])


def chunk_key(place: Sequence[int]) -> str:
    return "/".join(["c", *map(str, place)])


def places(shape: Sequence[int], chunk: Sequence[int]) -> Iterator[tuple[int, ...]]:
    """Yield the place in the chunk grid of each chunk that an array of this shape has."""
    counts = (-(-length // step) for length, step in zip(shape, chunk, strict=True))
    return itertools.product(*map(range, counts))


def bare_size(document: Document) -> int | None:
    """Return the size of each chunk if it is bare numbers, as a trajectory of fracx 1.0 is."""
    if document["codecs"] != [_BINARY]:
        return None
    return np.dtype(document["data_type"]).itemsize * math.prod(chunk_shape(document))


def encode(document: Document, values: NDArray[Any], corner: Sequence[int] = ()) -> Iterator[Chunk]:
    """Yield each chunk that `values` fills, from the chunk at `corner` on."""
    chunk = chunk_shape(document)
    for place in places(values.shape, chunk):
        box: Any = [slice(i * step, (i + 1) * step) for i, step in zip(place, chunk, strict=True)]
        key = chunk_key([i + j for i, j in itertools.zip_longest(place, corner, fillvalue=0)])
        part = values[(*box, ...)]
        yield Chunk(key, _encode_chunk(document, part), _is_blank(document, part))


def _is_blank(document: Document, part: NDArray[Any]) -> bool:
    first = part.flat[0]  # It nearly always settles the matter, with no pass over the chunk.
    if part.dtype.kind in "fc":
        return bool(first != first and np.isnan(part).all())
    return bool(first == document["fill_value"] and (part == first).all())


def _encode_chunk(document: Document, part: NDArray[Any]) -> Content:
    data_type, chunk = document["data_type"], chunk_shape(document)
    dtype = np.dtype(object) if data_type == "string" else np.dtype(data_type).newbyteorder("<")
    if part.shape != chunk:
        whole = np.full(chunk, _FILLS.get(data_type, document["fill_value"]), dtype)
        whole[tuple(map(slice, part.shape))] = part
        part = whole
    flat = np.ascontiguousarray(part, dtype).ravel()
    content: Any = VLenUTF8().encode(flat) if data_type == "string" else flat.view(np.uint8)
    for codec in document["codecs"][1:]:
        content = _codec(codec).encode(content)
    return memoryview(content)


def decode(document: Document, content: Any) -> NDArray[Any]:
    """Return a chunk's values. Raise a `ValueError` or `RuntimeError` if it is damaged."""
    for codec in reversed(document["codecs"][1:]):
        content = _codec(codec).decode(content)
    if document["data_type"] == "string":
        flat = VLenUTF8().decode(content)
    else:
        flat = np.frombuffer(content, np.dtype(document["data_type"]).newbyteorder("<"))
    values: NDArray[Any] = flat.reshape(chunk_shape(document))
    return values


def _codec(described: Document) -> Any:
    return Zstd(**_ZSTD) if described == _COMPRESSED else CRC32C(location="end")
