"""Turn a run into cases: the named values of one member, or of one of its equilibria or events."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from fracx._contracts.results import Results
from fracx._model.syntax import Formula, Node, fold

_OF_A_CASE = {"state", "mode"}


@dataclass
class Case:
    label: str
    values: Mapping[str, Any]
    define: Mapping[str, str]
    previous: "Case | None" = None

    def value(self, text: str) -> Any:
        """Return what a name or a formula stands for: a number, a word or a tuple of numbers."""
        if text in self.values:
            return self.values[text]
        if text in self.define:
            return self.value(self.define[text])
        if text.startswith("previous_") and text.isidentifier():
            return (
                self.previous.value(text.removeprefix("previous_")) if self.previous else math.nan
            )
        if text.isidentifier():
            raise KeyError(f"{self.label} has no value '{text}'")
        return self._evaluate(_tree(text))

    def _evaluate(self, node: Node) -> float:
        if node.value is not None:
            return node.value
        if node.kind == "name":
            return float(self.value(node.text))
        arguments = [self._evaluate(argument) for argument in node.args]
        if any(map(math.isnan, arguments)):
            return math.nan
        try:
            return fold(node.kind, node.text, arguments)
        except (ArithmeticError, ValueError):
            return math.nan


@functools.cache
def _tree(text: str) -> Node:
    return Formula(text, "claim").tree


class NoResult(Exception):
    """A member was not computed, so nothing follows from it."""


def members_of(
    run: xr.DataTree, groups: Sequence[str], name: str, define: Mapping[str, str]
) -> Iterator[tuple[str, list[Case]]]:
    """Yield each member's label and cases. Of two variables with one name, the first counts."""
    first, *others = (Results(run, group) for group in groups)
    for index in np.ndindex(first.shape):
        label = ", ".join(filter(None, [name, first.describe(index)]))
        shared = _settings(first, index)
        for results in reversed(others):
            shared.update(_values(_computed(results, index, label), results))
        rows = _rows(_computed(first, index, label))
        yield label, [Case(label, {**shared, **_values(row, first)}, define) for row in rows]


def _computed(results: Results, index: tuple[int, ...], label: str) -> xr.Dataset:
    data = results.at(index)
    if (status := data["status"].item()) != "ok":
        raise NoResult(f"no result for {label}: {data['message'].item() or status}")
    return data.isel(time=-1, missing_dims="ignore")


def _settings(results: Results, index: tuple[int, ...]) -> dict[str, Any]:
    config, places = results.config, zip(results.swept.items(), index, strict=True)
    return {
        **{key: value for key, value in (config["solver"] or {}).items() if key != "name"},
        **config["model"].get("params", {}),
        **{f"initial_{state}": value for state, value in config["model"]["initial"].items()},
        "order": config["order"],
        **{name: float(results.data[dim][i]) for (dim, name), i in places},
    }


def _rows(data: xr.Dataset) -> list[xr.Dataset]:
    """Return the data at each of its points, if it lists several."""
    if "point" not in data or data["point"].ndim == 1:
        return [data]
    present = np.flatnonzero(np.isfinite(data["point"].values).all(axis=1))
    return [data.isel({data["point"].dims[0]: row}) for row in present]


def _values(data: xr.Dataset, results: Results) -> dict[str, Any]:
    """Return the variables, and the parts of those that are lists, by name."""
    values: dict[str, Any] = {}
    for name, variable in data.variables.items():
        if name in data.coords or not _OF_A_CASE.issuperset(variable.dims):
            continue
        value = variable.values.tolist()
        if "state" in variable.dims:
            prefix = "" if name == "point" else f"{name}_"
            values.update({prefix + s: x for s, x in zip(results.states, value, strict=True)})
        elif "mode" in variable.dims:
            value.sort(key=lambda z: (-z.real, -z.imag))
            for number, z in enumerate(value, 1):
                values.update({f"re{number}": z.real, f"im{number}": z.imag})
        values[str(name)] = tuple(value) if variable.dims else "none" if value == "" else value
    if "location" in values:
        values[results.options["param"]] = values["location"]
    return values
