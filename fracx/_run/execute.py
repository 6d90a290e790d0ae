"""Carry out an experiment: in memory, or into a run folder."""

import contextlib
import functools
import json
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from fracx._contracts.experiment import Experiment
from fracx._contracts.options import coerce
from fracx._grid.grid import Region
from fracx._model.numbers import to_integer
from fracx._run import limits
from fracx._run.blocks import Done
from fracx._run.cluster import connected, read_cluster
from fracx._run.progress import showing
from fracx._run.remote import on_cluster
from fracx._run.resume import Remainder, remainder, warn_of_unknowns
from fracx._run.threads import available_cores, on_threads
from fracx._run.worker import pack
from fracx._store import identity, layout, schema
from fracx._store.folder import Folder
from fracx._store.memory import Memory
from fracx._store.schema import Arrays
from fracx._store.staging import Stage, Staged
from fracx._store.store import Store

Compute = Callable[[Iterable[Region], Stage | None], Generator[Done, None, None]]


class RunError(RuntimeError):
    """A run could not go on. The message says why, and what has become of its data."""


class Job:
    """An experiment with the settings that do not change its results.

    Making one checks all input and writes nothing. `run` does the work.
    """

    def __init__(
        self,
        experiment: Experiment,
        *,
        out: Any = None,
        report: Any = False,
        overwrite: Any = False,
        workers: Any = None,
        cluster: Any = None,
        progress: Any = False,
    ) -> None:
        self.experiment = experiment
        self.folder = None if out is None else Folder(out)
        self.report = _flag(report, "report")
        self.overwrite = _flag(overwrite, "overwrite")
        self.progress = _flag(progress, "progress")
        self.cluster = None if cluster in (None, "none") else read_cluster(cluster)
        workers = available_cores() if workers is None else to_integer(workers, "workers", 1)
        self.workers = limits.check_memory(experiment, workers, stored=out is not None)
        if self.folder and (not self.folder.check(self.overwrite) or self.overwrite):
            disk = self.folder.nearest_existing()
            limits.check_disk(experiment, disk, experiment._grid.size, self.folder.data)
        experiment._prepare()
        self.groups = schema.describe(experiment)
        self.attrs = schema.root_attrs(experiment)
        if self.folder:
            if experiment.model.function:
                self.attrs["function_digest"] = identity.function_digest(experiment)
            self.folder.check_free()
            self._resumable(self.folder, checksums=False)

    def run(self, write_report: Callable[[Path], None] | None = None) -> xr.DataTree:
        """Compute what is not yet done, and return the run. Its report is written under lock."""
        if not self.folder:
            return self.in_memory().tree(self.attrs)
        with self._computer() as compute, self.folder.writing():
            store = self._fill(self.folder, compute)
            if self.report and write_report:
                write_report(self.folder.path)
            return store.open()

    def in_memory(self) -> Memory:
        memory, grid = Memory(self.experiment, self.groups), self.experiment._grid
        regions = grid.regions(schema.block_shape(self.experiment))
        with self._computer() as compute:
            self._carry_out(compute(regions, None), grid.size, memory.write)
        return memory

    @contextlib.contextmanager
    def _computer(self) -> Iterator[Compute]:
        experiment, groups = self.experiment, self.groups
        if self.cluster is None:
            yield lambda regions, _: on_threads(experiment, groups, regions, self.workers)
            return
        versions = json.loads(self.attrs["versions"])
        package = pack(experiment, groups)
        workers = min(self.workers, experiment._grid.size)
        with connected(self.cluster, workers, versions) as client:
            yield functools.partial(on_cluster, client, package, versions)

    def _carry_out(
        self,
        blocks: Generator[Done, None, None],
        members: int,
        write: Callable[[Region, Any], None],
    ) -> None:
        total = self.experiment._grid.size
        with showing(total, total - members, self.progress) as advance, contextlib.closing(blocks):
            for region, data in blocks:
                write(region, data)
                advance(schema.members_in(region))

    def _resumable(self, folder: Folder, *, checksums: bool) -> tuple[Store, Remainder] | None:
        """Return the run to go on with and what it lacks; None for a fresh start."""
        store = folder.check(self.overwrite)
        if not store or self.overwrite:
            return None
        asked = self.experiment, self.groups, self.attrs
        return store, remainder(folder, store, *asked, checksums=checksums)

    def _fill(self, folder: Folder, compute: Compute) -> Store:
        """Store every block that is missing. A run that is to be replaced stays until one is."""
        config, grid = json.loads(self.attrs["config"]), self.experiment._grid
        regions: Iterable[Region]
        if found := self._resumable(folder, checksums=True):
            store, left = found
            warn_of_unknowns(folder, store, self.attrs, left)
            regions, members = left.regions, sum(map(schema.members_in, left.regions))
        else:
            store = Store.plan(folder.new, self.experiment, self.groups, self.attrs)
            regions, members = grid.regions(store.block_shape), grid.size
        failure = ""

        def write(region: Region, data: Mapping[str, Arrays] | Staged) -> None:
            nonlocal failure
            block = data if isinstance(data, Staged) else stage.put(region, data)
            store.commit(block, folder.scratch)
            if store.path == folder.new and not (failure := block.failure):
                folder.install(store, config)

        try:
            if found:
                folder.restore_record(config)
                store.repair(left.coordinates, folder.scratch)
            else:
                store.create(layout.coordinates(self.experiment, self.groups))
                if not folder.data.exists():
                    folder.install(store, config)
            stage = store.stage(folder.scratch)
            self._carry_out(compute(regions, stage), members, write)
        except OSError as error:
            raise RunError(f"{_reason(error, folder)}. {_aftermath(store, folder)}") from error
        except KeyboardInterrupt as interrupt:
            interrupt.add_note(_aftermath(store, folder))
            raise
        if failure:
            raise RunError(f"Every member failed ({failure}). {_aftermath(store, folder)}")
        return store


def _flag(value: Any, place: str) -> bool:
    return value if isinstance(value, bool) else coerce(value, bool, place)


def _reason(error: OSError, folder: Folder) -> str:
    return f"Writing to {folder.name} failed: {error.strerror}" if error.strerror else str(error)


def _aftermath(store: Store, folder: Folder) -> str:
    if store.path == folder.data:
        return (
            f"The finished members are kept in {folder.name}. "
            "The same command, without overwrite, computes the rest."
        )
    return (
        f"The old run in {folder.name} is kept." if folder.data.exists() else "Nothing is stored."
    )
