"""Give several runs the same states, sweep dimensions and times, and say how that was done."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from fracx._arrays import FloatArray
from fracx._contracts.config import holder, recorded_config
from fracx._errors import InputError, shown, suggest
from fracx._model.tokens import plain_name
from fracx._text import counted, listed

# Values that differ by less than this share, as 0.3 and 0.1 + 0.2 do, are the same label.
_SAME = 1e-12
# Runs are compared at their shared times alone, which changes no number, if there are this many and
# they are this share of the coarsest run's. Fewer could miss where the runs differ.
_FEWEST_SHARED, _LEAST_SHARED_PART = 10, 0.2
# An empirical safety factor on the estimated error of interpolation; see `_resample`.
_MARGIN = 5


@dataclass
class Side:
    """One of the runs that are compared. Its groups take the labels that all sides use."""

    name: str
    config: dict[str, Any]
    groups: dict[str, xr.Dataset]
    swept: dict[str, str]
    """Each dimension that this run sweeps, with the run's own name for what varies."""
    states: dict[str, str] = field(default_factory=dict)
    """Each state's name in the comparison, with its own."""

    @classmethod
    def of(cls, name: str, run: xr.DataTree) -> "Side":
        config, swept = recorded_config(run.attrs), json.loads(run.attrs["swept"])
        if "function_digest" in run.attrs:
            config["model"]["function_digest"] = run.attrs["function_digest"][:12]
        held = [group for group in ("solution", *config["analysis"]) if group in run.children]
        groups = {group: _loaded(run[group].to_dataset()) for group in held}
        return cls(name, config, groups, swept)

    def common_name(self, name: str) -> str:
        """Return `initial_STATE` and `order_STATE` with the state's name in the comparison."""
        kind, _, own = name.partition("_")
        common = {own: state for state, own in self.states.items()}
        is_param = name in self.config["model"].get("params", {})
        return f"{kind}_{common[own]}" if own in common and not is_param else name

    def fixed_value(self, name: str) -> float | None:
        """Return the one value that the run gives to what another sweeps, if it has one."""
        kind, _, state = name.partition("_")
        if kind in ("initial", "order") and state in self.states:
            name = f"{kind}_{self.states[state]}"
        place, key = holder(self.config, name)
        return float(place[key]) if isinstance(place.get(key), int | float) else None


def _loaded(data: xr.Dataset) -> xr.Dataset:
    data = data.reset_coords(drop=True).compute().drop_encoding()
    texts = [name for name, variable in data.variables.items() if variable.dtype.kind in "UT"]
    return data.assign({name: data.variables[name].astype(object) for name in texts})


def align(sides: Sequence[Side], states: Mapping[str, str]) -> tuple[list[str], list[str]]:
    """Align the sides in place. Return what was done, and apart from it what changed numbers."""
    remarks = [*_align_states(sides, states), *_align_sweeps(sides)]
    timing, changes = _align_times(sides)
    groups = dict.fromkeys(group for side in sides for group in side.groups)
    for side in sides:
        if lacking := [group for group in groups if group not in side.groups]:
            remarks.append(f"{side.name} has no results of {listed(lacking, 12)}.")
    return [*timing, *remarks], changes


def _align_states(sides: Sequence[Side], given: Mapping[str, str]) -> list[str]:
    if not isinstance(given, Mapping):
        raise InputError(f"states: {shown(given)} is not a mapping. Write {{'x': 'u'}}.")
    renamed = {plain_name(str(old)): plain_name(str(new)) for old, new in given.items()}
    known = list(dict.fromkeys(s for side in sides for s in side.config["model"]["initial"]))
    for name in renamed:
        if name not in known:
            raise InputError(f"states: no run has the state {shown(name)}. {suggest(name, known)}")
    for side in sides:
        own = list(side.config["model"]["initial"])
        side.states = {renamed.get(state, state): state for state in own}
        if len(side.states) < len(own):
            raise InputError(f"states: two states of {side.name} get one name. Rename both.")
        for group, data in side.groups.items():
            if "state" in data.dims:
                labels = np.array(list(side.states), object)
                side.groups[group] = data.assign_coords(
                    state=("state", labels, data["state"].attrs)
                )
    remarks = [f"The state {old} is taken as {new}." for old, new in renamed.items()]
    shared = [state for state in sides[0].states if all(state in side.states for side in sides)]
    lone = {side.name: [s for s in side.states if s not in shared] for side in sides}
    if any(lone.values()):
        which = "; ".join(f"{listed(states)} of {name}" for name, states in lone.items() if states)
        remarks.append(
            f"States are matched by name, and these are not in every run: {which}. "
            "To match states of different names, give the option states."
        )
    return remarks


def _snapped(values: FloatArray, known: FloatArray) -> FloatArray:
    """Return `values`, each replaced by the known one that equals it but for rounding."""
    if not len(known):
        return values
    known = np.sort(known)
    nearest = known[np.searchsorted((known[1:] + known[:-1]) / 2, values)]
    snapped = np.where(np.abs(nearest - values) <= _SAME * np.abs(values), nearest, values)
    return snapped if len(np.unique(snapped)) == len(values) else values


def _sweep_dims(sides: Sequence[Side]) -> dict[str, str]:
    """Return the dimension for each name that some run sweeps."""
    taken = {"run", "comparison", "key", "variable", "setting", "difference", "mismatches"}
    for side in sides:
        for group, data in side.groups.items():
            taken.update({group, *map(str, (*data.variables, *data.dims))} - set(side.swept))
    dims: dict[str, str] = {}
    for name in dict.fromkeys(s.common_name(name) for s in sides for name in s.swept.values()):
        dim = name
        while dim in taken or dim in dims.values():
            dim = f"param_{dim}"
        dims[name] = dim
    return dims


def _align_sweeps(sides: Sequence[Side]) -> list[str]:
    dims, remarks = _sweep_dims(sides), []
    for side in sides:
        new = {dim: dims[side.common_name(name)] for dim, name in side.swept.items()}
        side.swept = {new[dim]: name for dim, name in side.swept.items()}
        side.groups = {group: data.rename(new) for group, data in side.groups.items()}
    for name, dim in dims.items():
        remarks += _align_sweep(sides, name, dim)
    for side in sides:
        side.groups = {g: data.transpose(*dims.values(), ...) for g, data in side.groups.items()}
    return remarks


def _align_sweep(sides: Sequence[Side], name: str, dim: str) -> list[str]:
    known, held, remarks = np.empty(0), {}, []
    for side in sorted(sides, key=lambda side: dim not in side.swept):
        if dim in side.swept:
            values = next(iter(side.groups.values()))[dim].values
        elif (fixed := side.fixed_value(name)) is not None:
            values = np.array([fixed])
            remarks.append(
                f"{side.name} does not sweep {name}, and stands at {name} = {fixed:.10g}."
            )
        else:
            remarks.append(f"{side.name} has no single {name}, and is repeated along it.")
            continue
        held[side.name] = _snapped(values, known)
        known = np.union1d(known, held[side.name])
    for side in sides:
        values = held.get(side.name, known)
        for group, data in side.groups.items():
            swept = dim in side.swept
            side.groups[group] = (
                data.assign_coords({dim: values}) if swept else data.expand_dims({dim: values})
            )
    shared = sum(np.isin(known, values).astype(int) for values in held.values()) == len(held)
    if not np.all(shared):
        remarks.append(
            f"Members are matched by their value of {name}: {np.sum(shared):,} of its "
            f"{len(known):,} values {'is' if np.sum(shared) == 1 else 'are'} in every run."
        )
    return remarks


def _align_times(sides: Sequence[Side]) -> tuple[list[str], list[str]]:
    """Keep the times that the runs share or, if those are few, interpolate to the coarsest's."""
    grids = {
        s.name: d["time"].values for s in sides for d in s.groups.values() if "time" in d.coords
    }
    first = next(iter(grids.values()), None)
    if all(np.array_equal(grid, first) for grid in grids.values()):  # type: ignore[arg-type]
        return [], []
    start, stop = max(g[0] for g in grids.values()), min(g[-1] for g in grids.values())
    within = {name: grid[(start <= grid) & (grid <= stop)] for name, grid in grids.items()}
    if start > stop:
        return ["The runs' times do not overlap, so each is NaN at the others' times."], []
    coarsest = min(within, key=lambda name: len(within[name]) or np.inf)
    times = within[coarsest]
    grids = {name: _snapped(grid, times) for name, grid in grids.items()}
    shared = times[np.all([np.isin(times, grid) for grid in grids.values()], axis=0)]
    enough = max(_FEWEST_SHARED, _LEAST_SHARED_PART * len(times))
    exact = len(shared) == len(times) or len(shared) >= enough
    times = shared if exact else times
    span = f"{counted(len(times), 'time')} from {times[0]:.10g} to {times[-1]:.10g}"
    changes = []
    for side in (side for side in sides if side.name in grids):
        error = _resample(side, grids[side.name], times)
        if not np.isin(times, grids[side.name]).all():
            changes.append(
                f"{side.name} is interpolated, by cubics through four samples. That alone may "
                f"account for differences up to about {error:.1g}: to avoid it, give the runs "
                "the same times."
            )
    if exact:
        return [f"The time grids differ. Only the times that all runs share are kept: {span}."], []
    return [f"The time grids differ. The runs are compared at {coarsest}'s {span}."], changes


def _resample(side: Side, grid: FloatArray, times: FloatArray) -> float:
    """Move a side to `times`, and return an estimate of the error of interpolation.

    That is the change from the cubic to another degree, times a margin for the start, where a
    solution goes as t^order and no polynomial follows it well.
    """
    error = 0.0
    for group, data in side.groups.items():
        if "time" not in data.coords:
            continue
        data = data.assign_coords(time=("time", grid, data["time"].attrs))
        moved = data.reindex(time=times, method="nearest")
        between = xr.DataArray(~np.isin(times, grid), dims="time")
        for name, array in data.items():
            if "time" in array.dims and array.dtype.kind in "fc" and between.any():
                cubic, other = (_lagrange(array, times, n) for n in (4, 6 if len(grid) > 4 else 1))
                gap = _MARGIN * abs(cubic - other).where(between).values
                error = max(error, np.max(gap, where=np.isfinite(gap), initial=0))
                moved[name] = moved[name].where(~between, cubic)
        side.groups[group] = moved
    return error


def _lagrange(array: xr.DataArray, times: FloatArray, points: int) -> xr.DataArray:
    """Return the polynomial through the `points` samples around each time, at that time."""
    grid = array["time"].values
    points = min(points, len(grid))
    first = (np.searchsorted(grid, times) - points // 2).clip(0, len(grid) - points)
    samples, total = array.drop_vars("time"), xr.DataArray(0.0)
    for j in range(points):
        others = [grid[first + k] for k in range(points) if k != j]
        weight = np.prod(
            [np.ones(len(times)), *((times - t) / (grid[first + j] - t) for t in others)], axis=0
        )
        total = total + samples.isel(time=first + j) * xr.DataArray(weight, dims="time")
    return total
