"""What a delayed model asks of its members' values."""

import itertools

import numpy as np

from fracx._arrays import FloatArray
from fracx._compile.field import Compiled
from fracx._errors import InputError
from fracx._grid.grid import Grid, columns
from fracx._model.model import Model

# The combinations of values whose lags are checked before a run, which takes a fraction of a
# second. Each block is checked again on its way to a plugin, so none beyond these is solved.
_MOST_CHECKED = 100_000


def _names_in_lags(model: Model) -> list[str]:
    used = model._parsed.names_in(model._parsed.lags)
    return [name for name in ("order", *model._columns) if name in used]


def check_lags(model: Model, rows: FloatArray, lags: FloatArray, place: str) -> None:
    """Refuse members' rows if one of their `lags` is negative or not finite."""
    for member, at in np.argwhere(~((lags >= 0) & (lags < np.inf)))[:1]:
        delay, lag = model.delays[at], lags[member, at]
        used = model._parsed.names_in([model._parsed.lags[at]]) - {delay.lag}
        values = [
            f"{name} = {rows[member, columns(model, name).start]:g}"
            for name in _names_in_lags(model)
            if name in used
        ]
        where = f" at {', '.join(values[:12])}" if values else ""
        fault = ", which makes it an advance" if lag < 0 else ""
        raise InputError(
            f"{place}: the lag {delay.lag} of {delay.state} is {lag:g}{where}{fault}. "
            "Choose values at which every lag is finite, and 0 or more."
        )


def check_grid_lags(grid: Grid, compiled: Compiled) -> None:
    """Check every combination of the swept values that the lags use, or an even sample of them."""
    model = grid.model
    used = np.zeros(len(grid.row), bool)
    for name in _names_in_lags(model):
        used[columns(model, name)] = True
    shape = [
        axis.size if used[columns(model, axis.name)].any() else 1 for axis in grid.axes.values()
    ]
    while np.prod(counts := np.array(shape, float)) > _MOST_CHECKED and counts.max() > 2:
        shape[counts.argmax()] = (shape[counts.argmax()] + 1) // 2
    spans = zip(grid.shape, shape, strict=True)
    places = [np.linspace(0, size - 1, count).round().astype(int).tolist() for size, count in spans]
    rows = grid.rows(list(itertools.islice(itertools.product(*places), _MOST_CHECKED)))
    check_lags(model, rows, compiled.constants(rows)[:, : len(model.delays)], "model.params")
