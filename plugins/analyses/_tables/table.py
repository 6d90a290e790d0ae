"""Find the table in a sheet: its header, its rows, and the column that a name means."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

from fracx import InputError
from fracx.plugin import plain_name

from .numbers import Column, is_missing, meanings
from .sheets import Row, Sheet
from .times import is_date

TIME_NAMES = ("t", "time", "times")
CALENDAR_NAMES = (
    *("date", "datetime", "timestamp", "year", "years", "month", "months", "week", "weeks"),
    *("day", "days", "hour", "hours", "minute", "minutes", "second", "seconds"),
)
# The header is sought in this many rows, and judged by this many from it on. Both leave room for
# a long preamble or block of comments, and keep the search from growing with the file.
_DEEPEST_HEADER = 200
_ROWS_JUDGED = 20


def folded(name: str) -> str:
    """Return a name without what people vary: case, spaces and underscores."""
    name = name.encode(errors="surrogateescape").decode(errors="replace")
    return re.sub(r"[\s_]+", "", plain_name(name)).lstrip("#%").casefold()


def stem(name: str) -> str:
    """Return a folded name without a unit in brackets."""
    return folded(re.sub(r"(?<=.)[(\[].*[)\]]$", "", name))


def _names(row: Row) -> list[str]:
    names = [str(cell) for cell in row.cells]
    return [names[0].lstrip("#% "), *names[1:]] if names else []


def _has_data(cells: Iterable[Any]) -> bool:
    return any(meanings(cell) or is_date(cell) for cell in cells)


def _is_comment(row: Row) -> bool:
    first = row.cells[0]
    return isinstance(first, str) and bool(re.match(r"#(?![A-Z/0]+[!?]|N/A)|%|//|```", first))


class Merit(NamedTuple):
    """How much a row looks like the header. Earlier fields count for more."""

    heads_wanted_data: bool = False
    names_a_time: bool = False
    matches: int = 0
    nearness: int = 0


def _merit(rows: Sequence[Row], wanted: set[str]) -> Merit:
    """Judge the first row. Between it and the data may lie a row of units, or comments."""
    names = set(map(stem, _names(rows[0])))
    below = rows[1:2] if _is_comment(rows[0]) else [r for r in rows[1:] if not _is_comment(r)][:2]
    numeric = [
        _has_data(row.cells) and len(row.cells) > 1 and not _is_comment(row) for row in below
    ]
    nearness = 2 - numeric.index(True) if any(numeric) else 0
    if any(map(meanings, rows[0].cells)) and len(names & wanted) < 2:
        nearness = min(nearness, 1)
    timed = not names.isdisjoint(TIME_NAMES + CALENDAR_NAMES) and len(names) > 1
    return Merit(bool(names & wanted and nearness), timed, len(names & wanted), nearness)


class Table:
    """The rows under the header that has the most of the `wanted` names."""

    def __init__(self, sheet: Sheet, wanted: Collection[str]) -> None:
        self.place, self.separator = sheet.place, sheet.separator
        self._in_memory = sheet.in_memory
        rows = [row for row in sheet.rows if any(cell != "" for cell in row.cells)]
        stems = set(map(stem, wanted))
        depth = min(len(rows), 1 if sheet.in_memory else _DEEPEST_HEADER)
        merits = [_merit(rows[at : at + _ROWS_JUDGED], stems) for at in range(depth)]
        self.merit = max(merits, default=Merit())
        at = merits.index(self.merit) if rows else 0
        self.names = _names(rows[at]) if rows else []
        self._below = rows[at + 1 :]

    def find(self, name: str, taken: Collection[int] = ()) -> int | None:
        """Return the column of that name: as typed, or else but for case, spaces and a unit."""
        for form, wanted in ((str, name), (folded, folded(name)), (stem, folded(name))):
            found = [i for i, n in enumerate(self.names) if form(n) == wanted and i not in taken]
            if len(found) > 1:
                raise InputError(
                    f"{self.place}: columns {found[0] + 1} and {found[1] + 1} both go by the "
                    f"name '{name}'. Rename one; replicates go in rows with the same time."
                )
            if found:
                return found[0]
        return None

    def body(self) -> list[Row]:
        """Return the rows of data, without comments, a row of units, and notes at the end."""
        for row in self._below if self.separator else ():
            if any(re.search(rf"\n\W?\d.*{re.escape(self.separator)}", c) for c in row.cells):
                raise InputError(
                    f"{self.place}, row {row.number}: a quotation mark takes in the rows below. "
                    "Close it, or remove it."
                )
        rows = [row for row in self._below if not _is_comment(row)]
        rows = [row for row in rows if not all(map(is_missing, row.cells))]
        if rows and _is_units(rows[0]) and not self._in_memory:
            del rows[0]
        while rows and _is_note(rows[-1]):
            del rows[-1]
        for row in rows:
            self._check_shape(row)
        if not rows:
            raise InputError(f"{self.place}: there are no rows under the header. Add the data.")
        return rows

    def _check_shape(self, row: Row) -> None:
        """Refuse a row of a text file whose cells may have slipped into other columns."""
        if not self.separator:
            return
        place = f"{self.place}, row {row.number}"
        named = max(i for i, name in enumerate(self.names) if name) + 1
        beyond = any(row.cells[len(self.names) :]) or any(map(meanings, row.cells[named:]))
        if beyond or (self.separator == " " and len(row.cells) < named):
            raise InputError(
                f"{place}: it has {len(row.cells)} cells, and the header names {named} columns. "
                "Name every column, write NA in gaps, and quote a number that has the separator "
                "in it."
            )

    def column(self, index: int, rows: Sequence[Row]) -> Column:
        cells = [row.cells[index] if index < len(row.cells) else "" for row in rows]
        return Column(self.place, self.names[index], [row.number for row in rows], cells)


def _is_units(row: Row) -> bool:
    """Say whether a row has no data, not even a mistyped date or a value such as <5."""
    faulty = (re.match(r"[<>≤≥]|\d+[-/.,:]\d", str(cell)) for cell in row.cells)
    return not (_has_data(row.cells) or any(faulty))


def _is_note(row: Row) -> bool:
    """Say whether a row is prose alone, such as the data's source."""
    first = row.cells[0]
    return isinstance(first, str) and first[:1].isalpha() and not _has_data(row.cells)


def best_table(sheets: Iterable[Sheet], wanted: Collection[str]) -> Table:
    """Return the first reading whose header has the most `wanted` names."""
    tables = [Table(sheet, wanted) for sheet in sheets]
    # Any title has spaces in it, so they are the separator of last resort.
    best = max(tables, key=lambda t: (t.merit.heads_wanted_data, t.separator != " ", t.merit))
    if not best.merit.heads_wanted_data:
        best = max(tables, key=lambda t: (t.merit.nearness, t.separator != " ", t.merit))
    for other in tables:
        if other.place != best.place and other.merit == best.merit and best.merit.matches:
            raise InputError(
                f"{best.place}: {other.place.rpartition(', ')[2]} has these columns too. "
                "Hide or remove one of them, or save the right one as CSV."
            )
    return best
