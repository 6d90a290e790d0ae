"""Turn a run into cases: the named values of one member, or of one of its equilibria or events."""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from fracx._contracts.config import named_values
from fracx._contracts.results import Results
from fracx._errors import InputError, shown, suggest
from fracx._model.syntax import Formula, Node, fold
from fracx._summary.groups import adjusters

# A group with one of these dimensions has a case for each entry.
_LISTS = ("equilibrium", "event")
EXHAUSTIVE = "exhaustive"


@dataclass
class Case:
    label: str
    values: Mapping[str, Any]
    define: Mapping[str, str]
    previous: "Case | None" = None
    _defined: dict[str, Any] = field(default_factory=dict)

    def value(self, text: str) -> Any:
        """Return what a name or a formula stands for: a number, a word or a tuple of numbers."""
        tree = formula(text).tree
        is_name = tree.kind == "name" and tree.value is None
        return self.named(tree.text) if is_name else self._evaluate(tree)

    def named(self, name: str) -> Any:
        # A definition comes first, so that a variable added to a group changes no file's meaning.
        if name in self.define:
            if name not in self._defined:
                self._defined[name] = self.value(self.define[name])
            return self._defined[name]
        if name in self.values:
            return self.values[name]
        if name == "inf":
            return math.inf
        if name.startswith("previous_") and self.previous:
            return self.previous.named(name.removeprefix("previous_"))
        known = [*self.define, *self.values]
        raise InputError(f"there is no value {shown(name)}. {suggest(name, known)}")

    def number(self, text: str) -> float:
        return self._evaluate(formula(text).tree)

    def _evaluate(self, node: Node) -> float:
        if node.value is not None:
            return node.value
        if node.kind == "name":
            if isinstance(value := self.named(node.text), str | tuple):
                kind = "a word" if isinstance(value, str) else "a list"
                raise InputError(f"'{node.text}' is {kind}. Put it alone on the left of = or !=.")
            return float(value)
        arguments = [self._evaluate(argument) for argument in node.args]
        if any(map(math.isnan, arguments)):
            return math.nan
        try:
            return fold(node.kind, node.text, arguments)
        except (ArithmeticError, ValueError):
            return math.nan


@functools.cache
def formula(text: str) -> Formula:
    return Formula(text, f"in {shown(text)}")


class NoResult(Exception):
    """A member was not computed, so nothing follows from it."""


class Found(NamedTuple):
    """The cases of one member. Unless `search` is exhaustive, it may have others."""

    label: str
    cases: list[Case]
    search: str


def members_of(
    run: xr.DataTree, groups: Sequence[str], name: str, define: Mapping[str, str]
) -> Iterator[Found]:
    """Yield each member's cases. Of two variables with one name, the first group's counts."""
    first, *others = (Results(run, group) for group in groups)
    for index in np.ndindex(first.shape):
        label = ", ".join(filter(None, [name, first.describe(index)]))
        shared = _settings(first, index)
        for results in reversed(others):
            shared.update(variables_of(_computed(results, index, label)))
        data = _computed(first, index, label)
        rows = map(variables_of, _rows(data))
        cases = [Case(label, shared | row | located(row, first.options), define) for row in rows]
        yield Found(label, cases, _search(data))


def _search(data: xr.Dataset) -> str:
    if "unresolved" in data and np.isfinite(data["unresolved"]).any():
        return "unresolved in places"
    searches = (data[key].item() for key in ("level_search", "search") if key in data)
    return next(filter(None, searches), EXHAUSTIVE)


def _computed(results: Results, index: tuple[int, ...], label: str) -> xr.Dataset:
    data = results.at(index)
    if (status := data["status"].item()) != "ok":
        place = f" for {label}" if label else ""
        raise NoResult(f"no result{place}: {data['message'].item() or status}")
    return data


def settings_of(config: Mapping[str, Any]) -> dict[str, Any]:
    """Return a run's settings by name. One that is swept has all its values."""
    options = {key: value for key, value in (config["solver"] or {}).items() if key != "name"}
    return options | named_values(config)


def _settings(results: Results, index: tuple[int, ...]) -> dict[str, Any]:
    """Return one member's settings, as a fit has left them."""
    config, places = results.config, zip(results.swept.items(), index, strict=True)
    settings = settings_of(config) | {n: float(results.data[dim][i]) for (dim, n), i in places}
    if adjusters(config) and (member := results.member(index)):
        options = set(config["solver"] or ()) - set(member.model.params)
        settings |= {name: member.value(name) for name in settings.keys() - options}
    return settings


def listed_by(data: xr.Dataset) -> str | None:
    return next((dim for dim in _LISTS if dim in data.dims), None)


def _rows(data: xr.Dataset) -> list[xr.Dataset]:
    """Return the data at each equilibrium or event, without the padding, which has no words."""
    if (dim := listed_by(data)) is None:
        return [data]
    words = [v.values != "" for v in data.values() if v.dims == (dim,) and v.dtype.kind in "OUT"]
    present = np.flatnonzero(np.any(words, axis=0)) if words else range(data.sizes[dim])
    return [data.isel({dim: row}) for row in present]


def variables_of(data: xr.Dataset) -> dict[str, Any]:
    """Return the variables at the last time, and the parts of those that are lists, by name."""
    data = data.isel(time=-1, missing_dims="ignore")
    labels = {
        dim: data[dim].values.tolist()
        for dim in data.dims
        if dim in data.coords and data[dim].dtype.kind in "OUT"
    }
    labels["mode"] = [str(number + 1) for number in range(data.sizes.get("mode", 0))]
    values: dict[str, Any] = {}
    for name, variable in data.items():
        if not set(variable.dims) <= labels.keys():
            continue
        entries: list[Any] = [
            "none" if entry == "" else entry for entry in variable.values.ravel().tolist()
        ]
        if variable.dtype.kind == "c":
            if variable.dims != ("mode",):
                continue
            entries.sort(key=lambda z: (-z.real, -z.imag))
            for number, z in enumerate(entries, 1):
                values.update({f"re{number}": z.real, f"im{number}": z.imag})
        else:
            prefix = [] if (name, variable.dims) == ("point", ("state",)) else [str(name)]
            places = itertools.product(*(labels[dim] for dim in variable.dims))
            values.update(zip(("_".join([*prefix, *p]) for p in places), entries, strict=True))
        if variable.ndim == 1 and variable.dtype.kind in "fc":
            values[str(name)] = tuple(entries)
    return values


def located(row: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, float]:
    """Return the values of the params that were varied, at an event."""
    places = {f"location_{name}": name for name in options.get("spans", ())}
    if "param" in options:
        places = dict.fromkeys(("location", "event_location"), options["param"])
    return {name: row[key] for key, name in places.items() if key in row}
