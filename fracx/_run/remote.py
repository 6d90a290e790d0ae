"""Compute blocks on a Dask cluster. Only the client writes, so the workers need no files."""

import contextlib
import functools
import itertools
import math
import operator
import pickle
import pkgutil
import queue
import time
import uuid
import warnings
from collections.abc import Generator, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError
from typing import Any

from fracx._errors import InputError
from fracx._grid.grid import Region
from fracx._run.blocks import Done
from fracx._run.cluster import check_workers
from fracx._run.worker import ENTRY

# Seconds after which a cluster without workers is worth a warning. Workers that were started
# with the run have imported Dask and joined by then.
_NO_WORKERS = 15

# Seconds between two questions to the scheduler about its workers, which bounds how long a new
# worker is idle.
_POLL = 1

# Blocks under way for each thread, and spare ones beyond those. With one waiting behind each
# that is computed no thread is idle, and the client holds few results at a time.
_BLOCKS_PER_THREAD = 2
_SPARE_BLOCKS = 2

# Dask warns of a task over 10 MB, which it takes for a slip. A model's data may well be larger.
_LARGE_TASK = "2GB"


class ClusterError(OSError):
    """A cluster failed while it was computing a run."""


def on_cluster(
    client: Any, package: bytes, versions: Mapping[str, str], regions: Iterable[Region]
) -> Generator[Done, None, None]:
    """Yield each block as it finishes."""
    from distributed import KilledWorker

    try:
        yield from _stream(client, package, iter(regions))
    except KilledWorker as error:
        raise ClusterError("cluster: several workers died while computing one block") from error
    except (InputError, ImportError) as error:
        reason = _cause(client, versions, error).removeprefix("cluster: ").rstrip(".")
        raise ClusterError(f"cluster: a worker cannot compute this run: {reason}") from error
    except Exception as error:
        if client.status == "running" and not isinstance(error, OSError | CancelledError):
            raise
        raise ClusterError("cluster: the scheduler has gone, or has dropped a block") from error


def _cause(client: Any, versions: Mapping[str, str], error: Exception) -> str:
    """Return why a worker refused a block; with its address, if its installation is at fault."""
    try:
        check_workers(client, versions)
    except InputError as refusal:
        return str(refusal)
    except OSError:
        pass
    return str(error)


def _submit(client: Any, package: Any, region: Region) -> Any:
    """Submit `resolve_name(ENTRY)(package)(region)`, written with the standard library alone.

    A worker dies if it cannot unpickle a task, and the client is told nothing. This task imports
    fracx only as it runs, so that the lack of it comes back as an exception.
    """
    steps = [ENTRY, package, pickle.dumps(region)]
    key = f"fracx-block-{uuid.uuid4().hex}"
    return client.submit(functools.reduce, operator.call, steps, pkgutil.resolve_name, key=key)


def _stream(client: Any, package: bytes, waiting: Iterator[Region]) -> Iterator[Done]:
    import dask

    # As a task, and not as scattered data, it can be made again when its worker dies.
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": _LARGE_TASK}):
        shared = client.submit(bytes, package, key=f"fracx-{uuid.uuid4().hex}")
    running: dict[Any, Region] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threads = _Threads(client)
    try:
        while True:
            room = _BLOCKS_PER_THREAD * threads.count() + _SPARE_BLOCKS - len(running)
            for region in itertools.islice(waiting, max(0, room)):
                future = _submit(client, shared, region)
                running[future] = region
                future.add_done_callback(finished.put)
            if not running:
                return
            with contextlib.suppress(queue.Empty):
                future = finished.get(timeout=_POLL)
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
        if now - self._asked < _POLL:
            return self._count
        self._count, self._asked = sum(self._client.nthreads().values()), now
        if self._count:
            self._seen = now
        elif now - self._seen > _NO_WORKERS:
            self._seen = math.inf
            warnings.warn("The cluster has no workers. fracx waits for some.", stacklevel=2)
        return self._count
