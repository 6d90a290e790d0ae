"""Compute blocks on a Dask cluster. A worker that sees the run's folder stages its own."""

import functools
import math
import operator
import pickle
import pkgutil
import queue
import time
import uuid
import warnings
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError
from typing import Any

from fracx._errors import InputError
from fracx._grid.grid import Region
from fracx._run.blocks import Done
from fracx._run.cluster import check_workers
from fracx._run.worker import ENTRY
from fracx._store.staging import Stage, Staged

# Seconds after which a cluster without workers is worth a warning. Workers that were started
# with the run have imported Dask and joined by then.
_NO_WORKERS = 15

# Seconds between two questions to the scheduler about its workers, which bounds how long a new
# worker is idle.
_POLL = 1

# Tasks under way for each thread, and spare ones beyond those. With one waiting behind each
# that is computed no thread is idle, and the client holds few results at a time.
_TASKS_PER_THREAD = 2
_SPARE_TASKS = 2

# A task costs the client and the scheduler a few milliseconds each, so quick blocks that workers
# stage go several to a task, of about these seconds. Their number is bounded, since a worker that
# turns out not to see the folder sends them all back at once.
_TASK_SECONDS = 2.0
_MOST_BLOCKS = 8

# Dask warns of a task over 10 MB, which it takes for a slip. A model's data may well be larger.
_LARGE_TASK = "2GB"


class ClusterError(OSError):
    """A cluster failed while it was computing a run."""


def on_cluster(
    client: Any,
    package: bytes,
    versions: Mapping[str, str],
    regions: Iterable[Region],
    stage: Stage | None,
) -> Generator[Done, None, None]:
    """Yield each block as it finishes."""
    from distributed import KilledWorker

    try:
        yield from _stream(client, package, deque(regions), stage)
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


def _submit(client: Any, package: Any, regions: list[Region], stage: Stage | None) -> Any:
    """Submit `resolve_name(ENTRY)(package)(task)`, written with the standard library alone.

    A worker dies if it cannot unpickle a task, and the client is told nothing. This task imports
    fracx only as it runs, so that the lack of it comes back as an exception.
    """
    steps = [ENTRY, package, pickle.dumps((regions, stage))]
    key = f"fracx-block-{uuid.uuid4().hex}"
    return client.submit(functools.reduce, operator.call, steps, pkgutil.resolve_name, key=key)


def _stream(
    client: Any, package: bytes, waiting: deque[Region], stage: Stage | None
) -> Iterator[Done]:
    import dask

    # As a task, and not as scattered data, it can be made again when its worker dies.
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": _LARGE_TASK}):
        shared = client.submit(bytes, package, key=f"fracx-{uuid.uuid4().hex}")
    running: set[Any] = set()
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threads, together = _Threads(client), 1
    try:
        while waiting or running:
            tasks = _TASKS_PER_THREAD * threads.count() + _SPARE_TASKS
            while waiting and len(running) < tasks:
                # Tasks shrink towards the end, so that all workers finish together.
                count = max(1, min(together, len(waiting) // tasks))
                future = _submit(client, shared, [waiting.popleft() for _ in range(count)], stage)
                running.add(future)
                future.add_done_callback(finished.put)
            try:
                future = finished.get(timeout=_POLL)
            except queue.Empty:
                continue
            blocks, seconds = future.result()
            running.remove(future)
            future.release()
            quick = _MOST_BLOCKS * seconds <= _TASK_SECONDS
            together = _MOST_BLOCKS if quick else int(_TASK_SECONDS / seconds)
            for region, block in blocks:
                if not isinstance(block, Staged):
                    together = 1
                elif not block.is_whole():
                    # The worker wrote to a copy of the folder, or as a user whose files are closed.
                    stage = None
                    waiting.append(region)
                    continue
                yield region, block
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
