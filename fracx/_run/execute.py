"""Carry out an experiment: in memory, or into a run folder."""

from typing import Any

import xarray as xr

from fracx._contracts.options import coerce
from fracx._model.numbers import to_integer
from fracx._run import schema
from fracx._run.experiment import Experiment
from fracx._run.memory import Memory
from fracx._run.threads import available_cores, on_threads


class Job:
    """An experiment with the settings that do not change its results.

    Making one checks all input and writes nothing. `run` does the work.
    """

    def __init__(
        self,
        experiment: Experiment,
        *,
        out: Any = None,
        overwrite: Any = False,
        workers: Any = None,
        cluster: Any = None,
        progress: Any = False,
    ) -> None:
        self.experiment = experiment
        self.out = out
        self.overwrite = coerce(overwrite, bool, "overwrite")
        self.workers = available_cores() if workers is None else to_integer(workers, "workers", 1)
        experiment._prepare()
        self.groups = schema.describe(experiment)

    def in_memory(self) -> Memory:
        memory = Memory(self.experiment, self.groups)
        regions = self.experiment._grid.regions(schema.block_shape(self.experiment))
        for region, data in on_threads(self.experiment, self.groups, regions, self.workers):
            memory.write(region, data)
        return memory

    def run(self) -> xr.DataTree:
        return self.in_memory().tree()
