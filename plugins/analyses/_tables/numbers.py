"""Read a column of numbers, whichever marks it uses for decimals and thousands."""

import math
import numbers
import re
import reprlib
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from fracx import InputError

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "none", "missing"}
_MISSING |= {"nd", "n.d.", "-", "--", "—", ".", "?"}


class Column(NamedTuple):
    """A column's cells, and the number of the row that each is in."""

    place: str
    name: str
    rows: list[int]
    cells: list[Any]

    def error(self, index: int, message: str) -> InputError:
        cell = reprlib.repr(str(self.cells[index]))
        where = f"{self.place}, row {self.rows[index]}, column '{self.name}'"
        return InputError(f"{where}: {cell} {message}")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '’])(?:\d{{2,3}}(?P=mark))*\d{{3}}"
    fraction = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+]?(?:{fraction})(?:[eE][-+]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def plain_text(cell: str) -> str:
    """Return a cell with ordinary digits, spaces and minus signs. Exponents stay raised."""
    if cell.isascii():
        return cell
    letters = (
        c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in cell
    )
    return re.sub("[−–]", "-", "".join(letters))


def is_missing(cell: Any) -> bool:
    return isinstance(cell, str) and plain_text(cell).lower() in _MISSING


def meanings(cell: Any) -> dict[str, float]:
    """Return a cell's value under each decimal mark with which it is a number."""
    if not isinstance(cell, str):
        is_number = isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool)
        return dict.fromkeys(_PATTERNS, float(cell)) if is_number else {}
    text = plain_text(cell)
    return {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(mark, "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """Return the decimal marks that some cell proves, as 0,5 and 1,234.5 do."""
    return {next(iter(found)) for found in map(meanings, cells) if len(found) == 1}


def read_numbers(column: Column, marks_nearby: set[str], separator: str) -> list[float]:
    """Return the values, with NaN for those that are missing.

    1,234 has two meanings. The column's other cells choose, or else the other columns, or else
    the custom that goes with the separator.
    """
    found = [meanings(cell) for cell in column.cells]
    proved = ""
    for index, (cell, values) in enumerate(zip(column.cells, found, strict=True)):
        if not is_missing(cell) and not (values and all(map(math.isfinite, values.values()))):
            raise column.error(index, _why_no_number(cell))
        if len(values) == 1:
            if proved and proved not in values:
                raise column.error(
                    index,
                    f"does not have the decimal mark '{proved}' of the rows above. Use one mark.",
                )
            (proved,) = values
    if not proved and len(marks_nearby) == 1:
        (proved,) = marks_nearby
    mark = proved or _customary_mark(column, found, separator)
    return [values[mark] if values else np.nan for values in found]


def _why_no_number(cell: Any) -> str:
    if str(cell).startswith("="):
        return "is a formula with no stored value. Open the workbook and save it again."
    return "is not a finite number. Correct it, or leave the cell empty if there is no value."


def _customary_mark(column: Column, found: list[dict[str, float]], separator: str) -> str:
    """Return the mark that goes with the separator, unless the column's shape speaks against it.

    Whole numbers beside 1.234 suggest thousands, and their absence suggests decimals.
    """
    mark = "," if separator == ";" else "."
    doubtful = [i for i, values in enumerate(found) if len(set(values.values())) > 1]
    if not doubtful or separator == ",":
        return mark
    first = found[doubtful[0]]
    whole = sum(len(set(values.values())) == 1 and values[mark] != 0 for values in found)
    means_thousands = abs(first[mark]) == max(map(abs, first.values()))
    if means_thousands == (whole > 1):
        return mark
    small, large = sorted(first.values(), key=abs)
    raise column.error(
        doubtful[0],
        f"may be {small:g} or {large:.0f}, and no other cell tells which. Save the numbers "
        "without thousands separators, and decimals with four places.",
    )
