"""Compute blocks on a Dask cluster. Only the client writes, so the workers need no files."""

import contextlib
import functools
import itertools
import math
import pickle
import queue
import time
import uuid
import warnings
from collections.abc import Generator, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError
from typing import Any

from fracx._contracts.experiment import Experiment
from fracx._errors import InputError
from fracx._grid.grid import Region
from fracx._run.blocks import Done, compute_block
from fracx._run.cluster import refuse_other
from fracx._store import schema
from fracx._store.schema import Arrays, Group

_NO_WORKERS = 15
"""Seconds after which a cluster without workers is worth a warning."""


class ClusterError(OSError):
    """A cluster failed while it was computing a run."""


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


def on_cluster(
    client: Any, package: bytes, versions: Mapping[str, str], regions: Iterable[Region]
) -> Generator[Done, None, None]:
    """Yield each block as it finishes."""
    from distributed import KilledWorker

    try:
        yield from _stream(client, package, dict(versions), iter(regions))
    except KilledWorker as error:
        raise ClusterError("cluster: several workers died while computing one block") from error
    except (InputError, ImportError) as error:
        reason = str(error).removeprefix("cluster: ").rstrip(".")
        raise ClusterError(f"cluster: a worker cannot compute this run: {reason}") from error
    except Exception as error:
        if client.status == "running" and not isinstance(error, OSError | CancelledError):
            raise
        raise ClusterError("cluster: the scheduler has gone, or has dropped a block") from error


def _stream(
    client: Any, package: bytes, versions: dict[str, str], waiting: Iterator[Region]
) -> Iterator[Done]:
    """Keep two blocks to a thread under way: enough that none is idle, and few enough to hold."""
    import dask

    # As a task, and not as scattered data, it can be made again when its worker dies.
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "2GB"}):
        shared = client.submit(bytes, package, key=f"fracx-{uuid.uuid4().hex}")
    running: dict[Any, Region] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threads = _Threads(client)
    try:
        while True:
            for region in itertools.islice(waiting, max(0, 2 * threads.count() + 2 - len(running))):
                task = functools.partial(_compute, versions=versions, region=region)
                future = client.submit(task, shared, key=f"fracx-block-{uuid.uuid4().hex}")
                running[future] = region
                future.add_done_callback(finished.put)
            if not running:
                return
            with contextlib.suppress(queue.Empty):
                future = finished.get(timeout=1)
                yield running.pop(future), future.result()
                future.release()
    finally:
        for future in (*running, shared):
            future.release()


class _Threads:
    """The number of the cluster's threads, which changes as workers come and go."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._count, self._asked, self._seen = 0, -math.inf, time.monotonic()

    def count(self) -> int:
        now = time.monotonic()
        if now - self._asked < 1:
            return self._count
        self._count, self._asked = sum(self._client.nthreads().values()), now
        if self._count:
            self._seen = now
        elif now - self._seen > _NO_WORKERS:
            self._seen = math.inf
            warnings.warn("The cluster has no workers. fracx waits for some.", stacklevel=2)
        return self._count


@functools.lru_cache(maxsize=2)
def _unpack(package: bytes) -> tuple[Experiment, Mapping[str, Group]]:
    experiment, groups = pickle.loads(package)
    return experiment, groups


def _compute(package: bytes, versions: Mapping[str, str], region: Region) -> dict[str, Arrays]:
    """Compute a block on a worker, which may have joined after the first check of versions."""
    refuse_other("it", versions, schema.versions_of(tuple(versions)))
    return compute_block(*_unpack(package), region)
