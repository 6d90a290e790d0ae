"""Compute blocks on a Dask cluster. Only the client writes, so the workers need no files."""

import contextlib
import functools
import itertools
import logging
import pickle
import queue
import re
import sys
import time
import uuid
import warnings
from collections.abc import Generator, Iterable, Iterator, Mapping
from importlib import metadata, util
from typing import Any

from fracx._errors import InputError, shown
from fracx._run import schema
from fracx._run.blocks import Done, compute_block
from fracx._run.experiment import Experiment
from fracx._run.grid import Region
from fracx._run.identity import version_changes
from fracx._run.schema import Arrays, Group

_PATIENCE = 5
"""Seconds to wait for a scheduler's answer."""
_NO_WORKERS = 15
"""Seconds after which a cluster without workers is worth a warning."""
_INSTALL = "Install the same versions on every machine of the cluster."


class ClusterError(OSError):
    """A cluster failed while it was computing a run."""


def read_cluster(given: Any) -> Any:
    """Return "local", a scheduler's address, or a `Client`."""
    if not util.find_spec("distributed"):
        raise InputError("cluster: this needs Dask. Run: pip install 'fracx-dynamics[dask]'")
    given = getattr(given, "scheduler_address", given)
    if isinstance(given, str):
        address = re.fullmatch(r"(\w+://)?[^\s/]+:(\d{1,5})/?", given)
        if (
            given == "local"
            or given.startswith("inproc://")
            or (address and int(address[2]) < 2**16)
        ):
            return given.rstrip("/")
    elif (module := sys.modules.get("distributed")) and isinstance(given, module.Client):
        if given.status != "running" or given.asynchronous:
            raise InputError(
                "cluster: the Client is closed or asynchronous. Give a new, plain one."
            )
        return given
    raise InputError(
        f"cluster: {shown(given)} will not do. Give local, a scheduler's address as "
        "tcp://HOST:PORT, or in Python a Dask Client."
    )


def pack(experiment: Experiment, groups: Mapping[str, Group]) -> bytes:
    """Return all that a worker needs to compute any block."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps((experiment, groups)))
    except Exception as error:
        raise InputError(
            f"cluster: the model or a plugin cannot be sent to workers ({error}). "
            "Keep open files and locks out of it, or leave out cluster."
        ) from error


@contextlib.contextmanager
def connected(cluster: Any, workers: int, versions: Mapping[str, str]) -> Iterator[Any]:
    """Give a client whose cluster has these versions. Close only what is opened here."""
    import distributed

    with contextlib.ExitStack() as stack:
        if cluster == "local":
            cluster = stack.enter_context(_local_cluster(workers)).scheduler_address
        client = cluster
        if isinstance(cluster, str):
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", distributed.versions.VersionMismatchWarning)
                    client = distributed.Client(cluster, timeout=_PATIENCE, set_as_default=False)
            except (OSError, ValueError) as error:
                raise InputError(
                    f"cluster: no Dask scheduler answers at {cluster}. Check the address that "
                    "`dask scheduler` printed, or use cluster=local."
                ) from error
            stack.callback(client.close, timeout=_PATIENCE)
        _check_versions(client, versions)
        yield client


@contextlib.contextmanager
def _local_cluster(workers: int) -> Iterator[Any]:
    from distributed import LocalCluster

    # A new process would run the user's script again, unless the script's name is hidden.
    main = vars(sys.modules["__main__"])
    names = {name: main[name] for name in ("__spec__", "__file__") if name in main}
    main.update(dict.fromkeys(names))
    try:
        with LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster:
            yield cluster
    finally:
        main.update(names)


def _check_versions(client: Any, versions: Mapping[str, str]) -> None:
    found = client.get_versions(packages=[])
    machines = {"the scheduler": found["scheduler"]}
    machines.update({f"the worker {name}": info for name, info in found["workers"].items()})
    ours = {name: found["client"]["packages"][name] for name in ("python", "dask", "distributed")}
    for machine, info in machines.items():
        _refuse_other(machine, ours, info["packages"])
    try:
        client.run_on_scheduler(metadata.version, "fracx-dynamics")
    except metadata.PackageNotFoundError:
        raise InputError(f"cluster: the scheduler has no fracx-dynamics. {_INSTALL}") from None
    for address, reply in client.run(metadata.version, "fracx-dynamics", on_error="return").items():
        if isinstance(reply, metadata.PackageNotFoundError):
            raise InputError(f"cluster: the worker {address} has no fracx-dynamics. {_INSTALL}")
    for address, reply in client.run(
        schema.versions_of, tuple(versions), on_error="return"
    ).items():
        # A worker that has just died answers with an OSError, and the scheduler will drop it.
        if isinstance(reply, dict):
            _refuse_other(f"the worker {address}", versions, reply)
        elif not isinstance(reply, OSError):
            raise InputError(
                f"cluster: the worker {address} cannot load fracx: {reply}. {_INSTALL}"
            )


def _refuse_other(machine: str, ours: Mapping[str, str], theirs: Mapping[str, str]) -> None:
    if changes := version_changes(ours, theirs):
        listed = "; ".join(f"{name} {there} there, {here} here" for name, here, there in changes)
        raise InputError(f"cluster: {machine} has other versions: {listed}. {_INSTALL}")


def on_cluster(
    client: Any, package: bytes, versions: Mapping[str, str], regions: Iterable[Region]
) -> Generator[Done, None, None]:
    """Yield each block as it finishes. Two to a thread are under way, so that none is idle."""
    import dask

    name, waiting = f"fracx-{uuid.uuid4().hex}", iter(regions)
    # As a task, and not as scattered data, it can be made again when its worker dies.
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "2GB"}):
        shared = client.submit(bytes, package, key=name)
    running: dict[Any, Region] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threads = _Threads(client)
    try:
        while True:
            for region in itertools.islice(waiting, max(0, 2 * threads.count() + 2 - len(running))):
                spans = [(part.start, part.stop) for part in region]
                task = functools.partial(_compute, versions=dict(versions), spans=spans)
                future = client.submit(task, shared, key=f"fracx-block-{uuid.uuid4().hex}")
                running[future] = region
                future.add_done_callback(finished.put)
            if not running:
                return
            with contextlib.suppress(queue.Empty):
                future = finished.get(timeout=1)
                yield running.pop(future), _fetch(future)
                future.release()
    finally:
        for future in (*running, shared):
            future.release()


class _Threads:
    """The number of the cluster's threads, which changes as workers come and go."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._count, self._asked, self._seen = 0, -1.0, time.monotonic()

    def count(self) -> int:
        now = time.monotonic()
        if now - self._asked < 1:
            return self._count
        try:
            self._count, self._asked = sum(self._client.nthreads().values()), now
        except Exception as error:
            raise ClusterError("cluster: the scheduler has gone") from error
        if self._count:
            self._seen = now
        elif now - self._seen > _NO_WORKERS:
            self._seen = float("inf")
            warnings.warn("The cluster has no workers. fracx waits for some.", stacklevel=2)
        return self._count


def _fetch(future: Any) -> dict[str, Arrays]:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    try:
        data: dict[str, Arrays] = future.result()
    except KilledWorker as error:
        raise ClusterError("cluster: several workers died while computing one block") from error
    except CancelledError as error:
        raise ClusterError("cluster: the scheduler has gone, or has dropped a block") from error
    except (InputError, ImportError) as error:
        reason = str(error).removeprefix("cluster: ").rstrip(".")
        raise ClusterError(f"cluster: a worker cannot compute this run: {reason}") from error
    return data


@functools.lru_cache(maxsize=2)
def _unpack(package: bytes) -> tuple[Experiment, Mapping[str, Group]]:
    experiment, groups = pickle.loads(package)
    return experiment, groups


def _compute(
    package: bytes, versions: Mapping[str, str], spans: list[tuple[int, int]]
) -> dict[str, Arrays]:
    """Compute a block on a worker, which may have joined after the first check of versions."""
    _refuse_other("it", versions, schema.versions_of(tuple(versions)))
    return compute_block(*_unpack(package), tuple(slice(*span) for span in spans))
