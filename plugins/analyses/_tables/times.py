"""Read a column of times: numbers, or dates, which count in days."""

import re
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from fracx.plugin import FloatArray

from .numbers import Column, is_missing, meanings, plain_text, read_numbers

Time = float | str
"""A number, or a date in ISO 8601."""

_NUMERIC_DATE = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d{2})([ T,].*)?")
_WORDED_DATE = re.compile(
    r"\d{4}[-/.]\d.*|(?=.*[A-Za-z]{3})(?=.*\b\d{4}\b).*|\d\d?-[A-Za-z]{3}-\d\d"
)
_COMPACT_DATE = re.compile(r"(1[89]|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
# Two-digit years are read into 1969 to 2068. Data that straddle an end of that window then seem to
# span most of a century, so a span of over half a century is not trusted.
_WIDEST_SHORT_YEARS = 50
_ISO = "Write dates as 2024-01-31."
_REMOVE = "Correct it, or remove the row if it is no observation."


def read_times(column: Column, marks_nearby: set[str], separator: str) -> list[Time]:
    """Return the times. They are all numbers or all dates, as the first one is."""
    cells = [c / timedelta(days=1) if isinstance(c, timedelta) else c for c in column.cells]
    column = column._replace(cells=cells)
    compact = all(_COMPACT_DATE.fullmatch(str(cell).removesuffix(".0")) for cell in cells)
    numeric = bool(meanings(cells[0])) and not compact
    for index, cell in enumerate(cells):
        if is_missing(cell):
            raise column.error(index, "is no time, and the row has values. Give it a time.")
        if numeric and not meanings(cell):
            raise column.error(index, "is not a number, as the times above are. " + _REMOVE)
    if numeric:
        return list(read_numbers(column, marks_nearby, separator))
    if compact:
        column = column._replace(cells=[str(cell)[:8] for cell in cells])
    return [moment.isoformat().removesuffix("T00:00:00") for moment in _read_dates(column)]


def elapsed(times: list[Time]) -> FloatArray:
    """Return the time since the earliest one; in days, for dates."""
    if not isinstance(times[0], str):
        return np.array(times, dtype=float) - float(min(times))
    moments = [datetime.fromisoformat(str(time)) for time in times]
    first = min(moments)
    return np.array([(moment - first) / timedelta(days=1) for moment in moments])


def is_date(cell: Any) -> bool:
    return any(_dates(cell).values())


def _read_dates(column: Column) -> list[datetime]:
    """Return the dates under the one convention that suits them all."""
    found = [_dates(cell) for cell in column.cells]
    possible = list(found[0])
    for index, dates in enumerate(found):
        if not any(dates.values()):
            kind = "date, as the times above are" if index else "number or a date"
            raise column.error(index, f"is not a {kind}. {_REMOVE} {_ISO}")
        possible = [convention for convention in possible if dates[convention]]
        if not possible:
            raise column.error(index, f"has day and month in another order than above. {_ISO}")
    moments: list[datetime] = []
    for index, dates in enumerate(found):
        moment, *others = sorted({dates[convention] or datetime.min for convention in possible})
        if others:
            raise column.error(
                index,
                f"may be {moment:%d %B %Y} or {others[0]:%d %B %Y}, and no other row tells "
                f"whether the day or the month comes first. {_ISO}",
            )
        if moments and (moment.tzinfo is None) != (moments[0].tzinfo is None):
            raise column.error(index, "and the first date must both have a time zone, or neither.")
        moments.append(moment.astimezone(UTC) if moment.tzinfo else moment)
    _check_centuries(column, moments)
    return moments


def _check_centuries(column: Column, moments: list[datetime]) -> None:
    years = [moment.year for moment in moments]
    for index, (cell, year) in enumerate(zip(column.cells, years, strict=True)):
        if str(year) not in plain_text(str(cell)) and max(years) - min(years) > _WIDEST_SHORT_YEARS:
            raise column.error(index, f"does not say which century it is in. {_ISO}")


def _dates(cell: Any) -> dict[str, datetime | None]:
    """Return a cell's date if the day, the month or the year comes first."""
    conventions = ("day", "month", "year")
    if isinstance(cell, date):
        return dict.fromkeys(conventions, datetime.fromisoformat(cell.isoformat()))
    text = plain_text(cell) if isinstance(cell, str) else ""
    if not (match := _NUMERIC_DATE.fullmatch(text)):
        worded = _WORDED_DATE.fullmatch(text) or _COMPACT_DATE.fullmatch(text)
        return dict.fromkeys(conventions, _parse(text) if worded else None)
    first, mark, second, third, clock = match.groups("")
    year = third if len(third) == 4 else _full_year(third)
    dates = {"day": _parse(f"{year}-{second:0>2}-{first:0>2}{clock}"), "month": None, "year": None}
    if mark != ".":
        dates["month"] = _parse(f"{year}-{first:0>2}-{second:0>2}{clock}")
        if len(first) == len(third):
            dates["year"] = _parse(f"{_full_year(first)}-{second:0>2}-{third}{clock}")
    return dates


def _full_year(digits: str) -> str:
    return str(datetime.strptime(digits, "%y").year)


def _parse(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        # Pandas would swap an impossible month with the day.
        if (month := re.match(r"\d{4}[-/.](\d+)", text)) and int(month[1]) > 12:
            return None
    try:
        return datetime.fromisoformat(pd.Timestamp(text).isoformat())
    except (ValueError, OverflowError):
        return None
