"""The documents and chunks of one Zarr array, as the Zarr 3 specification lays them down.

They are made here, as bytes, because the zarr library writes each array by itself and a block's
files must go into place together. It also pins format 1 against that library's defaults.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numcodecs import VLenUTF8, Zstd
from numpy.typing import NDArray

from fracx._store.atomic import Content

Document = dict[str, Any]

_ZSTD: dict[str, Any] = {"level": 1, "checksum": True}
_NUMBERS = {"f": ("float64", "NaN"), "c": ("complex128", ["NaN", "NaN"]), "i": ("int64", 0)}
_FILLS = {"float64": np.nan, "complex128": complex(np.nan, np.nan), "int64": 0}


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
    codecs: list[Any]
    if kind == "O":
        data_type, fill = "string", blank
        codecs = [{"name": "vlen-utf8", "configuration": {}}]
        # With a missing value, which never occurs, xarray gives plain str and not StringDType.
        attributes = {**attributes, "missing_value": "<none>"}
    else:
        data_type, fill = _NUMBERS[kind]  # type: ignore[assignment]
        codecs = [{"name": "bytes", "configuration": {"endian": "little"}}]
    return {
        "zarr_format": 3,
        "node_type": "array",
        "dimension_names": list(dims),
        "shape": list(shape),
        "data_type": data_type,
        "fill_value": fill,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunk)}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "codecs": codecs + [{"name": "zstd", "configuration": _ZSTD}] * compress,
        "attributes": dict(attributes),
    }


def chunk_shape(document: Document) -> tuple[int, ...]:
    return tuple(document["chunk_grid"]["configuration"]["chunk_shape"])


def chunk_key(place: Sequence[int]) -> str:
    return "/".join(["c", *map(str, place)])


def is_compressed(document: Document) -> bool:
    return len(document["codecs"]) > 1


def encode(
    document: Document, values: NDArray[Any], corner: Sequence[int] = ()
) -> Iterator[tuple[str, Content]]:
    """Yield the key and bytes of each chunk that `values` fills, from the chunk at `corner` on."""
    chunk = chunk_shape(document)
    counts = (-(-length // step) for length, step in zip(values.shape, chunk, strict=True))
    for place in itertools.product(*map(range, counts)):
        box: Any = [slice(i * step, (i + 1) * step) for i, step in zip(place, chunk, strict=True)]
        key = chunk_key([i + j for i, j in itertools.zip_longest(place, corner, fillvalue=0)])
        yield key, _encode_chunk(document, values[(*box, ...)])


def _encode_chunk(document: Document, part: NDArray[Any]) -> Content:
    data_type, chunk = document["data_type"], chunk_shape(document)
    dtype = np.dtype(object) if data_type == "string" else np.dtype(data_type).newbyteorder("<")
    if part.shape != chunk:
        whole = np.full(chunk, _FILLS.get(data_type, document["fill_value"]), dtype)
        whole[tuple(map(slice, part.shape))] = part
        part = whole
    flat = np.ascontiguousarray(part, dtype).ravel()
    content = VLenUTF8().encode(flat) if data_type == "string" else flat.view(np.uint8).data
    return Zstd(**_ZSTD).encode(content) if is_compressed(document) else content


def decode(document: Document, content: bytes) -> NDArray[Any]:
    """Return a chunk's values. Raise a `ValueError` or `RuntimeError` if it is damaged."""
    if is_compressed(document):
        content = Zstd().decode(content)
    if document["data_type"] == "string":
        flat = VLenUTF8().decode(content)
    else:
        flat = np.frombuffer(content, np.dtype(document["data_type"]).newbyteorder("<"))
    values: NDArray[Any] = flat.reshape(chunk_shape(document))
    return values
