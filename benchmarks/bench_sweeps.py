"""Sweeps from the command line, start to stored: speed, scaling, memory, and Dask.

It takes about 15 minutes on two cores, and 4 GB of temporary files. Parts can be run by name:
`python -m benchmarks.bench_sweeps speed workers gil scaling million client`.
"""

import contextlib
import functools
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import fracx
from benchmarks.timing import HEADLINE, Goal, seconds
from fracx._run.threads import available_cores

MEMBERS = 10_000

# Sweeps whose time goes in Python, of about a minute on one core.
_CONTINUATION = """
analysis = fracx.get_analysis("continuation", param="theta", span=(0, 1))
model, params = "karthikeyan2023", {"mu": np.linspace(0.01, 0.05, 128)}
"""
_FIT = """
from benchmarks.bench_fit import FREE, PARAMS, synthetic
analysis = fracx.get_analysis("fit", data=synthetic(0.9, 0, 0.1), free=FREE[1:], scale="log")
model, params = "lotka_volterra", {**PARAMS, "a": np.linspace(0.5, 0.6, 128)}
"""
_ON_CORES = """
import hashlib, os, sys, time
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(sys.argv[1])])
import numpy as np
import fracx._api
{case}
start = time.perf_counter()
found = fracx.run(model, order=0.9, params=params, solver=None, analyses=analysis)[analysis.name]
taken = time.perf_counter() - start
assert (found["status"] == "ok").all()
values = [v.values.tolist() for v in found.data_vars.values()]
print(taken, hashlib.sha256(repr(values).encode()).hexdigest())
"""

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


def on_cores(case: str, cores: int) -> tuple[float, str]:
    """Return the time of a new process's first sweep, with default settings, and its digest."""
    program = [sys.executable, "-c", _ON_CORES.format(case=case), str(cores)]
    taken, digest = subprocess.check_output(program, cwd=Path(__file__).parents[1]).split()
    return float(taken), digest.decode()


def gil() -> Iterator[Goal]:
    """It needs Linux, to keep a process to some of the cores."""
    for name, case in (("continuation", _CONTINUATION), ("fit", _FIT)):
        (two, digest), (one, expected) = on_cores(case, 2), on_cores(case, 1)
        assert digest == expected
        what = f"a sweep of {name}, times faster on two cores than on one"
        yield Goal(what, one / two, least=1.7, detail=f"{one:.3g} s against {two:.3g} s")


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


def cpu_seconds(dask: Any, members: int) -> np.ndarray:
    """Return the CPU time of the client, the scheduler and all workers for a headline sweep."""

    def clocks() -> np.ndarray:
        others = dask.run_on_scheduler(time.process_time), sum(dask.run(time.process_time).values())
        return np.array([time.process_time(), *others])

    with tempfile.TemporaryDirectory() as out:
        keys = {"analyses": [], "out": out, "report": False, "cluster": dask}
        start = clocks()
        run = fracx.run(**HEADLINE, params={"theta": thetas(members)}, **keys)
        taken = clocks() - start
        assert (run["solution/status"] == "ok").all()
    return taken


def client() -> Iterator[Goal]:
    """The client's and the scheduler's time are the parts that no worker can share."""
    from distributed import Client

    with contextlib.ExitStack() as stack:
        file = Path(stack.enter_context(tempfile.TemporaryDirectory()), "scheduler.json")
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        worker = ["worker", "--nthreads", "1", "--no-nanny"]
        for role in (["scheduler", "--port", "0"], worker, worker):
            program = [sys.executable, "-m", "dask", *role, *loopback, "--scheduler-file", file]
            process = stack.enter_context(subprocess.Popen(program, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
        dask = stack.enter_context(Client(scheduler_file=str(file)))
        dask.wait_for_workers(2)
        cpu_seconds(dask, 64)
        ours, scheduler, theirs = 1e6 * cpu_seconds(dask, MEMBERS) / MEMBERS
    detail = f"{theirs:.3g} µs against {ours:.3g} µs"
    what = f"a worker's CPU time for each of {MEMBERS:,} members, over the"
    yield Goal(f"{what} client's", theirs / ours, least=30, detail=detail)
    yield Goal(f"{what} scheduler's", theirs / scheduler, detail=f"{scheduler:.3g} µs")


PARTS = {part.__name__: part for part in (speed, workers, gil, scaling, million, client)}


def measure(*names: str) -> Iterator[Goal]:
    for name in names or PARTS:
        yield from PARTS[name]()


if __name__ == "__main__":
    for goal in measure(*sys.argv[1:]):
        print(goal, flush=True)
