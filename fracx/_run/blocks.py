"""Compute one block of members: every group, as arrays."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracx._contracts.analysis import Analysis, Result
from fracx._contracts.experiment import Experiment
from fracx._contracts.member import Block, Member, adjusted
from fracx._contracts.solution import Outcome
from fracx._errors import suggest
from fracx._grid.grid import Region, indices_in
from fracx._store.schema import Arrays, Group, batch_size
from fracx._store.staging import Staged

Done = tuple[Region, dict[str, Arrays] | Staged]

# Every member of a failed sweep stores the message, so it is cut to about a screenful.
_LONGEST_MESSAGE = 2000


def compute_block(
    experiment: Experiment,
    groups: Mapping[str, Group],
    region: Region,
    cancel: NDArray[np.int64] | None = None,
    workers: int = 1,
) -> dict[str, Arrays]:
    """Return each group's variables over a region, ragged ones padded to the longest in it."""
    indices, batch = indices_in(region), batch_size(experiment)
    results: dict[str, list[Result]] = {name: [] for name in groups}
    for start in range(0, len(indices), batch):
        members = experiment._members(indices[start : start + batch], cancel, workers)
        for name, found in _compute(experiment, groups, members):
            results[name] += found if len(indices) <= batch else _detached(groups[name], found)
    lead = tuple(part.stop - part.start for part in region)
    return {name: _stack(groups[name], found, lead) for name, found in results.items()}


def _compute(
    experiment: Experiment, groups: Mapping[str, Group], members: list[Member]
) -> Iterator[tuple[str, list[Result]]]:
    """Yield each group's name, with a result to each member."""
    barred: dict[int, Result] = {}
    for analysis in experiment._groups:
        group = groups[analysis.name]
        live = [i for i in range(len(members)) if i not in barred]
        found = dict(zip(live, _guarded(analysis, group, [members[i] for i in live]), strict=True))
        results = [found[i] if i in found else barred[i] for i in range(len(members))]
        yield analysis.name, results
        for i in live if analysis.before_solver else ():
            try:
                members[i] = adjusted(analysis, members[i], results[i])
            except (Exception, SystemExit) as error:
                barred[i] = failure(error)


def _detached(group: Group, results: list[Result]) -> list[Result]:
    """Return copies of what is stored, so that the solutions behind it can be freed."""
    return [
        {name: copy.copy(result[name]) for name in group.variables if name in result}
        for result in results
    ]


def failure(error: BaseException) -> Result:
    message = f"{type(error).__name__}: {error}"[:_LONGEST_MESSAGE]
    return {"status": "failed", "message": message.encode(errors="backslashreplace").decode()}


def _guarded(analysis: Analysis, group: Group, members: list[Member]) -> list[Result]:
    """Return the members' results. An exception is traced to the members that it concerns."""
    name = analysis.name
    try:
        if waiting := [member for member in members if name not in member._results]:
            # The group `solution` is no plugin. Its solver is what passes the gate.
            block, ours = Block(waiting), isinstance(analysis, Outcome)
            results = analysis.analyse_block(block) if ours else block._analysed_by(analysis)
            for member, result in zip(waiting, results, strict=True):
                member._results[name] = result
        results = [member._results[name] for member in members]
        if not isinstance(analysis, Outcome):
            for result in results:
                _check(group, result)
        return results
    except (Exception, SystemExit) as error:
        if len(members) == 1:
            return [failure(error)]
    half = len(members) // 2
    return _guarded(analysis, group, members[:half]) + _guarded(analysis, group, members[half:])


def _check(group: Group, result: Result) -> None:
    """Refuse a result that is not as declared. Keys that start with _ are not stored."""
    if not isinstance(result, Mapping):
        raise TypeError(
            f"the analysis returned {type(result).__name__}; it must return a dict with a value "
            "to each of its variables"
        )
    for name, value in result.items():
        if name.startswith("_"):
            continue
        if name not in group.variables or name in ("status", "message"):
            known = list(group.variables)[:-2]
            raise ValueError(f"the result '{name}' is not declared. {suggest(name, known)}")
        variable, array = group.variables[name], np.asarray(value)
        if variable.dims and not array.size:
            continue
        fits = array.ndim == len(variable.dims) and all(
            dim not in group.coords or length == len(group.coords[dim])
            for dim, length in zip(variable.dims, array.shape, strict=True)
        )
        kinds = {str: "UOT", complex: "biufc"}.get(variable.dtype, "biuf")
        if not fits or array.dtype.kind not in kinds:
            raise ValueError(
                f"the result '{name}' is {array.dtype} of shape {array.shape}, and is declared "
                f"as {variable.dtype.__name__} with the dimensions {variable.dims}"
            )


def _stack(group: Group, results: Sequence[Result], lead: tuple[int, ...]) -> Arrays:
    lengths = dict.fromkeys(group.ragged, 0)
    given: dict[str, list[tuple[int, Any]]] = {}
    for name, (_, dims, dtype) in group.variables.items():
        if dims:
            kind = object if dtype is str else None
            listed = ((i, np.asarray(r[name], kind)) for i, r in enumerate(results) if name in r)
            given[name] = values = [(i, array) for i, array in listed if array.size]
            for axis, dim in enumerate(dims):
                if dim in lengths:
                    lengths[dim] = max([lengths[dim], *(value.shape[axis] for _, value in values)])
    arrays = {}
    for name, (_, dims, dtype) in group.variables.items():
        fill = "ok" if name == "status" else group.fill(name)
        if dims:
            array = _padded(group, name, given[name], len(results), lengths)
        elif dtype is str:
            array = np.array([str(result.get(name, fill)) for result in results], object)
        else:
            array = np.array([result.get(name, fill) for result in results], group.dtype(name))
        arrays[name] = array.reshape(lead + array.shape[1:])
    return arrays


def _padded(
    group: Group, name: str, given: list[tuple[int, Any]], count: int, lengths: Mapping[str, int]
) -> NDArray[Any]:
    """Return the given rows of a variable, with its blank wherever they do not reach."""
    dims = group.variables[name].dims
    tail = tuple(len(group.coords[dim]) if dim in group.coords else lengths[dim] for dim in dims)
    array: NDArray[Any]
    if len(given) == count and all(value.shape == tail for _, value in given):
        array = np.array([value for _, value in given], group.dtype(name))
    else:
        array = np.full((count, *tail), group.fill(name), group.dtype(name))
        for i, value in given:
            array[i][tuple(map(slice, value.shape))] = value
    if array.dtype.kind == "O":
        array.flat[:] = [str(text) for text in array.flat]
    return array
