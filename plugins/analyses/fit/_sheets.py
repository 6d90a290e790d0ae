"""Turn a file, a DataFrame, a Dataset or a mapping into rows of cells, with no meaning yet."""

import codecs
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

PLACE = "analysis.fit.data"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("mac_roman", "cp850", "cp866", "koi8_r", "cp932", "gbk", "big5", "cp949"),
)
_SEPARATORS = "\t;,| "


class Row(NamedTuple):
    """A row's number, as its owner would count, and its cells. An empty cell is ""."""

    number: int
    cells: list[Any]


class Sheet(NamedTuple):
    """One reading of the data. `separator` is "" unless it is a text file."""

    place: str
    rows: list[Row]
    separator: str = ""


def readings(data: Any) -> Iterator[Sheet]:
    """Yield the ways to read the data, likeliest first. Only the columns' names can choose.

    A text file has one for each encoding and separator, and a workbook one for each sheet.
    """
    if not isinstance(data, str | os.PathLike):
        yield _from_python(data)
        return
    place = os.fspath(data)
    content = _content(place)
    if content.startswith(b"PK\x03\x04"):
        yield from _from_workbook(content, place)
        return
    for text in _decodings(content, place):
        for separator in [mark for mark in _SEPARATORS if mark in text] or ",":
            yield Sheet(place, _split(text, separator), separator)


def _content(place: str) -> bytes:
    file = Path(place).expanduser()
    try:
        if not file.is_file():
            raise InputError(f"{PLACE}: there is no file '{place}'. Check the path.")
        content = file.read_bytes()
    except OSError as error:
        raise InputError(f"{place}: {error.strerror}. Check the path and permissions.") from None
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{place}: this is an old (.xls) or encrypted workbook. Save it as plain xlsx or CSV."
        )
    return content


def _decodings(content: bytes, place: str) -> Iterator[str]:
    """Yield the text. Code pages agree on the digits, so a wrong one only garbles names."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    text = _decoded(content, encoding)
    if text is None and encoding != "utf-8":
        raise InputError(f"{place}: this is damaged {encoding.upper()}. Save it again as UTF-8.")
    if "\0" in (text or content.decode("latin-1")).rstrip("\0"):
        raise InputError(f"{place}: this is not a CSV, TSV or xlsx file. Save it as one.")
    if text is not None:
        yield text
        return
    yield content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    from charset_normalizer import from_bytes

    detected = [match.encoding for match in from_bytes(content)][:3]
    for encoding in dict.fromkeys([*detected, *_CODE_PAGES]):
        if text := _decoded(content, encoding):
            yield text


def _decoded(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return None


def _split(text: str, separator: str) -> list[Row]:
    lines = re.split("\r\n|\r|\n", re.sub("[\ufeff\u200b]", "", text).rstrip("\x1a\0"))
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


def _from_python(data: Any) -> Sheet:
    """Return a table whose rows count from 0, as `iloc` does."""
    if isinstance(data, pd.DataFrame | pd.Series):
        frame = pd.DataFrame(data)
    elif isinstance(data, xr.Dataset | xr.DataArray):
        frame = _from_xarray(data)
    elif isinstance(data, Mapping):
        frame = _from_mapping(data)
    else:
        raise InputError(
            f"{PLACE}: {reprlib.repr(data)} will not do. Give the path of a CSV, TSV or xlsx "
            "file, a DataFrame or a Dataset."
        )
    columns = [(str(name), frame.iloc[:, i]) for i, name in enumerate(frame.columns)]
    for level, name in reversed(list(enumerate(frame.index.names))):
        if name is None or name not in frame.columns:
            columns.insert(0, (str(name or ""), frame.index.get_level_values(level)))
    cells = zip(*(map(_tidy, values) for _, values in columns), strict=True)
    header = Row(-1, [name.strip() for name, _ in columns])
    return Sheet(PLACE, [header, *(Row(n, list(row)) for n, row in enumerate(cells))])


def _from_mapping(data: Mapping[Any, Any]) -> pd.DataFrame:
    for name, values in data.items():
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise InputError(
                f"{PLACE}.{name}: {reprlib.repr(values)} is not a list. Give each column as one."
            )
    columns = {name: list(values) for name, values in data.items()}
    if len(set(map(len, columns.values()))) > 1:
        lengths = ", ".join(f"{name} has {len(values)}" for name, values in columns.items())
        raise InputError(f"{PLACE}: the columns differ in length ({lengths}). Fill with None.")
    return pd.DataFrame(columns, dtype=object)


def _from_xarray(data: Any) -> pd.DataFrame:
    """Return a row to each point. A dimension `state`, as in a solution, gives the columns."""
    if isinstance(data, xr.Dataset) and "state" in data.dims:
        data = next((v for v in data.data_vars.values() if "state" in v.dims), data)
    if isinstance(data, xr.DataArray):
        by_state = "state" in data.dims
        data = data.to_dataset("state") if by_state else data.to_dataset(name=data.name or "")
    if len(data.dims) != 1:
        raise InputError(
            f"{PLACE}: it has the dimensions ({', '.join(map(str, data.dims))}), and needs one, "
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
