"""Compute blocks on this machine."""

import functools
import itertools
import os
from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

import numpy as np

from fracx._contracts.experiment import Experiment
from fracx._grid.grid import Region
from fracx._run.blocks import Done, compute_block
from fracx._run.cores import TICK, Cores, can_move
from fracx._store.schema import Arrays, Group

# Blocks that wait beyond one to each thread, so that none is idle while a result is written.
_SPARE_BLOCKS = 2


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_threads(
    experiment: Experiment, groups: Mapping[str, Group], regions: Iterable[Region], workers: int
) -> Generator[Done, None, None]:
    """Yield each block as it finishes. Only a few are held at a time."""
    alone = experiment._grid.size == 1
    # Ctrl-C inside a callback from machine code would be lost, so callbacks get a thread.
    if (alone or workers == 1) and not experiment._compiled.interpreted:
        for region in regions:
            yield region, compute_block(experiment, groups, region, workers=workers)
        return
    experiment._compiled  # noqa: B018 - compiled once, before the threads start
    cancel, left = np.zeros(2, np.int64), list(regions)
    compute: Callable[[Region], dict[str, Arrays]] = functools.partial(
        compute_block, experiment, groups, cancel=cancel, workers=workers if alone else 1
    )
    cores = None
    if workers > 1 and len(left) > 2 and can_move(experiment):
        cores = Cores(experiment, groups, compute, workers, len(left))
        compute = cores.compute
    waiting, places = iter(left), workers + _SPARE_BLOCKS
    running: dict[Future[dict[str, Arrays]], Region] = {}
    pool = ThreadPoolExecutor(places if cores else workers, thread_name_prefix="fracx")
    try:
        while True:
            for region in itertools.islice(waiting, places - len(running)):
                running[pool.submit(compute, region)] = region
            if not running:
                return
            # Windows lets no Ctrl-C end a wait, so it is short even with no `cores` to review.
            for future in wait(running, TICK, FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
            if cores:
                cores.review()
    finally:
        cancel[0] = 1
        pool.shutdown(wait=False, cancel_futures=True)
        if cores:
            cores.close()
