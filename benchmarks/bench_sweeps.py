"""Sweeps from the command line, start to stored: speed, scaling, memory, and Dask.

It takes about eight minutes on two cores, and 4 GB of temporary files. Parts can be run by name:
`python -m benchmarks.bench_sweeps speed workers scaling million client`.
"""

import functools
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fracx
from benchmarks.timing import HEADLINE, Goal, seconds
from fracx._run.threads import available_cores

MEMBERS = 10_000
BLOCK = 200
"""The members in each block of a sweep with the square of this many."""

# A child starts with its parent's peak memory, so a small process stands between.
_WATCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
done = subprocess.run(sys.argv[1:], capture_output=True, text=True)
if done.returncode:
    sys.exit(done.stderr)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - start, peak * (1 if sys.platform == "darwin" else 1024))
"""


class Cost(NamedTuple):
    seconds: float
    bytes: float


def thetas(members: int) -> str:
    """Return values so near the headline case's that every member costs the same."""
    return f"range(0.3,0.31,1/{100 * members})"


def command(theta: str, *flags: str) -> Cost:
    """Run a sweep in a new process, and check that every member is solved."""
    with tempfile.TemporaryDirectory() as folder:
        sweep = ["-m", f"model.params.theta={theta}", "analysis=[]", "report=false", "out=run"]
        program = [str(Path(sys.executable).with_name("fracx")), "run", *sweep, *flags]
        printed = subprocess.check_output([sys.executable, "-c", _WATCHER, *program], cwd=folder)
        for data in Path(folder).glob("**/data.zarr"):
            assert (fracx.open_run(data)["solution/status"] == "ok").all()
    return Cost(*map(float, printed.split()))


@functools.cache
def cost(members: int, *flags: str) -> Cost:
    """Return the least cost of a sweep, over two runs unless it is a long one."""
    return min(command(thetas(members), *flags) for _ in range(2 if members <= MEMBERS else 1))


def working(members: int, *flags: str) -> float:
    """Return a sweep's time, start-up aside."""
    return cost(members, *flags).seconds - cost(2).seconds


def stock_seconds(members: int) -> float:
    listed = ",".join(f"{theta:.6f}" for theta in np.linspace(0.3, 0.31, members))
    return command(listed, "hydra/sweeper=basic").seconds


@functools.cache
def solve_seconds() -> float:
    def solve_all() -> None:
        for theta in np.linspace(0.3, 0.31, 200).tolist():
            fracx.solve(**HEADLINE, params={"theta": theta})

    return min(seconds(solve_all) for _ in range(4)) / 200


def speed() -> Iterator[Goal]:
    ours, stock = cost(MEMBERS).seconds / MEMBERS, (stock_seconds(42) - stock_seconds(2)) / 40
    yield Goal(
        f"{MEMBERS:,} members, times faster per member than Hydra's stock sweeper",
        stock / ours,
        least=100,
        detail=f"{1e3 * ours:.3g} ms with start-up, against {1e3 * stock:.3g} ms without",
    )
    singles = MEMBERS * solve_seconds() / available_cores()
    yield Goal(
        "their time, start-up aside, over that of single solves divided by the cores",
        working(MEMBERS) / singles,
        most=1.25,
        detail=f"{working(MEMBERS):.3g} s against {singles:.3g} s on {available_cores()} cores",
    )


def workers() -> Iterator[Goal]:
    """The runs take turns, since a shared machine's speed drifts by more than the margin."""
    cases = (MEMBERS, "workers=1"), (MEMBERS, "workers=2"), (2, "workers=2")
    rounds = [[command(thetas(size), flag).seconds for size, flag in cases] for _ in range(4)]
    one, two, start_up = np.min(rounds, axis=0)
    one, two = one - start_up, two - start_up
    detail = f"{one:.3g} s against {two:.3g} s, start-up aside"
    yield Goal("two workers, times faster than one", one / two, least=1.8, detail=detail)


def scaling() -> Iterator[Goal]:
    small, large = cost(MEMBERS, "workers=2"), cost(10 * MEMBERS, "workers=2")
    times = f"{small.seconds:.3g} s to {large.seconds:.3g} s"
    yield Goal("ten times the members, time", large.seconds / small.seconds, most=11, detail=times)
    yield Goal("ten times the members, peak memory", large.bytes / small.bytes, most=1.3)
    yield Goal("that peak in MiB", large.bytes / 2**20, most=1024)
    dask = cost(10 * MEMBERS, "workers=2", "cluster=local").seconds
    yield Goal(
        "two Dask workers, time over that of two threads",
        dask / large.seconds,
        most=1.5,
        detail=f"{dask:.3g} s against {large.seconds:.3g} s",
    )


def million() -> Iterator[Goal]:
    found = cost(100 * MEMBERS, "t_end=1", "samples=11", "keep_solution=false")
    what = f"{100 * MEMBERS:,} short members with keep_solution=false"
    yield Goal(f"{what}, seconds", found.seconds, detail=f"peak {found.bytes / 2**20:.0f} MiB")


def client_seconds(dask: object, members: int, keep_solution: bool) -> float:
    """Return this process's CPU time for a sweep whose solves are nearly free."""
    quick = {**HEADLINE, "t_end": 2, "solver": fracx.get_solver("pece", step=0.5), "analyses": []}
    with tempfile.TemporaryDirectory() as out:
        keys = {"keep_solution": keep_solution, "out": out, "report": False, "cluster": dask}
        start = time.process_time()
        fracx.run(**quick, params={"theta": thetas(members)}, **keys)
        return time.process_time() - start


def client() -> Iterator[Goal]:
    """A client's CPU time, with the scheduler's in it, is the part that no worker can share."""
    from distributed import Client

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=2, threads_per_worker=1, **local) as dask:
        client_seconds(dask, 4, True)
        for keep in (True, False):
            block = client_seconds(dask, BLOCK**2, keep) / BLOCK
            yield Goal(
                f"client's and scheduler's ms for a block of {BLOCK}, keep_solution={keep}",
                1e3 * block,
                detail=f"enough for {BLOCK * solve_seconds() / block:.0f} cores of headline solves",
            )


PARTS = {part.__name__: part for part in (speed, workers, scaling, million, client)}


def measure(*names: str) -> Iterator[Goal]:
    for name in names or PARTS:
        yield from PARTS[name]()


if __name__ == "__main__":
    for goal in measure(*sys.argv[1:]):
        print(goal, flush=True)
