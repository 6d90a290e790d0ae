"""One group of a finished run, as an analysis's `summary` and `figures` receive it."""

from __future__ import annotations

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fracx._contracts import registry
from fracx._contracts.config import model_of, recorded_config
from fracx._contracts.experiment import Experiment
from fracx._contracts.member import Member, adjusted
from fracx._errors import InputError
from fracx._model.model import Model

if TYPE_CHECKING:
    import xarray as xr

# Members loaded at once: a few megabytes to a variable, and few enough reads to be quick.
_SLAB_MEMBERS = 100_000
# Their roots are independent over the rationals, so each shuffles an axis in its own way.
_SQUARE_FREE = (1, 2, 3, 5, 6, 7, 10, 11)


class Results:
    """One group of a run. A stored run is read lazily: select before loading a large variable.

    Parameters
    ----------
    run : xarray.DataTree
        A run, as `fracx.run` or `fracx.open_run` returns it.
    group : str
        `solution`, or the name of one of its analyses.

    Examples
    --------
    >>> import fracx
    >>> results = Results(fracx.run("sir", order=[0.8, 0.9], analyses=[]), "solution")
    >>> [results.describe(index) for index in results.sample(5)]
    ['order = 0.8', 'order = 0.9']
    """

    data: xr.Dataset
    """The group's variables, with the sweep dimensions first."""
    run: xr.DataTree
    """The whole run, for the other groups."""
    config: Mapping[str, Any]
    """The settings that the run recorded."""
    options: Mapping[str, Any]
    """This analysis's options, as plain data."""
    swept: Mapping[str, str]
    """Each sweep dimension, with the name, as `Member.value` takes it, of what it varies."""
    shape: tuple[int, ...]
    states: tuple[str, ...]

    def __init__(self, run: xr.DataTree, group: str) -> None:
        self.run = run
        self.data = run[group].to_dataset()
        self.config = recorded_config(run.attrs)
        self.options = self.config["analysis"].get(group, {})
        self.swept = json.loads(run.attrs["swept"])
        self.shape = tuple(self.data.sizes[dim] for dim in self.swept)
        self.states = tuple(self.config["model"]["initial"])

    @property
    def size(self) -> int:
        """The number of members."""
        return math.prod(self.shape)

    @cached_property
    def model(self) -> Model | None:
        """The run's model; None if it was a Python function."""
        return None if "function" in self.config["model"] else model_of(self.config)

    def sample(self, most: int) -> list[tuple[int, ...]]:
        """Return the indices of all members, or of `most` that are spread over the grid."""
        if most >= self.size:
            return list(np.ndindex(self.shape))
        # Each axis is covered evenly, and in an order of its own so that no two move together.
        even, places = np.linspace(0, 1, most), []
        for axis, length in enumerate(self.shape):
            shuffle = np.argsort(
                np.arange(most) * math.sqrt(_SQUARE_FREE[axis % 8]) % 1, stable=True
            )
            places.append(np.minimum(even[shuffle] * length, length - 1).astype(int).tolist())
        chosen = dict.fromkeys(zip(*places, strict=True))
        for index in np.ndindex(self.shape) if len(chosen) < most else ():
            chosen[index] = None
            if len(chosen) == most:
                break
        return sorted(chosen)

    def at(self, index: Sequence[int]) -> xr.Dataset:
        """Return one member's data."""
        return self.data.isel(dict(zip(self.swept, index, strict=True)))

    def describe(self, index: Sequence[int]) -> str:
        """Return what sets a member apart, as in "order = 0.9, theta = 0.3"."""
        places = zip(self.swept.items(), index, strict=True)
        return ", ".join(f"{name} = {self.data[dim].values[i]:.10g}" for (dim, name), i in places)

    def slabs(self, *names: str) -> Iterator[xr.Dataset]:
        """Yield some variables over the whole grid, loaded a part at a time."""
        data = self.data[list(names)]
        if not self.shape:
            yield data.compute()
            return
        axis = int(np.argmax(self.shape))
        step = max(1, _SLAB_MEMBERS * self.shape[axis] // self.size)
        for start in range(0, self.shape[axis], step):
            yield data.isel({list(self.swept)[axis]: slice(start, start + step)}).compute()

    def counts(self, name: str) -> Counter[str]:
        """Return how often each value of a text variable occurs, padding aside."""
        counts: Counter[str] = Counter()
        for slab in self.slabs(name):
            counts.update(slab[name].values.ravel().tolist())
        del counts[""]
        return counts

    def member(self, index: Sequence[int] = ()) -> Member | None:
        """Return a member as it was solved, to evaluate or solve again.

        It is None if the model was a Python function, or the run's solver or derivative is not
        installed.
        """
        if self._experiment is None:
            return None
        member = self._experiment.member(index)
        place = dict(zip(self.swept, member.index or (), strict=True))
        for name in self.config["analysis"]:
            entry = registry.installed("analysis").get(name)
            if entry and entry.plugin.before_solver:
                stored = self.run[name].to_dataset().isel(place)
                if stored["status"].item() == "ok":
                    result = {str(key): stored[key].values[()] for key in stored.variables}
                    member = adjusted(entry.plugin, member, result)
        return member

    @cached_property
    def _experiment(self) -> Experiment | None:
        try:
            return Experiment._from_config({**self.config, "analysis": {}})
        except InputError:
            return None
