"""How the settings and the results of aligned runs differ."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from fracx._compare.align import Side
from fracx._store.runs import flat_settings
from fracx._text import listed, setting

# Up to this many states get a row of differences each. More share one, to keep the table short.
_MOST_STATES_APART = 12


class Difference(NamedTuple):
    """How one variable of a run differs from the first that has it, over their common members.

    `largest` is the largest absolute difference of numbers, and `where` its place. `mismatches`
    counts the entries whose text differs, or that have a finite number in one run only.
    """

    run: str
    base: str
    variable: str
    largest: float
    where: str
    mismatches: int


def differing_settings(sides: Sequence[Side]) -> dict[str, list[str]]:
    """Return each run's value of the settings that differ; "" where a run has no such key."""
    flats = [flat_settings(side.config) for side in sides]
    keys = list(dict.fromkeys(key for flat in flats for key in flat))
    found = {}
    # Keys that only some runs have follow from another choice of model, solver or analyses.
    for key in sorted(keys, key=lambda key: not all(key in flat for flat in flats)):
        values = [flat.get(key) for flat in flats]
        if any(value != values[0] for value in values):
            found[key] = [setting(flat[key]) if key in flat else "" for flat in flats]
    return found


def ragged_dims(data: xr.Dataset) -> list[Hashable]:
    """Return the dimensions whose entries have no label of their own."""
    return [d for d in data.dims if d not in data.indexes or not data.indexes[d].is_unique]


def blanks(data: xr.Dataset) -> dict[Hashable, Any]:
    return {name: "" if array.dtype.kind == "O" else np.nan for name, array in data.items()}


def padded(parts: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """Return the datasets with each ragged dimension as long as the longest."""
    parts = list(parts)
    for dim in dict.fromkeys(dim for part in parts for dim in ragged_dims(part)):
        places = np.arange(max(part.sizes.get(dim, 0) for part in parts))
        for i, part in enumerate(parts):
            if dim in part.dims:
                numbered = part.assign_coords({dim: np.arange(part.sizes[dim])})
                parts[i] = numbered.reindex({dim: places}, fill_value=blanks(part)).drop_vars([dim])
    return parts


def holders(sides: Sequence[Side]) -> dict[str, list[Side]]:
    """Return each group that several runs have, with those runs."""
    groups = dict.fromkeys(group for side in sides for group in side.groups)
    having = {group: [side for side in sides if group in side.groups] for group in groups}
    return {group: some for group, some in having.items() if len(some) > 1}


def differences(sides: Sequence[Side]) -> list[Difference]:
    found = []
    for group, (base, *others) in holders(sides).items():
        for side in others:
            with np.errstate(all="ignore"):
                rows = _compared(group, *matched(base.groups[group], side.groups[group]))
                found += [Difference(side.name, base.name, *row) for row in rows]
    return found


def pairing(sides: Sequence[Side]) -> list[str]:
    """Say how the entries of ragged dimensions are paired for the differences."""
    nearest, left_out = [], []
    for group, (base, *_) in holders(sides).items():
        data = base.groups[group]
        nearest += [str(dim) for dim in ragged_dims(data) if _locator(data, dim)]
        left_out += [f"{group}.{name}" for name in data if not is_comparable(data, name)]
    remarks = []
    if nearest:
        which = " and ".join(dict.fromkeys(nearest))
        remarks.append(
            f"For the differences, each {which} is paired with the nearest in the first run."
        )
    if left_out:
        remarks.append(
            f"Left out of the differences, as they cannot be paired: {listed(sorted(left_out))}."
        )
    return remarks


def matched(ours: xr.Dataset, theirs: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """Return what two groups both have, with the entries of ragged dimensions paired."""
    ours, theirs = xr.align(*padded([ours, theirs]), join="inner")
    for dim in ragged_dims(ours):
        if (key := _locator(ours, dim)) and key in theirs and ours[key].size:
            pairs = _nearest_pairs(ours[key].values, theirs[key].values)
            theirs = theirs.assign(
                {name: _reordered(array, dim, pairs) for name, array in theirs.items()}
            )
    return ours, theirs


def _locator(data: xr.Dataset, dim: Hashable) -> Hashable | None:
    """Return a variable that gives each entry along `dim` a place in the state space."""
    wanted = (*data["status"].dims, dim, "state")
    names = (name for name, array in data.items() if array.dims == wanted and array.dtype == float)
    return min(names, key=str, default=None)


def _nearest_pairs(ours: Any, theirs: Any) -> Any:
    """Return which of their points goes with each of ours: the closest pairs are made first."""
    lead, count = ours.shape[:-2], ours.shape[-2]
    ours, theirs = (points.reshape(-1, count, points.shape[-1]) for points in (ours, theirs))
    distance = np.zeros((len(ours), count, count))
    for state in range(ours.shape[-1]):
        distance += np.abs(ours[:, :, None, state] - theirs[:, None, :, state])
    # Padding is paired last: farther than any point, but nearer than the pairs that are taken.
    distance = np.nan_to_num(distance, nan=1e308)
    members, pairs = np.arange(len(ours)), np.zeros((len(ours), count), int)
    for _ in range(count):
        row, column = np.divmod(distance.reshape(len(ours), -1).argmin(axis=1), count)
        pairs[members, row] = column
        distance[members, row, :] = distance[members, :, column] = np.inf
    return pairs.reshape(*lead, count)


def _reordered(array: xr.DataArray, dim: Hashable, pairs: Any) -> xr.DataArray:
    if dim not in array.dims:
        return array
    axis = array.get_axis_num(dim)
    shape = [*pairs.shape[:-1], *[1] * (array.ndim - pairs.ndim + 1)]
    shape[axis] = pairs.shape[-1]
    return array.copy(data=np.take_along_axis(array.values, pairs.reshape(shape), axis))


def is_comparable(data: xr.Dataset, name: Hashable) -> bool:
    """Say whether a variable's entries can be paired: those of a curve's nodes cannot."""
    ragged = [dim for dim in ragged_dims(data) if dim in data[name].dims]
    return sum(_locator(data, dim) is None for dim in ragged) < 2


def _compared(
    group: str, ours: xr.Dataset, theirs: xr.Dataset
) -> Iterator[tuple[str, float, str, int]]:
    computed = ~(
        ours["status"].isin(["pending", "failed"]) | theirs["status"].isin(["pending", "failed"])
    )
    for name in sorted(map(str, ours)):
        if name == "message" or name not in theirs or not is_comparable(ours, name):
            continue
        a, b = ours[name], theirs[name]
        if not a.size or (a.dims, a.dtype.kind) != (b.dims, b.dtype.kind):
            continue
        both = computed | (name == "status")
        if (group, name) == ("solution", "t_stop"):
            both = both & ((ours["status"] != "ok") | (theirs["status"] != "ok"))
        if not both.any():
            continue
        if "time" in a.dims and "state" in a.dims and a.sizes["state"] <= _MOST_STATES_APART:
            for state in a["state"].values:
                parts = (a.sel(state=state, drop=True), b.sel(state=state, drop=True))
                yield f"{group}.{name}[{state}]", *_difference(*parts, both)
        else:
            yield f"{group}.{name}", *_difference(a, b, both)


def _difference(a: xr.DataArray, b: xr.DataArray, both: xr.DataArray) -> tuple[float, str, int]:
    counts = both.broadcast_like(a).transpose(*a.dims).values
    x, y = a.values, b.values
    if a.dtype.kind == "O":
        unequal = counts & (x != y)
        return np.nan, _place(a, unequal.argmax()) if unequal.any() else "", int(unequal.sum())
    finite = np.isfinite(x) & np.isfinite(y)
    unequal = counts & ~finite & (x != y) & ~(np.isnan(x) & np.isnan(y))
    gaps = np.where(counts & finite, np.abs(x - y), -1)
    largest = float(gaps.max()) if gaps.max() >= 0 else np.nan
    at = gaps.argmax() if largest > 0 else unequal.argmax() if unequal.any() else None
    return largest, "" if at is None else _place(a, at), int(unequal.sum())


def _place(array: xr.DataArray, flat: Any) -> str:
    places = zip(array.dims, np.unravel_index(flat, array.shape), strict=True)
    labels = {dim: array[dim].values[i] for dim, i in places if dim in array.coords}
    return ", ".join(
        f"{'t' if dim == 'time' else dim} = {label:{'.10g' if isinstance(label, float) else ''}}"
        for dim, label in labels.items()
    )
