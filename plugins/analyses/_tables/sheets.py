"""Turn a file, a DataFrame, a Dataset or a mapping into rows of cells, with no meaning yet."""

import csv
import io
import os
import re
import reprlib
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from fracx import InputError
from fracx.plugin import decodings

_SEPARATORS = "\t;,| "
# The first bytes of a zip archive, which an xlsx file is, and of an OLE compound file.
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Row(NamedTuple):
    """A row's number, as its owner would count, and its cells. An empty cell is ""."""

    number: int
    cells: list[Any]


class Sheet(NamedTuple):
    """One reading of the data. `separator` is "" unless it is a text file.

    Data from Python are `in_memory`: their first row is the header, and the rest are all data.
    """

    place: str
    rows: list[Row]
    separator: str = ""
    in_memory: bool = False


def readings(data: Any, option: str) -> Iterator[Sheet]:
    """Yield the ways to read the data, likeliest first. Only the columns' names can choose.

    A text file has one for each encoding and separator, and a workbook one for each sheet.
    `option` is what errors call the data, unless a file's name will do.
    """
    if not isinstance(data, str | os.PathLike):
        yield _from_python(data, option)
        return
    place = os.fspath(data)
    content = _content(place, option)
    if content.startswith(_ZIP):
        yield from _from_workbook(content, place)
        return
    for text in decodings(content, place):
        if "\0" in text:
            raise InputError(f"{place}: this is not a CSV, TSV or xlsx file. Save it as one.")
        for separator in [mark for mark in _SEPARATORS if mark in text] or ",":
            yield Sheet(place, _split(text, separator), separator)


def _content(place: str, option: str) -> bytes:
    file = Path(place).expanduser()
    try:
        if not file.is_file():
            raise InputError(f"{option}: there is no file '{place}'. Check the path.")
        content = file.read_bytes()
    except OSError as error:
        raise InputError(f"{place}: {error.strerror}. Check the path and permissions.") from None
    if content.startswith(_OLE):
        raise InputError(
            f"{place}: this is an old (.xls) or encrypted workbook. Save it as plain xlsx or CSV."
        )
    return content


def _split(text: str, separator: str) -> list[Row]:
    lines = text.split("\n")
    if separator == " ":
        lines = [re.sub(r"^\s*#\s*", "#", line).replace("\t", " ").strip() for line in lines]
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows, number = [], 1
    try:
        for cells in reader:
            rows.append(Row(number, [cell.strip() for cell in cells]))
            number = reader.line_num + 1
    except csv.Error:
        # A cell too long for the reader is an open quotation, which takes in all the rest.
        rows.append(Row(number, ["\n".join(lines[number - 1 :])]))
    return rows


def _from_workbook(content: bytes, place: str) -> list[Sheet]:
    """Return the visible sheets. A formula that was never computed is left as its text."""
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            values = load_workbook(io.BytesIO(content), data_only=True)
            formulas = load_workbook(io.BytesIO(content))
    except Exception:
        raise InputError(
            f"{place}: this is not an xlsx workbook, or it is damaged. Save it as xlsx or CSV."
        ) from None

    def content_of(cell: Any) -> Any:
        if cell.value is None and cell.data_type == "n":
            return _tidy(formulas[cell.parent.title][cell.coordinate].value)
        return _tidy(cell.value)

    return [
        Sheet(
            f"{place}, sheet {sheet.title}",
            [Row(n, list(map(content_of, row))) for n, row in enumerate(sheet.iter_rows(), 1)],
        )
        for sheet in values.worksheets
        if sheet.sheet_state == "visible"
    ]


def _from_python(data: Any, option: str) -> Sheet:
    """Return a table whose rows count from 0, as `iloc` does."""
    if isinstance(data, pd.DataFrame | pd.Series):
        frame = pd.DataFrame(data)
    elif isinstance(data, xr.Dataset | xr.DataArray):
        frame = _from_xarray(data, option)
    elif isinstance(data, Mapping):
        frame = _from_mapping(data, option)
    else:
        raise InputError(
            f"{option}: {reprlib.repr(data)} will not do. Give the path of a CSV, TSV or xlsx "
            "file, a DataFrame or a Dataset."
        )
    columns = [(str(name), frame.iloc[:, i]) for i, name in enumerate(frame.columns)]
    for level, name in reversed(list(enumerate(frame.index.names))):
        if name is None or name not in frame.columns:
            columns.insert(0, (str(name or ""), frame.index.get_level_values(level)))
    cells = zip(*(map(_tidy, values) for _, values in columns), strict=True)
    rows = [Row(n, list(row)) for n, row in enumerate(cells)]
    header = Row(-1, [name.strip() for name, _ in columns])
    return Sheet(option, [header, *rows], in_memory=True)


def _from_mapping(data: Mapping[Any, Any], option: str) -> pd.DataFrame:
    for name, values in data.items():
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise InputError(
                f"{option}.{name}: {reprlib.repr(values)} is not a list. Give each column as one."
            )
    columns = {name: list(values) for name, values in data.items()}
    if len(set(map(len, columns.values()))) > 1:
        lengths = ", ".join(f"{name} has {len(values)}" for name, values in columns.items())
        raise InputError(f"{option}: the columns differ in length ({lengths}). Fill with None.")
    return pd.DataFrame(columns, dtype=object)


def _from_xarray(data: Any, option: str) -> pd.DataFrame:
    """Return a row to each point. A dimension `state`, as in a solution, gives the columns."""
    if isinstance(data, xr.Dataset) and "state" in data.dims:
        data = next((v for v in data.data_vars.values() if "state" in v.dims), data)
    if isinstance(data, xr.DataArray):
        by_state = "state" in data.dims
        data = data.to_dataset("state") if by_state else data.to_dataset(name=data.name or "")
    if len(data.dims) != 1:
        raise InputError(
            f"{option}: it has the dimensions ({', '.join(map(str, data.dims))}), and needs one, "
            "along the times. Select along the others, or pass replicates as .to_dataframe()."
        )
    frame = data.to_dataframe()
    return frame if frame.index.name in data.coords else frame.reset_index(drop=True)


def _tidy(value: Any) -> Any:
    if isinstance(value, str):
        return value.strip()
    if np.ndim(value) == 0 and pd.isna(value):
        return ""
    if isinstance(value, np.datetime64 | pd.Period):
        return value.start_time if isinstance(value, pd.Period) else pd.Timestamp(value)
    return pd.Timedelta(value) if isinstance(value, np.timedelta64) else value
