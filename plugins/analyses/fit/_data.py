"""Match the data's columns to the model, and hold the result as plain data."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracx import InputError, Model
from fracx.plugin import FloatArray, suggest

from .._tables.numbers import Column, decimal_marks, is_missing, meanings, read_numbers
from .._tables.sheets import Row, readings
from .._tables.table import CALENDAR_NAMES, TIME_NAMES, Table, best_table, stem
from .._tables.times import elapsed, read_times

_DATA, _COLUMNS = "analysis.fit.data", "analysis.fit.columns"


class Observations(NamedTuple):
    """The data in order of time, from 0. `values` has a column to each series, and NaN in gaps.

    `sigma` is like `values`. A series marked in `increments` gives its rise from the time `since`.
    """

    times: FloatArray
    series: tuple[str, ...]
    values: FloatArray
    sigma: FloatArray | None
    increments: NDArray[np.bool_]
    since: FloatArray

    @classmethod
    def of(
        cls,
        data: Mapping[str, Any],
        columns: Mapping[str, Any],
        sigma: Any = None,
        increments: Any = (),
    ) -> "Observations":
        """Return the observations in options that have been read."""
        series = tuple(key for key in columns if key != "t")
        values = np.array([data[columns[key]] for key in series], dtype=float).T
        times, rises = elapsed(list(data[columns["t"]])), np.isin(series, increments or ())
        distinct, places = np.unique(times, return_inverse=True)
        since = np.r_[np.nan, distinct][places]
        values[np.ix_(np.isnan(since), rises)] = np.nan
        if sigma is not None:
            given = (sigma[key] for key in series)
            listed = [data[s] if isinstance(s, str) else [s] * len(times) for s in given]
            sigma = np.array(listed, dtype=float).T
        return cls(times, series, values, sigma, rises, since)

    def until(self, time: float) -> "Observations":
        kept = self.times <= time
        rows = {name: getattr(self, name) for name in ("times", "values", "sigma", "since")}
        return self._replace(**{name: v[kept] for name, v in rows.items() if v is not None})

    def at(self, times: FloatArray) -> "Observations":
        """Return stand-ins, all 0, at any times. Their intervals are as long as those nearby."""
        later = np.isfinite(self.since)
        since = np.interp(times, self.times[later], self.since[later], left=np.nan)
        values = np.where(np.isnan(since)[:, None] & self.increments, np.nan, 0.0)
        return self._replace(times=times, values=values, sigma=None, since=since)

    @property
    def size(self) -> int:
        """The number of values."""
        return int(np.isfinite(self.values).sum())


def read_data(
    data: Any,
    columns: Mapping[str, str | None],
    model: Model,
    positive: bool,
    counts: bool = False,
    errors: Collection[str] = (),
) -> tuple[dict[str, list[Any]], dict[str, str]]:
    """Return the options `data` and `columns` with all settled. Reading those gives them again.

    The values must be `positive` or `counts`, if so asked. The columns `errors` are kept too.
    """
    _check_formulas(columns, model)
    by_name = [state for state in model.states if state not in columns]
    named = {key: name for key, name in columns.items() if name is not None}
    table = best_table(readings(data, _DATA), [*named.values(), *by_name, *errors])
    places = _match(table, named, by_name)
    extra = {name: _error_column(table, name) for name in errors}
    rows = table.body()
    empty = [key for key in places if key in by_name and not _used(table, rows, [places[key]])]
    if places.keys() - {"t", *empty}:
        places = {key: place for key, place in places.items() if key not in empty}
    marks = decimal_marks(
        cell for i in (*places.values(), *extra.values()) for cell in table.column(i, rows).cells
    )
    taken = [*places.values(), *extra.values()]
    time_place = places.pop("t") if "t" in places else _time_column(table, rows, taken, marks)
    rows = _used(table, rows, [time_place, *places.values()])
    time = table.column(time_place, rows)
    marks |= decimal_marks(time.cells)
    keys = sorted(places, key=lambda key: (*model.states, key).index(key))
    series = [table.column(places[key], rows) for key in keys]
    values = [_read_series(column, marks, table.separator, positive, counts) for column in series]
    times = read_times(time, marks, table.separator)
    since = elapsed(times)
    if not since[np.isfinite(values).any(axis=0)].any():
        raise time.error(int(since.argmin()), "is the only time with values. Add later ones.")
    in_order = np.lexsort(np.vstack([values[::-1], since]))
    values += [read_numbers(table.column(i, rows), marks, table.separator) for i in extra.values()]
    names = [time.name or "time", *(column.name for column in series)]
    cells: list[list[Any]] = [times, *([None if math.isnan(v) else v for v in c] for c in values)]
    inline = {
        name: [c[i] for i in in_order] for name, c in zip([*names, *extra], cells, strict=True)
    }
    return inline, dict(zip(["t", *keys], names, strict=True))


def _check_formulas(columns: Mapping[str, str | None], model: Model) -> None:
    for key, name in columns.items():
        if key == "t" or key in model.states:
            continue
        try:
            symbols = model.parse(key, _COLUMNS).free_symbols
        except InputError as error:
            reversed_pair = name in model.states or name == "t" or stem(key) in TIME_NAMES
            if reversed_pair:
                pair = f"t:{name}" if stem(key) in TIME_NAMES and name != "t" else f"{name}:{key}"
                raise InputError(
                    f"{_COLUMNS}: '{key}' is not t, a state or a formula, which comes before the "
                    f"column's name. Write {{{pair}}}."
                ) from error
            raise
        if not {symbol.name for symbol in symbols} & set(model.states):
            raise InputError(
                f"{_COLUMNS}: '{key}' has no state in it. Give a state or a formula of the "
                f"states, which are {', '.join(model.states[:24])}."
            )


def _match(table: Table, named: Mapping[str, str], by_name: Sequence[str]) -> dict[str, int]:
    """Return the column of each series that has one, and of `t` if it was named."""
    known = [name for name in table.names if name]
    if not known:
        raise InputError(f"{table.place}: it is empty. Give a header, and a row to each time.")
    places: dict[str, int] = {}
    for key, name in named.items():
        if (found := table.find(name)) is None:
            raise InputError(
                f"{_COLUMNS}.{key}: {table.place} has no column '{name}'. {suggest(name, known)}"
            )
        if found in places.values():
            raise InputError(f"{_COLUMNS}: column '{name}' is given twice. Keep one.")
        places[key] = found
    # A state T must not take the column t, nor a state s that of a state S.
    for state in sorted(by_name, key=lambda state: state not in table.names):
        others = {"t", *by_name} - {state}
        taken = [i for i, name in enumerate(table.names) if name in others]
        if (found := table.find(state, [*places.values(), *taken])) is not None:
            places[state] = found
    if not places.keys() - {"t"}:
        if all(map(meanings, known)):
            raise InputError(f"{table.place}: it has no header. Put the columns' names on top.")
        example = f"{(*by_name, 'STATE')[0]}:{known[-1][:40]}"
        raise InputError(
            f"{table.place}: none of the columns ({', '.join(known[:24])[:300]}) is named as a "
            f"state. Say which is which, as in '{_COLUMNS}={{{example}}}'."
        )
    return places


def _error_column(table: Table, name: str) -> int:
    if (found := table.find(name)) is None:
        raise InputError(
            f"analysis.fit.sigma: '{name}' is not a number, nor a column of {table.place}. "
            f"{suggest(name, [known for known in table.names if known])}"
        )
    return found


def _time_column(table: Table, rows: list[Row], taken: Collection[int], marks: set[str]) -> int:
    """Return the one column that is named as a time, or else the one that looks like it."""
    spare = [i for i in range(len(table.names)) if i not in taken]
    for names in (TIME_NAMES, CALENDAR_NAMES):
        if found := [i for i in spare if stem(table.names[i]) in names]:
            break
    else:
        found = _like_times(table, rows, spare, marks)
    if len(found) == 1:
        return found[0]
    choices = [table.names[i] for i in found or spare if table.names[i]]
    if not choices:
        raise InputError(f"{table.place}: no column holds the times. Add one, named time.")
    raise InputError(
        f"{table.place}: it is not clear which column holds the times ({', '.join(choices[:24])}). "
        f"Name it, as in '{_COLUMNS}={{t:{choices[0]}}}'."
    )


def _like_times(table: Table, rows: list[Row], spare: list[int], marks: set[str]) -> list[int]:
    """Return the columns that only rise or only fall; or the first, if no other has numbers.

    A column with no name is an index. It is the time unless it may be the numbers of the rows.
    """
    steps: dict[int, FloatArray] = {}
    index: list[int] = []
    for i in spare:
        column = table.column(i, _used(table, rows, [i]))
        if not column.cells or not any(map(str.isdigit, str(column.cells[0]))):
            continue
        try:
            since = elapsed(read_times(column, marks, table.separator))
        except InputError:
            # A faulty first column stays a candidate, so that its fault is the one reported.
            since = np.zeros(2 if i == 0 else 0)
        if not column.name and i == 0:
            if not all(str(cell).isdigit() for cell in column.cells):
                return [i]
            counting = min(map(int, column.cells)) <= 1 and since.max() == len(since) - 1
            index = [] if counting else [i]
        elif len(since):
            steps[i] = np.diff(since)
    steady = [i for i, step in steps.items() if (step > 0).all() or (step < 0).all()]
    first = next(i for i, name in enumerate(table.names) if name)
    return steady or ([first] if list(steps) == [first] else [] if steps else index)


def _used(table: Table, rows: list[Row], places: Sequence[int]) -> list[Row]:
    """Return the rows that have something in these columns."""
    cells = zip(rows, *(table.column(i, rows).cells for i in places), strict=True)
    return [row for row, *used in cells if not all(map(is_missing, used))]


def _read_series(
    column: Column, marks: set[str], separator: str, positive: bool, counts: bool
) -> list[float]:
    values = read_numbers(column, marks, separator)
    if all(map(math.isnan, values)):
        raise InputError(
            f"{column.place}, column '{column.name}': it has no values. Fill it, or remove it."
        )
    for index, value in enumerate(values):
        if positive and value <= 0:
            raise column.error(
                index, "has no logarithm. Empty the cell, or use analysis.fit.scale=linear."
            )
        if counts and not (math.isnan(value) or (value >= 0 and value == round(value))):
            raise column.error(
                index, "is no count. Give whole numbers from 0, or use analysis.fit.noise=normal."
            )
    return values
